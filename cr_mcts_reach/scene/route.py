"""The sequence of lanelets that the ego is to follow."""

import copy
import itertools
import logging
import math

import shapely
from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork
from commonroad.scenario.state import InitialState

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.scene import access
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.frame import nearest_on
from cr_mcts_reach.scene.goal import goal_region

BEHIND = 100.0  # [m] of path before the start
ALIGNED = 0.5  # [rad] more misalignment than the best start lanelet's, and a lanelet merely crosses
_WAY_OFF = 50.0  # [m] for which an ego that starts on a closed lane may stay on it
_BRANCH_DEPTH = 4  # lanelets
LANE_CHANGE = 1000.0  # [m] of detour that a route may take to save one


def start_lanelets(network: LaneletNetwork, position: Floats, heading: float) -> list[Lanelet]:
    """The lanelets on which a route may begin. They run against the ego only if no lane runs its way."""
    under = net.roads_at(network, position, heading)
    if not under:
        place, others = f"({position[0]:g}, {position[1]:g})", net.lanelets_at(network, position, heading)
        cause = (
            f"lanelet {others[0].lanelet_id} at {place} is not for cars"
            if others
            else f"no lanelet at {place}{_nearest_lanelet(network, position)}"
        )
        raise InputError(f"the ego starts off the road: {cause}")
    best = net.misalignment(under[0], position, heading)
    if best > math.pi / 2:
        # The ego is passing something in the oncoming lane.
        for lanelet, side in itertools.product(under, (net.LEFT, net.RIGHT)):
            other, same = net.neighbour(network, lanelet, side)
            if other is not None and not same:
                return [other]
    aligned = [lanelet for lanelet in under if net.misalignment(lanelet, position, heading) <= best + ALIGNED]
    return sorted(aligned, key=lambda lanelet: access.closure(network, lanelet) is not None)


def _nearest_lanelet(network: LaneletNetwork, position: Floats) -> str:
    gaps = shapely.distance([one.polygon.shapely_object for one in network.lanelets], shapely.Point(position))
    return f"; the nearest is {round(float(gaps.min()), 2):g} m away" if len(gaps) else ""


def way_off(network: LaneletNetwork, start: Lanelet) -> set[int]:
    """The ids of the bays and closed lanelets that an ego may use to leave a start on one of them."""
    ids, reached = set(), [(start, _WAY_OFF)]
    for lanelet, left in reached:
        if left > 0 and lanelet.lanelet_id not in ids and not access.is_usable(network, lanelet):
            ids.add(lanelet.lanelet_id)
            left -= 0.0 if lanelet is start else lanelet.distance[-1]
            reached += [(after, left) for after in net.onward(network, lanelet)]
    return ids


def route_to_goal(
    network: LaneletNetwork, problem: PlanningProblem, starts: list[Lanelet], position: Floats, heading: float
) -> list[Lanelet] | None:
    """The route planner's shortest route from one of these lanelets, or None if there is none.

    It keeps off closed lanelets, but for leaving the start and for a goal that lies only on a reserved one.
    """
    region, leaving = goal_region(problem), way_off(network, starts[0])
    closed = [
        lane for lane in network.lanelets if lane.lanelet_id not in leaving and access.closure(network, lane)
    ]
    elsewhere = [
        lane
        for lane in closed
        if access.is_signed_off(network, lane) or not lane.polygon.shapely_object.intersects(region)
    ]
    for barred in [closed, elsewhere] if len(elsewhere) < len(closed) else [closed]:
        found = _routes(network, problem, starts, heading, {lane.lanelet_id for lane in barred})
        # The planner aims at the goal's centre, which may lie on a footway, or beside the map.
        routes = [list(itertools.takewhile(net.is_for_cars, route)) for route in found]
        routes = [r for r in routes if any(part.polygon.shapely_object.intersects(region) for part in r)]
        if routes:
            return min(routes, key=lambda route: _effort(route, position, heading))
    return None


