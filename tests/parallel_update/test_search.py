from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cr_mcts_reach.parameters.parallel_update import ParallelUpdate
from cr_mcts_reach.planners.parallel_update.actions import is_legal, push_of, shift_of
from cr_mcts_reach.planners.parallel_update.motion import advance, begin_action
from cr_mcts_reach.planners.parallel_update.search import commit, decide
from cr_mcts_reach.search.joint import action_of
from cr_mcts_reach.search.tree import ROOT, children
from tests.parallel_update.worlds import DT, cars_at, search_for


@pytest.mark.parametrize(
    ("lane", "speed", "shifts", "pushes"),
    [(1, 10, {-1, 0, 1}, {-1, 0, 1}), (0, 30, {0, 1}, {-1, 0}), (2, 0, {-1, 0}, {0, 1})],
)
def test_actions_off_the_road_or_beyond_the_speed_range_are_pruned(lane, speed, shifts, pushes):
    cars = cars_at((0, lane, speed))
    road = search_for(cars, 1)[0].road
    legal = {(shift_of(a), push_of(a)) for a in range(9) if is_legal(cars[0], a, road)}
    assert legal == {(shift, push) for shift in shifts for push in pushes}


@pytest.mark.parametrize("controlled", [1, 2, 3, 4])
def test_on_a_free_road_everyone_accelerates_in_lane(controlled):
    cars = cars_at(*((60 * i, i % 3, 10) for i in range(controlled)))
    choice = decide(*search_for(cars, controlled), cars)
    actions = [action_of(choice.action, i, 9) for i in range(controlled)]
    assert [(shift_of(a), push_of(a)) for a in actions] == [(0, 1)] * controlled
    assert choice.risk == 0


def tried_at_the_root(cars, **changes):
    """The joint actions that one decision for two cars simulated first, and which of them were dangerous."""
    model, search = search_for(cars, 2, **changes)
    assert search.tuning.rollouts == 200
    decide(model, search, cars)
    nodes = children(search.tree, ROOT)
    return search.tree.action[nodes], search.outcomes.risk[nodes] > 0


@pytest.mark.parametrize("changes", [{}, {"exploration": 120.0}, {"collision_reward": -25.0}])
def test_with_parallel_update_one_crash_to_each_side_is_enough(changes):
    """The first car has a neighbour on either side. Released configuration files store the 120."""
    cars = cars_at((0, 1, 10), (80, 1, 10), (0, 0, 10), (0, 2, 10))
    tried = {}
    for parallel in (False, True):
        joints, _ = tried_at_the_root(cars, parallel_update=parallel, action_preference=False, **changes)
        own = [action_of(joint, 0, 9) for joint in joints]
        tried[parallel] = sorted(shift_of(a) for a in own if shift_of(a) != 0 and push_of(a) >= 0)
    assert tried[True] == [-1, 1]
    assert len(tried[False]) == 36


@pytest.mark.parametrize("duration", [DT, ParallelUpdate().action_duration])
def test_with_action_preference_too_fewer_dangerous_actions_are_tried(duration):
    """The first car is drawn to its goal's lane, where a neighbour is in the way."""
    cars = cars_at((0, 1, 10), (80, 1, 10), (0, 0, 10))
    cars["goal_lane"][0], cars["goal_s"][0] = 0, 90.0
    shipped = asdict(ParallelUpdate(action_duration=duration))
    spared, plain = (
        tried_at_the_root(cars, **shipped | changes)[1].sum() for changes in ({}, {"parallel_update": False})
    )
    assert 0 < spared <= plain / 2


@pytest.mark.parametrize(("gap", "foresight", "pushes"), [(0.502, 0.0, {-1, 0, 1}), (8.4, 3.0, {1})])
def test_only_a_collision_marks_down_the_other_speeds(gap, foresight, pushes):
    """In one lane behind a slower car, only accelerating hits it, or leaves too little room to brake."""
    cars = cars_at((0, 0, 15), (5 + gap, 0, 10))
    model, search = search_for(cars, 1, lanes=1, foresight=foresight)
    decide(model, search, cars)
    marked = np.flatnonzero(search.values.per_car["weight"][ROOT, 0])
    assert {push_of(action) for action in marked} == pushes


def test_without_action_preference_a_reward_for_every_action_does_not_end_exploration():
    cars = cars_at((0, 0, 10), (40, 0, 10))
    cars["goal_lane"], cars["goal_s"] = 0, 90.0
    joints, dangerous = tried_at_the_root(cars, action_preference=False)
    assert len(joints) == 36
    assert not dangerous.any()


def test_the_tree_is_reused_only_if_asked():
    cars = cars_at((0, 1, 10))
    model, search = search_for(cars, 1)
    commit(search, decide(model, search, cars).action)
    assert search.tree.visits[ROOT] > 50
    commit(search, None)
    assert (search.tree.size[0], search.tree.visits[ROOT]) == (1, 0)


@given(st.lists(st.integers(0, 2), min_size=5, max_size=5), st.integers(0, 1000))
def test_nobody_collides_in_the_model(lanes, seed):
    places = np.random.default_rng(seed).permutation(5) * 10.0
    cars = cars_at(*((s, lane, 10) for s, lane in zip(places, lanes, strict=True)))
    cars["goal_lane"][:2] = 0
    model, search = search_for(cars, 2, seed=seed, rollouts=30)
    for step in range(25):
        action = decide(model, search, cars).action
        commit(search, action)
        begin_action(cars, action, 2)
        advance(model, cars, action, step, search.stream)
        near = (np.abs(cars["s"][:2, None] - cars["s"]) < 5) & (cars["lane"][:2, None] == cars["lane"])
        assert near.sum() == 2  # each with itself
