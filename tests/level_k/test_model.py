import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.level_k_encounters import US_LANE_WIDTH, highway
from cr_mcts_reach.planners.level_k import rewards
from cr_mcts_reach.planners.level_k.forecast import BODY, contact, enter_bodies, forecast_of
from cr_mcts_reach.planners.level_k.model import ACTIONS, DEPTH, STATE, Vehicle
from tests.level_k import steps
from tests.level_k.steps import state_of

ROAD = highway(2, desired_speed=20.0)
PRINTED = Vehicle(0, 2.25, 0.9, False, -6.0, 7.0, 2.0, 5.0)
DRIVABLE = PRINTED._replace(drivable=True)
EMPTY = forecast_of(np.empty((0, DEPTH + 1), BODY))
actions = st.integers(0, 13)


def test_the_actions_are_those_of_table_i():
    quarter = math.pi / 4
    assert ACTIONS[:, 0].tolist() == [0, -1.5, 1.5, -3.5, 2.5, -5, 0, 0, 0, 0, 1.5, 1.5, -1.5, -1.5]
    assert (ACTIONS[:, 1] / quarter).tolist() == [0, 0, 0, 0, 0, 0, 1, -1, 2, -2, 1, -1, 1, -1]


@given(st.floats(2, 40), st.floats(-1, 1), actions)
def test_the_printed_model_is_equation_1(speed, yaw, action):
    a, omega = ACTIONS[action]
    expected = (3 + speed * math.cos(yaw) / 4, 1 + speed * math.sin(yaw) / 4, speed + a / 4, yaw + omega / 4)
    assert steps.after(ROAD, PRINTED, state_of(3.0, 1.0, speed, yaw), action).tolist() == pytest.approx(
        expected
    )


@given(st.floats(0, 50), st.lists(actions, min_size=1, max_size=20))
def test_a_drivable_vehicle_keeps_its_limits(speed, sequence):
    vehicle, state = DRIVABLE._replace(a_min=-4.0, a_max=2.0), state_of(0.0, 0.0, speed, 0.0)
    for action in sequence:
        after = steps.after(ROAD, vehicle, state, action)
        assert -4 - 1e-9 <= (after.speed - state.speed) * 4 <= 2 + 1e-9
        assert abs(after.yaw - state.yaw) * 4 * state.speed <= 5 + 1e-9
        assert after.s >= state.s
        state = after


@pytest.mark.parametrize(
    ("speed", "term"), [(20, 1), (21, 1), (19, 1), (15, 0.75), (30, 0.5), (0, 0), (41, 0)]
)
def test_equation_4(speed, term):
    assert rewards.speed_term(float(speed), 20.0) == pytest.approx(term)


@pytest.mark.parametrize(("yaw", "term"), [(0.01, 1), (math.pi / 8, 0.5), (-math.pi / 16, 0.75), (1.0, 0)])
def test_equation_5(yaw, term):
    assert rewards.yaw_term(yaw) == pytest.approx(term)


def standing(s, d):
    return forecast_of(np.array([[(s, d, 2.25, 0.9)] * (DEPTH + 1)], BODY))


def abreast(ahead):
    return forecast_of(np.array([[(5.0 * k + ahead, 0, 2.25, 0.9) for k in range(DEPTH + 1)]], BODY))


def reward(forecast=EMPTY, d=0.0, speed=20.0, yaw=0.0, action=0):
    path = np.array([(5.0 * k, d, speed, yaw) for k in range(DEPTH + 1)], STATE)
    course = rewards.Course(np.full(DEPTH, action), path, np.empty(DEPTH + 1, BODY))
    enter_bodies(ROAD.table, PRINTED, path, course.boxes)
    return rewards.discounted_reward(rewards.Question(ROAD, PRINTED, 0, forecast), course).total


@pytest.mark.parametrize(
    ("situation", "lost"),
    [
        ({}, 0),
        ({"forecast": abreast(1)}, rewards.COLLISION + rewards.SAFE_DISTANCE),
        ({"forecast": abreast(8)}, rewards.SAFE_DISTANCE),
        ({"d": US_LANE_WIDTH / 2}, rewards.BETWEEN_LINES),
        ({"speed": 10.0}, rewards.SPEED / 2),
        ({"yaw": math.pi / 16}, rewards.YAW / 4),
        ({"action": 1}, rewards.DECELERATION),
        ({"action": 1, "forecast": abreast(30)}, 0),
    ],
)
def test_each_term_is_lost_for_its_own_cause_and_discounted_by_0_8(situation, lost):
    assert reward(**situation) == pytest.approx((rewards.BEST_STEP - lost) * sum(0.8**k for k in range(12)))


def test_the_verge_loses_its_terms_and_an_undiscounted_cost_at_each_step():
    terms = (rewards.OFF_ROAD + rewards.BETWEEN_LINES) * sum(0.8**k for k in range(12))
    assert reward() - reward(d=-1.5) == pytest.approx(terms + DEPTH * rewards.VERGE)


def test_a_collision_stays_lost_once_the_obstacle_is_behind():
    after_the_crash = sum(0.8**k for k in range(2, 12))
    assert reward() - reward(standing(17, 0)) > rewards.COLLISION * after_the_crash


@given(*[st.floats(-12, 12)] * 2, *[st.floats(-4, 4)] * 2)
def test_contact_agrees_with_the_swept_area(s_before, s_after, d_before, d_after):
    ends = [(s_before, d_before), (s_after, d_after)]
    swept = shapely.union_all([shapely.box(s - 2, d - 1, s + 2, d + 1) for s, d in ends]).convex_hull
    obstacle = shapely.box(-2.25, -0.9, 2.25, 0.9)
    met = contact(standing(0, 0), 0, *np.array([(s, d, 2.0, 1.0) for s, d in ends], BODY), 0.0)
    if swept.distance(obstacle) > 1e-6:
        assert met.collision == 0
    elif swept.intersects(obstacle.buffer(-1e-6)):
        assert met.collision == 1


def test_a_fast_vehicle_cannot_jump_over_an_obstacle():
    assert contact(standing(0, 0), 0, *np.array([(-6, 0, 2, 1), (6, 0, 2, 1)], BODY), 48.0).collision == 1