def _routes(
    network: LaneletNetwork, problem: PlanningProblem, starts: list[Lanelet], heading: float, barred: set[int]
) -> list[list[Lanelet]]:
    from commonroad_route_planner.route_planner import RoutePlanner

    routes = []
    for start in starts:
        centre = net.centre_line(start)
        # The planner looks up its own start lanelets, and finds none in a crack between two.
        inside = (centre[(len(centre) - 1) // 2] + centre[(len(centre) + 1) // 2]) / 2
        moved = copy.copy(problem)
        moved._initial_state = InitialState(time_step=0, position=inside, orientation=heading, velocity=0.0)
        try:
            found = RoutePlanner(
                network, moved, prohibited_lanelet_ids=sorted(barred), logging_level=logging.CRITICAL + 1
            ).plan_routes()
        except Exception:  # it signals a missing route with half a dozen exception types
            continue
        routes += [
            net.existing(network, route.lanelet_ids)
            for route in found
            if route.lanelet_ids[0] == start.lanelet_id and barred.isdisjoint(route.lanelet_ids)
        ]
    return routes


def _effort(route: list[Lanelet], position: Floats, heading: float) -> float:
    steps = list(itertools.pairwise(route))
    changes = sum(after.lanelet_id not in before.successor for before, after in steps)
    length = sum(after.distance[-1] for before, after in steps if after.lanelet_id in before.successor)
    return LANE_CHANGE * changes + length + net.misalignment(route[0], position, heading)


def given_route(network: LaneletNetwork, ids: tuple[int, ...], starts: list[Lanelet]) -> list[Lanelet]:
    """A user's route from the first lanelet that the ego is on or beside."""
    for lanelet_id in ids:
        if lanelet_id < 0 or network.find_lanelet_by_id(lanelet_id) is None:
            raise InputError(f"the route names lanelet {lanelet_id}, which the scenario does not have")
    route = net.existing(network, list(ids))
    for lanelet in route:
        if not net.is_for_cars(lanelet):
            raise InputError(f"the route names lanelet {lanelet.lanelet_id}, which is not for cars")
    for before, after in itertools.pairwise(route):
        if after.lanelet_id not in before.successor and after.lanelet_id not in net.abreast(network, before):
            raise InputError(
                f"the route is broken: lanelet {after.lanelet_id} neither follows "
                f"nor lies beside lanelet {before.lanelet_id}"
            )
    for start in starts:
        if start.lanelet_id in ids:
            return route[ids.index(start.lanelet_id) :]
    for start, index in itertools.product(starts, range(len(ids))):
        if ids[index] in net.abreast(network, start):
            return [start, *route[index:]]
    raise InputError(f"the route does not pass the ego, which starts on lanelet {starts[0].lanelet_id}")


def towards_heading(network: LaneletNetwork, start: Lanelet, aim: Floats) -> list[Lanelet]:
    """The next few lanelets that lead nearest to a point, for an ego that is already turning off."""
    beside = net.existing(network, [key for key, lanes in net.abreast(network, start).items() if lanes])
    routes = [[start], *([start, lane] for lane in beside)]
    for route in routes:
        if len(route) < _BRANCH_DEPTH:
            routes += [[*route, lane] for lane in _open_successors(network, route[-1])]
    return min(routes, key=lambda route: nearest_on(net.centre_line(route[-1]), aim)[1])


def _open_successors(network: LaneletNetwork, lanelet: Lanelet) -> list[Lanelet]:
    return [after for after in net.onward(network, lanelet) if access.closure(network, after) is None]


def _exit_lane(network: LaneletNetwork, last: Lanelet) -> Lanelet | None:
    """The nearest lane abreast that goes on, into an open lanelet if any does."""
    beside = access.usable_abreast(network, last)
    nearest_first = net.existing(network, sorted(beside, key=lambda key: abs(beside[key])))
    going_on = [lane for lane in nearest_first if net.onward(network, lane)]
    return min(going_on, key=lambda lane: not _open_successors(network, lane), default=None)


def continued(network: LaneletNetwork, route: list[Lanelet], length: float, spare: float) -> list[Lanelet]:
    """Extend the route by `length` metres where the map has them, and by `spare` more unless that loops.

    Like the route planner it takes the first successor, but never a footway or the like. It takes a closed
    lanelet, U-turn, bay or loop only if there is no other way.
    """
    route, behind = list(route), {lanelet.lanelet_id for lanelet in lead_in(network, route[0], BEHIND)}
    while length + spare > 0:
        exit_lane = _exit_lane(network, route[-1])
        if exit_lane is None:
            break
        if exit_lane is not route[-1]:
            route.append(exit_lane)
        seen = {lanelet.lanelet_id for lanelet in route}
        onward = min(
            net.onward(network, exit_lane),
            key=lambda lane: (
                access.closure(network, lane) is not None,
                net.turn(lane) > net.U_TURN,
                access.is_bay(lane),
                lane.lanelet_id in seen,
            ),
        )
        if length <= 0 and (onward.lanelet_id in seen | behind or net.turn(onward) > net.U_TURN):
            break
        route.append(onward)
        length -= max(route[-1].distance[-1], 1.0)
    return route


def main_predecessor(network: LaneletNetwork, lanelet: Lanelet) -> Lanelet | None:
    """The predecessor that through traffic comes from: open if possible, then no ramp, then straightest."""
    options = [before for before in net.existing(network, lanelet.predecessor) if net.is_for_cars(before)]
    if len(options) < 2:
        return next(iter(options), None)
    return min(
        options,
        key=lambda before: (
            not access.is_usable(network, before),
            net.is_ramp(before) != net.is_ramp(lanelet),
            net.turn(before, into=lanelet),
        ),
    )


def lead_in(network: LaneletNetwork, first: Lanelet, length: float) -> list[Lanelet]:
    """The main predecessors over `length` metres, in driving order."""
    before: list[Lanelet] = []
    while length > 0 and (main := main_predecessor(network, (before or [first])[0])) is not None:
        if main is first or net.turn(main) > net.U_TURN:
            break
        before.insert(0, main)
        length -= max(main.distance[-1], 1.0)
    return before
