"""The frame of a user's own reference path, and the ego's place in it."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import shapely
from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import VehicleState
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.reading.values import value_range
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene import route as routing
from cr_mcts_reach.scene.access import closure
from cr_mcts_reach.scene.frame import SPACING, Frame, arc_lengths, nearest_on, points_at, resampled
from cr_mcts_reach.scene.goal import goal_region
from cr_mcts_reach.scene.path_route import is_beside, route_along
from cr_mcts_reach.scene.recording import centre
from cr_mcts_reach.scene.reference import OVERHANG, frame_along, sections_along

_FAR = 15.0  # [m] from the ego, beyond which a path is not the ego's
_ACROSS = 1.0  # [rad] from the ego's heading, beyond which a path runs across it
_USUAL_SPEED = 15.0  # [m/s] the least at which a kink must be gentle enough to follow
_UNNOTICED = 0.05  # [m] by which the frame may differ from the given one without a word
_LEAD_IN = 10.0  # [m] a path that begins ahead of the ego is lengthened by a multiple of this
_TAIL = 30.0  # [m] at the path's end, which tell the lane that it ends in
_STRAIGHTENING = 15.0  # [m] after its end, within which it turns along that lane
_SAME_PASS = 0.5  # [m] of two passes that are so equally near, the ego is on the earlier
_ON_THE_WAY = 2.0  # [m] from the path, within which a goal needs no further route


class GivenPath(NamedTuple):
    """A user's path, continued beyond its end."""

    frame: Frame
    s: float  # [m] of the ego
    lead_in: float  # [m] put before its first point to hold the ego; 0 if that is too little to notice
    length: float  # [m] the s at which the user's own part ends
    notes: tuple[str, ...]


def given_path(
    network: LaneletNetwork,
    problem: PlanningProblem,
    state: VehicleState,
    points: Floats,
    distance: float,
    route_ids: tuple[int, ...],
) -> GivenPath:
    """The frame of [n, 2] points, which goes on for `distance` [m] beyond both their end and the ego.

    Raises:
        InputError: if the path is far from the ego, or does not run its way.
    """
    from cr_mcts_reach.scene.rounding import rounded  # its parts of scipy are slow to import

    length, gap = float(arc_lengths(points)[-1]), nearest_on(points, state.position)[1]
    # An ego that began on the path may since have driven past its end.
    if gap > _FAR and nearest_on(points, centre(problem.initial_state.position))[1] > _FAR:
        raise _too_far(state, gap)
    whole = np.vstack([points, _onward(network, problem, points, distance + 2 * gap, route_ids)])
    speed = max(value_range(problem.initial_state.velocity)[1], _USUAL_SPEED)
    frame = Frame.along(rounded(whole, Ego.a_curve / speed**2))
    s, lead_in = _place_of(frame, state), 0.0
    notes = _notes(frame, points, s, distance, length)
    if s < -1e-7:  # a result's s counts from the first point of its path, so it cannot be negative
        lead_in = 1e-3 - s if s > -_UNNOTICED else _LEAD_IN * math.ceil(0.5 - s / _LEAD_IN)
        frame = Frame.along(resampled(np.vstack([frame.to_cartesian(-lead_in, 0.0), frame.points])))
    return GivenPath(frame, s + lead_in, lead_in * (lead_in >= _LEAD_IN), length + lead_in, notes)


def _too_far(state: VehicleState, gap: float) -> InputError:
    x, y = state.position
    return InputError(
        f"the reference path is {gap:.0f} m from the ego at ({x:g}, {y:g}); "
        f"it must pass within {_FAR:g} m, in the scenario's coordinates"
    )


