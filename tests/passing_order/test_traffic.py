"""The traffic model behind Table I."""

import itertools

import numpy as np
import pytest

from benchmarks.passing_order import delays, junction
from benchmarks.passing_order_traffic import FREE_TRAVEL, path_claims, simulate, snapshot
from cr_mcts_reach.parameters.passing_order import PassingOrder


@pytest.mark.parametrize("strategy", ["fifo", "mcts"])
def test_replanned_traffic_never_shares_a_subzone_and_never_overtakes(strategy):
    crossing = junction(3)
    run = simulate(crossing, 450, 120, PassingOrder(strategy=strategy, nodes=200), seed=1)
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
    crossing = junction(lanes)
    problems = [snapshot(crossing, 12, seed) for seed in range(30)]
    optimum = delays(problems, strategy="exact").mean()
    assert (
        optimum - 1e-9 <= delays(problems).mean() <= 1.01 * optimum < delays(problems, strategy="fifo").mean()
    )


def test_heuristic_rules_beat_random_playouts_at_thirty_vehicles():
    crossing = junction(3)
    problems = [snapshot(crossing, 30, seed) for seed in range(20)]
    assert delays(problems).mean() < delays(problems, strategy="plain-mcts").mean()
