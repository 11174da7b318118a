"""The predictor that follows lanes."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from cr_mcts_reach.scene.branches import BRANCH_IDS, branches_near, with_branches
from tests.sketches import straight
from tests.unknown_traffic.worlds import fork, seen


def predicted(sketch):
    blind, present = seen(sketch)
    return with_branches(blind, branches_near(blind, present)).others


def distance(motion, path):
    return shapely.distance(shapely.LineString(path), shapely.points(motion.x, motion.y)).max()


@settings(max_examples=12)
@given(along=st.floats(60, 81), speed=st.floats(4, 7), turns_away=st.booleans())
def test_both_arms_of_a_fork_are_covered_whichever_the_recording_takes(along, speed, turns_away):
    sketch, across, away = fork()
    sketch.ego((40, -30), 8, math.pi / 2)
    sketch.vehicle(away if turns_away else across, along, speed)
    branches = predicted(sketch)
    assert set(branches) == {101, 101 + BRANCH_IDS}
    for path in (across, away):
        assert min(distance(motion, path) for motion in branches.values()) < 0.6


def test_an_arm_that_a_vehicle_has_left_is_no_longer_a_branch():
    sketch, _, away = fork()
    sketch.ego((40, -30), 8, math.pi / 2)
    sketch.vehicle(away, 92, 5)
    (only,) = predicted(sketch).values()
    assert distance(only, away) < 0.3


@pytest.mark.parametrize(("drift", "lanes_covered"), [(0.0, [3.5]), (-0.04, [0.0, 3.5])])
def test_a_vehicle_that_drifts_may_change_lanes_or_stay(drift, lanes_covered):
    sketch, _ = straight(lanes=2)
    sketch.vehicle(np.array([(50, 3.5 + 10 * drift), (250, 3.5 + 210 * drift)]), 0, 10)
    ends = sorted(motion.y[-1] for motion in predicted(sketch).values())
    assert ends == pytest.approx(lanes_covered, abs=0.5)


def test_only_a_follower_in_the_egos_lane_is_expected_to_brake_for_it():
    sketch, lanes = straight(speed=0, lanes=2)
    behind, beside = sketch.vehicle(lanes[0], 2, 8), sketch.vehicle(lanes[1], 2, 8)
    others = predicted(sketch)
    assert others[behind].x[-1] < 20 - 4.5
    assert others[beside].x[-1] == pytest.approx(2 + 8 * 3, abs=0.1)


def test_a_driver_on_the_wrong_side_is_not_trusted_to_brake():
    sketch, lanes = straight(speed=0, oncoming=True)
    sketch.problem.initial_state.position = np.array([20.0, 3.5])
    wrong = sketch.vehicle(lanes[1][::-1], 2, 8)
    assert predicted(sketch)[wrong].x[-1] == pytest.approx(2 + 8 * 3, abs=0.1)
