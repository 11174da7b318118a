"""The states of one obstacle, with those gaps filled that can be filled in only one way."""

import math
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from commonroad.common.util import Interval
from commonroad.geometry.shape import ShapeGroup

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.reading.elements import Slip, angle
from cr_mcts_reach.reading.repairs import Note
from cr_mcts_reach.reading.states import Values, values_in
from cr_mcts_reach.reading.values import middle, value_range

_MOVED = 1e-3  # [m] from which two positions give a direction


def completed_states(nodes: list[Element], first_set: int | None, dt: float, note: Note) -> list[Values]:
    """The values of the initial state and of those after it, each with a time and a position.

    Args:
        nodes: the initial state, and then those of the trajectory.
        first_set: the first step of the obstacle's occupancies, if it has any.
        dt: the scenario's time step [s].
        note: takes the repairs.
    """
    states = [values_in(node, note) for node in nodes]
    for node, state in zip(nodes, states, strict=True):
        if "position" not in state:
            raise Slip(node, "lacks <position>")
    _fill_times(nodes, states, first_set, note)
    _note_disorder(states, note)
    initial, later = states[0], states[1:]
    oriented = sum("orientation" in state for state in later)
    if "orientation" not in initial and "velocity_y" in initial and "velocity" in initial:
        fill_orientations([initial])  # a point mass gives its speed along the axes
        initial["velocity"] = math.hypot(middle(initial["velocity"]), middle(initial["velocity_y"]))
    if "orientation" not in initial or 0 < oriented < len(later):
        note("a missing orientation is taken from the other states, or from the motion")
        fill_orientations(states)
    if "velocity" not in initial:
        note("the missing initial velocity is taken from the positions")
        initial["velocity"] = _first_speed(states, dt)
    return states


def fill_orientations(states: list[Values]) -> None:
    """Give every state an orientation: that of its velocity, its neighbours' or that of the motion."""
    for state in states:
        if "orientation" not in state and "velocity" in state and "velocity_y" in state:
            along, across = middle(state["velocity"]), middle(state["velocity_y"])
            if along or across:
                state["orientation"] = math.atan2(across, along)
    known = {row: middle(one["orientation"]) for row, one in enumerate(states) if "orientation" in one}
    if len(known) == len(states):
        return
    if max(known, default=0) == 0:
        moves = np.diff([centre_of(state["position"]) for state in states], axis=0)
        moving = np.flatnonzero(np.hypot(*moves.T) > _MOVED)
        known |= {int(row) + 1: math.atan2(moves[row, 1], moves[row, 0]) for row in moving}
    known = known or {0: 0.0}
    headings = np.interp(np.arange(len(states)), list(known), np.unwrap(list(known.values())))
    for state, heading in zip(states, headings.tolist(), strict=True):
        state.setdefault("orientation", angle(heading))


def with_common_fields(states: list[Values], note: Note) -> list[Values]:
    """commonroad-io wants all states of a trajectory to have the same attributes."""
    common = set(states[0]).intersection(*states)
    if all(len(state) == len(common) for state in states):
        return states
    dropped = sorted(set().union(*states) - common)
    note(f"only some states give {', '.join(dropped)}, so that is ignored")
    return [{name: value for name, value in state.items() if name in common} for state in states]


def centre_of(position: Any) -> Floats:
    """[2] a point, or the middle of a shape."""
    if isinstance(position, ShapeGroup):
        return np.asarray(np.mean([member.center for member in position.shapes], axis=0))
    return np.asarray(getattr(position, "center", position))


def _fill_times(nodes: list[Element], states: list[Values], first_set: int | None, note: Note) -> None:
    """States without a time follow each other step by step, if that agrees with all times that are given."""
    for node, state in zip(nodes[1:], states[1:], strict=True):
        if isinstance(time := state.get("time_step"), Interval):
            if time.start != time.end:
                raise Slip(node, "has an interval as its time; use an <occupancySet> for that")
            state["time_step"] = time.start
        if state.get("time_step", 0) < 0:
            raise Slip(node, "has a negative time")
    missing = [row for row, state in enumerate(states) if "time_step" not in state]
    if not missing:
        return
    starts = {int(middle(one["time_step"])) - row for row, one in enumerate(states) if "time_step" in one}
    if missing == [0] and len(states) > 1:
        starts = {max(states[1]["time_step"] - 1, 0)}
    start = min(starts, default=max((first_set or 0) - 1, 0))
    if len(starts) > 1 or start < 0:
        raise Slip(nodes[missing[0]], "lacks <time>, and the other states do not tell it")
    note("a state without a time is taken to be one step from its neighbours, or at step 0")
    for row in missing:
        states[row]["time_step"] = start + row


def _note_disorder(states: list[Values], note: Note) -> None:
    first, seen = value_range(states[0]["time_step"])[0], dict[int, Values]()
    for state in states[1:]:
        other = seen.setdefault(state["time_step"], state)
        if other is not state and math.dist(centre_of(other["position"]), centre_of(state["position"])):
            note("of two states for the same time step, the first counts")
    if seen and min(seen) < first:
        note("the states before the initial state are ignored")


def _first_speed(states: list[Values], dt: float) -> float:
    begin = middle(states[0]["time_step"])
    for state in states[1:]:
        if (elapsed := (state["time_step"] - begin) * dt) > 0:
            return math.dist(centre_of(state["position"]), centre_of(states[0]["position"])) / elapsed
    return 0.0
