"""The paper's three experiments."""

import numpy as np
import pytest
from scipy import stats

import cr_mcts_reach as crm
from benchmarks import tactical_layouts as layouts
from benchmarks.tactical import comparable_costs, study
from scenarios.recipes.tactical import merge_two_cars

EGO, OTHER = 901, 902


def test_cooperation_lowers_the_total_cost_on_generated_layouts():
    plays = study(layouts.two_cars, (0.0, 1.0), range(1000, 1030), jobs=1)
    assert all(own.moved_left(0).all() for own in plays.values())
    selfish, cooperative = (costs[-1] for costs in comparable_costs(plays).values())
    assert stats.ttest_rel(cooperative, selfish, alternative="less").pvalue < 0.05


@pytest.mark.parametrize("layout", [layouts.two_cars, layouts.open_gap, layouts.make_room])
def test_a_seed_fixes_a_layout(layout):
    def starts(seed):
        problems = layout(seed).problems.planning_problem_dict.values()
        return [(*own.initial_state.position, own.initial_state.velocity) for own in problems]

    assert starts(1000) == starts(1000) != starts(1001)


def test_an_unsafe_play_is_no_merge_and_takes_its_layout_out_of_every_cost():
    def layout(seed):
        return merge_two_cars(room=(80.0, 12.0)[seed])

    (plays,) = study(layout, (1.0,), range(2), jobs=1).values()
    assert plays.safe.tolist() == plays.moved_left(0).tolist() == [True, False]
    costs = comparable_costs({0.0: plays._replace(safe=np.ones(2, bool)), 1.0: plays})
    np.testing.assert_array_equal(costs[0.0], plays.costs[:1].T)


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
