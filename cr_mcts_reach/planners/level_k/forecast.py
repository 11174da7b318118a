"""Where a searching vehicle expects the others to be, as boxes in (s, d), and how it meets them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Record, Records, inlined, kernel, record_type
from cr_mcts_reach.planners.level_k.model import DEPTH, DT, Vehicle
from cr_mcts_reach.scene.frame import CURVATURE, station_of, stretch

SAFE_GAP, SAFE_TIME = 2.0, 0.3  # [m], [s] of the safe boundary, ahead and behind
SAFE_SIDE = 0.4  # [m]
VICINITY, VICINITY_TIME = 10.0, 2.0  # [m], [s] ahead, within which traffic justifies braking
HOLDING_UP = 50.0  # [m] ahead, within which a slow vehicle sets the pace of its lane
QUICKEST = 2.5  # [m/s²] the highest acceleration of table I
BODY = record_type(("s", "d", "half_s", "half_d"))  # a box by its centre and half its size [m]


class Forecast(NamedTuple):
    boxes: Records  # [M, DEPTH + 1] of BODY; NaN while absent
    weight: Floats  # [M] the probability that the row comes true
    binding: Bools  # [M] known for certain, so a plan that touches it is void


class Contact(NamedTuple):
    """What one step meets. The first two are probabilities."""

    collision: float
    too_close: float
    traffic_ahead: bool
    breach: bool  # touches a binding row
    pace: float  # [m/s] of the slowest binding row ahead, or infinity


def forecast_of(boxes: Records, weight: float = 1.0, *, binding: bool = False) -> Forecast:
    """Of [M, DEPTH + 1] boxes that are all equally likely."""
    return Forecast(boxes, np.full(len(boxes), weight), np.full(len(boxes), binding))


def within_reach(parts: Sequence[Forecast], vehicle: Vehicle, state: Record) -> Forecast:
    """All rows of these forecasts that could matter to a vehicle in this state."""
    boxes, weight, binding = (np.concatenate(column) for column in zip(*parts, strict=True))
    elapsed = DT * np.arange(1, DEPTH + 2)
    fastest = state.speed + QUICKEST * elapsed
    farthest = (state.speed + fastest) / 2 * elapsed + VICINITY + VICINITY_TIME * fastest
    ahead, extent = boxes["s"] - state.s, boxes["half_s"] + vehicle.half_length
    near = ((ahead - extent < farthest) & (ahead + extent > -SAFE_GAP - SAFE_TIME * fastest)).any(axis=1)
    return Forecast(boxes[near], weight[near], binding[near])


@kernel
def enter_bodies(table: Floats, vehicle: Vehicle, states: Records, boxes: Records) -> None:
    """Write the box around the vehicle in each of [n] states into `boxes`. A curve stretches and bends it."""
    for i in range(len(states)):
        state, box = states[i], boxes[i]
        cos, sin = abs(math.cos(state.yaw)), abs(math.sin(state.yaw))
        along = vehicle.half_length * cos + vehicle.half_width * sin
        across = vehicle.half_length * sin + vehicle.half_width * cos
        curvature = 0.0 if math.isnan(state.s) else table[station_of(table, state.s), CURVATURE]
        inner = stretch(curvature, state.d + math.copysign(across, curvature))
        box.s, box.d, box.half_s = state.s, state.d, along / inner
        box.half_d = across + abs(curvature) * along * along / (2 * inner)


@inlined
def _while_within(before: float, after: float, extent: float) -> tuple[float, float]:
    """The shares of a step between which an evenly changing offset is within ±extent."""
    if before == after:
        return (0.0, 1.0) if abs(before) <= extent else (1.0, 0.0)
    first, second = (-extent - before) / (after - before), (extent - before) / (after - before)
    return max(min(first, second), 0.0), min(max(first, second), 1.0)


@inlined
def _meet(before: Record, after: Record, other_before: Record, other_after: Record) -> bool:
    """Whether two boxes touch anywhere along a step, within which vehicles pass each other by metres."""
    ahead, was_ahead = other_after.s - after.s, other_before.s - before.s
    half_s = max(other_after.half_s + after.half_s, other_before.half_s + before.half_s)
    if min(ahead, was_ahead) > half_s or max(ahead, was_ahead) < -half_s:
        return False
    half_d = max(other_after.half_d + after.half_d, other_before.half_d + before.half_d)
    first, last = _while_within(was_ahead, ahead, half_s)
    first_across, last_across = _while_within(other_before.d - before.d, other_after.d - after.d, half_d)
    return max(first, first_across) <= min(last, last_across)


@inlined
def contact(forecast: Forecast, step: int, before: Record, after: Record, speed: float) -> Contact:
    """What a vehicle at `speed` [m/s] meets during this step, from the BODY `before` to `after`."""
    collision = too_close = 0.0
    traffic_ahead = breach = False
    boxes, pace = forecast.boxes, math.inf
    for row in range(len(boxes)):
        earlier, other = boxes[row, step], boxes[row, step + 1]
        if math.isnan(other.s):
            continue
        ahead, half_s = other.s - after.s, other.half_s + after.half_s
        if abs(other.d - after.d) < other.half_d + after.half_d + SAFE_SIDE:
            traffic_ahead |= 0.0 < ahead < half_s + VICINITY + VICINITY_TIME * speed
            too_close += forecast.weight[row] * (abs(ahead) < half_s + SAFE_GAP + SAFE_TIME * speed)
            mean_speed = (boxes[row, DEPTH].s - boxes[row, 0].s) / (DEPTH * DT)
            if forecast.binding[row] and 0.0 < ahead < HOLDING_UP and mean_speed < pace:
                pace = mean_speed
        if _meet(before, after, other if math.isnan(earlier.s) else earlier, other):
            collision += forecast.weight[row]
            breach |= forecast.binding[row]
    return Contact(min(collision, 1.0), min(too_close, 1.0), traffic_ahead, breach, pace)
