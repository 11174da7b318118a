"""The sequence of lanelets that the ego is to follow."""

import copy
import itertools
import logging
import math

from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork
from commonroad.scenario.state import InitialState

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.frame import nearest_on
from cr_mcts_reach.scene.goal import goal_region

BEHIND = 100.0  # [m] of path before the start
ALIGNED = 0.5  # [rad] more misalignment than the best start lanelet's, and a lanelet merely crosses
_BRANCH_DEPTH = 4  # lanelets
LANE_CHANGE = 1000.0  # [m] of detour that a route may take to save one


def start_lanelets(network: LaneletNetwork, position: Floats, heading: float) -> list[Lanelet]:
    """The lanelets on which a route may begin. They run against the ego only if no lane runs its way."""
    under = net.lanelets_at(network, position, heading)
    if not under:
        raise InputError(f"the ego starts off the road: no lanelet at ({position[0]:g}, {position[1]:g})")
    best = net.misalignment(under[0], position, heading)
    if best > math.pi / 2:
        # The ego is passing something in the oncoming lane.
        for lanelet, side in itertools.product(under, (net.LEFT, net.RIGHT)):
            other, same = net.neighbour(network, lanelet, side)
            if other is not None and not same:
                return [other]
    return [lanelet for lanelet in under if net.misalignment(lanelet, position, heading) <= best + ALIGNED]


def route_to_goal(
    network: LaneletNetwork, problem: PlanningProblem, starts: list[Lanelet], position: Floats, heading: float
) -> list[Lanelet] | None:
    """The route planner's shortest route from one of these lanelets, or None if there is none."""
    from commonroad_route_planner.route_planner import RoutePlanner

    routes = []
    for start in starts:
        centre = net.centre_line(start)
        # The planner looks up its own start lanelets, and finds none in a crack between two.
        inside = (centre[(len(centre) - 1) // 2] + centre[(len(centre) + 1) // 2]) / 2
        moved = copy.copy(problem)
        moved._initial_state = InitialState(time_step=0, position=inside, orientation=heading, velocity=0.0)
        try:
            found = RoutePlanner(network, moved, logging_level=logging.CRITICAL + 1).plan_routes()
        except Exception:  # it signals a missing route with half a dozen exception types
            continue
        routes += [
            net.existing(network, r.lanelet_ids) for r in found if r.lanelet_ids[0] == start.lanelet_id
        ]
    # For a goal beside the map, the planner offers some route all the same.
    region = goal_region(problem)
    routes = [r for r in routes if any(part.polygon.shapely_object.intersects(region) for part in r)]
    return min(routes, key=lambda route: _effort(route, position, heading), default=None)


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
    routes = [[start]]
    for route in routes:
        if len(route) < _BRANCH_DEPTH:
            routes += [[*route, lane] for lane in net.existing(network, route[-1].successor)]
    return min(routes, key=lambda route: nearest_on(net.centre_line(route[-1]), aim)[1])


def continued(network: LaneletNetwork, route: list[Lanelet], length: float, spare: float) -> list[Lanelet]:
    """The route with `length` metres more, where the map has them, and `spare` ones short of a loop.

    Like the route planner it takes the first successor, but no U-turn, footway or loop by choice.
    """
    route, behind = list(route), {lanelet.lanelet_id for lanelet in lead_in(network, route[0], BEHIND)}
    while length + spare > 0:
        beside = net.abreast(network, route[-1])
        nearest_first = net.existing(network, sorted(beside, key=lambda key: abs(beside[key])))
        exit_lane = next((lane for lane in nearest_first if net.existing(network, lane.successor)), None)
        if exit_lane is None:
            break
        if exit_lane is not route[-1]:
            route.append(exit_lane)
        seen = {lanelet.lanelet_id for lanelet in route}
        onward = min(
            net.existing(network, exit_lane.successor),
            key=lambda lane: (
                not net.is_for_cars(lane),
                net.turn(lane) > net.U_TURN,
                lane.lanelet_id in seen,
            ),
        )
        if length <= 0 and (onward.lanelet_id in seen | behind or net.turn(onward) > net.U_TURN):
            break
        route.append(onward)
        length -= max(route[-1].distance[-1], 1.0)
    return route


def lead_in(network: LaneletNetwork, first: Lanelet, length: float) -> list[Lanelet]:
    """The straightest predecessors over `length` metres, in driving order."""
    before: list[Lanelet] = []
    while length > 0 and (options := net.existing(network, (before or [first])[0].predecessor)):
        straightest = min(options, key=net.turn)
        if straightest is first or net.turn(straightest) > net.U_TURN:
            break
        before.insert(0, straightest)
        length -= max(straightest.distance[-1], 1.0)
    return before
