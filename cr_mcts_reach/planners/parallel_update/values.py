"""What the tree knows of each joint action: value-based backup, parallel update and selection.

With n cars a node has up to 9ⁿ children, so only visited ones are stored. The rest need no memory: their
preference is a sum over the cars, and a parallel update reaches all siblings in which one car takes
certain actions. Both are kept per car and action at the parent, and combined during selection.
"""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints, kernel
from cr_mcts_reach.planners.parallel_update.actions import ACTIONS, action_of, push_of, shift_of
from cr_mcts_reach.search.random import Stream, below
from cr_mcts_reach.search.tree import NO_NODE, ROOT, Tree, add_child, clear

ILLEGAL = -np.inf
ESTIMATE, PRIOR, TOTAL, WEIGHT = 0, 1, 2, 3
# With more cars a parallel update reaches thousands of siblings, which would swamp their ancestors.
MAX_SIBLINGS_BACKED_UP = 18  # the most there are with two cars


class Tuning(NamedTuple):
    """The search's parameters in the form that compiled code takes."""

    rollouts: int
    max_depth: int
    exploration: float
    discount: float
    parallel_discount: float
    parallel_update: bool
    action_preference: bool
    brief_actions: bool  # so brief that accelerating and holding are alike in safety


class Values(NamedTuple):
    """Beside `Tree.total`, which holds the discounted sum of rewards R."""

    weight: Floats  # [nodes] W, the sum of the discounts; Q = R / W
    per_car: Floats  # [nodes, cars, 9, 4] ESTIMATE or ILLEGAL, PRIOR, and R and W from parallel updates
    joint: Floats  # [4, 9ⁿ] working memory: the same four for each joint action
    spent: Bools  # [nodes] found dangerous during this decision, so another visit would teach nothing
    renumbered: Ints  # [nodes] working memory


def new_values(capacity: int, controlled: int) -> Values:
    return Values(
        np.zeros(capacity),
        np.zeros((capacity, controlled, ACTIONS, 4)),
        np.zeros((4, ACTIONS**controlled)),
        np.zeros(capacity, bool),
        np.zeros(capacity, np.int64),
    )


@kernel
def reset_node(values: Values, node: int) -> None:
    values.weight[node] = 0.0
    for car in range(values.per_car.shape[1]):
        for action in range(ACTIONS):
            values.per_car[node, car, action, TOTAL] = values.per_car[node, car, action, WEIGHT] = 0.0


@kernel
def set_priors(options: Floats, action_preference: bool) -> None:
    """Fill in one car's priors from its estimates: their softmax, or 1 with all estimates at 0.

    The product of the cars' softmaxes is the softmax of the joint estimates.
    """
    highest, total = ILLEGAL, 0.0
    for action in range(ACTIONS):
        highest = max(highest, options[action, ESTIMATE])
    for action in range(ACTIONS):
        options[action, PRIOR] = math.exp(options[action, ESTIMATE] - highest)
        total += options[action, PRIOR]
    for action in range(ACTIONS):
        if action_preference:
            options[action, PRIOR] /= total
        elif options[action, ESTIMATE] != ILLEGAL:
            options[action, ESTIMATE], options[action, PRIOR] = 0.0, 1.0


@kernel
def back_up_reward(tree: Tree, values: Values, node: int, reward: float, discount: float) -> None:
    """The node k levels up gets a visit, W += γᵏ and R += γᵏ·reward."""
    weight = 1.0
    while node != NO_NODE:
        tree.visits[node] += 1
        tree.total[node] += weight * reward
        values.weight[node] += weight
        weight *= discount
        node = tree.parent[node]


@kernel
def is_parallel(action: int, dangerous: int, tuning: Tuning) -> bool:
    """Whether a car's action is as unsafe as one that proved dangerous. Braking may still save it."""
    if not tuning.brief_actions:
        return action == dangerous
    return shift_of(action) == shift_of(dangerous) and push_of(action) >= 0


