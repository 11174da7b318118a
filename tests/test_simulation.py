"""The closed loop, and the comparison of planners."""

import csv
import json
import math
from contextlib import suppress

import numpy as np
import pytest
from commonroad.common.file_reader import CommonRoadFileReader
from commonroad.common.solution import CommonRoadSolutionReader
from commonroad.common.util import AngleInterval, Interval
from commonroad.geometry.shape import Circle, Polygon, Rectangle, ShapeGroup
from commonroad.planning.goal import GoalRegion
from commonroad.prediction.prediction import Occupancy, SetBasedPrediction, TrajectoryPrediction
from commonroad.scenario.state import CustomState
from commonroad.scenario.trajectory import Trajectory
from commonroad_dc.feasibility import solution_checker

import cr_mcts_reach as crm
from cr_mcts_reach.planners.registry import PLANNERS
from cr_mcts_reach.simulation.judging import collisions
from scenarios.builder import Sketch, area, line
from tests.sketches import straight
from tests.test_rules import LINE, approach


def test_a_drive_is_written_as_scenario_solution_metrics_and_animation(command, tmp_path):
    assert command("simulate", "example:crossing", "--out", tmp_path)[0] == 0
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert metrics["collision_free"] and metrics["feasible"] and metrics["goal_reached"]
    scenario, problems = CommonRoadFileReader(str(crm.example_path("crossing"))).open()
    solution = CommonRoadSolutionReader.open(str(tmp_path / "solution.xml"))
    assert solution_checker.starts_at_correct_state(solution, problems)
    assert solution_checker.goal_reached(scenario, problems, solution)
    assert not solution_checker.obstacle_collision(scenario, problems, solution)
    driven, _ = CommonRoadFileReader(str(tmp_path / "scenario.xml")).open()
    assert {obstacle.obstacle_id for obstacle in driven.obstacles} == {101, metrics["ego_obstacle_id"]}
    assert (tmp_path / "animation.gif").read_bytes().startswith(b"GIF")


def test_the_checker_reports_a_collision_that_cannot_be_avoided(command, tmp_path):
    sketch, _ = straight(25, goal=area((200, 0), 10))
    sketch.parked((45, 0))
    code, out, _ = command(
        "simulate", sketch.write(tmp_path / "wall.xml"), "--out", tmp_path, "--duration", 2, "--no-plot"
    )
    assert (code, "901 with 101" in out) == (3, True)


def test_the_ego_halts_at_a_stop_line_and_then_goes_on():
    sketch = approach(10, "line")
    ego = crm.simulate(sketch.scenario, sketch.problem, duration=12).ego
    assert ego.speed[ego.x < LINE - ego.length / 2].min() < 0.3
    assert ego.x[-1] > LINE + 5


def test_the_dense_merge_succeeds_in_closed_loop_with_reactive_traffic():
    metrics = crm.simulate(crm.example_path("dense_merge"), traffic="reactive").metrics
    assert metrics["goal_reached"]
    assert metrics["collisions"] == metrics["knock_on_collisions"] == []


def test_compare_has_a_row_for_every_planner(command, tmp_path):
    assert command("compare", "example:crossing", "--out", tmp_path, "--duration", 2)[0] == 0
    rows = {
        row["planner"]: row for row in csv.DictReader((tmp_path / "planners.csv").read_text().splitlines())
    }
    assert set(rows) == set(PLANNERS)
    assert rows["sp-mcts"]["collision-free"] == rows["passing-order"]["collision-free"] == "yes"
    assert rows["tactical"]["first maneuver"].startswith("does not apply")
    assert (tmp_path / "planners.png").exists()


def test_a_planner_that_does_not_suit_says_why():
    with pytest.raises(crm.InputError, match="does not suit this scene"):
        crm.simulate(crm.example_path("chaser"), planner="level-k")


@pytest.mark.parametrize(("planner", "left_out"), [("parallel-update", []), ("sp-mcts", [902])])
def test_the_drive_lasts_until_everyone_steered_has_arrived(planner, left_out):
    sketch, _ = straight(12, lanes=2, goal=area((50, 0), 10))
    sketch.ego((20, 3.5), 12, goal=area((90, 3.5), 10))
    metrics = crm.simulate(sketch.scenario, sketch.problems, planner=planner).metrics
    assert (metrics["goal_reached"], metrics["missed_goals"], metrics["left_out"]) == (True, [], left_out)
    assert (metrics["duration"] > 3) == (not left_out)


@pytest.mark.parametrize("planner", PLANNERS)
def test_an_unknown_controlled_vehicle_is_refused_by_every_planner(planner):
    with pytest.raises(crm.InputError, match="controlled names 999"):
        crm.compute(crm.example_path("dense_merge"), planner=planner, controlled=[999])


def test_a_partners_corridor_can_be_exported_and_iterations_reach_the_chosen_planner(command, tmp_path):
    arguments = ("--planner", "parallel-update", "--iterations", 150, "--out", tmp_path)
    assert command("reach", "example:shared_gap", *arguments)[0] == 0
    result = crm.load_result(tmp_path)
    assert result.parameters["parallel_update"]["rollouts"] == 150
    assert command("export", tmp_path, "--vehicle", 902)[0] == 0
    assert result.partners[902].maneuver in (tmp_path / "corridors-902.csv").read_text()


