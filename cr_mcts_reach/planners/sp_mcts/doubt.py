"""Wider bounds on the drivers who react, for traffic of which only the past is known.

Their intent is then a guess, and they need not follow our driver model. The front bound is that of a driver
who speeds up, ignores the ego's indicator, and brakes only for an ego that is truly in its way. Where
the gap is too tight for that, the bound is the widest that leaves the witness room, and a caveat says so.
"""

from typing import NamedTuple

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats, compiled
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.planners.sp_mcts.envelope import spread, with_outlines
from cr_mcts_reach.poses import is_present, new_poses, positions_of
from cr_mcts_reach.result import Caveat
from cr_mcts_reach.scene.branches import BRANCH_IDS
from cr_mcts_reach.scene.frame import arc_lengths
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.scene.traffic import Pieces
from cr_mcts_reach.traffic.krauss import Krauss, safe_speed
from cr_mcts_reach.traffic.reaction import SAME_WAY, Reactors

TIGHT_GAP = "tight_gap"

# These are set so that SUMO's drivers keep within them 99% of the time.
_SPEEDING_UP = 2.6  # [m/s²]
_SLIPPING = 0.3  # [m/s] more, as its path may be shorter than we think
_SLOWING = 3.5  # [m/s²] beyond the most that the driver model brakes
_TIME_GAP = 0.7  # [s] that it keeps at least
_ALONG, _ASIDE, _STRAYING = 0.2, 0.25, 0.25  # [m], [m], [m/s]

_CAR_WIDTH = 1.8  # [m] within which a narrower vehicle may weave
_ROOM = 0.6  # [m] between a front bound and the witness
_STRAIGHT_ON = 100.0  # [m] beyond its predicted path
_SAMPLES = 8  # poses whose hull covers a driver's range of positions


class _EgoBounds(NamedTuple):
    """[N + 1] how an ego that keeps to its intervals can differ from the witness."""

    ahead: Floats  # [m]
    aside: Floats  # [m]
    fastest: Floats  # [m/s]


class _Way(NamedTuple):
    """A driver's path, and what it is expected to do at the n steps for which it stays on the map."""

    points: Floats  # [m, 2]
    headings: Floats  # [m] rad
    arcs: Floats  # [n] m
    speeds: Floats  # [n] m/s
    length: float  # [m]
    width: float  # [m]


def doubtful_occupancy(
    scene: Scene, reactors: Reactors, witness: Witness, intervals: tuple[Floats, Floats], lags: Floats
) -> tuple[Pieces, tuple[Caveat, ...]]:
    """The scene's occupancy, with room on every branch for each driver whose [R, N + 1, 2] `lags` are not 0.

    `intervals` are the ego's [N, 2] along and across the path. The caveats name those who get less room.
    """
    traffic, ego = scene.traffic, _ego_bounds(witness, *intervals, scene.dt)
    row_lags, vehicles = np.zeros((*traffic.predicted.shape, 2)), traffic.ids % BRANCH_IDS
    row_lags[reactors.rows] = lags
    driver = Krauss(_SPEEDING_UP, max(reactors.idm.max_braking, 1e-3), _TIME_GAP, 0.0, scene.dt)
    polygons, rows, caveats = [], [], []
    steps: list[int] = []
    doubted = np.isin(vehicles, vehicles[row_lags.any(axis=(1, 2))]) & is_present(traffic.poses[:, 0])
    for row in np.flatnonzero(doubted).tolist():
        way = _way_of(scene, row)
        front, is_narrowed = _front(scene, way, driver, witness, ego, row_lags[row, : len(way.arcs), 0])
        outlines = _outlines(way, front, row_lags[row, : len(front), 1], scene.dt)
        polygons += outlines
        rows += [row] * len(outlines)
        steps += range(1, len(outlines) + 1)
        if is_narrowed:
            message = f"the sets hold only if vehicle {vehicles[row]} does not close the gap"
            caveats.append(Caveat(TIGHT_GAP, message, int(vehicles[row])))
    return with_outlines(scene, polygons, np.array(rows, np.int64), np.array(steps, np.int64)), tuple(caveats)


def _ego_bounds(witness: Witness, along: Floats, across: Floats, dt: float) -> _EgoBounds:
    s, speeds = spread(witness.s[0], witness.v_s[0], along, dt, 0.0)
    d, _ = spread(witness.d[0], witness.v_d[0], across, dt, -np.inf)
    return _EgoBounds(s[:, 1] - witness.s, np.abs(d - witness.d[:, None]).max(axis=1), speeds[:, 1].copy())


