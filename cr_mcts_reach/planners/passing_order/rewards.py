"""What a passing order costs: the total delay of eq. 1, in seconds."""

from collections.abc import Sequence

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, inlined, kernel
from cr_mcts_reach.planners.passing_order.model import NOBODY, Problem, Schedule, admit, first_opening

OVERDUE_WEIGHT = 1000.0  # cost of a second that a vehicle is asked to wait but cannot


@inlined
def cost_of(problem: Problem, vehicle: int, arrival: float) -> float:
    """One vehicle's delay for this arrival [s], plus the penalty for being later than it can."""
    overdue = max(arrival - problem.latest[vehicle], 0.0)
    return arrival - problem.earliest[vehicle] + OVERDUE_WEIGHT * overdue


@inlined
def least_cost_to_come(problem: Problem, heads: Ints, ready: Floats) -> float:
    """A lower bound for the vehicles from `heads` on: each waits only for `ready` and for its own lane."""
    cost = 0.0
    for vehicle in heads:
        previous, arrival = NOBODY, -np.inf
        while vehicle != NOBODY:
            if previous != NOBODY:
                arrival += problem.separation[previous, vehicle]
            arrival = first_opening(problem.closed, vehicle, max(arrival, ready[vehicle]))
            cost += cost_of(problem, vehicle, arrival)
            previous, vehicle = vehicle, problem.behind[vehicle]
    return cost


@kernel
def _interpret(problem: Problem, order: Ints, ready: Floats, arrival: Floats) -> float:
    cost = 0.0
    for vehicle in order:
        arrival[vehicle] = admit(problem, ready, vehicle)
        cost += cost_of(problem, vehicle, arrival[vehicle])
    return cost


def interpret(problem: Problem, order: Sequence[int] | Ints) -> Schedule:
    """Algorithm 1. The order may be partial; a vehicle outside it gets the arrival NaN.

    Line 11 of the paper's algorithm sums arrival times. This sums delays, as eq. 1 does.
    """
    vehicles = np.array(order, np.int64)
    arrival = np.full(len(problem.earliest), np.nan)
    return Schedule(vehicles, arrival, _interpret(problem, vehicles, problem.ready.copy(), arrival))


def fifo(problem: Problem) -> Schedule:
    """First come, first served."""
    return interpret(problem, np.arange(len(problem.earliest)))
