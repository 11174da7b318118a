"""Who the ego is: the vehicle of a planning problem, or a recorded one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from commonroad.common.util import AngleInterval, Interval
from commonroad.geometry.shape import Rectangle
from commonroad.planning.goal import GoalRegion
from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.obstacle import DynamicObstacle
from commonroad.scenario.scenario import Scenario
from commonroad.scenario.state import CustomState, InitialState

from cr_mcts_reach.config import Config
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.parameters.vehicle_types import size_of
from cr_mcts_reach.poses import positions_of
from cr_mcts_reach.reading.problems import ANY_TIME
from cr_mcts_reach.reading.values import middle
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.lanelets import roads_at
from cr_mcts_reach.scene.own_recording import own_recordings
from cr_mcts_reach.scene.recording import Recording, recorded_states, recording_of

_GOAL_SIZE = (6.0, 3.0)  # [m] along and across the last pose
_GOAL_HEADING = 0.5  # [rad] to each side
_MOST_NAMED = 8


class RecordedProblem(PlanningProblem):
    """Made from a recorded vehicle, whose id and `size` [m] it has."""

    size: tuple[float, float]


def chosen_problem(
    scenario: Scenario, problems: Sequence[PlanningProblem], wanted: int | None, config: Config
) -> tuple[PlanningProblem, tuple[PlanningProblem, ...]]:
    """The ego's planning problem, and all of them.

    Args:
        scenario: holds the recorded vehicles.
        problems: those that came with the scenario.
        wanted: the id of one of them, or None for the first.
        config: its `ego_id` names a recorded vehicle to take instead.
    """
    given = tuple(one for one in problems if not isinstance(one, RecordedProblem))
    if config.ego_id is not None:
        if wanted is not None:
            raise InputError("give either a planning problem (--problem) or a recorded vehicle (--ego)")
        made = recorded_problem(scenario, config.ego_id)
        others = [one for one in given if config.ego_id not in own_recordings(scenario, [one])]
        return made, (made, *(one for one in others if one.planning_problem_id != config.ego_id))
    ids = [one.planning_problem_id for one in given]
    if not ids:
        vehicles = _suggestion(scenario, "; take a recorded vehicle as the ego with --ego ID (ego_id=ID)")
        raise InputError(f"the scenario has no planning problem, so there is no ego to plan for{vehicles}")
    if wanted is not None and wanted not in ids:
        hint = f", and --ego {wanted} takes that recorded vehicle" if wanted in _vehicles(scenario) else ""
        raise InputError(f"there is no planning problem {wanted}; the ids are {str(ids)[1:-1]}{hint}")
    return given[0 if wanted is None else ids.index(wanted)], given


def fitted(config: Config, scenario: Scenario, problem: PlanningProblem) -> Config:
    """The configuration that leaves out the ego's own recording, and has the size of a recorded ego."""
    if isinstance(problem, RecordedProblem):
        own = [problem.planning_problem_id]
        config = replace(config, ego=replace(config.ego, **recorded_size(problem, config)))
    else:
        own = list(own_recordings(scenario, [problem]))
    ignored = tuple(dict.fromkeys((*config.ignored_obstacles, *own)))
    return config if not own else replace(config, ignored_obstacles=ignored)


def recorded_size(problem: RecordedProblem, config: Config) -> dict[str, float]:
    """The recorded `length` and `width` [m], each unless the configuration sets another than its type's."""
    usual = size_of(config.vehicle_type).items()
    return {
        key: own
        for (key, size), own in zip(usual, problem.size, strict=True)
        if getattr(config.ego, key) == size
    }


def recorded_problem(scenario: Scenario, key: int, earliest: int | None = None) -> RecordedProblem:
    """From the vehicle's first pose on the map, at step `earliest` or later, to its last one at any time."""
    obstacle = next((one for one in scenario.dynamic_obstacles if one.obstacle_id == key), None)
    recording = None if obstacle is None else recording_of(obstacle, float(scenario.dt))
    if recording is None or not recording.driven:
        others = _suggestion(scenario, "; name another")
        raise InputError(f"ego_id (--ego) names {key}, which is not a recorded vehicle{others}")
    # Recordings often begin and end just outside the map.
    rows = range(0 if earliest is None else earliest - recording.first, len(recording.poses))
    first, last = (next(_on_map(scenario, recording, order), None) for order in (rows, rows[::-1]))
    if first is None or last is None:
        raise InputError(f"vehicle {key} is never on the road, so it cannot be the ego")
    step, end = recording.first + first, recording.poses[last]
    heading, goals = wrapped(float(end.orientation)), []
    if last > first:
        goals.append(
            CustomState(
                time_step=Interval(step + 1, step + ANY_TIME),
                position=Rectangle(*_GOAL_SIZE, positions_of(end).copy(), heading),
                orientation=AngleInterval(heading - _GOAL_HEADING, heading + _GOAL_HEADING),
            )
        )
    problem = RecordedProblem(key, _start(obstacle, recording, first), GoalRegion(goals))
    length, width = recording.size
    problem.size = (max(length, width, 0.5), max(width, 0.5))
    if length > 30 or width > 5:
        raise InputError(f"vehicle {key} is {length:g} by {width:g} m, and an ego is at most 30 by 5 m")
    return problem


def _start(obstacle: DynamicObstacle, recording: Recording, row: int) -> InitialState:
    step, pose = recording.first + row, recording.poses[row]
    state = next((one for one in recorded_states(obstacle) if one.time_step == step), None)

    def stated(name: str) -> float:
        return middle(getattr(state, name, None) or 0.0)

    # A point mass gives its speed along the axes, so that of the positions is taken.
    is_point_mass = getattr(state, "velocity_y", None) is not None
    speed = stated("velocity") if stated("velocity") and not is_point_mass else float(pose.speed)
    position, heading = positions_of(pose).copy(), wrapped(float(pose.orientation))
    return InitialState(step, position, heading, speed, stated("acceleration"), stated("yaw_rate"), 0.0)


def _on_map(scenario: Scenario, recording: Recording, rows: range) -> Iterator[int]:
    points = positions_of(recording.poses)
    return (row for row in rows if roads_at(scenario.lanelet_network, points[row], 0.0))


def _vehicles(scenario: Scenario) -> Iterator[int]:
    """The ids of those that can be the ego, with the longest recording first."""
    for obstacle in sorted(scenario.dynamic_obstacles, key=lambda one: -len(recorded_states(one))):
        recording = recording_of(obstacle, float(scenario.dt))
        if recording.driven and any(True for _ in _on_map(scenario, recording, range(len(recording.poses)))):
            yield obstacle.obstacle_id


def _suggestion(scenario: Scenario, words: str) -> str:
    """The words with some ids that would do, or nothing if there is none."""
    ids = list(islice(_vehicles(scenario), _MOST_NAMED))
    return f"{words}, such as {str(ids)[1:-1]}" if ids else ""
