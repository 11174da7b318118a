"""The planners by name. They are imported on first use; docs/architecture.md gives their contract."""

from importlib import import_module
from types import ModuleType

MAIN_PLANNER = "sp-mcts"
PLANNERS = {
    "sp-mcts": "sp_mcts",
    "tactical": "tactical",
    "level-k": "level_k",
    "parallel-update": "parallel_update",
    "passing-order": "passing_order",
}
# The section and key of each one's search budget
BUDGETS = {
    "sp-mcts": ("search", "iterations"),
    "tactical": ("tactical", "iterations"),
    "level-k": ("level_k", "iterations"),
    "parallel-update": ("parallel_update", "rollouts"),
    "passing-order": ("passing_order", "nodes"),
}


def planner_module(name: str) -> ModuleType:
    return import_module(f"cr_mcts_reach.planners.{PLANNERS[name]}")
