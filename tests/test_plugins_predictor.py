"""A user's own predictions, from a predictor or through `Scene.replanned`."""

import copy
import dataclasses
import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from commonroad.geometry.shape import Circle
from commonroad.scenario.obstacle import ObstacleType

import cr_mcts_reach as crm
from cr_mcts_reach.output.pictures.actors import traffic_in
from examples.custom_predictor import constant_velocity
from scenarios.builder import line
from tests.sketches import straight

BRAKING = crm.example_path("braking_leader")
STATE = {"time": 0.0, "position": (20, 0), "orientation": 0.0, "speed": 10.0}


def run(source, problem=None, **changes):
    return crm.compute(source, problem, original=False, **changes)


def kinds(result):
    return {caveat.kind for caveat in result.caveats}


def anywhere(observation):
    """The leader may stop at once, or drive on."""
    x = observation.others[101].x[-1]
    ahead = 15 * (observation.times - observation.times[0])
    return {
        101: crm.Occupancies(observation.times, [shapely.box(x - 2.3, -1, x + 2.3 + a, 1) for a in ahead])
    }


def test_a_saved_result_shows_exports_and_verifies_against_its_predictions(tmp_path, command):
    result = run(BRAKING, predictor=constant_velocity)
    assert run(BRAKING).witness.v_s[-1] < 5 < 13 < result.witness.v_s[-1]
    assert "predictions_replaced" in kinds(result)
    result.save(tmp_path, plot=False)
    loaded = crm.load_result(tmp_path, scenario=BRAKING)
    assert loaded.parameters["predictor"] == "constant_velocity"
    assert traffic_in(loaded).poses["x"][0] == pytest.approx(40 + 15 * loaded.times)
    code, printed, _ = command("verify", tmp_path, BRAKING)
    assert (code, "predictions saved in the result" in printed) == (0, True)
    assert "witness hits" in {
        one.kind for one in crm.verify(dataclasses.replace(loaded, predictions=())).faults
    }
    assert (
        command("plot", tmp_path, BRAKING, "--kind", "st")[0] == command("export", tmp_path, BRAKING)[0] == 0
    )
    assert crm.load_scene(tmp_path / "corridors.xml").others[101].x[-1] == pytest.approx(85, abs=1e-3)


def test_a_result_without_plug_ins_has_no_new_key(crossing, tmp_path):
    document = json.loads(crossing.save(tmp_path, plot=False).read_text())
    assert not {"predictions", "predictor", "cost_terms", "driver_model"} & {
        *document,
        *document["parameters"],
    }


@pytest.mark.parametrize("time", [0.0, 0.1, 1.0])
def test_the_observation_is_the_same_whatever_happens_later(time):
    seen = []
    for later in (10, 2):
        sketch, lanes = straight(lanes=2)
        sketch.vehicle(lanes[0], 80, lambda t, later=later: 10 if t < time + 0.01 else later)
        sketch.vehicle(lanes[1], 50 + later, 5, first_step=15)
        scene = crm.load_scene(sketch.scenario, sketch.problem).replanned(**STATE | {"time": time})
        result = run(scene, predictor=lambda observation: seen.append(observation) or {})
        assert 102 not in result.classes
        assert traffic_in(result).poses["x"][:, -1] == pytest.approx([110 + 10 * time])
    one, other = (dataclasses.asdict(observation.others[101]) for observation in seen)
    assert all(np.array_equal(one[key], other[key]) for key in one)
    assert (list(seen[0].others), seen[0].types, one["time"][-1]) == ([101], {101: "car"}, time)
    assert (seen[0].times[0], seen[0].times[-1], one["speed"][-1]) == pytest.approx((time, time + 6, 10))


def test_whoever_is_left_out_is_extended_and_static_obstacles_stay():
    sketch, lanes = straight()
    sketch.vehicle(lanes[0], 35, 5)
    parked = sketch.parked((90, 0))
    result = run(sketch.scenario, sketch.problem, predictor=lambda observation: {})
    assert (result.maneuver, "prediction_extended" in kinds(result)) == ("follow 101", True)
    assert parked in traffic_in(result).ids


@pytest.mark.parametrize("dt", [0.1, 0.04])
def test_occupancies_are_avoided_and_saved(dt, tmp_path):
    sketch, lanes = straight(dt=dt)
    sketch.vehicle(lanes[0], 45, 15)
    result = run(sketch.scenario, sketch.problem, predictor=anywhere)
    assert result.witness.x[-1] + 2.25 < 45 - 2.3
    loaded = crm.load_result(result.save(tmp_path, plot=False), scenario=sketch.write(tmp_path / "in.xml"))
    assert crm.verify(loaded).ok
    exported = crm.load_scene(crm.save_corridors(loaded, tmp_path / "out.xml")).scenario.obstacle_by_id(101)
    bounds = exported.occupancy_at_time(round(2 / dt)).shape.shapely_object.bounds
    assert bounds == pytest.approx((42.7, -1, 77.3, 1))


