"""Dense merges and lane drops, each fixed by a seed, for a world in which SUMO drives the others.

The ego's lane ends beside a queue whose drivers keep about one second to each other. The queue is long
enough that waiting for its end is no way to succeed.
"""

import math
from typing import NamedTuple

import numpy as np
from commonroad.common.common_lanelet import LaneletType
from commonroad.geometry.shape import Rectangle
from commonroad.scenario.obstacle import ObstacleType

from cr_mcts_reach.arrays import Floats
from scenarios.builder import CAR, LANE_WIDTH, Sketch, area, connect, line

TIME_LIMIT = 40.0  # [s]
_TRUCK, _TRUCK_SHARE = Rectangle(12.0, 2.5), 0.08
_STANDSTILL_GAP = 2.5  # [m]
_COURTESY_SPREAD = 0.15
_RECORDED = 20  # steps; a recording only gives SUMO the start and the wishes of a driver


class Merge(NamedTuple):
    """The road runs along x, and the ego starts at x = 0 in a lane whose centre is y = 0."""

    sketch: Sketch
    lane_end: float  # [m] x
    side: int  # 1 if the ego must go left, -1 if right
    courtesy: tuple[float, float]  # the least and the most of its drivers


def merge(seed: int) -> Merge:
    """An even seed gives an on-ramp, and an odd one a lane drop, in whose lane others drive too."""
    random, is_ramp = np.random.default_rng([seed, 2016]), seed % 2 == 0
    speed, through = random.uniform(3.0, 14.0), int(random.integers(1, 3))
    lane_end = random.uniform(40.0, 70.0) + 5.0 * speed
    side = 1 if is_ramp else int(random.choice([-1, 1]))
    begin, end = -speed * TIME_LIMIT - 60.0, lane_end + speed * TIME_LIMIT + 100.0
    sketch = Sketch("Merge", duration=TIME_LIMIT)
    rightmost = 0.0 if side > 0 else -through * LANE_WIDTH
    before = sketch.road(line((begin, rightmost), (lane_end, rightmost)), through + 1)
    ending = before.pop(0 if side > 0 else -1)
    ending.lanelet_type = {LaneletType.ACCESS_RAMP if is_ramp else LaneletType.URBAN}
    y = float(before[0].center_vertices[0, 1])
    for lanelets in zip(before, sketch.road(line((lane_end, y), (end, y)), through), strict=True):
        connect(*lanelets)
    for lanelet in before:
        y = float(lanelet.center_vertices[0, 1])
        _queue(sketch, random, line((begin, y), (end, y)), lane_end + 50.0 - begin, speed)
    own_speed = float(np.clip(speed * random.uniform(0.6, 1.4), 3.0, 16.0))
    if not is_ramp:
        for sign in (1, -1):
            x = sign * (CAR.length + _STANDSTILL_GAP + own_speed * random.uniform(1.2, 2.0))
            sketch.vehicle(ending.center_vertices, x - begin, own_speed, last_step=_RECORDED)
    middle = side * LANE_WIDTH * (through + 1) / 2
    sketch.ego((0.0, 0.0), own_speed, goal=area((lane_end + 25.0, middle), 30.0, through * LANE_WIDTH))
    courtesy = random.uniform(0.0, 1.0)
    bounds = (max(courtesy - _COURTESY_SPREAD, 0.0), min(courtesy + _COURTESY_SPREAD, 1.0))
    return Merge(sketch, lane_end, side, bounds)


def _queue(sketch: Sketch, random: np.random.Generator, path: Floats, front: float, speed: float) -> None:
    """From `front` metres along the path back to its start. The first holds its speed; the rest push."""
    push = 0.0
    while front > _TRUCK.length:
        is_truck = random.random() < _TRUCK_SHARE
        shape, kind = (_TRUCK, ObstacleType.TRUCK) if is_truck else (CAR, ObstacleType.CAR)

        def speeds(time: float, push: float = push) -> float:
            return speed + push * math.floor(time)

        sketch.vehicle(path, front - shape.length / 2, speeds, shape=shape, kind=kind, last_step=_RECORDED)
        front -= shape.length + _STANDSTILL_GAP + speed * random.uniform(0.9, 1.3)
        push = 1.0
