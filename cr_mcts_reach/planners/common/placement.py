"""Another vehicle as the ego of a scene: on the ego's road, or on a route of its own."""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from cr_mcts_reach.config import MAX_SPEED, Config, for_another_vehicle
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import VehicleState
from cr_mcts_reach.poses import positions_of
from cr_mcts_reach.scene.frame import SMOOTHING
from cr_mcts_reach.scene.goal import Goal, goal_along
from cr_mcts_reach.scene.lanes import ABSENT
from cr_mcts_reach.scene.loading import scene_of
from cr_mcts_reach.scene.open_map import own_ids
from cr_mcts_reach.scene.partners import matched_route, problem_without_goal, sized
from cr_mcts_reach.scene.road import Road
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.start import CREEPING_BACK, start_on
from cr_mcts_reach.scene.steerable import LeftOut, Vehicle
from cr_mcts_reach.scene.tracks import Track, track_of

ALIGNED = 0.6  # [rad] from the lane's heading, beyond which a vehicle is crossing it
_EDGE_SLACK = 0.5  # [m] by which a centre may lie outside its lane

# Routing costs more than planning. What is kept here follows from the scenario alone.
_routed: WeakKeyDictionary[Road, dict[tuple[object, ...], Scene]] = WeakKeyDictionary()


def on_ego_road(scene: Scene, vehicle: Vehicle) -> Scene:
    """The vehicle in the ego's frame. Raises LeftOut unless it drives along one of the ego's lanes."""
    road, frame = scene.road, scene.frame
    if not -CREEPING_BACK <= vehicle.speed <= MAX_SPEED:
        raise LeftOut(f"it drives at {vehicle.speed:g} m/s")
    speed = max(vehicle.speed, 0.0)
    start = start_on(
        road, VehicleState(np.array([vehicle.x, vehicle.y]), vehicle.orientation, speed), scene.start.s
    )
    station = frame.stations(start.s)
    right, left = road.lanes.edges[station, start.lane : start.lane + 2]
    on_lane = road.lanes.direction[station, start.lane] != ABSENT and 0.0 <= start.s <= road.end
    aligned = abs(frame.angle_to(start.s, start.orientation)) < ALIGNED
    if not (on_lane and aligned and right - _EDGE_SLACK < start.d < left + _EDGE_SLACK):
        raise LeftOut("it does not drive along the ego's road in the ego's direction")
    goal = Goal()
    if vehicle.problem is not None:
        goal = goal_along(vehicle.problem, scene.scenario.dt, frame, road.lanes, start.s)
    # Several lanes away from the path, every ripple in its curvature would show in the speed along s.
    v_s = math.sqrt(max(speed**2 - start.v_d**2, 0.0)) / float(
        frame.stretch(start.s, start.d, over=SMOOTHING)
    )
    own = replace(
        scene,
        problem=vehicle.problem or scene.problem,
        config=_config_for(scene, vehicle),
        road=replace(road, goal=goal),
        start=start._replace(v_s=v_s),
        held_speed=0.0,
    )
    return own if vehicle.track is None else own.having_driven(vehicle.track)


def on_own_route(scene: Scene, vehicle: Vehicle) -> Scene:
    """The vehicle in the frame of the route to its goal or, for an obstacle, of its recording."""
    config, track = _config_for(scene, vehicle), vehicle.track
    known = _routed.setdefault(scene.road, {})
    key = (vehicle.id, config.ego, config.horizon)
    try:
        if key not in known:
            known[key] = _first_scene(replace(scene, config=config), vehicle)
        routed = replace(config, route=known[key].config.route)
        own = replace(known[key], config=routed, planning_step=scene.planning_step)
        if track is None:
            return replace(own, time_step=scene.time_step)
        speeds = track.poses_at(np.array([max(scene.time_step - 1, track.first), scene.time_step]))["speed"]
        own = own.replanned(
            time=float(scene.times[0]),
            position=(vehicle.x, vehicle.y),
            orientation=vehicle.orientation,
            speed=vehicle.speed,
            acceleration=float(speeds[1] - speeds[0]) / scene.scenario.dt,
        )
        return replace(own, held_speed=0.0).having_driven(track)  # its speed is its own doing
    except InputError as error:
        raise LeftOut(str(error).replace("the ego's", "its").replace("the ego", "it")) from None


def recording_in(scene: Scene, vehicle: Vehicle) -> Track:
    """An obstacle's track as the scenario has it. In closed loop, the scene's own is what was planned."""
    scenario = scene.as_driven
    for obstacle in scenario.dynamic_obstacles:
        if obstacle.obstacle_id == vehicle.id:
            return track_of(obstacle, scenario.dt, scenario.lanelet_network)
    assert vehicle.track is not None
    return vehicle.track


def _config_for(scene: Scene, vehicle: Vehicle) -> Config:
    try:
        return for_another_vehicle(replace(scene.config, ego=sized(scene.ego, *vehicle.size)))
    except InputError:
        raise LeftOut("it is larger than any vehicle that is planned for") from None


def _first_scene(scene: Scene, vehicle: Vehicle) -> Scene:
    """The vehicle's scene at its first state on the map, without the others."""
    problem, config = vehicle.problem, scene.config
    if problem is None:
        track = recording_in(scene, vehicle)
        # Recordings often begin just outside the map.
        row = next((row for row, (x, y) in enumerate(positions_of(track.poses)) if scene.on_map(x, y)), 0)
        network = scene.road.area.network
        config = replace(config, route=own_ids(network, matched_route(network, track.poses[row:])))
        problem = problem_without_goal(vehicle.id, track.first + row, track.poses[row])
    return replace(scene_of(scene.scenario, problem, (problem,), config), tracks=())
