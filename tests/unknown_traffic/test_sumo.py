"""`simulate` with SUMO's drivers."""

import copy
import json
import os
import signal

import numpy as np
import pytest
from commonroad.common.file_reader import CommonRoadFileReader
from commonroad.common.util import Interval
from commonroad.geometry.shape import Circle
from commonroad.prediction.prediction import Occupancy, SetBasedPrediction
from commonroad.scenario.obstacle import ObstacleType, PhantomObstacle
from commonroad.scenario.traffic_light import (
    TrafficLight,
    TrafficLightCycle,
    TrafficLightCycleElement,
    TrafficLightState,
)

import cr_mcts_reach as crm
from benchmarks.sumo.containment import stays_in
from benchmarks.sumo.drives import BASELINE, driven_by, merge_scene
from cr_mcts_reach.simulation.judging import collisions
from cr_mcts_reach.simulation.sumo.network import Network
from cr_mcts_reach.simulation.sumo.world import Traffic
from scenarios.builder import Sketch, connect, line, path_along
from tests.sketches import straight
from tests.unknown_traffic.worlds import crossing, fork, states_of

pytest.importorskip("libsumo")


def in_sumo(sketch, duration, **changes):
    return crm.simulate(sketch.scenario, sketch.problem, world="sumo", duration=duration, **changes)


