"""What the tree knows of each joint action: value-based backup, parallel update and selection.

With n cars a node has up to 9ⁿ children, so only visited ones are stored. The rest need no memory: their
preference is a sum over the cars, and a parallel update reaches all siblings in which one car takes
certain actions. Both are kept per car and action at the parent, and combined during selection.
"""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints, Records, copy_into, kernel, mirrored, record_type
from cr_mcts_reach.parameters.parallel_update import ParallelUpdate
from cr_mcts_reach.planners.parallel_update.actions import ACTIONS, push_of, shift_of
from cr_mcts_reach.planners.parallel_update.clearance import NOBODY
from cr_mcts_reach.search.joint import action_of
from cr_mcts_reach.search.random import Stream, below
from cr_mcts_reach.search.tree import NO_NODE, ROOT, Tree, add_child, clear

ILLEGAL = -np.inf
BRIEF = 0.1  # [s] up to which accelerating and holding differ by under 15% in time to collision (eq. 16)
# With action preference the siblings share one exploration bonus. Without it each gets all of it, by default
# 276 after 200 rollouts. A collision must then cost more on that scale, or the bonus cancels its mark-down.
COLLISION_POINTS = 300.0
# An action's estimated reward or ILLEGAL, its prior p, and the R and W that parallel updates gave it.
OPTION = record_type(("estimate", "prior", "total", "weight"))
# With more cars a parallel update reaches thousands of siblings, which would swamp their ancestors.
MAX_SIBLINGS_BACKED_UP = 24  # the most there are with two cars


class Tuning(NamedTuple):
    """The search's parameters in the form that compiled code takes."""

    rollouts: int
    max_depth: int
    exploration: float  # c, on the scale of the rewards
    discount: float
    parallel_discount: float
    parallel_update: bool
    action_preference: bool
    brief_actions: bool  # so brief that accelerating and holding are alike in safety


def tuning_of(parameters: ParallelUpdate, duration: float) -> Tuning:
    """For actions that are held for `duration` [s]."""
    exploration = parameters.exploration
    if not parameters.action_preference:
        exploration *= -parameters.collision_reward / COLLISION_POINTS
    return mirrored(Tuning, parameters, exploration=exploration, brief_actions=duration <= BRIEF + 1e-9)


class Values(NamedTuple):
    """Beside `Tree.total`, which holds the discounted sum of rewards R."""

    weight: Floats  # [nodes] W, the sum of the discounts; Q = R / W
    per_car: Records  # [nodes, cars, 9] of OPTION
    joint: Records  # [9ⁿ] working memory: the OPTION of each joint action
    exempt: Ints  # [9ⁿ] the car whose parallel updates skip this joint action, or NOBODY
    spent: Bools  # [nodes] found dangerous during this decision, so another visit would teach nothing
    renumbered: Ints  # [nodes] working memory


def new_values(capacity: int, controlled: int, tuning: Tuning) -> Values:
    """For a tree of so many nodes."""
    per_car, joint = np.zeros((capacity, controlled, ACTIONS), OPTION), np.zeros(ACTIONS**controlled, OPTION)
    exempt = _lone_brakers(controlled) if tuning.brief_actions else np.full(len(joint), NOBODY)
    spent, renumbered = np.zeros(capacity, bool), np.zeros(capacity, np.int64)
    return Values(np.zeros(capacity), per_car, joint, exempt, spent, renumbered)


def _lone_brakers(controlled: int) -> Ints:
    """For each joint action, the car that brakes while all others hold their speed, or NOBODY.

    Braking may still save a car. Of its nine such actions, section V-B exempts only these three.
    """
    actions = np.arange(ACTIONS**controlled)[:, None] // ACTIONS ** np.arange(controlled) % ACTIONS
    pushes = np.array([push_of(action) for action in range(ACTIONS)])[actions]
    alone = (pushes.min(axis=1) < 0) & (np.count_nonzero(pushes, axis=1) == 1)
    return np.where(alone, pushes.argmin(axis=1), NOBODY)


@kernel
def reset_node(values: Values, node: int) -> None:
    """Forget what an earlier node in this place had learned."""
    values.weight[node] = 0.0
    for car in range(values.per_car.shape[1]):
        for action in range(ACTIONS):
            values.per_car[node, car, action].total = values.per_car[node, car, action].weight = 0.0


