"""From a configuration to its planner. The built-in ones are imported on first use."""

from importlib import import_module
from types import ModuleType

from cr_mcts_reach.config import Config
from cr_mcts_reach.parameters.planners import MAIN_PLANNER, PLANNERS
from cr_mcts_reach.planners.custom import CustomPlanner
from cr_mcts_reach.plugins import is_built_in, name_of

__all__ = ["MAIN_PLANNER", "PLANNERS", "planner_module", "planner_of"]


def planner_module(name: str) -> ModuleType:
    """The package of a built-in planner."""
    return import_module(f"cr_mcts_reach.planners.{PLANNERS[name]}")


def planner_of(config: Config) -> ModuleType | CustomPlanner:
    """Either has `plan(scene) -> Plan` and `unsuitable(scene) -> str | None`."""
    if is_built_in("planner", config.planner):
        return planner_module(name_of(config.planner))
    return CustomPlanner(config.planner)
