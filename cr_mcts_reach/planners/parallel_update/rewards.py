"""What an action earns, as far as that is known without simulating it."""

import numpy as np

from cr_mcts_reach.arrays import kernel
from cr_mcts_reach.planners.limits import STANDING
from cr_mcts_reach.planners.parallel_update.actions import push_of, shift_of
from cr_mcts_reach.planners.parallel_update.clearance import END_MARGIN, SIDE_MARGIN
from cr_mcts_reach.planners.parallel_update.world import (
    ANY_LANE,
    ARRIVED,
    DRIVING,
    FRONT,
    LEFT,
    PARKED,
    REAR,
    RIGHT,
    SPEED,
    Car,
    Cars,
    Model,
    Roadway,
    lane_centre,
    sample_at,
)

CRUISE_BAND = 2.0  # [m/s] above the cruise speed; the paper's is 28 to 30 m/s
CLOSING_TIME = 3.0  # [s] in which a car would close up to its leader
FOLLOWING_GAP = 2.5  # [m] at rest
FOLLOWING_TIME = 0.6  # [s]
PULLING_OUT_GAP = 10.0  # [m] behind a parked obstacle, from which a car can still steer round it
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
        flow, blocked = _lane_ahead(cars, me, lane, step, road, model)
    near_goal = car["goal_lane"] != ANY_LANE and car["goal_s"] - car["s"] < model.intention_range
    pace = flow
    if near_goal and lane != car["goal_lane"]:
        towards = lane + (1 if car["goal_lane"] > lane else -1)
        pace = min(pace, _merging_speed(cars, me, towards, step, road, model))
    reward = _speed_reward(car, push_of(action), pace, road, model)
    if flow < car["cruise_speed"]:
        reward -= model.speed_reward * (1.0 - flow / car["cruise_speed"])
    if lane == car["lane"]:
        reward += model.lane_keeping_reward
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


@kernel
def _lane_ahead(cars: Cars, me: int, lane: int, step: int, road: Roadway, model: Model) -> tuple[float, bool]:
    """The speed that the leaders in a lane allow, and whether it is time to leave the lane as a dead end."""
    car = cars[me]
    front, reach = car["s"] + car["length"] / 2, car["width"] / 2 + SIDE_MARGIN
    flow, dead_end = np.inf, road.end[lane, sample_at(road, car["s"])]
    for i in range(model.controlled):
        other = cars[i]
        if other["lane"] == lane and other["s"] > car["s"]:
            flow = min(flow, _following_speed(other["s"] - other["length"] / 2 - front, other["v"]))
    boxes = road.recorded[min(step, len(road.recorded) - 1)]
    for i in range(len(boxes)):
        box = boxes[i]
        if not box[FRONT] > front:
            continue
        d = lane_centre(road, lane, box[REAR])
        if box[RIGHT] < d + reach and box[LEFT] > d - reach:
            if box[PARKED]:
                dead_end = min(dead_end, box[REAR])
            else:
                flow = min(flow, _following_speed(box[REAR] - front, max(box[SPEED], 0.0)))
    room = max(dead_end - front - PULLING_OUT_GAP, 0.0)
    goal_comes_first = lane == car["goal_lane"] and car["s"] < car["goal_s"] < dead_end - car["length"]
    blocked = room <= CLOSING_TIME * max(car["cruise_speed"], car["v"]) and not goal_comes_first
    return min(flow, np.sqrt(model.deceleration * room)), blocked


@kernel
def _merging_speed(cars: Cars, me: int, lane: int, step: int, road: Roadway, model: Model) -> float:
    """The speed at which a car drops in behind those in a neighbouring lane whom it is not about to pass."""
    car, pace = cars[me], np.inf
    for i in range(model.controlled if model.humans_predicted else len(cars)):
        other = cars[i]
        if i != me and other["lane"] == lane and other["status"] == DRIVING:
            half = other["length"] / 2
            pace = min(pace, _yielding_speed(car, other["s"] - half, other["s"] + half, other["v"]))
    boxes = road.recorded[min(step, len(road.recorded) - 1)]
    for i in range(len(boxes)):
        box = boxes[i]
        if box[SPEED] > STANDING and box[RIGHT] < lane_centre(road, lane, box[REAR]) < box[LEFT]:
            pace = min(pace, _yielding_speed(car, box[REAR], box[FRONT], box[SPEED]))
    return pace


@kernel
def _yielding_speed(car: Car, rear: float, front: float, speed: float) -> float:
    lead = car["s"] - car["length"] / 2 - front
    if lead > END_MARGIN or lead + (car["v"] - speed) * CLOSING_TIME > END_MARGIN:
        return np.inf
    return _following_speed(rear - car["s"] - car["length"] / 2, speed)


@kernel
def _following_speed(gap: float, leader_speed: float) -> float:
    spare = gap - FOLLOWING_GAP - FOLLOWING_TIME * leader_speed
    return max(leader_speed + spare / CLOSING_TIME, 0.0)
