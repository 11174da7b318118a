"""Simultaneous moves (section IV-B.2): each player's statistics in a stage, blind to the others' moves.

The sets live in a tree of their own. Below its root is one node per player and stage node, and below
that one node per available action. Nothing there is indexed by another player's action.
"""

import numpy as np

from cr_mcts_reach.arrays import kernel
from cr_mcts_reach.planners.tactical.model import ACTIONS
from cr_mcts_reach.search.random import Stream, uniform
from cr_mcts_reach.search.selection import ucb1
from cr_mcts_reach.search.tree import NO_NODE, Tree, add_child

NODES_PER_SET = 1 + ACTIONS
_JITTER = 0.05  # added at random to each score; players with equal statistics would else move in lockstep


@kernel
def open_set(sets: Tree, node: int, available: int) -> None:
    """Give an information set one child per action whose bit is set."""
    for action in range(ACTIONS):
        if available >> action & 1:
            add_child(sets, node, action)


@kernel
def select(sets: Tree, node: int, exploration: float, stream: Stream) -> int:
    """The child with the highest UCB1, on mean utilities scaled to [0, 1] within this set."""
    lowest, highest = np.inf, -np.inf
    child = sets.first_child[node]
    while child != NO_NODE:
        if sets.visits[child] > 0:
            mean = sets.total[child] / sets.visits[child]
            lowest, highest = min(lowest, mean), max(highest, mean)
        child = sets.next_sibling[child]
    chosen, best = NO_NODE, -np.inf
    child = sets.first_child[node]
    while child != NO_NODE:
        visits, score = sets.visits[child], 1e6
        if visits > 0:
            scaled = (sets.total[child] / visits - lowest) / max(highest - lowest, 1e-12)
            score = ucb1(scaled, float(visits), float(sets.visits[node]), exploration)
        score += _JITTER * uniform(stream)
        if score > best:
            chosen, best = child, score
        child = sets.next_sibling[child]
    return chosen


@kernel
def is_favourite(sets: Tree, choice: int) -> bool:
    """Whether no action of the same set has a higher mean utility."""
    child, mean = sets.first_child[sets.parent[choice]], sets.total[choice] / sets.visits[choice]
    while child != NO_NODE:
        if sets.visits[child] > 0 and sets.total[child] / sets.visits[child] > mean:
            return False
        child = sets.next_sibling[child]
    return True
