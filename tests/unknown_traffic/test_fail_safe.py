"""The way to a stop that the ego keeps, whatever its planner wants."""

import numpy as np
import pytest
from commonroad.geometry.shape import Rectangle
from commonroad.scenario.obstacle import ObstacleType
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import cr_mcts_reach as crm
from cr_mcts_reach.planners.common.assembly import witness_from_speeds
from cr_mcts_reach.planners.common.repair import driven_in
from cr_mcts_reach.scene.branches import branches_near, with_branches
from cr_mcts_reach.scene.supplied import observed
from cr_mcts_reach.simulation.fail_safe import Checked, fail_safe
from cr_mcts_reach.simulation.loop import drive
from cr_mcts_reach.simulation.observing import Observer, without_traffic
from cr_mcts_reach.simulation.run import collision_metrics, driven_scenario
from cr_mcts_reach.simulation.threats import cut_in_of, danger_of, threats_of
from scenarios.builder import line
from tests.sketches import straight
from tests.unknown_traffic.worlds import crossing, seen

BODIES = (4.5 + 4.508) / 2


def checked(sketch, v_d=0.0, **config):
    """The verdict on holding the speed along the lane, with these speeds across it."""
    blind, present = seen(sketch, **config)
    branches = branches_near(blind, present)
    scene, ones = with_branches(blind, branches), np.ones(blind.steps + 1)
    witness = driven_in(scene, witness_from_speeds(scene, scene.start.v_s * ones, v_d * ones))
    return fail_safe(scene, witness, threats_of(scene, branches, cut_in_of(scene.config)), scene.period)


@settings(max_examples=25)
@given(speed=st.floats(3, 35), slower=st.floats(0, 3), spare=st.floats(-3, 3))
def test_the_speed_is_held_exactly_if_the_gap_allows_for_a_leader_that_brakes_hard(speed, slower, spare):
    needed = 0.5 * speed + speed**2 / 12 - (speed - slower) ** 2 / 16
    assume(abs(spare) > 0.7 and needed + spare > 0.7)
    sketch, lanes = straight(speed, length=500)
    sketch.vehicle(lanes[0], 20 + BODIES + needed + spare, speed - slower)
    assert checked(sketch).changed == (spare < 0)


@pytest.mark.parametrize(
    ("traffic", "gap", "allowed"),
    [("reactive", 2, False), ("reactive", 9, True), ("predicted", 9, False), ("predicted", 20, True)],
)
def test_only_reactive_traffic_is_asked_to_drop_back_for_a_cut_in(traffic, gap, allowed):
    sketch, lanes = straight(10, lanes=2)
    sketch.problem.initial_state.position = np.array([60.0, 1.35])
    sketch.problem.initial_state.orientation = 0.07
    sketch.vehicle(lanes[1], 60 - BODIES - gap, 10)
    assert checked(sketch, v_d=0.7, traffic=traffic).changed != allowed


@pytest.mark.parametrize("offset", [1.62, 1.72, 2.2])
def test_a_cut_in_before_a_much_faster_car_is_not_safe_just_because_it_has_begun(offset):
    sketch, lanes = straight(10, lanes=2)
    sketch.problem.initial_state.position = np.array([60.0, offset])
    sketch.problem.initial_state.orientation = 0.07
    sketch.vehicle(lanes[1], 60 - BODIES - 2, 18)
    assert not checked(sketch, v_d=0.7, traffic="reactive").safe


@given(ahead=st.floats(10, 40))
@settings(max_examples=15)
def test_a_coarse_step_jumps_over_no_pedestrian(ahead):
    sketch, _ = straight(25, dt=0.25)
    sketch.vehicle(
        line((20 + ahead, 0), (20 + ahead, 9)), 0, 0, shape=Rectangle(0.5, 0.5), kind=ObstacleType.PEDESTRIAN
    )
    blind, present = seen(sketch)
    threats = threats_of(blind, branches_near(blind, present), cut_in_of(blind.config))
    assert (
        danger_of(
            threats, witness_from_speeds(blind, np.full(blind.steps + 1, 25.0), np.zeros(blind.steps + 1)), 0
        )
        > 0
    )


@pytest.mark.parametrize(("has_stood", "may_go"), [(1.0, False), (2.5, True)])
def test_a_slow_ego_goes_first_only_if_the_other_has_been_waiting(has_stood, may_go):
    sketch, _, side = crossing()
    sketch.ego((55.6, 0), 2, time_step=30)
    sketch.vehicle(side, 96 - (3 - has_stood), lambda t: t < 3 - has_stood)
    assert checked(sketch).changed != may_go


def hits(sketch, duration, **config):
    """In closed loop among recordings that take no notice of the ego, and whose future it does not see."""
    scene = crm.load_scene(sketch.scenario, sketch.problem, config=config)
    observer = Observer(cut_in_of(scene.config))

    def decide(now, log, period):
        return {scene.ego_id: observer.decide(now, observed(scene.tracks, now.time_step), log, period)}

    log = drive(without_traffic(scene), duration, decide)
    return collision_metrics(scene, log, *driven_scenario(scene, log.trajectories))["at_fault_collisions"]


def leader_that_brakes():
    sketch, lanes = straight(25, length=500)
    sketch.vehicle(lanes[0], 20 + BODIES + 27, lambda t: 25 - 8 * max(t - 2.01, 0))
    return sketch, 8, {"desired_speed": 30, "drivers": {"time_gap": 0.3}}


def driver_who_takes_the_crossing():
    sketch, _, side = crossing()
    sketch.ego((20, 0), 13)
    sketch.vehicle(
        side, 100 - 18, lambda t: 10 - 4 * min(t, 1.6) + np.clip(t - 1.6, 0, 2)
    )  # it seems about to stop, and rolls on
    return sketch, 5, {"desired_speed": 13}


@pytest.mark.parametrize("trap", [leader_that_brakes, driver_who_takes_the_crossing])
def test_a_surprise_is_survived_thanks_to_the_way_out(trap, monkeypatch):
    sketch, duration, config = trap()
    assert hits(sketch, duration, **config) == hits(sketch, duration, traffic="reactive", **config) == []
    monkeypatch.setattr(
        "cr_mcts_reach.simulation.observing.fail_safe", lambda _, one, *__: Checked(one, False, 0)
    )
    assert hits(sketch, duration, **config) == [[901, 101]]
