"""Everything about the map that a plan needs, in the frame of one route."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene import route as routing
from cr_mcts_reach.scene.access import closure, is_two_way
from cr_mcts_reach.scene.area import DrivableArea
from cr_mcts_reach.scene.frame import Frame, nearest_on, wrapped
from cr_mcts_reach.scene.goal import Goal, goal_along, goal_region
from cr_mcts_reach.scene.lanes import Lanes, lanes_along
from cr_mcts_reach.scene.reference import Section, bent_through, frame_along, sections_along
from cr_mcts_reach.scene.speed_limits import lane_limits, speed_limits
from cr_mcts_reach.scene.stops import Stop, closures_along, stops_along
from cr_mcts_reach.scene.surface import Surface
from cr_mcts_reach.scene.unheeded import Unheeded, unheeded_signs

SPARE = 200.0  # [m] of path beyond what the first plan can reach, for replanning
ASKEW = 0.3  # [rad] from the lane's heading, beyond which the path is bent through the start
AIM_TIME, AIM_DISTANCE = 1.5, 8.0  # [s], [m] ahead of such a start, to tell where it is heading
STRETCHED = 0.08  # likewise, for the share by which the offset in a curve distorts the speed


@dataclass(frozen=True, eq=False)
class Road:
    route: tuple[int, ...]  # lanelet ids
    frame: Frame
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


def build_road(
    scenario: Scenario,
    problem: PlanningProblem,
    position: Floats,
    heading: float,
    speed: float,
    distance: float,
    route_ids: tuple[int, ...] = (),
) -> Road:
    """The road from a pose, at least `distance` metres long where the map is."""
    network = scenario.lanelet_network
    starts = routing.start_lanelets(network, position, heading)
    notes, chosen, admitted = [], set[int](), routing.way_off(network, starts[0])
    if net.misalignment(starts[0], position, heading) > math.pi / 2:
        if not is_two_way(starts[0]):
            notes.append(f"the ego drives against lanelet {starts[0].lanelet_id}, and no lane runs its way")
        route = [starts[0], *routing.lead_in(network, starts[0], distance + SPARE)[::-1]]
        sections, first = [Section(lanelet, lanelet, backwards=True) for lanelet in route], 0
    else:
        planned: list[Lanelet] | None = starts[:1]
        if route_ids:
            planned = routing.given_route(network, route_ids, starts)
        elif goal_region(problem) is not None:
            planned = routing.route_to_goal(network, problem, starts, position, heading)
        elif net.misalignment(starts[0], position, heading) > ASKEW:
            aim = position + max(speed * AIM_TIME, AIM_DISTANCE) * np.array(
                [math.cos(heading), math.sin(heading)]
            )
            planned = routing.towards_heading(network, starts[0], aim)
        if planned is None:
            notes.append("no route leads to the goal, so the ego follows its lane")
        elif route_ids or goal_region(problem) is not None:
            chosen = {lanelet.lanelet_id for lanelet in planned}
        route = routing.continued(network, planned or starts[:1], distance, SPARE)
        admitted |= {lanelet.lanelet_id for lanelet in route}
        sections = sections_along(network, route, admitted)
        before = routing.lead_in(network, sections[0].lanelet, routing.BEHIND)
        if any(lanelet is other for lanelet in before for other in route):  # on a ring
            before = routing.lead_in(network, sections[0].lanelet, routing.BEHIND / 3)
        sections, first = [*(Section(lanelet, lanelet) for lanelet in before), *sections], len(before)

    frame, bounds = frame_along(sections)
    guess = bounds[first] + nearest_on(sections[first].centre, position)[0]
    s, d = frame.to_curvilinear(position, (guess - 10, guess + 10))[0]
    if abs(wrapped(heading - float(frame.heading(s)))) > ASKEW or abs(frame.curvature(s) * d) > STRETCHED:
        frame, bounds = bent_through(frame, bounds, s, position, heading, speed)
        s = frame.to_curvilinear(position, (s - 20, s + 20))[0, 0]
    bounds[0] = min(bounds[0], s - 1.0)  # a start on the very edge of the map is on it
    lanes = lanes_along(network, frame, sections, bounds, admitted)
    stops, side_stops = stops_along(network, frame, sections, bounds, lanes)
    return Road(
        route=tuple(lanelet.lanelet_id for lanelet in route),
        frame=frame,
        lanes=lanes,
        surface=Surface(network, frame),
        area=DrivableArea(network),
        speed_limit=speed_limits(network, frame, sections, bounds),
        stops=stops + closures_along(network, sections, bounds, chosen),
        lane_limits=lane_limits(network, lanes),
        side_stops=side_stops,
        forbidden=_forbidden(network, sections, admitted),
        unheeded=unheeded_signs(network, frame, sections, bounds, lanes),
        goal=goal_along(problem, scenario.dt, frame, lanes, s),
        origin=float(s),
        end=float(np.max(bounds)),
        cut_short=not sections[-1].backwards and bool(net.onward(network, route[-1])),
        notes=tuple(notes),
    )


def _forbidden(network: LaneletNetwork, sections: list[Section], admitted: set[int]) -> dict[int, str]:
    reasons = {lane.lanelet_id: closure(network, lane) for lane in net.existing(network, sorted(admitted))}
    for section in sections:
        if section.backwards:
            wrong_way = None if is_two_way(section.lanelet) else "runs the other way"
            reasons[section.lanelet.lanelet_id] = wrong_way or closure(network, section.lanelet)
    return {key: reason for key, reason in reasons.items() if reason}
