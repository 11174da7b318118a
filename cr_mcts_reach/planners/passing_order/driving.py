"""From a sequence of vehicles and their arrival times to speed profiles that avoid one another."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats
from cr_mcts_reach.plan import NoSafeSchedule
from cr_mcts_reach.planners.common.rules import EVERY_LANE
from cr_mcts_reach.planners.passing_order.course import NEAR, TOUCHING, Contact, Course
from cr_mcts_reach.planners.passing_order.profile import CELL, Task, best_speeds
from cr_mcts_reach.scene.traffic import Pieces, Traffic

HEADWAY = 0.6  # [s] before and after another road user, in which a place is better avoided
_EDGE_TIME = 3.0  # [s]
_SHORT_OF_THE_LINE = 1.0  # [m] so that the next plan, whose cells lie elsewhere, can still stop
_MOVING = 1.0  # [m/s]
_GRIP_RESERVE = 0.5  # [m/s²] that is left to the friction circle

# Costs per second, on the scale of profile.py. Each gives way to those below it; only a collision is barred.
_AT_THE_LINE = 20.0  # rising to this over _SHORT_OF_THE_LINE
_SHORT_HEADWAY = 30.0
_NO_CLEARANCE = 150.0
_TOO_EARLY = 300.0
_CUTTING_OFF = 1500.0
_RUNNING_A_STOP = 3000.0
_OFF_THE_MAP = 3000.0


class Hold(NamedTuple):
    """A vehicle is to stay before `distance` [m] until `time` [s from now]."""

    distance: float
    time: float


@dataclass(frozen=True, eq=False)
class Courses:
    """Those of all steered vehicles, and what is in their way. Each is by vehicle id."""

    courses: Mapping[int, Course]
    traffic: Mapping[int, Contact]  # with those who are not controlled
    stopping: Mapping[int, Pieces]  # the occupancy under the hardest braking


def among_traffic(courses: Mapping[int, Course], traffic: Traffic) -> Courses:
    """The courses, the ego's first, with their contacts."""
    pieces = traffic.pieces.where(~np.isin(traffic.ids, list(courses)[1:])[traffic.pieces.owner])
    guessed = ~traffic.predicted[pieces.owner, pieces.step]
    moving = traffic.poses["speed"][pieces.owner, pieces.step] > _MOVING
    contacts = {}
    for vehicle, course in courses.items():
        # An extended driver ignores the vehicle, which a real one would not. So beyond the horizon, one who
        # follows in its lane does not count, and one who crosses is only avoided where that is easy.
        gap = course.gaps_in_lane(traffic.poses[:, 0])[pieces.owner]
        doubtful = guessed & moving & (pieces.step > course.binding_steps) & ~(gap > 0)
        avoided = np.minimum(course.contact(pieces.where(doubtful & np.isnan(gap))), NEAR)
        contacts[vehicle] = np.maximum(course.contact(pieces.where(~doubtful)), avoided)
    stopping = {vehicle: course.occupancy(course.full_stop) for vehicle, course in courses.items()}
    return Courses(courses, contacts, stopping)


def drive(course: Course, contact: Contact, extra: Floats | float = 0.0) -> tuple[Floats, int]:
    """The vehicle's best speeds, and up to which step they are free of collisions."""
    scene, touching = course.scene, contact == TOUCHING
    danger = _NO_CLEARANCE * (contact == NEAR) + _SHORT_HEADWAY * around(touching, scene.dt) + extra
    danger += _rules(course)
    danger[touching] = np.inf
    asked = math.hypot(max(scene.ego.a_max, -scene.ego.a_min), scene.ego.a_curve)
    task = Task(
        danger=danger,
        cap=course.cap,
        curvature=course.curvature,
        speed=float(scene.start.v_s),
        acceleration=float(scene.start.acceleration),
        desired_speed=float(scene.desired_speed),
        usual_acceleration=float(min(scene.config.passing_order.acceleration, scene.ego.a_max)),
        a_min=float(scene.ego.a_min),
        a_max=float(scene.ego.a_max),
        governor=scene.governor,
        grip=max(scene.car.grip - _GRIP_RESERVE, asked),
        dt=scene.dt,
    )
    return best_speeds(task)


