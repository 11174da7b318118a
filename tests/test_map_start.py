"""A start on the first centimetres of the map, or in its corner."""

import numpy as np
import pytest
import shapely
from commonroad.scenario.lanelet import Lanelet

import cr_mcts_reach as crm
from cr_mcts_reach.motion import poses_along
from cr_mcts_reach.scene.shapes import rectangles
from scenarios.builder import Sketch
from tests.oracle import assert_sound, solve


def starting_at_the_edge(slant, past, d, speed, askew=0.0, radius=np.inf, turned=0.0):
    """One lane whose start edge leans by `slant`, with the ego `past` [m] beyond it at `d` [m]."""

    def line_at(offset):
        s = np.append(-slant * offset, np.arange(6.0, 70.0, 2.0))
        curved = 1j * radius + 1j * (offset - radius) * np.exp(1j * s / radius) if radius < np.inf else None
        points = (s + 1j * offset if curved is None else curved) * np.exp(1j * turned)
        return np.column_stack([points.real, points.imag])

    sketch, left, right = Sketch("Edge"), line_at(1.75), line_at(-1.75)
    sketch.scenario.add_objects(Lanelet(left, (left + right) / 2, right, 1))
    heading = turned - slant * d / radius
    on_edge = right[0] + (left[0] - right[0]) * (d + 1.75) / 3.5
    sketch.ego(on_edge + past * np.array([np.cos(heading), np.sin(heading)]), speed, heading + askew)
    return sketch


@pytest.mark.parametrize(
    "start",
    [
        (0.46, 0.03, -1.5, 0.0),
        (-0.46, 0.03, -1.5, 0.0),
        (0.8, -0.03, 0.0, 0.0, 0.05, np.inf, 2.0),
        (0.8, 0.0, -1.65, 1.0, -0.05),
        (0.0, 0.1, 1.5, 0.0, 0.0, 60.0, -1.7),
        (0.2, 0.03, 0.2, 1.0, 0.05, -25.0, 1.3),
    ],
)
def test_it_drives_off_and_returns_to_the_road(start):
    sketch = starting_at_the_edge(*start)
    result = solve(sketch)
    assert_sound(result)
    assert result.witness.s[-1] - result.witness.s[0] > 8
    assert "starts_off_road" in [caveat.kind for caveat in result.caveats]
    last = shapely.Polygon(rectangles(poses_along(result.witness), result.ego_length, result.ego_width)[-1])
    assert sketch.scenario.lanelet_network.lanelets[0].polygon.shapely_object.buffer(0.05).contains(last)


def test_the_rear_beyond_the_map_does_not_excuse_leaving_the_road_sideways():
    sketch, time = starting_at_the_edge(0.0, 0.0, 1.6, 5.0), np.arange(4) * 0.1

    def faults(heading):
        x, y = 5 * time * np.cos(heading), 1.6 + 5 * time * np.sin(heading)
        motion = crm.Trajectory(time, x, y, np.full(4, heading), np.full(4, 5.0), 0, 0, np.zeros(4))
        return [fault.message for fault in crm.verify(motion, sketch.scenario).faults]

    assert not any("leaves the road" in message for message in faults(0.0))
    assert any("leaves the road" in message for message in faults(0.2))


def test_a_start_before_the_map_says_how_far_off_it_is():
    with pytest.raises(crm.InputError, match=r"no lanelet at \(-0.5, 0\); the nearest is 0.5 m away"):
        solve(starting_at_the_edge(0.0, -0.5, 0.0, 0.0))
