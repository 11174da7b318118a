"""The cost-to-go: found backwards over the lattice, and read from any state by looking one edge ahead."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Record, Records, inlined, kernel
from cr_mcts_reach.planners.common.rules import REACTION
from cr_mcts_reach.planners.sp_mcts.sight.aim import FAR, Aim
from cr_mcts_reach.planners.sp_mcts.sight.lattice import CHANGING_SPEED, PHASES, REMAINING, Grid
from cr_mcts_reach.planners.sp_mcts.sight.terrain import MISS, TOUCH
from cr_mcts_reach.vehicle.governor import fastest_after

LOST = MISS / 2  # a cost-to-go from which on the goal is out of reach

_SHORTEST_EDGE = 0.35  # [s] before a layer, within which the look-ahead goes on to the next
_SPEED_TOLERANCE = 0.02  # [m/s]
_DEEP, _WELL_WITHIN = 3.0, 1.0  # [m], [m/s] inside the goal, from which a further margin is worth nothing
_MISS_SCALE = 10.0  # [m] or [m/s] by which missing the goal counts twice
_SETTLED = 0.08  # of a lane's width


class Prices(NamedTuple):
    """The search's own weights, per second of driving."""

    speed: float
    acceleration: float
    time: float
    lane_change: float  # each
    jerk: float  # each change of the acceleration, squared
    breach: float  # per sample and m/s


class Sight(NamedTuple):
    """Without layers there is no sight."""

    grid: Grid
    aim: Aim
    prices: Prices
    moves: Records  # [moves] of MOVE
    into: Ints  # [nodes] the usual edge into each
    cells: Records  # [moves, cells] of CELL
    dangers: Floats  # [samples, moves, cells]
    values: Floats  # [layers + 1, nodes, speeds, positions]
    nearest: Floats  # [cells] m from each to the goal on any lane
    deepest: float  # [m] the most depth that the goal has
    start_speed: float  # [m/s] of the state that it was built from
    now: int  # planning steps from that state to the start of the present search


class _Edge(NamedTuple):
    """An even acceleration from a state at the time `begin`, counted in samples, up to the sample `end`."""

    begin: float
    end: int
    s: float
    speed: float
    acceleration: float


@inlined
def _cell_at(sight: Sight, s: float) -> int:
    return min(
        max(int((s - sight.grid.origin) * 2 / sight.grid.position_step + 0.5), 0), len(sight.nearest) - 1
    )


@inlined
def _missed(sight: Sight, s: float, speed: float) -> float:
    """The cost of ending here, which leads towards the goal even where that is out of reach."""
    off = sight.nearest[_cell_at(sight, s)] + max(sight.aim.slowest - speed, speed - sight.aim.fastest, 0.0)
    return MISS * (1.0 + off / _MISS_SCALE)


@inlined
def _running(sight: Sight, m: int, edge: _Edge) -> float:
    """The cost per sample of an edge's speed, acceleration and time."""
    prices, lapse = sight.prices, sight.grid.lapse
    mean = edge.speed + edge.acceleration * (edge.end - edge.begin) * lapse / 2
    astray = abs(mean - sight.cells[m, _cell_at(sight, edge.s)].cruising_speed)
    return lapse * (prices.speed * astray + prices.acceleration * edge.acceleration**2 + prices.time)


@inlined
def _arrival(sight: Sight, depth: float, speed: float) -> float:
    """The cost of arriving with so little margin, or infinity. A narrow goal is widened to hold a node."""
    aim, step = sight.aim, sight.grid.speed_step
    half = (aim.fastest - aim.slowest) / 2
    within, spare = min(speed - aim.slowest, aim.fastest - speed), max(step / 2 - half, 0.0)
    if depth <= min(sight.deepest - sight.grid.position_step / 2, 0.0) or within < -spare:
        return np.inf
    slowest = max(aim.slowest, 0.0)
    best = min((aim.fastest - slowest) / (1.0 if aim.slowest == -FAR else 2.0), _WELL_WITHIN)
    return max(1.0 - depth / min(sight.deepest, _DEEP), 0.0) + max(best - within, 0.0)