def _rules(course: Course) -> Floats:
    """[K + 1, cells] the cost of stop lines, red lights and the edge of the map."""
    scene, moved = course.scene, course.distance > 0
    s, cost = scene.start.s + course.distance + CELL / 2, np.zeros((scene.steps + 1, len(moved)))
    lines, binding = course.road.stops
    own = np.isin(lines["column"], [EVERY_LANE, scene.start.lane])
    for line, active in zip(lines["s"][own], binding[own], strict=True):
        # At a light only the place just beyond the line is barred, so that whoever passed on green goes on.
        beyond = (s > line) & (active.all() | (s < line + scene.ego.length))
        close = np.maximum(1 - (line - s) / _SHORT_OF_THE_LINE, 0.0) * (s <= line)
        cost += np.outer(active, (_RUNNING_A_STOP * beyond + _AT_THE_LINE * close) * moved)
    if course.is_ego and not scene.road.cut_short:
        # The edge is kept a few seconds away. As a wall for all time it would make haste pointless.
        soon = max(course.binding_steps * scene.dt, _EDGE_TIME, 2 * scene.start.v_s / -scene.ego.a_min)
        for edge in (course.road.map_end, scene.road.end):
            cost[: round(soon / scene.dt) + 1] += _OFF_THE_MAP * ((s > edge) & moved)
    return cost


def around(occupied: Bools, dt: float) -> Bools:
    """The cells that are occupied within HEADWAY of each step."""
    widened = occupied.copy()
    for shift in range(1, round(HEADWAY / dt) + 1):
        widened[shift:] |= occupied[:-shift]
        widened[:-shift] |= occupied[shift:]
    return widened


def drive_in_turn(
    fleet: Courses, sequence: Sequence[int], holds: Mapping[int, Hold]
) -> tuple[dict[int, Floats], dict[int, int]]:
    """Speeds and collision-free steps. Each avoids those before it, and leaves the rest room to stop."""
    speeds: dict[int, Floats] = {}
    free: dict[int, int] = {}
    planned: list[Pieces] = []
    for vehicle in sequence:
        course = fleet.courses[vehicle]
        later = (
            pieces for other, pieces in fleet.stopping.items() if other != vehicle and other not in speeds
        )
        extra = _CUTTING_OFF * (course.contact(*later) == TOUCHING)
        if (hold := holds.get(vehicle)) is not None:
            early = course.scene.dt * np.arange(len(extra)) < hold.time
            extra += _TOO_EARLY * np.outer(early, course.distance > max(hold.distance - CELL, 0.0))
        contact = np.maximum(fleet.traffic[vehicle], course.contact(*planned))
        speeds[vehicle], free[vehicle] = drive(course, contact, extra)
        planned.append(course.occupancy(speeds[vehicle]))
    return speeds, free


def drive_safely(fleet: Courses, sequence: Sequence[int], holds: Mapping[int, Hold]) -> dict[int, Floats]:
    """Like `drive_in_turn`, but a vehicle that finds no way out gets to choose first."""
    promoted: list[int] = []
    while True:
        speeds, free = drive_in_turn(fleet, [*promoted, *(v for v in sequence if v not in promoted)], holds)
        stuck = next(
            (vehicle for vehicle in free if free[vehicle] < fleet.courses[vehicle].binding_steps), None
        )
        if stuck is None:
            return speeds
        if stuck in promoted or stuck == next(iter(free)):
            time = fleet.courses[stuck].scene.times[free[stuck] + 1]
            raise NoSafeSchedule(
                f"no speed profile along its lane keeps vehicle {stuck} from a collision at about {time:g} s"
            )
        promoted.insert(0, stuck)
