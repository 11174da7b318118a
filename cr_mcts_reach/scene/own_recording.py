"""Converted scenarios often hold the ego a second time, as an obstacle."""

from collections.abc import Iterable
from typing import Any

from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.obstacle import DynamicObstacle, ObstacleType
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach.reading.values import middle
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.recording import centre, recorded_states, recording_of
from cr_mcts_reach.scene.shapes import turned

# The room that rounding and resampling need. Two vehicles that are so alike cannot both exist.
_ALONG, _ACROSS = 0.5, 0.25  # [m]
_HEADING = 0.1  # [rad]
_SPEED, _SHARE_OF_SPEED = 0.5, 0.05  # [m/s], and of the ego's


def own_recordings(scenario: Scenario, problems: Iterable[PlanningProblem]) -> tuple[int, ...]:
    """The ids of the obstacles that are recordings of these planning problems' vehicles."""
    return tuple(
        obstacle.obstacle_id
        for problem in problems
        for obstacle in scenario.dynamic_obstacles
        if is_recording_of(obstacle, problem, float(scenario.dt))
    )


def is_recording_of(obstacle: Any, problem: PlanningProblem, dt: float) -> bool:
    """Whether a vehicle has the problem's initial pose and speed at its time, or a step of `dt` [s] later."""
    if not isinstance(obstacle, DynamicObstacle) or obstacle.obstacle_type is ObstacleType.PEDESTRIAN:
        return False
    start = problem.initial_state
    step, heading, speed = map(middle, (start.time_step, start.orientation, start.velocity))
    state = next((one for one in recorded_states(obstacle) if middle(one.time_step) >= step), None)
    if state is None or (later := middle(state.time_step) - step) > 1:
        return False
    ahead, left = turned(centre(state.position) - centre(start.position), -heading)
    if abs(ahead - speed * dt * later) > _ALONG or abs(left) > _ACROSS:
        return False
    # Not every state gives its heading and speed, but these follow from the whole recording.
    recording = recording_of(obstacle, dt)
    pose = recording.poses[max(round(step + later) - recording.first, 0)]
    speeds = (
        [pose.speed] if getattr(state, "velocity", None) is None else [pose.speed, middle(state.velocity)]
    )
    return abs(wrapped(pose.orientation - heading)) <= _HEADING and any(
        abs(own - speed) <= max(_SPEED, _SHARE_OF_SPEED * speed) for own in speeds
    )
