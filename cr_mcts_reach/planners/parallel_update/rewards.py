"""What an action earns, as far as that is known without simulating it."""

import numpy as np

from cr_mcts_reach.arrays import kernel
from cr_mcts_reach.planners.parallel_update.actions import push_of, shift_of
from cr_mcts_reach.planners.parallel_update.pace import lane_ahead, merging_speed
from cr_mcts_reach.planners.parallel_update.world import (
    ANY_LANE,
    ARRIVED,
    DRIVING,
    Car,
    Cars,
    Model,
    Roadway,
    sample_at,
)

CRUISE_BAND = 2.0  # [m/s] above the cruise speed; the paper's is 28 to 30 m/s
CHANGING_LANE = 0.5  # [m/s] sideways
# Costs in speed rewards: only a parked obstacle is worth the oncoming lane.
ONCOMING_COST, BLOCKED_COST = 1.5, 2.0


@kernel
def action_reward(cars: Cars, me: int, action: int, step: int, road: Roadway, model: Model) -> float:
    """Speed, lane keeping and intention. Among predicted traffic, also how freely the lane flows."""
    car = cars[me]
    if car["status"] == ARRIVED:
        # Q is a mean, so a car that earned nothing after arriving would put its arrival off.
        return model.speed_reward + model.lane_keeping_reward + model.intention_reward
    if car["status"] != DRIVING:
        return 0.0
    lane = car["lane"] + shift_of(action)
    flow, blocked = np.inf, False
    if model.humans_predicted:
        flow, blocked = lane_ahead(cars, me, lane, step, road, model)
    near_goal = car["goal_lane"] != ANY_LANE and car["goal_s"] - car["s"] < model.intention_range
    pace = flow
    if near_goal and lane != car["goal_lane"]:
        towards = lane + (1 if car["goal_lane"] > lane else -1)
        pace = min(pace, merging_speed(cars, me, towards, flow, step, road, model))
    reward = _speed_reward(car, push_of(action), pace, road, model)
    if flow < car["cruise_speed"]:
        reward -= model.speed_reward * (1.0 - flow / car["cruise_speed"])
    if lane == car["lane"]:
        reward += model.lane_keeping_reward
    elif shift_of(action) * car["v_d"] < -CHANGING_LANE:
        reward -= model.speed_reward  # for turning back halfway
    if road.oncoming[lane, sample_at(road, car["s"])] and lane != car["goal_lane"]:
        reward -= ONCOMING_COST * model.speed_reward
    if blocked:
        return reward - BLOCKED_COST * model.speed_reward
    if near_goal:
        reward += model.intention_reward / (1 + abs(lane - car["goal_lane"]))
    return reward


@kernel
def _speed_reward(car: Car, push: int, pace: float, road: Roadway, model: Model) -> float:
    """Rewards accelerating below the cruise band, holding within it and braking above it."""
    duration = model.hold_steps * model.dt
    ahead = car["s"] + car["v"] * duration
    limit = min(road.speed_limit[sample_at(road, car["s"])], road.speed_limit[sample_at(road, ahead)])
    cruise = min(car["cruise_speed"], limit - model.acceleration * duration, pace - CRUISE_BAND / 2)
    most = min(cruise + CRUISE_BAND, limit)
    if cruise <= 0.0:  # a car that is to stand does not creep
        most = 0.0
    wanted = 1 if car["v"] < cruise else 0 if car["v"] <= most else -1
    if push == wanted:
        return model.speed_reward
    return model.braking_reward if push < 0 or wanted < push > 0 else 0.0