@inlined
def _cost_along(sight: Sight, m: int, edge: _Edge, running: float, onward: float) -> float:
    """Of an edge on the move m, with the cost-to-go `onward` at its end, unless it arrives before."""
    grid, aim, cost, arrived = sight.grid, sight.aim, 0.0, np.inf
    for n in range(int(edge.begin + 1e-6) + 1, edge.end + 1):
        elapsed = (n - edge.begin) * grid.lapse
        speed = edge.speed + edge.acceleration * elapsed
        i = _cell_at(sight, edge.s + (edge.speed + speed) * elapsed / 2)
        cell, step = sight.cells[m, i], n * grid.stride - grid.lead
        cost += running + cell.cost + sight.dangers[n, m, i]
        if speed > cell.cap + _SPEED_TOLERANCE:
            # As in the search, speed that firm braking could not yet have shed is no breach.
            shed = grid.firm_braking * max(step * grid.lapse / grid.stride - 2 * REACTION, 0.0)
            unavoidable = sight.start_speed + grid.speed_step - shed
            cost += sight.prices.breach * max(speed - max(cell.cap, unavoidable), 0.0)
            cost += TOUCH * max(speed - max(cell.hard_cap, unavoidable), 0.0)
        if step >= aim.first_step:
            arrived = min(arrived, cost + _arrival(sight, cell.depth, speed))
    return min(arrived, cost + onward)


@kernel
def fill_layer(sight: Sight, k: int, reach: Ints, onward: Ints) -> None:
    """Set the values of layer k from those of the next. `reach` and `onward` are from `lattice`."""
    grid, values = sight.grid, sight.values
    duration = grid.samples * grid.lapse
    for j in range(grid.speeds):
        speed = j * grid.speed_step
        first, end = reach[k, j, 0], min(reach[k, j, 1], grid.positions - j)
        for m in range(len(sight.moves)):
            move = sight.moves[m]
            for i in range(first, end):
                s = grid.origin + i * grid.position_step + speed * duration / 2
                best = np.inf if k < grid.layers else _missed(sight, s, speed)
                if k < grid.layers:
                    best = _best_edge(sight, m, k, (i, j), onward[j], values[k, move.source, j, i])
                values[k, move.source, j, i] = best


@inlined
def _best_edge(sight: Sight, m: int, k: int, node: tuple[int, int], onward: Ints, best: float) -> float:
    """The lower of `best` and the cost-to-go of a node (position, speed) of layer k by way of the move m."""
    grid, move, (i, j) = sight.grid, sight.moves[m], node
    duration, speed, end = grid.samples * grid.lapse, j * grid.speed_step, (k + 1) * grid.samples
    s, fee = (
        grid.origin + i * grid.position_step + speed * duration / 2,
        move.begins * sight.prices.lane_change,
    )
    may_arrive = end * grid.stride - grid.lead >= sight.aim.first_step
    may_arrive = (
        may_arrive and sight.nearest[_cell_at(sight, s)] < (speed + grid.a_max * duration) * duration + 1
    )
    # Gentle edges come first, as they are mostly the best, and then the others need no closer look.
    for turn in range(2 * max(j - onward[0], onward[1] - j) + 1):
        then = j + (turn + 1) // 2 * (1 if turn % 2 else -1)
        if not (
            onward[0] <= then <= onward[1] and move.slowest <= (j + then) * grid.speed_step / 2 < move.fastest
        ):
            continue
        edge = _Edge(float(end - grid.samples), end, s, speed, (then - j) * grid.speed_step / duration)
        running, rest = _running(sight, m, edge), sight.values[k + 1, move.target, then, i + j]
        if fee + (running if may_arrive else running * grid.samples + rest) < best:
            best = min(best, fee + _cost_along(sight, m, edge, running, rest))
    return best


