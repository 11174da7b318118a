"""The table of signs, the limits that signs imply, and the caveats about the rest."""

import numpy as np
import pytest
from commonroad.scenario.traffic_sign import (
    TrafficSignElement,
    TrafficSignIDCountries,
    TrafficSignIDSpain,
    TrafficSignIDUsa,
)
from commonroad.scenario.traffic_sign import TrafficSignIDGermany as German

import cr_mcts_reach as crm
from cr_mcts_reach.scene.sign_table import Meaning, meaning_of
from scenarios.builder import Sketch, connect, line
from tests.sketches import straight
from tests.test_rules import LINE, approach, binds, caveats_of, kinds_of, limit_at, scene_of, signed


@pytest.mark.parametrize("country", TrafficSignIDCountries)
def test_the_table_has_every_sign_that_the_reader_knows(country):
    signs = TrafficSignIDCountries[country]
    assert [sign.name for sign in signs if meaning_of(sign) is Meaning.UNKNOWN] == ["UNKNOWN"]


@pytest.mark.parametrize("sign", [German.STOP, TrafficSignIDUsa.STOP_4_WAY, TrafficSignIDSpain.STOP])
def test_each_countrys_stop_sign_demands_a_stop(sign):
    assert binds(scene_of(signed(approach(8, None), sign))).all()


@pytest.mark.parametrize(
    ("sign", "cancels"),
    [
        (German.YIELD, True),
        (German.PRIORITY, True),
        (German.WARNING_RIGHT_BEFORE_LEFT, True),
        (TrafficSignIDSpain.YIELD, True),
        (German.TURN_RIGHT_AHEAD, False),
        (German.WARNING_RIGHT_CURVE, False),
        (TrafficSignIDUsa.RIGHT_TURN_ONLY, False),
        (German.UNKNOWN, False),
    ],
)
def test_only_a_sign_about_priority_cancels_a_stop_line(sign, cancels):
    assert binds(scene_of(signed(approach(8, "line"), sign))).all() != cancels


@pytest.mark.parametrize("country", ["FRA", "ITA", "USA"])
def test_a_german_stop_sign_in_another_countrys_file_is_unknown(country, tmp_path):
    path = signed(approach(8, None), German.STOP, at=(LINE, -3)).write(tmp_path / "sign.xml")
    path.write_text(path.read_text().replace('benchmarkID="ZAM', f'benchmarkID="{country}'))
    (caveat,) = caveats_of(crm.load_scene(path))
    assert caveat.kind == "unknown_sign" and "700" in caveat.message


@pytest.mark.parametrize(
    ("sign", "kinds"),
    [
        (German.NO_OVERTAKING_START, ["sign_not_obeyed"]),
        (German.YIELD, ["sign_not_obeyed"]),
        (German.MAX_SPEED, ["sign_not_obeyed"]),  # without a value
        (German.GAS_STATION, []),
        (German.WARNING_RIGHT_CURVE, []),
        (German.BAN_TRUCKS, []),
    ],
)
def test_a_sign_that_demands_what_no_planner_does_is_a_caveat(sign, kinds):
    assert kinds_of(scene_of(signed(approach(8, None), sign))) == kinds


def test_only_signs_near_the_plan_are_mentioned():
    assert not kinds_of(scene_of(signed(straight()[0], German.UNKNOWN, at=(200, -3))))
    assert not kinds_of(scene_of(signed(approach(8, "green"), German.YIELD)))
    passed = scene_of(signed(approach(8, None), German.UNKNOWN))
    assert not kinds_of(passed.replanned(time=5, position=(60, 0), orientation=0, speed=8))
    aside = scene_of(signed(straight(lanes=2)[0], German.UNKNOWN, on=2))
    assert (kinds_of(aside), kinds_of(aside, v_d=1)) == ([], ["unknown_sign"])


def test_a_plate_can_exempt_cars_from_a_ban():
    sketch = signed(approach(8, None), German.BAN_ALL_VEHICLES, on=2)
    assert binds(scene_of(sketch)).all()
    (pole,) = sketch.scenario.lanelet_network.traffic_signs
    pole.traffic_sign_elements.append(TrafficSignElement(German.ADDITION_CARS_PERMITTED, []))
    assert not binds(scene_of(sketch)).any()


def street(*signs, start=10):
    """Lanelets of 50 m, each with its sign at its beginning."""
    sketch = Sketch("Street")
    connect(*(sketch.lane(line((50 * i, 0), (50 * i + 50, 0))) for i in range(len(signs))))
    for i, sign in enumerate(signs):
        if sign:
            signed(sketch, *sign, on=i + 1, at=(50 * i, -3))
    sketch.ego((start, 0), 5)
    return sketch


@pytest.mark.parametrize(
    ("signs", "km_h"),
    [
        ([(), (German.TOWN_SIGN,), (), (German.TOWN_SIGN_BACK,)], [np.inf, 50, 50, 100]),
        ([(German.TOWN_SIGN,), (German.MAX_SPEED, 70 / 3.6), (German.MAX_SPEED_END,)], [50, 70, 50]),
        ([(German.TOWN_SIGN,), (German.MAX_SPEED_ZONE_START,), (German.MAX_SPEED_ZONE_END,)], [50, 30, 50]),
        (
            [(German.TOWN_SIGN,), (German.TRAFFIC_CALMED_AREA_START,), (German.TRAFFIC_CALMED_AREA_END,)],
            [50, 7, 50],
        ),
        ([(German.MAX_SPEED, 10), (German.NO_OVERTAKING_END,), (German.INTERSTATE_START,)], [36, 36, np.inf]),
    ],
)
def test_towns_and_zones_have_limits_that_return_after_a_posted_one(signs, km_h):
    scene = scene_of(street(*signs))
    assert [3.6 * limit_at(scene, 50 * i + 25) for i in range(len(signs))] == pytest.approx(km_h)


def test_a_town_sign_far_behind_still_holds():
    scene = scene_of(street((German.TOWN_SIGN,), *[()] * 8, start=410))
    assert scene.desired_speed == pytest.approx(50 / 3.6)


def test_a_limit_lasts_up_to_the_sign_that_ends_it():
    scene = scene_of(signed(street((German.MAX_SPEED, 10), (), ()), German.MAX_SPEED_END, on=2, at=(90, -3)))
    assert (limit_at(scene, 85), limit_at(scene, 95)) == (10, np.inf)
