"""Trajectories as arrays over time, in SI units, of a vehicle's centre."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cr_mcts_reach.arrays import Floats, Records, latest_where
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.parameters.vehicle_types import DEFAULT_TYPE
from cr_mcts_reach.poses import Pose, new_poses

SAME_TIME = 1e-6  # [s]
_STANDING = 1e-3  # [m/s] below which positions give no heading
_SERIES = ("time", "x", "y", "orientation", "speed")
_LARGEST = 1e12  # of any number that a user gives; squares of much larger ones overflow
_LONGEST_BODY = 1000.0  # [m]


def distances(speeds: Floats, dt: float) -> Floats:
    """[n] metres covered at [n] speeds, which change evenly within each step."""
    return np.append(0.0, np.cumsum(speeds[1:] + speeds[:-1])) * dt / 2


def speeds_along(points: Floats, dt: float) -> Floats:
    """[n] speeds [m/s] at two or more [n, 2] positions that are `dt` [s] apart."""
    return np.asarray(np.hypot(*np.gradient(points, dt, axis=0, edge_order=2 if len(points) > 2 else 1).T))


def approach_speeds(squared_caps: Floats, braking: float, spacing: float) -> Floats:
    """[n, ...] speeds [m/s] from which `braking` [m/s²] meets every later cap, `spacing` metres apart."""
    slack = 2 * braking * spacing * np.indices(squared_caps.shape)[0]
    return np.asarray(np.sqrt(np.minimum.accumulate((squared_caps + slack)[::-1])[::-1] - slack))


class VehicleState(NamedTuple):
    """One vehicle at one time, in the scenario's frame."""

    position: Floats  # [2] m
    orientation: float  # [rad]
    speed: float  # [m/s]
    acceleration: float = 0.0  # [m/s²]


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The motion of a road user's centre, in the scenario's frame and time.

    Attributes:
        time: [n] increasing scenario times [s].
        x: [n] positions [m].
        y: [n] positions [m].
        orientation: [n] headings of the body [rad].
        speed: [n] speeds [m/s].
        length: of the body [m]. A plug-in may leave it at 0, since the vehicle's own size is known.
        width: of the body [m]. It may be left at 0 too.
        steering_angle: [n] angles [rad], or None. If they are given, `speed` is that of the rear axle.
        vehicle_type: CommonRoad's type of the car, whose axles `steering_angle` and `speed` refer to.
    """

    time: Floats
    x: Floats
    y: Floats
    orientation: Floats
    speed: Floats
    length: float = 0.0
    width: float = 0.0
    steering_angle: Floats | None = None
    vehicle_type: int = DEFAULT_TYPE

    @classmethod
    @type_checked
    def through(cls, time: ArrayLike, x: ArrayLike, y: ArrayLike) -> "Trajectory":
        """The trajectory through these positions, with the speeds and headings that follow from them.

        Args:
            time: [n] increasing scenario times [s], at least two.
            x: [n] positions of the centre [m].
            y: [n] positions of the centre [m].
        """
        time, x, y = _series_in({"time": time, "x": x, "y": y})
        if len(time) < 2:
            raise InputError("a trajectory needs at least two positions")
        points = x + 1j * y
        speed = np.abs(np.gradient(points, time, edge_order=2 if len(time) > 2 else 1))
        # The second-order estimate can point backwards where a vehicle starts or stops.
        velocity = np.gradient(points, time)
        moving = np.abs(velocity) > _STANDING
        latest = latest_where(moving, moving.argmax())
        return cls(time, x, y, np.unwrap(np.angle(velocity[latest])), speed)


@dataclass(frozen=True, eq=False)
class Occupancies:
    """A prediction of everywhere that a road user's whole body may be.

    Attributes:
        time: [n] scenario times [s], one for each step of the scenario from the present or the next step on.
        shapes: n shapely polygons or multipolygons, or CommonRoad shapes, in the scenario's frame [m].
            Use a multipolygon for several branches. No shape may be empty.
    """

    time: Floats
    shapes: Sequence[Any]


def trajectory_from(time: Floats, poses: Records, size: tuple[float, float] | Floats) -> Trajectory:
    """From copies of [n] times and of [n] poses."""
    x, y, orientation, speed = (poses[name].copy() for name in Pose._fields)
    return Trajectory(np.array(time, dtype=float), x, y, orientation, speed, float(size[0]), float(size[1]))


def checked_trajectory(value: object) -> Trajectory:
    """A copy of a user's trajectory. The message of an InputError says what was given instead."""
    if not isinstance(value, Trajectory):
        raise InputError(f"{type(value).__name__} in place of a cr_mcts_reach.Trajectory")
    time, x, y, orientation, speed = _series_in({name: getattr(value, name) for name in _SERIES})
    size = numbers_in([value.length, value.width], "a trajectory whose size")
    if size.min() < 0 or size.max() > _LONGEST_BODY:
        raise InputError(f"a trajectory whose size is not from 0 to {_LONGEST_BODY:g} m")
    return Trajectory(time, x, y, orientation, speed, *size.tolist())


def _series_in(given: dict[str, Any]) -> list[Floats]:
    series = [numbers_in(values, f"a trajectory whose {name}") for name, values in given.items()]
    for name, values in zip(given, series, strict=True):
        if len(values) != len(series[0]):
            raise InputError(f"a trajectory with {len(series[0])} times but {len(values)} values of {name}")
    if (np.diff(series[0]) <= 0).any():
        raise InputError("a trajectory whose times do not increase")
    return series


def numbers_in(values: Any, name: str) -> Floats:
    """A user's values as a new [n] array of finite floats. `name` begins the message of an InputError."""
    try:
        array = np.array(values)
    except (TypeError, ValueError, RuntimeError):
        array = np.array(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} is not made of numbers")
    if array.ndim != 1 or not len(array):
        raise InputError(f"{name} has the shape {array.shape} in place of (n,)")
    if not (np.abs(array) < _LARGEST).all():
        raise InputError(f"{name} holds NaN, infinity or a number beyond {_LARGEST:g}")
    return array.astype(float)


@dataclass(frozen=True, eq=False)
class Witness:
    """One trajectory of the ego that obeys the intervals and touches nothing, in both frames.

    A cost term is shown candidates for it, in the same form. Every attribute is an array of N + 1 values.

    Attributes:
        time: the scenario time [s].
        x: the centre's x [m].
        y: the centre's y [m].
        orientation: the body's heading [rad].
        s: the centre's position along the reference path [m].
        d: its offset to the left of the path [m].
        v_s: the rate of s [m/s].
        v_d: the rate of d [m/s].
        speed: the single-track model's speed at the rear axle [m/s]. It is None in the candidates that a
            cost term is shown, and in files of version 0.1.
        steering_angle: the front wheels' angle [rad], or None where `speed` is.
    """

    time: Floats
    x: Floats
    y: Floats
    orientation: Floats
    s: Floats
    d: Floats
    v_s: Floats
    v_d: Floats
    speed: Floats | None = None
    steering_angle: Floats | None = None


def poses_along(motion: Trajectory | Witness) -> Records:
    """[n] of POSE. The speed is 0 in a witness that has none."""
    return new_poses(motion.x, motion.y, motion.orientation, 0.0 if motion.speed is None else motion.speed)
