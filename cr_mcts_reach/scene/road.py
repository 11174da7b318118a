"""Everything about the map that a plan needs, in the frame of one route."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach.arrays import Bools, Floats
from cr_mcts_reach.config import Config
from cr_mcts_reach.motion import VehicleState
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene import route as routing
from cr_mcts_reach.scene.access import closure, is_two_way
from cr_mcts_reach.scene.area import DrivableArea
from cr_mcts_reach.scene.bends import Path, eased_path
from cr_mcts_reach.scene.frame import SPACING, Frame, nearest_on, wrapped
from cr_mcts_reach.scene.given_path import GivenPath, given_path, route_of
from cr_mcts_reach.scene.goal import Goal, goal_along, goal_region
from cr_mcts_reach.scene.lanes import Lanes, lanes_along, wanting_the_path
from cr_mcts_reach.scene.open_map import added_to, network_for, own_ids
from cr_mcts_reach.scene.reference import Section, bent_through, frame_along, sections_along
from cr_mcts_reach.scene.restating import restated
from cr_mcts_reach.scene.speed_limits import lane_limits, speed_limits
from cr_mcts_reach.scene.stops import Stop, closures_along, stops_along
from cr_mcts_reach.scene.surface import Surface
from cr_mcts_reach.scene.unheeded import Unheeded, unheeded_signs
from cr_mcts_reach.vehicle.single_track import Car, car_of

SPARE = 200.0  # [m] of path beyond what the first plan can reach, for replanning
ASKEW = 0.3  # [rad] from the lane's heading, beyond which the path is bent through the start
AIM_TIME, AIM_DISTANCE = 1.5, 8.0  # [s], [m] ahead of such a start, to tell where it is heading
STRETCHED = 0.08  # |κ·d| at the start, beyond which the path is also bent, as it would distort the speed


@dataclass(frozen=True, eq=False)
class Road:
    """Lanes, rules and goal along one reference path. A station is a point of that path."""

    route: tuple[int, ...]  # lanelet ids
    frame: Frame
    eased: Bools  # [stations] where the path leaves the centre line, to be drivable in a tight bend
    lanes: Lanes
    surface: Surface
    area: DrivableArea
    speed_limit: Floats  # [stations] m/s
    stops: tuple[Stop, ...]
    lane_limits: Floats  # [stations, COLUMNS] m/s, of the side lanes
    side_stops: tuple[Stop, ...]
    forbidden: Mapping[int, str]  # why the ego breaks a rule on a lanelet in `lanes`, by id
    unheeded: tuple[Unheeded, ...]
    goal: Goal
    origin: float  # [m] the s of the pose that the road was built for
    end: float  # [m] the s at which the path leaves the map, or the route was cut
    cut_short: bool  # the map goes on beyond `end`
    notes: tuple[str, ...]
    car: Car  # for which its bends are eased
    lead_in: float = 0.0  # [m] put before a user's path that begins ahead of the ego


class _Course(NamedTuple):
    """The lanelets along which a road is built."""

    route: list[Lanelet]
    sections: list[Section]  # of the reference path, which begins some way behind the start
    first: int  # the section that holds the start
    admitted: set[int]  # ids of lanelets that may be used even if they are closed or bays
    chosen: set[int]  # ids of those that the user's route or the way to the goal asks for
    notes: tuple[str, ...]


def build_road(
    scenario: Scenario,
    problem: PlanningProblem,
    state: VehicleState,
    distance: float,
    config: Config,
    route_ids: tuple[int, ...] = (),
) -> Road:
    """Choose a route from a vehicle's state, and put the lanes, rules and goal into its frame.

    Args:
        scenario: gives the map.
        problem: gives the goal.
        state: where the road starts.
        distance: [m] the least length of the road ahead, as far as the map has it.
        config: gives the vehicle type, the reference path and what the map's end is.
        route_ids: lanelets to follow in place of the shortest route to the goal.

    Raises:
        InputError: if the state is off the road, the given route is broken, or the given path is not the
            vehicle's.
    """
    network, given = network_for(scenario, config.map_end), None
    starts = routing.start_lanelets(network, state.position, state.orientation)
    if starts[0].lanelet_id in added_to(network):
        route_ids = ()  # they have been left behind with the map
    if config.reference_path:
        points = np.array(config.reference_path)
        given = given_path(network, problem, state, points, distance + SPARE, route_ids)
    course = _course_from(network, problem, state, starts, distance, route_ids, given)
    area = DrivableArea(network)
    path, s = _path_through(course, area, state, config.vehicle_type)
    sections, notes = course.sections, course.notes
    centre: Floats = np.zeros(len(path.frame.table))
    cut_short = not sections[-1].backwards and bool(net.onward(network, course.route[-1]))
    if given is not None:
        path, held, centre, strays, outlasts = restated(path, s, given)
        sections, s, cut_short = sections[held], given.s, outlasts or (cut_short and not strays)
        notes += given.notes + (_straying_notes(path.bounds[-1] - s, distance) if strays else ())
    frame, bounds, eased = path
    along = SPACING * np.arange(len(frame.table))[:, None]
    lanes = lanes_along(network, frame, sections, bounds, course.admitted, centre)
    if given is not None and not route_ids:
        lanes = wanting_the_path(lanes, np.flatnonzero(along <= given.length))
    stops, side_stops = stops_along(network, frame, sections, bounds, lanes)
    road = Road(
        route=tuple(lanelet.lanelet_id for lanelet in course.route),
        frame=frame,
        eased=np.asarray(((eased[:, 0] <= along) & (along <= eased[:, 1])).any(axis=1)),
        lanes=lanes,
        surface=Surface(network, frame),
        area=area,
        speed_limit=speed_limits(network, frame, sections, bounds),
        stops=stops + closures_along(network, sections, bounds, course.chosen),
        lane_limits=lane_limits(network, lanes),
        side_stops=side_stops,
        forbidden=_forbidden(network, sections, course.admitted),
        unheeded=unheeded_signs(network, frame, sections, bounds, lanes),
        goal=goal_along(problem, scenario.dt, frame, lanes, s),
        origin=float(s),
        end=float(np.max(bounds)),
        cut_short=cut_short,
        notes=notes,
        car=car_of(config.vehicle_type),
        lead_in=0.0 if given is None else given.lead_in,
    )
    return _with_own_ids(road, added) if (added := added_to(network)) else road


def _straying_notes(ahead: float, distance: float) -> tuple[str, ...]:
    note = f"the reference path leaves the ego's road {ahead:.0f} m ahead, so no plan goes further"
    return (note,) if ahead < distance else ()


def _with_own_ids(road: Road, added: Mapping[int, int]) -> Road:
    """The road on which each lanelet beyond the map counts as the one that it continues."""
    ids, inverse = np.unique(road.lanes.lanelet, return_inverse=True)
    own = np.array([added.get(key, key) for key in ids.tolist()])[inverse].reshape(road.lanes.lanelet.shape)
    return replace(
        road,
        route=own_ids(road.area.network, road.route),
        lanes=road.lanes._replace(lanelet=own),
        forbidden={added.get(key, key): reason for key, reason in road.forbidden.items()},
    )


def _course_from(
    network: LaneletNetwork,
    problem: PlanningProblem,
    state: VehicleState,
    starts: list[Lanelet],
    distance: float,
    route_ids: tuple[int, ...],
    given: GivenPath | None,
) -> _Course:
    if net.misalignment(starts[0], state.position, state.orientation) > math.pi / 2:
        return _course_against(network, starts[0], distance)
    if given is not None and not route_ids and (matched := route_of(network, given, starts)):
        return _course_along(network, matched[0], matched, True, distance)
    planned = _planned_route(network, problem, state, starts, route_ids)
    is_chosen = bool(route_ids) or goal_region(problem) is not None
    return _course_along(network, starts[0], planned, is_chosen, distance)


def _planned_route(
    network: LaneletNetwork,
    problem: PlanningProblem,
    state: VehicleState,
    starts: list[Lanelet],
    route_ids: tuple[int, ...],
) -> list[Lanelet] | None:
    """The user's route, else the way to the goal (None if there is none), else where the vehicle heads."""
    position, heading = state.position, state.orientation
    if route_ids:
        return routing.given_route(network, route_ids, starts)
    if goal_region(problem) is not None:
        return routing.route_to_goal(network, problem, starts, position, heading)
    if net.misalignment(starts[0], position, heading) > ASKEW:
        ahead = max(state.speed * AIM_TIME, AIM_DISTANCE) * np.array([math.cos(heading), math.sin(heading)])
        return routing.towards_heading(network, starts[0], position + ahead)
    return starts[:1]


