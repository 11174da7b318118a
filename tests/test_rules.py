"""Red lights, stop lines, speed limits and the desired speed."""

import numpy as np
import pytest
from commonroad.common.common_lanelet import LineMarking, StopLine
from commonroad.scenario.traffic_light import (
    TrafficLight,
    TrafficLightCycle,
    TrafficLightCycleElement,
    TrafficLightState,
)
from commonroad.scenario.traffic_sign import TrafficSign, TrafficSignElement, TrafficSignIDZamunda

import cr_mcts_reach as crm
from scenarios.builder import Sketch, area, connect, line
from tests.oracle import assert_sound, positions, solve
from tests.sketches import straight

LINE = 50.0


def approach(speed, control):
    sketch = Sketch("Rules")
    before, after = sketch.lane(line((0, 0), (LINE, 0))), sketch.lane(line((LINE, 0), (300, 0)))
    connect(before, after)
    sketch.ego((20, 0), speed)
    if control == "line":
        before.stop_line = StopLine(np.array([LINE, -1.75]), np.array([LINE, 1.75]), LineMarking.SOLID)
    else:
        cycle = TrafficLightCycle([TrafficLightCycleElement(TrafficLightState(control), 1000)])
        sketch.scenario.add_objects(TrafficLight(500, np.array([LINE, -3.0]), cycle), {before.lanelet_id})
    return sketch


def limited(sketch, speed, lanelet=1):
    element = TrafficSignElement(TrafficSignIDZamunda.MAX_SPEED, [str(speed)])
    sketch.scenario.add_objects(TrafficSign(600 + lanelet, [element], {lanelet}, np.zeros(2)), {lanelet})
    return sketch


@pytest.mark.parametrize("control", ["red", "line"])
def test_the_ego_stops_unless_that_rule_is_off(control, tmp_path):
    result = solve(approach(12, control), horizon=5)
    assert_sound(result)
    assert positions(result.corridors[0].steps[-1]).bounds[2] <= LINE - result.ego_length / 2 + 0.03
    assert any("keeps behind" in note for note in result.notes)
    assert solve(approach(12, control), horizon=5, rules={"stops": False}).witness.x[-1] > LINE + 20
    assert result.save(tmp_path).exists()


@pytest.mark.parametrize(("speed", "control"), [(12, "green"), (22, "red")])
def test_the_ego_drives_on_at_green_and_when_it_cannot_stop(speed, control):
    result = solve(approach(speed, control), desired_speed=speed)
    assert_sound(result)
    assert result.witness.v_s.min() > speed - 1


def test_a_speed_limit_caps_witness_and_corridor_unless_it_is_off():
    sketch = limited(straight(8)[0], 9)
    result = solve(sketch, desired_speed=15)
    assert result.witness.v_s.max() < 9.2
    assert result.corridors[0].bounds().v_s.max() < 9.25
    assert solve(sketch, desired_speed=15, rules={"speed_limits": False}).witness.v_s[-1] > 12


def test_the_desired_speed_is_the_goals_then_the_limit_then_15():
    sketches = [limited(straight(goal_speed=(4, 8))[0], 9), limited(straight()[0], 9), straight()[0]]
    assert [solve(sketch, original=False).desired_speed for sketch in sketches] == [6, 9, 15]


@pytest.mark.parametrize(("x", "speed"), [(LINE - 1.8, 0), (LINE - 2.25, 0.3), (LINE - 4, 5)])
def test_the_ego_waits_at_red_with_its_nose_over_the_line(x, speed):
    sketch = approach(speed, "red")
    sketch.problem.initial_state.position = np.array([x, 0.0])
    result = solve(sketch)
    assert_sound(result)
    assert result.witness.x[-1] < LINE


def test_a_red_light_that_is_run_is_mentioned():
    assert solve(approach(22, "red")).notes == (
        "the plan runs a red light or stop line: the ego starts too fast to stop there",
    )


def blocked_beside(add_rule):
    """The ego's lane is blocked before the line; the left one has a rule of its own."""
    sketch = Sketch("SideLane")
    before, after = (sketch.road(line((a, 0), (b, 0)), 2) for a, b in ((0, 80), (80, 400)))
    for lanelets in zip(before, after, strict=True):
        connect(*lanelets)
    sketch.parked((60, 0))
    sketch.ego((20, 0), 10)
    add_rule(sketch, before[1].lanelet_id)
    result = solve(sketch, horizon=7, desired_speed=20, original=False)
    assert_sound(result)
    assert result.witness.y.max() > 3
    return result.witness


def test_a_side_lane_has_its_own_light():
    cycle = TrafficLightCycle([TrafficLightCycleElement(TrafficLightState.RED, 1000)])
    light = TrafficLight(500, np.array([80, 6.0]), cycle)
    witness = blocked_beside(lambda sketch, lanelet: sketch.scenario.add_objects(light, {lanelet}))
    assert witness.x[-1] < 80 - 2.25 or np.interp(80 - 2.25, witness.x, witness.y) < 1.75


def test_a_side_lane_has_its_own_limit():
    witness = blocked_beside(lambda sketch, lanelet: limited(sketch, 10, lanelet))
    assert witness.v_s[(witness.y > 1.75) & (witness.x < 79)].max() < 10.4


def test_the_ego_speeds_up_where_the_limit_rises():
    sketch = limited(limited(approach(8, "green"), 8), 20, 2)
    witness = solve(sketch, horizon=7, original=False).witness
    assert witness.v_s[witness.x < LINE - 1].max() < 8.3 < 12 < witness.v_s[-1]


def test_a_goal_to_stop_in_is_driven_to_first():
    sketch, _ = straight(10, goal=area((70, 0), 8), goal_speed=(0, 0.5))
    assert crm.simulate(sketch.scenario, sketch.problem).metrics["goal_reached"]
    assert solve(straight(12, goal_speed=(0, 100))[0], original=False).desired_speed == 15
