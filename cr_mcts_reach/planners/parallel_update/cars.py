"""A scene's vehicles as the cars of the search: those it steers, and the drivers whom they may hold up."""

import numpy as np

from cr_mcts_reach.config import MAX_SPEED
from cr_mcts_reach.planners.parallel_update.fleet import start_along
from cr_mcts_reach.planners.parallel_update.offside import even_speed, stretch
from cr_mcts_reach.planners.parallel_update.world import ANY_LANE, Car, Cars, Model, new_cars
from cr_mcts_reach.scene.frame import SPACING
from cr_mcts_reach.scene.goal import goal_region
from cr_mcts_reach.scene.lanes import ABSENT, FORWARD, OWN, lane_at
from cr_mcts_reach.scene.scene import TOP_SPEED, Scene, Start

MAX_HUMANS = 4
FOLLOWING_RANGE = 50.0  # [m] behind a controlled car
DRIFT_TIME = 1.5  # [s] of sideways motion that tell which lane a car is making for


def followers_of(fleet: dict[int, Scene]) -> dict[int, Start]:
    """The drivers closest behind a controlled car, in any lane, by id."""
    scene = next(iter(fleet.values()))
    traffic, found = scene.traffic, []
    places = np.array([own.start[:2] for own in fleet.values()])
    for row in np.flatnonzero(traffic.reacts & ~np.isin(traffic.ids, list(fleet))):
        pose = traffic.poses[row, 0]
        distance = np.hypot(*(places - pose[:2]).T).min()
        start = start_along(scene, pose) if distance < FOLLOWING_RANGE else None
        if start is not None and any(start.s < own.start.s for own in fleet.values()):
            found.append((distance, int(traffic.ids[row]), start))
    return {vehicle: start for _, vehicle, start in sorted(found)[:MAX_HUMANS]}


def cars_of(fleet: dict[int, Scene], followers: dict[int, Start], model: Model) -> Cars:
    scene, cars = next(iter(fleet.values())), new_cars(len(fleet) + len(followers))
    intention_range = scene.config.parallel_update.intention_range
    for car, own in zip(cars, fleet.values(), strict=False):
        _place(car, scene, own.start, (own.ego.length, own.ego.width))
        desired = own.desired_speed
        if own is not scene:
            car["v"] = even_speed(own)
            desired /= float(stretch(own.frame, own.start.s, own.start.d))
        # Accelerating then ends within half an action of the desired speed.
        car["cruise_speed"] = desired - model.acceleration * model.hold_steps * model.dt / 2
        car["max_speed"] = TOP_SPEED if own.desired_speed <= TOP_SPEED else MAX_SPEED
        car["goal_s"], car["goal_lane"] = _intention(own, routed=own is scene)
        if car["goal_s"] - car["s"] > intention_range + car["v"] * scene.config.horizon:
            car["goal_lane"] = ANY_LANE
    for car, (vehicle, start) in zip(cars[len(fleet) :], followers.items(), strict=True):
        row = int(np.flatnonzero(scene.traffic.ids == vehicle)[0])
        _place(car, scene, start, tuple(scene.traffic.size[row]))
        car["cruise_speed"] = car["max_speed"] = np.nanmax(scene.traffic.poses[row, :, 3])
    return cars


def _place(car: Car, scene: Scene, start: Start, size: tuple[float, float]) -> None:
    car["s"], car["d"], car["v"], car["v_d"] = start.s, start.d, start.v_s, start.v_d
    car["length"], car["width"] = size
    lanes, station = scene.road.lanes, int(scene.frame.stations(start.s))
    car["lane"] = start.lane
    if scene.config.lateral and (start.d - lanes.centre[station, start.lane]) * start.v_d > 0:
        aim = lane_at(lanes.edges, station, start.d + DRIFT_TIME * start.v_d, start.lane)
        allowed = lanes.may_go_left if aim > start.lane else lanes.may_go_right
        car["lane"] += np.sign(aim - start.lane) * allowed[station, start.lane]
    if lanes.direction[station, car["lane"]] == ABSENT:
        car["lane"] = OWN


def _intention(own: Scene, routed: bool) -> tuple[float, int]:
    """Where a car must be in which lane: for its route's next lane change, else for its goal."""
    lanes, goal, here = own.road.lanes, own.road.goal, int(own.frame.stations(own.start.s))
    last = len(lanes.wanted) - 1 if goal.s is None else int(own.frame.stations(goal.s[0]))
    wanted = lanes.wanted[here : max(last, here) + 1]
    if routed and goal.s is None and goal_region(own.problem) is not None:
        changes = np.flatnonzero(wanted != wanted[0])
        return SPACING * (here + changes.min(initial=len(wanted))), int(wanted[0])
    if goal.s is None:
        return 0.0, ANY_LANE
    station = own.frame.stations(sum(goal.s) / 2)
    centres = np.where(lanes.direction[station] == ABSENT, np.inf, lanes.centre[station])
    inside = np.flatnonzero((goal.d[0] <= centres) & (centres <= goal.d[1]))
    if len(inside) > 1:
        detour = np.abs(inside - own.start.lane) + len(centres) * (
            lanes.direction[station, inside] != FORWARD
        )
        return goal.s[0], int(inside[np.argmin(detour)])
    return goal.s[0], int(np.argmin(np.abs(centres - sum(goal.d) / 2)))
