"""Trajectories as arrays over time, in SI units, of a vehicle's centre."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats


def distances(speeds: Floats, dt: float) -> Floats:
    """[n] metres covered at [n] speeds, which change evenly within each step."""
    return np.append(0.0, np.cumsum(speeds[1:] + speeds[:-1])) * dt / 2


class VehicleState(NamedTuple):
    """One vehicle at one time, in the scenario's frame."""

    position: Floats  # [2] m
    orientation: float  # [rad]
    speed: float  # [m/s]
    acceleration: float = 0.0  # [m/s²]


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Any vehicle, in the scenario's frame and time."""

    time: Floats
    x: Floats
    y: Floats
    orientation: Floats
    speed: Floats
    length: float
    width: float
    steering_angle: Floats | None = None  # if given, `speed` is the single-track model's


@dataclass(frozen=True, eq=False)
class Witness:
    """One trajectory of the ego that obeys the intervals and touches nothing, in both frames.

    `speed` and `steering_angle` are the single-track model's. They are None in a point mass's motion that
    no car has driven yet, and in files of the first release.
    """

    time: Floats
    x: Floats
    y: Floats
    orientation: Floats
    s: Floats
    d: Floats
    v_s: Floats
    v_d: Floats
    speed: Floats | None = None  # at the rear axle
    steering_angle: Floats | None = None
