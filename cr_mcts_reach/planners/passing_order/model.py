"""The ordering problem as arrays, and Algorithm 1, which turns an order into arrival times.

Algorithm 1 keeps the time at which each subzone is free again. As a vehicle crosses at constant speed,
all that two vehicles ask of each other folds into one least separation of their arrivals at the
junction. The search works on that matrix, so its cost does not depend on the number of subzones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, inlined

NOBODY = -1
TIE = 1e-9  # [s] times closer than this are equal


class Problem(NamedTuple):
    """n vehicles, numbered first come, first served. An arrival is the time of entering the junction."""

    first: Ints  # [lanes] the vehicle at the head of each lane
    behind: Ints  # [n] the next vehicle in the same lane, or NOBODY
    earliest: Floats  # [n] s, t_min of eq. 1
    ready: Floats  # [n] s, no sooner than `earliest`: when vehicles outside the problem have passed
    latest: Floats  # [n] s, finite for a vehicle that can no longer stop
    separation: Floats  # [n, n] s, least arrival[j] − arrival[i] if i goes first; −inf without conflict
    lead: Floats  # [n, n] s, from this arrival[j] − arrival[i] on, i is first at every shared subzone
    closed: Floats  # [n, windows, 2] s, arrivals that other traffic rules out, sorted by their start


class Schedule(NamedTuple):
    order: Ints  # [n] vehicles, first to last
    arrival: Floats  # [n] s, by vehicle
    cost: float  # s, the total delay of eq. 1, plus the penalty for arrivals after `latest`


def largest_difference(ours: Floats, theirs: Floats) -> Floats:
    """[i, j]: the maximum of ours[i] − theirs[j] over the subzones where neither is NaN, or −inf."""
    return np.fmax.reduce(ours[:, None] - theirs[None], axis=2, initial=-np.inf)


def new_problem(
    lane: Ints,
    earliest: Floats,
    separation: Floats,
    lead: Floats,
    *,
    latest: Floats | None = None,
    closed: Sequence[Sequence[tuple[float, float]]] = (),
) -> Problem:
    """For [n] vehicles; `Problem` explains the arguments. Those of one `lane` must come front to back."""
    count = len(lane)
    behind = np.full(count, NOBODY, np.int64)
    heads: dict[int, int] = {}
    for vehicle in reversed(range(count)):
        behind[vehicle] = heads.get(lane[vehicle], NOBODY)
        heads[lane[vehicle]] = vehicle
    windows = np.full((count, max(map(len, closed), default=0), 2), np.inf)
    for vehicle, own in enumerate(closed):
        windows[vehicle, : len(own)] = np.reshape(sorted(own), (-1, 2))
    earliest = np.array(earliest, np.float64)
    return Problem(
        first=np.array(sorted(heads.values()), np.int64),
        behind=behind,
        earliest=earliest,
        ready=earliest,
        latest=np.full(count, np.inf) if latest is None else np.array(latest, np.float64),
        separation=np.ascontiguousarray(separation, np.float64),
        lead=np.ascontiguousarray(lead, np.float64),
        closed=windows,
    )


@inlined
def first_opening(closed: Floats, vehicle: int, time: float) -> float:
    """The first arrival [s] from `time` on that other traffic does not rule out."""
    for window in range(closed.shape[1]):
        if closed[vehicle, window, 0] < time < closed[vehicle, window, 1]:
            time = closed[vehicle, window, 1]
    return time


@inlined
def admit(problem: Problem, ready: Floats, vehicle: int) -> float:
    """One round of Algorithm 1: return the vehicle's arrival, and hold the others back in `ready`."""
    arrival = first_opening(problem.closed, vehicle, ready[vehicle])
    for other in range(len(ready)):
        ready[other] = max(ready[other], arrival + problem.separation[vehicle, other])
    return arrival
