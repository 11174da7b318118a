"""The maneuvers of a long plan in the order of time."""

import itertools
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.motion import Witness
from cr_mcts_reach.reach.maneuvers import STOPPED, lane_columns, meetings_of
from cr_mcts_reach.scene.classes import classify
from cr_mcts_reach.scene.lanes import ONCOMING
from cr_mcts_reach.scene.scene import Scene

_BRIEF = 0.5  # [s] a shorter visit to another lane is no lane change
_TURN, _BEND = 0.7, 0.02  # [rad] in all, and [1/m] all along, for a bend to be called a turn


class Event(NamedTuple):
    """What a vehicle does from a scenario `time` [s] on."""

    time: float
    words: str


def timeline_of(scene: Scene, witness: Witness) -> tuple[Event, ...]:
    """Lane changes, turns, stops and the relations to other road users, and last the arrival."""
    met = meetings_of(scene, witness.s, witness.d, classify(scene))
    steps = [*_lane_changes(scene, witness.s, witness.d), *((k, str(one)) for k, one in met)]
    curvature = scene.frame.curvature(witness.s)
    for side, first, end in _runs(np.sign(curvature) * (np.abs(curvature) > _BEND)):
        if side * (witness.orientation[end - 1] - witness.orientation[first]) > _TURN:
            steps.append((first, f"turn {'left' if side > 0 else 'right'}"))
    for standing, first, end in _runs(witness.v_s < STOPPED):
        if standing and end < len(witness.s) and (first or end * scene.dt > _BRIEF):
            steps += [(first, "stop" if first else "wait"), (end, "drive on")]
    if not any(k == 0 for k, _ in steps):
        steps.append((0, "keep the lane"))
    steps.sort(key=lambda entry: entry[0])
    speed = witness.v_s[-1] if witness.speed is None else witness.speed[-1]
    steps.append((scene.steps, f"reach the goal at {speed:.1f} m/s"))
    return tuple(Event(float(witness.time[k]), words) for k, words in steps)


def _runs(values: np.ndarray) -> list[tuple[int, int, int]]:
    """The value, the first index and the end of each run of equal values."""
    bounds = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return [(int(values[first]), first, end) for first, end in itertools.pairwise(bounds)]


def _lane_changes(scene: Scene, s: np.ndarray, d: np.ndarray) -> list[tuple[int, str]]:
    """The step at which the centre crosses each line."""
    columns, direction = lane_columns(scene, s, d)
    stays = [
        run
        for run in _runs(columns)
        if run[1] == 0 or run[2] == len(s) or (run[2] - run[1]) * scene.dt > _BRIEF
    ]
    changes = []
    for (before, earlier, _), (column, k, _) in itertools.pairwise(stays):
        if column == before:
            continue
        if direction[k] == ONCOMING:
            changes.append((k, "pull out into the oncoming lane"))
        elif direction[earlier] == ONCOMING:
            changes.append((k, "return from the oncoming lane"))
        else:
            changes.append((k, f"change lane to the {'left' if column > before else 'right'}"))
    return changes
