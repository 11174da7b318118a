"""The best schedule that a search has seen for each maneuver, and local improvement of it."""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Records, copy_into, kernel, record_type
from cr_mcts_reach.planners.sp_mcts.model import Model
from cr_mcts_reach.planners.sp_mcts.rewards import UNSAFE, judge
from cr_mcts_reach.planners.sp_mcts.simulation import play
from cr_mcts_reach.planners.sp_mcts.state import States, collision_rate, copy_state, in_collision
from cr_mcts_reach.scene.lanes import COLUMNS

SHORT = 12  # decisions, up to which every single change to a schedule is tried
_CHANGED = 6  # decisions of a longer one, in each round
_MANEUVERS = 48
_COLLIDING = -1  # the key shared by all unsafe schedules
SCORE = record_type(("cost", "collision_rate"))


class Archive(NamedTuple):
    """Two maneuvers are the same if they end in the same lane and have been ahead of the same obstacles."""

    keys: Ints  # [slots] one number per maneuver
    costs: Floats  # [slots] infinite in a free slot
    schedules: Ints  # [slots, decisions]
    witnesses: Ints  # [slots] the index of the path that `judge` names


def new_archive(depth: int) -> Archive:
    """An empty one, for schedules of so many decisions."""
    schedules, witnesses = np.zeros((_MANEUVERS, depth), np.int64), np.zeros(_MANEUVERS, np.int64)
    return Archive(np.full(_MANEUVERS, -2), np.full(_MANEUVERS, np.inf), schedules, witnesses)


@kernel
def keep_if_best(archive: Archive, paths: Records, schedule: Ints, cost: float, witness: int) -> None:
    """Keep a judged schedule if it is the best of its maneuver. A new maneuver replaces the worst one."""
    key = paths[witness].ever_ahead_of * COLUMNS + paths[witness].target if cost < UNSAFE else _COLLIDING
    slot = 0
    for other in range(len(archive.keys)):
        if archive.keys[other] == key:
            slot = other
            break
        if archive.costs[other] > archive.costs[slot]:
            slot = other
    if cost < archive.costs[slot]:
        archive.keys[slot], archive.costs[slot], archive.witnesses[slot] = key, cost, witness
        copy_into(schedule, archive.schedules[slot])


@kernel
def _try(model: Model, archive: Archive, schedules: Ints, states: States, found: Records) -> None:
    """Slot i holds the state before decision i, so a schedule reuses what it shares with the one before."""
    depth = model.task.depth
    for n in range(len(schedules)):
        shared = 0
        while n > 0 and shared < depth and schedules[n, shared] == schedules[n - 1, shared]:
            shared += 1
        for decision in range(shared, depth):
            copy_state(states, decision, decision + 1)
            if not in_collision(states.paths[decision], model.task.collision_threshold):
                play(model, states, decision + 1, schedules[n, decision], decision)
        cost, witness = judge(model, states.paths[depth], schedules[n])
        keep_if_best(archive, states.paths[depth], schedules[n], cost, witness)
        found[n].cost, found[n].collision_rate = cost, collision_rate(states.paths[depth])


def try_schedules(model: Model, archive: Archive, schedules: Ints) -> Records:
    """Play [n, decisions] schedules, offer them to the archive, and return the SCORE of each."""
    found = np.empty(len(schedules), SCORE)
    _try(model, archive, np.ascontiguousarray(schedules), model.states(model.task.depth + 1), found)
    return found


def steady_schedules(model: Model, choices: list[int]) -> Ints:
    """One interval held up to some decision and then the calmest; each also with a lane change first."""
    count, depth = len(model.bounds), model.task.depth
    calm = int(np.abs(model.bounds.mean(axis=(1, 2))).argmin())
    switches = np.unique(np.linspace(1, depth, min(depth, 6)).round())
    held = np.arange(depth) < switches[:, None]
    every = np.where(held, np.arange(count)[:, None, None], calm).reshape(-1, depth)
    plain = np.array(sorted(set(map(tuple, every.tolist()))))
    return np.vstack([plain + choice * count * (np.arange(depth) == 0) for choice in choices])


def _neighbours(model: Model, schedule: Ints, turn: int) -> Ints:
    """Schedules with another interval at one decision, two decisions swapped, or lane changes shifted.

    A long schedule is changed at only some decisions in each `turn`, or the time would grow with its square.
    """
    count, depth = len(model.bounds), len(schedule)
    interval, choice = schedule % count, schedule // count
    at, order = np.eye(depth, dtype=bool), np.arange(depth)
    stride = 1 if depth <= SHORT else depth // _CHANGED
    some = slice(turn % stride, None, stride)
    changed = np.where(at[some, None], np.arange(count)[:, None], interval).reshape(-1, depth)
    swapped = interval[order + at[:-1] - at[1:]][some]
    found = [np.vstack([changed, swapped]) + choice * count]
    if choice.any():
        shifted = [np.append(0, choice[:-1]), np.append(choice[1:], 0), *(choice * ~at[choice > 0])]
        found.append(interval + np.array(shifted) * count)
    every = np.vstack(found)
    return every[(every != schedule).any(axis=1)]


def refine(model: Model, archive: Archive, slot: int, rounds: int = 6) -> None:
    """Walk downhill from the schedule in this slot."""
    for turn in range(rounds):
        before = archive.costs[slot]
        try_schedules(model, archive, _neighbours(model, archive.schedules[slot].copy(), turn))
        if archive.costs[slot] >= before:
            return
