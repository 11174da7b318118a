"""Where a car cannot follow its lane's centre line, the reference path takes a line that it can drive."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats
from cr_mcts_reach.motion import VehicleState
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.scene.area import DrivableArea
from cr_mcts_reach.scene.body_room import body_poses, side_rooms, steering_speeds
from cr_mcts_reach.scene.driving_line import HALF_SIZE, eased_poses
from cr_mcts_reach.scene.frame import CURVATURE, SPACING, Frame, arc_lengths, resampled, wrapped
from cr_mcts_reach.scene.reference import Section
from cr_mcts_reach.scene.surface import HALF_WIDTH

_TIGHT = 0.07  # [1/m] a gentler bend is left as it is
_LEAD = 18.0  # [m] before and after a tight bend, over which the path may change
_ENOUGH_ROOM = 0.25  # [m] beside the body, with which the centre line will do
_LEAST_ROOM = 0.1  # [m] in its own lane, below which a driving line may use the rest of the road
_SHORTCUT = 8.0  # [m] the most by which a driving line moves a place along the path
_BRISK = 0.7  # share of a bend's speed limit that the steering rate must allow
_EDGE_WEIGHT, _MARKING_WEIGHT = 3000.0, 30.0  # of an edge to keep within, and of one that may be crossed
_NEAR_PATH, _ALIGNED = 1.5, 0.5  # [m], [rad] within which a start is taken to be driving through the bend


class Path(NamedTuple):
    """A reference path."""

    frame: Frame
    bounds: Floats  # [m] the s at which each section begins and the last one ends
    eased: Floats  # [bends, 2] the ranges of s [m] in which it is a driving line


def eased_path(
    frame: Frame, bounds: Floats, sections: list[Section], area: DrivableArea, state: VehicleState, s: float
) -> Path:
    """The path with its tight bends eased, for a vehicle whose `state` is at `s` [m]."""
    lines = list(_driving_lines(frame, bounds, sections, area, state, s))
    if not lines:
        return Path(frame, bounds, np.empty((0, 2)))
    pieces, done = [], 0
    for rows, line in lines:
        pieces += [frame.points[done : rows.start], line]
        done = rows.stop
    points = np.vstack([*pieces, frame.points[done:]])
    ends = np.cumsum([len(piece) for piece in pieces]).reshape(-1, 2) - [0, 1]
    eased = arc_lengths(points)[ends]
    before = SPACING * np.ravel([(rows.start, rows.stop - 1) for rows, _ in lines])
    guesses = bounds + np.interp(bounds, before, eased.ravel() - before)
    new = Frame.along(resampled(points))
    moved = [
        new.to_curvilinear(joint, (guess - _SHORTCUT, guess + _SHORTCUT))[0, 0]
        for joint, guess in zip(frame.to_cartesian(bounds, 0.0), guesses, strict=True)
    ]
    return Path(new, np.maximum.accumulate(moved), eased)


def _driving_lines(
    frame: Frame, bounds: Floats, sections: list[Section], area: DrivableArea, state: VehicleState, s: float
) -> Iterator[tuple[slice, Floats]]:
    """The stations of each bend that needs a driving line and has room for one, and its [n, 2] points."""
    along, curvature = SPACING * np.arange(len(frame.table)), np.abs(frame.table[:, CURVATURE])
    tight = (curvature > _TIGHT) & (along > s - _LEAD / 2)
    for section, begin, end in zip(sections, bounds, bounds[1:], strict=False):
        if section.entry is not section.lanelet:  # a drift has no edges of its own
            tight &= (along < begin) | (along > end)
    if not tight.any():
        return
    poses, speeds, here = body_poses(frame), steering_speeds(frame), int(frame.stations(s))
    pose = np.array([*state.position, state.orientation])
    follows = math.dist(pose[:2], poses[here, :2]) < _NEAR_PATH
    follows &= abs(wrapped(pose[2] - poses[here, 2])) < _ALIGNED
    tight[here] |= follows and _widened(tight)[here]  # a line through the start needs room behind it too
    for first, last in _runs(_widened(tight)):
        rows, start = slice(first, last + 1), pose if first <= here <= last else None
        if start is not None and not follows:
            continue
        within = (bounds[1:] > along[first] - HALF_SIZE[0]) & (bounds[:-1] < along[last] + HALF_SIZE[0])
        lane = _lane_edges(list(itertools.compress(sections, within)))
        brisk = speeds[rows].min() > _BRISK * math.sqrt(Ego.a_curve / curvature[rows].max())
        if brisk and _least_room(poses[rows], lane, pose) > _ENOUGH_ROOM:
            continue
        line = eased_poses(poses[rows], [(lane, _EDGE_WEIGHT)], start)
        if _least_room(line, lane, pose) < _LEAST_ROOM:
            road = area.edges_around(frame.points, HALF_WIDTH)
            line = eased_poses(poses[rows], [(lane, _MARKING_WEIGHT), (road, _EDGE_WEIGHT)], start)
            if _least_room(line, road, pose, frame.to_cartesian(bounds[[0, -1]], 0.0)) < 0.0:
                continue
        yield rows, line[:, :2]


def _widened(marked: Bools) -> Bools:
    reach = round(_LEAD / SPACING)
    return np.convolve(marked, np.ones(2 * reach + 1))[reach:-reach] > 0


def _runs(marked: Bools) -> list[list[int]]:
    """The first and last index of each run of marks."""
    changes = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return list((changes.reshape(-1, 2) - [0, 1]).tolist())


def _lane_edges(sections: list[Section]) -> Floats:
    """[E, 4] the bounds of the sections' lanelets, with the lane to the left of each edge."""
    lanelets = [section.lanelet for section in sections if section.entry is section.lanelet]
    lines = [line[:, :2] for one in lanelets for line in (one.right_vertices, one.left_vertices[::-1])]
    return np.vstack([np.empty((0, 4)), *(np.hstack([line[:-1], line[1:]]) for line in lines)])


def _least_room(poses: Floats, edges: Floats, start: Floats, *map_ends: Floats) -> float:
    """The least room [m] beside the body, but for where it may overhang: at the start and the map's ends."""
    excused = np.vstack([start[:2], *map_ends])
    counts = np.linalg.norm(poses[:, None, :2] - excused, axis=2).min(axis=1) > 2 * HALF_SIZE[0]
    return float(side_rooms(poses, edges, HALF_SIZE)[counts].min(initial=math.inf))
