"""A speed profile along a fixed path, by dynamic programming over position and speed.

Like the paper's profiles it spends as little squared acceleration as it can on a given arrival. It also
keeps the vehicle's limits and stays out of the cells that others occupy, which no closed form does.
"""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Records, kernel, record_type
from cr_mcts_reach.vehicle.governor import Governor, fastest_after

CELL = 0.25  # [m] along the path
HOLD = 0.5  # [s] for which an acceleration is kept
SLOWING = 2.0  # [m/s²] with which a vehicle comes down to its desired speed
_BIN_LENGTH, _BIN_SPEED = 1.0, 0.5  # [m], [m/s] of the states within one bin, the best survives
_SPEED_RESERVE = 6.0  # [m/s] above the desired speed, to get out of the way
_MOST_STATES = 4000  # per stage; the bins grow to keep to it

# Costs per second, in units of a squared acceleration [m²/s⁴].
_PROGRESS = 3.0  # gained per m/s
_PATIENCE = 8.0  # [s] time constant with which later progress counts for less
_OVERSPEED = 10.0  # per m/s, and again per (m/s)²
_SPEEDING = 200.0  # likewise above the cap: more than headway and clearance are worth
_EXERTION = 50.0  # per (m/s²)² above the usual acceleration
_JERK = 0.1  # per (m/s²)² of change between two stages
_MOMENTUM = 1.0  # [s] of further progress that a state's speed is credited with

# The best state within a bin, in SI units. Its rank is its cost less the worth of its speed, and is
# infinite while the bin is empty.
_STATE = record_type(("s", "v", "a", "cost", "rank"))


class Task(NamedTuple):
    """Positions count from the vehicle's present one."""

    danger: Floats  # [K + 1, cells] cost per second of being there; infinite where it would collide
    cap: Floats  # [cells] m/s that curves and signs allow
    curvature: Floats  # [cells] 1/m
    speed: float  # m/s now
    acceleration: float  # m/s² now
    desired_speed: float
    usual_acceleration: float
    a_min: float
    a_max: float
    governor: Governor
    grip: float  # m/s² along and across together; only a start that is too fast may ask for more
    dt: float


class _Lattice(NamedTuple):
    """The bins of one stage run through the speeds first. Bin 0 is kept for braking all along."""

    options: Floats  # m/s², hardest braking first; NaN stands for keeping to the cap
    states: Records  # [2, bins] this stage and the next
    parent: Ints  # [stages, bins]
    option: Ints  # [stages, bins]
    speed_bins: int
    bin_length: float
    bin_speed: float
    hold: int  # steps per stage


def top_speed(speed: float, desired_speed: float) -> float:
    """The most [m/s] that a profile considers."""
    return max(speed, desired_speed) + _SPEED_RESERVE


def best_speeds(task: Task) -> tuple[Floats, int]:
    """K + 1 speeds, and up to which step they are free of collisions. From there on they brake."""
    steps, hold = len(task.danger) - 1, max(round(HOLD / task.dt), 1)
    top, length = top_speed(task.speed, task.desired_speed), CELL * len(task.cap)
    coarse = max(math.sqrt(top / _BIN_SPEED * length / _BIN_LENGTH / _MOST_STATES), 1.0)
    bin_speed = _BIN_SPEED * min(coarse, 1.5)
    bin_length = _BIN_LENGTH * coarse**2 * _BIN_SPEED / bin_speed
    speed_bins = math.ceil(top / bin_speed) + 1
    bins = 1 + speed_bins * (int(length / bin_length) + 1)
    usual = task.usual_acceleration
    levels = [*(task.a_min * np.array([1, 0.75, 0.5])), -2, -1, 0, 1, 2, usual, (usual + task.a_max) / 2]
    options = np.append(np.unique(np.clip([*levels, task.a_max], task.a_min, task.a_max)), np.nan)
    parent, option = np.empty((2, math.ceil(steps / hold), bins), np.int64)
    states = np.zeros((2, bins), _STATE)
    states["rank"], states[0, 0] = np.inf, (0.0, task.speed, task.acceleration, 0.0, 0.0)
    lattice = _Lattice(options, states, parent, option, speed_bins, bin_length, bin_speed, hold)
    speeds = np.empty(steps + 1)
    return speeds, _solve(task, lattice, np.zeros(len(parent), np.int64), speeds)


