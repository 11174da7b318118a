"""Monte Carlo tree search over passing orders (Xu et al. 2019, section III).

A node is a partial order, and its action is the lane whose first waiting vehicle goes next, so no order
overtakes within a lane (heuristic rule 1).
"""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints, inlined, kernel
from cr_mcts_reach.planners.passing_order.playout import (
    Walk,
    advance,
    list_waiting,
    new_walk,
    playout_lane,
    restart,
)
from cr_mcts_reach.planners.passing_order.problem import (
    TIE,
    Problem,
    Schedule,
    fifo,
    interpret,
    least_cost_to_come,
)
from cr_mcts_reach.search.random import Stream, below
from cr_mcts_reach.search.selection import ucb1
from cr_mcts_reach.search.tree import (
    NO_NODE,
    ROOT,
    Tree,
    add_child,
    back_up,
    child_with_action,
    is_full,
    new_tree,
)


class _Notes(NamedTuple):
    """What the search keeps per node beside the tree, whose rewards are negated costs."""

    partial: Floats  # s, the least cost of any order that starts like this
    spent: Bools  # nothing better is left to find below


def search(
    problem: Problem,
    stream: Stream,
    *,
    nodes: int,
    exploration: float,
    partial_weight: float,
    heuristic: bool = True,
    incumbent: Schedule | None = None,
) -> Schedule:
    """The best order among FIFO, the incumbent and the playouts from up to `nodes` nodes.

    `exploration` is C of eq. 2 and `partial_weight` is ω of eq. 3. Without `heuristic`, playouts are
    random: the paper's classical MCTS.
    """
    best = fifo(problem)
    if incumbent is not None and incumbent.cost <= best.cost:
        best = incumbent
    notes = _Notes(np.zeros(nodes + 1), np.zeros(nodes + 1, np.bool_))
    order = best.order.copy()
    tree = new_tree(nodes + 1)
    weights = float(exploration), float(partial_weight)
    _grow(problem, tree, notes, new_walk(problem), stream, *weights, heuristic, order, best.cost)
    return interpret(problem, order)


@kernel
def _grow(
    problem: Problem,
    tree: Tree,
    notes: _Notes,
    walk: Walk,
    stream: Stream,
    exploration: float,
    partial_weight: float,
    heuristic: bool,
    best_order: Ints,
    best_cost: float,
) -> None:
    count = len(best_order)
    while not is_full(tree) and not notes.spent[ROOT]:
        restart(problem, walk)
        node = _descend(problem, tree, notes, walk, exploration, partial_weight, best_cost)
        if notes.spent[node]:
            continue
        node = _expand(problem, tree, walk, stream, node)
        notes.partial[node] = walk.cost[0] + least_cost_to_come(problem, walk.head, walk.ready)
        while walk.length[0] < count:
            advance(problem, walk, playout_lane(problem, walk, stream, heuristic))
        back_up(tree, node, -walk.cost[0])
        if walk.cost[0] < best_cost - TIE:
            best_cost = walk.cost[0]
            for place in range(count):
                best_order[place] = walk.order[place]


@inlined
def _descend(
    problem: Problem,
    tree: Tree,
    notes: _Notes,
    walk: Walk,
    exploration: float,
    partial_weight: float,
    best_cost: float,
) -> int:
    """Walk to a node with an untried child, or to one that turns out to be spent."""
    node: int = np.int64(ROOT)  # type: ignore[assignment]
    while tree.child_count[node] == list_waiting(walk):
        child = _select(tree, notes, node, exploration, partial_weight, best_cost)
        if child == NO_NODE:
            notes.spent[node] = True
            break
        node = child
        advance(problem, walk, tree.action[node])
    return node


@inlined
def _select(
    tree: Tree, notes: _Notes, node: int, exploration: float, partial_weight: float, best_cost: float
) -> int:
    """Eq. 2 and 3, with both delays scaled among the siblings: 1 for the least, 0 for the most."""
    least_partial = least_total = np.inf
    most_partial = most_total = -np.inf
    child = tree.first_child[node]
    while child != NO_NODE:
        least_partial = min(least_partial, notes.partial[child])
        most_partial = max(most_partial, notes.partial[child])
        least_total = min(least_total, -tree.best[child])
        most_total = max(most_total, -tree.best[child])
        child = tree.next_sibling[child]
    chosen, highest = NO_NODE, -np.inf
    child = tree.first_child[node]
    while child != NO_NODE:
        if not notes.spent[child] and notes.partial[child] < best_cost - TIE:
            partial = (most_partial - notes.partial[child]) / (most_partial - least_partial + TIE)
            total = (most_total + tree.best[child]) / (most_total - least_total + TIE)
            quality = partial_weight * partial + (1.0 - partial_weight) * total
            score = ucb1(quality, float(tree.visits[child]), float(tree.visits[node]), exploration)
            if score > highest:
                chosen, highest = child, score
        child = tree.next_sibling[child]
    return chosen


@inlined
def _expand(problem: Problem, tree: Tree, walk: Walk, stream: Stream, node: int) -> int:
    untried = 0
    for option in range(list_waiting(walk)):
        if child_with_action(tree, node, walk.options[option]) == NO_NODE:
            walk.options[untried] = walk.options[option]
            untried += 1
    lane = walk.options[below(stream, untried)]
    advance(problem, walk, lane)
    return add_child(tree, node, lane)
