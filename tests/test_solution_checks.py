"""Solution files, and the road-boundary and obstacle tests, against CommonRoad's solution checker."""

import math
from dataclasses import replace

import numpy as np
import pytest
from commonroad.common.solution import CommonRoadSolutionReader
from commonroad.common.util import Interval
from commonroad.geometry.shape import Polygon
from commonroad.prediction.prediction import Occupancy, SetBasedPrediction
from commonroad.scenario.obstacle import DynamicObstacle, ObstacleType
from commonroad.scenario.state import InitialState
from commonroad_dc import pycrcc
from commonroad_dc.feasibility import solution_checker as checker

import cr_mcts_reach as crm
from cr_mcts_reach.output.solution_file import save_solution, sm1_cost, solution_of
from cr_mcts_reach.reading.files import read_scenario
from cr_mcts_reach.verification.boundary import MAYBE_OFF_ROAD, boundary_fault
from cr_mcts_reach.verification.mistimed import obstacle_fault
from cr_mcts_reach.verification.verdict import OFF_ROAD
from scenarios.builder import CAR, Sketch, arc, area, beside, connect, line
from tests.sketches import circling, cruising, straight


def rejects(test, sketch, motion):
    try:
        return test(sketch.scenario, sketch.problems, solution_of(sketch.scenario, {901: motion}, "KS"))
    except checker.CollisionException:
        return True


def cracked_road(*, neighbours):
    sketch = Sketch("Test")
    lanes = [sketch.lane(line((0, y), (100, y))) for y in (0, 3.51)]
    if neighbours:
        beside(*lanes)
    return sketch


def two_in_a_row(gap):
    sketch = Sketch("Test")
    connect(sketch.lane(line((0, 0), (30, 0))), sketch.lane(line((30 + gap, 0), (100, 0))))
    return sketch


BOUNDARY_CASES = {
    "1 mm inside": (lambda: straight()[0], (20, 0.944), None),
    "1 mm outside": (lambda: straight()[0], (20, 0.946), 0.0),
    "a start that overhangs": (lambda: straight()[0], (2.2, 0), 0.0),
    "the map's end": (lambda: straight(length=40)[0], (20, 0), 1.8),
    "a crack between neighbours": (lambda: cracked_road(neighbours=True), (20, 1.75), None),
    "a crack between strangers": (lambda: cracked_road(neighbours=False), (20, 1.75), 0.0),
    "a successor": (lambda: two_in_a_row(0.0), (20, 0), None),
    "a crack before a successor": (lambda: two_in_a_row(0.001), (29, 0), 0.0),
}


@pytest.mark.parametrize("case", BOUNDARY_CASES)
def test_what_counts_as_the_boundary(case):
    build, start, time = BOUNDARY_CASES[case]
    fault = boundary_fault(build().scenario, cruising(start, 0.0))
    assert (fault and fault.time) == time


@pytest.mark.parametrize("case", BOUNDARY_CASES)
def test_the_checker_agrees_on_what_counts(case):
    pytest.importorskip("triangle")
    build, start, time = BOUNDARY_CASES[case]
    assert rejects(checker.boundary_collision, build(), cruising(start, 0.0)) == (time is not None)


@pytest.mark.parametrize("name", ["DEU_Lohmar-44_1_T-1", "ESP_Ceuta-5_1_T-1", "USA_US101-15_1_T-1"])
def test_no_pose_passes_that_the_checker_rejects(public_scenarios, name):
    pytest.importorskip("triangle")
    scenario, _ = read_scenario(public_scenarios / "public" / f"{name}.xml")
    theirs, random = checker._construct_boundary_checker(scenario), np.random.default_rng(0)
    verdicts = set()
    for lanelet in scenario.lanelet_network.lanelets:
        points = lanelet.center_vertices
        for i in random.integers(len(points) - 1, size=20):
            position = points[i] + random.normal(0, 0.7, 2)
            heading = math.atan2(*(points[i + 1] - points[i])[::-1])
            fault = boundary_fault(scenario, cruising(position, heading, steps=0))
            verdicts.add(
                (fault and fault.kind, theirs.collide(pycrcc.RectOBB(2.254, 0.805, heading, *position)))
            )
    assert {one for one in verdicts if one[0] != MAYBE_OFF_ROAD} == {(None, False), (OFF_ROAD, True)}


