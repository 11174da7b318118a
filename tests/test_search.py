"""The single-player search: its rules, its optimality and the traffic that it simulates."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cr_mcts_reach as crm
from cr_mcts_reach.planners.common.drivers import driver_model
from cr_mcts_reach.planners.sp_mcts import model as m
from cr_mcts_reach.planners.sp_mcts.archive import new_archive, try_schedules
from cr_mcts_reach.planners.sp_mcts.reactors import reactors_of
from cr_mcts_reach.planners.sp_mcts.rewards import UNSAFE
from cr_mcts_reach.planners.sp_mcts.rollout import action_probabilities
from cr_mcts_reach.planners.sp_mcts.search import search
from cr_mcts_reach.planners.sp_mcts.simulation import traced
from cr_mcts_reach.search import tree as trees
from cr_mcts_reach.search.random import new_stream, weighted
from cr_mcts_reach.search.selection import max_child, sp_uct
from tests.oracle import assert_sound, solve
from tests.sketches import straight


def model_of(scene):
    bounds = np.repeat(np.array(scene.config.search.intervals)[:, None], scene.steps, axis=1)
    with driver_model(scene.config) as idm:
        return m.model_of(scene, bounds, m.Effort(), reactors_of(scene, idm))


@given(st.lists(st.tuples(st.integers(0, 2), st.floats(0, 1)), min_size=1, max_size=30))
def test_sp_uct_follows_its_formula(visits):
    tree = trees.new_tree(4)
    children = [trees.add_child(tree, trees.ROOT, action) for action in range(3)]
    for action, reward in visits:
        trees.back_up(tree, children[action], reward)
    for action, child in enumerate(children):
        own = [reward for taken, reward in visits if taken == action]
        expected = math.inf
        if own:
            bonus = 0.3 * math.sqrt(math.log(len(visits)) / len(own))
            expected = np.mean(own) + bonus + math.sqrt(np.var(own) + 0.01 / len(own))
        assert sp_uct(tree, child, 0.3, 0.01) == pytest.approx(expected)
    assert tree.best[max_child(tree, trees.ROOT)] == max(reward for _, reward in visits)


def test_weighted_draws_follow_their_weights():
    stream, weights = new_stream(1), np.array([1.0, 0.0, 3.0])
    counts = np.bincount([weighted(stream, weights, 3) for _ in range(4000)])
    assert counts / 4000 == pytest.approx([0.25, 0, 0.75], abs=0.02)


@pytest.mark.parametrize("name", ["following", "braking_leader", "curve", "chaser", "crossing"])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_search_comes_within_two_percent_of_enumeration(name, seed):
    scene = crm.load_scene(crm.example_path(name), config=crm.Config(seed=seed))
    model = model_of(scene)
    every = try_schedules(model, new_archive(6), np.array(list(itertools.product(range(5), repeat=6))))[
        "cost"
    ]
    safe = every[every < UNSAFE]  # with the colliding ones, the range would be too wide to miss
    found = crm.compute(scene, original=False).cost
    assert safe.min() - 1e-9 <= found <= safe.min() + 0.02 * np.ptp(safe)


def test_the_tree_alone_beats_a_single_rollout_and_uses_its_budget():
    scene = crm.load_scene(crm.example_path("crossing"))
    model, settings = model_of(scene), scene.config.updated(search={"refine": False})
    full = search(model, settings.search, 0)
    short = search(model, settings.updated(search={"iterations": 6}).search, 0)
    assert full.tree.visits[trees.ROOT] == 1000
    assert full.archive.costs.min() < short.archive.costs.min()


def test_rollouts_draw_riskier_actions_less_often():
    model = model_of(crm.load_scene(crm.example_path("following")))
    path, weights = model.start.copy()[0], np.zeros((2, 5))
    action_probabilities(model, path, 0, *weights)
    assert weights[0] == pytest.approx([0.1, 0.25, 0.3, 0.25, 0.1])  # the table's row for the desired speed
    path.lead_gap, path.lead_speed = 8.0, 10.0
    action_probabilities(model, path, 0, *weights)
    assert weights[0].sum() == pytest.approx(1)
    assert weights[0, 0] > weights[0, 4]
    assert weights[0, 1] > weights[0, 3]


def with_follower():
    sketch, lanes = straight(14)
    sketch.problem.initial_state.position = np.array([45.0, 0.0])
    sketch.vehicle(lanes[0], 22, 14)
    return sketch


def test_a_follower_brakes_for_the_ego_and_only_then():
    sketch = with_follower()
    model = model_of(crm.load_scene(sketch.scenario, sketch.problem))
    deficits = {}
    for action in (1, 4):
        deficits[action] = traced(model, np.full(6, action)).drivers["deficit"][:, 0, 0]
    assert deficits[1][-1] > 2 > 4 * deficits[4][-1]
    assert np.diff(deficits[1]).max() / 0.1 <= 3 + 1e-9


def test_the_followers_braking_changes_the_decision():
    """Both runs face the same prediction; in one the follower is unable to brake."""
    options = {"desired_speed": 6, "weights": {"courtesy": 0.3}, "original": False}
    considerate = solve(with_follower(), **options)
    unaware = solve(with_follower(), drivers={"max_braking": 0}, **options)
    assert considerate.intervals.mean() > unaware.intervals.mean() + 0.5
    assert considerate.witness.v_s[-1] > unaware.witness.v_s[-1] + 1


@pytest.mark.parametrize("actions", ["disjoint", [[-5, -2], [-0.5, 0.5]]])
def test_other_action_sets(actions):
    result = crm.compute(crm.example_path("following"), search={"actions": actions}, adaptive=False)
    assert_sound(result)
    allowed = crm.Config().updated(search={"actions": actions}).search.intervals
    assert set(map(tuple, result.intervals.tolist())) <= set(allowed)


def test_a_time_budget_replaces_the_iterations():
    result = crm.compute(crm.example_path("following"), search={"iterations": 1, "time_budget": 0.3})
    assert_sound(result)
    assert sum(option.visits for option in result.decisions[0].options) > 50


def test_every_decision_lists_the_chosen_option_as_its_best(crossing):
    assert [decision.time for decision in crossing.decisions] == [0, 0.5, 1, 1.5, 2, 2.5]
    for decision in crossing.decisions:
        (chosen,) = (option for option in decision.options if option.chosen)
        assert chosen.value == max(option.value for option in decision.options)
        assert chosen.value == pytest.approx(1 / (1 + crossing.cost))
