"""The labels of trajectories that are given in closed form, so that what happens is known."""

from collections import defaultdict

import numpy as np
import pytest

import cr_mcts_reach as crm
from cr_mcts_reach.reach.maneuvers import identity_of, label_of, maneuvers_of
from scenarios.builder import Sketch, arc, connect, line
from tests.sketches import straight


def driven(sketch, *, braking=0.0, offsets=(0, 0), horizon=3):
    """The scene, s, d and maneuvers of an ego that brakes evenly and passes through evenly timed offsets."""
    scene = crm.load_scene(sketch.scenario, sketch.problems, config=crm.Config(horizon=horizon))
    start, t = scene.start, scene.times
    moving = np.minimum(t, start.v_s / braking) if braking else t
    s = start.s + start.v_s * moving - braking * moving**2 / 2
    d = start.d + np.interp(t, np.linspace(0, t[-1], len(offsets)), offsets)
    return scene, s, d, maneuvers_of(scene, scene.footprints, s, d, defaultdict(lambda: "influence"))


def label(sketch, **motion):
    return label_of(*driven(sketch, **motion))


def identity(sketch, **motion):
    return identity_of(*driven(sketch, **motion))


def crossed(x, arrival, *, speed=10, dt=0.1):
    """The ego starts at x = 20 with 10 m/s. A car's centre crosses its lane's at `x`, at time `arrival`."""
    sketch, _ = straight(10, dt=dt)
    sketch.vehicle(line((x, -speed * arrival), (x, 200)), 0, speed)
    return sketch


@pytest.mark.parametrize(
    ("x", "expected"),
    [(35, ", overtake 101"), (40, ""), (50, "")],
    ids=["behind at the horizon", "abreast", "still ahead"],
)
def test_a_car_is_overtaken_only_once_it_is_behind(x, expected):
    sketch, lanes = straight(15, lanes=2)
    sketch.vehicle(lanes[0], x, 8)
    assert label(sketch, offsets=(0, 3.5, 3.5, 3.5)) == "change lane to the left" + expected


@pytest.mark.parametrize(("x", "speed"), [(30, 5), (10, 25), (35, 15)])
def test_a_car_that_stays_in_another_lane_is_not_named(x, speed):
    sketch, lanes = straight(15, lanes=2)
    sketch.vehicle(lanes[1], x, speed)
    assert label(sketch) == "keep the lane"


def test_a_leader_that_turns_off_is_not_overtaken():
    sketch, _ = straight(10)
    path = np.vstack([line((0, 0), (35, 0))[:-1], arc((35, -6), 6, np.pi / 2, 0), [(41, -8)]])
    sketch.vehicle(path, 33, lambda time: 7 - 2.2 * time)
    assert "overtake" not in label(sketch)


@pytest.mark.parametrize(
    ("x", "speed", "expected"),
    [
        (35, 10, "follow 101"),
        (65, 10, "keep the lane"),
        (65, 0, "follow 101"),
        (8, 10, "lead 101"),
        (2, 3, "keep the lane"),
        (13, 0, "keep the lane"),
    ],
)
def test_a_car_in_line_is_named_only_if_the_gap_matters(x, speed, expected):
    sketch, lanes = straight(10)
    sketch.vehicle(lanes[0], x, speed)
    assert label(sketch) == expected


def test_only_the_nearest_of_a_queue_are_named():
    sketch, lanes = straight(10)
    for x in (28, 36, 11, 3):
        sketch.vehicle(lanes[0], x, 10)
    assert label(sketch) == "follow 101, lead 103"


def test_after_a_lane_change_only_the_new_neighbours_are_named():
    sketch, lanes = straight(10, lanes=2)
    for lane, x in ((0, 33), (0, 8), (1, 30), (1, 6)):
        sketch.vehicle(lanes[lane], x, 10)
    assert label(sketch, offsets=(0, 3.5, 3.5)) == "change lane to the left, follow 103, lead 104"


@pytest.mark.parametrize(
    ("x", "arrival", "expected"),
    [
        (30, 2.5, "pass before 101"),
        (45, 1.0, "yield to 101"),
        (60, 3.0, "yield to 101"),
        (55, 5.0, "keep the lane"),  # neither has got there
        (12, 1.0, "keep the lane"),  # behind where the ego started
        (68, 0.5, "keep the lane"),  # long gone
    ],
)
def test_a_crossing_is_named_once_it_has_happened_close_to_the_ego(x, arrival, expected):
    assert label(crossed(x, arrival)) == expected


def test_a_car_that_crosses_long_after_the_ego_is_not_named():
    assert label(crossed(25, 5.5), horizon=6) == "keep the lane"


@pytest.mark.parametrize(("x", "expected"), [(45, "yield to 101"), (25, "pass before 101")])
@pytest.mark.parametrize("dt", [0.5, 1.0])
def test_a_car_that_crosses_between_two_steps_is_named(dt, x, expected):
    assert label(crossed(x, 1 + dt / 2, speed=22, dt=dt)) == expected


@pytest.mark.parametrize(
    ("x", "offsets", "expected"),
    [
        (110, (0, 3.5, 3.5), ""),  # it is still coming
        (75, (0, 3.5, 0, 0), ", pass before 101"),
        (55, (0, 0, 3.5), ", yield to 101"),
    ],
)
def test_who_used_the_oncoming_lane_first(x, offsets, expected):
    sketch, lanes = straight(10, oncoming=True)
    sketch.vehicle(lanes[1], 300 - x, 15)
    assert label(sketch, offsets=offsets) == "use the oncoming lane" + expected


@pytest.mark.parametrize(
    ("speed", "motion", "expected"),
    [
        (10, {"offsets": (0, 1.5)}, "keep the lane"),
        (10, {"offsets": (0, -1.9)}, "keep the lane"),  # there is no lane to the right
        (10, {"offsets": (0, 3.5, 0)}, "leave the lane and return"),
        (10, {"braking": 3}, "keep the lane"),
        (10, {"braking": 4}, "stop"),
        (0, {}, "wait"),
    ],
)
def test_the_words_for_lanes_and_stops(speed, motion, expected):
    assert label(straight(speed, lanes=2)[0], **motion) == expected


def test_a_lane_change_stays_one_where_the_lanes_are_no_longer_neighbours():
    sketch = Sketch("Parting")
    for lane, y in zip(sketch.road(line((0, 0), (42, 0)), 2), (0, 3.5), strict=True):
        connect(lane, sketch.lane(line((42, y), (200, y))))
    sketch.ego((20, 0), 10)
    assert label(sketch, offsets=(0, 3.5, 3.5)) == "change lane to the left"


def test_maneuvers_differ_by_order_and_lane_but_not_by_pace():
    sketch = crossed(35, 2.5)
    assert identity(sketch) == identity(sketch, braking=0.2) != identity(sketch, braking=5)
    sketch, lanes = straight(10, lanes=2)
    sketch.vehicle(lanes[0], 0, 7)
    assert (label(sketch), label(sketch, braking=2.5)) == ("keep the lane", "lead 101")
    assert identity(sketch) == identity(sketch, braking=2.5) != identity(sketch, offsets=(0, 3.5))
