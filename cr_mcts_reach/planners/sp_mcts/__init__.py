"""Single-player MCTS over acceleration intervals (Zhang 2023); docs/method.md explains it."""

from cr_mcts_reach.planners.sp_mcts.planner import plan, plan_for_intervals, unsuitable

__all__ = ["plan", "plan_for_intervals", "unsuitable"]
