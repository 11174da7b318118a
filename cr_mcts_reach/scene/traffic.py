"""The other road users over one planning horizon, as arrays."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints, Records
from cr_mcts_reach.poses import POSE, is_present
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.scene.tracks import Track

INTENT_BEYOND = 3.0  # [s] after the horizon, so that a follower's path reaches as far as the ego
_FEW = 16  # static pieces, which cost less to keep than to sort out
_RUN = 20  # points


class Pieces(NamedTuple):
    """Occupancy as P convex, counter-clockwise polygons."""

    vertices: Floats  # [V, 2]
    offsets: Ints  # [P + 1] piece p is vertices[offsets[p]:offsets[p + 1]]
    owner: Ints  # [P] row in Traffic
    step: Ints  # [P] or -1 for all steps

    def where(self, keep: Bools) -> "Pieces":
        counts = np.diff(self.offsets)
        offsets = np.concatenate([[0], np.cumsum(counts[keep])])
        return Pieces(self.vertices[np.repeat(keep, counts)], offsets, self.owner[keep], self.step[keep])

    def beside(self, line: Floats, distance: float) -> "Pieces":
        """Without the static pieces that are certainly more than `distance` [m] from all [n, 2] points."""
        static = np.flatnonzero(self.step < 0)
        if len(static) < _FEW:
            return self
        low = np.minimum.reduceat(self.vertices, self.offsets[:-1])[static]
        high = np.maximum.reduceat(self.vertices, self.offsets[:-1])[static]
        # Each run of points is tested at once, by its bounds.
        runs = np.arange(0, len(line), _RUN)
        begin, end = np.minimum.reduceat(line, runs) - distance, np.maximum.reduceat(line, runs) + distance
        keep = np.ones(len(self.step), bool)
        keep[static] = np.any(np.all((low[:, None] <= end) & (high[:, None] >= begin), axis=2), axis=1)
        return self.where(keep)

    def plus(self, other: "Pieces") -> "Pieces":
        return Pieces(
            np.concatenate([self.vertices, other.vertices]),
            np.concatenate([self.offsets, other.offsets[1:] + self.offsets[-1]]),
            np.concatenate([self.owner, other.owner]),
            np.concatenate([self.step, other.step]),
        )


def pieces_of(polygons: list[Floats] | Floats, owner: list[int] | Ints, step: list[int] | Ints) -> Pieces:
    if isinstance(polygons, np.ndarray):
        vertices, counts = polygons.reshape(-1, 2), np.full(len(polygons), polygons.shape[1])
    else:
        vertices, counts = np.vstack([np.empty((0, 2)), *polygons]), np.array([len(p) for p in polygons])
    offsets = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    return Pieces(
        np.ascontiguousarray(vertices), offsets, np.array(owner, np.int64), np.array(step, np.int64)
    )


class Traffic(NamedTuple):
    """J road users over the N + 1 steps of a scene."""

    ids: Ints  # [J]
    size: Floats  # [J, 2] length and width
    static: Bools  # [J]
    reacts: Bools  # [J] a driven vehicle with an exact path and outline
    poses: Records  # [J, N + 1] of POSE; NaN while absent
    onward: Records  # [J, M] the same, for INTENT_BEYOND seconds more
    predicted: Bools  # [J, N + 1] from the scenario, not inferred after its prediction ended
    pieces: Pieces

    @property
    def predicted_pieces(self) -> Pieces:
        return self.pieces.where(self.predicted[self.pieces.owner, np.maximum(self.pieces.step, 0)])


def traffic_over(tracks: tuple[Track, ...], steps: Ints, dt: float, centre: Floats, radius: float) -> Traffic:
    """Those whose body may come within `radius` [m] of `centre` [2] during these scenario steps.

    `steps` [N + 1] are evenly spaced, `dt` [s] apart. Whoever has left before the first is not included.
    """
    count, first, last = len(steps), int(steps[0]), int(steps[-1])
    longer = first + (steps[1] - first) * np.arange(count + math.ceil(INTENT_BEYOND / dt))
    x, y = map(float, centre)
    chosen = [
        track
        for track in tracks
        if (
            math.hypot(track.poses["x"][0] - x, track.poses["y"][0] - y) - math.hypot(*track.size) / 2
            <= radius
            if track.static
            else track.first <= last and not track.has_left(first)
        )
    ]
    onward = np.empty((len(chosen), len(longer)), POSE)
    for row, track in enumerate(chosen):
        onward[row] = track.poses if track.static else track.poses_at(longer)
    size = np.array([track.size for track in chosen]).reshape(-1, 2)
    if radius < math.inf:
        near = _least_distance(onward, size, centre) <= radius
        chosen, onward, size = list(compress(chosen, near)), onward[near], size[near]

    poses = np.ascontiguousarray(onward[:, :count])
    static = np.array([track.static for track in chosen], bool)
    ends = np.array([track.last for track in chosen], np.int64)
    return Traffic(
        ids=np.array([track.obstacle_id for track in chosen], np.int64),
        size=size,
        static=static,
        reacts=np.array([track.reacts and track.outlines is None for track in chosen], bool),
        poses=poses,
        onward=onward,
        predicted=static[:, None] | (steps <= ends[:, None]),
        pieces=_occupancy(chosen, steps, poses, size, static),
    )


def _least_distance(poses: Records, size: Floats, centre: Floats) -> Floats:
    """[J] a lower bound [m] on each body's distance, between the steps too; NaN if it is never there."""
    x, y = poses["x"] - centre[0], poses["y"] - centre[1]
    closest = np.sqrt(np.fmin.reduce(x * x + y * y, axis=1))
    stride = np.sqrt(np.fmax.reduce(np.diff(x) ** 2 + np.diff(y) ** 2, axis=1, initial=0.0))
    return closest - stride - np.hypot(*size.T) / 2


def _occupancy(tracks: list[Track], steps: Ints, poses: Records, size: Floats, static: Bools) -> Pieces:
    present = is_present(poses)
    present[static, 1:] = False
    present[[track.outlines is not None for track in tracks]] = False
    owner, step = np.nonzero(present)
    corners = rectangles(poses[present], size[owner, 0], size[owner, 1])
    vertices, counts = [corners.reshape(-1, 2)], [np.full(len(corners), 4)]
    when, rows = [step], []
    for row, track in enumerate(tracks):
        if track.outlines is not None:
            found = track.outlines if track.static else track.outlines_at(steps, poses[row])
            vertices.append(found.vertices)
            counts.append(found.counts)
            when.append(found.row)
            rows.append(row)
    shaped = np.repeat(np.array(rows, np.int64), [len(part) for part in counts[1:]])
    owner = np.concatenate([owner, shaped])
    offsets = np.concatenate([[0], np.cumsum(np.concatenate(counts))])
    return Pieces(np.concatenate(vertices), offsets, owner, np.where(static[owner], -1, np.concatenate(when)))
