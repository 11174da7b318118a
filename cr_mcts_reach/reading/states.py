"""A state's values, and the CommonRoad state that holds them."""

import math
import re
from functools import cache
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from commonroad.common.util import AngleInterval, Interval
from commonroad.scenario.state import CustomState, InitialState, SpecificStateClasses

from cr_mcts_reach.reading.elements import (
    NotFinite,
    Slip,
    alike,
    angle,
    bears_on_space_or_time,
    coordinates,
    exact_or_interval,
    pass_over,
    steps,
    unknown,
)
from cr_mcts_reach.reading.repairs import Note
from cr_mcts_reach.reading.shapes import shape_in

Values = dict[str, Any]  # by the names that commonroad-io gives a state's attributes

_ODD_NAMES = {
    "time": "time_step",
    "deltaYFront": "delta_y_f",
    "deltaYRear": "delta_y_r",
    "curvatureChange": "curvature_rate",
}
_CLASSES = {frozenset(kind().attributes): kind for kind in reversed(SpecificStateClasses)}
_STANDARD = frozenset().union(
    *_CLASSES, ("steering_angle_speed", "acceleration_y", "jerk", "jounce", "curvature", "curvature_rate")
)
# Data sets add measures of their own to states. These leave the body alone, whatever their names suggest.
_MEASURES = re.compile(
    r"^time_(to|headway|gap|stamp)|^timestamp|^steering|_(rate|speed|velocity|acceleration|id)$"
)
_INITIAL = tuple(InitialState().attributes)


def values_in(node: Element, note: Note) -> Values:
    """All that a state gives. A value that is not finite counts as missing, unless it is the position."""
    values: Values = {}
    for child in node:
        name = _attribute(child.tag)
        if name in values and not alike(child, next(one for one in node if _attribute(one.tag) == name)):
            raise Slip(child, "appears twice, with different contents")
        try:
            if name == "position":
                values[name] = position_in(child)
            elif name == "time_step":
                values[name] = exact_or_interval(child, steps)
            elif name == "orientation":
                values[name] = _orientation(child)
            elif name in _STANDARD:
                values[name] = exact_or_interval(child)
            else:
                values |= _own_measure(child, name, note)
        except NotFinite:
            if name == "position":
                raise
            note(f"a <{child.tag}> that is not a finite number counts as missing")
    return values


def position_in(node: Element) -> Any:
    """A point as a [2] array, or a shape."""
    if len(node) == 1 and node[0].tag == "point":
        return np.array(coordinates(node[0]))
    if (point := node.find("point")) is not None:
        raise Slip(point, "is not alone in its <position>")
    return shape_in(node)


def angle_interval(given: Interval) -> AngleInterval:
    """A range of a whole turn or more becomes the widest that commonroad-io accepts."""
    width = min(given.end - given.start, math.tau - 1e-9)
    start = given.start
    if max(abs(start), abs(start + width)) > math.tau:
        start = math.remainder(start + width / 2, math.tau) - width / 2
    elif width == given.end - given.start:
        return AngleInterval(given.start, given.end)
    return AngleInterval(start, start + width)


def state_of(values: Values) -> Any:
    """In the class that has just these attributes, if there is one."""
    return _CLASSES.get(frozenset(values), CustomState)(**values)


def initial_state_of(values: Values) -> InitialState:
    """What is not given is zero."""
    return InitialState(**{name: values.get(name, 0.0) for name in _INITIAL})


def _orientation(node: Element) -> Any:
    value = exact_or_interval(node)
    return angle_interval(value) if isinstance(value, Interval) else angle(value)


def _own_measure(node: Element, name: str, note: Note) -> Values:
    if (bears_on_space_or_time(name) or name == "yaw") and not _MEASURES.search(name):
        raise unknown(node)
    try:
        value = exact_or_interval(node, lambda leaf: float(leaf.text))
    except (Slip, TypeError, ValueError):
        pass_over(node, note)
        return {}
    note(f"<{node.tag}> is no field of CommonRoad, and has no effect")
    return {name: value} if name.isidentifier() and name != "self" and not hasattr(CustomState, name) else {}


@cache
def _attribute(tag: str) -> str:
    return _ODD_NAMES.get(tag) or re.sub(r"(?<!^)(?=[A-Z])", "_", tag).lower()
