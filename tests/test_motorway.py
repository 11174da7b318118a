"""The generator of dense motorway problems."""

import pytest
from commonroad_dc.feasibility import solution_checker as checker

from cr_mcts_reach.output.solution_file import solution_of
from cr_mcts_reach.reading.files import read_scenario
from cr_mcts_reach.verification.boundary import boundary_fault
from scenarios.motorway import motorway_with_answer


@pytest.mark.parametrize("seed", range(3))
def test_the_removed_ego_solves_the_problem(tmp_path, seed):
    sketch, answer = motorway_with_answer(seed)
    scenario, problems = read_scenario(sketch.write(tmp_path / "motorway.xml"))
    solution = solution_of(scenario, {901: answer}, "KS")
    assert 25 <= len(scenario.obstacles) <= 45
    assert checker.starts_at_correct_state(solution, problems)
    assert checker.goal_reached(scenario, problems, solution)
    assert not checker.obstacle_collision(scenario, problems, solution)
    assert boundary_fault(scenario, answer) is None
