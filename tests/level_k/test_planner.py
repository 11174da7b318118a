import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cr_mcts_reach as crm
from cr_mcts_reach.plan import NoSafeSchedule
from cr_mcts_reach.planners import level_k
from cr_mcts_reach.planners.common.assembly import trajectory_of
from cr_mcts_reach.simulation.conversion import scenario_with
from cr_mcts_reach.simulation.judging import collisions, is_feasible
from scenarios.builder import LANE_WIDTH, Sketch, arc, area, beside, line, path_along
from tests.level_k import roads
from tests.level_k.roads import scene_of


def driven_well(scene, **arguments):
    run = crm.simulate(scene, **arguments)
    assert run.metrics["collision_free"] and run.metrics["feasible"] and run.metrics["on_road"]
    assert run.metrics["handovers"] == 0
    return run


@pytest.mark.parametrize("turn", [1, -1])
def test_it_passes_a_parked_car_in_a_curve(turn):
    assert driven_well(scene_of(roads.bend(turn)), duration=7).metrics["distance"] > 85


def test_it_overtakes_a_slow_leader():
    assert driven_well(scene_of(roads.slow_leader()), duration=8).ego.x[-1] > 55 + 7 * 8 + 5


def test_it_returns_to_the_goals_lane():
    assert driven_well(scene_of(roads.parked_car(area((160, 0), 30)))).metrics["goal_reached"]


def test_it_merges_behind_a_car_abreast_when_its_lane_ends():
    assert driven_well(scene_of(roads.lane_drop())).metrics["goal_reached"]


def test_it_does_not_cross_a_solid_line_to_overtake():
    sketch = roads.slow_leader()
    beside(*sketch.scenario.lanelet_network.lanelets, solid=True)
    assert driven_well(scene_of(sketch), duration=8).ego.y.max() < LANE_WIDTH / 2


def test_it_slows_for_a_curve():
    sketch = Sketch("Loop")
    sketch.road(arc((0, 30), 30, -2.0, 2.5), 2)
    sketch.ego((0, 0), 13)
    witness = level_k.plan(scene_of(sketch, desired_speed=25)).witness
    assert witness.v_s[10:].max() ** 2 / 30 < 4.3


@pytest.mark.parametrize("levels", [{901: 2, 902: 1}, {901: 0, 902: 0}])
def test_two_steered_cars_share_the_free_lane(levels):
    file = crm.example_path("contested_lane")
    run = driven_well(file, planner="level-k", level_k={"levels": levels}, duration=4)
    assert all(run.trajectories[car].x[-1] > 125 for car in levels)  # past the parked cars


def test_a_steered_vehicle_plays_its_own_level():
    def partner(**section):
        config = crm.Config().updated(level_k=section)
        return level_k.plan(crm.load_scene(crm.example_path("contested_lane"), config=config)).partners[902].x

    assert np.array_equal(partner(level=1, levels={902: 0}), partner(level=0, levels={901: 1}))
    assert not np.array_equal(partner(level=1, levels={902: 0}), partner(level=1))


def test_a_controlled_obstacle_is_steered_and_gets_a_corridor():
    result = crm.compute(scene_of(roads.slow_leader(), controlled=[101]), original=False)
    assert result.status == "ok" and list(result.partners) == [101]


def test_a_planning_problem_in_the_egos_place_is_left_out(tmp_path):
    sketch = roads.parked_car()
    twin = sketch.ego((21, 0), 10)
    plan = level_k.plan(crm.load_scene(sketch.write(tmp_path / "twins.xml")))
    assert not plan.partners and any(str(twin) in note for note in plan.notes)


def test_a_steady_follower_is_not_taken_for_level_0():
    sketch, (right, left) = roads.straight()
    follower = sketch.vehicle(path_along(right), 10, 15)
    sketch.vehicle(path_along(left), 38, 15)
    sketch.ego((38, 0), 15)
    notes = level_k.plan(scene_of(sketch, level_k={"estimate": True})).notes
    (note,) = (note for note in notes if str(follower) in note)
    assert "level 1" in note or "level 2" in note


