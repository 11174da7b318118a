"""The four ways to choose a passing order, behind one call."""

from cr_mcts_reach.parameters.passing_order import PassingOrder
from cr_mcts_reach.planners.passing_order.exact import solve
from cr_mcts_reach.planners.passing_order.mcts import search
from cr_mcts_reach.planners.passing_order.problem import Problem, Schedule, fifo
from cr_mcts_reach.search.random import Stream


def schedule(
    problem: Problem, settings: PassingOrder, stream: Stream, incumbent: Schedule | None = None
) -> Schedule:
    """An `incumbent`, such as the order of the last cycle, is kept unless a better one is found."""
    if settings.strategy == "fifo":
        return fifo(problem)
    found = search(
        problem,
        stream,
        nodes=settings.nodes,
        exploration=settings.exploration,
        partial_weight=settings.partial_weight,
        heuristic=settings.strategy != "plain-mcts",
        incumbent=incumbent,
    )
    return solve(problem, found) if settings.strategy == "exact" else found
