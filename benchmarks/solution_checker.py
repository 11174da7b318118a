"""check_solution.py, which judges a solution file as the CommonRoad benchmark does."""

import importlib.util
import sys
from functools import cache
from pathlib import Path
from types import ModuleType

from benchmarks.common import scenario_folder

CHECKER_CRASHED = "the checker crashed"  # its only fault then, which says nothing of the solution
_NAME = "check_solution"


def solution_faults(scenario: Path, solution: Path) -> tuple[str, ...]:
    """The names of the tests that the solution fails."""
    return tuple(_script().check(scenario, solution)["faults"])


@cache
def _script() -> ModuleType:
    """It sends its own function to a child process by name, so it must be a module that can be found."""
    spec = importlib.util.spec_from_file_location(_NAME, scenario_folder().parent / f"{_NAME}.py")
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[_NAME] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
