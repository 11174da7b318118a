"""Cutting a set of boxes down to windows, and dropping what then leads nowhere."""

from itertools import pairwise

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, compiled, inlined, kernel
from cr_mcts_reach.result import D_MAX, D_MIN, S_MAX, S_MIN, V_D_MAX, V_D_MIN, V_S_MAX, V_S_MIN

_TOLERANCE = 0.02  # [m] for rounding, and for inputs that switch within a step
_WITNESS_TOLERANCE = 0.05  # [m], [m/s]
_THINNEST = 1e-6  # [m]


def bounds_of(steps: list[Floats]) -> Floats:
    """[N + 1, 8] the smallest window around each step's boxes."""
    return np.array([np.where(np.arange(8) % 2, boxes.max(axis=0), boxes.min(axis=0)) for boxes in steps])


def within(steps: list[Floats], windows: Floats, dt: float) -> list[Floats]:
    """The boxes cut to [N + 1, 8] windows, and to what can be reached from, and leads to, the other steps."""
    counts = [len(boxes) for boxes in steps]
    boxes, limits = np.vstack(steps), np.repeat(windows, counts, axis=0)
    boxes[:, 0::2] = np.maximum(boxes[:, 0::2], limits[:, 0::2])
    boxes[:, 1::2] = np.minimum(boxes[:, 1::2], limits[:, 1::2])
    starts = np.concatenate([[0], np.cumsum(counts)])
    _tighten(boxes, starts, float(dt))
    solid = np.flatnonzero(_are_solid(boxes))
    boxes = boxes[solid]
    return [boxes[begin:end] for begin, end in pairwise(np.searchsorted(solid, starts).tolist())]


def holds(boxes: Floats, state: Floats) -> bool:
    """Whether one box holds a witness's (s, d) or (s, d, v_s)."""
    bounds = boxes[:, : 2 * len(state)]
    low, high = bounds[:, 0::2] - _WITNESS_TOLERANCE, bounds[:, 1::2] + _WITNESS_TOLERANCE
    return bool(((low <= state) & (state <= high)).all(axis=1).any())


@compiled
def without(boxes: Floats, holes: Floats) -> Floats:
    """[m, 8] the parts of [n, 8] boxes that lie outside all [h, 4] holes in (s, d)."""
    parts, count = boxes.copy(), len(boxes)
    for hole in holes:
        for i in range(count):
            length = min(parts[i, S_MAX], hole[S_MAX]) - max(parts[i, S_MIN], hole[S_MIN])
            width = min(parts[i, D_MAX], hole[D_MAX]) - max(parts[i, D_MIN], hole[D_MIN])
            if min(length, width) < _THINNEST:
                continue
            if count + 4 > len(parts):
                parts = np.concatenate((parts, np.empty((count + 4, 8))))
            count = _split_around(parts, i, hole, count)
    return parts[:count][parts[:count, S_MAX] > -np.inf]


@inlined
def _split_around(parts: Floats, i: int, hole: Floats, count: int) -> int:
    """Replace box i by what sticks out beyond each side of the hole, appended from row `count` on.

    Returns the new count. Box i is marked as gone by an S_MAX of −∞.
    """
    for side in range(4):
        if (parts[i, side] - hole[side]) * (1 if side % 2 else -1) > _THINNEST:
            for column in range(8):
                parts[count, column] = parts[i, column]
            parts[count, side ^ 1] = parts[i, side] = hole[side]
            count += 1
    parts[i, S_MAX] = -np.inf
    return count


def _are_solid(boxes: Floats) -> np.ndarray:
    return np.all(boxes[:, 1::2] - boxes[:, 0::2] >= [_THINNEST, _THINNEST, 0, 0], axis=1)


@kernel
def _is_empty(boxes: Floats, i: int) -> bool:
    return (
        boxes[i, S_MIN] > boxes[i, S_MAX]
        or boxes[i, D_MIN] > boxes[i, D_MAX]
        or boxes[i, V_S_MIN] > boxes[i, V_S_MAX]
    )


@kernel
def _tighten(boxes: Floats, starts: Ints, dt: float) -> None:
    """Shrink each box to what the step before can reach, then backwards to what leads to the step after.

    The boxes of step k are `boxes[starts[k]:starts[k + 1]]`.
    """
    last = len(starts) - 2
    for visit in range(2 * last):
        k, other = (visit + 1, visit) if visit < last else (2 * last - visit - 1, 2 * last - visit)
        lapse = dt * (k - other) / 2
        slack = _TOLERANCE + 2.0 * dt * dt
        for i in range(starts[k], starts[k + 1]):
            if not _is_empty(boxes, i):
                _shrink_to_reach(boxes, i, starts[other], starts[other + 1], lapse, slack)


@inlined
def _shrink_to_reach(boxes: Floats, i: int, first: int, end: int, lapse: float, slack: float) -> None:
    """Shrink box i to the hull of what `boxes[first:end]` reach at the speeds of both, ± `slack` [m].

    `lapse` [s] is half the time from those boxes to box i, and negative if they come later.
    """
    s_min = d_min = np.inf
    s_max = d_max = -np.inf
    for j in range(first, end):
        slow, fast = (
            lapse * (boxes[i, V_S_MIN] + boxes[j, V_S_MIN]),
            lapse * (boxes[i, V_S_MAX] + boxes[j, V_S_MAX]),
        )
        right, left = (
            lapse * (boxes[i, V_D_MIN] + boxes[j, V_D_MIN]),
            lapse * (boxes[i, V_D_MAX] + boxes[j, V_D_MAX]),
        )
        s_low = max(boxes[j, S_MIN] + min(slow, fast) - slack, boxes[i, S_MIN])
        s_high = min(boxes[j, S_MAX] + max(slow, fast) + slack, boxes[i, S_MAX])
        d_low = max(boxes[j, D_MIN] + min(right, left) - slack, boxes[i, D_MIN])
        d_high = min(boxes[j, D_MAX] + max(right, left) + slack, boxes[i, D_MAX])
        if s_low <= s_high and d_low <= d_high and not _is_empty(boxes, j):
            s_min, s_max = min(s_min, s_low), max(s_max, s_high)
            d_min, d_max = min(d_min, d_low), max(d_max, d_high)
    boxes[i, S_MIN], boxes[i, S_MAX], boxes[i, D_MIN], boxes[i, D_MAX] = s_min, s_max, d_min, d_max
