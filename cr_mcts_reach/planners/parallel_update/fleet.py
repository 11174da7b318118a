"""The vehicles that the planner steers, each as the ego of a scene on the ego's road."""

import math
from dataclasses import replace

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.config import MAX_SPEED
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.goal import Goal, goal_along, value_range
from cr_mcts_reach.scene.lanes import ABSENT
from cr_mcts_reach.scene.scene import Scene, Start, start_on
from cr_mcts_reach.scene.tracks import Track, centre, middle

MAX_CONTROLLED = 5  # each one more makes nine times as many joint actions
ALONG_THE_ROAD = 0.5  # [rad] from the path's heading
SKID = 0.7  # [m/s] sideways, from which a recorded orientation is taken not to be the direction of travel
EDGE_SLACK = 0.5  # [m] by which a centre may lie outside its lane


class Unsteerable(Exception):
    """The message is one line and names the vehicle."""


def unsuitable(scene: Scene) -> str | None:
    try:
        fleet_of(scene)
    except Unsteerable as reason:
        return str(reason)
    return None


def fleet_of(scene: Scene) -> dict[int, Scene]:
    """By id, the ego first. All share one frame; each has its own start, size, goal and desired speed."""
    ego = scene.problem.planning_problem_id
    named = dict.fromkeys([ego, *(p.planning_problem_id for p in scene.problems), *scene.config.controlled])
    if len(named) > MAX_CONTROLLED:
        raise Unsteerable(f"it steers at most {MAX_CONTROLLED} vehicles, not {len(named)}")
    partners = {vehicle: _partner(scene, vehicle) for vehicle in named if vehicle != ego}
    return {ego: scene, **{vehicle: own for vehicle, own in partners.items() if own is not None}}


def start_along(scene: Scene, pose: Floats) -> Start | None:
    """A pose (x, y, orientation, speed) in the ego's frame, if it is on its lanes and points its way."""
    road = scene.road
    start = start_on(road, pose[:2], float(pose[2]), float(pose[3]), 0.0, scene.start.s)
    station = road.frame.stations(start.s)
    right, left = road.lanes.edges[station, start.lane : start.lane + 2]
    on_lane = road.lanes.direction[station, start.lane] != ABSENT and 0.0 <= start.s <= road.end
    aligned = abs(wrapped(start.orientation - float(road.frame.heading(start.s)))) < ALONG_THE_ROAD
    return start if on_lane and aligned and right - EDGE_SLACK < start.d < left + EDGE_SLACK else None


def _partner(scene: Scene, vehicle: int) -> Scene | None:
    """None for a vehicle that has left the map."""
    problem = next((p for p in scene.problems if p.planning_problem_id == vehicle), None)
    track = next((track for track in scene.tracks if track.obstacle_id == vehicle), None)
    if track is not None:
        pose, size = _present_pose(scene, track), track.size
        front = pose[:2] + size[0] / 2 * np.array([math.cos(pose[2]), math.sin(pose[2])])
        if track.first < scene.time_step and (np.isnan(pose[0]) or not scene.on_map(*front)):
            return None
    elif problem is not None:
        state, size = problem.initial_state, (scene.ego.length, scene.ego.width)
        if value_range(state.time_step)[0] > scene.time_step:
            raise Unsteerable(f"planning problem {vehicle} starts later than the ego")
        pose = np.array([*centre(state.position), middle(state.orientation), middle(state.velocity)])
    else:
        raise Unsteerable(f"controlled names {vehicle}, which is no obstacle of the scene")
    start = start_along(scene, pose) if np.isfinite(pose).all() and 0 <= pose[3] <= MAX_SPEED else None
    if start is None:
        raise Unsteerable(f"vehicle {vehicle} does not drive along the ego's road in the ego's direction")
    goal, speed = Goal(), None
    if problem is not None:
        goal = goal_along(problem, scene.scenario.dt, scene.frame, scene.road.lanes, start.s)
    else:
        speed = _recorded_speed(scene, vehicle)
    width = float(np.clip(size[1], 0.5, 5.0))
    body = replace(scene.ego, length=float(np.clip(size[0], width, 30.0)), width=width)
    own = replace(
        scene,
        problem=problem or scene.problem,
        config=replace(scene.config, ego=body, desired_speed=speed),
        road=replace(scene.road, goal=goal),
        start=start,
    )
    return own if track is None else own.having_driven(track)


def _present_pose(scene: Scene, track: Track) -> Floats:
    if not track.reacts or track.shaped is not None:
        raise Unsteerable(f"obstacle {track.obstacle_id} is not a driven vehicle with an exact state")
    if track.first > scene.time_step:
        raise Unsteerable(f"obstacle {track.obstacle_id} appears later than the ego starts")
    pose: Floats
    pose, later = track.poses_at(scene.scenario_steps[:2])
    course = math.atan2(later[1] - pose[1], later[0] - pose[0])
    if pose[3] > 4 * SKID and pose[3] * abs(math.sin(course - pose[2])) > SKID:
        pose[2] = course
    return pose


def _recorded_speed(scene: Scene, vehicle: int) -> float:
    """What an obstacle wants: the most that the scenario has it drive, whatever was planned for it since."""
    obstacle = scene.scenario.obstacle_by_id(vehicle)
    states = getattr(getattr(getattr(obstacle, "prediction", None), "trajectory", None), "state_list", ())
    known = [
        getattr(state, "velocity", None) for state in (getattr(obstacle, "initial_state", None), *states)
    ]
    speeds = [speed for value in known if value is not None and math.isfinite(speed := middle(value))]
    return float(np.clip(max(speeds, default=scene.desired_speed), 0.0, MAX_SPEED))
