"""Leaving the road is no escape from a collision."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from benchmarks.level_k_encounters import US_LANE_WIDTH, Encounter, game_of, highway, mishaps_of
from cr_mcts_reach.planners import level_k
from cr_mcts_reach.planners.level_k.forecast import BODY, enter_bodies, forecast_of
from cr_mcts_reach.planners.level_k.model import DEPTH, STATE, Vehicle
from cr_mcts_reach.planners.level_k.play import Driver, play
from cr_mcts_reach.planners.level_k.rewards import Course, Question, discounted_reward
from cr_mcts_reach.planners.level_k.rollout import straight_stop
from scenarios.builder import LANE_WIDTH, path_along
from tests.level_k import roads, steps

ROAD = highway(2, desired_speed=20.0)
CAR = Vehicle(0, 2.25, 0.9, True, -6.0, 7.0, 2.0, 5.0)
JUST_OFF = -US_LANE_WIDTH / 2 + CAR.half_width - 0.01  # [m] the d at which the body overhangs by 1 cm


def per_step(values):
    return st.lists(values, min_size=DEPTH, max_size=DEPTH)


def reward(question, d, speeds=20.0, actions=0):
    path = np.zeros(DEPTH + 1, STATE)
    path["s"], path["speed"][0] = 5.0 * np.arange(DEPTH + 1), 20.0
    path["d"][1:], path["speed"][1:] = d, speeds
    course = Course(np.full(DEPTH, actions), path, np.empty(DEPTH + 1, BODY))
    enter_bodies(ROAD.table, question.vehicle, path, course.boxes)
    return discounted_reward(question, course).total


@given(
    drivable=st.booleans(),
    stage=st.sampled_from(["foreseen", "after the plan", "in the plan"]),
    leaves_at=st.integers(0, DEPTH - 1),
    verge=st.floats(-6, JUST_OFF) | st.floats(US_LANE_WIDTH - JUST_OFF, 10),
    hit=per_step(st.booleans()),
    d=per_step(st.floats(-0.9, US_LANE_WIDTH + 0.9)),
    speeds=per_step(st.floats(0, 60)),
    actions=per_step(st.integers(0, 13)),
)
@example(True, "in the plan", DEPTH - 1, JUST_OFF, [True] * DEPTH, [0] * DEPTH, [0, 60] * 6, [8] * DEPTH)
def test_one_step_off_the_road_is_worse_than_any_collisions_on_it(
    drivable, stage, leaves_at, verge, hit, d, speeds, actions
):
    walls = np.array([[(0.0 if met else np.nan, 0, 100, 10) for met in (False, *hit)]], BODY)
    question = Question(
        ROAD,
        CAR._replace(drivable=drivable),
        0,
        forecast_of(walls, binding=stage != "foreseen"),
        binding_steps=DEPTH if stage == "in the plan" else 0,
    )
    alone = question._replace(forecast=forecast_of(walls[:0]))
    escape = np.where(np.arange(DEPTH) == leaves_at, verge, 0.0)
    assert reward(alone, escape) < reward(question, d, speeds, actions) < reward(alone, 0.0) + 1e-9


@pytest.mark.parametrize(("drivable", "safe"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("seed", range(3))
def test_a_car_that_cannot_stop_does_not_pass_on_the_verge(drivable, safe, seed):
    # The obstacle leaves a gap that is half a metre too narrow, and braking takes 50 m.
    encounter = Encounter(1, np.array([(0, 0, 22.35, 0)], STATE), np.array([[35.0, 0.4]]))
    states = np.repeat(encounter.starts[None], 13, axis=0)
    outcome = play(game_of(encounter, drivable=drivable), [Driver(0, 0)], states, 0, seed, safe=safe)
    mishaps = mishaps_of(encounter, outcome.states)
    assert mishaps.with_obstacle and not mishaps.off_road


@pytest.mark.parametrize("turns", range(-3, 4))
def test_the_printed_models_last_resort_straightens_up_and_brakes(turns):
    state = steps.state_of(0, 0, 20, turns * np.pi / 16)
    for action in straight_stop(state.yaw)[:3]:
        state = steps.after(ROAD, CAR._replace(drivable=False), state, action)
    assert state.yaw == pytest.approx(0) and state.speed < 19


def test_a_start_over_the_edge_returns_without_hitting_the_car_beside_it():
    sketch, (right, _) = roads.straight()
    sketch.vehicle(path_along(right) + np.array([0, 0.5]), 20, 12)
    sketch.ego((20, -LANE_WIDTH / 2 + 0.3), 10)
    witness = level_k.plan(roads.scene_of(sketch)).witness
    assert witness.y[-1] > -LANE_WIDTH / 2 + 0.8
