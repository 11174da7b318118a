"""Trajectories as arrays over time, in SI units, of a vehicle's centre."""

from dataclasses import dataclass

from cr_mcts_reach.arrays import Floats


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


@dataclass(frozen=True, eq=False)
class Witness:
    """One trajectory of the ego that obeys the intervals and touches nothing, in both frames."""

    time: Floats
    x: Floats
    y: Floats
    orientation: Floats
    s: Floats
    d: Floats
    v_s: Floats
    v_d: Floats
