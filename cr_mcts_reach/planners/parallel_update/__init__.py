"""Joint decisions for connected vehicles, by the parallel-update MCTS of Han et al. (2024)."""

from cr_mcts_reach.planners.parallel_update.planner import plan, unsuitable

__all__ = ["plan", "unsuitable"]
