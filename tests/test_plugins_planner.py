"""A user's own planner: what it is given, what it may return, and what it is told."""

import dataclasses
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from commonroad.planning.planning_problem import PlanningProblem

import cr_mcts_reach as crm
from cr_mcts_reach.poses import as_numbers
from examples.custom_planner import ConstantSpeed
from tests.sketches import straight

ROOT = Path(__file__).parents[1]
FOLLOWING = crm.example_path("following")


def run(planner, source=FOLLOWING, problem=None, **changes):
    return crm.compute(source, problem, planner=planner, original=False, **changes)


def steady(scene):
    return scene.along_path(scene.start.v_s)


def kinds(result):
    return {caveat.kind for caveat in result.caveats}


@pytest.mark.parametrize(
    ("planner", "name"),
    [(ConstantSpeed, "constant-speed"), (ConstantSpeed(), "constant-speed"), (steady, "steady")],
)
def test_a_class_an_object_or_a_function_gets_verified_corridors(planner, name):
    result = run(planner)
    assert (result.ok, result.maneuver, result.caveats) == (True, "follow 101", ())
    assert result.planner == result.parameters["planner"] == name
    assert result.witness.x == pytest.approx(20 + 15 * result.times, abs=0.01)
    assert crm.verify(result).ok


@pytest.mark.parametrize("name", ["planner", "predictor", "cost", "driver"])
def test_the_examples_run(name, capsys):
    runpy.run_path(str(ROOT / f"examples/custom_{name}.py"), run_name="__main__")
    assert "maneuver" in capsys.readouterr().out


def test_a_planner_follows_a_curve_and_changes_lanes_without_a_caveat():
    def gentle(scene):
        return scene.along_path(np.maximum(13 - 3 * scene.times, 7))

    assert "trajectory_changed" not in kinds(run(gentle, crm.example_path("curve")))
    sketch, _ = straight(lanes=2)
    result = run(
        lambda scene: scene.along_path(10, 1.75 * (1 - np.cos(np.pi * scene.times / 4))),
        sketch.scenario,
        sketch.problem,
        horizon=4,
    )
    assert (result.caveats, result.witness.y[-1]) == ((), pytest.approx(3.5, abs=0.1))


def test_the_scene_shows_the_others():
    others = crm.load_scene(FOLLOWING).others
    assert others[101].x == pytest.approx(48 + 10 * others[101].time)
    assert (others[101].speed[0], others[101].length) == pytest.approx((10, 4.5))


def test_a_trajectory_into_an_obstacle_is_never_ok_as_it_is():
    result = run(steady, crm.example_path("braking_leader"))
    assert {"repaired", "trajectory_changed"} <= kinds(result)
    leader = crm.load_scene(crm.example_path("braking_leader")).others[101]
    assert (leader.x - result.witness.x).min() > 4.5
    assert crm.verify(result).ok


def test_a_jump_in_speed_and_a_wrong_stated_speed_are_reported():
    assert "trajectory_changed" in kinds(run(lambda scene: scene.along_path(10)))
    misstated = run(lambda scene: dataclasses.replace(steady(scene), speed=np.full(31, 5.0)))
    assert "10.0 m/s" in misstated.caveats[0].message


def test_a_refusal_is_a_result_and_unsuitable_is_an_error():
    def refuse(scene):
        raise crm.NoSafeSchedule("too\nnarrow")

    assert (run(refuse).status, run(refuse).reason) == ("no_safe_schedule", "too narrow")
    sketch, _ = straight(speed=0.0)
    with pytest.raises(crm.InputError, match="constant-speed planner does not suit this scene: the ego is"):
        run(ConstantSpeed, sketch.scenario, sketch.problem)


def changed(**fields):
    def plan(scene):
        motion = steady(scene)
        return dataclasses.replace(motion, **{k: f(getattr(motion, k)) for k, f in fields.items()})

    return plan


