"""Monte Carlo tree search over passing orders (Xu et al. 2019, section III).

A node is a partial order, and its action is the lane whose first waiting vehicle goes next, so no order
overtakes within a lane (heuristic rule 1).
"""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints, kernel
from cr_mcts_reach.planners.passing_order.problem import (
    NOBODY,
    TIE,
    Problem,
    Schedule,
    admit,
    cost_of,
    fifo,
    first_opening,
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


class _Walk(NamedTuple):
    """A partial order while it grows."""

    length: Ints  # [1]
    cost: Floats  # [1] s
    order: Ints  # [n]
    ready: Floats  # [n] s
    head: Ints  # [lanes] first waiting vehicle, or NOBODY
    arrival: Floats  # [lanes] s, of the head if it went next
    options: Ints  # [lanes] scratch list of lanes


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
    count, lanes = len(problem.earliest), len(problem.first)
    walk = _Walk(
        np.zeros(1, np.int64),
        np.zeros(1),
        np.empty(count, np.int64),
        np.empty(count),
        np.empty(lanes, np.int64),
        np.empty(lanes),
        np.empty(lanes, np.int64),
    )
    notes = _Notes(np.zeros(nodes + 1), np.zeros(nodes + 1, np.bool_))
    order = best.order.copy()
    tree = new_tree(nodes + 1)
    _grow(
        problem,
        tree,
        notes,
        walk,
        stream,
        float(exploration),
        float(partial_weight),
        heuristic,
        order,
        best.cost,
    )
    return interpret(problem, order)


@kernel
def _grow(
    problem: Problem,
    tree: Tree,
    notes: _Notes,
    walk: _Walk,
    stream: Stream,
    exploration: float,
    partial_weight: float,
    heuristic: bool,
    best_order: Ints,
    best_cost: float,
) -> None:
    count = len(best_order)
    while not is_full(tree) and not notes.spent[ROOT]:
        _restart(problem, walk)
        node = _descend(problem, tree, notes, walk, exploration, partial_weight, best_cost)
        if notes.spent[node]:
            continue
        node = _expand(problem, tree, walk, stream, node)
        notes.partial[node] = walk.cost[0] + least_cost_to_come(problem, walk.head, walk.ready)
        while walk.length[0] < count:
            _advance(problem, walk, _playout_lane(problem, walk, stream, heuristic))
        back_up(tree, node, -walk.cost[0])
        if walk.cost[0] < best_cost - TIE:
            best_cost = walk.cost[0]
            for place in range(count):
                best_order[place] = walk.order[place]


@kernel
def _restart(problem: Problem, walk: _Walk) -> None:
    walk.length[0] = 0
    walk.cost[0] = 0.0
    for vehicle in range(len(walk.ready)):
        walk.ready[vehicle] = problem.ready[vehicle]
    for lane in range(len(walk.head)):
        walk.head[lane] = problem.first[lane]


@kernel
def _advance(problem: Problem, walk: _Walk, lane: int) -> None:
    vehicle = walk.head[lane]
    walk.cost[0] += cost_of(problem, vehicle, admit(problem, walk.ready, vehicle))
    walk.order[walk.length[0]] = vehicle
    walk.length[0] += 1
    walk.head[lane] = problem.behind[vehicle]


@kernel
def _list_waiting(walk: _Walk) -> int:
    """Put the lanes in which a vehicle waits into `walk.options`, and count them."""
    count = 0
    for lane in range(len(walk.head)):
        if walk.head[lane] != NOBODY:
            walk.options[count] = lane
            count += 1
    return count


@kernel
def _descend(
    problem: Problem,
    tree: Tree,
    notes: _Notes,
    walk: _Walk,
    exploration: float,
    partial_weight: float,
    best_cost: float,
) -> int:
    """Walk to a node with an untried child, or to one that turns out to be spent."""
    node: int = np.int64(ROOT)  # type: ignore[assignment]
    while tree.child_count[node] == _list_waiting(walk):
        child = _select(tree, notes, node, exploration, partial_weight, best_cost)
        if child == NO_NODE:
            notes.spent[node] = True
            break
        node = child
        _advance(problem, walk, tree.action[node])
    return node


@kernel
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


@kernel
def _expand(problem: Problem, tree: Tree, walk: _Walk, stream: Stream, node: int) -> int:
    untried = 0
    for option in range(_list_waiting(walk)):
        if child_with_action(tree, node, walk.options[option]) == NO_NODE:
            walk.options[untried] = walk.options[option]
            untried += 1
    lane = walk.options[below(stream, untried)]
    _advance(problem, walk, lane)
    return add_child(tree, node, lane)


@kernel
def _playout_lane(problem: Problem, walk: _Walk, stream: Stream, heuristic: bool) -> int:
    """Algorithm 2: a candidate that is first at all its subzones (the soonest of them), else any."""
    count = _list_waiting(walk)
    chosen, soonest = NOBODY, np.inf
    if heuristic:
        for option in range(count):
            vehicle = walk.head[walk.options[option]]
            walk.arrival[option] = first_opening(problem.closed, vehicle, walk.ready[vehicle])
        for option in range(count):
            if walk.arrival[option] < soonest and _is_first_everywhere(problem, walk, option, count):
                chosen, soonest = option, walk.arrival[option]
    return walk.options[below(stream, count) if chosen == NOBODY else chosen]


@kernel
def _is_first_everywhere(problem: Problem, walk: _Walk, option: int, count: int) -> bool:
    vehicle = walk.head[walk.options[option]]
    for other in range(count):
        lead = problem.lead[vehicle, walk.head[walk.options[other]]]
        if walk.arrival[option] + lead > walk.arrival[other] + TIE:
            return False
    return True
