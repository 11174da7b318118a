"""Arrival in the goal, against commonroad-io's own test."""

import math

import numpy as np
import pytest
from commonroad.common.util import AngleInterval, Interval
from commonroad.geometry.shape import Circle, Polygon, ShapeGroup
from commonroad.planning.goal import GoalRegion
from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.state import CustomState, InitialState
from hypothesis import given, settings
from hypothesis import strategies as st

import cr_mcts_reach as crm
from cr_mcts_reach.output.solution_file import solution_states
from cr_mcts_reach.simulation.judging import is_feasible
from cr_mcts_reach.verification.arrival import arrival_time, at_scenario_steps, why_missed
from scenarios.builder import area
from tests.sketches import circling, cruising


def problem_with(*goals):
    start = InitialState(0, np.zeros(2), 0.0, 10.0, 0.0, 0.0, 0.0)
    return PlanningProblem(1, start, GoalRegion([CustomState(**goal) for goal in goals]))


def halves(low, high):
    """Round numbers, so that states often lie exactly on a bound."""
    return st.integers(2 * low, 2 * high).map(lambda count: count / 2)


def intervals(kind, starts, widths):
    return st.builds(lambda start, width: kind(start, start + width), starts, widths)


POINTS = st.tuples(halves(-2, 2), halves(-2, 2)).map(np.array)
SHAPES = st.one_of(
    st.builds(Circle, halves(1, 3), POINTS),
    st.builds(area, POINTS, halves(1, 5), halves(1, 5), st.sampled_from([0.0, 0.7])),
    POINTS.map(lambda at: Polygon(at + np.array([[0, 0], [3, 0], [1, 1], [0, 3]]))),
)
GOALS = st.fixed_dictionaries(
    {"time_step": intervals(Interval, st.integers(0, 8), st.integers(0, 8))},
    optional={
        "position": SHAPES | st.lists(SHAPES, min_size=1, max_size=2).map(ShapeGroup),
        "velocity": intervals(Interval, halves(0, 3), halves(0, 3)),
        "orientation": intervals(AngleInterval, halves(-6, 3), halves(0, 3)),
    },
)
STATES = st.tuples(halves(-3, 3), halves(-3, 3), halves(-6, 6), halves(0, 5))


@settings(max_examples=300)
@given(st.lists(GOALS, min_size=1, max_size=3), st.lists(STATES, min_size=2, max_size=8), st.integers(1, 3))
def test_arrival_is_the_librarys_on_the_written_states(goals, states, stride):
    problem = problem_with(*goals)
    motion = crm.Trajectory(np.arange(len(states)) * stride * 0.1, *np.array(states).T)
    written = solution_states(motion, 0.1, "KS").state_list
    first = next((round(one.time_step * 0.1, 9) for one in written if problem.goal.is_reached(one)), None)
    assert arrival_time(problem, 0.1, motion) == first
    assert bool(why_missed(problem, 0.1, motion)) == (first is None)


@pytest.mark.parametrize(("heading", "arrives"), [(0.0, True), (1.9, True), (2.1, False), (4.4, True)])
def test_a_range_of_headings_may_be_wider_than_pi(heading, arrives):
    problem = problem_with({"time_step": Interval(0, 9), "orientation": AngleInterval(-2.0, 2.0)})
    assert (arrival_time(problem, 0.1, cruising((0, 0), heading)) is not None) == arrives


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ({"position": Circle(2.0, np.array([20.0, 5.2]))}, "no nearer than 3.2 m"),
        ({"time_step": Interval(120, 125)}, "from 1.8 to 2.2 s, but the goal counts only from 12 to 12.5 s"),
        ({"velocity": Interval(10.02, 14)}, "at 10.0 m/s, and the goal asks for 10.02 to 14"),
        ({"orientation": AngleInterval(0.2, 0.4)}, "heading of 0.00 rad, and the goal asks for 0.2 to 0.4"),
    ],
)
def test_a_miss_is_explained_for_the_nearest_goal_state(goal, words):
    far = {"time_step": Interval(0, 50), "position": area((20, 40), 5)}
    problem = problem_with(far, {"time_step": Interval(0, 50), "position": area((20, 0), 5)} | goal)
    assert words in why_missed(problem, 0.1, cruising((0, 0), 0.0))


@pytest.mark.parametrize("steps", [[0, 5, 10, 15], [0, 5, 10, 12, 13]])
def test_between_planning_steps_the_car_keeps_to_its_circle(steps):
    filled, exact = at_scenario_steps(circling(steps), 0.1), circling(range(steps[-1] + 1))
    assert np.hypot(filled.x - exact.x, filled.y - exact.y).max() < 1e-4
    assert is_feasible(filled, 0.1, "KS")


def test_times_between_the_scenarios_steps_are_refused():
    with pytest.raises(crm.InputError, match="not steps of the scenario"):
        at_scenario_steps(cruising((0, 0), math.pi), 0.04)
