"""The planners by name. They are imported on first use; docs/architecture.md gives their contract."""

from importlib import import_module
from types import ModuleType

from cr_mcts_reach.parameters.planners import MAIN_PLANNER, PLANNERS

__all__ = ["MAIN_PLANNER", "PLANNERS", "planner_module"]


def planner_module(name: str) -> ModuleType:
    return import_module(f"cr_mcts_reach.planners.{PLANNERS[name]}")
