"""Converted scenarios often hold the ego a second time, as an obstacle."""

import math
from collections.abc import Iterable

import numpy as np
from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.obstacle import DynamicObstacle
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.poses import positions_of
from cr_mcts_reach.reading.bodies import offset_of
from cr_mcts_reach.reading.values import middle
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.recording import DRIVEN, centre, recorded_states, recording_of
from cr_mcts_reach.scene.shapes import turned

_CARS = DRIVEN - {"bicycle"}
# The room that rounding and resampling need. Two vehicles that are so alike cannot both exist.
_ALONG, _ACROSS = 0.5, 0.25  # [m]
_HEADING = 0.1  # [rad]
_SPEED, _SHARE_OF_SPEED = 0.5, 0.05  # [m/s], and of the ego's
_LONGEST = 30.0  # [m] of a vehicle


def own_recordings(scenario: Scenario, problems: Iterable[PlanningProblem]) -> dict[int, PlanningProblem]:
    """By obstacle id, the planning problems of which that obstacle is a recording.

    A problem has at most one: that with its id, or else the one whose length is most like a car's.
    """
    found = {}
    for problem in problems:
        matches = [
            (
                obstacle.obstacle_id != problem.planning_problem_id,
                abs(length - Ego.length),
                obstacle.obstacle_id,
            )
            for obstacle in scenario.dynamic_obstacles
            if (length := _length_if_alike(obstacle, problem, float(scenario.dt))) is not None
        ]
        if matches:
            found[min(matches)[-1]] = problem
    return found


def _length_if_alike(obstacle: DynamicObstacle, problem: PlanningProblem, dt: float) -> float | None:
    """The length [m] of a vehicle that has the problem's initial pose and speed, then or one step later."""
    if obstacle.obstacle_type.value not in _CARS and obstacle.obstacle_id != problem.planning_problem_id:
        return None
    start, states = problem.initial_state, recorded_states(obstacle)
    step, heading, speed = map(middle, (start.time_step, start.orientation, start.velocity))
    index = next((index for index, one in enumerate(states) if middle(one.time_step) >= step), None)
    if index is None or (later := max(middle(states[0].time_step) - step, 0)) > 1:
        return None
    around = states[max(index - 1, 0) : index + 1]
    times, places = [middle(one.time_step) for one in around], [centre(one.position) for one in around]
    place = np.array([np.interp(step, times, axis) for axis in np.transpose(places)])
    if math.dist(place, centre(start.position)) > _LONGEST:
        return None
    # Not every state gives its heading and speed, but these follow from the whole recording.
    recording = recording_of(obstacle, dt)
    pose = recording.poses[max(round(step) - recording.first, 0)]
    # The problem may give the state's position, the origin that the file had, or the whole body's centre.
    points = np.array(
        [place, place - turned(np.array(offset_of(obstacle)), pose.orientation), positions_of(pose)]
    )
    ahead, left = turned(points - centre(start.position), -heading).T
    is_there = (ahead >= -_ALONG) & (ahead <= _ALONG + speed * dt * later) & (np.abs(left) <= _ACROSS)
    stated = getattr(states[index], "velocity", None)
    speeds = np.array([pose.speed, pose.speed if stated is None else middle(stated)])
    is_as_fast = np.abs(speeds - speed) <= max(_SPEED, _SHARE_OF_SPEED * speed)
    is_alike = is_there.any() and is_as_fast.any() and abs(wrapped(pose.orientation - heading)) <= _HEADING
    return recording.size[0] if is_alike else None
