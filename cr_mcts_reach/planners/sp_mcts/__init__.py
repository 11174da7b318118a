"""Single-player MCTS over acceleration intervals (Zhang 2023); docs/method.md explains it.

For a goal beyond the horizon, `sight` holds the cost-to-go, `guidance` applies it to a search, `navigation`
chooses the goal state, and `journey` chains searches to the goal.
"""

from cr_mcts_reach.planners.sp_mcts.planner import plan, plan_for_intervals, unsuitable

__all__ = ["plan", "plan_for_intervals", "unsuitable"]
