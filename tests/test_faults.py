"""One small scenario for each kind of map, start and obstacle that breaks the stock library."""

import math

import numpy as np
import pytest
import shapely
from commonroad.common.util import AngleInterval, Interval
from commonroad.geometry.shape import Circle, Polygon, Rectangle, ShapeGroup
from commonroad.prediction.prediction import Occupancy, SetBasedPrediction
from commonroad.scenario.obstacle import DynamicObstacle, ObstacleType
from commonroad.scenario.state import InitialState

import cr_mcts_reach as crm
from scenarios.builder import CAR, Sketch, arc, area, connect, line
from tests.oracle import assert_sound, positions, relations, solve
from tests.sketches import straight


def fork():
    """Lanelet 1 leads straight on to 2, and left through 3 to 4."""
    sketch = Sketch("Fork")
    stem, ahead = sketch.lane(line((0, 0), (40, 0))), sketch.lane(line((40, 0), (200, 0)))
    connect(stem, ahead)
    connect(stem, sketch.lane(arc((40, 20), 20, -math.pi / 2, 0)), sketch.lane(line((60, 20), (60, 200))))
    return sketch


def sound(sketch, **changes):
    result = solve(sketch, **changes)
    assert_sound(result)
    return result


def test_a_start_on_crossing_lanelets_takes_the_one_along_the_heading():
    sketch = Sketch("Overlap")
    sketch.lane(line((20, -50), (20, 200)))
    sketch.lane(line((0, 0), (200, 0)))
    sketch.ego((20, 0), 10, goal=area((20, 100), 4))
    assert sound(sketch).route == (2,)


@pytest.mark.parametrize("heading", [0.6, -0.5, math.pi])
def test_a_start_across_or_against_the_lane(heading):
    sketch = Sketch("Askew")
    sketch.lane(line((0, 0), (200, 0)), width=7)
    sketch.ego((100, 0), 5, heading)
    witness = sound(sketch).witness
    assert math.cos(math.atan2(witness.y[1] - witness.y[0], witness.x[1] - witness.x[0]) - heading) > 0.99


@pytest.mark.parametrize(
    ("goal", "route", "expected"),
    [
        (None, (), 2),
        (area((60, 100), 4), (), 3),
        (area((150, 0), 4), (1, 3), 3),
        (area((500, 500), 4), (), 2),
    ],
    ids=["no goal position", "goal", "given route", "unreachable goal"],
)
def test_routes(goal, route, expected):
    sketch = fork()
    sketch.ego((25, 0), 8, goal=goal)
    result = sound(sketch, route=route)
    assert result.route[1] == expected
    assert (result.witness.y[-1] > 1) == (expected == 3)
    assert any("no route" in note for note in result.notes) == (goal is not None and goal.center[0] == 500)


@pytest.mark.parametrize(
    ("route", "cause"), [((1, 99), "99"), ((1, 4), "4"), ((2,), "does not pass the ego")]
)
def test_a_bad_route_is_named(route, cause):
    sketch = fork()
    sketch.ego((25, 0), 8)
    with pytest.raises(crm.InputError, match=cause):
        solve(sketch, route=route)


def test_the_map_ends_within_the_horizon():
    assert sound(straight(12, length=45)[0]).witness.x[-1] < 45
    assert "end of the map" in solve(straight(30, length=45)[0]).reason


def test_a_hairpin_tighter_than_the_set_is_wide():
    sketch = Sketch("Hairpin")
    parts = (line((0, 0), (25, 0)), arc((25, 4), 4, -math.pi / 2, math.pi / 2), line((25, 8), (-80, 8)))
    connect(*map(sketch.lane, parts))
    sketch.parked((0, 8), math.pi)
    sketch.ego((20, 0), 4)
    assert sound(sketch, horizon=6).witness.y[-1] > 7


def test_the_path_round_a_ring_does_not_lie_on_itself():
    sketch = Sketch("Ring")
    quarters = [sketch.lane(arc((0, 0), 60, k * math.pi / 2, (k + 1) * math.pi / 2)) for k in range(4)]
    connect(*quarters, quarters[0])
    sketch.ego((60 * math.cos(0.7), 60 * math.sin(0.7)), 8, 0.7 + math.pi / 2)
    assert sound(sketch).frame.length < 2 * math.pi * 60 + 25
    assert crm.simulate(sketch.scenario, sketch.problem, duration=9.5).metrics["on_road"]


def test_the_set_crosses_a_gap_between_lanelets():
    sketch = Sketch("Gap")
    connect(sketch.lane(line((0, 0), (35, 0))), sketch.lane(line((35.15, 0), (200, 0))))
    sketch.ego((20, 0), 12)
    assert positions(sound(sketch).interaction_aware[-1]).bounds[0] > 40


@pytest.mark.parametrize("turn", [0.0, math.pi / 4])
def test_the_set_passes_a_gate_barely_wider_than_the_ego(turn):
    sketch = Sketch("Gate")
    along, across = np.array([math.cos(turn), math.sin(turn)]), np.array([-math.sin(turn), math.cos(turn)])
    sketch.lane(line((0, 0), tuple(200 * along)))
    for side in (-1, 1):
        sketch.parked(40 * along + side * 1.95 * across, turn, Rectangle(12, 1.8))
    sketch.ego(20 * along, 18, turn)
    assert np.ptp(sound(sketch).witness.s) > 35


