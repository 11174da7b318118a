"""The optimiser in corridors that hold no witness."""

from dataclasses import replace

import numpy as np
import pytest

import cr_mcts_reach as crm
from cr_mcts_reach.driving.tracking import CarState
from cr_mcts_reach.optimization.corridor import optimized
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.plan import NoSafeSchedule
from cr_mcts_reach.reach.pruning import holds, without
from cr_mcts_reach.result import Step
from cr_mcts_reach.scene.frame import Frame, resampled
from cr_mcts_reach.vehicle.single_track import car_of

START = CarState(10.0, 0.0, 0.0, 10.0, 0.0)


def straight_corridor(hole):
    """Six seconds on a straight road 10 m wide, less a hole in (s, d). It ends at least 55 m on."""
    frame = Frame.along(resampled(np.array([[0.0, 0.0], [150.0, 0.0]])))
    steps = []
    for k in range(61):
        box = [65.0 if k == 60 else 10.0, 10.01 + 1.5 * k, -5.0, 5.0, 0.0, 15.0, -4.0, 4.0]
        steps.append(Step(k / 10, without(np.array([box]), np.array([hole])), frame))
    return crm.Corridor(tuple(steps), (), "straight")


def is_inside(corridor, motion):
    states = np.column_stack([motion.s, motion.d, motion.v_s])
    return all(holds(step.boxes, state) for step, state in zip(corridor.steps, states, strict=True))


@pytest.mark.parametrize("name", ["crossing", "curve", "blocked_lane"])
def test_a_first_corridor_does_not_need_its_witness(name):
    result = crm.compute(crm.example_path(name), original=False)
    corridor = replace(result.corridors[0], witness=None)
    motion = corridor.optimize()
    assert is_inside(corridor, motion)
    assert (motion.x[0], motion.y[0]) == pytest.approx((result.witness.x[0], result.witness.y[0]))


def test_it_passes_a_hole_on_one_side():
    corridor = straight_corridor([35.0, 50.0, -2.0, 1.5])
    motion = optimized(corridor, START, Ego(), car_of(2), lambda _: None)
    assert is_inside(corridor, motion)
    assert motion.d[(motion.s > 36) & (motion.s < 49)].min() > 1.4


def test_a_corridor_that_is_cut_in_two_has_no_trajectory():
    with pytest.raises(NoSafeSchedule):
        optimized(straight_corridor([35.0, 50.0, -6.0, 6.0]), START, Ego(), car_of(2), lambda _: None)
