"""Monte Carlo tree search over passing orders (Xu et al. 2019, section III).

A node is a partial order, and its action is the lane whose first waiting vehicle goes next, so no order
overtakes within a lane (heuristic rule 1).
"""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints, copy_into, inlined, kernel
from cr_mcts_reach.parameters.passing_order import PassingOrder
from cr_mcts_reach.planners.passing_order.exact import solve
from cr_mcts_reach.planners.passing_order.model import TIE, Problem, Schedule
from cr_mcts_reach.planners.passing_order.playout import (
    ANY_LANE,
    BY_RULES,
    Walk,
    advance,
    complete,
    list_waiting,
    new_walk,
    restart,
)
from cr_mcts_reach.planners.passing_order.rewards import fifo, interpret, least_cost_to_come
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


class Method(NamedTuple):
    """A variant of the search. The paper has no bound: BY_RULES is its method, and ANY_ORDER its baseline."""

    playout: int  # BY_RULES, ANY_LANE or ANY_ORDER
    bound: bool  # a lower bound on the delay to come counts in eq. 3, and closes hopeless branches


class _Workspace(NamedTuple):
    tree: Tree  # its rewards are negated costs
    partial: Floats  # [nodes] s, no order that starts like this costs less
    spent: Bools  # [nodes] nothing better is left to find below
    exploration: float  # C of eq. 2
    partial_weight: float  # ω of eq. 3
    method: Method


def schedule(
    problem: Problem, settings: PassingOrder, stream: Stream, incumbent: Schedule | None = None
) -> Schedule:
    """The order that the configured strategy finds. A search starts from FIFO or a better `incumbent`."""
    best = fifo(problem)
    if settings.strategy == "fifo":
        return best
    best = incumbent if incumbent is not None and incumbent.cost <= best.cost else best
    method = Method(ANY_LANE if settings.strategy == "plain-mcts" else BY_RULES, bound=True)
    found = search(problem, settings, stream, method, best)
    return solve(problem, found) if settings.strategy == "exact" else found


def search(
    problem: Problem, settings: PassingOrder, stream: Stream, method: Method, start: Schedule | None = None
) -> Schedule:
    """The best order of any playout, or `start` if none is better. Without one, it can lose to FIFO."""
    nodes, weights = settings.nodes + 1, (float(settings.exploration), float(settings.partial_weight))
    space = _Workspace(new_tree(nodes), np.zeros(nodes), np.zeros(nodes, bool), *weights, method)
    order = np.empty(len(problem.earliest), np.int64) if start is None else start.order.copy()
    _grow(problem, space, new_walk(problem), stream, order, np.inf if start is None else start.cost)
    return interpret(problem, order)


@kernel
def _grow(
    problem: Problem, space: _Workspace, walk: Walk, stream: Stream, best: Ints, best_cost: float
) -> None:
    """Fill the tree, and replace the order `best` whenever a playout costs less."""
    while not is_full(space.tree) and not space.spent[ROOT]:
        restart(problem, walk)
        node = _descend(problem, space, walk, best_cost if space.method.bound else np.inf)
        if space.spent[node]:
            continue
        node = _expand(problem, space.tree, walk, stream, node)
        to_come = least_cost_to_come(problem, walk.head, walk.ready) if space.method.bound else 0.0
        space.partial[node] = walk.cost[0] + to_come
        complete(problem, walk, stream, space.method.playout)
        back_up(space.tree, node, -walk.cost[0])
        if walk.cost[0] < best_cost - TIE:
            best_cost = walk.cost[0]
            copy_into(walk.order, best)


@inlined
def _descend(problem: Problem, space: _Workspace, walk: Walk, best_cost: float) -> int:
    """Walk to a node with an untried child, or to one that turns out to be spent."""
    node: int = np.int64(ROOT)  # type: ignore[assignment]
    while space.tree.child_count[node] == list_waiting(walk):
        child = _select(space, node, best_cost)
        if child == NO_NODE:
            space.spent[node] = True
            break
        node = child
        advance(problem, walk, space.tree.action[node])
    return node


@inlined
def _select(space: _Workspace, node: int, best_cost: float) -> int:
    """Eq. 2 and 3, with both delays scaled among the siblings: 1 for the least, 0 for the most."""
    tree, least_partial, least_total = space.tree, np.inf, np.inf
    most_partial = most_total = -np.inf
    child = tree.first_child[node]
    while child != NO_NODE:
        least_partial = min(least_partial, space.partial[child])
        most_partial = max(most_partial, space.partial[child])
        least_total = min(least_total, -tree.best[child])
        most_total = max(most_total, -tree.best[child])
        child = tree.next_sibling[child]
    chosen, highest = NO_NODE, -np.inf
    child = tree.first_child[node]
    while child != NO_NODE:
        if not space.spent[child] and space.partial[child] < best_cost - TIE:
            partial = (most_partial - space.partial[child]) / (most_partial - least_partial + TIE)
            total = (most_total + tree.best[child]) / (most_total - least_total + TIE)
            quality = space.partial_weight * partial + (1.0 - space.partial_weight) * total
            score = ucb1(quality, float(tree.visits[child]), float(tree.visits[node]), space.exploration)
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