def test_a_prediction_keeps_the_shape_and_a_standing_cars_heading():
    sketch, _ = straight()
    car = sketch.vehicle(line((60, -20), (60, 20)), 16, 0)
    walker = sketch.vehicle(line((80, -9), (80, 9)), 0, 1, shape=Circle(0.4), kind=ObstacleType.PEDESTRIAN)
    traffic = traffic_in(run(sketch.scenario, sketch.problem, predictor=constant_velocity))
    assert traffic.ids.tolist() == [car, walker]
    assert traffic.poses["orientation"][0] == pytest.approx(np.pi / 2)
    circle = traffic.pieces.where((traffic.pieces.owner == 1) & (traffic.pieces.step == 30)).vertices
    assert np.hypot(*(circle - [80, -6]).T) == pytest.approx(0.408, abs=1e-3)


def test_in_closed_loop_the_predictor_sees_the_truth_and_the_world_keeps_to_the_recording():
    seen = {}

    def predictor(observation):
        seen[observation.times[0]] = observation.others[101].x[-1]
        answer = constant_velocity(observation)
        observation.others[101].x[:] += 500
        return answer

    drive = crm.simulate(BRAKING, predictor=predictor, duration=4)
    recorded = crm.load_scene(BRAKING, config=crm.Config(horizon=4)).others[101]
    assert seen == pytest.approx(dict(zip(recorded.time[:-1:5], recorded.x[:-1:5], strict=True)))
    # A constant speed is the wrong guess for a leader who brakes harder than the ego can.
    assert (drive.metrics["collisions"], drive.metrics["predictor"]) == ([[901, 101]], "predictor")


def test_reactive_traffic_works_on_predictions():
    path, changes = crm.example_path("dense_merge"), {"predictor": constant_velocity, "traffic": "reactive"}
    result = run(path, **changes)
    assert result.relies_on
    assert crm.verify(result).ok
    assert crm.simulate(path, duration=3, **changes).metrics["collision_free"]


def changed(**fields):
    def predict(observation):
        motion = constant_velocity(observation)[101]
        return {101: dataclasses.replace(motion, **{k: f(getattr(motion, k)) for k, f in fields.items()})}

    return predict


def occupying(shape, every=1):
    return lambda seen: {101: crm.Occupancies(seen.times[::every], [shape] * len(seen.times[::every]))}


def refuse(observation):
    raise crm.NoSafeSchedule("no")


@pytest.mark.parametrize(
    ("predict", "told"),
    [
        (lambda observation: observation.others[7], "raised KeyError: 7"),
        (refuse, "raised NoSafeSchedule"),
        (lambda observation: None, "NoneType in place of a dict"),
        (lambda observation: {101: None}, "for obstacle 101 NoneType in place of a Trajectory or"),
        (lambda observation: {7: observation.others[101]}, "7, which is not a moving road user"),
        (lambda observation: observation.others, "does not go on from the present"),
        (changed(y=lambda y: y * np.nan), "y holds NaN"),
        (changed(x=lambda x: x[1:]), "61 times but 60 values"),
        (changed(x=lambda x: x - 40), "40.0 m from its position"),
        (changed(x=lambda x: np.append(x[:-1], 1e6)), "jumps"),
        (changed(time=lambda t: t + 5), "does not go on from the present"),
        (changed(length=lambda _: np.nan), "size holds NaN"),
        (occupying(shapely.Polygon()), "empty"),
        (occupying([(0, 0)]), "of type list"),
        (occupying(shapely.box(0, 0, 1, 1)), "begin 36.8 m from"),
        (occupying(shapely.box(38, -1, 42, 1), every=2), "not at every step of 0.1 s"),
        (lambda observation: {101: crm.Occupancies(observation.times, [])}, "one shape for each"),
    ],
)
def test_a_bad_predictor_is_named_in_one_line(predict, told):
    with pytest.raises(crm.PluginError, match=f'^the predictor "Bad" .*{told}'):
        run(BRAKING, predictor=type("Bad", (), {"predict": staticmethod(predict)}))


