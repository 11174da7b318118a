"""The occupancy of one obstacle over time, as convex pieces in flat arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from commonroad.geometry.shape import Shape

from cr_mcts_reach.arrays import Floats, Ints, Records
from cr_mcts_reach.poses import positions_of
from cr_mcts_reach.scene.shapes import convex_pieces, members, turned


class Outlines(NamedTuple):
    """P convex, counter-clockwise pieces, sorted by the row of poses that they belong to."""

    vertices: Floats  # [V, 2] of one piece after the other
    counts: Ints  # [P] vertices in each piece
    row: Ints  # [P]

    @property
    def vertex_rows(self) -> Ints:
        """[V] the row that each vertex belongs to."""
        return np.repeat(self.row, self.counts)

    def polygons(self) -> list[Floats]:
        """Each piece as an [n, 2] array of its own."""
        return np.split(self.vertices, np.cumsum(self.counts))[:-1]

    def at(self, rows: Ints) -> "Outlines":
        """The pieces of these rows, which are numbered anew by their place in `rows`."""
        first = np.searchsorted(self.row, rows)
        pieces = np.searchsorted(self.row, rows, side="right") - first
        chosen = _ranges(first, pieces)
        counts = self.counts[chosen]
        vertices = self.vertices[_ranges(np.cumsum(self.counts)[chosen] - counts, counts)]
        return Outlines(vertices, counts, np.repeat(np.arange(len(rows)), pieces))


def _ranges(starts: Ints, lengths: Ints) -> Ints:
    """The ranges from each start, of each length, one after the other."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def outlines_of(rows: Sequence[list[Floats]]) -> Outlines:
    """Pack a list of [n, 2] pieces for each row into flat arrays."""
    pieces = [piece for row in rows for piece in row]
    return Outlines(
        np.concatenate([np.empty((0, 2)), *pieces]),
        np.array([len(piece) for piece in pieces], np.int64),
        np.repeat(np.arange(len(rows)), [len(row) for row in rows]),
    )


def placed(shape: Shape, poses: Records) -> Outlines:
    """One decomposition of a shape, moved to each of [T] poses.

    commonroad-io turns every member of a shape about its own centre, not about the state's position.
    """
    pieces, pivots = [], []
    for member in members(shape):
        own = convex_pieces(member)
        pieces += own
        pivots += [member.center[:2]] * len(own)
    one = outlines_of([pieces])
    pivot = np.repeat(np.reshape(pivots, (-1, 2)), one.counts, axis=0)
    vertices = (
        turned(one.vertices - pivot, poses["orientation"][:, None]) + pivot + positions_of(poses)[:, None]
    )
    rows = np.repeat(np.arange(len(poses)), len(pieces))
    return Outlines(vertices.reshape(-1, 2), np.tile(one.counts, len(poses)), rows)


def boxes_around(outlines: Outlines, headings: Floats) -> tuple[Floats, tuple[float, float]]:
    """The centres [T, 2] and the one size [m] of rectangles at these headings that hold each row's pieces.

    A row without pieces gets a centre between its neighbours'.
    """
    rows = outlines.vertex_rows
    occupied, starts = np.unique(rows, return_index=True)
    local = turned(outlines.vertices, -headings[rows])
    low, high = np.minimum.reduceat(local, starts), np.maximum.reduceat(local, starts)
    centres = turned((low + high) / 2, headings[occupied])
    length, width = (high - low).max(axis=0)
    every = np.arange(len(headings))
    filled = np.column_stack([np.interp(every, occupied, axis) for axis in centres.T])
    return filled, (float(length), float(width))
