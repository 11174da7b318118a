"""Whose fault a collision is."""

import numpy as np
import pytest

import cr_mcts_reach as crm
from cr_mcts_reach.simulation.blame import at_fault
from cr_mcts_reach.simulation.judging import collisions
from tests.sketches import straight
from tests.unknown_traffic.worlds import crossing


def blamed(sketch, vehicle):
    (contact,) = collisions(sketch.scenario, [vehicle])
    return at_fault(sketch.scenario, contact)


def test_a_rear_end_collision_is_the_followers_fault():
    sketch, lanes = straight()
    leader, follower = sketch.vehicle(lanes[0], 50, 5), sketch.vehicle(lanes[0], 20, 10)
    assert blamed(sketch, follower) and not blamed(sketch, leader)


@pytest.mark.parametrize(("changed_at", "is_to_blame"), [(55, False), (75, True)])
def test_who_has_just_cut_in_is_to_blame_for_being_hit_from_behind(changed_at, is_to_blame):
    sketch, lanes = straight(lanes=2)
    changing = sketch.vehicle(np.array([(0, 3.5), (changed_at - 8, 3.5), (changed_at, 0), (300, 0)]), 45, 5)
    sketch.vehicle(lanes[0], 5, 10)  # it gets there at x = 80, after 7 s
    assert blamed(sketch, changing) == is_to_blame


def test_both_are_to_blame_for_touching_side_by_side_or_at_a_crossing():
    sketch, lanes = straight(lanes=2)
    pair = sketch.vehicle(lanes[0], 20, 10), sketch.vehicle(np.array([(20, 3.5), (120, 0)]), 0, 10)
    assert all(blamed(sketch, vehicle) for vehicle in pair)
    sketch, main, side = crossing()
    pair = sketch.vehicle(main, 20, 10), sketch.vehicle(side, 60, 10)
    assert all(blamed(sketch, vehicle) for vehicle in pair)


@pytest.mark.parametrize(("stops_at", "is_to_blame"), [(1.0, False), (5.0, True)])
def test_standing_in_the_way_is_blameless_only_after_a_while(stops_at, is_to_blame):
    sketch, main, side = crossing()
    standing = sketch.vehicle(main, 60 - 4 * stops_at, lambda t: 4 * (t < stops_at))
    sketch.vehicle(side, 36, 10)  # it gets there after 6 s
    assert blamed(sketch, standing) == is_to_blame


def test_the_metrics_blame_an_ego_that_cannot_stop_but_not_one_that_is_run_into():
    sketch, _ = straight(25)
    sketch.parked((40, 0))
    drive = crm.simulate(sketch.scenario, sketch.problem, duration=2)
    assert drive.metrics["at_fault_collisions"] == drive.metrics["collisions"] == [[901, 101]]
    assert "901 with 101 (at fault)" in drive.summary()
    sketch, lanes = straight(2)
    sketch.vehicle(lanes[0], 5, 35)
    metrics = crm.simulate(sketch.scenario, sketch.problem, duration=2).metrics
    assert (metrics["collisions"], metrics["at_fault_collisions"]) == ([[901, 101]], [])
