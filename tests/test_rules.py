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

from scenarios.builder import Sketch, connect, line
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


def limited(sketch, speed):
    element = TrafficSignElement(TrafficSignIDZamunda.MAX_SPEED, [str(speed)])
    sketch.scenario.add_objects(TrafficSign(500, [element], {1}, np.zeros(2)), {1})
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
