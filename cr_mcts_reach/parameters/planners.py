"""The built-in planners by name."""

MAIN_PLANNER = "sp-mcts"
# The package of each, under planners/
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
