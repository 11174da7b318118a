"""Where a road user is at the steps between two of its occupancies."""

import math

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.scene.shapes import convex_parts

WANDERING = 2.0  # [m/s²] by which it may depart from a steady motion
MOST_MARGIN = 0.5  # [m]
_TIE_BREAK = 1e-6  # so small that shapes count only where places are equal
_SIDES = np.arange(8) * math.tau / 8  # outward normals of the octagon that adds the margin


def filled(before: list[Floats], after: list[Floats], steps: int, dt: float) -> list[list[Floats]]:
    """The convex pieces at each of the steps that lie strictly between two occupancies, `steps` apart.

    Each piece changes steadily into its counterpart, and is grown by how far an acceleration could take it.
    All pieces are counter-clockwise [n, 2] polygons, and `dt` [s] is the scenario's time step.
    """
    share = np.arange(1, steps)[:, None, None] / steps
    margin = np.minimum(WANDERING / 2 * (steps * dt) ** 2 * share * (1 - share), MOST_MARGIN)
    pieces = []
    for one, other in _counterparts(before, after):
        # A weighted sum of convex polygons has a corner between each two successive normals of any of them.
        normals = np.unique(np.round(np.concatenate([_normals(one), _normals(other), _SIDES]), 6) % math.tau)
        between = normals + np.diff(normals, append=normals[0] + math.tau) / 2
        directions = np.column_stack([np.cos(between), np.sin(between)])
        corners = [_farthest(polygon, directions) for polygon in (one, other, _octagon())]
        is_new = np.any([(rim != np.roll(rim, 1, axis=0)).any(axis=1) for rim in corners], axis=0)
        start, end, spare = (rim[is_new] for rim in corners)
        pieces.append((1 - share) * start + share * end + margin * spare)
    return [list(row) for row in zip(*pieces, strict=True)]


def _counterparts(before: list[Floats], after: list[Floats]) -> list[tuple[Floats, Floats]]:
    """Nothing says which piece becomes which. Both the order and the place within the whole may tell."""
    if len(before) != len(after):
        return [(_hull(before), _hull(after))]
    places = [np.array([piece.mean(axis=0) for piece in pieces]) for pieces in (before, after)]
    first, second = (place - place.mean(axis=0) for place in places)
    distances = np.linalg.norm(first[:, None] - second[None], axis=-1)
    # Pieces with one centre, as in a cross, are told apart by their shapes.
    distances += _TIE_BREAK * np.linalg.norm(_extents(before)[:, None] - _extents(after)[None], axis=-1)
    pairs = {*enumerate(range(len(after))), *enumerate(distances.argmin(axis=1).tolist())}
    pairs |= {(i, j) for j, i in enumerate(distances.argmin(axis=0).tolist())}
    return [(before[i], after[j]) for i, j in sorted(pairs)]


def _extents(pieces: list[Floats]) -> Floats:
    """[n, 8] how far each piece reaches from its own middle, towards the octagon's sides [m]."""
    directions = np.array([np.cos(_SIDES), np.sin(_SIDES)])
    return np.array([((piece - piece.mean(axis=0)) @ directions).max(axis=0) for piece in pieces])


def _hull(pieces: list[Floats]) -> Floats:
    return convex_parts([shapely.MultiPoint(np.concatenate(pieces)).convex_hull])[0]


def _normals(polygon: Floats) -> Floats:
    dx, dy = (np.roll(polygon, -1, axis=0) - polygon).T
    return np.asarray(np.arctan2(-dx, dy) % math.tau)


def _farthest(polygon: Floats, directions: Floats) -> Floats:
    return np.asarray(polygon[((polygon - polygon[0]) @ directions.T).argmax(axis=0)])


def _octagon() -> Floats:
    """Around the unit circle."""
    angles = _SIDES + math.tau / 16
    return np.column_stack([np.cos(angles), np.sin(angles)]) / math.cos(math.tau / 16)