@pytest.mark.parametrize(
    ("plan", "told"),
    [
        (lambda scene: 1 / 0, r"raised ZeroDivisionError: division by zero \(test_plugins_planner.py, line"),
        (lambda scene: __import__("sys").exit(3), "raised SystemExit"),
        (lambda: None, "raised TypeError"),
        (lambda scene: None, "returned NoneType in place of"),
        (lambda scene: np.zeros((31, 2)), "returned ndarray in place of"),
        (lambda scene: scene.along_path([1, 2]), "speeds must be one number or 31"),
        (lambda scene: {5: steady(scene)}, "no trajectory for the ego"),
        (lambda scene: {901: steady(scene), 101: scene.others[101]}, "101, which is not in scene.steerable"),
        (changed(x=lambda x: x * np.nan), "x holds NaN"),
        (changed(x=lambda x: x[:-1]), "31 times but 30 values of x"),
        (changed(y=lambda y: y[:, None]), r"y has the shape \(31, 1\)"),
        (changed(speed=lambda v: ["fast"] * 31), "speed is not made of numbers"),
        (changed(time=lambda t: t[::-1]), "times do not increase"),
        (changed(time=lambda t: t / 2), "does not cover scene.times"),
        (changed(time=lambda t: t + 0.1), "does not cover scene.times"),
        (changed(x=lambda x: x + 3), "starts 3 m from"),
        (changed(x=lambda x: 40 - x), "reverses at 0 s"),
        (changed(x=lambda x: 35 - np.abs(x - 35)), "reverses at 1 s"),
    ],
)
def test_a_bad_planner_is_named_in_one_line(plan, told):
    planner = type("Bad", (), {"plan": staticmethod(plan)})
    for job in (crm.compute, crm.simulate):
        with pytest.raises(crm.PluginError, match=f'^the planner "Bad" .*{told}'):
            job(FOLLOWING, planner=planner)


@pytest.mark.parametrize("unsuitable", [lambda scene: False, lambda scene: {}["key"]])
def test_a_bad_unsuitable_is_not_taken_for_a_reason(unsuitable):
    planner = type("Bad", (ConstantSpeed,), {"unsuitable": staticmethod(unsuitable)})
    with pytest.raises(crm.PluginError, match="constant-speed"):
        run(planner)


def test_writing_into_the_scene_does_not_fool_the_verifier():
    def vandal(scene):
        motion = steady(scene)
        for array in (
            as_numbers(scene.traffic.poses),
            scene.traffic.pieces.vertices,
            scene.frame.table,
            scene.times,
        ):
            array += 500
        for track in scene.tracks:
            as_numbers(track.poses)[:] += 500
        scene.scenario.lanelet_network.lanelets[0].left_vertices[:] += 500
        scene.scenario.obstacles[0].initial_state.position += 500
        scene.problem.initial_state.position += 500
        return motion

    path = crm.example_path("braking_leader")
    result, honest = run(vandal, path), run(steady, path)
    assert np.array_equal(result.witness.x, honest.witness.x)
    assert crm.verify(result) == crm.verify(honest)


def test_steered_vehicles_get_corridors_at_their_true_size():
    sketch, lanes = straight(lanes=2)
    partner, recorded = sketch.ego((30, 3.5), 12), sketch.vehicle(lanes[0], 60, 8)

    def together(scene):
        elapsed = scene.times - scene.times[0]
        motions = {
            key: crm.Trajectory.through(scene.times, now.x + now.speed * elapsed, now.y + 0 * elapsed)
            for key, now in scene.steerable.items()
        }
        return {scene.ego_id: steady(scene), **motions}

    result = run(together, sketch.scenario, sketch.problems, controlled=[recorded])
    assert (set(result.partners), result.caveats) == ({partner, recorded}, ())
    assert result.partners[partner].witness.x[-1] == pytest.approx(66, abs=0.05)
    assert result.partners[recorded].ego_length == 4.5
    assert crm.verify(result).ok
    for predictor in (None, lambda observation: {}):
        changes = {"planner": together, "predictor": predictor, "controlled": [recorded]}
        drive = crm.simulate(sketch.scenario, sketch.problems, duration=2, **changes)
        assert drive.metrics["steered"] == [901, partner, recorded]
        assert drive.trajectories[partner].x[-1] == pytest.approx(54, abs=0.1)


def test_an_obstacle_with_the_egos_id_is_not_taken_for_the_ego():
    sketch, lanes = straight()
    same = sketch.vehicle(lanes[0], 80, 10)
    problem = PlanningProblem(same, sketch.problem.initial_state, sketch.problem.goal)
    assert crm.load_scene(sketch.scenario, problem).steerable == {}
    assert run(steady, sketch.scenario, problem).ok


def test_a_class_is_instantiated_once_for_each_drive(tmp_path):
    calls = []

    class Counting:
        def __init__(self):
            self.count, self.name = 0, "counting"

        def plan(self, scene):
            self.count += 1
            calls.append((self.count, scene.times[0]))
            return steady(scene)

    config = crm.Config(planner=Counting)
    for _ in range(2):
        crm.simulate(FOLLOWING, config=config, duration=1).save(tmp_path, plot=False)
    assert calls == [(1, 0), (2, 0.5)] * 2
    assert json.loads((tmp_path / "metrics.json").read_text())["planner"] == "counting"


def test_given_intervals_do_not_name_a_planner_that_was_never_asked():
    assert crm.compute(FOLLOWING, planner=lambda scene: 1 / 0, intervals=[(-1, 0)] * 10).planner == "sp-mcts"
