"""The traffic model behind Table I."""

import itertools
from functools import partial

import numpy as np
import pytest

from benchmarks.passing_order import (
    CLASSICAL,
    EQUAL,
    PAPERS,
    UNSTARTED,
    delays,
    junction,
    ordered,
    traffic_rows,
)
from benchmarks.passing_order_traffic import FREE_TRAVEL, Run, path_claims, simulate, why_no_mean

SEEDS = range(1000, 1030)


@pytest.mark.parametrize("strategy", ["fifo", "mcts", CLASSICAL])
def test_replanned_traffic_never_shares_a_subzone_and_never_overtakes(strategy):
    crossing = junction(3)
    run = simulate(crossing, 450, 120, partial(ordered, strategy, nodes=200), seed=1)
    passed = np.isfinite(run.arrival)
    arrival, path = run.arrival[passed], run.path[passed]
    assert len(arrival) > 80
    assert np.all(arrival >= run.born[passed] + FREE_TRAVEL - 1e-9)
    enter, release = (arrival[:, None] + times for times in path_claims(crossing, path))
    for begins, ends in zip(enter.T, release.T, strict=True):
        claims = sorted(zip(begins[~np.isnan(begins)], ends[~np.isnan(ends)], strict=True))
        assert all(earlier[1] <= later[0] + 1e-9 for earlier, later in itertools.pairwise(claims))
    for lane in set(crossing.approach):
        assert np.all(np.diff(arrival[crossing.approach[path] == lane]) > 0)


@pytest.mark.parametrize("lanes", [1, 3])
def test_search_is_within_one_percent_of_the_optimum_at_twelve_vehicles(lanes):
    optimum, found, fifo = (delays(lanes, 12, SEEDS, name).mean() for name in ("exact", "mcts", "fifo"))
    assert optimum - 1e-9 <= found <= 1.01 * optimum < fifo


@pytest.mark.parametrize("lanes", [1, 3])
def test_search_is_no_worse_than_fifo_without_starting_from_it(lanes):
    """Classical MCTS shows that a search without that start can lose."""
    fifo, found, classical = (delays(lanes, 20, SEEDS, name) for name in ("fifo", UNSTARTED, CLASSICAL))
    assert np.all(found < fifo + EQUAL)
    assert found.mean() < fifo.mean()
    assert np.any(classical > fifo + EQUAL)


@pytest.mark.parametrize(("by_rules", "at_random"), [("mcts", "plain-mcts"), (PAPERS, CLASSICAL)])
def test_heuristic_rules_beat_random_playouts_at_thirty_vehicles(by_rules, at_random):
    assert delays(3, 30, SEEDS, by_rules).mean() < delays(3, 30, SEEDS, at_random).mean()


@pytest.mark.parametrize(("served_every", "growth"), [(2.0, 0.0), (3.0, 10.0)])
def test_queue_grows_by_what_arrives_and_is_not_served(served_every, growth):
    """Thirty vehicles come in a minute. A long delay that stays the same is no growth."""
    born = 2.0 * np.arange(600)
    arrival = 100 + served_every * np.arange(600)
    run = Run(np.zeros(600, int), born, born, np.where(arrival > 1200, np.inf, arrival))
    assert run.queue_growth(1200) == pytest.approx(growth, abs=0.05)


@pytest.mark.parametrize(
    ("growths", "verdict"),
    [
        ([-0.2, 0.1, 0.2], None),
        ([0.1, 0.11, 0.12], None),
        ([3, 4, 5], "still growing"),
        ([-3, 0, 3], "may be growing"),
    ],
)
def test_a_mean_delay_needs_a_queue_that_is_shown_to_be_steady(growths, verdict):
    assert why_no_mean(growths) == verdict


def test_the_table_gives_no_delay_for_fifo_in_the_heaviest_traffic(monkeypatch):
    monkeypatch.setattr("benchmarks.passing_order.PAPER", {450: {}})
    _, strategy, _, delay, *_ = next(traffic_rows(SEEDS[:3], jobs=1))
    assert (strategy, delay) == ("`fifo`", "still growing")
