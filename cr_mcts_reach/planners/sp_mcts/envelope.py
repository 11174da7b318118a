"""Occupancy that covers the drivers' reactions to every trajectory that obeys a schedule.

A driver can only fall behind its intent, so two bounds on its lag are enough. The most lag comes from
braking at the limit as soon as any trajectory could provoke it. The least comes from the mildest
reaction that all trajectories provoke.
"""

from typing import NamedTuple

import numpy as np
import shapely

from cr_mcts_reach.arrays import Bools, Floats, Ints, compiled
from cr_mcts_reach.callbacks import NO_CALLBACK
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.planners.sp_mcts.model import Model
from cr_mcts_reach.poses import is_present, new_poses
from cr_mcts_reach.scene.frame import SPACING
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.scene.traffic import Pieces, pieces_of
from cr_mcts_reach.traffic.idm import FREE_ROAD, Idm, braking_for, reacted_speed
from cr_mcts_reach.traffic.reaction import NOBODY, SAME_WAY, SIDE_ROOM, SLOWED, Reactors, lagging_pose
from cr_mcts_reach.traffic.risk import SAFE_DISTANCE_FLOOR, SAFE_TIME

_BIN, _BINS = 0.01, 1500  # [m] of lag; beyond the last bin a driver is given no more credit
_ROUNDING = 1e-4  # [m/s]
_SWEEP = 2.0  # [m] between the poses whose hull covers a driver's range of positions


class _Sight(NamedTuple):
    """Where the ego can be at one step, as seen from each driver's intended position.

    Each array is [R, stations, 2], for the ego's least and most d. Distances are in metres.
    """

    farthest_ahead: Floats  # of the driver's centre
    gap: Floats  # the most between the bumpers
    distance: Floats  # the most between the centres, while the driver has no lag to speak of
    may_be_in_way: Bools
    must_be_in_way: Bools


def spread(
    position: float, speed: float, intervals: Floats, dt: float, floor: float
) -> tuple[Floats, Floats]:
    """[N + 1, 2] bounds on position and on speed."""
    speeds = np.empty((len(intervals) + 1, 2))
    speeds[0] = speed
    for k, interval in enumerate(intervals):
        speeds[k + 1] = np.maximum(speeds[k] + interval * dt, floor)
    return position + np.vstack([[0, 0], np.cumsum(speeds[1:] + speeds[:-1], axis=0) * dt / 2]), speeds


def _sight(model: Model, k: int, s: Floats, d: Floats, target: int) -> _Sight:
    """Of an ego that is anywhere within [2] bounds on s and on d, and signals the lane `target`."""
    task, reactors = model.task, model.reactors
    stations = np.arange(round(s[0] / SPACING), round(s[1] / SPACING) + 1).clip(max=len(model.road.table) - 1)
    columns = np.clip(stations - reactors.first_station, 0, reactors.seen.shape[1] - 1)
    arc, beside, cos, sin = (
        reactors.seen[name][:, columns, None] for name in ("arc", "offset", "cos", "sin")
    )
    slack_along, slack_across = np.abs(cos) * SPACING / 2, np.abs(sin) * SPACING / 2
    ahead, offset = arc - d * sin - reactors.intent["arc"][:, k, None, None], beside + d * cos
    signalled = np.abs(beside + (model.road.lanes["centre"][stations, target, None] + task.offset) * cos)
    half_length, half_width = reactors.half_size.T[:, :, None, None]
    length = half_length + task.half_length * np.abs(cos) + task.half_width * np.abs(sin)
    width = half_width + task.half_length * np.abs(sin) + task.half_width * np.abs(cos) + SIDE_ROOM
    nearest = np.maximum(np.maximum(offset.min(2), -offset.max(2)), 0)[..., None]
    in_line = np.minimum(np.abs(offset).max(2, keepdims=True), signalled) < width - slack_across
    return _Sight(
        farthest_ahead=ahead + slack_along,
        gap=ahead + slack_along - length,
        distance=np.hypot(np.abs(ahead) + slack_along + SLOWED, np.abs(offset) + slack_across),
        may_be_in_way=np.minimum(nearest, np.where(cos > SAME_WAY, signalled, np.inf)) < width + slack_across,
        must_be_in_way=in_line & (cos > SAME_WAY) & (ahead > slack_along),
    )


def lag_bounds(model: Model, witness: Witness, along: Floats, across: Floats, targets: Ints) -> Floats:
    """[R, N + 1, 2] the least and the most lag [m] of each driver, while the ego keeps to [N, 2] intervals.

    `targets` [N] is the lane that the ego signals at each step.
    """
    task, reactors, dt = model.task, model.reactors, model.task.dt
    s, speeds = spread(witness.s[0], witness.v_s[0], along, dt, 0.0)
    d, _ = spread(witness.d[0], witness.v_d[0], across, dt, -np.inf)
    sights = [_sight(model, k, s[k], d[k], targets[k]) for k in range(task.steps)]
    intended = reactors.intent["speed"]
    least = np.zeros(intended.shape)
    if reactors.idm.plug_in != NO_CALLBACK and not is_monotonic(reactors.idm, dt):
        return np.dstack([least, _most_lag(reactors, sights)])
    decided = np.arange(task.steps) // task.period * task.period  # when the drivers last chose to watch
    safe = np.maximum(SAFE_TIME * np.maximum(speeds[decided, 0], intended[:, decided]), SAFE_DISTANCE_FLOOR)
    surely = np.column_stack([sights[k].distance.max((1, 2)) for k in decided]) < safe
    surely &= np.column_stack([sight.must_be_in_way.all((1, 2)) for sight in sights])
    surely &= np.isfinite(np.diff(intended))
    gaps = np.where(surely, np.column_stack([sight.gap.max((1, 2)) for sight in sights]), np.inf)
    for r in np.flatnonzero(surely.any(axis=1)):
        least[r] = _least_lag(reactors.idm, np.nan_to_num(intended[r]), gaps[r], speeds[:, 1].copy(), dt)
    return np.sort(np.dstack([least, _most_lag(reactors, sights)]), axis=2)


