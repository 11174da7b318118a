"""The compact statistics against a table with one entry for every joint action."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cr_mcts_reach.planners.parallel_update import values as v
from cr_mcts_reach.search.random import new_stream
from cr_mcts_reach.search.tree import ROOT, add_child, child_with_action, new_tree
from tests.parallel_update.worlds import BRIEF, DT

TUNING = v.tuning_of(BRIEF, DT)


def empty(cars):
    return new_tree(200), v.new_values(200, cars, TUNING)


def test_backup_is_the_discounted_mean():
    tree, values = empty(1)
    child = add_child(tree, ROOT, 0)
    grandchild = add_child(tree, child, 0)
    v.back_up_reward(tree, values, child, 12.0, 0.9)
    v.back_up_reward(tree, values, grandchild, -50.0, 0.9)
    assert v.q_value(tree, values, child) == pytest.approx((12 - 0.9 * 50) / 1.9)
    assert tree.visits[:3].tolist() == [2, 2, 1]


def test_parallel_update_reaches_the_siblings_of_the_papers_example():
    """Section V-B: action 20 endangers car 1, so 27 actions are parallel, less 9, 36 and 63."""
    tree, values = empty(2)
    nodes = [add_child(tree, ROOT, action) for action in range(81)]
    v.back_up_reward(tree, values, nodes[20], -50.0, 0.99)
    v.update_in_parallel(tree, values, nodes[20], 0, -50.0, True, TUNING)
    reached = {action for action, node in enumerate(nodes) if v.parallel_share(tree, values, node)[1]}
    assert reached == {action for action in range(81) if action % 9 < 3} - {9, 36, 63}
    assert [v.q_value(tree, values, nodes[action]) for action in reached] == [-50.0] * 24
    assert tree.visits[nodes].sum() == 1
    assert values.weight[ROOT] == pytest.approx(0.99 + 24 * 0.01)


def test_each_ancestor_gets_one_update_for_every_legal_action_that_is_marked_down():
    """The second car is in the rightmost lane, which leaves 16 of the 24."""
    tree, values = empty(2)
    parent = add_child(tree, ROOT, 40)
    values.per_car["estimate"][parent, 1, :3] = v.ILLEGAL
    v.update_in_parallel(tree, values, add_child(tree, parent, 47), 0, -50.0, True, TUNING)
    assert values.weight[[parent, ROOT]] == pytest.approx([16 * 0.01, 16 * 0.01**2])
    assert tree.total[[parent, ROOT]] == pytest.approx(-50 * values.weight[[parent, ROOT]])


@given(st.integers(1, 3), st.integers(0, 10_000), st.booleans())
def test_selection_agrees_with_a_full_table(cars, seed, preference):
    generator, (tree, values) = np.random.default_rng(seed), empty(cars)
    estimates = generator.uniform(0, 3, (cars, 9))
    estimates[:, generator.integers(9)] = v.ILLEGAL
    values.per_car["estimate"][ROOT] = estimates
    for options in values.per_car[ROOT]:
        v.set_priors(options, preference)
    digits = np.array([joint[::-1] for joint in itertools.product(range(9), repeat=cars)])
    first = estimates[np.arange(cars), digits].sum(axis=1)
    legal = np.isfinite(first)
    prior = np.exp(first) / np.exp(first).sum() if preference else np.ones(len(first))
    total, weight, visits = np.zeros((3, len(first)))

    for _ in range(30):
        q = np.where(weight > 0, total / np.maximum(weight, 1), first if preference else first[legal].mean())
        scores = np.where(
            legal, q + 5 * prior * np.sqrt(math.log(max(visits.sum(), 1)) / (1 + visits)), -np.inf
        )
        action = v.select_action(tree, values, ROOT, 5.0, new_stream(seed))
        assert scores[action] == pytest.approx(scores.max())
        node = child_with_action(tree, ROOT, action)
        node = add_child(tree, ROOT, action) if node < 0 else node
        reward, updates = generator.uniform(-5, 5), 1 * (np.arange(len(first)) == action)
        v.back_up_reward(tree, values, node, reward, 0.99)
        if reward < 0:
            car = int(generator.integers(cars))
            v.update_in_parallel(tree, values, node, car, reward, True, TUNING)
            others_hold = (np.delete(digits, car, axis=1) % 3 == 1).all(axis=1)
            exempt = (digits[:, car] % 3 == 0) & others_hold
            updates += (digits[:, car] // 3 == digits[action, car] // 3) & ~exempt
        total += reward * updates
        weight += updates
        visits[action] += 1


@given(st.lists(st.integers(0, 1000), min_size=1, max_size=60), st.integers(0, 1000))
def test_a_kept_subtree_has_the_same_paths_and_values(parents, pick):
    tree, values = empty(1)
    for i, parent in enumerate(parents):
        v.back_up_reward(tree, values, add_child(tree, parent % (i + 1), i), float(parent), 0.9)

    def below(top):
        found = {top: ()}
        for node in range(top + 1, tree.size[0]):
            if tree.parent[node] in found:
                found[node] = (*found[tree.parent[node]], tree.action[node])
        return {path: (tree.visits[n], tree.total[n], values.weight[n]) for n, path in found.items()}

    top = 1 + pick % len(parents)
    expected = below(top)
    v.keep_subtree(tree, values, top)
    assert below(ROOT) == expected
    assert tree.size[0] == len(expected)
