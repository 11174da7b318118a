"""Receding-horizon MCTS with level-k predictions of the other drivers (Karimi and Vahidi 2020)."""

from cr_mcts_reach.planners.level_k.planner import plan, unsuitable

__all__ = ["plan", "unsuitable"]
