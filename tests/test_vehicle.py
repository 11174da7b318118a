"""A user's own vehicle: its type, its top speed and its limits of acceleration."""

import json
from dataclasses import replace

import numpy as np
import pytest
from commonroad.common.solution import CommonRoadSolutionReader, VehicleType
from commonroad_dc.feasibility import solution_checker
from commonroad_dc.feasibility.feasibility_checker import trajectory_feasibility
from commonroad_dc.feasibility.vehicle_dynamics import VehicleDynamics
from vehiclemodels.vehicle_parameters import setup_vehicle_parameters

import cr_mcts_reach as crm
from cr_mcts_reach.output.solution_file import solution_of
from cr_mcts_reach.parameters.sp_mcts import ACTION_SETS
from cr_mcts_reach.result import V_S_MAX
from scenarios.builder import Sketch, arc, area, connect, line
from tests.sketches import cruising, straight


def corner(radius=9.0):
    """A left turn just ahead of the ego, with the goal after it."""
    sketch = Sketch("Corner", duration=8)
    bend = arc((30, radius), radius, -np.pi / 2, 0)
    parts = (line((0, 0), (30, 0)), bend, line((30 + radius, radius), (30 + radius, 90)))
    connect(*map(sketch.lane, parts))
    sketch.ego((24, 0), 5.0, goal=area((30 + radius, radius + 8), 6, orientation=np.pi / 2))
    return sketch


def computed(sketch, **changes):
    result = crm.compute(sketch.scenario, sketch.problem, **{"original": False, **changes})
    assert result.ok, result.reason
    return result


def turn_miss(motion, vehicle_type):
    """By how much the whole turn differs from that of this type's wheelbase [rad]."""
    stock, dt = setup_vehicle_parameters(vehicle_type), motion.time[1] - motion.time[0]
    rates = motion.speed * np.tan(motion.steering_angle) / (stock.a + stock.b)
    return abs(np.sum(np.diff(motion.orientation) - (rates[1:] + rates[:-1]) * dt / 2))


def highest_speeds(steps):
    return np.array([step.boxes[:, V_S_MAX].max() for step in steps])


@pytest.mark.parametrize("vehicle_type", [1, 3])
def test_the_witness_and_the_optimised_trajectory_have_the_wheelbase_of_their_type(vehicle_type):
    result = computed(corner(), vehicle_type=vehicle_type)
    for motion in (result.witness, result.corridors[0].optimize()):
        assert turn_miss(motion, vehicle_type) < 0.003 < 0.03 < turn_miss(motion, 2)


@pytest.mark.parametrize(("vehicle_type", "dt"), [(1, None), (3, 0.5)])
def test_a_solution_names_its_type_and_passes_the_stock_checks(vehicle_type, dt, tmp_path):
    sketch, stock = corner(), setup_vehicle_parameters(vehicle_type)
    small = {"length": 3.0, "width": 1.0}
    found = crm.solve(sketch.scenario, sketch.problems, vehicle_type=vehicle_type, dt=dt, ego=small)
    assert (found.result.ego_length, found.result.ego_width) == (stock.l, stock.w)
    assert found.result.dt == (dt or 0.1)
    found.save(tmp_path, plot=False)
    solution = CommonRoadSolutionReader.open(str(tmp_path / "solution.xml"))
    (solved,) = solution.planning_problem_solutions
    assert solved.vehicle_type is VehicleType(vehicle_type)
    assert {*np.diff([state.time_step for state in solved.trajectory.state_list])} == {1}
    assert trajectory_feasibility(solved.trajectory, VehicleDynamics.KS(solved.vehicle_type), 0.1)[0]
    assert solution_checker.goal_reached(sketch.scenario, sketch.problems, solution)
    assert crm.verify(tmp_path / "solution.xml", sketch.scenario).ok


def test_a_solution_is_verified_with_the_type_that_it_names():
    sketch, _ = straight(44, length=900)  # type 3 ends at 41.7 m/s
    config = crm.Config().updated(ego={"a_min": -5})

    def verdict(vehicle_type, y, speed):
        motion = replace(cruising((20, y), 0.0, speed), vehicle_type=vehicle_type)
        return crm.verify(solution_of(sketch.scenario, {901: motion}, "KS"), sketch.scenario, config=config)

    assert verdict(2, 0.0, 44).ok and verdict(2, 0.93, 10).ok
    assert "the limit is 41.7" in verdict(3, 0.0, 44).summary()
    assert "overhangs" in verdict(3, 0.93, 10).summary()  # it is 23 cm wider
    assert "overhangs" not in verdict(2, 0.93, 10).summary()


