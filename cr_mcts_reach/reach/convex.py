"""One box per step inside a corridor, for planners that need convex constraints."""

import numpy as np

from cr_mcts_reach.arrays import Floats, inlined, kernel
from cr_mcts_reach.result import D_MAX, D_MIN, S_MAX, S_MIN, V_D_MIN, V_S_MIN, Bounds, CorridorData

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
    rows = np.empty((len(points), 8))
    for step, (s, d), row in zip(corridor.steps, points.tolist(), rows, strict=True):
        edges = np.unique(step.boxes[:, :2])
        edges = edges if len(edges) > 1 else np.repeat(edges, 2)
        _enter_largest(
            np.array(step.boxes, float, order="C"), edges, (s, d), np.empty((len(edges) - 1, 2)), row
        )
    return Bounds(
        np.array([step.time for step in corridor.steps]), *rows.reshape(-1, 4, 2).transpose(1, 0, 2)
    )


def _middle_of_largest(boxes: Floats) -> Floats:
    largest = boxes[np.argmax((boxes[:, S_MAX] - boxes[:, S_MIN]) * (boxes[:, D_MAX] - boxes[:, D_MIN]))]
    return (largest[0::2] + largest[1::2]) / 2


@kernel
def _enter_largest(
    boxes: Floats, edges: Floats, point: tuple[float, float], spans: Floats, row: Floats
) -> None:
    """Fill `row` [8] with the largest rectangle around a point that the boxes cover, and their speeds in it.

    The boxes' sorted `edges` along s cut them into slices. `spans` is room for each one's range of d.
    """
    home, s, d = _nearest(boxes, point)
    own = 0
    for i in range(len(spans)):
        spans[i, 0], spans[i, 1] = _span(boxes, (edges[i] + edges[i + 1]) / 2, d)
        own = i if edges[i] < s or edges[i] <= boxes[home, S_MIN] else own
    largest, back_low, back_high = -1.0, -np.inf, np.inf
    for first in range(own, -1, -1):
        back_low, back_high = max(back_low, spans[first, 0]), min(back_high, spans[first, 1])
        low, high = back_low, back_high
        for last in range(own, len(spans)):
            low, high = max(low, spans[last, 0]), min(high, spans[last, 1])
            area = (high - low) * (edges[last + 1] - edges[first])
            if area > largest:
                largest, row[S_MIN], row[S_MAX] = area, edges[first], edges[last + 1]
                row[D_MIN], row[D_MAX] = low, high
    _enter_speeds(boxes, row)


@inlined
def _nearest(boxes: Floats, point: tuple[float, float]) -> tuple[int, float, float]:
    """The box that is nearest to a point, and its nearest s and d."""
    nearest, nearest_s, nearest_d, least = 0, 0.0, 0.0, np.inf
    for i in range(len(boxes)):
        s = min(max(point[0], boxes[i, S_MIN]), boxes[i, S_MAX])
        d = min(max(point[1], boxes[i, D_MIN]), boxes[i, D_MAX])
        squared = (s - point[0]) ** 2 + (d - point[1]) ** 2
        if squared < least:
            nearest, nearest_s, nearest_d, least = i, s, d, squared
    return nearest, nearest_s, nearest_d


@inlined
def _span(boxes: Floats, s: float, d: float) -> tuple[float, float]:
    """The range of d that grows from a point through the boxes that touch it."""
    low, high, growing = d, d, True
    while growing:
        growing = False
        for i in range(len(boxes)):
            box = boxes[i]
            abreast = box[S_MIN] - _SEAM <= s <= box[S_MAX] + _SEAM
            touching = abreast and box[D_MIN] - _SEAM <= high and box[D_MAX] + _SEAM >= low
            if touching and (box[D_MIN] < low or box[D_MAX] > high):
                low, high, growing = min(low, box[D_MIN]), max(high, box[D_MAX]), True
    return low, high


@inlined
def _enter_speeds(boxes: Floats, row: Floats) -> None:
    for low in (V_S_MIN, V_D_MIN):
        row[low], row[low + 1] = np.inf, -np.inf
        for i in range(len(boxes)):
            along = boxes[i, S_MIN] <= row[S_MAX] and boxes[i, S_MAX] >= row[S_MIN]
            if along and boxes[i, D_MIN] <= row[D_MAX] and boxes[i, D_MAX] >= row[D_MIN]:
                row[low], row[low + 1] = min(row[low], boxes[i, low]), max(row[low + 1], boxes[i, low + 1])
