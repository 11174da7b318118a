"""How far the road reaches to either side of the reference path."""

from weakref import WeakKeyDictionary

import numpy as np

from cr_mcts_reach.arrays import Floats, inlined, kernel
from cr_mcts_reach.scene.area import DrivableArea
from cr_mcts_reach.scene.frame import COS, SIN, Frame, X, Y
from cr_mcts_reach.scene.map_start import with_square_start
from cr_mcts_reach.scene.surface import HALF_WIDTH

STRIPS = 4  # separate carriageways that are kept for each station, the nearest ones
_known: WeakKeyDictionary[Frame, Floats] = WeakKeyDictionary()


def strips_along(frame: Frame, area: DrivableArea) -> Floats:
    """[stations, STRIPS, 2] the ranges of d [m] in which each station's normal is on the road, or NaN."""
    if frame not in _known:
        _known[frame] = with_square_start(strips_within(frame, area.edges_around(frame.points, HALF_WIDTH)))
    return _known[frame]


def strips_within(frame: Frame, edges: Floats) -> Floats:
    """The same for any closed outlines, given as [E, 4] edges."""
    strips = np.full((len(frame.table), STRIPS, 2), np.nan)
    _cut_strips(frame.table, edges, np.empty(len(edges)), strips)
    return strips


@kernel
def _cut_strips(table: Floats, edges: Floats, crossings: Floats, strips: Floats) -> None:
    """Fill `strips` by cutting each station's normal with the [E, 4] edges of the road.

    The outlines are closed, so along a normal the crossings enter and leave the road in turn.
    """
    for i in range(len(table)):
        count, x, y, cos, sin = 0, table[i, X], table[i, Y], table[i, COS], table[i, SIN]
        for e in range(len(edges)):
            ax, ay, bx, by = edges[e, 0] - x, edges[e, 1] - y, edges[e, 2] - x, edges[e, 3] - y
            along_a, along_b = ax * cos + ay * sin, bx * cos + by * sin
            if (along_a > 0.0) != (along_b > 0.0):
                share = along_a / (along_a - along_b)
                d = (ay + share * (by - ay)) * cos - (ax + share * (bx - ax)) * sin
                _insert_sorted(crossings, count, d)
                count += 1
        first, end = 0, count // 2
        while end - first > STRIPS:
            if -crossings[2 * first + 1] > crossings[2 * end - 2]:
                first += 1
            else:
                end -= 1
        for j in range(first, end):
            strips[i, j - first, 0], strips[i, j - first, 1] = crossings[2 * j], crossings[2 * j + 1]


@inlined
def _insert_sorted(values: Floats, count: int, value: float) -> None:
    """Add a value to the first `count`, which are in rising order."""
    j = count
    while j > 0 and values[j - 1] > value:
        values[j], j = values[j - 1], j - 1
    values[j] = value


@kernel
def strip_near(strips: Floats, station: int, d: float) -> tuple[float, float]:
    """The right and left edge of the strip that is nearest to d; NaN where the normal meets no road."""
    right = left = np.nan
    least = np.inf
    for j in range(STRIPS):
        distance = max(strips[station, j, 0] - d, d - strips[station, j, 1])
        if distance < least:
            right, left, least = strips[station, j, 0], strips[station, j, 1], distance
    return right, left
