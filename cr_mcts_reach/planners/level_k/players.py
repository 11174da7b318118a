"""Who in a scene takes part in the game, and their states in its terms."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.planners.level_k.model import SPEED, YAW, D, S, Vehicle
from cr_mcts_reach.scene.lanes import FORWARD, OWN, lane_at
from cr_mcts_reach.scene.scene import DEFAULT_SPEED, LOOK_AHEAD, Scene
from cr_mcts_reach.scene.tracks import Track, centre, middle
from cr_mcts_reach.traffic.overlap import rectangles_overlap

ALIGNED = 0.6  # [rad] from the lane, beyond which a vehicle is crossing it
_OFF_FRAME = 0.2  # [m] between a position and its image, beyond which it lies off the path's ends
_POSE_SPEED = 3  # column of a track's poses


class Player(NamedTuple):
    vehicle_id: int
    vehicle: Vehicle
    states: Floats  # [T, 4] as recorded; NaN while it is not on the road
    steered: bool


def players_of(scene: Scene, steps: Ints, times: Floats, now: int) -> tuple[list[Player], list[int]]:
    """The ego, the steered vehicles and the neighbours, and the ids that are to be steered but cannot be.

    `times` are those of the game, of which `now` is the present, and `steps` are scenario steps around them.
    """
    settings, ego_id = scene.config.level_k, scene.problem.planning_problem_id
    tracks = {**_unstarted(scene), **{track.obstacle_id: track for track in scene.tracks}}
    listed = dict(settings.levels)
    if unknown := listed.keys() - tracks.keys() - {p.planning_problem_id for p in scene.problems} - {ego_id}:
        raise InputError(f"level_k.levels lists vehicle {min(unknown)}, which is not in the scene")
    to_steer = ({p.planning_problem_id for p in scene.problems} | set(scene.config.controlled)) - {ego_id}

    def distance(track: Track) -> float:
        return float(np.hypot(*(track.poses_at(np.array([scene.time_step]))[0, :2] - scene.start[:2])))

    distances = {key: distance(track) for key, track in tracks.items() if track.reacts and key != ego_id}
    players, room = [_ego(scene, times - times[now])], settings.neighbours
    for _, key in sorted((far, key) for key, far in distances.items() if not math.isnan(far)):
        named = key in to_steer or key in listed
        if named or (room > 0 and distances[key] < LOOK_AHEAD + scene.start.speed):
            states = _states(scene, tracks[key], steps, times)
            if not np.isnan(states[now, S]) and _on_a_lane(scene, *states[now, [S, D]]):
                vehicle = _vehicle(
                    scene, tracks[key].size, _intended_speed(scene, tracks[key], key in to_steer)
                )
                player = Player(key, vehicle, states, key in to_steer)
                if not (player.steered and any(_overlap(player, other, now) for other in players)):
                    players.append(player)
                    room -= not named
    return players, sorted(to_steer - {player.vehicle_id for player in players})


def _unstarted(scene: Scene) -> dict[int, Track]:
    """The other planning problems that start now, each as a track that holds its initial state."""
    tracks, size = {}, (scene.ego.length, scene.ego.width)
    for problem in scene.problems:
        key, state = problem.planning_problem_id, problem.initial_state
        if key != scene.problem.planning_problem_id and middle(state.time_step) == scene.time_step:
            pose = np.array([[*centre(state.position), middle(state.orientation), middle(state.velocity)]])
            dt, network = scene.scenario.dt, scene.scenario.lanelet_network
            tracks[key] = Track(key, scene.time_step, pose, size, dt, network, reacts=True)
    return tracks


def _overlap(first: Player, second: Player, now: int) -> bool:
    """Planning problems of one file may be alternatives that start in the same place."""
    one, other = (
        (
            math.cos(p.states[now, YAW]),
            math.sin(p.states[now, YAW]),
            p.vehicle.half_length,
            p.vehicle.half_width,
        )
        for p in (first, second)
    )
    ahead, beside = (second.states[now] - first.states[now])[[S, D]]
    return rectangles_overlap(ahead, beside, *one, *other)


def _vehicle(scene: Scene, size: tuple[float, float], desired_speed: float, route: bool = False) -> Vehicle:
    ego = scene.ego
    limits = map(float, (ego.a_min, ego.a_max, ego.a_lateral, ego.a_across))
    return Vehicle(float(size[0]) / 2, float(size[1]) / 2, float(desired_speed), True, route, *limits)


def _intended_speed(scene: Scene, track: Track, steered: bool) -> float:
    """A recorded driver is content with its speed. A steered one keeps its first wish through replanning."""
    if not steered:
        return float(track.poses_at(np.array([scene.time_step]))[0, _POSE_SPEED])
    return float(track.poses[0, _POSE_SPEED]) if track.poses[0, _POSE_SPEED] > 1.0 else DEFAULT_SPEED


def _ego(scene: Scene, elapsed: Floats) -> Player:
    """A scene does not hold the ego's past, so its acceleration and heading are extended backwards."""
    start = scene.start
    states = np.tile([start.s, start.d, math.hypot(start.v_s, start.v_d), 0.0], (len(elapsed), 1))
    states[:, YAW] = math.atan2(start.v_d, start.v_s)
    states[:, SPEED] = np.maximum(states[:, SPEED] + start.acceleration * elapsed, 0.0)
    states[:, S] += (start.v_s + start.acceleration * elapsed / 2) * elapsed
    states[:, D] += start.v_d * elapsed
    size, has_goal = (scene.ego.length, scene.ego.width), scene.road.goal.s is not None
    vehicle = _vehicle(scene, size, scene.desired_speed, has_goal or bool(scene.config.route))
    return Player(scene.problem.planning_problem_id, vehicle, states, True)


def _states(scene: Scene, track: Track, steps: Ints, times: Floats) -> Floats:
    poses, frame = track.poses_at(steps), scene.frame
    present = ~np.isnan(poses[:, 0])
    poses, moments = poses[present], np.round(steps[present] * scene.scenario.dt, 9)
    s, d = frame.to_curvilinear(poses[:, :2]).T
    yaw = frame.angle_to(s, poses[:, 2])
    v_s = poses[:, 3] * np.cos(yaw) / np.maximum(1 - frame.curvature(s) * d, 0.2)
    v_d = poses[:, 3] * np.sin(yaw)
    states = np.column_stack([s, d, np.hypot(v_s, v_d), np.where(v_s > 0, np.arctan2(v_d, v_s), yaw)])
    astray = np.hypot(*(frame.to_cartesian(s, d) - poses[:, :2]).T) > _OFF_FRAME
    states[astray | (np.abs(yaw) > ALIGNED) | (s < 0) | (s > scene.road.end)] = np.nan
    states = np.column_stack([np.interp(times, moments, column, np.nan, np.nan) for column in states.T])
    states[np.isnan(states).any(axis=1)] = np.nan
    return states


def _on_a_lane(scene: Scene, s: float, d: float) -> bool:
    lanes, station = scene.road.lanes, int(scene.frame.stations(s))
    lane = lane_at(lanes.edges, station, float(d), OWN)
    inside = lanes.edges[station, lane] <= d <= lanes.edges[station, lane + 1]
    return bool(inside and lanes.direction[station, lane] == FORWARD)
