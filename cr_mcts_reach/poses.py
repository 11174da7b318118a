"""Where a road user is and how fast it goes: `Pose` for one, and arrays of `POSE` for many."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cr_mcts_reach.arrays import Bools, Floats, Record, Records, record_type


class Pose(NamedTuple):
    """A road user's centre in the scenario's frame."""

    x: float  # [m]
    y: float  # [m]
    orientation: float  # [rad]
    speed: float  # [m/s]

    @property
    def position(self) -> Floats:
        """[2] x and y."""
        return np.array([self.x, self.y])


POSE = record_type(Pose._fields)  # every field is NaN while the road user is absent
_NUMBERS = np.dtype((np.float64, len(Pose._fields)))


def new_poses(x: ArrayLike, y: ArrayLike, orientation: ArrayLike, speed: ArrayLike = 0.0) -> Records:
    """An array of POSE in the shape of `x`. Leave out the speed where only the body's place matters."""
    poses = np.empty(np.shape(x), POSE)
    poses["x"], poses["y"], poses["orientation"], poses["speed"] = x, y, orientation, speed
    return poses


def absent_poses(*shape: int) -> Records:
    return as_poses(np.full((*shape, *_NUMBERS.shape), np.nan))


def is_present(poses: Records) -> Bools:
    return ~np.isnan(poses["x"])


def positions_of(poses: Records | Record) -> Floats:
    """A [..., 2] view of x and y."""
    return as_numbers(poses)[..., :2]


def as_numbers(poses: Records | Record) -> Floats:
    """A [..., 4] view, for arithmetic on all fields at once."""
    return np.asarray(poses).view(_NUMBERS)


def as_poses(numbers: Floats) -> Records:
    """The reverse of `as_numbers`."""
    return np.ascontiguousarray(numbers, np.float64).view(POSE)[..., 0]


def joined(*parts: Records) -> Records:
    """One array of POSE after the other. `np.concatenate` takes several times as long on records."""
    return as_poses(np.concatenate([as_numbers(part) for part in parts]))
