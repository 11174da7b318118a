"""The search for one joint action, and the tree that is carried from one decision to the next."""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Records, copy_into, kernel, merged
from cr_mcts_reach.parameters.parallel_update import ParallelUpdate
from cr_mcts_reach.planners.parallel_update import values as learning
from cr_mcts_reach.planners.parallel_update.actions import ACTIONS, CARRY_ON, is_legal
from cr_mcts_reach.planners.parallel_update.danger import judge
from cr_mcts_reach.planners.parallel_update.model import Model
from cr_mcts_reach.planners.parallel_update.outcomes import Outcomes, new_outcomes, play
from cr_mcts_reach.planners.parallel_update.rewards import action_reward
from cr_mcts_reach.planners.parallel_update.values import ILLEGAL, Tuning, Values
from cr_mcts_reach.search.random import Stream, new_stream
from cr_mcts_reach.search.tree import NO_NODE, ROOT, Tree, add_child, child_with_action, clear, new_tree


class Choice(NamedTuple):
    action: int  # joint
    risk: float  # 0 if every controlled car keeps a way out, up to 1 for a collision now
    mean_depth: float  # of the rollouts


class Workspace(NamedTuple):
    tuning: Tuning
    tree: Tree
    values: Values
    outcomes: Outcomes
    stream: Stream


def workspace_for(model: Model, parameters: ParallelUpdate, cars: int, seed: int) -> Workspace:
    """An empty tree for one decision after the other, about so many cars, humans included."""
    settings = model.settings
    tuning = learning.tuning_of(parameters, settings.hold_steps * settings.dt)
    # A node lasts as many decisions as it is deep.
    capacity = (tuning.rollouts + 1) * (tuning.max_depth + 1) + 1
    values = learning.new_values(capacity, settings.controlled, tuning)
    outcomes = new_outcomes(capacity, cars, settings)
    return Workspace(tuning, new_tree(capacity), values, outcomes, new_stream(seed))


def decide(model: Model, space: Workspace, cars: Records, step: int = 0) -> Choice:
    """The joint action for `cars` at a time step of the predicted traffic."""
    space.outcomes.known[:] = space.values.spent[:] = False
    space.outcomes.cars[ROOT] = cars
    node, mean_depth = _search(model, space, step)
    return Choice(int(space.tree.action[node]), float(space.outcomes.risk[node]), mean_depth)


def commit(space: Workspace, action: int | None) -> None:
    """Keep the subtree of the joint action that was carried out. With None, start afresh."""
    child = NO_NODE if action is None else child_with_action(space.tree, ROOT, action)
    if child == NO_NODE:
        clear(space.tree)
        learning.reset_node(space.values, ROOT)
    else:
        learning.keep_subtree(space.tree, space.values, child)


@kernel
def _search(model: Model, space: Workspace, step: int) -> tuple[int, float]:
    """Each rollout descends to a new or dangerous node and backs up its reward, with no random playout."""
    tuning, tree, values, outcomes, stream = space
    root: int = np.int64(ROOT)  # type: ignore[assignment]  # a literal would compile each callee twice
    _expand(model, outcomes.cars[root], step, 0.0, values.per_car[root], tuning.action_preference)
    escape, depth_sum = _escape_action(model, outcomes, step), 0
    for rollout in range(tuning.rollouts + 1):
        # A last one tries the way out that the previous decision kept open, which all others may have missed.
        node, is_leaf, escaping = root, False, rollout == tuning.rollouts
        while not is_leaf:
            action = (
                escape if escaping else learning.select_action(tree, values, node, tuning.exploration, stream)
            )
            node = _visit(model, space, node, action, step)
            is_leaf = escaping or tree.visits[node] == 0 or outcomes.risk[node] > 0.0
            is_leaf |= tree.depth[node] >= tuning.max_depth
        if not escaping or tree.visits[node] == 0:
            _learn(space, node)
        depth_sum += 0 if escaping else tree.depth[node]
    return _best_child(tree, values, outcomes), depth_sum / tuning.rollouts


@merged
def _escape_action(model: Model, outcomes: Outcomes, step: int) -> int:
    """The joint action with which each car at the root begins its least risky way out."""
    cars, joint = outcomes.cars[ROOT], 0
    judge(model, cars, step, outcomes.verdict, model.settings.foresight_steps)
    for i in range(model.settings.controlled - 1, -1, -1):
        action = CARRY_ON + min(outcomes.verdict.escape[i], 1)
        joint = joint * ACTIONS + (action if is_legal(cars[i], action, model.road) else CARRY_ON)
    return joint


@merged
def _visit(model: Model, space: Workspace, parent: int, action: int, step: int) -> int:
    """The child for a joint action, created and simulated if need be."""
    tuning, tree, values, outcomes, stream = space
    node, hold = child_with_action(tree, parent, action), model.settings.hold_steps
    if node == NO_NODE:
        node = add_child(tree, parent, action)
        learning.reset_node(values, node)
    if not outcomes.known[node]:
        start = step + tree.depth[parent] * hold
        copy_into(outcomes.cars[parent], outcomes.cars[node])
        humans = play(model, outcomes, node, action, start, stream)
        _expand(
            model, outcomes.cars[node], start + hold, humans, values.per_car[node], tuning.action_preference
        )
        values.spent[node] = outcomes.risk[node] > 0.0
    return node


@kernel
def _expand(
    model: Model, cars: Records, step: int, humans: float, options: Records, preference: bool
) -> None:
    """Prune illegal actions and estimate the others. The humans are expected to fare as they just did.

    Unlike eq. 20, the estimate includes the intention reward: ours follows from the action's lane alone.
    """
    for i in range(len(options)):
        for action in range(ACTIONS):
            options[i, action].estimate = ILLEGAL
            if is_legal(cars[i], action, model.road):
                own = action_reward(model, cars, i, action, step)
                options[i, action].estimate = own + humans / len(options)
        learning.set_priors(options[i], preference)


@merged
def _learn(space: Workspace, node: int) -> None:
    tuning, tree, values, outcomes, _ = space
    learning.back_up_reward(tree, values, node, outcomes.reward[node], tuning.discount)
    for car in range(outcomes.blame.shape[1] if tuning.parallel_update else 0):
        blame = outcomes.blame[node, car]
        if blame > 0.0:
            # A danger that is only foreseen may well be averted at another speed.
            any_push = tuning.brief_actions and blame >= 1.0
            learning.update_in_parallel(tree, values, node, car, outcomes.reward[node], any_push, tuning)


@kernel
def _best_child(tree: Tree, values: Values, outcomes: Outcomes) -> int:
    """The highest Q among the children that this decision found safe, or else the least risk."""
    chosen, highest = NO_NODE, (False, -np.inf)
    child = tree.first_child[ROOT]
    while child != NO_NODE:
        if outcomes.known[child]:
            safe = outcomes.risk[child] == 0.0
            rank = (safe, learning.q_value(tree, values, child) if safe else outcomes.reward[child])
            if rank > highest:
                chosen, highest = child, rank
        child = tree.next_sibling[child]
    return chosen