def _course_along(
    network: LaneletNetwork, start: Lanelet, planned: list[Lanelet] | None, is_chosen: bool, distance: float
) -> _Course:
    """The planned route, or else the start's lane, continued ahead and led into from behind."""
    notes = ("no route leads to the goal, so the ego follows its lane",) if planned is None else ()
    chosen = {lanelet.lanelet_id for lanelet in planned or () if is_chosen}
    route = routing.continued(network, planned or [start], distance, SPARE)
    admitted = routing.way_off(network, start) | {lanelet.lanelet_id for lanelet in route}
    sections = sections_along(network, route, admitted)
    before = routing.lead_in(network, sections[0].lanelet, routing.BEHIND)
    if any(lanelet is other for lanelet in before for other in route):  # on a ring
        before = routing.lead_in(network, sections[0].lanelet, routing.BEHIND / 3)
    if start.lanelet_id not in (added := added_to(network)):  # so that s is the same as with a wall
        before = [lanelet for lanelet in before if lanelet.lanelet_id not in added]
    sections = [*(Section(lanelet, lanelet) for lanelet in before), *sections]
    return _Course(route, sections, len(before), admitted, chosen, notes)


def _course_against(network: LaneletNetwork, start: Lanelet, distance: float) -> _Course:
    """For a vehicle that drives against its lanelet's direction: backwards through the predecessors."""
    named = added_to(network).get(start.lanelet_id, start.lanelet_id)
    wrong_way = f"the ego drives against lanelet {named}, and no lane runs its way"
    route = [start, *routing.lead_in(network, start, distance + SPARE)[::-1]]
    sections = [Section(lanelet, lanelet, backwards=True) for lanelet in route]
    notes = () if is_two_way(start) else (wrong_way,)
    return _Course(route, sections, 0, routing.way_off(network, start), set(), notes)


