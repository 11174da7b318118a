"""The passing-order planner on a Scene: order the vehicles at each junction, then give them speeds."""

from dataclasses import dataclass, fields, replace
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from cr_mcts_reach.motion import Trajectory, Witness
from cr_mcts_reach.plan import Plan
from cr_mcts_reach.planners.common.assembly import trajectory_of
from cr_mcts_reach.planners.common.cooperation import plan_together
from cr_mcts_reach.planners.common.fleet import Fleet, fleet_of
from cr_mcts_reach.planners.common.placement import on_own_route
from cr_mcts_reach.planners.passing_order.course import Course
from cr_mcts_reach.planners.passing_order.driving import (
    Courses,
    Hold,
    among_traffic,
    drive_in_turn,
    drive_safely,
)
from cr_mcts_reach.planners.passing_order.model import TIE
from cr_mcts_reach.planners.passing_order.ordering import Passage, passages_of, problem_at, time_at
from cr_mcts_reach.planners.passing_order.rewards import fifo
from cr_mcts_reach.planners.passing_order.search import schedule
from cr_mcts_reach.poses import POSE
from cr_mcts_reach.reading.values import value_range
from cr_mcts_reach.scene.junction import Junction, find_junctions
from cr_mcts_reach.scene.road import Road
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.search.random import new_stream

