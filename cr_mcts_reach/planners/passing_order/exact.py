"""The optimal passing order, by depth-first branch and bound: the yardstick for the tree search.

Two partial orders of the same vehicles differ only in their cost and in how long they hold back the
rest. One that is no better in any of these than an order seen before is dropped.
"""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, copy_into, kernel
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.planners.passing_order.model import NOBODY, TIE, Problem, Schedule, admit
from cr_mcts_reach.planners.passing_order.rewards import cost_of, fifo, interpret, least_cost_to_come

MOST_VEHICLES = 24  # the time grows exponentially
_MEMORY = 500_000  # partial orders remembered at most; with fewer the search is slower, but still exact


class _Stack(NamedTuple):
    """One row per depth."""

    order: Ints  # [n + 1]
    next_lane: Ints  # [n + 1]
    passed: Ints  # [n + 1] one bit per vehicle
    cost: Floats  # [n + 1] s
    head: Ints  # [n + 1, lanes]
    ready: Floats  # [n + 1, n] s


class _Seen(NamedTuple):
    """A hash table of partial orders, chained by bucket. Entry 0 ends a chain."""

    size: Ints  # [1]
    newest: Ints  # [buckets]
    older: Ints
    passed: Ints
    cost: Floats
    ready: Floats  # [entries, n]


def solve(problem: Problem, incumbent: Schedule | None = None) -> Schedule:
    """The order of least cost. A good `incumbent` only makes it faster."""
    count, lanes = len(problem.earliest), len(problem.first)
    if count > MOST_VEHICLES:
        raise InputError(f"the exact passing order takes at most {MOST_VEHICLES} vehicles, not {count}")
    best = incumbent or fifo(problem)
    rows, entries = count + 1, min(_MEMORY, 2 ** (count + 2))
    order, next_lane, passed = np.zeros((3, rows), np.int64)
    head, ready = np.tile(problem.first, (rows, 1)), np.tile(problem.ready, (rows, 1))
    stack = _Stack(order, next_lane, passed, np.zeros(rows), head.reshape(rows, lanes), ready)
    older, vehicles = np.empty((2, entries), np.int64)
    size, newest = np.ones(1, np.int64), np.zeros(entries - 1, np.int64)
    seen = _Seen(size, newest, older, vehicles, np.empty(entries), np.empty((entries, count)))
    best_order = best.order.copy()
    _branch(problem, stack, seen, best_order, best.cost)
    return interpret(problem, best_order)


@kernel
def _branch(problem: Problem, stack: _Stack, seen: _Seen, best_order: Ints, best_cost: float) -> None:
    depth = 0
    while depth >= 0:
        lane = stack.next_lane[depth]
        stack.next_lane[depth] += 1
        if lane == len(problem.first):
            depth -= 1
        if lane == len(problem.first) or stack.head[depth, lane] == NOBODY:
            continue
        _push(problem, stack, depth, lane)
        row = depth + 1
        bound = stack.cost[row] + least_cost_to_come(problem, stack.head[row], stack.ready[row])
        if bound >= best_cost - TIE:
            continue
        if row == len(best_order):
            best_cost = bound
            copy_into(stack.order[:row], best_order)
        elif _is_new(seen, stack.passed[row], stack.cost[row], stack.ready[row]):
            depth = row


@kernel
def _push(problem: Problem, stack: _Stack, depth: int, lane: int) -> None:
    vehicle, row = stack.head[depth, lane], depth + 1
    copy_into(stack.ready[depth], stack.ready[row])
    copy_into(stack.head[depth], stack.head[row])
    stack.head[row, lane] = problem.behind[vehicle]
    stack.cost[row] = stack.cost[depth] + cost_of(problem, vehicle, admit(problem, stack.ready[row], vehicle))
    stack.passed[row] = stack.passed[depth] | 1 << vehicle
    stack.order[depth] = vehicle
    stack.next_lane[row] = 0


@kernel
def _is_new(seen: _Seen, passed: int, cost: float, ready: Floats) -> bool:
    """Whether no order seen so far is at least as good. If so, remember this one."""
    bucket = passed % len(seen.newest)
    entry = seen.newest[bucket]
    while entry:
        same_vehicles = seen.passed[entry] == passed
        if (
            same_vehicles
            and seen.cost[entry] <= cost + TIE
            and _is_no_later(seen.ready[entry], ready, passed)
        ):
            return False
        entry = seen.older[entry]
    entry = seen.size[0]
    if entry < len(seen.older):
        seen.size[0] += 1
        seen.older[entry], seen.newest[bucket] = seen.newest[bucket], entry
        seen.passed[entry], seen.cost[entry] = passed, cost
        copy_into(ready, seen.ready[entry])
    return True


@kernel
def _is_no_later(ready: Floats, other: Floats, passed: int) -> bool:
    for vehicle in range(len(ready)):
        if not passed >> vehicle & 1 and ready[vehicle] > other[vehicle] + TIE:
            return False
    return True
