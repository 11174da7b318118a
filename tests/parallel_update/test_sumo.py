"""Our drivers against SUMO's, and the planner among SUMO's."""

from dataclasses import replace

import numpy as np
import pytest

from cr_mcts_reach.planners.parallel_update.actions import CARRY_ON
from cr_mcts_reach.planners.parallel_update.motion import advance
from cr_mcts_reach.search.random import new_stream
from tests.parallel_update.worlds import DT, cars_at

libsumo = pytest.importorskip("libsumo")
study = pytest.importorskip("benchmarks.parallel_update_sumo")
table = pytest.importorskip("benchmarks.parallel_update")


def in_sumo(parameters, gap, speed, leader_speeds, *, may_pass=False, seed=0):
    """[steps, 2] speed and lane of a human driver behind a leader who drives as told."""
    with study.sumo(parameters, seed):
        study.add_car("leader", "connected", "through", 10 + gap + study.LENGTH, 0, leader_speeds[0])
        study.add_car("human", "human", "through", 10, 0, speed)
        study.take_control("leader")
        if not may_pass:
            libsumo.vehicle.setLaneChangeMode("human", 0)
        libsumo.simulationStep()
        states = []
        for leader_speed in leader_speeds[1:]:
            libsumo.vehicle.setSpeed("leader", leader_speed)
            libsumo.simulationStep()
            states.append((libsumo.vehicle.getSpeed("human"), libsumo.vehicle.getLaneIndex("human")))
    return np.array(states)


def in_model(parameters, gap, speed, leader_speeds, *, may_pass=False, seed=0):
    cars = cars_at((gap + study.LENGTH, 0, leader_speeds[0]), (0, 0, speed))
    model = study.study_model(parameters, 1, 3 if may_pass else 1)
    stream, states = new_stream(seed), []
    for leader_speed in leader_speeds[1:]:
        before = cars["s"][0] + (cars["v"][0] + leader_speed) / 2 * DT
        advance(model, cars, CARRY_ON, 0, stream)
        cars["s"][0], cars["v"][0] = before, leader_speed
        states.append((cars["v"][1], cars["lane"][1]))
    return np.array(states)


TIME = DT * np.arange(100)
LEADERS = {
    "closing in": (60, 20, np.full(100, 8.0)),
    "emergency stop": (25, 18, np.clip(18 - 8 * (TIME - 2), 0, 18)),
    "stop and go": (12, 8, 8 + 6 * np.sin(TIME)),
    "standing": (90, 15, np.zeros(100)),
}


@pytest.mark.parametrize("case", LEADERS)
def test_krauss_following_matches_sumo(case):
    exact = replace(study.PAPER, imperfection=0.0)
    ours, theirs = (drive(exact, *LEADERS[case])[:, 0] for drive in (in_model, in_sumo))
    assert np.ptp(theirs) > 5
    assert np.abs(ours - theirs).max() < 0.25


def test_dawdling_matches_sumo():
    free_road = (120, 10, np.full(50, 25.0))
    ours, theirs = (
        np.concatenate([np.diff(drive(study.PAPER, *free_road, seed=seed)[:, 0]) for seed in range(6)])
        for drive in (in_model, in_sumo)
    )
    shares = [0.0, 0.25, 0.5, 0.75, 1.0]
    assert np.quantile(ours, shares) == pytest.approx(np.quantile(theirs, shares), abs=0.015)


def test_both_drivers_pass_a_slow_leader_on_the_left_at_about_the_same_time():
    exact, slow = replace(study.PAPER, imperfection=0.0), (30, 12, np.full(60, 8.0))
    ours, theirs = (drive(exact, *slow, may_pass=True)[:, 1] for drive in (in_model, in_sumo))
    assert ours.max() == theirs.max() == 1
    assert abs(ours.argmax() - theirs.argmax()) * DT < 1.0


def test_the_boxed_in_cars_both_arrive():
    episode = study.run_episode(table.BOXED_IN, study.PAPER, seed=0)
    assert (episode.arrived, episode.collisions) == (2, 0)


def test_sumo_does_not_protect_a_controlled_car():
    with study.sumo(study.PAPER, 0):
        for name, front, speed in (("standing", 40, 0), ("blind", 10, 20)):
            study.add_car(name, "connected", "through", front, 0, speed)
            study.take_control(name)
            libsumo.vehicle.setSpeed(name, speed)
        crashes = 0
        for _ in range(30):
            libsumo.simulationStep()
            crashes += len(libsumo.simulation.getCollisions())
    assert crashes == 1
