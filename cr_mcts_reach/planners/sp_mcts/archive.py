"""The best schedule that a search has seen for each maneuver, and local improvement of it."""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, kernel
from cr_mcts_reach.planners.sp_mcts.evaluation import UNSAFE, in_collision, judge, maneuver_key
from cr_mcts_reach.planners.sp_mcts.model import Model
from cr_mcts_reach.planners.sp_mcts.simulation import copy_state, play

_MANEUVERS = 48
_COLLIDING = -1  # the key shared by all unsafe schedules


class Archive(NamedTuple):
    keys: Ints
    costs: Floats  # infinite in a free slot
    schedules: Ints  # [slots, decisions]


def new_archive(depth: int) -> Archive:
    return Archive(
        np.full(_MANEUVERS, -2), np.full(_MANEUVERS, np.inf), np.zeros((_MANEUVERS, depth), np.int64)
    )


@kernel
def record(model: Model, archive: Archive, state: Floats, schedule: Ints) -> float:
    """Judge a finished schedule, keep it if it is the best of its maneuver, and return its cost."""
    cost, witness = judge(model, state)
    key = maneuver_key(state[witness]) if cost < UNSAFE else _COLLIDING
    slot = 0
    for other in range(len(archive.keys)):
        if archive.keys[other] == key:
            slot = other
            break
        if archive.costs[other] > archive.costs[slot]:
            slot = other
    if cost < archive.costs[slot]:
        archive.keys[slot], archive.costs[slot] = key, cost
        for decision in range(len(schedule)):
            archive.schedules[slot, decision] = schedule[decision]
    return cost


@kernel
def try_schedules(model: Model, archive: Archive, schedules: Ints, states: Floats, costs: Floats) -> None:
    """`states[i]` is the state before decision i, so a schedule reuses what it shares with the one before."""
    depth = model.task.depth
    for n in range(len(schedules)):
        shared = 0
        while n > 0 and shared < depth and schedules[n, shared] == schedules[n - 1, shared]:
            shared += 1
        for decision in range(shared, depth):
            copy_state(states[decision], states[decision + 1])
            if not in_collision(model.task, states[decision + 1]):
                play(model, states[decision + 1], schedules[n, decision], decision)
        costs[n] = record(model, archive, states[depth], schedules[n])


def costs_of(model: Model, archive: Archive, schedules: Ints) -> Floats:
    costs, states = np.empty(len(schedules)), np.empty((model.task.depth + 1, *model.start.shape))
    states[0] = model.start
    try_schedules(model, archive, np.ascontiguousarray(schedules), states, costs)
    return costs


def steady_schedules(model: Model, choices: list[int]) -> Ints:
    """One interval held up to some decision and then the calmest; each also with a lane change first."""
    count, depth = len(model.bounds), model.task.depth
    calm = int(np.abs(model.bounds.mean(axis=(1, 2))).argmin())
    switches = np.unique(np.linspace(1, depth, min(depth, 6)).round())
    held = np.arange(depth) < switches[:, None]
    every = np.where(held, np.arange(count)[:, None, None], calm).reshape(-1, depth)
    plain = np.array(sorted(set(map(tuple, every.tolist()))))
    return np.vstack([plain + choice * count * (np.arange(depth) == 0) for choice in choices])


def neighbours(model: Model, schedule: Ints) -> Ints:
    """Schedules with another interval at one decision, two decisions swapped, or lane changes shifted."""
    count, depth = len(model.bounds), len(schedule)
    interval, choice = schedule % count, schedule // count
    at, order = np.eye(depth, dtype=bool), np.arange(depth)
    changed = np.where(at[:, None], np.arange(count)[:, None], interval).reshape(-1, depth)
    swapped = interval[order + at[:-1] - at[1:]]
    found = [np.vstack([changed, swapped]) + choice * count]
    if choice.any():
        shifted = [np.append(0, choice[:-1]), np.append(choice[1:], 0), *(choice * ~at[choice > 0])]
        found.append(interval + np.array(shifted) * count)
    every = np.vstack(found)
    return every[(every != schedule).any(axis=1)]


def refine(model: Model, archive: Archive, slot: int, rounds: int = 6) -> None:
    """Walk downhill from the schedule in this slot."""
    for _ in range(rounds):
        before = archive.costs[slot]
        costs_of(model, archive, neighbours(model, archive.schedules[slot].copy()))
        if archive.costs[slot] >= before:
            return