LOOK_AHEAD = 12.0  # [s] that every vehicle plans for, however short the horizon
_RESERVE = 0.95  # of the acceleration limits, as a partner's corridor is computed in a frame of its own
_Motion = TypeVar("_Motion", Trajectory, Witness)
_junctions: WeakKeyDictionary[Road, list[Junction]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Coordination:
    """What the controlled vehicles agree on. All dicts are by vehicle id, and times are scenario time."""

    assigned: dict[int, float]  # when each approaching vehicle is to enter its junction
    entered: dict[int, float]  # when its trajectory does; infinite if that ends before
    delay: float  # [s] in all, by eq. 1
    fifo_delay: float  # [s] first come, first served; infinite if someone could not wait for that
    trajectories: dict[int, Trajectory]  # for the whole look-ahead, of which the horizon is collision-free
    witness: Witness  # the ego's
    notes: tuple[str, ...]  # on those who are not steered


def unsuitable(scene: Scene) -> str | None:
    """Why the planner does not apply, or None."""
    junctions = _junctions_of(scene)
    if not junctions:
        return "no lanes cross or merge on this map"
    # A drive that has begun goes on after the last junction.
    starting = scene.time_step == value_range(scene.problem.initial_state.time_step)[0]
    if starting and all(_next_passage(own, junctions) is None for own in _fleet(scene).scenes.values()):
        return "no junction lies ahead of a controlled vehicle"
    return None


def plan(scene: Scene) -> Plan:
    """The part of `coordinate`'s trajectories up to the horizon, verified."""
    agreed, count = coordinate(scene), scene.steps + 1
    partners = {vehicle: _first(motion, count) for vehicle, motion in agreed.trajectories.items()}
    del partners[scene.ego_id]
    found = plan_together(scene, _first(agreed.witness, count), partners)
    return replace(found, cost=agreed.delay, notes=agreed.notes + found.notes + _order_note(agreed))


def coordinate(scene: Scene) -> Coordination:
    """The passing order and every controlled vehicle's trajectory. Raises NoSafeSchedule if there is none."""
    (scenes, notes), ego = _fleet(scene), scene.ego_id
    fleet = among_traffic(
        {v: Course(own, scene.steps, v == ego) for v, own in scenes.items()}, scenes[ego].traffic
    )
    passages = {v: _next_passage(own, _junctions_of(scene)) for v, own in scenes.items()}
    entry = {v: -np.inf if passage is None else passage.entry for v, passage in passages.items()}
    nearest_first = sorted(entry, key=entry.__getitem__)
    through = _leaders_first(fleet, [v for v in nearest_first if entry[v] < 0])
    zone = scene.config.passing_order.control_zone
    queue = {v: passage for v, passage in passages.items() if passage and 0 <= passage.entry <= zone}

    arrivals, holds, delay, fifo_delay = _ordered(scene, fleet, through, queue)
    sequence = _leaders_first(fleet, list(dict.fromkeys([*through, *arrivals, *nearest_first])))
    speeds, now = drive_safely(fleet, sequence, holds), float(scene.times[0])
    witnesses = {v: course.witness(speeds[v]) for v, course in fleet.courses.items()}
    return Coordination(
        assigned={v: now + time for v, time in arrivals.items()},
        entered={v: now + time_at(fleet.courses[v], speeds[v], entry[v]) for v in arrivals},
        delay=delay,
        fifo_delay=fifo_delay,
        trajectories={v: trajectory_of(scenes[v], witness) for v, witness in witnesses.items()},
        witness=witnesses[ego],
        notes=notes,
    )


def _fleet(scene: Scene) -> Fleet:
    """Each on its own route, and looking further ahead than the plan."""
    longer = replace(scene.config, horizon=max(scene.config.horizon, LOOK_AHEAD))
    fleet = fleet_of(replace(scene, config=longer), on_own_route)
    limits = {"a_min": min(_RESERVE * scene.ego.a_min, -0.1), "a_max": max(_RESERVE * scene.ego.a_max, 0.1)}
    for key in fleet.partners:
        fleet.scenes[key] = replace(fleet.scenes[key], config=fleet.scenes[key].config.updated(ego=limits))
    return fleet


def _ordered(
    scene: Scene, fleet: Courses, through: list[int], queue: dict[int, Passage]
) -> tuple[dict[int, float], dict[int, Hold], float, float]:
    """Arrivals in passing order, holds for those who must wait, the delay, and the delay under FIFO."""
    leaving = drive_in_turn(fleet, through, {})[0] if queue else {}
    gone = [fleet.courses[v].occupancy(speeds) for v, speeds in leaving.items()]
    contacts = {v: np.maximum(fleet.traffic[v], fleet.courses[v].contact(*gone)) for v in queue}
    arrivals, holds, delay, fifo_delay = {}, {}, 0.0, 0.0
    for junction in dict.fromkeys(passage.junction for passage in queue.values()):
        here = {v: passage for v, passage in queue.items() if passage.junction is junction}
        vehicles, problem = problem_at(here, fleet.courses, contacts)
        found = schedule(problem, scene.config.passing_order, new_stream(scene.config.seed))
        for index in found.order:
            vehicle = vehicles[index]
            arrivals[vehicle] = float(found.arrival[index])
            if arrivals[vehicle] > problem.earliest[index] + TIE:
                holds[vehicle] = Hold(here[vehicle].entry, arrivals[vehicle])
        delay += float(np.sum(found.arrival - problem.earliest))
        first_come = fifo(problem)
        overdue = [np.maximum(own.arrival - problem.latest, 0.0).sum() for own in (found, first_come)]
        possible = overdue[1] <= overdue[0] + TIE
        fifo_delay += float(np.sum(first_come.arrival - problem.earliest)) if possible else np.inf
    return arrivals, holds, delay, fifo_delay


def _junctions_of(scene: Scene) -> list[Junction]:
    if scene.road not in _junctions:
        _junctions[scene.road] = find_junctions(scene.scenario.lanelet_network)
    return _junctions[scene.road]


def _next_passage(scene: Scene, junctions: list[Junction]) -> Passage | None:
    return next((passage for passage in passages_of(scene, junctions) if passage.exit > 0), None)


def _leaders_first(fleet: Courses, sequence: list[int]) -> list[int]:
    """The sequence with every vehicle moved before those that follow it in its lane."""
    poses = np.array([fleet.courses[vehicle].scene.start.pose for vehicle in sequence], POSE)
    result: list[int] = []
    seen: set[int] = set()

    def place(vehicle: int) -> None:
        if vehicle not in seen:
            seen.add(vehicle)
            for index in np.flatnonzero(fleet.courses[vehicle].gaps_in_lane(poses) > 0):
                place(sequence[index])
            result.append(vehicle)

    for vehicle in sequence:
        place(vehicle)
    return result


def _first(motion: _Motion, count: int) -> _Motion:
    series = {field.name: getattr(motion, field.name) for field in fields(motion)}
    return replace(motion, **{name: value[:count] for name, value in series.items() if np.ndim(value)})


def _order_note(agreed: Coordination) -> tuple[str, ...]:
    by_time = sorted(agreed.assigned.items(), key=lambda item: item[1])
    order = ", ".join(f"{vehicle} at {time:.1f} s" for vehicle, time in by_time)
    baseline = f"{agreed.fifo_delay:.1f} s" if np.isfinite(agreed.fifo_delay) else "no room to stop"
    return (f"passing order: {order}; delay {agreed.delay:.1f} s (FIFO: {baseline})",) * (len(by_time) > 1)
