"""On which side of each obstacle a trajectory stays."""

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.scene.footprints import Footprints

NEARLY_IN_LINE = 2.5  # [m] between centres


def row_steps(footprints: Footprints) -> Ints:
    """[F] the step that each box belongs to."""
    return np.repeat(np.arange(len(footprints.starts) - 1), np.diff(footprints.starts))


def in_line(footprints: Footprints, d: Floats, ego: Ego) -> Bools:
    """[F] whether the ego, at this d for each step, would meet the footprint by moving along the path."""
    boxes, own = footprints.boxes, d[row_steps(footprints)]
    return (boxes["d_low"] < own + ego.width / 2) & (boxes["d_high"] > own - ego.width / 2)


def sides_of(footprints: Footprints, s: Floats, d: Floats, ego: Ego) -> Ints:
    """[F] +1 where the trajectory is ahead of a footprint in its line, −1 behind, and 0 where it is beside.

    An obstacle that is only nearly in line counts too, unless the trajectory passes it.
    """
    boxes, owners, steps = footprints.boxes, footprints.boxes["owner"], row_steps(footprints)
    side = (s[steps] > boxes["s_high"]).astype(np.int64) - (s[steps] < boxes["s_low"])
    strict = in_line(footprints, d, ego)
    middle = (boxes["d_low"] + boxes["d_high"]) / 2
    near = strict | (np.abs(middle - d[steps]) < NEARLY_IN_LINE)
    count = np.bincount(owners[near], minlength=owners.max(initial=0) + 1)
    steady = np.abs(np.bincount(owners[near], side[near], len(count))) == count
    return side * (strict | (near & steady[owners]))
