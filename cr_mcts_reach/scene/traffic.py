"""The other road users over one planning horizon, as arrays."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.scene.tracks import Track

INTENT_BEYOND = 3.0  # [s] after the horizon, so that a follower's path reaches as far as the ego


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
    poses: Floats  # [J, N + 1, 4] x, y, orientation, speed; NaN while absent
    onward: Floats  # [J, M, 4] the same, for INTENT_BEYOND seconds more
    predicted: Bools  # [J, N + 1] from the scenario, not inferred after its prediction ended
    pieces: Pieces

    @property
    def predicted_pieces(self) -> Pieces:
        return self.pieces.where(self.predicted[self.pieces.owner, np.maximum(self.pieces.step, 0)])


def traffic_over(tracks: tuple[Track, ...], steps: Ints, dt: float, centre: Floats, radius: float) -> Traffic:
    """Those who come within `radius` of `centre` at one of these scenario steps."""
    count = len(steps)
    longer = steps[0] + (steps[1] - steps[0]) * np.arange(count + math.ceil(INTENT_BEYOND / dt))
    recording_end = max((track.last for track in tracks if not track.static), default=0)
    chosen, rows = [], []
    for track in tracks:
        has_left = not track.static and track.first < track.last < min(steps[0], recording_end)
        if has_left or (not track.static and track.first > steps[-1]):
            continue
        if track.shaped is None:
            closest = np.hypot(*(track.poses[:, :2] - centre).T).min() - max(track.size)
            if (
                closest - 2 * track.poses[-1, 3] * max(steps[-1] - track.last, 0) * dt / (steps[1] - steps[0])
                > radius
            ):
                continue
        chosen.append(track)
        rows.append(track.poses_at(longer))

    onward = np.array(rows).reshape(len(chosen), len(longer), 4)
    poses = np.ascontiguousarray(onward[:, :count])
    size = np.array([track.size for track in chosen]).reshape(-1, 2)
    static = np.array([track.static for track in chosen], bool)
    last = np.array([track.last for track in chosen], np.int64)
    return Traffic(
        ids=np.array([track.obstacle_id for track in chosen], np.int64),
        size=size,
        static=static,
        reacts=np.array([track.reacts and track.shaped is None for track in chosen], bool),
        poses=poses,
        onward=onward,
        predicted=static[:, None] | (steps <= last[:, None]),
        pieces=_occupancy(chosen, steps, poses, size, static),
    )


def _occupancy(tracks: list[Track], steps: Ints, poses: Floats, size: Floats, static: Bools) -> Pieces:
    present = ~np.isnan(poses[:, :, 0])
    present[static, 1:] = False
    plain = np.array([track.shaped is None for track in tracks], bool)
    owner, step = np.nonzero(present & plain[:, None])
    corners = rectangles(poses[owner, step], size[owner, 0], size[owner, 1])
    polygons, owners, when = [], [], []
    for j, k in zip(*np.nonzero(present & ~plain[:, None]), strict=True):
        for piece in tracks[j].pieces_at(int(steps[k]), poses[j, k]):
            polygons.append(piece)
            owners.append(j)
            when.append(-1 if static[j] else k)
    return pieces_of(corners, owner, np.where(static[owner], -1, step)).plus(
        pieces_of(polygons, owners, when)
    )
