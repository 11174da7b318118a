"""All planners go by the same road and the same fleet."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cr_mcts_reach as crm
from cr_mcts_reach.planners.common.lateral import Steering, lateral_acceleration
from scenarios.builder import Sketch, area, connect, line, path_along
from tests.test_rules import limited, lit

COMPANIONS = ["tactical", "level-k", "parallel-update", "passing-order"]
LANE_CHANGERS = COMPANIONS[:3]
EGO, PARTNER = 901, 902


def motorway(length=600):
    """Two lanes whose first parts end at 100 m. A side road merges at the end, for `passing-order`."""
    sketch = Sketch("Agreement", duration=15)
    marks = (0, 100, length - 40, length - 20, length)
    parts = [sketch.road(line((a, 0), (b, 0)), 2) for a, b in pairwise(marks)]
    for lanes in zip(*parts, strict=True):
        connect(*lanes)
    ramp = [
        sketch.lane(line((length - a, -y), (length - b, -z)))
        for a, y, b, z in ((60, 20, 40, 10), (40, 10, 20, 0))
    ]
    connect(*ramp, parts[-1][0])
    return sketch, parts


def scene_of(sketch, planner, **changes):
    config = crm.Config(planner=planner).updated(tactical={"iterations": 600}, **changes)
    return crm.load_scene(sketch.scenario, sketch.problems, config=config)


def planned(sketch, planner, **changes):
    result = crm.compute(scene_of(sketch, planner, **changes), original=False)
    assert result.ok, result.reason
    return result


@pytest.mark.parametrize("planner", COMPANIONS)
@pytest.mark.parametrize(("start", "wanted"), [(12, 20), (16, 10)])
def test_a_partner_drives_at_its_goals_speed(planner, start, wanted):
    sketch, _ = motorway()
    sketch.ego((20, 0), 15)
    sketch.ego((70, 3.5), start, goal_speed=(wanted - 1, wanted + 1))
    assert planned(sketch, planner, horizon=10).partners[PARTNER].witness.speed[-1] == pytest.approx(
        wanted, abs=1.5
    )


@pytest.mark.parametrize("planner", COMPANIONS)
@pytest.mark.parametrize(("start", "wanted"), [(9, 9), (24, 24), (2, 15)])
def test_without_a_goal_speed_a_partner_keeps_its_own_unless_it_is_pulling_away(planner, start, wanted):
    sketch, _ = motorway()
    sketch.ego((20, 0), 15)
    sketch.ego((70, 3.5), start)
    speed = planned(sketch, planner, horizon=12).partners[PARTNER].witness.speed[-1]
    assert speed == pytest.approx(wanted, abs=1.5)


@pytest.mark.parametrize("planner", LANE_CHANGERS)
def test_a_partner_changes_to_its_goals_lane(planner):
    sketch, _ = motorway()
    sketch.ego((20, 0), 15)
    sketch.ego((70, 0), 15, goal=area((190, 3.5), 30))
    assert planned(sketch, planner, horizon=7).partners[PARTNER].witness.y[-1] == pytest.approx(3.5, abs=0.6)


@pytest.mark.parametrize("planner", COMPANIONS)
def test_the_egos_parking_place_does_not_stop_a_partner(planner):
    sketch, _ = motorway()
    sketch.ego((20, 0), 10, goal=area((60, 0), 10), goal_speed=(0, 0.5))
    sketch.ego((30, 3.5), 15)
    result = planned(sketch, planner, horizon=6)
    assert result.witness.speed[-1] < 5 and result.partners[PARTNER].witness.speed.min() > 13


@pytest.mark.parametrize("planner", COMPANIONS)
def test_twins_and_latecomers_are_left_out_and_named(planner):
    sketch, parts = motorway()
    recorded = sketch.vehicle(path_along(*(part[1] for part in parts)), 60, 15)
    sketch.ego((20, 0), 15)
    twin, double, late = (
        sketch.ego((20.5, 0), 15),
        sketch.ego((60, 3.5), 15),
        sketch.ego((0, 0), 9, time_step=20),
    )
    partner = sketch.ego((90, 0), 15)
    result = planned(sketch, planner)
    assert list(result.partners) == list(scene_of(sketch, planner).steerable) == [partner]
    assert result.notes[:3] == (
        f"vehicle {twin} is not steered: it starts in the same place as {EGO}",
        f"vehicle {double} is not steered: it starts in the same place as {recorded}",
        f"vehicle {late} is not steered: it is not on the map at this time",
    )


@pytest.mark.parametrize("planner", ["sp-mcts", *COMPANIONS])
def test_an_obstacle_with_the_egos_id_is_still_avoided(planner):
    sketch, parts = motorway(200)
    slow = sketch.vehicle(path_along(*(part[0] for part in parts)), 50, 3)
    sketch.ego((20, 0), 15)
    sketch.problem._planning_problem_id = slow
    result = planned(sketch, planner, lateral=False)
    assert result.witness.x[-1] < 50 + 9 - 4.5 and not result.caveats


@pytest.mark.parametrize("planner", COMPANIONS)
def test_a_partner_drives_off_the_map_and_the_ego_stays_on_it(planner):
    sketch, _ = motorway(200)
    sketch.ego((150, 0), 15)
    sketch.ego((165, 3.5), 15)
    run = crm.simulate(scene_of(sketch, planner, horizon=4), duration=3)
    assert run.metrics["failed_decisions"] == run.metrics["handovers"] == 0
    partner = run.trajectories[PARTNER]
    assert partner.x[-1] > 200 and partner.speed.min() > 13
    assert run.ego.x[-1] + run.ego.length / 2 < 200


@pytest.mark.parametrize("planner", COMPANIONS)
@pytest.mark.parametrize("rule", ["light", "limit"])
def test_a_side_lanes_rule_binds_the_partner_on_it_and_not_the_ego(planner, rule):
    sketch, parts = motorway()
    side = parts[0][1].lanelet_id
    lit(sketch, "red", on=side) if rule == "light" else limited(sketch, 8, side)
    sketch.ego((20, 0), 15)
    sketch.ego((60, 3.5) if rule == "light" else (10, 3.5), 12 if rule == "light" else 8, goal_speed=(14, 16))
    result = planned(sketch, planner, horizon=6, lateral=False)
    partner = result.partners[PARTNER]
    assert result.witness.speed.min() > 13.5 and not partner.caveats
    assert partner.witness.x[-1] < 100 - 2.25 if rule == "light" else partner.witness.speed.max() < 8.3


@pytest.mark.parametrize("planner", COMPANIONS)
@pytest.mark.parametrize("rule", ["light", "limit"])
def test_the_egos_rule_does_not_bind_a_partner_whose_lane_is_freer(planner, rule):
    sketch, parts = motorway()
    own, side = (lanelet.lanelet_id for lanelet in parts[0])
    lit(lit(sketch, "red", on=own), "green", on=side) if rule == "light" else limited(
        limited(sketch, 8, own), 20, side
    )
    sketch.ego((60, 0) if rule == "light" else (10, 0), 8)
    sketch.ego((50, 3.5) if rule == "light" else (5, 3.5), 20)
    result = planned(sketch, planner, horizon=4, lateral=False)
    assert result.partners[PARTNER].witness.speed.min() > 17
    assert result.witness.x[-1] < 100 - 2.25 and not result.caveats


@pytest.mark.parametrize("planner", ["sp-mcts", *LANE_CHANGERS])
def test_nobody_changes_into_a_lane_with_a_lower_limit_for_nothing(planner):
    sketch, parts = motorway()
    for part in parts:
        limited(sketch, 8, part[1].lanelet_id)
    sketch.ego((20, 0), 15)
    sketch.ego((70, 3.5), 8)
    witness = planned(sketch, planner, horizon=6).witness
    assert witness.y.max() < 1 and witness.speed.min() > 13


@given(st.floats(-7, 7), st.floats(3, 35), st.floats(0.5, 2.5), st.sampled_from([0.04, 0.1, 0.3]))
def test_lateral_control_arrives_within_its_limit_and_hardly_overshoots(offset, speed, gain, dt):
    steering, d, v_d, farthest = Steering(2.0, gain, 0.6), 0.0, 0.0, 0.0
    for _ in range(round(20 / dt)):
        a = lateral_acceleration(steering, offset - d, v_d, speed, speed, dt)
        assert abs(a) <= 2.0
        d, v_d = d + (v_d + a * dt / 2) * dt, v_d + a * dt
        farthest = max(farthest, d * np.sign(offset))
    assert d == pytest.approx(offset, abs=0.02)
    assert farthest <= abs(offset) + 0.15
