"""What the main planner does on our own scenarios."""

import copy
import json
import math

import commonroad
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

import cr_mcts_reach as crm
from cr_mcts_reach.output.result_file import to_json
from scenarios.builder import Sketch, area, beside, connect, line, path_along
from scenarios.generate import all_recipes
from scenarios.recipes import basics
from tests.oracle import assert_sound, positions, relations, sampled, solve
from tests.sketches import straight


@pytest.mark.parametrize("name", all_recipes())
def test_scenario_files_are_valid_and_up_to_date(name, tmp_path):
    schema = f"{commonroad.__path__[0]}/scenario_definition/xml_definition_files/XML_commonRoad_XSD.xsd"
    stored = etree.parse(crm.example_path(name))
    etree.XMLSchema(etree.parse(schema)).assertValid(stored)
    fresh = etree.parse(all_recipes()[name]().write(tmp_path / "fresh.xml"))
    for old, new in zip(stored.iter(), fresh.iter(), strict=True):
        assert (old.tag, old.attrib) == (new.tag, new.attrib)
        assert old.text == new.text or float(old.text) == pytest.approx(float(new.text), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "speed", "relation"),
    [
        ("following", None, "follow"),
        ("braking_leader", None, "follow"),
        ("chaser", None, "lead"),
        ("crossing", 15, "pass_before"),
        ("crossing", 6, "yield"),
        ("blocked_lane", None, "overtake"),
    ],
)
def test_the_expected_maneuver(name, speed, relation):
    result = crm.compute(crm.example_path(name), desired_speed=speed)
    assert_sound(result)
    assert relations(result)[101] == relation
    assert result.uses_oncoming_lane == (name == "blocked_lane") == ("oncoming" in result.maneuver)
    assert result.collision_free_share >= 0.99


def test_the_set_keeps_out_of_the_oncoming_lane_that_the_original_enters():
    result = crm.compute(crm.example_path("following"))
    assert max(positions(step).bounds[3] for step in result.interaction_aware) < 1.75
    assert positions(result.original[-1]).bounds[3] > 3


def test_the_curve_is_taken_within_the_lateral_limit():
    limited, free = (crm.compute(crm.example_path("curve"), horizon=5, ego={"a_curve": a}) for a in (4, 1000))
    assert_sound(limited)

    def centripetal(witness):
        return (np.diff(witness.orientation) / 0.1 * witness.v_s[1:]).max()

    assert 3.5 < centripetal(limited.witness) < 4.2
    assert centripetal(free.witness) > 8


def test_the_ego_stops_cleanly_and_stays():
    result = crm.compute(crm.example_path("braking_leader"), horizon=8)
    assert_sound(result)
    assert result.witness.v_s[-1] < 0.2
    assert min(step.boxes[:, 4].min() for step in result.interaction_aware) > -0.02


def test_without_a_way_out_the_result_says_what_is_hit():
    sketch, _ = straight(25)
    wall = sketch.parked((45, 0))
    result = solve(sketch)
    assert (result.status, result.witness, result.corridors) == ("no_safe_schedule", None, ())
    assert f"obstacle {wall}" in result.reason


def test_the_thesis_preset_has_no_lateral_move():
    assert not crm.compute(crm.example_path("blocked_lane"), config=crm.Config.load(preset="thesis")).ok
    assert_sound(crm.compute(crm.example_path("following"), config=crm.Config.load(preset="thesis")))


@pytest.mark.parametrize("solid", [False, True])
def test_a_slow_leader_is_passed_unless_the_line_is_solid(solid):
    sketch = Sketch("Marking")
    right, left = (sketch.lane(line((0, y), (300, y))) for y in (0, 3.5))
    beside(right, left, solid=solid)
    sketch.vehicle(path_along(right), 50, 2)
    sketch.ego((20, 0), 15)
    result = solve(sketch)
    assert_sound(result)
    assert (
        (result.witness.y[-1] > 1.75) == (positions(result.interaction_aware[-1]).bounds[3] > 1.75) != solid
    )
    if not solid:
        assert result.lateral_intervals[:5, 0].min() > 0 > result.lateral_intervals[:, 1].min()