@kernel
def _solve(task: Task, lattice: _Lattice, chosen: Ints, speeds: Floats) -> int:
    stages = best = 0
    while stages < len(chosen):
        survivor = _spread(task, lattice, stages)
        if survivor < 0:
            break
        best = survivor
        stages += 1
    for stage in range(stages - 1, -1, -1):
        chosen[stage], best = lattice.option[stage, best], lattice.parent[stage, best]
    s, free = 0.0, len(speeds) - 1
    speeds[0] = task.speed
    for step in range(len(speeds) - 1):
        option = lattice.options[chosen[step // lattice.hold]]
        speeds[step + 1] = _next_speed(task, option, step, s, speeds[step])
        s += (speeds[step] + speeds[step + 1]) * task.dt / 2
        if task.danger[step + 1, _cell(task, s)] == np.inf:
            free = min(free, step)
    return free


@kernel
def _spread(task: Task, lattice: _Lattice, stage: int) -> int:
    """Try every option from every state of a stage. Return the best bin of the next one, or -1."""
    now, then = lattice.states[stage % 2], lattice.states[1 - stage % 2]
    for slot in range(len(then)):
        then[slot].rank = np.inf
    first = stage * lattice.hold
    last = min(first + lattice.hold, len(task.danger) - 1)
    worth = _PROGRESS * math.exp(-first * task.dt / _PATIENCE)
    best, lowest = -1, np.inf
    for slot in range(len(now)):
        if now[slot].rank == np.inf:
            continue
        for option in range(len(lattice.options)):
            s, v, cost = _drive(task, lattice.options[option], first, last, now[slot].s, now[slot].v)
            a = (v - now[slot].v) / ((last - first) * task.dt)
            speed_bin = math.ceil(v / lattice.bin_speed)
            cost += now[slot].cost + _JERK * (a - now[slot].a) ** 2 - worth * (s - now[slot].s)
            rank = cost - worth * _MOMENTUM * min(v, task.desired_speed)
            place = int(min(s, CELL * len(task.cap)) / lattice.bin_length)
            target = 0 if slot == option == 0 else 1 + place * lattice.speed_bins + speed_bin
            if speed_bin < lattice.speed_bins and rank < then[target].rank:
                then[target].s, then[target].v, then[target].a = s, v, a
                then[target].cost, then[target].rank = cost, rank
                lattice.parent[stage, target], lattice.option[stage, target] = slot, option
                best, lowest = (target, rank) if rank < lowest else (best, lowest)
    return best


@kernel
def _drive(
    task: Task, option: float, first: int, last: int, s: float, v: float
) -> tuple[float, float, float]:
    """Position, speed and cost after the steps from `first` to `last`."""
    cost = 0.0
    for step in range(first, last):
        after = _next_speed(task, option, step, s, v)
        a = (after - v) / task.dt
        s, v = s + (v + after) * task.dt / 2, after
        over = max(v - _allowed(task, step + 1, s), 0.0)
        cell, unavoidable = _cell(task, s), task.speed - _slowing(task) * (step + 1) * task.dt
        if v > unavoidable:
            if a * a + (v * v * task.curvature[cell]) ** 2 > task.grip**2:
                return s, v, np.inf
            speeding = max(v - max(task.cap[cell], unavoidable), 0.0)
            cost += _SPEEDING * speeding * (1.0 + speeding)
        cost += a * a + _EXERTION * max(a - task.usual_acceleration, 0.0) ** 2
        cost += _OVERSPEED * over * (1.0 + over) + task.danger[step + 1, cell]
    return s, v, cost * task.dt


@kernel
def _next_speed(task: Task, option: float, step: int, s: float, v: float) -> float:
    if math.isnan(option):
        wanted = (_allowed(task, step + 1, s + v * task.dt) - v) / task.dt
        option = min(max(wanted, task.a_min), task.usual_acceleration)
    return min(max(v + option * task.dt, 0.0), fastest_after(task.governor, v, task.dt))


@kernel
def _allowed(task: Task, step: int, s: float) -> float:
    return min(
        task.cap[_cell(task, s)], max(task.desired_speed, task.speed - _slowing(task) * step * task.dt)
    )


@kernel
def _slowing(task: Task) -> float:
    return min(SLOWING, -task.a_min)


@kernel
def _cell(task: Task, s: float) -> int:
    """Cell 0 is for a vehicle that has not moved at all."""
    return min(max(int(s / CELL + 0.5), int(s > 0.0)), len(task.cap) - 1)
