"""Single steps of the model, as values."""

import numpy as np

from cr_mcts_reach.planners.level_k.model import STATE, advance


def state_of(s, d, speed, yaw):
    return np.array([(s, d, speed, yaw)], STATE)[0]


def after(road, vehicle, state, action):
    moved = state_of(0, 0, 0, 0)
    advance(road, vehicle, state, action, 0, moved)
    return moved
