"""Where a searching vehicle expects the others to be, as boxes in (s, d), and how it meets them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, inlined
from cr_mcts_reach.planners.level_k.highway import Highway, station_at
from cr_mcts_reach.planners.level_k.model import DEPTH, DT, State, Vehicle

SAFE_GAP, SAFE_TIME = 2.0, 0.3  # [m], [s] of the safe boundary, ahead and behind
SAFE_SIDE = 0.4  # [m]
VICINITY, VICINITY_TIME = 10.0, 2.0  # [m], [s] ahead, within which traffic justifies braking
HOLDING_UP = 50.0  # [m] ahead, within which a slow vehicle sets the pace of its lane
_QUICKEST = 2.5  # [m/s²]


class Box(NamedTuple):
    s: float
    d: float
    half_s: float
    half_d: float


class Forecast(NamedTuple):
    boxes: Floats  # [M, DEPTH + 1, 4] a Box for each step; NaN while absent
    weight: Floats  # [M] the probability that the row comes true
    binding: Bools  # [M] known for certain, so a plan that touches it is void


class Contact(NamedTuple):
    """What one step meets. The first two are probabilities."""

    collision: float
    too_close: float
    traffic_ahead: bool
    breach: bool  # touches a binding row
    pace: float  # [m/s] of the slowest binding row ahead, or infinity


def forecast_of(boxes: Floats, weight: float = 1.0, *, binding: bool = False) -> Forecast:
    return Forecast(boxes, np.full(len(boxes), weight), np.full(len(boxes), binding))


def within_reach(parts: Sequence[Forecast], vehicle: Vehicle, state: State) -> Forecast:
    """All rows of these forecasts that could matter to a vehicle in this state."""
    boxes, weight, binding = (np.concatenate(column) for column in zip(*parts, strict=True))
    elapsed = DT * np.arange(1, DEPTH + 2)
    fastest = state.speed + _QUICKEST * elapsed
    farthest = (state.speed + fastest) / 2 * elapsed + VICINITY + VICINITY_TIME * fastest
    ahead, extent = boxes[:, :, 0] - state.s, boxes[:, :, 2] + vehicle.half_length
    near = ((ahead - extent < farthest) & (ahead + extent > -SAFE_GAP - SAFE_TIME * fastest)).any(axis=1)
    return Forecast(np.ascontiguousarray(boxes[near]), weight[near], binding[near])


@inlined
def box_of(highway: Highway, vehicle: Vehicle, state: State) -> Box:
    """The box around the body, which a curve stretches and bends."""
    cos, sin = abs(math.cos(state.yaw)), abs(math.sin(state.yaw))
    along = vehicle.half_length * cos + vehicle.half_width * sin
    across = vehicle.half_length * sin + vehicle.half_width * cos
    curvature = highway.curvature[station_at(highway, state.s)]
    stretch = max(1.0 - curvature * state.d - abs(curvature) * across, 0.3)
    return Box(state.s, state.d, along / stretch, across + abs(curvature) * along * along / (2 * stretch))


@inlined
def _while_within(before: float, after: float, extent: float) -> tuple[float, float]:
    """The shares of a step between which an evenly changing offset is within ±extent."""
    if before == after:
        return (0.0, 1.0) if abs(before) <= extent else (1.0, 0.0)
    first, second = (-extent - before) / (after - before), (extent - before) / (after - before)
    return max(min(first, second), 0.0), min(max(first, second), 1.0)


@inlined
def contact(forecast: Forecast, step: int, before: Box, after: Box, speed: float) -> Contact:
    """Collisions are tested along the whole step, as vehicles pass each other by metres within one."""
    collision = too_close = 0.0
    traffic_ahead = breach = False
    boxes, pace = forecast.boxes, math.inf
    for row in range(len(boxes)):
        ahead, beside = boxes[row, step + 1, 0] - after.s, boxes[row, step + 1, 1] - after.d
        if math.isnan(ahead):
            continue
        half_s, half_d = boxes[row, step + 1, 2] + after.half_s, boxes[row, step + 1, 3] + after.half_d
        if abs(beside) < half_d + SAFE_SIDE:
            traffic_ahead |= 0.0 < ahead < half_s + VICINITY + VICINITY_TIME * speed
            if forecast.binding[row] and 0.0 < ahead < HOLDING_UP:
                mean_speed = (boxes[row, DEPTH, 0] - boxes[row, 0, 0]) / (DEPTH * DT)
                pace = mean_speed if mean_speed < pace else pace
            if abs(ahead) < half_s + SAFE_GAP + SAFE_TIME * speed:
                too_close += forecast.weight[row]
        earlier = step + 1 if math.isnan(boxes[row, step, 0]) else step
        was_ahead, was_beside = boxes[row, earlier, 0] - before.s, boxes[row, earlier, 1] - before.d
        half_s = max(half_s, boxes[row, earlier, 2] + before.half_s)
        if min(ahead, was_ahead) > half_s or max(ahead, was_ahead) < -half_s:
            continue
        half_d = max(half_d, boxes[row, earlier, 3] + before.half_d)
        if min(beside, was_beside) > half_d or max(beside, was_beside) < -half_d:
            continue
        along, across = _while_within(was_ahead, ahead, half_s), _while_within(was_beside, beside, half_d)
        if max(along[0], across[0]) <= min(along[1], across[1]):
            collision += forecast.weight[row]
            breach |= forecast.binding[row]
    return Contact(min(collision, 1.0), min(too_close, 1.0), traffic_ahead, breach, pace)
