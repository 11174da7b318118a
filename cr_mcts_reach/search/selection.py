"""Rules that pick a child: while the search descends, and when it is over."""

import math

import numpy as np

from cr_mcts_reach.arrays import kernel
from cr_mcts_reach.search.tree import NO_NODE, Tree


@kernel
def ucb1(mean: float, visits: float, parent_visits: float, exploration: float) -> float:
    """mean + C·sqrt(ln N / n), for rewards in [0, 1]. An unvisited child scores infinity."""
    if visits <= 0:
        return np.inf
    return mean + exploration * math.sqrt(math.log(max(parent_visits, 1.0)) / visits)


@kernel
def select_ucb1(tree: Tree, node: int, exploration: float) -> int:
    """The child with the highest `ucb1` of its mean reward. Every child must have been visited."""
    chosen, highest, visits = NO_NODE, -np.inf, float(tree.visits[node])
    child = tree.first_child[node]
    while child != NO_NODE:
        score = ucb1(tree.total[child] / tree.visits[child], float(tree.visits[child]), visits, exploration)
        if score > highest:
            chosen, highest = child, score
        child = tree.next_sibling[child]
    return chosen


@kernel
def sp_uct(tree: Tree, child: int, exploration: float, uncertainty: float) -> float:
    """UCB1 + sqrt((Σx² − n·mean² + D) / n), the single-player rule of Zhang (2023), eq. 2.2.

    The last term favours children whose rewards vary. D, `uncertainty`, keeps it up for children with
    few visits, and is on the scale of a squared reward.
    """
    visits = tree.visits[child]
    if visits == 0:
        return np.inf
    mean = tree.total[child] / visits
    spread = max(tree.total_squared[child] - visits * mean * mean, 0.0)
    bound = ucb1(mean, float(visits), float(tree.visits[tree.parent[child]]), exploration)
    return bound + math.sqrt((spread + uncertainty) / visits)


@kernel
def select_sp_uct(tree: Tree, node: int, exploration: float, uncertainty: float) -> int:
    """The child of `node` with the highest `sp_uct`, or NO_NODE if it has none."""
    chosen, highest = NO_NODE, -np.inf
    child = tree.first_child[node]
    while child != NO_NODE:
        score = sp_uct(tree, child, exploration, uncertainty)
        if score > highest:
            chosen, highest = child, score
        child = tree.next_sibling[child]
    return chosen


@kernel
def max_child(tree: Tree, node: int) -> int:
    """The child with the highest single reward. Without an opponent, that reward can be had again."""
    chosen, highest = NO_NODE, -np.inf
    child = tree.first_child[node]
    while child != NO_NODE:
        if tree.best[child] > highest:
            chosen, highest = child, tree.best[child]
        child = tree.next_sibling[child]
    return chosen
