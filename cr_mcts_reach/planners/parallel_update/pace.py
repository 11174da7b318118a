"""The speeds that the traffic in a lane leaves to a car: to follow it, and to merge into it."""

import numpy as np

from cr_mcts_reach.arrays import Record, Records, inlined, kernel
from cr_mcts_reach.planners.common.predictions import STANDING
from cr_mcts_reach.planners.common.road import covers_lane, lane_here
from cr_mcts_reach.planners.parallel_update.clearance import END_MARGIN, SIDE_MARGIN
from cr_mcts_reach.planners.parallel_update.model import DRIVING, Model, rows_at

CLOSING_TIME = 3.0  # [s] in which a car would close up to its leader
FOLLOWING_GAP = 2.5  # [m] at rest
FOLLOWING_TIME = 0.6  # [s]
PULLING_OUT_GAP = 10.0  # [m] behind a parked obstacle, from which a car can still steer round it


@inlined
def lane_ahead(model: Model, cars: Records, me: int, lane: int, step: int) -> tuple[float, bool]:
    """The speed [m/s] that a lane's leaders allow, and whether the lane is a dead end or taken alongside."""
    car, road = cars[me], model.road
    front, reach = car.s + car.length / 2, car.width / 2 + SIDE_MARGIN
    rear = front - car.length - END_MARGIN
    taken = False
    flow = np.inf
    dead_end = lane_here(road, lane, car.s).end
    for i in range(model.settings.controlled):
        other, half = cars[i], cars[i].length / 2
        if other.lane == lane and other.s + half > rear:
            taken |= other.s - half < front + END_MARGIN
            flow = min(flow, _following_speed(other.s - half - front, other.v)) if other.s > car.s else flow
    for row in range(*rows_at(model.others, step)):
        box = model.others.footprints.boxes[row]
        if box.s_high > rear and covers_lane(road, box, lane, reach):
            taken |= box.s_low < front + END_MARGIN
            if box.s_high > front and model.others.owners[box.owner].parked:
                dead_end = min(dead_end, box.s_low)
            elif box.s_high > front:
                flow = min(flow, _following_speed(box.s_low - front, max(box.speed, 0.0)))
    room = max(dead_end - front - PULLING_OUT_GAP, 0.0)
    goal_comes_first = lane == car.goal_lane and car.s < car.goal_s < dead_end - car.length
    blocked = room <= CLOSING_TIME * max(car.cruise_speed, car.v) and not goal_comes_first
    return min(flow, np.sqrt(model.settings.deceleration * room)), blocked or (taken and lane != car.lane)


@inlined
def merging_speed(model: Model, cars: Records, me: int, lane: int, flow: float, step: int) -> float:
    """The speed [m/s] at which a car drops in behind those in a neighbouring lane whom it will not pass."""
    car, pace = cars[me], np.inf
    for i in range(model.settings.controlled if model.settings.humans_predicted else len(cars)):
        other, half = cars[i], cars[i].length / 2
        if i != me and other.lane == lane and other.status == DRIVING:
            pace = min(pace, _yielding_speed(car, car.v, other.s - half, other.s + half, other.v))
    # A predicted vehicle does not race the car, so the car may count on speeding up to pass it.
    attainable = max(car.v, min(car.cruise_speed, flow))
    for row in range(*rows_at(model.others, step)):
        box = model.others.footprints.boxes[row]
        if box.speed > STANDING and covers_lane(model.road, box, lane, 0.0):
            pace = min(pace, _yielding_speed(car, attainable, box.s_low, box.s_high, box.speed))
    return pace


@kernel
def _yielding_speed(car: Record, own_speed: float, rear: float, front: float, speed: float) -> float:
    lead = car.s - car.length / 2 - front
    if lead > END_MARGIN or lead + (own_speed - speed) * CLOSING_TIME > END_MARGIN:
        return np.inf
    return _following_speed(rear - car.s - car.length / 2, speed)


@kernel
def _following_speed(gap: float, leader_speed: float) -> float:
    spare = gap - FOLLOWING_GAP - FOLLOWING_TIME * leader_speed
    return max(leader_speed + spare / CLOSING_TIME, 0.0)
