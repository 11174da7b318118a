"""The paper's three experiments."""

import numpy as np

import cr_mcts_reach as crm
from benchmarks.tactical import SEEDS, bundled, costs, traces

EGO, OTHER = 901, 902


def test_cooperation_lowers_the_total_cost_and_raises_the_other_cars():
    """The step from λ = 0.5 to 1 is smaller than the spread between seeds, so it takes many."""
    scene = bundled("merge_two_cars")
    means = np.array([costs(traces(scene, share, SEEDS)).mean(axis=0) for share in (0, 0.5, 1)])
    assert (np.diff(means.sum(axis=1)) < 0).all()
    assert (np.diff(means[:, 1]) > 0).all()


def driven(name):
    run = crm.simulate(crm.example_path(name), planner="tactical", duration=9, tactical={"iterations": 1500})
    assert run.metrics["collision_free"]
    assert run.metrics["feasible"]
    assert run.metrics["failed_decisions"] == run.metrics["handovers"] == 0
    return run.trajectories


def test_the_ego_opens_a_gap_for_a_merging_car():
    cars = driven("merge_open_gap")
    ego, merger, follower = cars[EGO], cars[OTHER], cars[903]
    assert abs(merger.y[-1] - 3.5) < 0.5
    assert ego.x[-1] < merger.x[-1] < 76 + 12 * 9
    before_it_moves = np.argmax(merger.y > 0.2)
    assert ego.speed[before_it_moves] < 11
    assert follower.speed.min() < 11
    assert merger.speed.min() > 6


def test_a_car_changes_lane_to_make_room():
    cars = driven("merge_make_room")
    assert abs(cars[OTHER].y[-1] - 7) < 0.5
    assert abs(cars[EGO].y[-1] - 3.5) < 0.5
    assert cars[EGO].speed.min() > 9
