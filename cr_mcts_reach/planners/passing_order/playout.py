"""Growing a partial order by one vehicle at a time, and the playouts that complete it."""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, copy_into, kernel
from cr_mcts_reach.planners.passing_order.model import NOBODY, TIE, Problem, admit, first_opening
from cr_mcts_reach.planners.passing_order.rewards import cost_of
from cr_mcts_reach.search.random import Stream, below

# How a playout goes on: by Algorithm 2, with a random lane, or so that all valid orders are equally likely.
BY_RULES, ANY_LANE, ANY_ORDER = range(3)


class Walk(NamedTuple):
    """A partial order while it grows."""

    length: Ints  # [1]
    cost: Floats  # [1] s
    order: Ints  # [n]
    ready: Floats  # [n] s
    head: Ints  # [lanes] first waiting vehicle, or NOBODY
    arrival: Floats  # [lanes] s, of the head if it went next
    options: Ints  # [lanes] scratch list of lanes


def new_walk(problem: Problem) -> Walk:
    """Room for one. `restart` makes it the empty order."""
    count, lanes = len(problem.earliest), len(problem.first)
    order, (head, options) = np.empty(count, np.int64), np.empty((2, lanes), np.int64)
    return Walk(np.zeros(1, np.int64), np.zeros(1), order, np.empty(count), head, np.empty(lanes), options)


@kernel
def restart(problem: Problem, walk: Walk) -> None:
    """Back to the empty order."""
    walk.length[0], walk.cost[0] = 0, 0.0
    copy_into(problem.ready, walk.ready)
    copy_into(problem.first, walk.head)


@kernel
def advance(problem: Problem, walk: Walk, lane: int) -> None:
    """Let the first waiting vehicle of this lane go next."""
    vehicle = walk.head[lane]
    walk.cost[0] += cost_of(problem, vehicle, admit(problem, walk.ready, vehicle))
    walk.order[walk.length[0]] = vehicle
    walk.length[0] += 1
    walk.head[lane] = problem.behind[vehicle]


@kernel
def list_waiting(walk: Walk) -> int:
    """Put the lanes in which a vehicle waits into `walk.options`, and count them."""
    count = 0
    for lane in range(len(walk.head)):
        if walk.head[lane] != NOBODY:
            walk.options[count] = lane
            count += 1
    return count


@kernel
def complete(problem: Problem, walk: Walk, stream: Stream, playout: int) -> None:
    """Add all waiting vehicles to the order."""
    while walk.length[0] < len(walk.order):
        if playout == ANY_ORDER:
            lane = _lane_of_any_vehicle(problem, walk, stream)
        else:
            lane = _playout_lane(problem, walk, stream, playout == BY_RULES)
        advance(problem, walk, lane)


@kernel
def _lane_of_any_vehicle(problem: Problem, walk: Walk, stream: Stream) -> int:
    """Each lane is as likely as it has waiting vehicles.

    Classical MCTS shuffles the vehicles and discards the orders that overtake within a lane. This gives the
    orders that it keeps, with the same probabilities, and without the millions of draws that each can take.
    """
    skip = below(stream, len(walk.order) - walk.length[0])
    for lane in range(len(walk.head)):
        vehicle = walk.head[lane]
        while vehicle != NOBODY:
            if skip == 0:
                return lane
            skip, vehicle = skip - 1, problem.behind[vehicle]
    return NOBODY


@kernel
def _playout_lane(problem: Problem, walk: Walk, stream: Stream, heuristic: bool) -> int:
    """Algorithm 2: a candidate that is first at all its subzones (the soonest of them), else any."""
    count = list_waiting(walk)
    chosen, soonest = NOBODY, np.inf
    if heuristic:
        for option in range(count):
            vehicle = walk.head[walk.options[option]]
            walk.arrival[option] = first_opening(problem.closed, vehicle, walk.ready[vehicle])
        for option in range(count):
            if walk.arrival[option] < soonest and _is_first_everywhere(problem, walk, option, count):
                chosen, soonest = option, walk.arrival[option]
    return walk.options[below(stream, count) if chosen == NOBODY else chosen]


@kernel
def _is_first_everywhere(problem: Problem, walk: Walk, option: int, count: int) -> bool:
    vehicle = walk.head[walk.options[option]]
    for other in range(count):
        lead = problem.lead[vehicle, walk.head[walk.options[other]]]
        if walk.arrival[option] + lead > walk.arrival[other] + TIE:
            return False
    return True
