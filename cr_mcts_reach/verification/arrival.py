"""When a motion is in the goal, exactly as commonroad-io judges it, and why it never is."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from commonroad.geometry.shape import Circle, Shape
from commonroad.planning.planning_problem import PlanningProblem

from cr_mcts_reach.arrays import Bools, Floats
from cr_mcts_reach.driving.replay import at_scenario_steps, scenario_steps
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.reading.values import value_range
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.goal import goal_states
from cr_mcts_reach.scene.shapes import distances_to, members

_MOST_DIGITS = 9


class _Met(NamedTuple):
    """At which of [n] states each condition of one goal state holds. One that it lacks always holds."""

    position: Bools
    time: Bools
    speed: Bools
    heading: Bools


class _Miss(NamedTuple):
    """How a motion misses one goal state. The smallest is the nearest miss."""

    conditions_left: int
    amount: float  # in the unit of the first condition that fails
    words: str


def arrival_time(problem: PlanningProblem, scenario_dt: float, motion: Trajectory) -> float | None:
    """The first scenario time [s] at which the motion is in one of the goal's states, or None.

    Every scenario step counts, the first one too.
    """
    motion = at_scenario_steps(motion, scenario_dt)
    arrived = in_goal(problem, scenario_dt, motion)
    return float(motion.time[arrived.argmax()]) if arrived.any() else None


def in_goal(problem: PlanningProblem, scenario_dt: float, motion: Trajectory) -> Bools:
    """[n] whether each of the motion's own states is in one of the goal's."""
    arrived = np.zeros(len(motion.time), bool)
    for goal in goal_states(problem):
        arrived |= np.logical_and.reduce(_conditions_met(goal, scenario_dt, motion))
    return arrived


def why_missed(problem: PlanningProblem, scenario_dt: float, motion: Trajectory) -> str:
    """One clause on the goal state that the motion comes nearest to. It is empty if the motion arrives."""
    motion = at_scenario_steps(motion, scenario_dt)
    misses = [_miss_of(goal, scenario_dt, motion) for goal in goal_states(problem)]
    return min(misses).words if misses else "the planning problem has no goal"


def _conditions_met(goal: Any, dt: float, motion: Trajectory) -> _Met:
    always = np.ones(len(motion.time), bool)
    return _Met(
        _covers(goal.position, motion.x, motion.y) if goal.has_value("position") else always,
        _excess(scenario_steps(motion, dt).astype(float), goal.time_step) <= 0,
        _excess(motion.speed, goal.velocity) <= 0 if goal.has_value("velocity") else always,
        _within_angles(motion.orientation, goal.orientation) if goal.has_value("orientation") else always,
    )


def _covers(region: Shape, x: Floats, y: Floats) -> Bools:
    covered = np.zeros(len(x), bool)
    for member in members(region):
        if isinstance(member, Circle):
            covered |= np.sqrt((x - member.center[0]) ** 2 + (y - member.center[1]) ** 2) <= member.radius
        else:
            covered |= shapely.intersects_xy(member.shapely_object, x, y)
    return covered


def _excess(values: Floats, interval: Any) -> Floats:
    """How far each value is outside the interval; not positive inside it."""
    low, high = value_range(interval)
    return np.asarray(np.maximum(low - values, values - high))


def _turn(angles: Floats | float, start: float) -> Floats:
    """From `start` to each angle, within ±π. It rounds as commonroad-io does, which decides at the bounds."""
    difference = np.fmod(angles - start, math.tau)
    return np.asarray(np.arctan2(np.sin(difference), np.cos(difference)))


def _within_angles(angles: Floats, interval: Any) -> Bools:
    low, high = value_range(interval)
    turn, width = _turn(angles, low), _turn(high, low)
    # The width is negative for an interval wider than π, on which commonroad-io itself fails.
    return np.asarray((turn >= 0) & (turn <= width) if width >= 0 else (turn >= 0) | (turn <= width))


def _miss_of(goal: Any, dt: float, motion: Trajectory) -> _Miss:
    """Names the first of position, time, speed and heading that never holds with those before it."""
    met = _conditions_met(goal, dt, motion)
    if not met.position.any():
        gap = float(distances_to(goal.position, shapely.points(motion.x, motion.y)).min())
        return _Miss(4, gap, f"the ego comes no nearer than {_outside(gap, 0, 0, 1)} m to the goal region")
    there = met.position & met.time
    if not there.any():
        return _mistimed(goal, dt, motion, met.position)
    timely = (
        "is in the goal region in time, but" if goal.has_value("position") else "drives at the goal's time"
    )
    if not (there & met.speed).any():
        speeds, (low, high) = motion.speed[there], value_range(goal.velocity)
        excess = _excess(speeds, goal.velocity)
        speed = _outside(speeds[excess.argmin()], low, high, 1)
        words = f"the ego {timely} at {speed} m/s, and the goal asks for {low:g} to {high:g}"
        return _Miss(2, float(excess.min()), words)
    there &= met.speed
    if not (there & met.heading).any():
        low, high = value_range(goal.orientation)
        middle = (low + high) / 2
        offset = min((wrapped(angle - middle) for angle in motion.orientation[there]), key=abs)
        heading = _outside(middle + offset, low, high, 2)
        words = f"the ego {timely} with a heading of {heading} rad, and the goal asks for {low:g} to {high:g}"
        return _Miss(1, abs(offset) - (high - middle), words)
    return _Miss(0, 0.0, "")


def _mistimed(goal: Any, dt: float, motion: Trajectory, inside: Bools) -> _Miss:
    excess = np.where(inside, _excess(scenario_steps(motion, dt).astype(float), goal.time_step), np.inf)
    visits = np.cumsum(~inside)  # the same throughout each stay in the region
    stay = motion.time[inside & (visits == visits[excess.argmin()])]
    what = "the ego is in the goal region" if goal.has_value("position") else "the drive lasts"
    window = _period(*(step * dt for step in value_range(goal.time_step)))
    words = f"{what} {_period(stay[0], stay[-1])}, but the goal counts only {window}"
    return _Miss(3, float(excess.min()), words)


def _period(first: float, last: float) -> str:
    return f"at {first:g} s" if first == last else f"from {first:g} to {last:g} s"


def _outside(value: float, low: float, high: float, digits: int) -> str:
    """The value, with as many more digits as it takes to show that it is outside the bounds."""
    while low <= round(value, digits) <= high and digits < _MOST_DIGITS:
        digits += 1
    return f"{value:.{digits}f}"