def test_a_recorded_vehicle_is_predicted_at_its_listed_level():
    sketch, (_, left) = roads.straight()
    sketch.parked((60, LANE_WIDTH))
    merging = sketch.vehicle(path_along(left), 22, lambda time: 15 - 4 * time)
    sketch.ego((20, 0), 15)

    def path(**section):
        return level_k.plan(scene_of(sketch, level_k=section)).witness.s

    assert np.array_equal(path(level=2, levels={merging: 0}), path(level=1))
    assert not np.array_equal(path(level=2), path(level=1))


def test_the_seed_decides_the_plan():
    first, again, other = (level_k.plan(scene_of(roads.slow_leader(), seed=n)).witness for n in (1, 1, 2))
    assert np.array_equal(first.s, again.s) and np.array_equal(first.d, again.d)
    assert not np.array_equal(first.s, other.s)


@settings(max_examples=10)
@given(
    dt=st.sampled_from([0.04, 0.1, 0.2, 0.5]),
    horizon=st.sampled_from([0.5, 3.0, 4.2]),
    speed=st.floats(0, 25),
    other_speed=st.floats(0, 25),
    bend=st.sampled_from([-1, 1]),
    level=st.integers(0, 2),
)
def test_plans_satisfy_the_drivability_checker(dt, horizon, speed, other_speed, bend, level):
    sketch = Sketch("Any", dt=dt, duration=5)
    angles = np.linspace(-0.13, 0.87, 201)  # a point every 2 m, so that the curvature is even
    lanes = sketch.road(400 * np.column_stack([np.sin(angles), bend * (1 - np.cos(angles))]), 3)
    sketch.vehicle(path_along(lanes[0]), 115, other_speed)
    sketch.vehicle(path_along(lanes[1]), 50, other_speed)
    ego = sketch.ego((0, 0), speed)
    scene = scene_of(sketch, horizon=horizon, level_k={"level": level})
    motion = trajectory_of(scene, level_k.plan(scene).witness)
    driven, ids = scenario_with(sketch.scenario, {ego: motion}, {ego}, ())
    assert not collisions(driven, [ids[ego]])
    assert is_feasible(motion, scene.dt)


def test_a_wall_too_near_is_named():
    sketch, _ = roads.straight()
    wall = sketch.parked((35, LANE_WIDTH / 2), shape=area((0, 0), 1, 9))
    sketch.ego((20, 0), 20)
    with pytest.raises(NoSafeSchedule, match=f"obstacle {wall}"):
        level_k.plan(scene_of(sketch))


def test_one_lane_does_not_suit():
    sketch = Sketch("Country")
    sketch.road(line((0, 0), (300, 0)), oncoming=True)
    sketch.ego((20, 0), 10)
    with pytest.raises(crm.InputError, match="two or more lanes"):
        crm.compute(scene_of(sketch))


@pytest.mark.parametrize(
    "section",
    [
        {"level": 3},
        {"levels": {101: -1}},
        {"levels": [[101, 1], [101, 2]]},
        {"levels": {7: 1}},
        {"iterations": 0},
    ],
)
def test_bad_parameters_are_refused(section):
    with pytest.raises(crm.InputError, match="level_k"):
        crm.compute(scene_of(roads.slow_leader(), level_k=section))


@pytest.mark.parametrize("name", ["USA_US101-6_1_T-1", "ZAM_Zip-1_6_T-1"])
def test_public_highways(public_scenarios, name):
    file = public_scenarios / "public" / f"{name}.xml"
    assert crm.compute(file, planner="level-k", original=False).status == "ok"
    driven_well(file, planner="level-k", duration=3)


def test_it_stops_at_a_red_light(public_scenarios):
    file = public_scenarios / "public" / "ZAM_two_lanes_solid_traffic_light.xml"
    plan = level_k.plan(crm.load_scene(file))
    assert np.isfinite(plan.s_limit).any()
    assert plan.notes == ("the plan keeps behind a red light or stop line, 13 m ahead",)
