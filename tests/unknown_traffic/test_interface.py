"""`TrajectoryPlanner`, alone and in commonroad-sumo."""

import copy
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from commonroad.common.file_reader import CommonRoadFileReader
from commonroad.common.solution import CostFunction, VehicleModel, VehicleType
from commonroad.planning.planner_interface import TrajectoryPlannerInterface
from commonroad.scenario.state import InitialState

import cr_mcts_reach as crm
from cr_mcts_reach.planners.registry import PLANNERS
from cr_mcts_reach.simulation import interface
from cr_mcts_reach.simulation.judging import collisions
from scenarios.builder import area
from tests.sketches import straight


def move_to(problem, state):
    problem.initial_state = InitialState(
        state.time_step, state.position, state.orientation, state.velocity, 0, 0, 0
    )


def test_with_predictions_it_gives_the_witness_from_the_next_step_on():
    sketch, lanes = straight()
    sketch.vehicle(lanes[0], 45, lambda t: 10 - 3 * t)
    before, planner = copy.deepcopy((sketch.scenario, sketch.problem)), crm.TrajectoryPlanner(horizon=2)
    states = planner.plan(sketch.scenario, sketch.problem).state_list
    witness = crm.compute(sketch.scenario, sketch.problem, horizon=2, original=False).witness
    assert isinstance(planner, TrajectoryPlannerInterface) and (sketch.scenario, sketch.problem) == before
    assert [state.time_step for state in states] == list(range(1, 21))
    assert [state.position[0] for state in states] == pytest.approx(witness.x[1:])
    assert all(isinstance(value, float) for state in states for value in (state.velocity, state.orientation))


def test_it_says_so_if_nothing_is_safe():
    sketch, lanes = straight(25)
    sketch.parked((40, 0))
    planner = crm.TrajectoryPlanner()
    assert planner.plan(sketch.scenario, sketch.problem).state_list[4].velocity == pytest.approx(22, abs=0.1)
    assert {"no_plan", "no_fail_safe"} <= set(planner.caveats)
    sketch.vehicle(lanes[0], 100, 10)
    with pytest.raises(crm.NoSafeSchedule):
        planner.plan(sketch.scenario, sketch.problem)


def test_the_scene_is_kept_but_new_obstacles_and_goals_are_seen(monkeypatch):
    loads, load = [], interface.load_scene
    monkeypatch.setattr(
        interface, "load_scene", lambda *given, **more: loads.append(1) or load(*given, **more)
    )
    (sketch, _), planner = straight(), crm.TrajectoryPlanner(desired_speed=10)
    move_to(sketch.problem, planner.plan(sketch.scenario, sketch.problem).state_list[4])
    assert planner.plan(copy.deepcopy(sketch.scenario), sketch.problem).final_state.position[0] > 52
    sketch.parked((50, 0))
    assert planner.plan(sketch.scenario, sketch.problem).final_state.position[0] < 45.5
    assert len(loads) == 1
    sketch.problem.goal = straight(goal=area((200, 0), 10))[0].problem.goal
    planner.plan(sketch.scenario, sketch.problem)
    assert len(loads) == 2


@pytest.mark.parametrize(("driven", "is_late"), [(5, False), (6, True)])
def test_driving_a_trajectory_for_longer_than_was_checked_is_a_caveat(driven, is_late):
    (sketch, _), planner = straight(), crm.TrajectoryPlanner()
    move_to(sketch.problem, planner.plan(sketch.scenario, sketch.problem).state_list[driven - 1])
    planner.plan(sketch.scenario, sketch.problem)
    assert ("asked_late" in planner.caveats) == is_late


def test_a_leader_without_a_prediction_is_feared_although_another_vehicle_has_one():
    (sketch, lanes), planner = straight(15), crm.TrajectoryPlanner()
    sketch.vehicle(lanes[0], 28, 15, last_step=0)
    sketch.vehicle(lanes[0], 200, 5)
    assert planner.plan(sketch.scenario, sketch.problem).state_list[4].velocity < 12.5
    assert "no_fail_safe" in planner.caveats


def test_it_follows_a_given_reference_path():
    sketch, lanes = straight(lanes=2)
    final = crm.TrajectoryPlanner(horizon=4).plan(sketch.scenario, sketch.problem, lanes[1]).final_state
    assert final.position[1] == pytest.approx(3.5, abs=0.3)


def test_two_problems_that_it_steers_see_each_other():
    sketch, _ = straight(10, goal=area((280, 0), 10))
    sketch.ego((45, 0), 0.0, goal=area((47, 0), 10), goal_speed=(0, 0.1))
    planner, problems = crm.TrajectoryPlanner(), list(sketch.problems.planning_problem_dict.values())
    for _ in range(8):
        for problem in problems:
            move_to(problem, planner.plan(sketch.scenario, problem).state_list[4])
        assert problems[1].initial_state.position[0] - problems[0].initial_state.position[0] > 4.6


@pytest.mark.parametrize(("planner", "interval"), [*((name, 5) for name in PLANNERS), ("sp-mcts", 1)])
def test_every_planner_drives_unchanged_in_commonroad_sumo(planner, interval, monkeypatch):
    sumo = pytest.importorskip("commonroad_sumo")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    scenario, problems = CommonRoadFileReader(crm.example_path("following")).open()
    simulation = sumo.InteractiveSumoSimulationWithMotionPlanner.from_scenario(scenario, problems)
    result = simulation.run(crm.TrajectoryPlanner(planner=planner), interval, max_simulation_steps=20)
    (ego,) = result.ego_vehicles.values()
    assert not collisions(result.get_scenario_with_ego_vehicles_as_dynamic_obstacles(), [ego.obstacle_id])
    solution = result.get_solution(VehicleModel.KS, VehicleType.BMW_320i, CostFunction.SM1)
    positions = [state.position for state in solution.planning_problem_solutions[0].trajectory.state_list]
    assert len(positions) >= 20 and np.hypot(*(positions[-1] - positions[0])) > 10
