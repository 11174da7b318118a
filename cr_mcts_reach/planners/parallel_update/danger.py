"""Which controlled cars are in danger: they collide, or have no way left to avoid it.

A car's ways out are to finish its lateral move while it brakes, holds its speed, or accelerates for a
while. Cars choose from the front to the back, each avoiding the ways out of those before it.
"""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, kernel
from cr_mcts_reach.planners.parallel_update.motion import commanded_speed, half_extents, move
from cr_mcts_reach.planners.parallel_update.world import (
    DRIVING,
    FRONT,
    LEFT,
    REAR,
    RIGHT,
    SPEED,
    Car,
    Cars,
    Model,
    Roadway,
    lane_centre,
    new_cars,
    sample_at,
)

END_MARGIN = 1.0  # [m] kept free before and behind a car, beside the time gap
SIDE_MARGIN = 0.3  # [m]
MARGIN_RISK = 0.05  # of a margin that is used up all the time; a collision now has risk 1
STOP_RISK = 0.05  # of running a red light or a stop line
COLLISION_RISK = 0.2  # the least of a collision, however late; all lesser risks together stay below it
FOLLOWER_DELAY = 0.3  # [s] before a human behind starts to brake
FOLLOWER_BRAKING_SHARE = 0.5  # of a human's full deceleration that a controlled car may count on
NOBODY = -1


class Verdict(NamedTuple):
    """The outcome of `judge`, one entry per controlled car, and its working memory."""

    risk: Floats  # 0 if safe, up to 1 for a collision now
    escape: Ints  # the push that begins the least risky way out
    rival: Ints  # the controlled car that is in the way, or NOBODY
    boxes: Floats  # [foresight_steps + 1, cars, 5] where the others are expected, laid out like `recorded`
    ghost: Cars  # [1]


def new_verdict(cars: int, model: Model) -> Verdict:
    return Verdict(
        np.zeros(model.controlled),
        np.zeros(model.controlled, np.int64),
        np.zeros(model.controlled, np.int64),
        np.zeros(
            (model.foresight_steps + 1, model.controlled if model.humans_predicted else cars, SPEED + 1)
        ),
        new_cars(1),
    )


@kernel
def judge(cars: Cars, step: int, road: Roadway, model: Model, verdict: Verdict, steps: int) -> None:
    """Fill in the verdict, looking `steps` ahead. With none, only contact counts."""
    for i in range(model.controlled):
        verdict.risk[i] = -1.0 if cars[i]["status"] == DRIVING else 0.0
        verdict.escape[i] = 0
        verdict.rival[i] = NOBODY
        for k in range(steps + 1):
            verdict.boxes[k, i, REAR] = verdict.boxes[k, i, FRONT] = np.nan
    for _ in range(model.controlled):
        me = NOBODY
        for i in range(model.controlled):
            if verdict.risk[i] < 0.0 and (me == NOBODY or cars[i]["s"] > cars[me]["s"]):
                me = i
        if me != NOBODY:
            _find_way_out(cars, me, step, road, model, verdict, steps)


@kernel
def _find_way_out(
    cars: Cars, me: int, step: int, road: Roadway, model: Model, verdict: Verdict, steps: int
) -> None:
    boxes = verdict.boxes[: steps + 1]
    for i in range(model.controlled, boxes.shape[1]):
        _expect_human(cars[i], cars[i]["s"] < cars[me]["s"], boxes[:, i], road, model)
    verdict.risk[me] = np.inf
    # Holding comes first, since it asks the least of the cars behind.
    for push in (0, -1, 1):
        verdict.ghost[0] = cars[me]
        risk, rival = _risk_of_way_out(verdict.ghost[0], me, push, step, boxes, road, model)
        if risk < verdict.risk[me]:
            verdict.risk[me], verdict.escape[me], verdict.rival[me] = risk, push, rival
        if risk == 0.0:
            break
    verdict.ghost[0] = cars[me]
    ghost = verdict.ghost[0]
    for k in range(steps + 1):
        along, across = half_extents(ghost)
        box = boxes[k, me]
        box[REAR], box[FRONT] = ghost["s"] - along, ghost["s"] + along
        box[RIGHT], box[LEFT], box[SPEED] = ghost["d"] - across, ghost["d"] + across, ghost["v"]
        _follow_way_out(ghost, verdict.escape[me], k, road, model)


@kernel
def _follow_way_out(ghost: Car, push: int, k: int, road: Roadway, model: Model) -> None:
    if push > 0 and 2 * k >= model.foresight_steps:
        push = 0
    move(ghost, commanded_speed(ghost, push, model), road, model)