@kernel
def update_in_parallel(
    tree: Tree, values: Values, node: int, car: int, reward: float, tuning: Tuning
) -> None:
    """Back `reward` up, with γ_p and no visit, from each sibling in which `car` acts as it did in `node`."""
    parent, dangerous = tree.parent[node], action_of(tree.action[node], car)
    options = values.per_car[parent]
    siblings = 1
    for other in range(len(options)):
        reached = 0
        for action in range(ACTIONS):
            if options[other, action, ESTIMATE] == ILLEGAL:
                continue
            if other != car:
                reached += 1
            elif is_parallel(action, dangerous, tuning):
                reached += 1
                options[car, action, TOTAL] += reward
                options[car, action, WEIGHT] += 1.0
        siblings *= reached
    if is_parallel(dangerous, dangerous, tuning):  # the node is not its own sibling
        siblings -= 1
        tree.total[node] -= reward
        values.weight[node] -= 1.0
    weight = float(min(siblings, MAX_SIBLINGS_BACKED_UP))
    while parent != NO_NODE:
        weight *= tuning.parallel_discount
        tree.total[parent] += weight * reward
        values.weight[parent] += weight
        parent = tree.parent[parent]


@kernel
def parallel_share(tree: Tree, values: Values, node: int) -> tuple[float, float]:
    """The R and W that a node has had from parallel updates."""
    total, weight = 0.0, 0.0
    for car in range(values.per_car.shape[1]):
        option = values.per_car[tree.parent[node], car, action_of(tree.action[node], car)]
        total += option[TOTAL]
        weight += option[WEIGHT]
    return total, weight


@kernel
def q_value(tree: Tree, values: Values, node: int) -> float:
    total, weight = parallel_share(tree, values, node)
    return (tree.total[node] + total) / (values.weight[node] + weight)


@kernel
def _combine_cars(options: Floats, joint: Floats) -> None:
    joint[ESTIMATE, 0], joint[PRIOR, 0], joint[TOTAL, 0], joint[WEIGHT, 0] = 0.0, 1.0, 0.0, 0.0
    size = 1
    for car in range(len(options)):
        for action in range(ACTIONS - 1, -1, -1):  # downwards, since action 0 overwrites the input
            estimate, prior = options[car, action, ESTIMATE], options[car, action, PRIOR]
            total, weight = options[car, action, TOTAL], options[car, action, WEIGHT]
            for rest in range(size):
                index = action * size + rest
                joint[ESTIMATE, index] = joint[ESTIMATE, rest] + estimate
                joint[PRIOR, index] = joint[PRIOR, rest] * prior
                joint[TOTAL, index] = joint[TOTAL, rest] + total
                joint[WEIGHT, index] = joint[WEIGHT, rest] + weight
        size *= ACTIONS


@kernel
def select_action(tree: Tree, values: Values, node: int, exploration: float, stream: Stream) -> int:
    """The legal joint action with the highest Q + c·p·sqrt(ln N / (1 + n)). Ties fall at random.

    A spent child is chosen only if there is no other.
    """
    joint = values.joint
    _combine_cars(values.per_car[node], joint)
    chosen, child = 0, tree.first_child[node]
    while child != NO_NODE:
        action = tree.action[child]
        joint[TOTAL, action] += tree.total[child]
        joint[WEIGHT, action] += values.weight[child]
        joint[PRIOR, action] /= math.sqrt(1.0 + tree.visits[child])
        if values.spent[child]:
            chosen, joint[ESTIMATE, action] = action, ILLEGAL
        child = tree.next_sibling[child]
    bonus = exploration * math.sqrt(math.log(max(tree.visits[node], 1)))
    highest, ties = -np.inf, 0
    for action in range(joint.shape[1]):
        value = joint[ESTIMATE, action]
        if value == ILLEGAL:
            continue
        if joint[WEIGHT, action] > 0.0:
            value = joint[TOTAL, action] / joint[WEIGHT, action]
        score = value + bonus * joint[PRIOR, action]
        if score > highest:
            chosen, highest, ties = action, score, 1
        elif score == highest:
            ties += 1
            if below(stream, ties) == 0:
                chosen = action
    return chosen


@kernel
def keep_subtree(tree: Tree, values: Values, new_root: int) -> None:
    """Make a node the root and drop all that is not below it, in place: parents precede their children."""
    size = tree.size[0]
    for old in range(new_root, size):
        parent, action = tree.parent[old], tree.action[old]
        visits, total = tree.visits[old], tree.total[old]
        if old == new_root:
            clear(tree)
            new = ROOT
        elif parent >= new_root and values.renumbered[parent] != NO_NODE:
            new = add_child(tree, values.renumbered[parent], action)
        else:
            values.renumbered[old] = NO_NODE
            continue
        values.renumbered[old] = new
        tree.visits[new], tree.total[new], values.weight[new] = visits, total, values.weight[old]
        for car in range(values.per_car.shape[1]):
            for option in range(ACTIONS):
                for field in range(4):
                    values.per_car[new, car, option, field] = values.per_car[old, car, option, field]