def test_the_command_needs_no_set_up_and_writes_what_sumo_drove(command, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("SUMO_HOME", raising=False)
    code, out, error = command(
        "simulate", "example:following", "--world", "sumo", "--duration", 2, "--out", tmp_path
    )
    assert (code, error) == (0, "") and "SUMO" in out
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert (metrics["world"], metrics["at_fault_collisions"], metrics["feasible"]) == ("sumo", [], True)
    driven = CommonRoadFileReader(tmp_path / "scenario.xml").open()[0]
    assert {one.prediction.final_time_step for one in driven.dynamic_obstacles} == {20}
    assert (tmp_path / "animation.gif").exists() and (tmp_path / "solution.xml").exists()


def test_a_driver_whose_recording_runs_through_the_ego_brakes_for_it():
    sketch, lanes = straight(0)
    sketch.problem.initial_state.position = np.array([60.0, 0.0])
    follower = sketch.vehicle(lanes[0], 10, 12)
    drive = in_sumo(sketch, 7, desired_speed=0)
    assert drive.metrics["collision_free"] and drive.metrics["distance"] < 0.5
    assert states_of(drive, follower)[0, 1:] == pytest.approx([10, 0, 12], abs=0.01)
    assert states_of(drive, follower)[-1, 3] < 1


def test_the_planner_cannot_read_the_recording_and_the_seed_fixes_the_drive():
    def drive_with(speeds, seed=0):
        sketch, lanes = straight(8)
        sketch.vehicle(lanes[0], 45, speeds)
        before, shown = copy.deepcopy(sketch.scenario), []

        def planner(scene):
            shown.append(scene)
            return scene.along_path(6.0 + 2.0 * np.exp(scene.times[0] - scene.times))

        drive = in_sumo(sketch, 1.5, planner=planner, seed=seed)
        assert sketch.scenario == before and not any(one.scenario.dynamic_obstacles for one in shown)
        return np.concatenate([*(one.others[101].x for one in shown), states_of(drive, 101)[:, 1]])

    stops, slows = (lambda t: 8 - 4 * max(t - 0.5, 0)), (lambda t: max(8 - max(t - 0.5, 0), 5))
    assert np.array_equal(drive_with(stops), drive_with(slows))
    assert not np.array_equal(drive_with(stops), drive_with(stops, seed=1))


@pytest.mark.parametrize("turns_away", [False, True])
def test_a_driver_takes_its_recorded_route(turns_away):
    sketch, across, away = fork()
    sketch.ego((40, -70), 0, np.pi / 2)
    vehicle = sketch.vehicle(away if turns_away else across, 70, 6)
    assert (states_of(in_sumo(sketch, 5, desired_speed=0), vehicle)[-1, 2] < -3) == turns_away


def test_drivers_avoid_each_other_at_a_crossing_and_stop_for_a_parked_car():
    sketch, main, side = crossing()
    sketch.ego((3, 0), 0)
    vehicles = [sketch.vehicle(main, 25, 10), sketch.vehicle(side, 65, 10)]
    sketch.parked((60, 20), np.pi / 2)
    assert len(collisions(sketch.scenario, vehicles)) == 2
    drive = in_sumo(sketch, 9, desired_speed=0)
    assert not collisions(drive.scenario, vehicles)
    assert states_of(drive, vehicles[0])[-1, 1] > 65 and 5 < states_of(drive, vehicles[1])[-1, 2] < 15.5


def test_a_driver_waits_at_a_red_light_until_it_turns_green():
    sketch = Sketch("Light")
    before, after = sketch.lane(line((0, 0), (60, 0))), sketch.lane(line((60, 0), (200, 0)))
    connect(before, after)
    phases = [
        TrafficLightCycleElement(TrafficLightState.RED, 50),
        TrafficLightCycleElement(TrafficLightState.GREEN, 99),
    ]
    sketch.scenario.add_objects(
        TrafficLight(77, np.array([60.0, -3]), TrafficLightCycle(phases), active=True), {1}
    )
    sketch.ego((3, 0), 0)
    vehicle = sketch.vehicle(path_along(before, after), 35, 10)
    time, x, _, _ = states_of(in_sumo(sketch, 8, desired_speed=0), vehicle).T
    assert 55 < x[time < 5].max() < 60 - 2.25 and x[-1] > 62


def test_a_pedestrian_moves_as_recorded_and_a_late_vehicle_does_not_appear_on_top_of_the_ego():
    sketch, lanes = straight(8)
    walker = sketch.vehicle(line((90, -6), (90, 9)), 0, 1, shape=Circle(0.4), kind=ObstacleType.PEDESTRIAN)
    late = sketch.vehicle(lanes[0], 28, 3, first_step=10)
    drive = in_sumo(sketch, 6, desired_speed=8)
    assert drive.metrics["collision_free"] and f"as recorded: {walker}" in drive.summary()
    assert drive.scenario.obstacle_by_id(walker) == sketch.scenario.obstacle_by_id(walker)
    assert 2 < states_of(drive, late)[0, 0] < 6 and f"not at all: {late}" in drive.summary()


def test_a_phantom_obstacle_is_avoided():
    sketch, _ = straight(10)
    hidden = Occupancy(Interval(0, 100), Circle(2.0, np.array([55.0, 0.0])))
    sketch.scenario.add_objects(PhantomObstacle(500, SetBasedPrediction(0, [hidden])))
    drive = in_sumo(sketch, 5)
    assert drive.metrics["collision_free"] and 45 < drive.ego.x[-1] < 53 - 2.25


@pytest.mark.parametrize(("courtesy", "makes_room"), [(0.0, False), (1.0, True)])
def test_only_a_courteous_driver_drops_back_for_an_ego_whose_lane_ends(courtesy, makes_room):
    sketch = Sketch("Ramp")
    _, through = sketch.road(line((0, 0), (120, 0)), 2)
    connect(through, sketch.lane(line((120, 3.5), (300, 3.5))))
    sketch.ego((30, 0), 8)
    beside = sketch.vehicle(path_along(through), 24, 8)
    sumo = {"least_courtesy": courtesy, "most_courtesy": courtesy}
    drive = in_sumo(sketch, 2, sumo=sumo, planner=lambda scene: scene.along_path(8.0))
    assert (states_of(drive, beside)[:, 3].min() < 7) == makes_room


def test_in_a_dense_merge_the_reactive_ego_gets_in_where_the_predicted_one_does_not():
    for traffic, merges in (("reactive", True), ("predicted", False)):
        drive = driven_by(traffic, merge_scene(1004, traffic=traffic), 5.0)
        assert (drive.ego.y[-1] > 3) == merges and not drive.collided


def test_sumos_vehicles_keep_to_the_wider_occupancies_but_not_to_those_of_the_driver_model(monkeypatch):
    def share():
        return np.concatenate([stay.inside for stay in stays_in((None, 1002)) if stay.reacts]).mean()

    assert share() > 0.99
    monkeypatch.setattr(
        "cr_mcts_reach.scene.scene.Scene.guessed_paths", property(lambda _: None, lambda *_: None)
    )
    assert share() < 0.8


def test_the_baseline_is_driven_by_sumo():
    sketch, lanes = straight(10)
    sketch.vehicle(lanes[0], 50, 4)
    drive = driven_by(BASELINE, crm.load_scene(sketch.scenario, sketch.problem), 8.0)
    assert not drive.collided and drive.ego.speed.max() > 10.2 and drive.ego.speed[-1] < 5


@pytest.mark.parametrize(
    ("fate", "message"),
    [
        (signal.SIGSTOP, "no answer for 3 s (sumo.timeout) while driving on from 0.3 s"),
        (signal.SIGKILL, "SUMO crashed"),
    ],
)
def test_a_hang_or_a_crash_is_one_line_and_leaves_no_process(fate, message, command, tmp_path, monkeypatch):
    advance, children = Traffic.advance, []

    def failing(traffic, *calls):
        if traffic.step == 3:
            children.append(traffic._session._child.process)
            os.kill(children[0].pid, fate)
        advance(traffic, *calls)

    monkeypatch.setattr(Traffic, "advance", failing)
    (tmp_path / "my.yaml").write_text("sumo: {timeout: 3}")
    arguments = ("--world", "sumo", "--config", tmp_path / "my.yaml", "--out", tmp_path / "out")
    code, _, error = command("simulate", "example:following", *arguments)
    assert code == 2 and message in error and error.count("\n") == 1
    assert children[0].poll() is not None and not (tmp_path / "out" / "metrics.json").exists()


def test_a_map_that_sumo_refuses_is_one_line_with_its_reason(monkeypatch, capfd):
    as_xml = Network.as_xml
    monkeypatch.setattr(Network, "as_xml", lambda network: as_xml(network).replace('to="j1"', 'to="nowhere"'))
    with pytest.raises(crm.InputError, match=r"^SUMO failed while loading the map: .*nowhere"):
        in_sumo(straight()[0], 1)
    assert capfd.readouterr() == ("", "")


def test_what_cannot_be_done_in_sumo_is_refused(monkeypatch):
    sketch, lanes = straight(lanes=2)
    vehicle = sketch.vehicle(lanes[1], 40, 10)
    with pytest.raises(crm.InputError, match="steers only the ego"):
        in_sumo(sketch, 1, planner="tactical", controlled=[vehicle])
    with pytest.raises(crm.InputError, match="least_courtesy must not be above"):
        in_sumo(sketch, 1, sumo={"least_courtesy": 0.9, "most_courtesy": 0.1})
    monkeypatch.setattr("importlib.util.find_spec", lambda _: None)
    with pytest.raises(crm.InputError, match="needs the sumo extra"):
        in_sumo(sketch, 1)
