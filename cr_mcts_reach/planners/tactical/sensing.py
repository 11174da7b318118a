"""What a driver sees: its leader, its stopping point and the gaps beside it. `state` holds every VEHICLE."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Record, Records, inlined, kernel
from cr_mcts_reach.planners.common.lateral import STEEPEST
from cr_mcts_reach.planners.common.road import gap_to_stop, lane_here
from cr_mcts_reach.planners.tactical.model import SIGHT, Model
from cr_mcts_reach.traffic.idm import Idm, braking_for, interaction_braking

PULL_OUT = 5.0  # [m] left before a lane's end or a standing obstacle, so as to get round it from rest
AT_REST = 0.1  # [m/s]
_CLEARANCE = 0.35  # [m] to the side, within which something is in the way
_NOTICED = 1.0  # [s] before a drifting vehicle arrives in the way
_STEERING_LAG = 0.5  # [s] by which the limited lateral controller trails the ideal one


class Ahead(NamedTuple):
    """A gap is infinite if there is nothing in sight."""

    gap: float  # [m] to the leader
    speed: float  # [m/s] of the leader
    standing: float  # [m] to where the vehicle should wait behind a standing obstacle


@inlined
def binds(model: Model, i: int, k: int, box: Record) -> bool:
    """Whether vehicle i must avoid a predicted box. A simulated driver's binds only the plan itself."""
    return not model.others.owners[box.owner].simulated or (
        i < model.settings.steered and k <= model.settings.plan_steps
    )


@kernel
def _in_the_way(
    own: Record, target: float, band: tuple[float, float], gap: float, speed: float, gain: float
) -> bool:
    """Whether a band of d holds the `target`, or the vehicle when it has closed the gap to a leader there."""
    (low, high), d = band, own.d
    if low < target < high:
        return True
    if high <= min(d, target) or low >= max(d, target):
        return False
    seconds = max(gap / max(own.v - speed, AT_REST) - _STEERING_LAG, 0.0)
    shift = min(abs(target - d) * (1.0 - math.exp(-gain * seconds)), STEEPEST * max(gap, 0.0))
    return low < d + math.copysign(shift, target - d) < high


@inlined
def ahead_of(model: Model, state: Records, i: int, k: int) -> Ahead:
    """What vehicle i has ahead at step k. One that does not decide heeds only the simulated vehicles."""
    own, gain, footprints = state[i], model.settings.steering.gain, model.others.footprints
    front, reach = own.s + own.half_length, own.half_width + _CLEARANCE
    target = lane_here(model.road, own.target, own.s).centre if own.decides else own.d
    nearest, speed, standing = SIGHT, 0.0, SIGHT
    for j in range(len(state)):
        other = state[j]
        gap, wide, drift = other.s - other.half_length - front, reach + other.half_width, _NOTICED * other.v_d
        band = (other.d + min(drift, 0.0) - wide, other.d + max(drift, 0.0) + wide)
        if other.s > own.s and gap < nearest and _in_the_way(own, target, band, gap, other.v, gain):
            nearest, speed = gap, other.v
    for row in range(footprints.starts[k], footprints.starts[k + 1] if own.decides else 0):
        box = footprints.boxes[row]
        gap = box.s_low - front
        stands = abs(box.speed) < AT_REST
        band = (box.d_low - reach, box.d_high + reach)
        nearer = box.s_low > own.s and gap < (standing if stands else nearest) and binds(model, i, k, box)
        if not (nearer and _in_the_way(own, target, band, gap, box.speed, gain)):
            continue
        if stands:
            standing = gap - (PULL_OUT if band[0] < target < band[1] and gap > 0.0 else 0.0)
        else:
            nearest, speed = gap, box.speed
    return Ahead(nearest if nearest < SIGHT else np.inf, speed, standing if standing < SIGHT else np.inf)


@inlined
def stopping_gap(model: Model, own: Record, i: int, k: int, standing: float) -> float:
    """Metres to the end of the tracked lane, a stop line or the `standing` obstacle, or infinity."""
    end = lane_here(model.road, own.target, own.s).end - PULL_OUT - own.s - own.half_length
    line = gap_to_stop(model.road, i, own.target, own.s, k, np.inf) + model.idm.standstill_gap / 2
    gap = min(end, line, standing)
    return gap if gap < SIGHT else np.inf


@inlined
def _too_close(idm: Idm, own: Record, s: float, half_length: float, speed: float) -> bool:
    gap = abs(s - own.s) - half_length - own.half_length
    follower, leader = (own.v, speed) if s > own.s else (speed, own.v)
    return gap <= 0.0 or interaction_braking(idm, follower, leader, gap) > idm.max_braking


@inlined
def gap_is_acceptable(model: Model, state: Records, i: int, k: int, lane: int) -> bool:
    """Whether nobody would have to brake harder than drivers accept, were vehicle i in this lane."""
    own, footprints = state[i], model.others.footprints
    centre, reach = lane_here(model.road, lane, own.s).centre, own.half_width + _CLEARANCE
    for j in range(len(state)):
        other = state[j]
        abreast = j != i and abs(other.d - centre) < reach + other.half_width
        if abreast and _too_close(model.idm, own, other.s, other.half_length, other.v):
            return False
    for row in range(footprints.starts[k], footprints.starts[k + 1]):
        box = footprints.boxes[row]
        abreast, half = box.d_low - reach < centre < box.d_high + reach, (box.s_high - box.s_low) / 2
        if (
            abreast
            and binds(model, i, k, box)
            and _too_close(model.idm, own, box.s_low + half, half, box.speed)
        ):
            return False
    return True


@kernel
def note_usual_braking(model: Model, recorded: Records) -> None:
    """Fill `model.usual_braking`, so that a driver left alone repeats its recording.

    `recorded` holds the VEHICLE of each recorded driver, and is overwritten.
    """
    first = model.settings.steered
    for k in range(model.settings.steps + 1):
        for i in range(len(recorded)):
            own, intent = recorded[i], model.intent[first + i, k]
            own.s, own.d, own.v, own.v_d = intent.s, intent.d, intent.v_s, intent.v_d
        for i in range(len(recorded)):
            ahead, speed = ahead_of(model, recorded, i, k), recorded[i].v
            model.usual_braking[first + i, k] = braking_for(model.idm, speed, speed, ahead.speed, ahead.gap)
