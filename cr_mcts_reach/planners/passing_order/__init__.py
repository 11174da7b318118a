"""Passing order at unsignalized junctions by tree search, after Xu, Zhang, Li and Li (2019)."""

from cr_mcts_reach.planners.passing_order.planner import coordinate, plan, unsuitable

__all__ = ["coordinate", "plan", "unsuitable"]