@pytest.mark.parametrize(("step", "dt"), [(0.01, 0.1), (0.04, 0.08), (0.2, 0.2), (0.25, 0.25), (1.0, 1.0)])
def test_any_time_step(step, dt):
    sketch, lanes = straight(14, dt=step)
    leader = sketch.vehicle(lanes[0], 45, 6)
    result = sound(sketch)
    assert result.dt == pytest.approx(dt)
    assert relations(result) == {leader: "follow"}


def test_a_start_after_step_zero_meets_the_traffic_of_that_time():
    sketch, lanes = straight(10, time_step=40)
    leader = sketch.vehicle(lanes[0], 18, 5)  # on top of the ego at step 0
    result = sound(sketch)
    assert (result.times[0], relations(result)) == (4, {leader: "follow"})


def test_a_start_at_standstill_drives_off():
    assert sound(straight(0)[0]).witness.v_s[-1] > 4


def test_an_obstacle_that_appears_is_avoided_and_one_that_has_left_is_not():
    sketch, lanes = straight(12)
    sketch.vehicle(lanes[0], 48, 0, first_step=15)
    assert sound(sketch).witness.x[-1] < 48 - 4.5
    sketch, lanes = straight(12, time_step=30)
    sketch.vehicle(lanes[0], 40, 0, last_step=10)
    sketch.vehicle(lanes[0], 200, 5)
    assert sound(sketch).witness.x[-1] > 55


def test_a_leader_whose_prediction_ends_does_not_vanish():
    sketch, lanes = straight(14)
    sketch.vehicle(lanes[0], 40, 4, last_step=5)
    assert sound(sketch).witness.x[-1] < 40 + 3 * 4 - 4.5


CONCAVE = np.array([[-3, 3], [3, 3], [3, -3], [2, -3], [2, 2], [-3, 2.0]])


@pytest.mark.parametrize(
    ("shape", "offset", "true"),
    [
        (Circle(2.0), 1.5, shapely.Point(50, 1.5).buffer(2)),
        (Polygon(CONCAVE), 0, shapely.Polygon(CONCAVE + np.array([50, 0]))),
        (ShapeGroup([Circle(1.0, np.array([0, 5.0])), Rectangle(2, 3)]), 0, shapely.box(49, -1.5, 51, 1.5)),
    ],
    ids=["circle", "concave polygon", "group"],
)
def test_static_shapes_have_their_true_size(shape, offset, true):
    sketch, _ = straight(12)
    sketch.parked((50, offset), shape=shape)
    result = sound(sketch)
    for step in result.original + result.interaction_aware:
        assert positions(step).distance(true) > 0.1
    front = true.intersection(shapely.box(0, -0.5, 100, 0.5)).bounds[0]
    assert (
        front - 1.2 < positions(result.original[-1]).intersection(shapely.box(0, -0.1, front, 0.1)).bounds[2]
    )


def test_a_pedestrian_is_let_across():
    sketch, _ = straight(10)
    walker = sketch.vehicle(
        line((42, -3.5), (42, 30)), 0, 1.4, shape=Circle(0.4), kind=ObstacleType.PEDESTRIAN
    )
    assert relations(sound(sketch, traffic="reactive")) == relations(sound(sketch)) == {walker: "yield"}


def test_a_set_based_prediction():
    sketch, _ = straight(14)
    sets = [Occupancy(k, area((45 + 0.6 * k, 0), 4.5 + 0.6 * k, 2)) for k in range(1, 40)]
    start = InitialState(0, np.array([45.0, 0]), 0.0, 6.0)
    sketch.scenario.add_objects(
        DynamicObstacle(101, ObstacleType.CAR, CAR, start, SetBasedPrediction(1, sets))
    )
    assert sound(sketch).witness.x[-1] < 45 + 0.3 * 30 - 4.5


def test_uncertain_states():
    sketch, lanes = straight(14)
    leader = sketch.scenario.obstacle_by_id(sketch.vehicle(lanes[0], 45, 3))
    for state in leader.prediction.trajectory.state_list:
        state.position, state.orientation = area(state.position, 8, 0.5), AngleInterval(-0.05, 0.05)
    sketch.problem.initial_state.velocity = Interval(13, 15)
    result = sound(sketch)
    assert result.witness.v_s[0] == pytest.approx(14)
    assert result.witness.x[-1] < 45 + 9 - 4 - 4.5


def test_several_planning_problems(tmp_path):
    sketch, _ = straight(10)
    second = sketch.ego((100, 0), 5)
    file = sketch.write(tmp_path / "two.xml")
    assert [crm.compute(file, problem, original=False).start[0] for problem in (None, second)] == [20, 100]


def test_a_replan_reuses_the_road_and_equals_a_fresh_start():
    sketch, lanes = straight(12)
    sketch.vehicle(lanes[0], 45, 8)
    scene = crm.load_scene(sketch.scenario, sketch.problem)
    moved = scene.replanned(time=1.0, position=(31, 0.1), orientation=0.0, speed=11)
    assert moved.road is scene.road
    assert scene.start.x == 20
    sketch.problem.initial_state = InitialState(10, np.array([31, 0.1]), 0.0, 11.0, 0.0, 0.0, 0.0)
    replanned, fresh = crm.compute(moved), solve(sketch)
    assert_sound(replanned)
    np.testing.assert_allclose(replanned.witness.x, fresh.witness.x, atol=1e-6)
