"""Random layouts of the three merges of Lenz et al. (2016), section V. Every layout that is drawn is used.

Each range is drawn uniformly. As in the paper, all cars of a layout start at the same speed.
"""

import numpy as np

from scenarios.builder import Sketch
from scenarios.recipes.tactical import merge_make_room, merge_open_gap, merge_two_cars

FREE_SPEED, DENSE_SPEED = (12.0, 28.0), (10.0, 20.0)  # [m/s] of two cars alone, and of a flow
TIME_LEFT = (3.0, 6.0)  # [s] until the merging car would reach the end of its lane
LEAD = (-5.0, 5.0)  # [m] of the ego over the car beside it, so at most about one length
HEADWAY = (1.2, 2.2)  # [s] between the centres of two cars in one lane


def two_cars(seed: int) -> Sketch:
    rng = np.random.default_rng(seed)
    speed = rng.uniform(*FREE_SPEED)
    return merge_two_cars(rng.uniform(*LEAD), speed * rng.uniform(*TIME_LEFT), speed)


def open_gap(seed: int) -> Sketch:
    """The merging car is anywhere between the ego and the ego's leader."""
    rng = np.random.default_rng(seed)
    speed = rng.uniform(*DENSE_SPEED)
    behind, ahead = speed * rng.uniform(*HEADWAY, 2)
    return merge_open_gap(rng.uniform(0, ahead), speed * rng.uniform(*TIME_LEFT), speed, (-behind, ahead))


def make_room(seed: int) -> Sketch:
    rng = np.random.default_rng(seed)
    speed = rng.uniform(*DENSE_SPEED)
    behind, ahead, further, left_behind, left_ahead = speed * rng.uniform(*HEADWAY, 5)
    flows = (-behind, ahead, ahead + further), (-left_behind, left_ahead)
    return merge_make_room(rng.uniform(*LEAD), speed * rng.uniform(*TIME_LEFT), speed, *flows)
