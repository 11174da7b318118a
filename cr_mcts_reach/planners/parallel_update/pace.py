"""The speeds that the traffic in a lane leaves to a car: to follow it, and to merge into it."""

import numpy as np

from cr_mcts_reach.arrays import kernel
from cr_mcts_reach.planners.common.road import STANDING
from cr_mcts_reach.planners.parallel_update.clearance import END_MARGIN, SIDE_MARGIN
from cr_mcts_reach.planners.parallel_update.world import (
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

CLOSING_TIME = 3.0  # [s] in which a car would close up to its leader
FOLLOWING_GAP = 2.5  # [m] at rest
FOLLOWING_TIME = 0.6  # [s]
PULLING_OUT_GAP = 10.0  # [m] behind a parked obstacle, from which a car can still steer round it


@kernel
def lane_ahead(cars: Cars, me: int, lane: int, step: int, road: Roadway, model: Model) -> tuple[float, bool]:
    """The speed that the leaders in a lane allow, and whether the lane is a dead end or taken alongside."""
    car = cars[me]
    front, reach = car["s"] + car["length"] / 2, car["width"] / 2 + SIDE_MARGIN
    rear, taken = front - car["length"] - END_MARGIN, False
    flow, dead_end = np.inf, road.end[lane, sample_at(road, car["s"])]
    for i in range(model.controlled):
        other = cars[i]
        half = other["length"] / 2
        if other["lane"] == lane and other["s"] + half > rear:
            taken |= other["s"] - half < front + END_MARGIN
            if other["s"] > car["s"]:
                flow = min(flow, _following_speed(other["s"] - half - front, other["v"]))
    boxes = road.recorded[min(step, len(road.recorded) - 1)]
    for i in range(len(boxes)):
        box = boxes[i]
        if not box[FRONT] > rear:
            continue
        d = lane_centre(road, lane, box[REAR])
        if box[RIGHT] < d + reach and box[LEFT] > d - reach:
            taken |= box[REAR] < front + END_MARGIN
            if box[FRONT] <= front:
                continue
            if box[PARKED]:
                dead_end = min(dead_end, box[REAR])
            else:
                flow = min(flow, _following_speed(box[REAR] - front, max(box[SPEED], 0.0)))
    room = max(dead_end - front - PULLING_OUT_GAP, 0.0)
    goal_comes_first = lane == car["goal_lane"] and car["s"] < car["goal_s"] < dead_end - car["length"]
    blocked = room <= CLOSING_TIME * max(car["cruise_speed"], car["v"]) and not goal_comes_first
    return min(flow, np.sqrt(model.deceleration * room)), blocked or (taken and lane != car["lane"])


@kernel
def merging_speed(
    cars: Cars, me: int, lane: int, flow: float, step: int, road: Roadway, model: Model
) -> float:
    """The speed at which a car drops in behind those in a neighbouring lane whom it is not about to pass."""
    car, pace = cars[me], np.inf
    for i in range(model.controlled if model.humans_predicted else len(cars)):
        other = cars[i]
        if i != me and other["lane"] == lane and other["status"] == DRIVING:
            half = other["length"] / 2
            pace = min(pace, _yielding_speed(car, car["v"], other["s"] - half, other["s"] + half, other["v"]))
    boxes = road.recorded[min(step, len(road.recorded) - 1)]
    attainable = max(car["v"], min(car["cruise_speed"], flow))  # a recording will not speed up in turn
    for i in range(len(boxes)):
        box = boxes[i]
        if box[SPEED] > STANDING and box[RIGHT] < lane_centre(road, lane, box[REAR]) < box[LEFT]:
            pace = min(pace, _yielding_speed(car, attainable, box[REAR], box[FRONT], box[SPEED]))
    return pace


@kernel
def _yielding_speed(car: Car, own_speed: float, rear: float, front: float, speed: float) -> float:
    lead = car["s"] - car["length"] / 2 - front
    if lead > END_MARGIN or lead + (own_speed - speed) * CLOSING_TIME > END_MARGIN:
        return np.inf
    return _following_speed(rear - car["s"] - car["length"] / 2, speed)


@kernel
def _following_speed(gap: float, leader_speed: float) -> float:
    spare = gap - FOLLOWING_GAP - FOLLOWING_TIME * leader_speed
    return max(leader_speed + spare / CLOSING_TIME, 0.0)
