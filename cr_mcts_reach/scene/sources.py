"""The scenario in whatever a user gives for one."""

import os

from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach.scene.loading import Source
from cr_mcts_reach.scene.reading import read_scenario
from cr_mcts_reach.scene.scene import Scene


def scenario_in(source: Source | Scene) -> tuple[Scenario, tuple[PlanningProblem, ...]]:
    """The scenario, and the planning problems that come with it."""
    if isinstance(source, Scene):
        return source.scenario, source.problems
    if isinstance(source, Scenario):
        return source, ()
    scenario, problems = read_scenario(source) if isinstance(source, str | os.PathLike) else source
    return scenario, tuple(problems.planning_problem_dict.values())
