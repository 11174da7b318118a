"""`load_result`: a saved result, joined to its scenario again."""

import os
from dataclasses import replace
from typing import Any

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.output.result_file import read_result
from cr_mcts_reach.result_api.classes import Result, as_result


def load_result(path: str | os.PathLike[str], *, scenario: Any = None) -> Result:
    """Read a result that `Result.save` or the command line has written.

    Args:
        path: a `result.json`, or the folder that holds it.
        scenario: the CommonRoad file or `Scenario` that it was computed for. Pictures and the CommonRoad
            export need it.

    Returns:
        The result, with its arrays rounded to six decimals as in the file.

    Raises:
        InputError: if the file is missing, damaged, of another format or for another scenario.
    """
    result = as_result(read_result(path))
    if scenario is None:
        return result
    problems: tuple[Any, ...] = ()
    if isinstance(scenario, str | os.PathLike):
        from cr_mcts_reach.reading.files import read_scenario

        scenario, problem_set = read_scenario(scenario)
        problems = tuple(problem_set.planning_problem_dict.values())
    if (given := str(getattr(scenario, "scenario_id", scenario))) != result.scenario_id:
        raise InputError(f"the result belongs to the scenario {result.scenario_id}, not to {given}")
    return _with_scenario(result, scenario, problems)


def _with_scenario(result: Result, scenario: Any, problems: tuple[Any, ...]) -> Result:
    return replace(
        result,
        scenario=scenario,
        problems=problems,
        alternatives=tuple(_with_scenario(other, scenario, problems) for other in result.alternatives),
        partners={key: _with_scenario(other, scenario, problems) for key, other in result.partners.items()},
    )
