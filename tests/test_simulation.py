"""The closed loop, and the comparison of planners."""

import csv
import json

import pytest
from commonroad.common.file_reader import CommonRoadFileReader
from commonroad.common.solution import CommonRoadSolutionReader
from commonroad_dc.feasibility import solution_checker

import cr_mcts_reach as crm
from cr_mcts_reach.planners.registry import PLANNERS
from scenarios.builder import area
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