def test_the_boundary_follows_a_map_that_is_moved_and_survives_neighbours_in_a_circle():
    sketch, _ = straight(lanes=2)
    right, left = sketch.scenario.lanelet_network.lanelets
    beside(left, right)
    assert boundary_fault(sketch.scenario, cruising((20, 0), 0.0)) is None
    sketch.scenario.translate_rotate(np.array([0.0, 500.0]), 0.0)
    assert boundary_fault(sketch.scenario, cruising((20, 0), 0.0)).kind == OFF_ROAD


@pytest.mark.parametrize(("x", "hit"), [(22.0, True), (80.0, False)])
def test_an_occupancy_is_hit_at_the_time_that_the_checker_gives_it(x, hit):
    sketch, _ = straight()
    flat = Polygon(np.array([[150.0, 0], [151, 0], [152, 0]]))
    later = [Occupancy(Interval(1, 24), area((150, 0), 4)), Occupancy(25, area((x, 0), 4))]
    start = InitialState(0, np.array([150.0, 0]), 0.0, 0.0)
    sketch.scenario.add_objects(
        DynamicObstacle(7, ObstacleType.CAR, CAR, start, SetBasedPrediction(1, later))
    )
    motion = cruising((20, 0), 0.0)
    assert rejects(checker.obstacle_collision, sketch, motion) == hit
    later.append(Occupancy(26, flat))  # on which the checker would crash
    fault = obstacle_fault(sketch.scenario, motion)
    assert (fault and (fault.obstacle_id, fault.time)) == ((7, 0.2) if hit else None)


@pytest.mark.parametrize(("model", "heading"), [("KS", 4.0), ("KS", 6.0), ("KS", -4.0), ("PM", 3.14)])
def test_a_file_begins_with_the_problems_own_angle_and_is_feasible(tmp_path, model, heading):
    sketch, motion = Sketch("Test"), circling(range(0, 21, 2), heading=heading)
    sketch.ego((motion.x[0], motion.y[0]), 8.0, heading)
    save_solution(solution_of(sketch.scenario, {901: motion}, model), tmp_path / "solution.xml")
    solution = CommonRoadSolutionReader.open(str(tmp_path / "solution.xml"))
    assert checker.starts_at_correct_state(solution, sketch.problems)
    assert not checker.obstacle_collision(sketch.scenario, sketch.problems, solution)
    assert checker.solution_feasible(solution, 0.1, sketch.problems)[901][0]


def test_the_cost_is_sm1_and_leaves_the_map_alone(capfd):
    sketch = two_in_a_row(0.0)
    sketch.ego((20, 0), 10.0)
    first, second = sketch.scenario.lanelet_network.lanelets
    second.static_obstacles_on_lanelet = {7}
    on_road, beside_it = (solution_of(sketch.scenario, {901: cruising((20, y), 0.0)}, "KS") for y in (0, 90))
    assert sm1_cost(sketch.scenario, sketch.problems, on_road) == pytest.approx(30.0)  # only the length
    assert sm1_cost(sketch.scenario, sketch.problems, beside_it) is None
    assert (first.static_obstacles_on_lanelet, *capfd.readouterr()) == (set(), "", "")


@pytest.mark.parametrize("steers", [True, False])
def test_verify_fills_in_a_trajectory_of_long_steps(steers):
    sketch, motion = Sketch("Test"), circling(range(0, 31, 5))
    motion = motion if steers else replace(motion, steering_angle=None)
    sketch.lane(arc((0, 0), 20, -2, 3.5))
    assert crm.verify(motion, sketch.scenario).ok
    obstacle = sketch.parked((motion.x[4], motion.y[4]))
    assert obstacle in {fault.obstacle_id for fault in crm.verify(motion, sketch.scenario).faults}


def test_verify_takes_a_witness_and_refuses_a_damaged_one(crossing):
    witness, path = crossing.witness, crm.example_path("crossing")
    assert crm.verify(witness, path).ok
    assert not crm.verify(replace(witness, y=witness.y + 9, x=witness.x + 9), path).ok
    for damage in ({"time": witness.time + 0.03}, {"steering_angle": [0.0]}, {"x": witness.x * np.nan}):
        with pytest.raises(crm.InputError):
            crm.verify(replace(witness, **damage), path)
