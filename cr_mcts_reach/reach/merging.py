"""The late steps of a long set, in which the backend propagates one merged node and splits nothing.

The backend finds an obstacle or a road edge by halving boxes, at a cost that grows with the length of the
edge. Here they are cut out of the node directly, and the node then shrinks to the hull of what is left.
So a leader or a stop that blocks the road still bounds the set. What the hull puts beyond an obstacle is
removed at the end, when each box is pruned to what the step before can reach and what leads to the next.
"""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, compiled, inlined
from cr_mcts_reach.reach.pruning import without
from cr_mcts_reach.result import D_MAX, D_MIN, S_MAX, S_MIN, V_D_MAX, V_D_MIN, V_S_MAX, V_S_MIN

_ROUNDING = 1e-6  # [m]
_CUT_MARGIN = 0.01  # [m] leaves a polygon an area
_VERTEX_GAP = 1e-5  # [m] between a cut and any vertex


class FreeSpace(NamedTuple):
    """Where the centre may be, at the steps from `first_step` on."""

    first_step: int
    road: Floats  # [n, 8] from `road_boxes`
    obstacles: list[Floats]  # N + 1 arrays [n, 4]
    windows: Floats  # [N + 1, 4] bounds on s and d
    tolerance: float  # [m] across the path, by which a box may grow to join its neighbour


def road_boxes(off_road: Floats, windows: Floats) -> Floats:
    """[n, 8] what [h, 4] boxes leave of the hull of [N + 1, 4] windows. The speeds are left at zero."""
    whole = np.zeros((1, 8))
    whole[0, 0:4:2], whole[0, 1:4:2] = windows[:, 0::2].min(axis=0), windows[:, 1::2].max(axis=0)
    return without(whole, off_road)


def free_boxes(space: FreeSpace, step: int, along: Floats, across: Floats) -> Floats:
    """[n, 8] the free parts of a node, from the [v, 2] vertices of its (s, v_s) and (d, v_d) polygons."""
    return _free_boxes(space.road, space.obstacles[step], space.windows[step], space.tolerance, along, across)


@compiled
def _free_boxes(
    road: Floats, obstacles: Floats, window: Floats, tolerance: float, along: Floats, across: Floats
) -> Floats:
    s_min, s_max = max(along[:, 0].min(), window[S_MIN]), min(along[:, 0].max(), window[S_MAX])
    d_min, d_max = max(across[:, 0].min(), window[D_MIN]), min(across[:, 0].max(), window[D_MAX])
    boxes, count = np.zeros_like(road), 0
    for part in road:
        box = boxes[count]
        box[S_MIN], box[S_MAX] = max(part[S_MIN], s_min), min(part[S_MAX], s_max)
        box[D_MIN], box[D_MAX] = max(part[D_MIN], d_min), min(part[D_MAX], d_max)
        if box[S_MIN] < box[S_MAX] and box[D_MIN] < box[D_MAX]:
            count += 1
    boxes = joined(without(boxes[:count], obstacles), tolerance, 0.0)
    for box in boxes:
        box[V_S_MIN], box[V_S_MAX] = _speeds_between(along, box[S_MIN], box[S_MAX])
        box[V_D_MIN], box[V_D_MAX] = _speeds_between(across, box[D_MIN], box[D_MAX])
    return boxes


@inlined
def _speeds_between(polygon: Floats, low: float, high: float) -> tuple[float, float]:
    """The least and the most speed of a convex [v, 2] (position, speed) polygon between two positions."""
    least, most = np.inf, -np.inf
    for i in range(len(polygon)):
        p, v, p_before, v_before = polygon[i, 0], polygon[i, 1], polygon[i - 1, 0], polygon[i - 1, 1]
        if low <= p <= high:
            least, most = min(least, v), max(most, v)
        for bound in (low, high):
            if (p < bound) != (p_before < bound):
                crossing = v + (v_before - v) * (bound - p) / (p_before - p)
                least, most = min(least, crossing), max(most, crossing)
    return least, most


@compiled
def cuts_around(polygon: Floats, boxes: Floats, column: int) -> tuple[float, float]:
    """Two positions at which to cut a [v, 2] polygon, just outside the boxes' range from `column` on.

    A position is infinite where there is nothing to cut off.
    """
    low, high = boxes[:, column].min(), boxes[:, column + 1].max()
    return -_cut_above(-polygon[:, 0], -low), _cut_above(polygon[:, 0].copy(), high)


@compiled
def _cut_above(positions: Floats, bound: float) -> float:
    # A cut through a vertex leaves an edge whose direction is all rounding error. The backend's Minkowski
    # sum orders edges by direction, and would then lose part of the polygon.
    cut = bound + _CUT_MARGIN
    while (np.abs(positions - cut) < _VERTEX_GAP).any():
        cut += _VERTEX_GAP
    return cut if cut < positions.max() else np.inf


@compiled
def joined(boxes: Floats, tolerance: float, shortest: float) -> Floats:
    """[m, 8] hulls in (s, d) of runs of [n, 8] boxes that follow each other along the path.

    A run goes on while its sides vary by at most `tolerance` [m], or it is at most `shortest` [m] long.
    The speeds are those of each run's first box.
    """
    hulls, count = np.empty_like(boxes), 0
    shared = np.empty((len(boxes), 2))  # the range of d that all boxes of a run cover
    for i in np.argsort(boxes[:, S_MIN]):
        box = boxes[i]
        for j in range(count - 1, -1, -1):
            if abs(hulls[j, S_MAX] - box[S_MIN]) > _ROUNDING:
                continue
            low, high = min(hulls[j, D_MIN], box[D_MIN]), max(hulls[j, D_MAX], box[D_MAX])
            inner_low, inner_high = max(shared[j, 0], box[D_MIN]), min(shared[j, 1], box[D_MAX])
            similar = max(inner_low - low, high - inner_high) <= tolerance + _ROUNDING
            if inner_low < inner_high and (similar or box[S_MAX] - hulls[j, S_MIN] <= shortest):
                hulls[j, S_MAX], hulls[j, D_MIN], hulls[j, D_MAX] = box[S_MAX], low, high
                shared[j, 0], shared[j, 1] = inner_low, inner_high
                break
        else:
            for column in range(8):
                hulls[count, column] = box[column]
            shared[count, 0], shared[count, 1] = box[D_MIN], box[D_MAX]
            count += 1
    return hulls[:count]
