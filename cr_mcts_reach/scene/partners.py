"""The scene as another controlled vehicle sees it."""

import math
from dataclasses import replace

import numpy as np
from commonroad.planning.goal import GoalRegion
from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork
from commonroad.scenario.state import InitialState

from cr_mcts_reach.arrays import Record, Records
from cr_mcts_reach.config import for_another_vehicle
from cr_mcts_reach.motion import Trajectory, VehicleState, poses_along
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.poses import positions_of
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.open_map import own_ids
from cr_mcts_reach.scene.road import Road, build_road
from cr_mcts_reach.scene.route import start_lanelets
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.start import Start, start_on
from cr_mcts_reach.scene.tracks import Track
from cr_mcts_reach.vehicle.single_track import Car, steering_for

_LANE_CHANGE = 1.0  # [rad] of summed misalignment that a match may accept to avoid one
_STANDING = 0.05  # [m] within two steps
_ROUNDING = 1e-6  # [m/s²]
_MOST_ACCELERATION = 20.0  # [m/s²] that `Ego` accepts


def seen_by(scene: Scene, vehicle: int, own: Trajectory) -> Scene:
    """`vehicle` becomes the ego, on the lanelets along its trajectory."""
    position, heading, speed = np.array([own.x[0], own.y[0]]), float(own.orientation[0]), float(own.speed[0])
    poses = poses_along(own)
    problem = problem_without_goal(vehicle, scene.time_step, poses[0])
    route = matched_route(scene.road.area.network, poses)
    state = VehicleState(position, heading, speed)
    config = replace(for_another_vehicle(scene.config), desired_speed=scene.config.desired_speed)
    road = build_road(scene.scenario, problem, state, float(own.speed.sum() * scene.dt), config, route)
    road = replace(road, area=scene.road.area)
    past = next((track for track in scene.tracks if track.obstacle_id == vehicle), None)
    steering = None if past is None else _steering_at(scene.car, past, scene.time_step)
    planned = scene.driven.get(vehicle)
    # Between longer planning steps a track runs straight, so it does not show how the wheels stand.
    if scene.stride > 1 and planned is not None and planned.steering_angle is not None:
        steering = float(np.interp(scene.times[0], planned.time, planned.steering_angle))
    start = start_on(road, state, road.origin, steering)
    a_min, a_max = _limits_along(road, start, own, scene)
    body = replace(sized(scene.ego, own.length, own.width), a_min=a_min, a_max=a_max)
    view = replace(
        scene,
        problem=problem,
        config=config.updated(ego=vars(body) | {"v_max": None}, route=own_ids(road.area.network, route)),
        road=road,
        tracks=tuple(track for track in scene.tracks if track.obstacle_id != vehicle),
        start=start,
        held_speed=0.0,
    )
    return view if past is None else view.having_driven(past)


def sized(ego: Ego, length: float, width: float) -> Ego:
    """The ego's limits on a body of this size [m]. `Ego` takes none that is tiny or wider than it is long."""
    width = float(max(width, 0.5))
    return replace(ego, length=float(max(length, width)), width=width)


def problem_without_goal(vehicle: int, time_step: int, pose: Record) -> PlanningProblem:
    """For a vehicle that starts in this POSE."""
    x, y, orientation, speed = pose.item()
    state = InitialState(time_step, np.array([x, y]), orientation, speed, 0.0, 0.0, 0.0)
    return PlanningProblem(vehicle, state, GoalRegion([]))


def _steering_at(car: Car, track: Track, step: int) -> float | None:
    """As the track shows it, if that goes on to both sides of the step and the vehicle moves."""
    if not track.first < step < track.last:
        return None
    before, now, after = track.poses_at(step + np.arange(-1, 2))
    travel = math.dist(positions_of(before), positions_of(after))
    turn = after.orientation - before.orientation
    return steering_for(car, wrapped(turn) / travel, now.speed) if travel > _STANDING else None


def _limits_along(road: Road, start: Start, motion: Trajectory, scene: Scene) -> tuple[float, float]:
    """The acceleration limits in terms of s, which beside a curved path runs unlike the vehicle itself.

    They widen only for a vehicle whose own speed keeps to them.
    """
    low, high = scene.ego.a_min, scene.ego.a_max
    own = np.diff(motion.speed) / scene.dt
    if low - _ROUNDING <= own.min() and own.max() <= high + _ROUNDING:
        _, _, v_s, _ = road.frame.followed(np.column_stack([motion.x, motion.y]), start.s, scene.dt)
        along = np.diff(np.append(start.v_s, np.maximum(v_s[1:], 0.0))) / scene.dt
        low, high = min(low, float(along.min())), max(high, float(along.max()))
    return max(low, -_MOST_ACCELERATION), min(high, _MOST_ACCELERATION)


def matched_route(network: LaneletNetwork, poses: Records) -> tuple[int, ...]:
    """The connected sequence of lanelets that best suits [n] poses."""
    positions, headings = positions_of(poses), poses["orientation"]
    starts = start_lanelets(network, positions[0], float(headings[0]))
    routes = {start.lanelet_id: (0.0, [start]) for start in starts}
    for position, heading in zip(positions, headings, strict=True):
        longer = {}
        for lanelet in net.lanelets_at(network, position, heading):
            misfit = net.misalignment(lanelet, position, heading)
            options = [
                (cost + misfit + link[0], route + link[1])
                for cost, route in routes.values()
                if misfit < math.pi / 2 and (link := _link(network, route[-1], lanelet))
            ]
            if options:
                longer[lanelet.lanelet_id] = min(options, key=lambda option: option[0])
        routes = longer or routes
    return tuple(lanelet.lanelet_id for lanelet in min(routes.values(), key=lambda option: option[0])[1])


def _link(network: LaneletNetwork, before: Lanelet, after: Lanelet) -> tuple[float, list[Lanelet]] | None:
    if after is before:
        return 0.0, []
    if after.lanelet_id in before.successor:
        return 0.0, [after]
    if after.lanelet_id in net.abreast(network, before):
        return _LANE_CHANGE, [after]
    skipped = [
        short for short in net.existing(network, before.successor) if after.lanelet_id in short.successor
    ]
    return (0.0, [skipped[0], after]) if skipped else None
