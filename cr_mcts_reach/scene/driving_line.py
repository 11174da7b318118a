"""The line through one bend that takes the least steering and keeps the body clear of the edges.

It is the rear axle's, since the body is a tangent to that. Gauss-Newton steps move its points sideways.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, inlined, kernel
from cr_mcts_reach.scene.body_room import LEFT, RIGHT, edges_near, room_beside
from cr_mcts_reach.scene.frame import SPACING, arc_lengths, within_pi

# Against 1 per m² of shift: the squares of curvature, of its change per metre, and of missing the start
_CURVATURE_WEIGHT, _STEERING_WEIGHT, _START_WEIGHT = 80.0, 2000.0, 1e5
_STIFFENING = (
    0.003,
    0.02,
    0.15,
    1.0,
)  # shares of the edges' weights, as a stiff edge at once would stall the steps
_ROUNDS, _SETTLED = 8, 0.01  # each stage ends after so many steps, or once one gains less than this share
_STEP_SHARES = (1.0, 0.5, 0.2, 0.05)
_LONGEST_STEP = 0.5  # [m]
_SIGHT = 7.0  # [m] from the first line, within which edges count
_BAND = 4  # neighbouring points on which one term of the cost depends. So many stay put at either end.


class Body(NamedTuple):
    """Of the car for which a line is laid."""

    half_size: tuple[float, float]  # [m]
    rear_axle: float  # [m] behind the centre


class Fence(NamedTuple):
    """Edges that the body should keep away from."""

    edges: Floats  # [E, 4] with the road to their left
    margin: float  # [m]
    weight: float  # per m² of margin that is lost


def eased_poses(body: Body, poses: Floats, fences: Sequence[Fence], start: Floats | None) -> Floats:
    """Better poses for [n, 3] x, y and heading of the body's centre. They pass through a `start` pose."""
    first = _ahead(poses, -body.rear_axle)
    fences = [one._replace(edges=edges_near(one.edges, first[:, :2], _SIGHT)) for one in fences]
    anchor = None if start is None else _ahead(start[None], -body.rear_axle)[0]

    def judged(line: Floats, shifts: Floats, stiffness: float) -> tuple[float, Floats]:
        system = np.zeros((len(line), _BAND + 1))
        cost, nearest = _add_steering(line, shifts, system), 1
        if anchor is not None:
            nearest = 1 + int(np.hypot(*(line[1:-2, :2] - anchor[:2]).T).argmin())
            cost += _add_start(line, nearest, anchor, system)
        for edges, margin, weight in fences:
            cost += _add_overhang(body, line, nearest, Fence(edges, margin, weight * stiffness), system)
        return cost, system

    line = first
    shifts: Floats = np.zeros(len(first))
    for stiffness in _STIFFENING:
        # Points that move to the inside of a bend crowd together.
        even = _evenly_spaced(np.column_stack([line[:, :2], shifts]))
        line, shifts = _with_headings(even[:, :2]), even[:, 2].copy()
        cost, system = judged(line, shifts, stiffness)
        for _ in range(_ROUNDS):
            step, before = np.zeros(len(line)), cost
            _solve(system[_BAND:-_BAND], step[_BAND:-_BAND])
            step *= _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
            sideways = step[:, None] * np.column_stack([-np.sin(line[:, 2]), np.cos(line[:, 2])])
            for share in _STEP_SHARES:
                trial = _with_headings(line[:, :2] + share * sideways)
                tried, system = judged(trial, shifts + share * step, stiffness)
                if tried < cost:
                    line, shifts, cost = trial, shifts + share * step, tried
                    break
            if cost >= (1 - _SETTLED) * before:
                break
    line[[0, -1], 2] = poses[[0, -1], 2]
    line[:, 2] = np.unwrap(line[:, 2])
    return _evenly_spaced(_ahead(line, body.rear_axle))


def _evenly_spaced(rows: Floats) -> Floats:
    """[n, k] rows that begin with x and y, about SPACING apart. Chords would ripple the curvature."""
    along = arc_lengths(rows[:, :2])
    wanted = np.linspace(0.0, along[-1], round(along[-1] / SPACING) + 1)
    i = np.minimum(np.searchsorted(along, wanted, "right") - 1, len(rows) - 2)
    gap, slopes = np.diff(along)[i, None], np.gradient(rows, along, axis=0, edge_order=2)
    t = (wanted - along[i])[:, None] / gap
    bulge = gap * t * (1 - t) * (slopes[i] * (1 - t) - slopes[i + 1] * t)
    return np.asarray(rows[i] + (rows[i + 1] - rows[i]) * t**2 * (3 - 2 * t) + bulge)


