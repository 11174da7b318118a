"""A recorded vehicle as the ego, the ego's own recording, and planning problems that are left out."""

import re
from dataclasses import replace

import numpy as np
import pytest
from commonroad.geometry.shape import Rectangle
from commonroad.scenario.obstacle import EnvironmentObstacle, ObstacleType

import cr_mcts_reach as crm
from scenarios.builder import Sketch, area, line, path_along
from tests.oracle import assert_sound
from tests.sketches import straight


def kinds(result):
    return {caveat.kind: caveat for caveat in result.caveats}


@pytest.fixture
def recorded(tmp_path):
    """A van that enters the map at step 5, behind a slower car. There is no planning problem."""
    sketch = Sketch("Recorded", duration=6)
    lane = path_along(*sketch.road(line((0, 0), (200, 0))))
    sketch.vehicle(line((-20, 0), (200, 0)), 15.5, 10, shape=Rectangle(5.5, 2.0))
    sketch.vehicle(lane, 30, 7)
    sketch.parked((100, 9))
    return sketch.write(tmp_path / "recorded.xml")


def test_a_recorded_vehicle_becomes_the_ego(recorded, tmp_path):
    result = crm.compute(recorded, ego_id=101)
    assert_sound(result)
    assert (result.planning_problem_id, result.ego_length, result.ego_width) == (101, 5.5, 2.0)
    assert (result.times[0], *result.start) == pytest.approx((0.5, 0.5, 0, 0, 10))
    assert result.goal[0].mean(axis=0) == pytest.approx([55.5, 0])
    result.save(tmp_path / "out", plot=False)
    assert crm.verify(tmp_path / "out", recorded).ok
    again = crm.compute(recorded, config=crm.Config().updated(**result.parameters))
    assert np.array_equal(again.witness.x, result.witness.x)


def test_a_size_that_is_given_wins_over_the_recorded_one(recorded):
    scene = crm.load_scene(recorded, config=crm.Config().updated(ego_id=101, ego={"length": 6}))
    assert (scene.ego.length, scene.ego.width) == (6, 2.0)


def test_a_results_parameters_do_not_hide_its_ego_from_another(recorded):
    parameters = crm.compute(recorded, ego_id=101, original=False).parameters
    other = crm.compute(recorded, config=parameters, ego_id=102, original=False)
    assert other.parameters["ignored_obstacles"] == (102,) and other.ego_length < 5
    mixed = crm.compute(recorded, config={**parameters, "ego_id": 102}, original=False)
    assert "these obstacles are left out: 101" in mixed.notes


def test_a_recorded_ego_is_solved_and_verified(recorded, command, tmp_path):
    assert command("solve", recorded, "--ego", 102, "--ignore", 101, "--out", tmp_path, "--no-plot")[0] == 0
    verdict = crm.verify(tmp_path / "solution.xml", recorded, config={"ignored_obstacles": [101]})
    assert verdict.ok and "these obstacles are left out: 101, 102" in verdict.notes


def test_a_recorded_ego_is_solved_once_on_the_map_and_verified_at_its_own_size(recorded, tmp_path):
    solution = crm.solve(recorded, ego_id=101)
    assert solution.ok and solution.result.times[0] == pytest.approx(0.7)
    solution.save(tmp_path, plot=False)
    scenario = solution.result.scenario
    assert crm.verify(tmp_path / "solution.xml", scenario).ok
    # Beside the lane's centre by more than half a car's width, but less than half the van's.
    scenario.add_objects(EnvironmentObstacle(500, ObstacleType.PILLAR, area((20, 1.4), 1, 1)))
    for subject, config in ((tmp_path / "solution.xml", None), (solution.result.witness, {"ego_id": 101})):
        assert {fault.obstacle_id for fault in crm.verify(subject, scenario, config=config).faults} == {500}


def test_the_suggested_vehicles_work(recorded, command, tmp_path):
    code, _, error = command("reach", recorded, "--out", tmp_path)
    ids = re.search(r"--ego ID.* such as (.*)", error)[1].split(", ")
    assert (code, ids) == (2, ["101", "102"])
    for key in ids:
        assert command("reach", recorded, "--ego", key, "--out", tmp_path, "--no-plot")[0] == 0


@pytest.mark.parametrize("key", [103, 5])
def test_only_a_vehicle_can_be_the_ego(key, recorded):
    with pytest.raises(crm.InputError, match=f"names {key}, which is not a recorded vehicle.*101, 102"):
        crm.compute(recorded, ego_id=key)


