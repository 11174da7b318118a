"""A user's own obstacles and predictions, checked and turned into recordings."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import shapely
from commonroad.geometry.shape import Shape
from commonroad.scenario.obstacle import DynamicObstacle, EnvironmentObstacle, PhantomObstacle, StaticObstacle
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach.arrays import Floats, Record, Records
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import (
    SAME_TIME,
    Occupancies,
    Trajectory,
    checked_trajectory,
    numbers_in,
    poses_along,
    speeds_along,
)
from cr_mcts_reach.poses import is_present, joined, new_poses, positions_of
from cr_mcts_reach.scene.outlines import Outlines, boxes_around, outlines_of
from cr_mcts_reach.scene.recording import MOST_STEPS, Recording, Replacements, occupies_space, recording_of
from cr_mcts_reach.scene.shapes import convex_parts, convex_pieces, is_finite, rectangles, turned
from cr_mcts_reach.scene.tracks import Track

_OBSTACLES = (DynamicObstacle, StaticObstacle, EnvironmentObstacle, PhantomObstacle)
_ELSEWHERE = 2.0  # [m] from the true position, beyond which a prediction has the wrong frame, time or id
_LATEST_START = 1.0  # [s] after the present
_FASTEST = 150.0  # [m/s]
_STANDING = 0.01  # [m]


def supplied_obstacles(obstacles: Any, scenario: Scenario, problem_ids: Collection[int]) -> Replacements:
    """From CommonRoad obstacles, or from a mapping of ids to obstacles or None."""
    if isinstance(obstacles, Mapping):
        pairs = list(obstacles.items())
    elif isinstance(obstacles, Iterable):
        pairs = [(getattr(one, "obstacle_id", None), one) for one in obstacles]
    else:
        raise InputError(f"obstacles must be a list of CommonRoad obstacles, not {type(obstacles).__name__}")
    taken = {*problem_ids, *_map_ids(scenario)}
    found: dict[int, Recording | None] = {}
    for key, obstacle in pairs:
        if not isinstance(key, int | np.integer) or not isinstance(obstacle, (*_OBSTACLES, type(None))):
            raise InputError(f"obstacles must hold CommonRoad obstacles, not {type(obstacle).__name__}")
        if key in found or (obstacle is not None and obstacle.obstacle_id != key):
            raise InputError(f"obstacles must hold each obstacle once, under its own id, unlike {key}")
        if key in taken:
            raise InputError(f"obstacle {key} has the id of a planning problem or of a part of the map")
        exists = obstacle is not None and occupies_space(obstacle)
        found[int(key)] = recording_of(obstacle, float(scenario.dt)) if exists else None
    return found


def _map_ids(scenario: Scenario) -> set[int]:
    network = scenario.lanelet_network
    return {
        *(one.lanelet_id for one in network.lanelets),
        *(one.traffic_sign_id for one in network.traffic_signs),
        *(one.traffic_light_id for one in network.traffic_lights),
        *(one.intersection_id for one in network.intersections),
        *(arm.incoming_id for one in network.intersections for arm in one.incomings),
    }


def observed(tracks: Iterable[Track], now: int) -> dict[int, Recording]:
    """The moving road users who are there at scenario step `now`, each recorded only up to then."""
    moving = (track for track in tracks if track.is_observable)
    return {track.obstacle_id: past for track in moving if (past := _past(track, now)) is not None}


def _past(track: Track, now: int) -> Recording | None:
    if track.first > now or track.has_left(now):
        return None
    recording, poses = track.recording, track.poses_at(np.arange(track.first, now + 1))
    if not is_present(poses[-1]):
        return None
    if recording.initial_speed is not None:
        # A recording's speeds are central differences, which would give the next position away.
        centres = positions_of(poses)
        poses["speed"] = speeds_along(centres, track.dt) if len(poses) > 1 else recording.initial_speed
    past = recording._replace(poses=poses, outlines=None, initial_speed=None)
    if track.outlines is None or not len((body := track.outlines_at(np.array([now]), poses[-1:])).counts):
        return past
    # The track's own size holds all of its future occupancies too.
    size = boxes_around(body, poses["orientation"][-1:])[1]
    return past._replace(size=size, outlines=_carried(body, poses[-1], poses))


def _carried(body: Outlines, pose: Record, poses: Records) -> Outlines:
    """One row of pieces, moved rigidly from its own pose to each of [T] poses."""
    turns = poses["orientation"] - pose.orientation
    vertices = turned(body.vertices - positions_of(pose), turns[:, None]) + positions_of(poses)[:, None]
    rows = np.repeat(np.arange(len(poses)), len(body.counts))
    return Outlines(vertices.reshape(-1, 2), np.tile(body.counts, len(poses)), rows)


def supplied_predictions(
    predictions: Any, present: Mapping[int, Recording], dt: float
) -> dict[int, Recording]:
    """Each prediction joined to its road user's past in `present`. `dt` [s] is the scenario's time step.

    Raises:
        InputError: with a message that says what was given, to follow a verb such as "returned".
    """
    if not isinstance(predictions, Mapping):
        raise InputError(f"{type(predictions).__name__} in place of a dict of predictions by obstacle id")
    found = {}
    for key, prediction in predictions.items():
        if key not in present:
            raise InputError(f"a prediction for {key!r:.40}, which is not a moving road user at this time")
        try:
            if isinstance(prediction, Trajectory):
                found[int(key)] = _along(checked_trajectory(prediction), present[key], dt)
            elif isinstance(prediction, Occupancies):
                found[int(key)] = _within(prediction, present[key], dt)
            else:
                raise InputError(f"{type(prediction).__name__} in place of a Trajectory or Occupancies")
        except InputError as error:
            raise InputError(f"for obstacle {key} {error}") from None
    return found


def _along(motion: Trajectory, past: Recording, dt: float) -> Recording:
    now, here = past.last * dt, past.poses[-1]
    count = math.floor((motion.time[-1] - now + SAME_TIME) / dt)
    if not 1 <= count <= MOST_STEPS or motion.time[0] > now + _LATEST_START + SAME_TIME:
        span = f"from {motion.time[0]:g} to {motion.time[-1]:g} s"
        raise InputError(f"a trajectory {span}, which does not go on from the present at {now:g} s")
    if motion.time[0] <= now + SAME_TIME:
        claimed = [np.interp(now, motion.time, axis) for axis in (motion.x, motion.y)]
        miss = math.dist((here.x, here.y), claimed)
        if miss > _ELSEWHERE:
            raise InputError(f"a trajectory that is {miss:.1f} m from its position at {now:g} s")
    later = motion.time > now + SAME_TIME
    time = np.append(now, motion.time[later])
    known = joined(past.poses[-1:], poses_along(motion)[later])
    # Positions alone give no heading to someone who stands.
    stands = np.maximum.accumulate(np.hypot(known["x"] - here.x, known["y"] - here.y)) < _STANDING
    headings = np.unwrap(np.where(stands, here.orientation, known["orientation"]))
    steps = now + dt * np.arange(count + 1)
    path = new_poses(*(np.interp(steps, time, column) for column in (known["x"], known["y"], headings)))
    path["speed"] = speeds = speeds_along(positions_of(path), dt)
    if not speeds.max() <= _FASTEST:
        raise InputError(f"a trajectory that jumps, at {speeds.max():.3g} m/s")
    size = (max(past.size[0], motion.length), max(past.size[1], motion.width))
    return going_on(past if size == past.size else past._replace(size=size, outlines=None), path[1:])


def going_on(past: Recording, later: Records) -> Recording:
    """The recording with these [n] poses after its last, and the same body."""
    poses = joined(past.poses, later)
    outlines = None if past.outlines is None else _carried(_present_body(past), past.poses[-1], poses)
    return past._replace(poses=poses, outlines=outlines)


def _present_body(past: Recording) -> Outlines:
    if past.outlines is None:
        return outlines_of([list(rectangles(past.poses[-1:], *past.size))])
    return past.outlines.at(np.array([len(past.poses) - 1]))


def _within(prediction: Occupancies, past: Recording, dt: float) -> Recording:
    time, now = numbers_in(prediction.time, "occupancies whose time"), past.last * dt
    if not isinstance(prediction.shapes, Collection) or len(prediction.shapes) != len(time):
        raise InputError(f"occupancies that do not have one shape for each of their {len(time)} times")
    later = time > now + SAME_TIME
    steps = now + dt * np.arange(1, later.sum() + 1)
    if not later.any() or not np.allclose(time[later], steps, rtol=0, atol=SAME_TIME):
        raise InputError(f"occupancies that are not at every step of {dt:g} s from {now + dt:g} s on")
    rows = [_convex(shape) for shape, wanted in zip(prediction.shapes, later, strict=True) if wanted]
    body = _present_body(past).polygons()
    gap = shapely.distance(*(shapely.MultiPolygon([(one, []) for one in row]) for row in (body, rows[0])))
    if not gap <= _ELSEWHERE + past.poses[-1].speed * dt:
        raise InputError(f"occupancies that begin {gap:.3g} m from its position at {now:g} s")
    outlines, headings = outlines_of([body, *rows]), np.full(len(rows) + 1, past.poses[-1].orientation)
    centres, size = boxes_around(outlines, headings)
    speeds = np.append(past.poses[-1].speed, speeds_along(centres, dt)[1:])
    poses = new_poses(centres[:, 0], centres[:, 1], headings, speeds)
    return Recording(past.last, poses, size, outlines=outlines, kind=past.kind)


def _convex(shape: Any) -> list[Floats]:
    """An empty shape is refused, because it would silently take the road user off the road."""
    if isinstance(shape, Shape):
        if is_finite(shape) and (pieces := convex_pieces(shape)):
            return pieces
    elif isinstance(shape, shapely.Geometry):
        if np.isfinite(shapely.get_coordinates(shape)).all() and shapely.make_valid(shape).area > 0:
            parts = shapely.get_parts(shapely.make_valid(shape))
            return convex_parts([part for part in parts if not part.is_empty])
    else:
        raise InputError(f"an occupancy of type {type(shape).__name__}, not a shapely or CommonRoad shape")
    raise InputError("an occupancy that is empty or holds NaN or infinity")
