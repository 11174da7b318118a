"""One box per step inside a corridor, for planners that need convex constraints."""

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.result import D_MAX, D_MIN, S_MAX, S_MIN, Bounds, CorridorData

_SEAM = 0.01  # [m] between two boxes that still counts as covered


def bounds_in(corridor: CorridorData) -> Bounds:
    """Each step's largest box in the corridor around the witness, or around its largest box's middle."""
    witness, rows = corridor.witness, []
    for k, step in enumerate(corridor.steps):
        boxes = step.boxes
        if witness is None:
            largest = boxes[
                np.argmax((boxes[:, S_MAX] - boxes[:, S_MIN]) * (boxes[:, D_MAX] - boxes[:, D_MIN]))
            ]
            anchor = (largest[0::2] + largest[1::2]) / 2
        else:
            anchor = np.array([witness.s[k], witness.d[k], witness.v_s[k], witness.v_d[k]])
        inner = _largest_box(boxes, anchor[:2])
        met = boxes[np.all((boxes[:, 0:4:2] <= inner[1::2]) & (boxes[:, 1:4:2] >= inner[0::2]), axis=1)]
        low = np.minimum(np.append(inner[0::2], met[:, 4::2].min(axis=0)), anchor)
        high = np.maximum(np.append(inner[1::2], met[:, 5::2].max(axis=0)), anchor)
        rows.append(np.column_stack([low, high]))
    return Bounds(np.array([step.time for step in corridor.steps]), *np.array(rows).transpose(1, 0, 2))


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