def _path_through(
    course: _Course, area: DrivableArea, state: VehicleState, vehicle_type: int
) -> tuple[Path, float]:
    """The reference path, and the vehicle's s [m] on it."""
    position, heading = state.position, state.orientation
    frame, bounds = frame_along(course.sections)
    guess = bounds[course.first] + nearest_on(course.sections[course.first].centre, position)[0]
    s, d = frame.to_curvilinear(position, (guess - 10, guess + 10))[0]
    frame, bounds, eased = eased_path(frame, bounds, course.sections, area, state, s, vehicle_type)
    if len(eased):
        s, d = frame.to_curvilinear(position, (s - 10, s + 10))[0]
    askew = abs(wrapped(heading - float(frame.heading(s)))) > ASKEW
    # An eased bend passes through the start already.
    in_bend = ((eased[:, 0] <= s) & (s <= eased[:, 1])).any()
    if (askew or abs(frame.curvature(s) * d) > STRETCHED) and not in_bend:
        frame, marks = bent_through(frame, np.append(bounds, eased), s, position, heading, state.speed)
        bounds, eased = marks[: len(bounds)], marks[len(bounds) :].reshape(-1, 2)
        s = frame.to_curvilinear(position, (s - 20, s + 20))[0, 0]
    bounds[0] = min(bounds[0], s - 1.0)  # a start on the very edge of the map is on it
    return Path(frame, bounds, eased), s


def _forbidden(network: LaneletNetwork, sections: list[Section], admitted: set[int]) -> dict[int, str]:
    """By lanelet id, why driving on it breaks a rule."""
    reasons = {lane.lanelet_id: closure(network, lane) for lane in net.existing(network, sorted(admitted))}
    for section in sections:
        if section.backwards:
            wrong_way = None if is_two_way(section.lanelet) else "runs the other way"
            reasons[section.lanelet.lanelet_id] = wrong_way or closure(network, section.lanelet)
    return {key: reason for key, reason in reasons.items() if reason}
