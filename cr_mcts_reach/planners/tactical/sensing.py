"""What a driver sees: its leader, its stopping point and the gaps beside it."""

import math

import numpy as np

from cr_mcts_reach.arrays import Floats, inlined, kernel
from cr_mcts_reach.planners.tactical.model import DECIDES, SIGHT, TARGET, V_D, D, Model, S, V
from cr_mcts_reach.scene.footprints import D_HIGH, D_LOW, S_HIGH, S_LOW, SPEED
from cr_mcts_reach.scene.frame import station_of
from cr_mcts_reach.traffic.idm import interaction_braking

STEEPEST = 0.5  # the most lateral speed per unit of forward speed
PULL_OUT = 5.0  # [m] left before a lane's end or a standing obstacle, so as to get round it from rest
STANDING = 0.1  # [m/s]
_CLEARANCE = 0.35  # [m] to the side, within which something is in the way
_NOTICED = 1.0  # [s] before a drifting vehicle arrives in the way
_STEERING_LAG = 0.5  # [s] by which the limited lateral controller trails the ideal one


@inlined
def binds(model: Model, i: int, k: int, row: int) -> bool:
    """A simulated vehicle's prediction still binds the steered ones, for as long as the plan lasts."""
    return not model.simulated[row] or (i < model.settings.steered and k <= model.settings.plan_steps)


@kernel
def _in_the_way(
    d: float, target: float, low: float, high: float, gap: float, closing: float, gain: float
) -> bool:
    """Whether the band (low, high) holds the target, or d at the time when the gap has closed."""
    if low < target < high:
        return True
    if high <= min(d, target) or low >= max(d, target):
        return False
    seconds = max(gap / max(closing, STANDING) - _STEERING_LAG, 0.0)
    shift = min(abs(target - d) * (1.0 - math.exp(-gain * seconds)), STEEPEST * max(gap, 0.0))
    return low < d + math.copysign(shift, target - d) < high


@inlined
def ahead_of(model: Model, state: Floats, i: int, k: int, first: int) -> tuple[float, float, float]:
    """The gap to the leader [m], its speed, and the gap to the nearest standing obstacle.

    Of the simulated vehicles, those from `first` on count. A gap is infinite if there is nothing in sight.
    """
    s, d, v, gain = state[i, S], state[i, D], state[i, V], model.settings.lateral_gain
    front, reach = s + model.half_size[i, 0], model.half_size[i, 1] + _CLEARANCE
    decides = state[i, DECIDES] > 0
    target = model.lanes.centre[station_of(model.table, s), int(state[i, TARGET])] if decides else d
    nearest, speed, standing = SIGHT, 0.0, SIGHT
    for j in range(first, len(state)):
        gap = state[j, S] - model.half_size[j, 0] - front
        if state[j, S] > s and gap < nearest:
            wide, drift = reach + model.half_size[j, 1], _NOTICED * state[j, V_D]
            low, high = state[j, D] + min(drift, 0.0) - wide, state[j, D] + max(drift, 0.0) + wide
            if _in_the_way(d, target, low, high, gap, v - state[j, V], gain):
                nearest, speed = gap, state[j, V]
    boxes = model.footprints.boxes
    for row in range(model.footprints.starts[k], model.footprints.starts[k + 1] if decides else 0):
        gap, pace = boxes[row, S_LOW] - front, boxes[row, SPEED]
        stands = abs(pace) < STANDING
        if boxes[row, S_LOW] > s and gap < (standing if stands else nearest) and binds(model, i, k, row):
            low, high = boxes[row, D_LOW] - reach, boxes[row, D_HIGH] + reach
            if not _in_the_way(d, target, low, high, gap, v - pace, gain):
                continue
            if stands:
                standing = gap - (PULL_OUT if low < target < high and gap > 0.0 else 0.0)
            else:
                nearest, speed = gap, pace
    return (nearest if nearest < SIGHT else np.inf), speed, (standing if standing < SIGHT else np.inf)


@inlined
def stop_line_ahead(model: Model, s: float, k: int) -> float:
    """The s at which a vehicle of the ego's length must next stop for a light or a sign, or infinity."""
    limits, nearest = model.limits, np.inf
    for line in range(len(limits.stop_s)):
        if limits.stop_s[line] >= s and limits.stop_active[line, min(k, model.settings.plan_steps)]:
            nearest = min(nearest, limits.stop_s[line])
    return nearest


@inlined
def stopping_gap(model: Model, state: Floats, i: int, k: int, standing: float) -> float:
    """To the end of the tracked lane, a stop line or the `standing` obstacle [m], or infinity."""
    s, half_length = state[i, S], model.half_size[i, 0]
    end = model.lanes.end[station_of(model.table, s), int(state[i, TARGET])]
    line = stop_line_ahead(model, s, k) + model.half_size[0, 0] + model.idm.standstill_gap / 2
    gap = min(min(end - PULL_OUT, line) - s - half_length, standing)
    return gap if gap < SIGHT else np.inf


@inlined
def _too_close(model: Model, state: Floats, i: int, s: float, half_length: float, speed: float) -> bool:
    gap, own = abs(s - state[i, S]) - half_length - model.half_size[i, 0], state[i, V]
    follower, leader = (own, speed) if s > state[i, S] else (speed, own)
    return gap <= 0.0 or interaction_braking(model.idm, follower, leader, gap) > model.idm.max_braking


@kernel
def gap_is_acceptable(model: Model, state: Floats, i: int, k: int, lane: int) -> bool:
    """Whether nobody would have to brake harder than drivers accept, were vehicle i in this lane."""
    centre = model.lanes.centre[station_of(model.table, state[i, S]), lane]
    reach, boxes = model.half_size[i, 1] + _CLEARANCE, model.footprints.boxes
    for j in range(len(state)):
        abreast = j != i and abs(state[j, D] - centre) < reach + model.half_size[j, 1]
        if abreast and _too_close(model, state, i, state[j, S], model.half_size[j, 0], state[j, V]):
            return False
    for row in range(model.footprints.starts[k], model.footprints.starts[k + 1]):
        if boxes[row, D_LOW] - reach < centre < boxes[row, D_HIGH] + reach and binds(model, i, k, row):
            half = (boxes[row, S_HIGH] - boxes[row, S_LOW]) / 2
            if _too_close(model, state, i, boxes[row, S_LOW] + half, half, boxes[row, SPEED]):
                return False
    return True


@kernel
def note_usual_braking(model: Model, state: Floats) -> None:
    """Fill `model.usual_braking`, so that a recorded driver left alone repeats its recording.

    `state` is overwritten.
    """
    first = model.settings.steered
    for k in range(model.settings.steps + 1):
        for i in range(first, len(state)):
            for column in (S, D, V):
                state[i, column] = model.intent[i, k, column]
            state[i, V_D] = (model.intent[i, k, D] - model.intent[i, max(k - 1, 0), D]) / model.settings.dt
        for i in range(first, len(state)):
            gap, speed, _ = ahead_of(model, state, i, k, first)
            model.usual_braking[i, k] = interaction_braking(model.idm, state[i, V], speed, gap)
