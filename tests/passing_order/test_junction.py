"""Junctions and subzones against geometry that is known in closed form."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cr_mcts_reach.parameters.passing_order import PassingOrder
from cr_mcts_reach.planners.passing_order.claims import claims_of
from cr_mcts_reach.scene.junction import LEFT_TURN, RIGHT_TURN, STRAIGHT, find_junctions
from cr_mcts_reach.scene.junction_subzones import HALF_WIDTH
from scenarios.builder import Sketch, arc, connect, line
from scenarios.recipes import basics
from scenarios.recipes.passing_order import one_lane_junction, three_lane_junction


def junctions(sketch):
    return find_junctions(sketch.scenario.lanelet_network)


def two_roads(angle, heading=0.0):
    """They cross in the middle of lanelets that are 30 m long."""
    sketch = Sketch("TwoRoads")
    for direction in (heading, heading + angle):
        unit = np.array([math.cos(direction), math.sin(direction)])
        connect(*(sketch.lane(line(a * unit, b * unit)) for a, b in ((-60, -15), (-15, 15), (15, 60))))
    return sketch


@given(st.floats(0.5, 2.6), st.floats(-math.pi, math.pi))
def test_the_subzone_of_two_straight_roads_is_their_rhombus(angle, heading):
    (junction,) = junctions(two_roads(angle, heading))
    half = HALF_WIDTH * (1 + abs(math.cos(angle))) / math.sin(angle)
    (shared,) = np.flatnonzero(~np.isnan(junction.subzones.begin).any(axis=0))
    np.testing.assert_allclose(junction.subzones.begin[:, shared], 15 - half)
    np.testing.assert_allclose(junction.subzones.end[:, shared], 15 + half)


def test_one_lane_junction_has_the_textbook_conflicts():
    (junction,) = junctions(one_lane_junction())
    assert np.bincount(junction.turn).tolist() == [4, 4, 4]
    used = (~np.isnan(junction.subzones.begin)).astype(int)
    meet = np.triu(used @ used.T > 0, 1)
    ends = np.array([path[-1] for path in junction.lines])
    parting = junction.approach[:, None] == junction.approach
    merging = np.isclose(ends[:, None], ends).all(axis=2)
    assert (meet & ~parting & ~merging).sum() == 16
    assert (meet & merging).sum() == (meet & parting).sum() == 12


def test_three_lane_junction_has_twelve_approaches():
    (junction,) = junctions(three_lane_junction())
    assert len(set(junction.approach)) == 12
    assert np.bincount(junction.turn)[[STRAIGHT, LEFT_TURN, RIGHT_TURN]].tolist() == [8, 4, 4]


@pytest.mark.parametrize("recipe", [basics.following, basics.curve, basics.dense_merge])
def test_lanes_side_by_side_are_no_junction(recipe):
    assert junctions(recipe()) == []


def test_a_ramp_is_a_junction_whose_paths_merge():
    sketch = Sketch("Ramp")
    onward = sketch.lane(line((0, 0), (80, 0)))
    connect(sketch.lane(line((-90, 0), (-30, 0))), sketch.lane(line((-30, 0), (0, 0))), onward)
    bend = sketch.lane(arc((0, -30), 30, math.pi, math.pi / 2))
    connect(sketch.lane(line((-30, -90), (-30, -30))), bend, onward)
    (junction,) = junctions(sketch)
    assert junction.turn.tolist() == [STRAIGHT, RIGHT_TURN]
    assert not junction.subzones.crossing.any()


def test_followers_keep_the_gap_of_equation_4_for_their_leaders_turn():
    (junction,) = junctions(one_lane_junction())
    paths = np.flatnonzero(junction.approach == junction.approach[0])
    separation = claims_of(junction, paths, np.full(3, 10.0), np.full(3, 4.5), PassingOrder()).separation
    gaps = dict(zip(junction.turn[paths], np.diag(separation), strict=True))
    assert gaps == pytest.approx({STRAIGHT: 1.5, LEFT_TURN: 2.0, RIGHT_TURN: 1.5})


def test_a_slow_lorry_holds_a_crossing_until_its_rear_has_left():
    (junction,) = junctions(two_roads(math.pi / 2))
    claims = claims_of(junction, np.arange(2), np.array([2.0, 10.0]), np.array([18.0, 4.5]), PassingOrder())
    assert claims.separation[0, 1] == pytest.approx((15 + HALF_WIDTH + 18) / 2 - (15 - HALF_WIDTH) / 10)