def _ahead(poses: Floats, distance: float) -> Floats:
    heading = poses[:, 2]
    return np.asarray(poses + distance * np.column_stack([np.cos(heading), np.sin(heading), 0 * heading]))


def _with_headings(points: Floats) -> Floats:
    dx, dy = np.gradient(points, axis=0).T
    return np.column_stack([points, np.arctan2(dy, dx)])


@inlined
def _add_term(
    system: Floats, first: int, slopes: tuple[float, float, float, float], residual: float, weight: float
) -> float:
    """Enter weight·residual² in the normal equations, and return it.

    `slopes` are its derivatives by the shifts of the points from `first` on. A row of `system` holds the
    matrix from the diagonal rightwards, and then the right-hand side.
    """
    for a in range(_BAND):
        system[first + a, _BAND] -= weight * slopes[a] * residual
        for b in range(a, _BAND):
            system[first + a, b - a] += weight * slopes[a] * slopes[b]
    return weight * residual * residual


@inlined
def _distance(line: Floats, i: int, j: int) -> float:
    return math.hypot(line[j, 0] - line[i, 0], line[j, 1] - line[i, 1])


@kernel
def _curvature(line: Floats, i: int) -> tuple[float, float, float, float]:
    """At point i [1/m], and its derivatives by the shifts of points i − 1, i and i + 1."""
    before, after = _distance(line, i - 1, i), _distance(line, i, i + 1)
    arriving = math.atan2(line[i, 1] - line[i - 1, 1], line[i, 0] - line[i - 1, 0])
    leaving = math.atan2(line[i + 1, 1] - line[i, 1], line[i + 1, 0] - line[i, 0])
    length = (before + after) / 2
    curvature = within_pi(leaving - arriving) / length
    return curvature, 1 / (before * length), curvature**2 - 2 / (before * after), 1 / (after * length)


@kernel
def _add_steering(line: Floats, shifts: Floats, system: Floats) -> float:
    cost = 0.0
    for i in range(1, len(line) - 2):
        here, a, b, c = _curvature(line, i)
        following, d, e, f = _curvature(line, i + 1)
        weight = _STEERING_WEIGHT / _distance(line, i, i + 1) ** 2
        cost += _add_term(system, i - 1, (-a, d - b, e - c, f), following - here, weight)
        cost += _add_term(system, i - 1, (a, b, c, 0.0), here, _CURVATURE_WEIGHT)
        cost += _add_term(system, i - 1, (0.0, 1.0, 0.0, 0.0), shifts[i], 1.0)
    return cost


@kernel
def _add_overhang(body: Body, line: Floats, first: int, fence: Fence, system: Floats) -> float:
    edges, margin, weight = fence
    half_length, half_width = body.half_size
    cost, centre = 0.0, body.rear_axle
    for i in range(first, len(line) - 2):
        pose = (line[i, 0], line[i, 1], line[i, 2])
        for side in (LEFT, RIGHT):
            # The two halves count apart, since both can be close to an edge at once.
            for span in ((centre - half_length, centre), (centre, centre + half_length)):
                room, ahead = room_beside(edges, pose, side, span, half_width)
                if room < margin:
                    lever = side * ahead / _distance(line, i - 1, i + 1)
                    cost += _add_term(system, i - 1, (-lever, side, lever, 0.0), margin - room, weight)
    return cost


@kernel
def _add_start(line: Floats, i: int, start: Floats, system: Floats) -> float:
    aside = (line[i, 1] - start[1]) * math.cos(start[2]) - (line[i, 0] - start[0]) * math.sin(start[2])
    turn, lever = within_pi(line[i, 2] - start[2]), 1 / _distance(line, i - 1, i + 1)
    cost = _add_term(system, i - 1, (0.0, 1.0, 0.0, 0.0), aside, _START_WEIGHT)
    return cost + _add_term(system, i - 1, (-lever, 0.0, lever, 0.0), turn, 10 * _START_WEIGHT)


@kernel
def _solve(system: Floats, step: Floats) -> None:
    """Gaussian elimination within the band. It overwrites `system`."""
    count = len(step)
    for i in range(count):
        for a in range(1, min(_BAND, count - i)):
            factor = system[i, a] / system[i, 0]
            system[i + a, _BAND] -= factor * system[i, _BAND]
            for b in range(a, _BAND):
                system[i + a, b - a] -= factor * system[i, b]
    for i in range(count - 1, -1, -1):
        rest = system[i, _BAND]
        for a in range(1, min(_BAND, count - i)):
            rest -= system[i, a] * step[i + a]
        step[i] = rest / system[i, 0]
