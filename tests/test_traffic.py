"""Driver models, risk measures and overlap tests against closed forms and shapely."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st
from shapely import affinity

import cr_mcts_reach as crm
from cr_mcts_reach.scene.classes import classify
from cr_mcts_reach.traffic import idm, overlap, risk
from tests.sketches import straight

DRIVER = idm.Idm(1.5, 2.0, 1.0, 2.0, 3.0)
offsets, angles, halves = st.floats(-6, 6), st.floats(-4, 4), st.floats(0.2, 3)


@given(st.floats(1, 25))
def test_idm_is_at_rest_at_its_equilibrium_gap(speed):
    gap = (2.0 + speed) / math.sqrt(1 - (speed / 30) ** 4)
    assert idm.free_acceleration(DRIVER, speed, 30.0) == pytest.approx(
        idm.interaction_braking(DRIVER, speed, speed, gap)
    )


def test_possibilities_pass_through_the_thesis_points():
    assert [risk.ttc_possibility(t) for t in (0.2, 1.0, 5.5, 10.0, 20.0)] == [1, 1, 0.5, 0, 0]
    assert [risk.tiv_possibility(t) for t in (0.1, 0.5, 0.75, 1.0, 1.5, 2.0, 9.0)] == [
        1,
        1,
        0.75,
        0.5,
        0.25,
        0,
        0,
    ]


@given(st.floats(1, 30), st.floats(0.1, 10), st.floats(0, 30), st.floats(1, 60))
def test_risk_grows_with_closing_speed(speed, more, leader, gap):
    assert risk.following_risk(speed, leader, gap) >= risk.following_risk(speed, leader + more, gap) - 1e-9


@given(offsets, offsets, angles, angles, halves, halves, halves, halves)
def test_overlap_agrees_with_shapely(x, y, turn_a, turn_b, long_a, wide_a, long_b, wide_b):
    a = affinity.rotate(shapely.box(-long_a, -wide_a, long_a, wide_a), turn_a, use_radians=True)
    b = affinity.rotate(shapely.box(x - long_b, y - wide_b, x + long_b, y + wide_b), turn_b, use_radians=True)
    assume(a.distance(b) > 1e-6 or a.intersection(b).area > 1e-6)
    first = overlap.Rectangle(0.0, 0.0, math.cos(turn_a), math.sin(turn_a), long_a, wide_a)
    second = overlap.Rectangle(x, y, math.cos(turn_b), math.sin(turn_b), long_b, wide_b)
    assert overlap.rectangles_overlap(first, second) == a.intersects(b)
    corners = np.array(b.exterior.coords[:-1])
    assert overlap.rectangle_hits_polygon(first, corners, 0, 4) == a.intersects(b)


def test_vehicles_are_classified_by_safe_distance():
    sketch, lanes = straight(10, lanes=2)  # 18 m
    expected = {
        sketch.vehicle(lanes[0], 35, 10): "direct",
        sketch.vehicle(lanes[0], 50, 10): "indirect",
        sketch.vehicle(lanes[1], 8, 10): "influence",
        sketch.vehicle(lanes[1], 80, 10): "non_influence",
    }
    assert classify(crm.load_scene(sketch.scenario, sketch.problem)) == expected


def test_a_leader_counts_at_standstill():
    sketch, lanes = straight(0)
    leader = sketch.vehicle(lanes[0], 27, 0)
    assert classify(crm.load_scene(sketch.scenario, sketch.problem)) == {leader: "direct"}