@inlined
def _value_at(sight: Sight, k: int, node: int, s: float, speed: float) -> float:
    """Interpolated between the four nodes of layer k around a state."""
    grid = sight.grid
    j = min(speed / grid.speed_step, grid.speeds - 1.0)
    i = (s - speed * grid.samples * grid.lapse / 2 - grid.origin) / grid.position_step
    if k == grid.layers or not 0.0 <= i < grid.positions - 1:
        return _missed(sight, s, speed)
    low_j, low_i = min(int(j + 1e-9), grid.speeds - 2), int(i)
    values, faster, further = sight.values[k, node], max(j - low_j, 0.0), i - low_i
    slow = values[low_j, low_i] + further * (values[low_j, low_i + 1] - values[low_j, low_i])
    fast = values[low_j + 1, low_i] + further * (values[low_j + 1, low_i + 1] - values[low_j + 1, low_i])
    return slow + faster * (fast - slow)


@inlined
def _phase(remaining: float) -> float:
    """The layers that a lane change has taken when this share of it is left."""
    phase = 0.0
    for layer in range(len(REMAINING) - 1):
        phase += min(
            max((REMAINING[layer] - remaining) / (REMAINING[layer] - REMAINING[layer + 1]), 0.0), 1.0
        )
    return phase


@inlined
def _node_after(sight: Sight, target: int, share: float, layers: float) -> int:
    """The node across the road so many `layers` later, for a `share` of a lane's width to go to the left."""
    settled = (target - sight.grid.first_lane) * PHASES
    phase = max(int(_phase(abs(share)) + layers + 0.5), 1)
    node = settled + phase + (2 if share < 0.0 else 0)
    if abs(share) < _SETTLED or phase > 2 or node >= len(sight.into) or sight.into[node] < 0:
        return settled
    return node


@kernel
def look_ahead(sight: Sight, path: Record, step: int, target: int, share: float) -> tuple[float, float]:
    """The cost-to-go of a path at a step of the present search, and the acceleration [m/s²] that gets it.

    The path steers for the lane `target`, which lies a `share` of a lane's width to its left.
    """
    grid, s, speed = sight.grid, path.s, path.v
    begin = (step + sight.now + grid.lead) / grid.stride
    k = min(math.ceil((begin + _SHORTEST_EDGE / grid.lapse) / grid.samples), grid.layers)
    duration = (k * grid.samples - begin) * grid.lapse
    if duration < 1e-6 or not 0 <= target - grid.first_lane < grid.lanes:
        return _missed(sight, s, speed), 0.0

    layers, parts = duration / (grid.samples * grid.lapse), 2
    step_size = grid.speed_step / parts
    slowest = max(math.ceil((speed + grid.a_min * duration) / step_size), 0)
    fastest = min(int((speed + grid.a_max * duration) / step_size), (grid.speeds - 1) * parts)
    best, advice = np.inf, 0.0
    for option in range(slowest - 2, max(fastest, slowest) + 1):
        # Besides speeds on and between the nodes, it tries the present one and the goal's nearest.
        then = option * step_size if option >= slowest else speed
        if option == slowest - 2:
            then = min(max(speed, sight.aim.slowest + _SPEED_TOLERANCE), sight.aim.fastest - _SPEED_TOLERANCE)
            then = min(max(then, speed + grid.a_min * duration, 0.0), speed + grid.a_max * duration)
        then = min(then, fastest_after(grid.governor, speed, duration))
        progress = layers * min((speed + then) / 2 / CHANGING_SPEED, 1.0)
        node = _node_after(sight, target, share, progress)
        edge = _Edge(begin, k * grid.samples, s, speed, (then - speed) / duration)
        rest = _value_at(sight, k, node, s + (speed + then) * duration / 2, then)
        m = _move_into(sight, node, share)
        cost = _cost_along(sight, m, edge, _running(sight, m, edge), rest)
        cost += sight.prices.jerk * (edge.acceleration - path.a) ** 2
        if cost < best:
            best, advice = cost, edge.acceleration
    return best, advice


@inlined
def _move_into(sight: Sight, node: int, share: float) -> int:
    """The edge across the road that is most like a path's way into this node."""
    late = node + (2 if share > 0.0 else 4)
    if node % PHASES == 0 and abs(share) > REMAINING[2] and late < len(sight.into) and sight.into[late] >= 0:
        return sight.into[late] + 1  # the last part of a lane change
    return sight.into[node]
