"""What an action earns, as far as that is known without simulating it."""

import numpy as np

from cr_mcts_reach.arrays import Record, Records, kernel
from cr_mcts_reach.planners.common.road import allowed_speed, cruising_speed, lane_here
from cr_mcts_reach.planners.parallel_update.actions import push_of, shift_of
from cr_mcts_reach.planners.parallel_update.model import ANY_LANE, ARRIVED, DRIVING, Model, Settings
from cr_mcts_reach.planners.parallel_update.pace import lane_ahead, merging_speed
from cr_mcts_reach.scene.lanes import ONCOMING

CRUISE_BAND = 2.0  # [m/s] above the cruise speed; the paper's is 28 to 30 m/s
CHANGING_LANE = 0.5  # [m/s] sideways
# Costs in speed rewards: only a parked obstacle is worth the oncoming lane.
ONCOMING_COST, BLOCKED_COST = 1.5, 2.0


@kernel
def action_reward(model: Model, cars: Records, me: int, action: int, step: int) -> float:
    """The speed, lane-keeping and intention rewards of table I. Among predictions, also the lane's flow."""
    car, road, settings = cars[me], model.road, model.settings
    if car.status == ARRIVED:
        # Q is a mean, so a car that earned nothing after arriving would put its arrival off.
        return settings.speed_reward + settings.lane_keeping_reward + settings.intention_reward
    if car.status != DRIVING:
        return 0.0
    lane = car.lane + shift_of(action)
    flow, blocked = np.inf, False
    if settings.humans_predicted:
        flow, blocked = lane_ahead(model, cars, me, lane, step)
    near_goal = car.goal_lane != ANY_LANE and car.goal_s - car.s < settings.intention_range
    pace = flow
    if near_goal and lane != car.goal_lane:
        towards = lane + (1 if car.goal_lane > lane else -1)
        pace = min(pace, merging_speed(model, cars, me, towards, flow, step))
    ahead = car.s + car.v * settings.hold_steps * settings.dt
    limit = min(allowed_speed(road, me, lane, car.s), allowed_speed(road, me, lane, ahead))
    reward = _speed_reward(car, push_of(action), pace, limit, settings)
    if allowed_speed(road, me, lane, car.s) < cruising_speed(road, me, car.s):
        flow = min(flow, limit)  # a lane with a lower limit is as slow as one with a slow leader
    if flow < car.cruise_speed:
        reward -= settings.speed_reward * (1.0 - flow / car.cruise_speed)
    if lane == car.lane:
        reward += settings.lane_keeping_reward
    elif shift_of(action) * car.v_d < -CHANGING_LANE:
        reward -= settings.speed_reward  # for turning back halfway
    if lane_here(road, lane, car.s).direction == ONCOMING and lane != car.goal_lane:
        reward -= ONCOMING_COST * settings.speed_reward
    if blocked:
        return reward - BLOCKED_COST * settings.speed_reward
    if near_goal:
        reward += settings.intention_reward / (1 + abs(lane - car.goal_lane))
    return reward


@kernel
def _speed_reward(car: Record, push: int, pace: float, limit: float, settings: Settings) -> float:
    """Rewards accelerating below the cruise band, holding within it and braking above it."""
    duration = settings.hold_steps * settings.dt
    cruise = min(car.cruise_speed, limit - settings.acceleration * duration, pace - CRUISE_BAND / 2)
    most = min(cruise + CRUISE_BAND, limit)
    if cruise <= 0.0:  # a car that is to stand does not creep
        most = 0.0
    wanted = 1 if car.v < cruise else 0 if car.v <= most else -1
    if push == wanted:
        return settings.speed_reward
    return settings.braking_reward if push < 0 or wanted < push > 0 else 0.0