@pytest.mark.parametrize(
    "recording",
    [{"start": 20}, {"start": 20.3}, {"start": 21, "first_step": 1}, {"start": 20, "first_step": 1}],
)
def test_the_egos_own_recording_is_left_out(recording):
    sketch, lanes = straight()
    key = sketch.vehicle(lanes[0], speed=10, **recording)
    scene = crm.load_scene(sketch.scenario, sketch.problem)
    for result in (crm.compute(scene, original=False), crm.compute(scene, config=crm.Config(seed=1))):
        assert result.ok and kinds(result)["own_recording"].obstacle_id == key
        assert crm.verify(result).ok


@pytest.mark.parametrize(
    "other",
    [
        {"start": 22, "speed": 10},
        {"start": 20, "speed": 7},
        {"start": 20, "speed": 10, "kind": ObstacleType.BICYCLE},
        {"start": 20, "speed": 10, "kind": ObstacleType.PEDESTRIAN},
        {"start": 20, "speed": 10, "path": line((0, 0.8), (200, 0.8))},
        {"start": 20, "speed": 10, "path": line((20, -20), (20, 200))},
    ],
)
def test_another_vehicle_on_the_start_is_an_error(other):
    sketch, lanes = straight()
    key = sketch.vehicle(**{"path": lanes[0], **other})
    with pytest.raises(crm.InputError, match=f"starts in collision with obstacle {key}"):
        crm.compute(sketch.scenario, sketch.problem)


def test_only_one_vehicle_is_taken_for_the_egos_recording():
    sketch, lanes = straight()
    truck = sketch.vehicle(lanes[0], 20, 10, shape=Rectangle(16, 2.5))
    sketch.vehicle(lanes[0], 20, 10)
    with pytest.raises(crm.InputError, match=f"starts in collision with obstacle {truck}"):
        crm.compute(sketch.scenario, sketch.problem)


def test_the_egos_recording_may_have_a_shifted_origin(tmp_path):
    sketch, lanes = straight()
    key = sketch.vehicle(lanes[0], 20, 10)
    file = sketch.write(tmp_path / "s.xml")
    file.write_text(file.read_text().replace("</width>", "</width><originXShift>-1.4</originXShift>", 1))
    assert crm.load_scene(file).config.ignored_obstacles == (key,)


@pytest.fixture
def two_recorded_problems():
    sketch, lanes = straight(lanes=2, goal=area((70, 0), 10))
    sketch.ego((30, 3.5), 10, goal=area((80, 3.5), 10))
    sketch.vehicle(lanes[0], 20, 10)
    sketch.vehicle(lanes[1], 30, 10)
    return sketch


def test_another_problems_recording_is_avoided_unless_that_is_solved_too(two_recorded_problems, tmp_path):
    file = two_recorded_problems.write(tmp_path / "s.xml")
    result = crm.compute(file, original=False)
    assert result.parameters["ignored_obstacles"] == (101,) and "problems_left_out" not in kinds(result)
    solution = crm.solve(file)
    assert solution.ok and set(solution.trajectories) == {901, 902}
    solution.save(tmp_path, plot=False)
    assert crm.verify(tmp_path / "solution.xml", file).ok and crm.verify(tmp_path, file).ok


def test_planning_problems_that_are_left_out_are_named():
    sketch, _ = straight(lanes=2)
    other = sketch.ego((40, 3.5), 10)
    result = crm.compute(sketch.scenario, sketch.problems, alternatives=2, original=False)
    assert all(
        str(other) in kinds(one)["problems_left_out"].message for one in (result, *result.alternatives)
    )
    together = crm.compute(sketch.scenario, sketch.problems, planner="parallel-update", original=False)
    assert other in together.partners and "problems_left_out" not in kinds(together)


def test_an_obstacle_with_the_id_of_the_problem_is_still_an_obstacle(tmp_path):
    sketch, lanes = straight()
    free = crm.compute(sketch.scenario, sketch.problem, original=False)
    sketch.vehicle(lanes[0], 40, 2)
    file = sketch.write(tmp_path / "s.xml")
    file.write_text(file.read_text().replace('id="101"', 'id="901"'))
    result = crm.compute(file, original=False)
    assert result.maneuver.startswith("follow 901")
    for subject in (free.witness, replace(free, classes=result.classes)):
        assert {fault.obstacle_id for fault in crm.verify(subject, file).faults} >= {901}
    assert crm.simulate(file, duration=2).metrics["collision_free"]
