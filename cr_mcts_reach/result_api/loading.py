"""`load_result`: a saved result, joined to its scenario again."""

import os
from dataclasses import replace
from typing import Any

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.output.result_file import read_result
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.parameters.conversion import converted
from cr_mcts_reach.result_api.classes import Result, as_result


@type_checked
def load_result(path: str | os.PathLike[str], *, scenario: Any = None) -> Result:
    """Read a result that `Result.save` or the command line has written.

    Args:
        path: a `result.json`, or the folder that holds it.
        scenario: the CommonRoad file, `Scenario` or `Scene` that it was computed for. Pictures and the
            CommonRoad export need it.

    Returns:
        The result, with its arrays rounded to six decimals as in the file.

    Raises:
        InputError: if the file is missing, damaged, of another format or for another scenario.
    """
    result = as_result(read_result(path))
    if scenario is None:
        return result
    # These take long to import, so the annotation cannot name them.
    from cr_mcts_reach.scene.loading import Source
    from cr_mcts_reach.scene.scene import Scene
    from cr_mcts_reach.scene.sources import scenario_in

    scenario, problems = scenario_in(converted("scenario", scenario, Source | Scene))
    if (given := str(scenario.scenario_id)) != result.scenario_id:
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
