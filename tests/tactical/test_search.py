"""Simultaneous moves, selection, and the search against enumeration."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cr_mcts_reach.planners.tactical import model as m
from cr_mcts_reach.planners.tactical.information_sets import open_set, select
from cr_mcts_reach.planners.tactical.rewards import own_cost
from cr_mcts_reach.planners.tactical.search import choose, play, search, workspace_for
from cr_mcts_reach.search.joint import action_of
from cr_mcts_reach.search.random import new_stream
from cr_mcts_reach.search.tree import ROOT, back_up, children, new_tree
from scenarios.recipes.tactical import merge_make_room
from tests.tactical.helpers import game_of, highway, scripted


def action_in(joint, player):
    return action_of(joint, player, m.ACTIONS)


def grown(iterations):
    model, state = game_of(merge_make_room())
    space = workspace_for(model, state, iterations, 0)
    search(model, space, state, ROOT, 0, iterations)
    return model, space


def test_no_choice_depends_on_another_move_in_the_same_stage():
    """Force one player through each of its actions: the others must choose as before."""
    model, space = grown(300)
    sets, players = space.sets, range(len(model.players))
    for forced, seed in itertools.product(players, range(10)):
        answers = set()
        for option in children(sets, space.first_set[ROOT] + forced):
            visits, sets.visits[option] = sets.visits[option], 0  # an untried action is always taken
            space.stream[:] = new_stream(seed)
            joint = choose(model, space, ROOT, 0)
            sets.visits[option] = visits
            assert action_in(joint, forced) == sets.action[option]
            answers.add(tuple(action_in(joint, other) for other in players if other != forced))
        assert len(answers) == 1


def test_an_information_set_pools_all_moves_of_the_others():
    model, space = grown(1000)
    stages, sets = space.stages, space.sets
    for node, player in itertools.product(np.flatnonzero(stages.child_count[: stages.size[0]]), range(3)):
        pooled = Counter()
        for child in children(stages, node):
            pooled[action_in(stages.action[child], player)] += stages.visits[child]
        own = children(sets, space.first_set[node] + player)
        assert {sets.action[c]: sets.visits[c] for c in own if sets.visits[c]} == pooled
    assert len(model.players) == 3
    assert stages.depth[: stages.size[0]].max() > 1


@given(
    st.lists(st.tuples(st.integers(0, 100), st.integers(1, 30)), min_size=2, max_size=m.ACTIONS),
    st.sampled_from([1e-4, 1.0, 1e3]),
)
def test_selection_is_ucb1_whatever_the_scale_of_the_utilities(arms, scale):
    sets = new_tree(10)
    open_set(sets, ROOT, 2 ** len(arms) - 1)
    for child, (utility, visits) in enumerate(arms, start=1):
        for _ in range(visits):
            back_up(sets, child, scale * utility)
    means, visits = np.array(arms, float).T
    if np.ptp(means) > 0:
        bounds = (means - means.min()) / np.ptp(means) + 2 * np.sqrt(math.log(visits.sum()) / visits)
        assert bounds[select(sets, ROOT, 2.0, new_stream(0)) - 1] >= bounds.max() - 0.0501


@pytest.mark.parametrize("desired", [10, 15, 19])
def test_a_lone_vehicle_gets_within_five_percent_of_the_enumerated_optimum(desired):
    sketch, _ = highway()
    sketch.ego((20, 0), 15)
    changes = {"horizon": 3, "desired_speed": desired, "lateral": False, "tactical": {"lookahead": 5}}
    model, state = game_of(sketch, **changes)
    whole = model._replace(settings=model.settings._replace(plan_steps=50))

    def cost(actions):
        return own_cost(scripted(whole, state, actions)[0][-1, 0])

    best = min(map(cost, itertools.product((m.KEEP, m.ACCELERATE, m.DECELERATE), repeat=5)))
    found = play(whole, state, 3000, 0).trace[10::10, 0]["action"].astype(int).tolist()
    assert cost(found) <= 1.05 * best + 1e-9