@kernel
def set_priors(options: Records, action_preference: bool) -> None:
    """Fill in one car's [9] priors from its estimates: their softmax, or 1 with all estimates at their mean.

    The product of the cars' softmaxes is the softmax of the joint estimates. The mean prefers no action.
    The paper's 0 would lie so far below our rewards that the first safe child would get every rollout.
    """
    highest, total, summed, legal = ILLEGAL, 0.0, 0.0, 0
    for action in range(ACTIONS):
        if options[action].estimate != ILLEGAL:
            highest = max(highest, options[action].estimate)
            summed, legal = summed + options[action].estimate, legal + 1
    for action in range(ACTIONS):
        options[action].prior = math.exp(options[action].estimate - highest)
        total += options[action].prior
    for action in range(ACTIONS):
        if action_preference:
            options[action].prior /= total
        elif options[action].estimate != ILLEGAL:
            options[action].estimate, options[action].prior = summed / legal, 1.0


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
def _is_parallel(action: int, dangerous: int, any_push: bool) -> bool:
    """Whether a car's action is as unsafe as one that proved dangerous."""
    return shift_of(action) == shift_of(dangerous) if any_push else action == dangerous


@kernel
def _is_legal(options: Records, joint: int) -> bool:
    legal = True
    for car in range(len(options)):
        legal &= options[car, action_of(joint, car, ACTIONS)].estimate != ILLEGAL
    return legal


@kernel
def update_in_parallel(
    tree: Tree, values: Values, node: int, car: int, reward: float, any_push: bool, tuning: Tuning
) -> None:
    """Back `reward` up, with γ_p and no visit, from each child in which `car` acts as it did in `node`.

    With `any_push`, the same lateral move is enough. As in the paper, `node` is one of these children.
    """
    parent, dangerous = tree.parent[node], action_of(tree.action[node], car, ACTIONS)
    options = values.per_car[parent]
    siblings = 1
    for other in range(len(options)):
        reached = 0
        for action in range(ACTIONS):
            if options[other, action].estimate == ILLEGAL:
                continue
            if other != car:
                reached += 1
            elif _is_parallel(action, dangerous, any_push):
                reached += 1
                options[car, action].total += reward
                options[car, action].weight += 1.0
        siblings *= reached
    for joint in range(len(values.exempt) if tuning.brief_actions else 0):
        if values.exempt[joint] == car and _is_legal(options, joint):
            siblings -= int(_is_parallel(action_of(joint, car, ACTIONS), dangerous, any_push))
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
        if car != values.exempt[tree.action[node]]:
            option = values.per_car[tree.parent[node], car, action_of(tree.action[node], car, ACTIONS)]
            total, weight = total + option.total, weight + option.weight
    return total, weight


@kernel
def q_value(tree: Tree, values: Values, node: int) -> float:
    """Q = R / W, parallel updates included."""
    total, weight = parallel_share(tree, values, node)
    return (tree.total[node] + total) / (values.weight[node] + weight)


@kernel
def _combine_cars(options: Records, joint: Records) -> None:
    joint[0].estimate, joint[0].prior, joint[0].total, joint[0].weight = 0.0, 1.0, 0.0, 0.0
    size = 1
    for car in range(len(options)):
        for action in range(ACTIONS - 1, -1, -1):  # downwards, since action 0 overwrites the input
            own = options[car, action]
            for rest in range(size):
                others, both = joint[rest], joint[action * size + rest]
                both.estimate, both.prior = others.estimate + own.estimate, others.prior * own.prior
                both.total, both.weight = others.total + own.total, others.weight + own.weight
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
        joint[action].total += tree.total[child]
        joint[action].weight += values.weight[child]
        joint[action].prior /= math.sqrt(1.0 + tree.visits[child])
        if values.spent[child]:
            chosen, joint[action].estimate = action, ILLEGAL
        child = tree.next_sibling[child]
    bonus = exploration * math.sqrt(math.log(max(tree.visits[node], 1)))
    highest, ties = -np.inf, 0
    for action in range(len(joint)):
        option = joint[action]
        if option.estimate == ILLEGAL:
            continue
        car = values.exempt[action]
        if option.weight > 0.0 and car != NOBODY:
            own = values.per_car[node, car, action_of(action, car, ACTIONS)]
            option.total, option.weight = option.total - own.total, option.weight - own.weight
        value = option.total / option.weight if option.weight > 0.0 else option.estimate
        score = value + bonus * option.prior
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
            copy_into(values.per_car[old, car], values.per_car[new, car])
