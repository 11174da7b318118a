"""Drive a single-track car on from a state in many ways, and see whether any of them stays clear."""

import math
from collections.abc import Iterator
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
import shapely

from benchmarks.oracle.faults import Document, Fault, Kind
from benchmarks.oracle.geometry import Array, Poses, ReferencePath
from benchmarks.oracle.motion import GRIP, MAX_STEERING, MAX_STEERING_RATE, REAR_AXLE, WHEELBASE, Motion
from benchmarks.oracle.world import NOBODY, World

DURATION = 2.0  # [s] for which a way out must stay clear
_STEP = 0.025  # [s]
_SHIFTS = (-0.3, 0.3, -0.7, 0.7, -1.3, 1.3, -2.2, 2.2, -3.5, 3.5, -5.0, 5.0)  # [m]
_SETTLING = (0.5, 0.25, 1.0)  # [s] time constants of the lateral control
_SHORTEST_SETTLING = 1.5  # [m]


class _Start(NamedTuple):
    time: float
    centre: complex
    heading: float
    speed: float
    steering: float
    s: float


class _Control(NamedTuple):
    """One acceleration gives way to another, while the rear axle is steered to a line beside the path."""

    first: float  # [m/s²]
    switch: float  # [s]
    second: float  # [m/s²]
    offset: float  # [m] of that line; NaN holds the wheel still
    settling: float  # [s]


def faults(document: Document, world: World, motion: Motion) -> Iterator[Fault]:
    if any(caveat["kind"] == "no_way_out" for caveat in document.get("caveats", ())):
        return
    speed = motion["speed"] if motion.steered else np.hypot(motion["v_s"], motion["v_d"])
    steering = motion["steering_angle"][-1] if motion.steered else 0.0
    time, centre, heading = (column[-1] for column in motion.poses)
    start = _Start(time, centre, heading, speed[-1], steering, motion["s"][-1])
    # The wheel may turn at any rate, so that no dead end is blamed on this simple controller.
    if not any(
        _any_clear(world, world.emergency_road, _driven(world.path, start, controls, DURATION, math.inf))
        for controls in _continuations(document["parameters"]["ego"], motion["d"][-1])
    ):
        yield Fault(Kind.NO_WAY_OUT, time)


def braking_suffices(document: Document, world: World) -> bool:
    state, times, braking = document["start"], document["times"], document["parameters"]["ego"]["a_min"]
    centre = complex(state["x"], state["y"])
    s = np.array(world.path.station(centre))
    d = ((centre - world.path.point(s)) * np.exp(-1j * world.path.heading(s))).imag
    start = _Start(times[0], centre, state["orientation"], state["speed"], 0.0, float(s))
    controls = [_Control(braking, 0, braking, float(d), settling) for settling in _SETTLING]
    poses = _driven(world.path, start, controls, times[-1] - times[0] + DURATION, MAX_STEERING_RATE)
    return _any_clear(world, world.road, poses)


def _continuations(ego: Document, d: float) -> Iterator[list[_Control]]:
    """In batches, the plainest first: nearly every result is settled by the first one."""
    low, high = ego["a_min"], ego["a_max"]
    plain = [(a, 0.0, a) for a in (low, low / 2, 0.0, high / 2, high)]
    yield [_Control(*pedal, d, _SETTLING[0]) for pedal in plain]
    pedals: list[tuple[float, float, float]] = [(a, 0.0, a) for a in (0.0, *np.linspace(low, high, 27))]
    for (first, second), switch in product(permutations((low, 0.0, high), 2), (0.4, 0.8, 1.3)):
        pedals.append((first, switch, second))
    for offset in (d, 0.0, math.nan, *(d + shift for shift in _SHIFTS)):
        yield [_Control(*pedal, offset, settling) for pedal in pedals for settling in _SETTLING]


def _driven(
    path: ReferencePath, start: _Start, controls: list[_Control], duration: float, steering_rate: float
) -> Poses:
    """Poses as [steps, controls] arrays."""
    first, switch, second, offset, settling = map(np.array, zip(*controls, strict=True))
    heading, speed, steering = np.outer([start.heading, start.speed, start.steering], np.ones(len(first)))
    rear = start.centre - REAR_AXLE * np.exp(1j * heading)
    s, rows = np.full(len(first), start.s - REAR_AXLE), []
    for elapsed in _STEP * np.arange(round(duration / _STEP)):
        relative = (rear - path.point(s)) * np.exp(-1j * path.heading(s))
        s = s + relative.real
        pedal = np.where(elapsed < switch, first, second)
        wanted = np.arctan(WHEELBASE * _curvature(path, s, relative.imag - offset, heading, speed * settling))
        turn = np.nan_to_num(wanted - steering).clip(-steering_rate * _STEP, steering_rate * _STEP)
        spare_grip = np.sqrt(np.maximum(GRIP**2 - pedal**2, 0))
        lock = np.minimum(np.arctan2(WHEELBASE * spare_grip, speed**2), MAX_STEERING)
        steering = (steering + turn).clip(-lock, lock)
        before, speed = speed, np.maximum(speed + pedal * _STEP, 0)
        travel = (before + speed) / 2 * _STEP
        swing = travel * np.tan(steering) / WHEELBASE
        rear, heading = rear + travel * np.exp(1j * (heading + swing / 2)), heading + swing
        now = np.full(len(first), start.time + elapsed + _STEP)
        rows.append((now, rear + REAR_AXLE * np.exp(1j * heading), heading))
    return Poses(*(np.array(column) for column in zip(*rows, strict=True)))


def _curvature(path: ReferencePath, s: Array, error: Array, heading: Array, distance: Array) -> Array:
    """The path's own, plus critically damped feedback that settles over about `distance`."""
    distance = np.maximum(distance, _SHORTEST_SETTLING)
    bend = (path.heading(s + 1.5) - path.heading(s - 0.5)) / 2
    return bend - 2 * np.sin(heading - path.heading(s)) / distance - error / distance**2


def _any_clear(world: World, road: shapely.Geometry, poses: Poses) -> bool:
    flat = Poses(*(column.ravel() for column in poses))
    clear = (world.struck(flat) == NOBODY).reshape(poses.time.shape).all(axis=0)
    return any(
        world.inside(road, Poses(*(column[:, i] for column in poses))).all() for i in np.flatnonzero(clear)
    )
