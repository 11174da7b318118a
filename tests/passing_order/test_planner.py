"""From a scenario to speed profiles, corridors and drives."""

import numpy as np
import pytest
from commonroad.common.common_lanelet import LineMarking, StopLine
from commonroad.scenario.traffic_light import (
    TrafficLight,
    TrafficLightCycle,
    TrafficLightCycleElement,
    TrafficLightState,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import cr_mcts_reach as crm
from cr_mcts_reach.planners.passing_order import coordinate
from cr_mcts_reach.planners.passing_order.profile import HOLD
from scenarios.builder import Sketch, connect, line, path_along
from scenarios.recipes.passing_order import EAST, LEFT, NORTH, RIGHT, SOUTH, STRAIGHT, WEST, junction
from tests.passing_order.checks import assert_separate_corridors, collisions

CONFIG = crm.Config(planner="passing-order")
PUBLIC = {
    "thesis/ZAM_Intersection-1_2_T-1.xml": (31, 38),
    "public/ZAM_Tjunction-1_277_T-1.xml": (1, 2, 4, 5, 7),
}


def scene_of(sketch, **changes):
    return crm.load_scene(sketch.scenario, sketch.problems, config=CONFIG.updated(**changes))


def example(name, **changes):
    return crm.load_scene(crm.example_path(name), config=CONFIG.updated(**changes))


def one_lane(*cars):
    return junction("Test", [(RIGHT, STRAIGHT, LEFT)], [(leg, 0, turn, gap) for leg, turn, gap in cars])


def crossroads():
    """A road to the east and one to the north. Each enters the junction after 92 m."""
    sketch, roads = Sketch("Crossroads", duration=15), []
    for unit in np.eye(2):
        roads.append([sketch.lane(line(a * unit, b * unit)) for a, b in ((-100, -8), (-8, 8), (8, 200))])
        connect(*roads[-1])
    return sketch, *roads


def assert_drivable(scene, trajectories):
    assert collisions(scene.scenario, trajectories) == []
    for motion in trajectories.values():
        acceleration = np.diff(motion.speed) / scene.dt
        assert scene.ego.a_min - 0.01 <= acceleration.min() <= acceleration.max() <= scene.ego.a_max + 0.01


@pytest.mark.parametrize("name", ["one_lane_junction", "three_lane_junction"])
def test_profiles_meet_the_assigned_times_without_a_collision(name):
    scene = example(name)
    agreed = coordinate(scene)
    assert set(agreed.assigned) == {problem.planning_problem_id for problem in scene.problems}
    for vehicle, time in agreed.assigned.items():
        assert time - scene.dt <= agreed.entered[vehicle] <= time + HOLD
    assert agreed.delay < 0.6 * agreed.fifo_delay
    assert_drivable(scene, agreed.trajectories)


@settings(max_examples=8)
@given(
    st.lists(st.tuples(st.sampled_from([RIGHT, STRAIGHT, LEFT]), st.floats(15, 40)), min_size=4, max_size=4)
)
def test_any_four_cars_pass_without_a_collision(cars):
    scene = scene_of(one_lane(*((leg, *car) for leg, car in enumerate(cars))))
    agreed = coordinate(scene)
    assert_drivable(scene, agreed.trajectories)
    assert np.isfinite(list(agreed.entered.values())).all()
    assert agreed.delay <= agreed.fifo_delay + 1e-9


def test_a_lone_car_keeps_its_speed():
    agreed = coordinate(scene_of(one_lane((WEST, STRAIGHT, 30))))
    np.testing.assert_allclose(agreed.witness.v_s, 10)
    assert agreed.assigned[901] == pytest.approx((30 - CONFIG.ego.length / 2) / 10, abs=0.02)


def test_the_desired_speed_is_the_egos_alone():
    agreed = coordinate(scene_of(one_lane((WEST, STRAIGHT, 30), (EAST, STRAIGHT, 30)), desired_speed=5))
    assert [agreed.trajectories[car].speed[-1] for car in (901, 902)] == pytest.approx([5, 10], abs=0.3)


def test_a_car_that_cannot_stop_goes_first_even_if_it_comes_second():
    sketch, _, _ = crossroads()
    sketch.ego((-11, 0), 1.0)
    sketch.ego((0, -26), 19.0, np.pi / 2)
    result = crm.compute(scene_of(sketch), original=False)
    assert "passing order: 902 at" in result.notes[-1] and "FIFO: no room to stop" in result.notes[-1]


def test_an_obstacle_keeps_its_prediction_unless_it_is_controlled():
    sketch, _, north = crossroads()
    other = sketch.vehicle(path_along(*north), 69, 10)
    sketch.ego((-29, 0), 10, goal_speed=(8, 12))
    alone, together = coordinate(scene_of(sketch)), coordinate(scene_of(sketch, controlled=[other]))
    assert (set(alone.trajectories), set(together.trajectories)) == ({901}, {901, other})
    assert alone.witness.v_s.min() < 9 or alone.witness.v_s.max() > 11
    assert together.delay > 0
    for agreed in (alone, together):
        assert_drivable(scene_of(sketch), agreed.trajectories)


def test_a_car_in_a_tight_queue_can_stay_where_it_is():
    sketch, _, _ = crossroads()
    sketch.parked((-30 + 4.55, 0))
    sketch.ego((-30, 0), 0.0)
    assert coordinate(scene_of(sketch)).witness.v_s.max() == 0


def test_a_controlled_obstacle_is_steered_once_it_is_on_the_map():
    sketch, _, _ = crossroads()
    late = sketch.vehicle(line((0, -103), (0, 100)), 0, 10)
    sketch.ego((-60, 0), 10)
    scene = scene_of(sketch, controlled=[late])
    assert (
        f"{late} is not steered: it is not on the map at this time"
        in crm.compute(scene, original=False).notes[-1]
    )
    assert crm.simulate(scene, duration=1.5).trajectories[late].time[0] == pytest.approx(0.5)


def test_a_stop_line_is_served_before_the_junction_is_crossed():
    sketch, east, _ = crossroads()
    east[0].stop_line = StopLine(np.array([-8, -1.75]), np.array([-8, 1.75]), LineMarking.SOLID)
    sketch.ego((-30, 0), 8, goal_speed=(6, 10))
    ego = crm.simulate(scene_of(sketch), duration=9).ego
    assert ego.speed[ego.x + ego.length / 2 <= -8].min() < 0.3
    assert ego.x[-1] > 0


def test_a_red_light_is_waited_out():
    sketch, east, _ = crossroads()
    phases = [TrafficLightCycleElement(TrafficLightState(name), 60) for name in ("red", "green")]
    light = TrafficLight(50, np.array([-8.0, -3.0]), TrafficLightCycle(phases))
    sketch.scenario.lanelet_network.add_traffic_light(light, {east[0].lanelet_id})
    sketch.ego((-22, 0), 8, goal_speed=(6, 10))
    ego = crm.simulate(scene_of(sketch), duration=8).ego
    assert 5.9 <= ego.time[np.argmax(ego.x + ego.length / 2 > -8)] < 7


def test_an_unavoidable_collision_is_a_result_that_names_the_vehicle():
    sketch, _, _ = crossroads()
    sketch.parked((0, -20), np.pi / 2)
    sketch.ego((-40, 0), 10)
    sketch.ego((0, -30), 15, np.pi / 2)
    result = crm.compute(scene_of(sketch), original=False)
    assert not result.ok and "vehicle 902" in result.reason


def test_scenes_that_do_not_suit_get_a_reason():
    with pytest.raises(crm.InputError, match="no lanes cross or merge"):
        crm.compute(example("following"))
    with pytest.raises(crm.InputError, match="controlled names 77"):
        crm.compute(example("crossing", controlled=[77]))
    sketch, _, _ = crossroads()
    sketch.ego((30, 0), 10)
    with pytest.raises(crm.InputError, match="no junction lies ahead"):
        crm.compute(scene_of(sketch))


@pytest.mark.parametrize(("name", "cars"), [("one_lane_junction", 8), ("three_lane_junction", 12)])
def test_every_car_gets_a_corridor_of_its_own(name, cars):
    assert_separate_corridors(crm.compute(example(name), original=False), range(901, 901 + cars))


def test_corridors_stay_apart_while_the_cars_cross():
    sketch = one_lane((WEST, LEFT, 15), (SOUTH, STRAIGHT, 16), (NORTH, RIGHT, 18))
    result = crm.compute(scene_of(sketch, horizon=5), original=False)
    assert_separate_corridors(result, (901, 902, 903))


def test_four_cars_that_come_at_once_all_get_through_in_closed_loop():
    sketch = one_lane(*((leg, STRAIGHT, 20) for leg in (WEST, SOUTH, EAST, NORTH)))
    run = crm.simulate(scene_of(sketch))
    assert run.metrics["goal_reached"] and run.metrics["feasible"] and not run.metrics["failed_decisions"]
    assert collisions(sketch.scenario, run.trajectories) == []
    for motion in run.trajectories.values():
        assert motion.x[0] * motion.x[-1] + motion.y[0] * motion.y[-1] < 0


def test_cars_that_turn_stay_drivable_from_one_decision_to_the_next():
    assert crm.simulate(example("one_lane_junction"), duration=9).metrics["feasible"]


@pytest.mark.parametrize("steering", [False, True])
@pytest.mark.parametrize("file", PUBLIC)
def test_public_junctions(public_scenarios, file, steering):
    controlled = PUBLIC[file] if steering else ()
    scene = crm.load_scene(public_scenarios / file, config=CONFIG.updated(controlled=controlled))
    result = crm.compute(scene, original=False)
    assert_separate_corridors(result, (scene.problem.planning_problem_id, *controlled))
    run = crm.simulate(scene, duration=3)
    assert collisions(scene.scenario, run.trajectories) == []
    assert run.metrics["feasible"] and not run.metrics["failed_decisions"]
