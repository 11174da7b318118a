"""Which controlled cars are in danger: they collide, or have no way left to avoid it.

A car's ways out are to finish its lateral move while it brakes, holds its speed, or accelerates.
Cars choose from the front to the back, each avoiding the ways out of those before it.
"""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, kernel
from cr_mcts_reach.planners.parallel_update.clearance import (
    NOBODY,
    braking_shortfall,
    intrusion,
    to_stop,
    veers_off,
)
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

MARGIN_RISK = 0.05  # of a margin that is used up all the time; a collision now has risk 1
OFFENCE_RISK = 0.05  # of running a red light or a stop line, or of veering off the road
SPEEDING_RISK = 0.002  # per m/s above the limit, of a way out that accelerates
COLLISION_RISK = 0.2  # the least of a collision, however late; all lesser risks together stay below it
FOLLOWER_DELAY = 0.3  # [s] before a human behind starts to brake
FOLLOWER_BRAKING_SHARE = 0.5  # of a human's full deceleration that a controlled car may count on
FLAT_OUT = 2  # the way out that accelerates to the end; a push of 1 stops doing so halfway


class Verdict(NamedTuple):
    """The outcome of `judge`, one entry per controlled car, and its working memory."""

    risk: Floats  # 0 if safe, up to 1 for a collision now
    escape: Ints  # the push of the least risky way out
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
    for push in (0, -1, 1, FLAT_OUT):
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
    if push == 1 and 2 * k >= model.foresight_steps:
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
    risk, rival, offends = 0.0, NOBODY, False
    for k in range(steps + 1):
        if k > 0:
            _follow_way_out(ghost, push, k - 1, road, model)
        time_gap = model.time_gap if steps > 0 else -1.0
        depth, culprit = intrusion(ghost, boxes[k], time_gap)
        if depth > 0.0 and culprit < model.controlled:
            rival = culprit
        depth = max(depth, intrusion(ghost, road.recorded[min(step + k, last)], time_gap)[0])
        if depth >= 1.0 or math.isnan(lane_centre(road, ghost["lane"], ghost["s"])):
            return 1.0 - (1.0 - COLLISION_RISK) * k / (steps + 1), rival
        risk += MARGIN_RISK * depth / (steps + 1)
        if push > 0 and k > 0:
            excess = ghost["v"] - road.speed_limit[sample_at(road, ghost["s"])]
            risk += min(SPEEDING_RISK * max(excess, 0.0), MARGIN_RISK) / (steps + 1)
        if not offends and (
            to_stop(ghost, road.stops[min(step + k, last), me]) < 0.0 or veers_off(ghost, road)
        ):
            risk, offends = risk + OFFENCE_RISK * (1.0 - k / (2 * steps + 1)), True
        if ghost["s"] > ghost["exit_s"]:
            return risk, rival
    if steps == 0:
        return risk, rival
    final = min(step + steps, last)
    to_end = road.end[ghost["lane"], sample_at(road, ghost["s"])] - ghost["s"]
    room = max(min(to_end, to_stop(ghost, road.stops[final, me])), 0.0)
    shortfall = max(
        ghost["v"] ** 2 / (2 * model.deceleration) - room,
        braking_shortfall(ghost, boxes[steps], model),
        braking_shortfall(ghost, road.recorded[final], model),
    )
    return risk + MARGIN_RISK * shortfall / (shortfall + ghost["length"]), rival