def test_a_lane_that_ends_is_left():
    sketch = Sketch("LaneEnd")
    _, left = sketch.road(line((0, 0), (70, 0)), 2)
    connect(left, sketch.lane(line((70, 3.5), (300, 3.5))))
    sketch.ego((20, 0), 15, goal=area((200, 3.5), 20))
    result = solve(sketch, horizon=5)
    assert_sound(result)
    assert result.witness.x[-1] > 80


def test_alternatives_are_distinct_sound_and_ranked(crossing):
    assert [relations(other) for other in crossing.alternatives] == [{101: "pass_before"}, {101: "yield"}]
    assert crossing.cost == crossing.alternatives[0].cost < crossing.alternatives[1].cost
    for other in crossing.alternatives:
        assert_sound(other)


def test_adaptive_intervals_are_narrower_and_safer_only_where_needed():
    sketch, lanes = straight(12)
    sketch.vehicle(lanes[0], 29, 12)
    sketch.vehicle(lanes[0], 12, 12)
    fixed, adaptive = (solve(sketch, adaptive=flag) for flag in (False, True))
    assert np.all(np.diff(adaptive.intervals) <= np.diff(fixed.intervals))
    assert fixed.collision_free_share < 0.9 < 0.98 < adaptive.collision_free_share

    def free_share(result):
        gaps = sampled(result, 500)[..., 0] - result.witness.s[0] - 12 * result.times
        return np.mean(np.all((gaps < 9 - 4.504) & (gaps > 4.504 - 8), axis=1))

    assert free_share(adaptive) > free_share(fixed) + 0.1
    open_road, _ = straight(15)
    np.testing.assert_array_equal(solve(open_road).intervals, solve(open_road, adaptive=False).intervals)


@settings(max_examples=25)
@given(
    st.floats(0, 25), st.lists(st.tuples(st.integers(0, 1), st.floats(7, 60), st.floats(0, 25)), max_size=4)
)
def test_any_ok_result_is_sound_and_on_one_side_of_everyone_in_line(speed, others):
    sketch, lanes = straight(speed, lanes=2)
    for lane, ahead, own_speed in others:
        sketch.vehicle(lanes[lane], 20 + ahead, own_speed, last_step=31)
    result = solve(sketch)
    if not result.ok:
        assert any(speed - own > math.sqrt(12 * (ahead - 5)) - 1 for _, ahead, own in others)
        return
    assert_sound(result)
    for obstacle in sketch.scenario.obstacles:
        for k, step in enumerate(result.corridors[0].steps):
            x, y = obstacle.state_at_time(k).position
            left, _, right, _ = shapely.bounds(positions(step))
            assert abs(y - result.witness.y[k]) > 1.7 or not left < x < right


def test_the_same_seed_gives_the_same_result_and_the_input_is_untouched(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sketch = basics.crossing()
    before = copy.deepcopy((sketch.scenario, sketch.problems))
    first, second = ({**json.loads(to_json(solve(sketch, seed=7))), "timings": None} for _ in range(2))
    assert first == second
    assert (sketch.scenario, sketch.problems) == before
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("distance", "avoidable"), [(100, True), (80, False)])
def test_a_plan_ends_able_to_brake_or_says_that_it_is_not(distance, avoidable):
    sketch, _ = straight(33)  # stops within 91 m
    sketch.parked((20 + distance, 0))
    result = solve(sketch, desired_speed=33, original=False)
    assert_sound(result)
    assert (result.witness.v_s[-1] ** 2 / 12 < 20 + distance - 4.5 - result.witness.x[-1]) == avoidable
    assert any("no longer avoids obstacle 101" in note for note in result.notes) != avoidable


def test_intervals_narrow_enough_for_an_ego_that_stands_close_beside_someone():
    sketch, _ = straight(0)
    sketch.parked((20, 1.9), shape=area((0, 0), 12, 1.8))
    assert solve(sketch, desired_speed=0, horizon=6, original=False).collision_free_share > 0.95
