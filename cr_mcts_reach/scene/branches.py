"""The predictor for traffic whose future is unknown: each vehicle follows every lane that it could take."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Records
from cr_mcts_reach.poses import absent_poses, is_present, joined, positions_of
from cr_mcts_reach.scene.extension import StaticObstacles, last_motion, path_length, with_curve_speeds
from cr_mcts_reach.scene.following import FORESIGHT, Crowd, drive_on
from cr_mcts_reach.scene.frame import nearest_on
from cr_mcts_reach.scene.onward_path import STATION, branches_of
from cr_mcts_reach.scene.recording import Recording
from cr_mcts_reach.scene.scene import LOOK_BEHIND, Scene
from cr_mcts_reach.scene.supplied import going_on
from cr_mcts_reach.scene.tracks import with_ended
from cr_mcts_reach.scene.traffic import INTENT_BEYOND
from cr_mcts_reach.traffic.reaction import SAME_WAY

BRANCH_IDS = 10**12  # added to a vehicle's id for each of its further branches
_FADING = 1.5  # [s] in which a driver's present acceleration falls to 1/e
_SPARE_SPEED = 4.0  # [m/s] above its present speed, for how far a vehicle could get
_SAME_BRANCH = 0.3  # [m] within which two paths are one


class Branch(NamedTuple):
    """One way that a road user could go."""

    vehicle: int
    past: Recording
    path: Records  # of POSE, STATION apart from its present pose on, with the speed that curves allow
    speed: float  # [m/s] at present
    acceleration: float  # [m/s²] lately
    trusted: bool  # to keep its distance, as it drives on a lane that runs its way


def branches_near(scene: Scene, present: Mapping[int, Recording]) -> list[Branch]:
    """Those of all road users who could come near the ego, each one's likeliest first."""
    dt, duration, found = float(scene.scenario.dt), _duration(scene), []
    own_reach = scene.travel[-1, 1] - scene.start.s + scene.look_ahead
    stations = scene.frame.stations([scene.start.s, scene.start.s + own_reach])
    ahead = scene.frame.points[stations[0] : stations[1] + 1]
    for vehicle, past in present.items():
        speed, acceleration = last_motion(past, dt)
        top, position = speed + _SPARE_SPEED, positions_of(past.poses[-1])
        if np.hypot(*(ahead - position).T).min() > top * duration + LOOK_BEHIND:
            continue
        length, stations_reached = path_length(top, duration, dt), math.ceil(top * duration / STATION)
        kept: list[Floats] = []
        ways, trusted = branches_of(past, length, top * duration, scene.road.area.network)
        for way, curvatures in ways:
            points = positions_of(way)[:stations_reached]
            if not any(_coincide(points, other) for other in kept):
                kept.append(points)
                path = with_curve_speeds(way, curvatures, top)
                found.append(Branch(vehicle, past, path, speed, acceleration, trusted))
    return found


def _duration(scene: Scene) -> float:
    return scene.steps * scene.dt + INTENT_BEYOND


def _coincide(points: Floats, others: Floats) -> bool:
    return len(points) == len(others) and bool(np.abs(points - others).max() < _SAME_BRANCH)


def with_branches(scene: Scene, branches: list[Branch]) -> Scene:
    """A scene that has no moving road users, with these branches added.

    A vehicle's likeliest branch has its id, and each further one is a vehicle of its own. They brake for
    curves, for static obstacles and for each other. Only one who follows the ego in its lane brakes for it.
    """
    if not branches:
        return scene
    dt = float(scene.scenario.dt)
    steps = math.ceil(_duration(scene) / dt)
    rooms = np.array([_room_behind_ego(scene, branch) for branch in branches])
    crowd = _crowd(scene, branches, rooms, steps + math.ceil(FORESIGHT / dt) + 1)
    drive_on(crowd, steps, dt)
    predictions, paths = {}, {}
    for j, branch in enumerate(branches):
        poses = crowd.poses[j, 1 : steps + 1]
        key = next(key for key in count(branch.vehicle, BRANCH_IDS) if key not in predictions)
        recording, paths[key] = going_on(branch.past, poses[is_present(poses)]), branch.path
        # One who keeps its distance anyway has no reaction left to model.
        predictions[key] = recording._replace(driven=branch.trusted and math.isinf(rooms[j]))
    scene = scene.with_replacements(predictions)
    # They last beyond every check, unless the vehicle leaves the map.
    return replace(scene, tracks=with_ended(scene.tracks, predictions), guessed_paths=paths)


def _crowd(scene: Scene, branches: list[Branch], rooms: Floats, steps: int) -> Crowd:
    static = StaticObstacles([track.recording for track in scene.tracks if track.static])
    owner = np.array([branch.vehicle for branch in branches], np.int64)
    speeds, accelerations = np.array([(one.speed, one.acceleration) for one in branches]).T[:, :, None]
    elapsed = float(scene.scenario.dt) * np.arange(steps)
    poses = absent_poses(len(branches), steps)
    poses[:, 0] = joined(*(branch.past.poses[-1:] for branch in branches))
    poses["speed"][:, 0] = speeds[:, 0]
    return Crowd(
        poses=poses,
        last=np.zeros(len(branches), np.int64),
        half_size=np.array([branch.past.size for branch in branches], float) / 2,
        yields=np.array([branch.past.driven for branch in branches], bool),
        solid=np.append(True, np.diff(owner) != 0),
        owner=owner,
        wanted=np.maximum(speeds - accelerations * _FADING * np.expm1(-elapsed / _FADING), 0.0),
        paths=joined(*(branch.path for branch in branches)),
        starts=np.cumsum([0, *(len(branch.path) for branch in branches)], dtype=np.int64),
        blocked=np.minimum(rooms, [static.free_length(one.path, one.past.size) for one in branches]),
        travelled=np.zeros(poses.shape),
    )


def _room_behind_ego(scene: Scene, branch: Branch) -> float:
    """How far [m] a driver who follows the ego can go, should the ego brake to a stop. Else infinite."""
    start, ego, (length, width) = scene.start, scene.ego, branch.past.size
    along, offset, direction = nearest_on(positions_of(branch.path), start.position)
    gap, alignment = along - (length + ego.length) / 2, math.cos(start.orientation - direction)
    if not (branch.trusted and gap > 0 and offset < (width + ego.width) / 2 and alignment > SAME_WAY):
        return math.inf
    return gap + alignment * start.speed**2 / (-2 * ego.a_min)
