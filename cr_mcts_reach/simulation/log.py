"""The record of a drive in closed loop."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Trajectory


@dataclass
class Log:
    """The record of a drive. Each trajectory is what a vehicle has driven, and then the rest of its plan."""

    trajectories: dict[int, Trajectory] = field(default_factory=dict)
    arrivals: dict[int, float] = field(default_factory=dict)  # [s] by planning problem
    slowed: set[int] = field(default_factory=set)
    partners: set[int] = field(default_factory=set)  # whom the latest plan steers besides the ego
    plan_times: list[float] = field(default_factory=list)
    failures: int = 0  # decisions without a safe plan for the whole horizon
    caveats: Counter[str] = field(default_factory=Counter)  # decisions by the kinds that their plans had
    handovers: int = 0  # decisions that the main planner took, as the scene no longer suited the chosen one
    notes: list[str] = field(default_factory=list)
    overruled: int = 0  # decisions that were changed to keep a way to a stop

    def add(self, planned: Mapping[int, Trajectory], vehicle_type: int) -> None:
        """New plans, each in place of the rest of an earlier one."""
        for vehicle, motion in planned.items():
            typed = replace(motion, vehicle_type=vehicle_type)
            self.trajectories[vehicle] = _spliced(self.trajectories.get(vehicle), typed)

    def end_at(self, time: float) -> None:
        self.trajectories = {key: _until(motion, time) for key, motion in self.trajectories.items()}


def _spliced(earlier: Trajectory | None, later: Trajectory) -> Trajectory:
    if earlier is None:
        return later
    past = _series(earlier)[:, earlier.time < later.time[0] - 1e-9]
    return _with_series(later, np.hstack([past, _series(later)]))


def _until(motion: Trajectory, end: float) -> Trajectory:
    count = max(int(np.searchsorted(motion.time, end - 1e-9)) + 1, 2)
    return _with_series(motion, _series(motion)[:, :count])


def steering_of(motion: Trajectory) -> Floats:
    return np.zeros_like(motion.time) if motion.steering_angle is None else motion.steering_angle


def _series(motion: Trajectory) -> Floats:
    return np.array([motion.time, motion.x, motion.y, motion.orientation, motion.speed, steering_of(motion)])


def _with_series(motion: Trajectory, series: Floats) -> Trajectory:
    moments, x, y, orientation, speed, steering = series
    return replace(
        motion, time=moments, x=x, y=y, orientation=orientation, speed=speed, steering_angle=steering
    )
