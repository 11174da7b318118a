"""The ego gets round every bend that its body fits through, and stops before any other."""

import numpy as np
import pytest

import cr_mcts_reach as crm
from cr_mcts_reach.planners.common.rules import curve_speeds, speed_caps
from cr_mcts_reach.scene.lanes import OWN
from scenarios.builder import Sketch, area, connect, line
from tests.bends import RUN_UP, arcs, kink, least_room


def square_ended():
    sketch = Sketch("Notch", duration=30)
    connect(sketch.lane(line((0, 0), (45, 0)), 4.2), sketch.lane(line((45, 0), (65, 40)), 4.2))
    sketch.ego((10, 0), 8, goal=area((57, 24), 8, 8))
    return sketch


def starting_close():
    sketch = kink(-80, 4, 3)
    sketch.problem.initial_state.position = np.array([RUN_UP - 9, -0.3])
    return sketch


@pytest.mark.parametrize(
    ("sketch", "seconds"),
    [
        pytest.param(kink(45, 4, 8), 9, id="kink"),
        pytest.param(kink(-100, 3.5, 14, dt=0.2, split=False), 20, id="narrow kink"),
        pytest.param(arcs([(7, -90)], 3.5, 8), 11, id="right turn"),
        pytest.param(arcs([(5, 180)], 3.5, 0, dt=0.04), 16, id="U-turn"),
        pytest.param(arcs([(5, 90), (5, -90)], 3.5, 12), 15, id="S-bend"),
        pytest.param(square_ended(), 15, id="square-ended lanelets"),
        pytest.param(starting_close(), 13, id="start in the bend"),
    ],
)
def test_the_ego_gets_round_inside_the_lanelets(sketch, seconds):
    drive = crm.simulate(sketch.scenario, sketch.problem, duration=seconds, seed=0)
    assert drive.metrics["goal_reached"]
    assert drive.metrics["feasible"]
    assert least_room(sketch.scenario, drive.ego) > 0.03


def test_the_ego_stops_before_a_corner_that_is_too_narrow():
    sketch = kink(90, 2.4, 8)
    drive = crm.simulate(sketch.scenario, sketch.problem, duration=17, seed=0).ego
    assert drive.speed[-1] < 0.1
    assert drive.x[-1] < RUN_UP
    assert least_room(sketch.scenario, drive) > 0


def test_the_path_keeps_to_the_centre_of_a_curve_with_room():
    sketch = arcs([(12, 90)], 3.5, 8)
    scene = crm.load_scene(sketch.scenario, sketch.problem)
    centre = sketch.scenario.lanelet_network.lanelets[0].center_vertices
    assert np.abs(scene.frame.to_curvilinear(centre)[:, 1]).max() < 0.15
    np.testing.assert_array_equal(speed_caps(scene)[:, OWN], curve_speeds(scene))


def test_the_steering_rate_caps_the_speed_in_a_sharp_corner():
    sketch = kink(90, 3.5, 8)
    scene = crm.load_scene(sketch.scenario, sketch.problem)
    assert 0.5 < speed_caps(scene).min() < curve_speeds(scene).min() / 2