def heading_along(angle, **wanted):
    """A straight road in this direction, with a goal 25 m ahead."""
    sketch, way = Sketch("Test"), np.array([math.cos(angle), math.sin(angle)])
    sketch.lane(line(-20 * way, 200 * way))
    sketch.ego((0, 0), 10.0, angle)
    goal = {"time_step": Interval(0, 40), "position": area(25 * way, 6, orientation=angle)} | wanted
    sketch.problem.goal = GoalRegion([CustomState(**goal)])
    return sketch


@pytest.mark.parametrize("model", ["PM", "KS"])
@pytest.mark.parametrize(("angle", "wanted"), [(2.0, {"orientation": AngleInterval(1.9, 2.1)}), (4.0, {})])
def test_the_goal_is_reached_only_if_the_checker_accepts_the_file(command, tmp_path, angle, wanted, model):
    sketch = heading_along(angle, **wanted)
    path = sketch.write(tmp_path / "turned.xml")
    _, out, _ = command("simulate", path, "--out", tmp_path, "--model", model, "--no-plot")
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    solution, accepted = CommonRoadSolutionReader.open(str(tmp_path / "solution.xml")), False
    with suppress(solution_checker.SolutionCheckerException):
        solution_checker.starts_at_correct_state(solution, sketch.problems)
        accepted = solution_checker.goal_reached(sketch.scenario, sketch.problems, solution)
    assert metrics["goal_reached"] == accepted == (model == "KS")
    assert ("--model KS" in out) == (model == "PM")
    assert metrics["feasible"] and solution.vehicle_ids == [f"{model}2"]


def test_a_missed_goal_is_explained():
    sketch = heading_along(0.0, position=area((25, 30), 6))
    drive = crm.simulate(sketch.scenario, sketch.problem)
    assert "no nearer than 28.2 m" in drive.metrics["goal_missed_because"]
    assert drive.metrics["goal_missed_because"] in drive.summary()


def test_arrival_counts_between_planning_steps():
    sketch = Sketch("Test", dt=0.02)
    sketch.lane(line((0, 0), (200, 0)))
    sketch.ego((20, 0), 10.0)
    sketch.problem.goal = GoalRegion([CustomState(time_step=Interval(51, 51))])
    drive = crm.simulate(sketch.scenario, sketch.problem, duration=3)
    assert 1.02 not in drive.ego.time
    assert drive.metrics["goal_reached"] and drive.metrics["duration"] < 1.2


def test_an_unknown_model_is_refused():
    with pytest.raises(crm.InputError, match="model must be PM or KS"):
        crm.simulate(crm.example_path("crossing"), model="ST")


FLAT = Polygon(np.array([[0.0, -1], [0, 0], [0, 1], [0, 0.5]]))
DEGENERATE = {
    "line": FLAT,
    "point": Polygon(np.zeros((4, 2))),
    "bow tie": Polygon(np.array([[0.0, 0], [1, 1], [1, 0], [0, 1]])),
    "sliver": Polygon(np.array([[0.0, -1], [1e-14, 0], [0, 1]])),
    "group of lines": ShapeGroup([FLAT, FLAT]),
    "nested group": ShapeGroup([ShapeGroup([FLAT]), Circle(0.1)]),
    "no width": Rectangle(2.0, 0.0),
    "no radius": Circle(0.0),
}


@pytest.mark.parametrize("shape", DEGENERATE)
@pytest.mark.parametrize("kind", ["static", "dynamic", "set-based"])
def test_a_degenerate_obstacle_is_judged_like_any_other(kind, shape):
    (sketch, lanes), shape = straight(), DEGENERATE[shape]
    if kind == "static":
        sketch.parked((45, 0), shape=shape)
    else:
        sketch.vehicle(lanes[0], 45, 0, shape=shape)
    if kind == "set-based":
        there = Occupancy(Interval(1, 100), shape.translate_rotate(np.array([45.0, 0]), 0.0))
        sketch.scenario.obstacle_by_id(101).prediction = SetBasedPrediction(1, [there])
    assert crm.simulate(sketch.scenario, sketch.problem, duration=0.5).metrics["collision_free"]
    through, past = sketch.vehicle(lanes[0], 20, 10), sketch.vehicle(lanes[0], 60, 10)
    assert [hit[:2] for hit in collisions(sketch.scenario, [through, past])] == [(through, 101)]


def test_an_obstacle_whose_states_have_no_heading_is_judged():
    sketch, lanes = straight()
    standing = sketch.scenario.obstacle_by_id(sketch.vehicle(lanes[0], 45, 0))
    states = [CustomState(time_step=k, position=np.array([45.0, 0])) for k in range(1, 50)]
    standing.prediction = TrajectoryPrediction(Trajectory(1, states), standing.obstacle_shape)
    through = sketch.vehicle(lanes[0], 20, 10)
    assert [hit[:2] for hit in collisions(sketch.scenario, [through])] == [(through, 101)]
