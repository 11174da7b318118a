"""The search for one joint action, and the tree that is carried from one decision to the next."""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import kernel
from cr_mcts_reach.planners.parallel_update.actions import (
    ACTIONS,
    CARRY_ON,
    is_legal,
)
from cr_mcts_reach.planners.parallel_update.danger import judge, new_verdict
from cr_mcts_reach.planners.parallel_update.outcomes import Game, Outcomes, new_outcomes, play
from cr_mcts_reach.planners.parallel_update.rewards import action_reward
from cr_mcts_reach.planners.parallel_update.values import (
    ESTIMATE,
    ILLEGAL,
    Tuning,
    Values,
    back_up_reward,
    keep_subtree,
    new_values,
    q_value,
    reset_node,
    select_action,
    set_priors,
    update_in_parallel,
)
from cr_mcts_reach.planners.parallel_update.world import Cars, Model, Roadway
from cr_mcts_reach.search.random import new_stream
from cr_mcts_reach.search.tree import NO_NODE, ROOT, Tree, add_child, child_with_action, clear, new_tree


class Choice(NamedTuple):
    action: int  # joint
    risk: float  # 0 if every controlled car keeps a way out, up to 1 for a collision now
    mean_depth: float  # of the rollouts
    max_depth: int


class JointSearch:
    """Decides for the controlled cars, again and again, and reuses the subtree of each chosen action."""

    def __init__(self, cars: int, road: Roadway, model: Model, tuning: Tuning, seed: int) -> None:
        # A node outlives at most as many decisions as it is deep.
        capacity = (tuning.rollouts + 1) * (tuning.max_depth + 1) + 1
        self.tuning = tuning
        self.game = Game(road, model, new_verdict(cars, model), new_stream(seed))
        self.tree = new_tree(capacity)
        self.values = new_values(capacity, model.controlled)
        self.outcomes = new_outcomes(capacity, cars, model.controlled)

    def decide(self, cars: Cars, step: int = 0) -> Choice:
        """Search from `cars` at a time step of the recorded traffic."""
        self.outcomes.known[:] = self.values.spent[:] = False
        self.outcomes.cars[ROOT] = cars
        node, mean_depth, max_depth = _search(
            self.tree, self.values, self.outcomes, self.game, self.tuning, step
        )
        return Choice(int(self.tree.action[node]), float(self.outcomes.risk[node]), mean_depth, max_depth)

    def commit(self, action: int | None) -> None:
        """Keep the subtree of the joint action that was carried out. With None, start afresh."""
        child = NO_NODE if action is None else child_with_action(self.tree, ROOT, action)
        if child == NO_NODE:
            clear(self.tree)
            reset_node(self.values, ROOT)
        else:
            keep_subtree(self.tree, self.values, child)


@kernel
def _search(
    tree: Tree, values: Values, outcomes: Outcomes, game: Game, tuning: Tuning, step: int
) -> tuple[int, float, int]:
    root: int = np.int64(ROOT)  # type: ignore[assignment]  # a literal would compile each callee twice
    _expand(values, root, outcomes.cars[root], step, 0.0, game, tuning)
    depth_sum, max_depth = 0, 0
    for _ in range(tuning.rollouts):
        node = root
        while True:
            action = select_action(tree, values, node, tuning.exploration, game.stream)
            node = _visit(tree, values, outcomes, node, action, game, tuning, step)
            if tree.visits[node] == 0 or outcomes.risk[node] > 0.0 or tree.depth[node] >= tuning.max_depth:
                break
        _learn(tree, values, outcomes, node, tuning)
        depth_sum += tree.depth[node]
        max_depth = max(max_depth, tree.depth[node])

    # The rollouts may all have missed the way out that the last decision kept open.
    judge(outcomes.cars[root], step, game.road, game.model, game.verdict, game.model.foresight_steps)
    node = _visit(tree, values, outcomes, root, _escape_action(outcomes.cars[root], game), game, tuning, step)
    if tree.visits[node] == 0:
        _learn(tree, values, outcomes, node, tuning)
    return _best_child(tree, values, outcomes), depth_sum / tuning.rollouts, max_depth


@kernel
def _visit(
    tree: Tree,
    values: Values,
    outcomes: Outcomes,
    parent: int,
    action: int,
    game: Game,
    tuning: Tuning,
    step: int,
) -> int:
    """The child for a joint action, created and simulated if need be."""
    node = child_with_action(tree, parent, action)
    if node == NO_NODE:
        node = add_child(tree, parent, action)
        reset_node(values, node)
    if not outcomes.known[node]:
        start = step + tree.depth[parent] * game.model.hold_steps
        humans = play(outcomes, parent, node, action, start, game)
        _expand(values, node, outcomes.cars[node], start + game.model.hold_steps, humans, game, tuning)
        values.spent[node] = outcomes.risk[node] > 0.0
    return node


@kernel
def _expand(
    values: Values, node: int, cars: Cars, step: int, humans: float, game: Game, tuning: Tuning
) -> None:
    """Prune illegal actions and estimate the others. The humans are expected to fare as they just did."""
    for i in range(game.model.controlled):
        options = values.per_car[node, i]
        for action in range(ACTIONS):
            options[action, ESTIMATE] = ILLEGAL
            if is_legal(cars[i], action, game.road):
                own = action_reward(cars, i, action, step, game.road, game.model)
                options[action, ESTIMATE] = own + humans / game.model.controlled
        set_priors(options, tuning.action_preference)


@kernel
def _learn(tree: Tree, values: Values, outcomes: Outcomes, node: int, tuning: Tuning) -> None:
    back_up_reward(tree, values, node, outcomes.reward[node], tuning.discount)
    if tuning.parallel_update:
        for car in range(outcomes.to_blame.shape[1]):
            if outcomes.to_blame[node, car]:
                update_in_parallel(tree, values, node, car, outcomes.reward[node], tuning)


@kernel
def _escape_action(cars: Cars, game: Game) -> int:
    joint = 0
    for i in range(game.model.controlled - 1, -1, -1):
        action = CARRY_ON + min(game.verdict.escape[i], 1)
        joint = joint * ACTIONS + (action if is_legal(cars[i], action, game.road) else CARRY_ON)
    return joint


@kernel
def _best_child(tree: Tree, values: Values, outcomes: Outcomes) -> int:
    """The highest Q among the children that this decision found safe, or else the least risk."""
    chosen, highest = NO_NODE, (False, -np.inf)
    child = tree.first_child[ROOT]
    while child != NO_NODE:
        if outcomes.known[child]:
            safe = outcomes.risk[child] == 0.0
            rank = (safe, q_value(tree, values, child) if safe else outcomes.reward[child])
            if rank > highest:
                chosen, highest = child, rank
        child = tree.next_sibling[child]
    return chosen
