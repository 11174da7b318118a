"""How far the road reaches to either side of the reference path."""

from weakref import WeakKeyDictionary

import numpy as np

from cr_mcts_reach.arrays import Floats, inlined, kernel
from cr_mcts_reach.scene.area import DrivableArea
from cr_mcts_reach.scene.frame import COS, SIN, Frame, normal_crossing
from cr_mcts_reach.scene.surface import HALF_WIDTH

STRIPS = 6  # separate carriageways that a normal of the path may meet
_known: WeakKeyDictionary[Frame, Floats] = WeakKeyDictionary()


def strips_along(frame: Frame, area: DrivableArea) -> Floats:
    """[stations, STRIPS, 2] the ranges of d [m] in which each station's normal is on the road, or NaN."""
    if frame not in _known:
        _known[frame] = np.full((len(frame.table), STRIPS, 2), np.nan)
        _cut_strips(frame.table, area.edges_around(frame.points, HALF_WIDTH), _known[frame])
    return _known[frame]


@kernel
def _cut_strips(table: Floats, edges: Floats, strips: Floats) -> None:
    for i in range(len(table)):
        rights = lefts = 0
        for e in range(len(edges)):
            d = normal_crossing(table, i, edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3])
            if abs(d) < HALF_WIDTH:
                # The road lies to the left of its edges, so one that runs our way is a right edge.
                onwards = (edges[e, 2] - edges[e, 0]) * table[i, COS]
                if onwards + (edges[e, 3] - edges[e, 1]) * table[i, SIN] > 0:
                    rights = _keep_nearest(strips[i, :, 0], rights, d)
                else:
                    lefts = _keep_nearest(strips[i, :, 1], lefts, d)
        _pair_edges(strips[i], rights, lefts)


@inlined
def _keep_nearest(offsets: Floats, count: int, d: float) -> int:
    """Insert d into the ascending `offsets[:count]`, and drop the farthest from the path if they are full."""
    for j in range(count):
        if abs(offsets[j] - d) < 1e-9:  # a normal through a vertex meets both of its edges
            return count
    offsets[count] = d
    for j in range(count, 0, -1):
        if offsets[j] < offsets[j - 1]:
            offsets[j], offsets[j - 1] = offsets[j - 1], offsets[j]
    if count + 1 < STRIPS:
        return count + 1
    if abs(offsets[0]) > abs(offsets[count]):
        for j in range(count):
            offsets[j] = offsets[j + 1]
    offsets[count] = np.nan
    return count


@inlined
def _pair_edges(strips: Floats, rights: int, lefts: int) -> None:
    """Give a strip that goes on beyond the edges found its missing side."""
    while rights < STRIPS and lefts > 0 and (rights == 0 or strips[0, 1] < strips[0, 0]):
        for j in range(rights, 0, -1):
            strips[j, 0] = strips[j - 1, 0]
        strips[0, 0], rights = -HALF_WIDTH, rights + 1
    for j in range(lefts, rights):
        strips[j, 1] = HALF_WIDTH


@kernel
def strip_near(strips: Floats, station: int, d: float) -> tuple[float, float]:
    """The right and left edge of the strip that is nearest to d; NaN where the normal meets no road."""
    right = left = np.nan
    least = np.inf
    for j in range(STRIPS):
        distance = max(strips[station, j, 0] - d, d - strips[station, j, 1])
        if distance < least and strips[station, j, 0] < strips[station, j, 1]:
            right, left, least = strips[station, j, 0], strips[station, j, 1], distance
    return right, left
