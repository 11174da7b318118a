"""One box per step inside a corridor, for planners that need convex constraints."""

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.result import D_MAX, D_MIN, S_MAX, S_MIN, Bounds, CorridorData

_SEAM = 0.01  # [m] between two boxes that still counts as covered


def bounds_in(corridor: CorridorData) -> Bounds:
    """Each step's largest box in the corridor around the witness, or around its largest box's middle."""
    if (witness := corridor.witness) is None:
        anchors = np.array([_middle_of_largest(step.boxes) for step in corridor.steps])
    else:
        anchors = np.column_stack([witness.s, witness.d, witness.v_s, witness.v_d])
    time, *limits = bounds_around(corridor, anchors[:, :2])
    held = (
        np.column_stack([np.minimum(a[:, 0], b), np.maximum(a[:, 1], b)])
        for a, b in zip(limits, anchors.T, strict=True)
    )
    return Bounds(time, *held)


def bounds_around(corridor: CorridorData, points: Floats) -> Bounds:
    """Each step's largest box in the corridor around its (s, d) of [N + 1, 2], or else nearest to that."""
    rows = []
    for step, point in zip(corridor.steps, points, strict=True):
        boxes = step.boxes
        inner = _largest_box(boxes, point)
        met = boxes[np.all((boxes[:, 0:4:2] <= inner[1::2]) & (boxes[:, 1:4:2] >= inner[0::2]), axis=1)]
        low, high = (
            np.append(inner[0::2], met[:, 4::2].min(axis=0)),
            np.append(inner[1::2], met[:, 5::2].max(axis=0)),
        )
        rows.append(np.column_stack([low, high]))
    return Bounds(np.array([step.time for step in corridor.steps]), *np.array(rows).transpose(1, 0, 2))


def _middle_of_largest(boxes: Floats) -> Floats:
    largest = boxes[np.argmax((boxes[:, S_MAX] - boxes[:, S_MIN]) * (boxes[:, D_MAX] - boxes[:, D_MIN]))]
    return (largest[0::2] + largest[1::2]) / 2


def _largest_box(boxes: Floats, point: Floats) -> Floats:
    """(s_min, s_max, d_min, d_max) of the largest rectangle around a point that the boxes cover."""
    nearest = np.clip(point, boxes[:, 0:4:2], boxes[:, 1:4:2])
    home = int(np.argmin(np.sum((nearest - point) ** 2, axis=1)))
    s, d = nearest[home]
    edges = np.unique(boxes[:, :2])
    middles = (edges[:-1] + edges[1:])[:, None] / 2
    abreast = (boxes[:, S_MIN] - _SEAM <= middles) & (middles <= boxes[:, S_MAX] + _SEAM)
    # Grow each slice's range of d from the point, through the boxes that touch it.
    low, high = np.full((2, len(middles), 1), d)
    while True:
        touching = abreast & (boxes[:, D_MIN] - _SEAM <= high) & (boxes[:, D_MAX] + _SEAM >= low)
        grown = (
            np.where(touching, boxes[:, D_MIN], d).min(axis=1, keepdims=True, initial=d),
            np.where(touching, boxes[:, D_MAX], d).max(axis=1, keepdims=True, initial=d),
        )
        if np.array_equal(grown, (low, high)):
            break
        low, high = grown
    own = int(
        np.clip(np.searchsorted(edges, s) - 1, np.searchsorted(edges, boxes[home, S_MIN]), len(middles) - 1)
    )
    lows = np.maximum(np.maximum.accumulate(low[own::-1]), np.maximum.accumulate(low[own:]).T)
    highs = np.minimum(np.minimum.accumulate(high[own::-1]), np.minimum.accumulate(high[own:]).T)
    areas = (highs - lows) * (edges[own + 1 :] - edges[own::-1, None])
    back, on = np.unravel_index(np.argmax(areas), areas.shape)
    return np.array([edges[own - back], edges[own + 1 + on], lows[back, on], highs[back, on]])
