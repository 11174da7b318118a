"""Algorithm 1 against its printed form, and the searches against enumeration."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.parameters.passing_order import PassingOrder
from cr_mcts_reach.planners.passing_order import exact
from cr_mcts_reach.planners.passing_order.claims import Claims
from cr_mcts_reach.planners.passing_order.model import new_problem
from cr_mcts_reach.planners.passing_order.playout import ANY_ORDER, BY_RULES, complete, new_walk, restart
from cr_mcts_reach.planners.passing_order.rewards import fifo, interpret
from cr_mcts_reach.planners.passing_order.search import Method, schedule, search
from cr_mcts_reach.search.random import new_stream
from cr_mcts_reach.search.tree import new_tree

seeds = st.integers(0, 10**6)


def random_case(seed, count, lanes=3, constrained=False):
    rng = np.random.default_rng(seed)
    lane, earliest = rng.integers(lanes, size=count), np.sort(rng.uniform(0, 5, count))
    shared = np.where(rng.random((count, 5)) < 0.4, rng.uniform(0, 2, (count, 5)), np.nan)
    enter = np.hstack([shared, np.where(lane[:, None] == np.arange(lanes), 0.0, np.nan)])
    claims = Claims(enter, enter + rng.choice([1.5, 2.0], (count, 1)))
    extra = {}
    if constrained:
        extra["closed"] = [[(t, t + 1.5) for t in rng.uniform(0, 10, rng.integers(3))] for _ in lane]
        extra["latest"] = np.where(rng.random(count) < 0.2, earliest + 0.5, np.inf)
    return lane, claims, new_problem(lane, earliest, claims.separation, claims.lead, **extra)


def valid_orders(lane):
    for lanes in set(itertools.permutations(lane.tolist())):
        queues = {own: iter(np.flatnonzero(lane == own)) for own in set(lanes)}
        yield [next(queues[own]) for own in lanes]


def solved(problem, seed=0, **settings):
    return schedule(problem, PassingOrder(**settings), new_stream(seed))


@given(seeds, st.integers(1, 8))
def test_interpretation_is_algorithm_1_subzone_by_subzone(seed, covered):
    _, claims, problem = random_case(seed, 8)
    order = np.random.default_rng(seed).permutation(8)[:covered]
    free, expected = np.full(claims.enter.shape[1], -np.inf), np.full(8, np.nan)
    for vehicle in order:
        zones = np.flatnonzero(~np.isnan(claims.enter[vehicle]))
        assigned = np.maximum(problem.earliest[vehicle] + claims.enter[vehicle, zones], free[zones])
        expected[vehicle] = np.max(assigned - claims.enter[vehicle, zones])
        free[zones] = expected[vehicle] + claims.release[vehicle, zones]
    found = interpret(problem, order)
    np.testing.assert_allclose(found.arrival, expected)
    assert found.cost == pytest.approx(np.nansum(expected - problem.earliest))


@given(seeds, st.integers(1, 7), st.booleans())
def test_exact_solver_and_exhaustive_search_match_enumeration(seed, count, constrained):
    lane, _, problem = random_case(seed, count, constrained=constrained)
    best = min(interpret(problem, order).cost for order in valid_orders(lane))
    assert exact.solve(problem).cost == pytest.approx(best)
    assert solved(problem, nodes=5000).cost == pytest.approx(best)
    assert solved(problem, nodes=5000, strategy="plain-mcts").cost == pytest.approx(best)
    for method in (
        Method(BY_RULES, bound=True),
        Method(BY_RULES, bound=False),
        Method(ANY_ORDER, bound=False),
    ):
        assert search(problem, PassingOrder(nodes=5000), new_stream(0), method).cost == pytest.approx(best)


def test_classical_playouts_draw_every_valid_order_equally_often():
    """As shuffling and discarding would. Drawing a lane would favour those in short lanes."""
    lane = np.array([0, 1, 1, 1, 2, 2])
    problem = new_problem(lane, np.arange(6), np.zeros((6, 6)), np.zeros((6, 6)))
    walk, stream, drawn = new_walk(problem), new_stream(0), Counter()
    for _ in range(3000):
        restart(problem, walk)
        complete(problem, walk, stream, ANY_ORDER)
        drawn[tuple(walk.order)] += 1
    assert set(drawn) == set(map(tuple, valid_orders(lane)))
    assert stats.chisquare(list(drawn.values())).pvalue > 0.001


@pytest.mark.parametrize(("bound", "whole_tree"), [(False, True), (True, False)])
def test_only_the_bound_spares_the_search_a_part_of_the_tree(monkeypatch, bound, whole_tree):
    lane, _, problem = random_case(1, 6)
    tree = new_tree(5001)
    monkeypatch.setattr("cr_mcts_reach.planners.passing_order.search.new_tree", lambda _: tree)
    search(problem, PassingOrder(nodes=5000), new_stream(0), Method(ANY_ORDER, bound))
    partial_orders = {tuple(order[:length]) for order in valid_orders(lane) for length in range(7)}
    assert (tree.size[0] == len(partial_orders)) == whole_tree


def test_exact_solver_stays_exact_when_its_memory_is_full(monkeypatch):
    _, _, problem = random_case(1, 12, lanes=4)
    roomy = exact.solve(problem).cost
    monkeypatch.setattr(exact, "_MEMORY", 8)
    assert exact.solve(problem).cost == pytest.approx(roomy)
    assert roomy < fifo(problem).cost


@given(seeds, st.integers(1, 30), st.sampled_from([1, 20, 300]), st.booleans())
def test_search_keeps_lanes_in_order_and_never_loses_its_fifo_start(seed, count, nodes, constrained):
    lane, _, problem = random_case(seed, count, lanes=5, constrained=constrained)
    found = solved(problem, seed, nodes=nodes)
    assert sorted(found.order) == list(range(count))
    assert all(np.all(np.diff(found.order[lane[found.order] == own]) > 0) for own in set(lane))
    assert found.cost <= fifo(problem).cost
    arrival = found.arrival[:, None]
    assert not np.any((problem.closed[..., 0] < arrival) & (arrival < problem.closed[..., 1]))
    assert np.array_equal(found.order, solved(problem, seed, nodes=nodes).order)


def test_a_platoon_passes_before_an_earlier_single_vehicle():
    lane, earliest = np.array([0, 1, 1]), np.array([0.0, 0.1, 1.6])
    separation = np.array([[1.5, 4.0, 4.0], [1.5, 1.5, 1.5], [1.5, 1.5, 1.5]])
    problem = new_problem(lane, earliest, separation, np.zeros((3, 3)))
    assert fifo(problem).cost == pytest.approx(2 * 3.9)
    assert solved(problem).order.tolist() == [1, 2, 0]
    assert solved(problem).cost == pytest.approx(3.1)
    hurried = problem._replace(latest=np.array([0.2, np.inf, np.inf]))
    assert solved(hurried).order.tolist() == [0, 1, 2]


def test_exact_solver_refuses_what_it_cannot_finish():
    with pytest.raises(InputError, match="at most 24 vehicles"):
        solved(random_case(0, 25)[2], strategy="exact")


@pytest.mark.parametrize("change", [{"strategy": "best"}, {"nodes": 0}, {"gap_left": -1}, {"clearance": "1"}])
def test_bad_parameters_are_named(change):
    with pytest.raises(InputError, match=f"passing_order.{next(iter(change))}"):
        PassingOrder(**change)
