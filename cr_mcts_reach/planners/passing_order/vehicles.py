"""The controlled vehicles. Each gets a Scene of its own, in which it is the ego."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from commonroad.common.util import Interval
from commonroad.planning.goal import GoalRegion
from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork
from commonroad.scenario.state import CustomState, InitialState

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.frame import arc_lengths
from cr_mcts_reach.scene.goal import value_range
from cr_mcts_reach.scene.loading import scene_of
from cr_mcts_reach.scene.road import Road
from cr_mcts_reach.scene.route import start_lanelets
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.tracks import Track, track_of

LOOK_AHEAD = 12.0  # [s] that every vehicle plans for, however short the horizon
_SMALLEST = 0.5  # [m] that `Ego` accepts as a size
_RESERVE = 0.95  # of the acceleration limits, as a partner's corridor is computed in a frame of its own
_ROUTES_KEPT = 8  # while a route is matched to a prediction

# Routing costs more than planning. What is kept here follows from the scenario alone.
_first_scenes: WeakKeyDictionary[Road, dict[tuple[object, ...], Scene]] = WeakKeyDictionary()


def controlled_scenes(scene: Scene) -> dict[int, Scene]:
    """By id, the ego first. Those who are not on the map yet, or no longer, are left out."""
    config = scene.config.updated(horizon=max(scene.config.horizon, LOOK_AHEAD))
    ego = replace(scene, config=config)
    scenes = {int(scene.problem.planning_problem_id): ego}
    tracks = {track.obstacle_id: track for track in scene.tracks}
    problems = {int(problem.planning_problem_id): problem for problem in scene.problems}
    for vehicle in dict.fromkeys([*problems, *config.controlled]):
        track, problem = tracks.get(vehicle), problems.get(vehicle)
        if problem is None and (track is None or not track.reacts):
            raise InputError(f"controlled names {vehicle}, which is no moving vehicle with a known state")
        if vehicle not in scenes and _is_present(track, problem, scene):
            try:
                scenes[vehicle] = _at_present(_first_scene(ego, vehicle, problem), track, scene)
            except InputError as error:
                raise InputError(
                    f"vehicle {vehicle} cannot be controlled: {error}".replace("the ego", "it")
                ) from None
    return scenes


def _is_present(track: Track | None, problem: PlanningProblem | None, scene: Scene) -> bool:
    now = scene.time_step
    if track is not None:
        return track.first <= now <= track.last and scene.on_map(*track.poses[now - track.first, :2])
    return problem is not None and value_range(problem.initial_state.time_step)[0] <= now


def _first_scene(ego: Scene, vehicle: int, problem: PlanningProblem | None) -> Scene:
    """The vehicle's scene at its first state on the map. Route and desired speed are its own."""
    limits = {"a_min": min(_RESERVE * ego.ego.a_min, -0.1), "a_max": max(_RESERVE * ego.ego.a_max, 0.1)}
    config = ego.config.updated(route=(), desired_speed=None, ego=limits)
    known, key = _first_scenes.setdefault(ego.road, {}), (vehicle, config)
    if key not in known:
        network = ego.scenario.lanelet_network
        if problem is None:
            track = track_of(ego.scenario.obstacle_by_id(vehicle), ego.scenario.dt, network)
            width = max(track.size[1], _SMALLEST)
            size = {"length": max(track.size[0], width), "width": width}
            # Recordings often begin just outside the map.
            row = next((row for row, pose in enumerate(track.poses) if ego.on_map(*pose[:2])), 0)
            config = config.updated(route=_predicted_route(network, track.poses[row:]), ego=size)
            problem = _problem_without_goal(track, row)
        known[key] = replace(scene_of(ego.scenario, problem, (problem,), config), tracks=())
    return known[key]


def _at_present(first: Scene, track: Track | None, scene: Scene) -> Scene:
    if track is None or scene.time_step == first.time_step:
        return replace(first, time_step=scene.time_step)
    row = scene.time_step - track.first
    x, y, orientation, speed = track.poses[row]
    acceleration = (speed - track.poses[max(row - 1, 0), 3]) / scene.scenario.dt
    time = float(scene.times[0])
    return first.replanned(
        time=time, position=(x, y), orientation=orientation, speed=speed, acceleration=acceleration
    ).having_driven(track)


def _problem_without_goal(track: Track, row: int) -> PlanningProblem:
    x, y, orientation, speed = map(float, track.poses[row])
    state = InitialState(
        time_step=track.first + row,
        position=np.array([x, y]),
        orientation=orientation,
        velocity=speed,
        yaw_rate=0.0,
        slip_angle=0.0,
    )
    goal = GoalRegion([CustomState(time_step=Interval(track.first, track.last))])
    return PlanningProblem(track.obstacle_id, state, goal)


def _predicted_route(network: LaneletNetwork, poses: Floats) -> tuple[int, ...]:
    """The chain of successive lanelets that stays closest to a prediction."""
    points = shapely.points(poses[:, :2])

    def line(route: list[Lanelet]) -> Floats:
        return np.concatenate([net.centre_line(lanelet) for lanelet in route])

    def misfit(route: list[Lanelet]) -> float:
        return float(shapely.distance(shapely.LineString(line(route)), points).mean())

    routes = [[start] for start in start_lanelets(network, poses[0, :2], poses[0, 2])]
    best, travelled = min(routes, key=misfit), arc_lengths(poses[:, :2])[-1]
    while routes:
        longer = [
            [*route, after]
            for route in routes
            if arc_lengths(line(route))[-1] - route[0].distance[-1] < travelled
            for after in net.existing(network, route[-1].successor)
            if all(after is not lanelet for lanelet in route)
        ]
        routes = sorted(longer, key=misfit)[:_ROUTES_KEPT]
        best = min([best, *routes[:1]], key=misfit)
    return tuple(lanelet.lanelet_id for lanelet in best)
