"""What `ego.v_max` demands: no more than that speed, and from above it firm braking at once."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, inlined
from cr_mcts_reach.parameters.driving import Ego


class Governor(NamedTuple):
    """It binds both the vehicle's own speed and that along the path."""

    v_max: float  # [m/s] infinite if none is set
    braking: float  # [m/s²]


UNGOVERNED = Governor(math.inf, 0.0)


def governor_of(ego: Ego) -> Governor:
    return UNGOVERNED if ego.v_max is None else Governor(float(ego.v_max), ego.firm_braking)


@inlined
def fastest_after(governor: Governor, speed: float, elapsed: float) -> float:
    """The most [m/s] that is allowed so many seconds after driving at `speed`."""
    return max(governor.v_max, speed - governor.braking * elapsed)


def ceilings(governor: Governor, speed: float, times: Floats) -> Floats:
    """[n] the same at these times [s], for a vehicle that has this `speed` at the first."""
    return np.asarray(np.maximum(governor.v_max, speed - governor.braking * (times - times[0])))
