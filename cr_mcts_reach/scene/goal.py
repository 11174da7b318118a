"""The goal of a planning problem in the terms of the curvilinear frame."""

import copy
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from commonroad.planning.goal import GoalRegion
from commonroad.planning.planning_problem import PlanningProblem

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.reading.values import value_range
from cr_mcts_reach.scene.frame import SPACING, Frame
from cr_mcts_reach.scene.lanes import ABSENT, Lanes
from cr_mcts_reach.scene.shapes import geometry, without_holes

_CONDITIONS = ("position", "velocity", "orientation")
_PROBES = np.array([0.0, 0.25, 0.5, 0.75, 1.0])  # across each lane, so that a small goal is not missed


@dataclass(frozen=True)
class Goal:
    """Where, when and how fast the ego should arrive, in the frame of its route."""

    s: tuple[float, float] | None = None  # [m] None: no position, or none along the path
    d: tuple[float, float] = (-math.inf, math.inf)  # [m]
    time: tuple[float, float] = (0.0, math.inf)  # [s]
    speed: float | None = None  # [m/s] the middle of the goal's range
    least_speed: float = 0.0  # [m/s]


def goal_states(problem: PlanningProblem) -> list[Any]:
    """The CommonRoad states of which the ego must reach one; empty if there is no goal."""
    return list(getattr(problem.goal, "state_list", None) or ())


def is_only_a_time(problem: PlanningProblem) -> bool:
    """Whether the goal asks for nothing but to be there at some time."""
    return not any(state.has_value(name) for state in goal_states(problem) for name in _CONDITIONS)


def goal_region(problem: PlanningProblem) -> shapely.Geometry | None:
    """The union of the goal's positions in the scenario's frame, or None if it has none."""
    shapes = [
        state.position for state in goal_states(problem) if getattr(state, "position", None) is not None
    ]
    return shapely.union_all([geometry(shape) for shape in shapes]) if shapes else None


def goal_outlines(problem: PlanningProblem) -> tuple[Floats, ...]:
    """The goal region as [n, 2] outlines without holes."""
    region = goal_region(problem)
    return () if region is None else tuple(np.array(p.exterior.coords[:-1]) for p in without_holes(region))


def goal_along(
    problem: PlanningProblem, scenario_dt: float, frame: Frame, lanes: Lanes, after: float
) -> Goal:
    """Of the goal state that a lane meets first beyond s = `after` [m]: that stretch, its time and speed."""
    goals = [_goal_along(one, scenario_dt, frame, lanes, after) for one in each_goal_state(problem)]
    return min(goals, key=lambda goal: goal.s or (math.inf,), default=Goal())


def each_goal_state(problem: PlanningProblem) -> list[PlanningProblem]:
    """The problem once for each of its goal states, with that one alone."""
    states, lanelets = goal_states(problem), getattr(problem.goal, "lanelets_of_goal_position", None) or {}
    if len(states) == 1:
        return [problem]
    problems = [copy.copy(problem) for _ in states]
    for index, (one, state) in enumerate(zip(problems, states, strict=True)):
        one._goal_region = GoalRegion([state], {0: lanelets[index]} if index in lanelets else None)
    return problems


def _goal_along(
    problem: PlanningProblem, scenario_dt: float, frame: Frame, lanes: Lanes, after: float
) -> Goal:
    states = goal_states(problem)
    first, last = value_range(states[0].time_step)
    goal = Goal(time=(first * scenario_dt, last * scenario_dt))
    if getattr(states[0], "velocity", None) is not None:
        low, high = (max(bound, 0.0) for bound in value_range(states[0].velocity))
        goal = replace(goal, speed=(low + high) / 2, least_speed=low)
    region = goal_region(problem)
    if region is None:
        return goal
    stations, columns = np.nonzero(lanes.direction != ABSENT)
    right, left = lanes.edges[stations, columns, None], lanes.edges[stations, columns + 1, None]
    d = (right + (left - right) * _PROBES).ravel()
    s = np.repeat(stations * SPACING, len(_PROBES))
    shapely.prepare(region)
    inside = shapely.intersects_xy(region, frame.to_cartesian(s, d)) & (s >= after - SPACING)
    if not inside.any():
        return goal
    s, d = s[inside], d[inside]
    count = np.append(np.flatnonzero(np.diff(s) > 4 * SPACING) + 1, len(s))[0]
    across = (float(d[:count].min()) - SPACING, float(d[:count].max()) + SPACING)
    return replace(goal, s=(float(s[0]), float(s[count - 1]) + SPACING), d=across)
