"""`Corridor.optimize`, and the quadratic programme under it."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

import cr_mcts_reach as crm
from cr_mcts_reach.optimization.quadratic import Programme
from tests.sketches import straight


@given(seed=st.integers(0, 1000))
def test_a_programme_agrees_with_bounded_least_squares(seed):
    aim, weight = np.random.default_rng(seed).normal(size=8), 4.0
    programme = Programme(8, 1)
    programme.penalise([(0, 0, 1.0)], -aim, 1.0)
    programme.penalise([(0, 1, 1.0), (0, 0, -1.0)], np.zeros(7), weight)
    programme.equate([(0, 0, 1.0)], np.zeros(1))
    programme.bound([(0, 0, 2.0)], np.zeros(8), -0.4, 0.6)
    matrix = np.vstack([np.eye(8), np.sqrt(weight) * np.diff(np.eye(8), axis=0)])[:, 1:]
    expected = lsq_linear(matrix, np.append(aim, np.zeros(7)), (-0.2, 0.3), method="bvls").x
    assert programme.solved()[:, 0] == pytest.approx([0, *expected], abs=5e-3)


def test_at_its_desired_speed_on_a_straight_road_the_car_just_rolls():
    sketch, _ = straight(12)
    motion = (
        crm.compute(sketch.scenario, sketch.problems, desired_speed=12, original=False)
        .corridors[0]
        .optimize()
    )
    assert motion.x == pytest.approx(20 + 12 * motion.time, abs=0.01)
    assert np.abs(motion.steering_angle).max() < 1e-4


@pytest.mark.parametrize("name", ["crossing", "blocked_lane", "curve", "braking_leader"])
def test_the_trajectory_is_verified_inside_the_bounds_and_smoother(name):
    result = crm.compute(crm.example_path(name), original=False)
    corridor = result.corridors[0]
    motion, bounds = corridor.optimize(), corridor.bounds()
    assert crm.verify(motion, result.scenario).faults == ()
    for axis in ("s", "d", "v_s", "v_d"):
        low, high = getattr(bounds, axis).T
        assert (low - 0.05 <= getattr(motion, axis)).all() and (getattr(motion, axis) <= high + 0.05).all()

    def roughness(one):
        return np.sum(np.diff(one.speed, 2) ** 2) * 1e4 + 30 * np.sum(np.diff(one.steering_angle) ** 2) * 1e2

    assert roughness(motion) < 0.8 * roughness(result.witness)


def test_alternatives_saved_results_and_pickles_can_be_optimised(crossing, tmp_path):
    first, second = (other.corridors[0].optimize() for other in crossing.alternatives)
    assert abs(first.s[-1] - second.s[-1]) > 5
    crossing.save(tmp_path, plot=False)
    loaded = crm.load_result(tmp_path, scenario=crm.example_path("crossing"))
    for copy in (loaded, pickle.loads(pickle.dumps(crossing))):
        assert copy.corridors[0].optimize().x == pytest.approx(first.x, abs=0.01)
    with pytest.raises(crm.InputError, match="needs the scenario"):
        crm.load_result(tmp_path).corridors[0].optimize()