def test_replanned_adds_replaces_and_removes_obstacles_and_changes_no_input(tmp_path):
    sketch, lanes = straight()
    sketch.vehicle(lanes[0], 100, 10)
    scene, before = crm.load_scene(sketch.scenario, sketch.problem), copy.deepcopy(sketch.scenario)
    news, _ = straight()
    news.vehicle(lanes[0], 70, 10)
    news.parked((45, 0), shape=Circle(1.0))
    moved, parked = map(news.scenario.obstacle_by_id, (101, 102))

    added = scene.replanned(**STATE, obstacles=[parked])
    assert {key: one.x[0] for key, one in added.others.items()} == pytest.approx({101: 100, 102: 45})
    assert added.replanned(**STATE, obstacles=[moved]).others[101].x[0] == 70
    assert list(added.replanned(**STATE, obstacles={101: None}).others) == [102]
    result = run(added.replanned(**STATE), ignored_obstacles=[101])
    assert (result.witness.x[-1] < 42, "predictions_replaced" in kinds(result)) == (True, True)
    loaded = crm.load_result(result.save(tmp_path, plot=False), scenario=sketch.write(tmp_path / "in.xml"))
    assert crm.verify(loaded).ok
    assert crm.load_scene(crm.save_corridors(loaded, tmp_path / "out.xml")).others[102].x[0] == pytest.approx(
        45
    )
    assert [fault.obstacle_id for fault in crm.verify(run(scene), added).faults][:1] == [102]
    assert (list(scene.others), sketch.scenario.obstacles) == ([101], before.obstacles)


def test_a_new_prediction_goes_on_from_the_true_state_and_not_from_the_last_prediction():
    sketch, lanes = straight()
    sketch.vehicle(lanes[0], 45, 10)
    times = np.arange(31) / 10
    wide = crm.Occupancies(times, [shapely.box(42, -2, 90, 2)] * 31)
    first = crm.load_scene(sketch.scenario, sketch.problem).replanned(**STATE, predictions={101: wide})
    motion = crm.Trajectory.through([1, 4], [55, 70], [0, 0])
    other = first.replanned(**STATE | {"time": 1.0}, predictions={101: motion}).others[101]
    assert (other.x[0], other.x[-1], other.length) == pytest.approx((55, 70, 4.5))


def test_a_drive_is_judged_against_the_given_obstacles():
    (sketch, _), (news, _) = straight(), straight()
    news.parked((27, 0))
    scene = crm.load_scene(sketch.scenario, sketch.problem).replanned(
        **STATE, obstacles=news.scenario.obstacles
    )
    assert crm.simulate(scene, duration=1).metrics["collisions"] == [[901, 101]]


def test_replanned_replaces_only_the_named_predictions():
    sketch, lanes = straight(lanes=2)
    sketch.vehicle(lanes[0], 45, 10)
    sketch.vehicle(lanes[1], 45, 10, last_step=100)
    scene = crm.load_scene(sketch.scenario, sketch.problem)
    standing = crm.Trajectory.through([0, 60], [45, 45], [0, 0])
    later = scene.replanned(**STATE, predictions={101: standing})
    assert [later.others[key].x[-1] for key in (101, 102)] == pytest.approx([45, 75])
    # The long prediction must not make the other recording look like that of someone who has left.
    assert 102 in later.replanned(**STATE | {"time": 11.0, "position": (120, 0)}).others
    for bad, told in (
        ({"predictions": {7: standing}}, "replanned was given a prediction for 7"),
        ({"obstacles": ["car"]}, "must hold CommonRoad obstacles"),
        ({"obstacles": {901: None}}, "id of a planning problem"),
        ({"obstacles": sketch.scenario.obstacles * 2}, "each obstacle once"),
    ):
        with pytest.raises(crm.InputError, match=told):
            scene.replanned(**STATE, **bad)


@pytest.mark.parametrize(
    "damage", [{"poses": [[1, 2]]}, {"occupancy": []}, {"type": "ufo"}, {"length": None}]
)
def test_damaged_predictions_are_refused(damage):
    result = run(BRAKING, predictor=constant_velocity)
    with pytest.raises(crm.InputError, match="damaged"):
        crm.verify(dataclasses.replace(result, predictions=({**result.predictions[0], **damage},)))


def test_a_margin_that_covers_the_start_is_not_taken_for_the_egos_own_recording():
    def generous(observation):
        return {key: replace(one, length=200.0) for key, one in constant_velocity(observation).items()}

    with pytest.raises(crm.InputError, match="predicted body of obstacle 101, any margin"):
        crm.compute(crm.example_path("following"), predictor=generous)


def test_partners_brake_with_the_ego_when_a_prediction_leaves_no_plan():
    sketch, (lane,) = straight(15)
    sketch.ego((14, 0), 15)
    sketch.vehicle(lane, 45, 15)

    def glitching(observation):
        elapsed, x = observation.times - observation.times[0], observation.others[101].x[-1]
        speed = -30 if 0.4 < observation.times[0] < 2.6 else 15
        return {101: crm.Trajectory.through(observation.times, x + speed * elapsed, 0 * elapsed)}

    keys = {"planner": "parallel-update", "predictor": glitching, "desired_speed": 15}
    run = crm.simulate(sketch.scenario, sketch.problems, duration=4, **keys)
    assert run.metrics["failed_decisions"] and run.ego.speed.min() < 12
    assert run.metrics["collision_free"]
