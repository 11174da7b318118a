"""Tactical cooperative planning by MCTS, after Lenz, Kessler and Knoll (2016)."""

from cr_mcts_reach.planners.tactical.planner import plan, unsuitable

__all__ = ["plan", "unsuitable"]
