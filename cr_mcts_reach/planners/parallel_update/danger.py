"""Which controlled cars are in danger: they collide, or have no way left to avoid it.

A car's ways out are to finish its lateral move while it brakes, holds its speed, or accelerates.
Cars choose from the front to the back, each avoiding the ways out of those before it.
"""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Record, Records, inlined, kernel, merged
from cr_mcts_reach.planners.common.road import Roadway, allowed_speed, lane_centre, lane_here
from cr_mcts_reach.planners.parallel_update import clearance
from cr_mcts_reach.planners.parallel_update.clearance import NOBODY, braking_shortfall, intrusion, to_stop
from cr_mcts_reach.planners.parallel_update.model import DRIVING, Model, Settings, new_cars, rows_at
from cr_mcts_reach.planners.parallel_update.motion import commanded_speed, move
from cr_mcts_reach.scene.footprints import BOX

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
    boxes: Records  # [foresight_steps + 1, cars] the BOX in which each car is expected
    trial: Records  # [1] the CAR that tries a way out


def new_verdict(cars: int, settings: Settings) -> Verdict:
    """Room for the verdict on so many cars, humans included."""
    count = settings.controlled
    boxes = np.zeros((settings.foresight_steps + 1, count if settings.humans_predicted else cars), BOX)
    return Verdict(np.zeros(count), np.zeros(count, np.int64), np.zeros(count, np.int64), boxes, new_cars(1))


@kernel
def judge(model: Model, cars: Records, step: int, verdict: Verdict, steps: int) -> None:
    """Fill in the verdict on the cars at this step, looking `steps` ahead. With none, only contact counts."""
    controlled, boxes = model.settings.controlled, verdict.boxes[: steps + 1]
    for i in range(controlled):
        verdict.risk[i], verdict.escape[i], verdict.rival[i] = -1.0 * (cars[i].status == DRIVING), 0, NOBODY
        for k in range(steps + 1):
            boxes[k, i].s_low = boxes[k, i].s_high = np.nan
    for _ in range(controlled):
        me = _foremost(cars, verdict.risk)
        if me == NOBODY:
            return
        for i in range(controlled, boxes.shape[1]):
            _expect_human(cars[i], cars[i].s < cars[me].s, boxes[:, i], model.road, model.settings)
        _find_way_out(model, cars[me], me, step, verdict, boxes)


@kernel
def _foremost(cars: Records, risk: Floats) -> int:
    """Of the controlled cars that are still to be judged, which a negative risk marks."""
    me = NOBODY
    for i in range(len(risk)):
        if risk[i] < 0.0 and (me == NOBODY or cars[i].s > cars[me].s):
            me = i
    return me


@merged
def _find_way_out(model: Model, car: Record, me: int, step: int, verdict: Verdict, boxes: Records) -> None:
    """Choose the least risky way out, and enter it into `boxes` for the cars behind."""
    verdict.risk[me], trial = np.inf, verdict.trial[0]
    for push in (0, -1, 1, FLAT_OUT):  # holding comes first, since it asks the least of the cars behind
        verdict.trial[0] = car
        risk, rival = _risk_of_way_out(model, trial, me, push, step, boxes)
        if risk < verdict.risk[me]:
            verdict.risk[me], verdict.escape[me], verdict.rival[me] = risk, push, rival
        if risk == 0.0:
            break
    verdict.trial[0] = car
    for k in range(len(boxes)):
        along, across = clearance.half_extents(trial)
        box = boxes[k, me]
        box.s_low, box.s_high, box.speed = trial.s - along, trial.s + along, trial.v
        box.d_low, box.d_high = trial.d - across, trial.d + across
        _follow_way_out(trial, verdict.escape[me], k, model.road, model.settings)


@inlined
def _follow_way_out(car: Record, push: int, k: int, road: Roadway, settings: Settings) -> None:
    push = 0 if push == 1 and 2 * k >= settings.foresight_steps else push
    move(car, commanded_speed(car, push, settings), road, settings)


@inlined
def _expect_human(car: Record, yields: bool, boxes: Records, road: Roadway, settings: Settings) -> None:
    """A human ahead is expected to hold their speed, and one behind to brake if need be."""
    s, speed, dt = car.s if car.status == DRIVING else np.nan, car.v, settings.dt
    target = lane_centre(road, car.lane, car.s)
    target = car.d if math.isnan(target) else target
    for k in range(len(boxes)):
        box = boxes[k]
        box.s_low, box.s_high, box.speed = s - car.length / 2, s + car.length / 2, speed
        box.d_low, box.d_high = min(car.d, target) - car.width / 2, max(car.d, target) + car.width / 2
        if yields and k * dt >= FOLLOWER_DELAY:
            speed = max(speed - FOLLOWER_BRAKING_SHARE * settings.human.deceleration * dt, 0.0)
        s += speed * dt


@inlined
def _risk_of_way_out(
    model: Model, car: Record, me: int, push: int, step: int, boxes: Records
) -> tuple[float, int]:
    """The risk, higher the sooner a collision comes, and the controlled car that causes it. Moves `car`."""
    road = model.road
    settings = model.settings
    predicted = model.others.footprints.boxes
    steps = len(boxes) - 1
    risk, rival, offends, time_gap = 0.0, NOBODY, False, settings.time_gap if steps > 0 else -1.0
    for k in range(steps + 1):
        if k > 0:
            _follow_way_out(car, push, k - 1, road, settings)
        depth, culprit = intrusion(car, boxes[k], time_gap)
        rival = culprit if depth > 0.0 and culprit < settings.controlled else rival
        first, end = rows_at(model.others, step + k)
        depth = max(depth, intrusion(car, predicted[first:end], time_gap)[0])
        if depth >= 1.0 or math.isnan(lane_centre(road, car.lane, car.s)):
            return 1.0 - (1.0 - COLLISION_RISK) * k / (steps + 1), rival
        risk += MARGIN_RISK * depth / (steps + 1)
        if push > 0 and k > 0:
            excess = max(car.v - allowed_speed(road, me, car.lane, car.s), 0.0)
            risk += min(SPEEDING_RISK * excess, MARGIN_RISK) / (steps + 1)
        if not offends and (
            to_stop(car, me, step + k, road, settings) < 0.0 or clearance.veers_off(car, road)
        ):
            risk, offends = risk + OFFENCE_RISK * (1.0 - k / (2 * steps + 1)), True
        if car.s > car.exit_s or steps == 0:
            return risk, rival
    room = min(lane_here(road, car.lane, car.s).end - car.s, to_stop(car, me, step + steps, road, settings))
    first, end = rows_at(model.others, step + steps)
    shortfall = max(
        car.v**2 / (2 * settings.deceleration) - max(room, 0.0),
        braking_shortfall(car, boxes[steps], settings.deceleration),
        braking_shortfall(car, predicted[first:end], settings.deceleration),
    )
    return risk + MARGIN_RISK * shortfall / (shortfall + car.length), rival
