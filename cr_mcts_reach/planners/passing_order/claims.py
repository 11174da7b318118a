"""When vehicles that cross at constant speed claim each subzone, relative to their arrival."""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints
from cr_mcts_reach.parameters.passing_order import PassingOrder
from cr_mcts_reach.planners.passing_order.model import largest_difference
from cr_mcts_reach.scene.junction import Junction


class Claims(NamedTuple):
    """Seconds after a vehicle's front has entered the junction; NaN for a subzone off its path."""

    enter: Floats  # [n, Z]
    release: Floats  # [n, Z] when the next vehicle may enter

    @property
    def separation(self) -> Floats:
        """As in `Problem`."""
        return largest_difference(self.release, self.enter)

    @property
    def lead(self) -> Floats:
        """As in `Problem`."""
        return largest_difference(self.enter, self.enter)


def claims_of(
    junction: Junction, path: Ints, speed: Floats, length: Floats, settings: PassingOrder
) -> Claims:
    """Of [n] vehicles, each with its path through the junction, its speed there [m/s] and its length [m].

    A subzone is released after the gap of eq. 4, but never while the vehicle is still in the way.
    """
    zones, speed = junction.subzones, speed[:, None]
    gap = np.array([settings.gap_straight, settings.gap_left, settings.gap_right])[junction.turn[path]]
    enter = zones.begin[path] / speed
    cleared = (np.where(zones.crossing, zones.end[path], zones.begin[path]) + length[:, None]) / speed
    return Claims(enter, np.maximum(enter + gap[:, None], cleared))