def test_a_saved_result_is_verified_with_its_own_type_and_v_max(tmp_path):
    sketch, _ = straight(44, length=900)
    computed(sketch).save(tmp_path, plot=False)
    path = tmp_path / "result.json"
    document = json.loads(path.read_text())
    older = {key: value for key, value in document["parameters"].items() if key != "vehicle_type"}

    def verdict(**changes):
        path.write_text(json.dumps(document | {"parameters": older | changes}))
        return crm.verify(path, sketch.scenario)

    assert verdict().ok
    assert "the limit is 41.7" in verdict(vehicle_type=3).summary()
    assert "braking from the start leaves" in verdict(ego=older["ego"] | {"v_max": 40}).summary()
    (fault, _) = verdict(ego=older["ego"] | {"v_max": 45}).faults  # the witness keeps to it
    assert "highest speed in the set" in fault.message
    with pytest.raises(crm.InputError, match="vehicle_type"):
        verdict(vehicle_type=7)


def test_a_loaded_scene_takes_another_type_step_and_top_speed():
    sketch, changes = corner(), {"vehicle_type": 1, "dt": 0.2, "ego": {"v_max": 5.5}}
    changed = crm.compute(crm.load_scene(sketch.scenario, sketch.problem), original=False, **changes)
    fresh = computed(sketch, **changes)
    assert changed.dt == 0.2 and changed.desired_speed == 5.5
    np.testing.assert_allclose(changed.witness.steering_angle, fresh.witness.steering_angle, atol=1e-6)


def test_nothing_exceeds_v_max_and_the_original_set_reaches_it():
    result = computed(straight(10)[0], ego={"v_max": 12}, desired_speed=20, original=True)
    assert result.desired_speed == 12
    assert 11 < result.witness.speed.max() <= 12 + 1e-6
    assert result.corridors[0].optimize().speed.max() <= 12 + 1e-6
    for steps in (result.original, result.interaction_aware, result.corridors[0].steps):
        assert highest_speeds(steps).max() == pytest.approx(12, abs=1e-6)
    farthest = 12 * 3 - (12 - 10) ** 2 / (2 * 7)
    assert result.original[-1].boxes[:, 1].max() - result.witness.s[0] == pytest.approx(farthest, abs=0.2)


@pytest.mark.parametrize(("a_min", "braking"), [(-6, 3.0), (-2, 1.6)])
def test_a_start_above_v_max_brakes_at_once_and_says_so(a_min, braking):
    result = computed(straight(14)[0], ego={"v_max": 10, "a_min": a_min}, original=True)
    allowed = np.maximum(14 - braking * result.times, 10)
    assert (result.witness.speed <= allowed + 1e-6).all() and result.witness.speed[-1] > 9
    assert (highest_speeds(result.interaction_aware) <= allowed + 1e-6).all()
    np.testing.assert_allclose(highest_speeds(result.original), allowed, atol=0.02)
    farthest = 10 * 3 + (14 - 10) ** 2 / (2 * braking)
    assert result.original[-1].boxes[:, 1].max() - result.witness.s[0] == pytest.approx(farthest, abs=0.2)
    assert [caveat.kind for caveat in result.caveats] == ["starts_above_v_max"]


def test_a_chaser_does_not_push_the_ego_past_v_max():
    sketch, (lane,) = straight(10)
    sketch.vehicle(lane, 8, 15)
    assert computed(sketch).witness.speed.max() > 12
    result = crm.compute(sketch.scenario, sketch.problem, original=False, ego={"v_max": 10.5})
    assert not result.ok and "ego.v_max" in result.reason


def flat_out(scene):
    return scene.along_path(scene.start.v_s + 3 * (scene.times - scene.times[0]))


@pytest.mark.parametrize("planner", ["sp-mcts", "tactical", "level-k", "parallel-update", flat_out])
def test_every_planner_keeps_to_v_max_and_its_type_in_closed_loop(planner, tmp_path):
    sketch, _ = straight(14, lanes=2)
    own = {"vehicle_type": 3, "ego": {"v_max": 12}, "desired_speed": 20}
    drive = crm.simulate(sketch.scenario, sketch.problem, planner=planner, duration=2, model="KS", **own)
    assert (drive.ego.speed <= np.maximum(14 - 3 * drive.ego.time, 12) + 1e-6).all()
    assert drive.ego.speed[-1] > 10 and drive.metrics["feasible"]
    drive.save(tmp_path, plot=False)
    assert 'benchmark_id="KS3:' in (tmp_path / "solution.xml").read_text()


def test_named_actions_scale_to_the_limits_and_a_users_own_do_not():
    def actions(named, **limits):
        config = crm.Config().updated(search={"actions": named}, ego=limits)
        return config.search.intervals_for(config.ego)

    for name, table in ACTION_SETS.items():
        assert actions(name) == table
        halved = np.array(table) * np.where(np.array(table) < 0, 0.5, 2.0)
        np.testing.assert_allclose(actions(name, a_min=-3, a_max=14), halved)
    assert actions([[-1, 0], [0, 1]], a_min=-3, a_max=1.5) == ((-1, 0), (0, 1))


def test_a_weak_vehicle_keeps_room_to_choose():
    result = computed(straight(5)[0], ego={"a_max": 1.5})
    assert result.intervals.max() == pytest.approx(1.5) and np.diff(result.intervals).min() > 0.5