def _way_of(scene: Scene, row: int) -> _Way:
    assert scene.guessed_paths is not None
    traffic = scene.traffic
    poses = traffic.poses[row, : np.append(is_present(traffic.poses[row]), False).argmin()]
    path = scene.guessed_paths.get(
        int(traffic.ids[row]), traffic.onward[row][is_present(traffic.onward[row])]
    )
    heading = np.unwrap(path["orientation"])
    beyond = positions_of(path[-1]) + _STRAIGHT_ON * np.array([np.cos(heading[-1]), np.sin(heading[-1])])
    points = np.vstack([positions_of(path), beyond])
    intended = arc_lengths(positions_of(poses)), poses["speed"].copy()
    return _Way(points, np.append(heading, heading[-1]), *intended, *traffic.size[row])


def _front(
    scene: Scene, way: _Way, driver: Krauss, witness: Witness, ego: _EgoBounds, least_lag: Floats
) -> tuple[Floats, bool]:
    """[n] the farthest [m] that a driver gets along its way, and whether that is less than usual."""
    count, line = len(way.arcs), shapely.LineString(way.points)
    places = shapely.points(witness.x, witness.y)[:count]
    along, beside = shapely.line_locate_point(line, places), shapely.distance(line, places)
    beside -= (way.width + scene.ego.width) / 2
    turn = np.interp(along, arc_lengths(way.points), way.headings) - witness.orientation[:count]
    touching, modelled = along - (way.length + scene.ego.length) / 2, way.arcs - least_lag
    leads = (touching > modelled) & (np.cos(turn) > SAME_WAY)
    limits = np.where(leads & (beside + ego.aside[:count] < 0), touching + ego.ahead[:count], np.inf)
    near = leads & (
        beside < _aside(scene.dt * np.arange(count)) + scene.ego.length / 2 * np.abs(np.sin(turn)) + _ROOM / 2
    )
    eager = _eager_arcs(driver, way.speeds, limits, ego.fastest) + _SLIPPING * scene.dt * np.arange(count)
    room = np.where(near, np.maximum(touching - _ROOM, modelled), np.inf)
    return np.minimum(eager, np.minimum.accumulate(room[::-1])[::-1]), bool((eager > room).any())


def _aside(elapsed: Floats) -> Floats:
    return _ASIDE + _STRAYING * elapsed


def _outlines(way: _Way, front: Floats, most_lag: Floats, dt: float) -> list[Floats]:
    """At each step after the present."""
    elapsed, lengths = dt * np.arange(len(front)), arc_lengths(way.points)
    rear = np.clip(way.arcs - most_lag - _SLOWING * elapsed**2 / 2, 0.0, front)
    between = np.linspace(rear, front, _SAMPLES, axis=1).ravel()
    poses = new_poses(*(np.interp(between, lengths, one) for one in (*way.points.T, way.headings)))
    # In a curve both axles keep to the lane, so the middle of the body cuts the corner.
    before, after = (np.interp(between + shift * way.length / 2, lengths, way.headings) for shift in (-1, 1))
    aside = np.repeat(_aside(elapsed), _SAMPLES) + np.abs(after - before) * way.length / 8
    corners = rectangles(poses, way.length + 2 * _ALONG, max(way.width, _CAR_WIDTH) + 2 * aside)
    hulls = shapely.convex_hull(shapely.linestrings(corners.reshape(len(front), -1, 2)))
    hulls = shapely.orient_polygons(shapely.simplify(hulls, 0.005, preserve_topology=False))
    return [shapely.get_coordinates(hull)[:-1] for hull in hulls[1:]]


@compiled
def _eager_arcs(driver: Krauss, intended: Floats, limits: Floats, ego_speeds: Floats) -> Floats:
    """[n] m along its path, at [n] intended speeds. At `limits` it would touch an ego that is in its way."""
    arcs, speed, dt = np.zeros(len(intended)), intended[0], driver.dt
    for k in range(len(arcs) - 1):
        wanted = speed + max(intended[k + 1] - intended[k], driver.acceleration * dt)
        if arcs[k] < limits[k] < np.inf:
            wanted = min(wanted, safe_speed(driver, limits[k] - arcs[k], ego_speeds[k]))
        before, speed = speed, max(wanted, speed - driver.deceleration * dt, 0.0)
        arcs[k + 1] = arcs[k] + (before + speed) * dt / 2
    return arcs