@kernel
def _expect_human(car: Car, yields: bool, boxes: Floats, road: Roadway, model: Model) -> None:
    """A human ahead is expected to hold their speed, and one behind to brake if need be."""
    s = car["s"] if car["status"] == DRIVING else np.nan
    speed = car["v"]
    target = lane_centre(road, car["lane"], car["s"])
    if math.isnan(target):
        target = car["d"]
    right, left = min(car["d"], target) - car["width"] / 2, max(car["d"], target) + car["width"] / 2
    for k in range(len(boxes)):
        boxes[k, REAR], boxes[k, FRONT] = s - car["length"] / 2, s + car["length"] / 2
        boxes[k, RIGHT], boxes[k, LEFT], boxes[k, SPEED] = right, left, speed
        if yields and k * model.dt >= FOLLOWER_DELAY:
            speed = max(speed - FOLLOWER_BRAKING_SHARE * model.human_deceleration * model.dt, 0.0)
        s += speed * model.dt


@kernel
def _risk_of_way_out(
    ghost: Car, me: int, push: int, step: int, boxes: Floats, road: Roadway, model: Model
) -> tuple[float, int]:
    """The risk, higher the sooner a collision comes, and the controlled car that causes it."""
    steps = len(boxes) - 1
    last = len(road.recorded) - 1
    risk, rival, runs_stop = 0.0, NOBODY, False
    for k in range(steps + 1):
        if k > 0:
            _follow_way_out(ghost, push, k - 1, road, model)
        time_gap = model.time_gap if steps > 0 else -1.0
        depth, culprit = _intrusion(ghost, boxes[k], time_gap)
        if depth > 0.0 and culprit < model.controlled:
            rival = culprit
        depth = max(depth, _intrusion(ghost, road.recorded[min(step + k, last)], time_gap)[0])
        if depth >= 1.0 or math.isnan(lane_centre(road, ghost["lane"], ghost["s"])):
            return 1.0 - (1.0 - COLLISION_RISK) * k / (steps + 1), rival
        risk += MARGIN_RISK * depth / (steps + 1)
        if not runs_stop and _to_stop(ghost, road.stops[min(step + k, last), me]) < 0.0:
            risk, runs_stop = risk + STOP_RISK * (1.0 - k / (2 * steps + 1)), True
        if ghost["s"] > ghost["exit_s"]:
            return risk, rival
    if steps == 0:
        return risk, rival
    final = min(step + steps, last)
    to_end = road.end[ghost["lane"], sample_at(road, ghost["s"])] - ghost["s"]
    room = max(min(to_end, _to_stop(ghost, road.stops[final, me])), 0.0)
    shortfall = max(
        ghost["v"] ** 2 / (2 * model.deceleration) - room,
        _braking_shortfall(ghost, boxes[steps], model),
        _braking_shortfall(ghost, road.recorded[final], model),
    )
    return risk + MARGIN_RISK * shortfall / (shortfall + ghost["length"]), rival


@kernel
def _intrusion(car: Car, boxes: Floats, time_gap: float) -> tuple[float, int]:
    """How far the nearest box reaches into the car's margins, 1 on contact, and which box that is.

    With a negative time gap there are no margins.
    """
    along, across = half_extents(car)
    front_margin = END_MARGIN + max(time_gap, 0.0) * car["v"]
    deepest, culprit = 0.0, NOBODY
    for i in range(len(boxes)):
        ahead = boxes[i, REAR] - car["s"] - along
        behind = car["s"] - along - boxes[i, FRONT]
        if not (ahead < front_margin and behind < END_MARGIN):
            continue
        aside = max(boxes[i, RIGHT] - car["d"], car["d"] - boxes[i, LEFT]) - across
        depth = 1.0 - max(ahead / front_margin, behind / END_MARGIN, aside / SIDE_MARGIN)
        if depth > deepest and (time_gap >= 0.0 or depth >= 1.0):
            deepest, culprit = depth, i
    return deepest, culprit


@kernel
def _to_stop(car: Car, lines: Floats) -> float:
    """The distance to the next binding stop line; negative while the car is on it."""
    nearest = np.inf
    for line in lines:
        if line - car["s"] > -car["length"]:
            nearest = min(nearest, line - car["s"])
    return nearest


@kernel
def _braking_shortfall(car: Car, boxes: Floats, model: Model) -> float:
    """The metres that the car lacks to brake down to the speed of whatever is ahead of it."""
    shortfall = 0.0
    for i in range(len(boxes)):
        gap = boxes[i, REAR] - car["s"] - car["length"] / 2
        if gap > 0.0 and max(boxes[i, RIGHT] - car["d"], car["d"] - boxes[i, LEFT]) < car["width"] / 2:
            closing = car["v"] - boxes[i, SPEED]
            if closing > 0.0:
                shortfall = max(shortfall, closing**2 / (2 * model.deceleration) + END_MARGIN - gap)
    return shortfall
