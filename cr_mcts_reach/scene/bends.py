"""Where a car cannot follow its lane's centre line, the reference path takes a line that it can drive."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats
from cr_mcts_reach.motion import VehicleState
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.parameters.vehicle_types import size_of
from cr_mcts_reach.scene.area import SEAM, DrivableArea
from cr_mcts_reach.scene.body_room import body_poses, side_rooms, steering_speeds
from cr_mcts_reach.scene.driving_line import Body, Fence, eased_poses
from cr_mcts_reach.scene.frame import CURVATURE, SPACING, Frame, arc_lengths, resampled, wrapped
from cr_mcts_reach.scene.reference import Section
from cr_mcts_reach.scene.surface import HALF_WIDTH
from cr_mcts_reach.vehicle.single_track import car_of

_TIGHT = 0.07  # [1/m] a gentler bend is left as it is
_LEAD = 18.0  # [m] before and after a tight bend, over which the path may change
_ENOUGH_ROOM = 0.25  # [m] beside the body, with which the centre line will do
_LEAST_ROOM = 0.08  # [m] that a driving line must leave, since no car follows it exactly
_SHORTCUT = 8.0  # [m] the most by which a driving line moves a place along the path
_BRISK = 0.7  # share of a bend's speed limit that the steering rate must allow
# Margins [m] from the road's edge with their weights. The second is for a bend that the first does not fit.
_EDGE_MARGINS = ((0.28, 3000.0), (0.1, 60000.0))
_MARKING_WEIGHT = 60.0  # of the own lane's bounds, which the body may cross where the road goes on
_NEAR_PATH, _ALIGNED = 1.5, 0.5  # [m], [rad] within which a start is taken to be driving through the bend


class Path(NamedTuple):
    """A reference path."""

    frame: Frame
    bounds: Floats  # [m] the s at which each section begins and the last one ends
    eased: Floats  # [bends, 2] the ranges of s [m] in which it is a driving line


def eased_path(
    frame: Frame,
    bounds: Floats,
    sections: list[Section],
    area: DrivableArea,
    state: VehicleState,
    s: float,
    vehicle_type: int,
) -> Path:
    """The path with its tight bends eased, for a vehicle whose `state` is at `s` [m]."""
    lines = list(_driving_lines(frame, bounds, sections, area, state, s, vehicle_type))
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
    frame: Frame,
    bounds: Floats,
    sections: list[Section],
    area: DrivableArea,
    state: VehicleState,
    s: float,
    vehicle_type: int,
) -> Iterator[tuple[slice, Floats]]:
    """The stations of each bend that needs a driving line and has room for one, and its [n, 2] points."""
    along, curvature = SPACING * np.arange(len(frame.table)), np.abs(frame.table[:, CURVATURE])
    tight = (curvature > _TIGHT) & (along > s - _LEAD / 2)
    for section, begin, end in zip(sections, bounds, bounds[1:], strict=False):
        if section.entry is not section.lanelet:  # a drift has no edges of its own
            tight &= (along < begin) | (along > end)
    if not tight.any():
        return
    car, size = car_of(vehicle_type), size_of(vehicle_type)
    body = Body((size["length"] / 2, size["width"] / 2), car.rear_axle)
    poses, speeds, here = body_poses(frame, car), steering_speeds(frame, car), int(frame.stations(s))
    pose = np.array([*state.position, state.orientation])
    follows = math.dist(pose[:2], poses[here, :2]) < _NEAR_PATH
    follows &= abs(wrapped(pose[2] - poses[here, 2])) < _ALIGNED
    tight[here] |= follows and _widened(tight)[here]  # a line through the start needs room behind it too
    # The body may overhang at the start, and at the ends of the map.
    excused = np.vstack([state.position, frame.to_cartesian(bounds[[0, -1]], 0.0)])
    for first, last in _runs(_widened(tight)):
        rows, start = slice(first, last + 1), pose if first <= here <= last else None
        if start is not None and not follows:
            continue
        within = (bounds[1:] > along[first] - body.half_size[0]) & (
            bounds[:-1] < along[last] + body.half_size[0]
        )
        lane, notches = _lane_edges(list(itertools.compress(sections, within)))
        brisk = speeds[rows].min() > _BRISK * math.sqrt(Ego.a_curve / curvature[rows].max())
        if brisk and _least_room(body, poses[rows], np.vstack([lane, notches]), excused) > _ENOUGH_ROOM:
            continue
        road = area.edges_around(frame.points, HALF_WIDTH)
        # A notch that another lanelet covers is no edge of the road.
        uncovered = [not area.is_mapped(_inside(notch)) for notch in notches.reshape(-1, 2, 4)]
        road = np.vstack([road, notches[np.repeat(uncovered, 2).astype(bool)]])
        for margin, weight in _EDGE_MARGINS:
            fences = [Fence(lane, margin, _MARKING_WEIGHT), Fence(road, margin, weight)]
            line = eased_poses(body, poses[rows], fences, start)
            passed = 0 if start is None else np.hypot(*(line[:, :2] - state.position).T).argmin()
            if _least_room(body, line[passed:], road, excused) > _LEAST_ROOM:
                yield rows, line[:, :2]
                break


def _widened(marked: Bools) -> Bools:
    reach = round(_LEAD / SPACING)
    return np.convolve(marked, np.ones(2 * reach + 1))[reach:-reach] > 0


def _runs(marked: Bools) -> list[list[int]]:
    """The first and last index of each run of marks."""
    changes = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return list((changes.reshape(-1, 2) - [0, 1]).tolist())


def _lane_edges(sections: list[Section]) -> tuple[Floats, Floats]:
    """The bounds of the sections' lanelets, and the notches between them, as [E, 4] edges.

    Lanelets with square ends that meet at an angle leave a notch, whose two edges reach the centre line.
    """
    bounds, notches = [], []
    for section in sections:
        if section.entry is section.lanelet:
            bounds += [section.lanelet.right_vertices, section.lanelet.left_vertices[::-1]]
    for before, after in itertools.pairwise(section.lanelet for section in sections):
        tip = before.center_vertices[-1, :2]
        right = np.array([before.right_vertices[-1, :2], tip, after.right_vertices[0, :2]])
        left = np.array([after.left_vertices[0, :2], tip, before.left_vertices[-1, :2]])
        if math.dist(tip, after.center_vertices[0, :2]) < SEAM:
            notches += [line for line in (right, left) if _is_notch(line)]
    return _edges_along(bounds), _edges_along(notches)


def _is_notch(line: Floats) -> bool:
    """Whether [3, 2] points with the road to their left go round a gap that is wider than a seam."""
    (ax, ay), (bx, by) = np.diff(line, axis=0)
    return bool(math.dist(line[0], line[2]) > SEAM and ax * by < ay * bx)


def _inside(notch: Floats) -> Floats:
    """[2, 2] a line within the notch between [2, 4] edges."""
    tip, mouth = notch[0, 2:], (notch[0, :2] + notch[1, 2:]) / 2
    return np.asarray(np.linspace(tip, mouth, 5)[1:3])


def _edges_along(lines: list[Floats]) -> Floats:
    return np.vstack([np.empty((0, 4)), *(np.hstack([line[:-1, :2], line[1:, :2]]) for line in lines)])


def _least_room(body: Body, poses: Floats, edges: Floats, excused: Floats) -> float:
    """The least room [m] beside the body, except within its length of the [n, 2] `excused` points."""
    counts = np.linalg.norm(poses[:, None, :2] - excused, axis=2).min(axis=1) > 2 * body.half_size[0]
    return float(side_rooms(poses, edges, body.half_size)[counts].min(initial=math.inf))