def _place_of(frame: Frame, state: VehicleState) -> float:
    """The ego's s [m], on the nearest pass of the path that runs its way."""
    gaps = np.hypot(*(frame.points - state.position).T)
    around = np.pad(gaps, 1, constant_values=np.inf)
    passes = np.flatnonzero((gaps <= around[:-2]) & (gaps <= around[2:]) & (gaps < _FAR + SPACING))
    if not len(passes):
        raise _too_far(state, float(gaps.min()))
    angles = np.abs(frame.angle_to(SPACING * passes, state.orientation))
    if angles.min() > _ACROSS:
        angle = angles[gaps[passes].argmin()]
        if angle > math.pi - _ACROSS:
            raise InputError(
                "the reference path runs against the ego's heading; reverse the order of its points"
            )
        raise InputError(
            f"the reference path runs across the ego's heading, at {math.degrees(angle):.0f}° to it"
        )
    passes = passes[angles <= _ACROSS]
    s = SPACING * float(passes[np.argmax(gaps[passes] < gaps[passes].min() + _SAME_PASS)])
    return float(frame.to_curvilinear(state.position, (s, s))[0, 0])


def _notes(frame: Frame, points: Floats, s: float, distance: float, length: float) -> tuple[str, ...]:
    """On where the frame ahead of the ego is not quite the user's."""
    ahead = np.arange(max(s, 0.0), min(s + distance, length, frame.length), SPACING)
    moved = np.hypot(*(frame.to_cartesian(ahead, 0.0) - points_at(points, ahead)).T)
    if moved.max(initial=0.0) <= _UNNOTICED:
        return ()
    return (
        f"the kinks of the reference path are rounded, which moves it by up to {moved.max():.2f} m "
        f"(at s = {ahead[moved.argmax()]:.0f} m)",
    )


def _onward(
    network: LaneletNetwork,
    problem: PlanningProblem,
    points: Floats,
    distance: float,
    route_ids: tuple[int, ...],
) -> Floats:
    """[n, 2] points after the path's last: along the lane that it ends in, and then straight on."""
    length = arc_lengths(points)[-1]
    tail = points_at(points, np.linspace(max(length - _TAIL, 0.0), length, round(_TAIL / SPACING)))
    (dx, dy), line = tail[-1] - tail[-2], tail[-2:]
    if (matched := route_along(network, tail)) and is_beside(matched[-1], tail[-1]):
        route = _route_from(network, problem, matched[-1], points, math.atan2(dy, dx), route_ids)
        route = routing.continued(network, route, distance, 0.0)
        sections = sections_along(network, route, {lanelet.lanelet_id for lanelet in route})
        lane, bounds = frame_along(sections)
        s, d = lane.to_curvilinear(tail[-1], (0.0, bounds[1] + OVERHANG))[0]
        slope = math.tan(np.clip(lane.angle_to(s, math.atan2(dy, dx)), -_ACROSS, _ACROSS))
        along = np.arange(SPACING, lane.length - s, SPACING)
        swing = slope * along * np.maximum(1 - along / _STRAIGHTENING, 0.0) ** 2
        line = np.vstack([line, lane.to_cartesian(s + along, d + swing)])
    direction = (line[-1] - line[-2]) / max(math.dist(line[-1], line[-2]), 1e-9)
    missing = max(distance - arc_lengths(line)[-1], 0.0) + 2 * OVERHANG
    return np.vstack([line[2:], line[-1] + missing * direction])


def _route_from(
    network: LaneletNetwork,
    problem: PlanningProblem,
    last: Lanelet,
    points: Floats,
    heading: float,
    route_ids: tuple[int, ...],
) -> list[Lanelet]:
    """From the lanelet in which a path ends: the rest of the user's route, or the way to a goal beyond."""
    if net.abreast(network, last).keys() & set(route_ids):
        return routing.given_route(network, route_ids, [last])
    region = goal_region(problem)
    if region is None or shapely.dwithin(region, shapely.LineString(points), _ON_THE_WAY):
        return [last]
    return routing.route_to_goal(network, problem, [last], points[-1], heading) or [last]


def route_of(network: LaneletNetwork, path: GivenPath, starts: list[Lanelet]) -> list[Lanelet]:
    """The lanelets along the path from the ego on. A closed one counts only if the user's part meets it."""
    first, last = path.frame.stations([path.s, path.length])
    own = shapely.LineString(path.frame.points[first : max(last, first + 1) + 1])
    route = route_along(network, path.frame.points[first:], starts)

    def is_meant(lanelet: Lanelet) -> bool:
        return closure(network, lanelet) is None or own.intersects(lanelet.polygon.shapely_object)

    return [*route[:1], *itertools.takewhile(is_meant, route[1:])]
