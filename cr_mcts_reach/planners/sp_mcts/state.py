"""What changes during a search: the ego's K sampled paths, and the drivers who react to each."""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Records, copy_into, kernel, record_type
from cr_mcts_reach.traffic.reaction import DRIVER

# A positive fate is 1 + the row in Traffic that was hit.
ALIVE, OFF_LANE, BEYOND_GRIP, TOO_FAST = 0, -1, -2, -3
NEVER = -1

PATH = record_type(
    floats=(
        "s",  # [m]
        "d",  # [m]
        "v",  # [m/s] along the path
        "v_d",  # [m/s]
        "a",  # [m/s²] along the path, in the latest step
        "advised",  # [m/s²] by a sight at the latest decision; NaN without advice
        "slope",  # the tangent of the body's angle to the path
        "cost",  # the running costs so far
        "breach",  # stops run and solid lines crossed, plus the mean excess speed [m/s]
        "lead_gap",  # [m] to the leader or the lane's end; infinite without one
        "lead_speed",  # [m/s]
    ),
    integers=(
        "lane",  # that holds the centre
        "target",  # the lane that it steers for
        "fate",
        "last_step",  # that it has reached
        "arrival",  # the step at which it reached the goal, or NEVER
        # One bit per row in Traffic, for the obstacles in its line:
        "ahead_of",
        "behind_of",
        "ever_ahead_of",
    ),
    flags=("lead_is_fixed",),  # the leader will never move
)


class States(NamedTuple):
    """Numbered slots, each of which holds one state of the game."""

    paths: Records  # [slots, K] of PATH
    drivers: Records  # [slots, K, R] of DRIVER


def new_states(start: Records, drivers: int, slots: int) -> States:
    """States whose slot 0 holds the [K] paths `start`, before any driver has reacted."""
    states = States(np.empty((slots, len(start)), PATH), np.empty((slots, len(start), drivers), DRIVER))
    states.paths[0], states.drivers[0] = start, 0
    return states


@kernel
def copy_state(states: States, source: int, target: int) -> None:
    """From one slot to another."""
    copy_into(states.paths[source], states.paths[target])
    for p in range(states.drivers.shape[1]):
        copy_into(states.drivers[source, p], states.drivers[target, p])


@kernel
def first_alive(paths: Records) -> int:
    """The index of the first path that has not failed, or 0."""
    for p in range(len(paths)):
        if paths[p].fate == ALIVE:
            return p
    return 0


@kernel
def collision_rate(paths: Records) -> float:
    """β_c, the share of the paths that have failed (Zhang 2023, eq. 3.9)."""
    failed = 0
    for p in range(len(paths)):
        failed += paths[p].fate != ALIVE
    return failed / len(paths)


@kernel
def in_collision(paths: Records, threshold: float) -> bool:
    """Whether β_c exceeds the threshold ρ_c, or no path is left."""
    rate = collision_rate(paths)
    return rate > threshold or rate == 1.0