def _most_lag(reactors: Reactors, sights: list[_Sight]) -> Floats:
    """[R, N + 1] m, if each driver brakes at its limit as soon as the ego or its leader gives it cause."""
    intended, dt = reactors.intent["speed"], reactors.dt
    lag = np.zeros(intended.shape)
    slowest = np.nan_to_num(intended[:, 0])
    provoked = np.zeros(len(intended), bool)
    for k, sight in enumerate(sights):
        now, then, leader = intended[:, k], intended[:, k + 1], reactors.intent["leader"][:, k]
        provoked |= (sight.may_be_in_way & (sight.farthest_ahead + lag[:, k, None, None] > 0)).any((1, 2))
        provoked |= (leader != NOBODY) & (lag[leader, k] > SLOWED)
        braked = np.clip(slowest + np.minimum(then - now, -reactors.idm.max_braking * dt), 0, then)
        slowed, present = np.where(provoked, braked, then), np.isfinite(now + then)
        lag[:, k + 1] = lag[:, k] + np.where(present, (now - slowest + then - slowed) * dt / 2, 0.0)
        slowest = np.nan_to_num(np.where(present, slowed, then))
    return lag


def is_monotonic(idm: Idm, dt: float) -> bool:
    """Whether, on a grid, a driver's next speed never falls as its speed, gap or leader's speed grows.

    The least lag rests on that. IDM has the property, but a user's model may not.
    """
    speeds = (0.0, 1.0, 3.0, 6.0, 10.0, 15.0, 22.0, 30.0, 40.0)
    gaps = (1, 2, 4, 7, 11, 16, 24, 40, 80, FREE_ROAD)
    for count, intended in enumerate(speeds[1:], start=2):
        following = np.empty((count, len(speeds), len(gaps)))
        for i, j, k in np.ndindex(following.shape):
            braking = braking_for(idm, speeds[i], intended, speeds[j], float(gaps[k]))
            following[i, j, k] = reacted_speed(idm, speeds[i], intended, intended, braking, dt)
        if any(np.diff(following, axis=axis).min() < -_ROUNDING for axis in range(3)):
            return False
    return True


@compiled
def _least_lag(idm: Idm, intent: Floats, gaps: Floats, leader_speeds: Floats, dt: float) -> Floats:
    """[N + 1] m, behind an ego with at most these [N] gaps and speeds. An infinite gap provokes nothing.

    It tracks the highest speed that the driver can have at each lag, since more lag means less braking.
    """
    least, lowest = np.zeros(len(intent)), 0
    fastest = np.full(_BINS, intent[0])
    for k in range(len(intent) - 1):
        following = np.full(_BINS, -1.0)
        for b in range(lowest, _BINS):
            gap = gaps[k] + (b + 1) * _BIN if b < _BINS - 1 else np.inf
            braking = braking_for(idm, fastest[b], intent[k], leader_speeds[k], gap) if gap < np.inf else 0.0
            speed = reacted_speed(idm, fastest[b], intent[k], intent[k + 1], braking, dt)
            gain = (intent[k] - fastest[b] + intent[k + 1] - speed) * dt / 2
            reached = min(b + int(max(gain, 0.0) / _BIN), _BINS - 1)
            following[reached] = max(following[reached], speed)
        while following[lowest] < 0.0:
            lowest += 1
        for b in range(lowest + 1, _BINS):
            following[b] = max(following[b], following[b - 1])
        fastest, least[k + 1] = following, lowest * _BIN
    return least


def occupancy_with(scene: Scene, reactors: Reactors, lags: Floats, replaced: Bools) -> Pieces:
    """The scene's occupancy, with the drivers anywhere within [R, N + 1, 2] lags where `replaced`."""
    replaced = replaced & lags.any(axis=2) & is_present(reactors.intent)
    polygons, drivers, steps = [], *np.nonzero(replaced)
    for r, k in zip(drivers.tolist(), steps.tolist(), strict=True):
        least, most = lags[r, k].tolist()
        between = [most] if least == most else np.linspace(least, most, 2 + int((most - least) / _SWEEP))
        poses = new_poses(*np.transpose([lagging_pose(reactors.intent[r], k, lag) for lag in between]))
        corners = rectangles(poses, *2 * reactors.half_size[r]).reshape(-1, 2)
        if len(poses) > 1:
            hull = shapely.multipoints(corners).convex_hull
            corners = shapely.get_coordinates(shapely.orient_polygons(hull.simplify(0.005)))[:-1]
        polygons.append(corners)
    return with_outlines(scene, polygons, reactors.rows[drivers], steps)


def with_outlines(scene: Scene, polygons: list[Floats], rows: Ints, steps: Ints) -> Pieces:
    """The scene's occupancy, in which each polygon replaces that of one row of the traffic at one step."""
    pieces, dropped = scene.traffic.pieces, np.zeros(scene.traffic.predicted.shape, bool)
    dropped[rows, steps] = True
    return pieces.where(~dropped[pieces.owner, pieces.step]).plus(pieces_of(polygons, rows, steps))
