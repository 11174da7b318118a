"""Who approaches which junction, and the ordering problem that they pose there."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.planners.passing_order.claims import claims_of
from cr_mcts_reach.planners.passing_order.course import TOUCHING, Contact, Course
from cr_mcts_reach.planners.passing_order.driving import around, drive
from cr_mcts_reach.planners.passing_order.model import Problem, new_problem
from cr_mcts_reach.scene.frame import SPACING, arc_lengths
from cr_mcts_reach.scene.junction import Junction
from cr_mcts_reach.scene.lanes import OWN
from cr_mcts_reach.scene.scene import Scene

_CRAWL = 1.0  # [m/s] the least speed with which times are estimated
_PATH_TOLERANCE = 5.0  # [m] along the reference path, within which a junction's entry is looked for


class Passage(NamedTuple):
    """A vehicle's way through one junction. Distances are what its centre has yet to travel [m]."""

    junction: Junction
    path: int
    entry: float  # until its front enters
    exit: float  # until its rear has left


class _Prospect(NamedTuple):
    """How a vehicle would pass if no other in the queue were there."""

    arrival: float  # [s] from now
    speed: float  # [m/s] the mean within the junction
    latest: float  # [s]
    closed: list[tuple[float, float]]


def passages_of(scene: Scene, junctions: Sequence[Junction]) -> list[Passage]:
    """Along the ego's whole reference path, in driving order."""
    under = scene.road.lanes.lanelet[:, OWN]
    driven, found = set(under.tolist()), []
    for junction in junctions:
        share = [
            np.mean([part in driven for part in chain]) * (chain[0] in driven) for chain in junction.lanelets
        ]
        path = int(np.argmax(share))
        if share[path] > 0:
            guess = SPACING * float(np.argmax(under == junction.lanelets[path][0]))
            line, near = junction.lines[path], (guess - _PATH_TOLERANCE, guess + _PATH_TOLERANCE)
            begin = float(scene.frame.to_curvilinear(line[0], near)[0, 0]) - scene.start.s
            half = scene.ego.length / 2
            found.append(Passage(junction, path, begin - half, begin + arc_lengths(line)[-1] + half))
    return sorted(found, key=lambda passage: passage.entry)


def problem_at(
    queue: Mapping[int, Passage], courses: Mapping[int, Course], contacts: Mapping[int, Contact]
) -> tuple[list[int], Problem]:
    """The vehicles that approach one junction, first come first, and their problem."""
    prospects = {v: _prospect(courses[v], contacts[v], passage) for v, passage in queue.items()}
    lane = {v: int(passage.junction.approach[passage.path]) for v, passage in queue.items()}
    earliest: dict[int, float] = {}
    for vehicle in sorted(queue, key=lambda v: queue[v].entry):
        ahead = [time for other, time in earliest.items() if lane[other] == lane[vehicle]]
        earliest[vehicle] = max([prospects[vehicle].arrival, *ahead])
    vehicles = sorted(earliest, key=earliest.__getitem__)
    claims = claims_of(
        queue[vehicles[0]].junction,
        np.array([queue[v].path for v in vehicles]),
        np.array([prospects[v].speed for v in vehicles]),
        np.array([courses[v].scene.ego.length for v in vehicles]),
        courses[vehicles[0]].scene.config.passing_order,
    )
    return vehicles, new_problem(
        np.array([lane[v] for v in vehicles]),
        np.array([earliest[v] for v in vehicles]),
        claims.separation,
        claims.lead,
        latest=np.array([prospects[v].latest for v in vehicles]),
        closed=[prospects[v].closed for v in vehicles],
    )


def time_at(course: Course, speeds: Floats, distance: float) -> float:
    """When the vehicle has covered this distance [s from now]; infinite if the profile ends before."""
    travelled = course.travelled(speeds)
    step = int(np.searchsorted(travelled, distance, side="right"))
    if step == len(travelled):
        return np.inf
    return course.scene.dt * float(np.interp(distance, travelled[step - 1 : step + 1], [step - 1, step]))


def _prospect(course: Course, contact: Contact, passage: Passage) -> _Prospect:
    scene, speeds = course.scene, drive(course, contact)[0]
    arrival, leaving = time_at(course, speeds, passage.entry), time_at(course, speeds, passage.exit)
    if np.isfinite(leaving):
        speed = (passage.exit - passage.entry) / (leaving - arrival)
    else:
        first, last = scene.frame.stations(scene.start.s + np.array([passage.entry, passage.exit]))
        speed = max(min(course.road.lanes["cap"][first : last + 1, OWN].min(), scene.desired_speed), _CRAWL)
    if not np.isfinite(arrival):
        left = passage.entry - course.travelled(speeds)[-1]
        arrival = scene.steps * scene.dt + left / max(scene.desired_speed, _CRAWL)
    latest = time_at(course, course.full_stop, passage.entry)
    return _Prospect(arrival, speed, latest, _closed(course, contact, passage, speed, arrival))


def _closed(
    course: Course, contact: Contact, passage: Passage, speed: float, arrival: float
) -> list[tuple[float, float]]:
    """The arrivals after `arrival` with which a crossing at this speed would meet other traffic."""
    dt, within = course.scene.dt, (course.distance >= passage.entry) & (course.distance <= passage.exit)
    step, cell = np.nonzero(around(contact[:, within] == TOUCHING, dt))
    slots = np.unique(np.rint(step - (course.distance[within][cell] - passage.entry) / speed / dt))
    runs = np.split(slots * dt, np.flatnonzero(np.diff(slots) > 1) + 1)
    return [
        (max(run[0] - dt / 2, arrival), run[-1] + dt / 2) for run in runs if len(run) and run[-1] > arrival
    ]
