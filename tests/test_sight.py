"""The cost-to-go, against closed forms and enumeration, and the closed loop that it guides."""

import itertools

import numpy as np
import pytest
from commonroad.common.util import Interval
from commonroad.planning.goal import GoalRegion
from commonroad.scenario.state import CustomState
from hypothesis import given
from hypothesis import strategies as st

import cr_mcts_reach as crm
from cr_mcts_reach.planners.sp_mcts.guidance import guidance_for
from cr_mcts_reach.planners.sp_mcts.sight.lattice import onward_speeds
from cr_mcts_reach.planners.sp_mcts.sight.values import LOST
from scenarios.builder import area
from scenarios.goals import FAMILIES
from tests.sketches import straight
from tests.test_rules import LINE, approach
from tests.test_solve import aimed


def scene_of(sketch):
    return crm.load_scene(sketch.scenario, sketch.problems)


@given(speed=st.floats(2, 20), steps=st.integers(15, 60), share=st.floats(-0.3, 1.3))
def test_it_sees_what_braking_and_accelerating_can_reach(speed, steps, share):
    """Between the closed forms for ±3 m/s² it sees the goal, and beyond those for the ego's limits not."""
    time = steps / 10

    def distance(acceleration):
        moving = time if acceleration > 0 else min(time, speed / -acceleration)
        return speed * moving + acceleration * moving**2 / 2

    ahead = distance(-6) + share * (distance(7) - distance(-6))
    scene = scene_of(aimed(straight(speed, length=400)[0], steps, steps, 20 + ahead, length=4))
    guidance = guidance_for(scene, time)
    sees = guidance is not None and guidance.reaches_goal(scene)
    if distance(-3) <= ahead <= min(distance(3), distance(2) + 5, 1.3 * speed * time):
        assert sees
    elif not distance(-6) - 3 <= ahead <= distance(7) + 3:
        assert not sees


def test_a_node_leads_to_the_goal_if_and_only_if_some_sequence_of_speeds_does():
    scene = scene_of(aimed(straight(8)[0], 30, 30, 45, length=4, velocity=Interval(5, 7)))
    sight = guidance_for(scene, 3.0).sight
    grid, onward, seen = sight.grid, onward_speeds(sight.grid), set()
    for j, i in itertools.product(range(grid.speeds), range(grid.positions)):
        if (value := sight.values[1, 0, j, i]) > 1e6:
            continue  # out of the start's reach
        first = j * grid.speed_step
        x = grid.origin + i * grid.position_step + first / 2 - scene.start.s + 20
        margins = [
            min(
                2 - abs(x + first / 2 + (middle + last / 2) * grid.speed_step - 45),
                1 - abs(last * grid.speed_step - 6),
            )
            for middle in range(onward[j, 0], onward[j, 1] + 1)
            for last in range(onward[middle, 0], onward[middle, 1] + 1)
        ]
        if not -0.3 <= max(margins) <= 0.45:  # the sight keeps a margin, and knows the goal's ends to 0.25 m
            assert (value < LOST) == (max(margins) > 0)
            seen.add(value < LOST)
    assert seen == {True, False}


@pytest.mark.parametrize("family", ["late", "parking", "other_lane", "passing", "either"])
def test_the_closed_loop_reaches_demanding_goals(family):
    sketch = FAMILIES[family](1)
    metrics = crm.simulate(sketch.scenario, sketch.problems, model="KS").metrics
    assert metrics["goal_reached"], metrics["goal_missed_because"]
    assert metrics["collision_free"] and metrics["feasible"] and "rule_broken" not in metrics["caveats"]


def test_the_closed_loop_runs_no_red_light_for_its_goal():
    sketch = aimed(approach(10, "red"), 0, 80, 80)
    drive = crm.simulate(sketch.scenario, sketch.problems)
    assert drive.ego.x.max() + drive.ego.length / 2 <= LINE
    assert drive.metrics["goal_missed_because"].endswith("no way was seen that keeps the traffic rules")


def test_alternative_goal_states_stay_apart():
    sketch, _ = straight()
    far = CustomState(time_step=Interval(0, 20), position=area((200, 0), 6), velocity=Interval(20, 30))
    near = CustomState(time_step=Interval(90, 95), position=area((80, 0), 6), velocity=Interval(4, 6))
    sketch.problem.goal = GoalRegion([far, near])
    scene = scene_of(sketch)
    goal = scene.road.goal
    assert np.mean(goal.s) - scene.start.s == pytest.approx(60, abs=0.5)
    assert (goal.time, goal.speed) == (pytest.approx((9, 9.5)), 5)
