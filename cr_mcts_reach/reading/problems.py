"""Planning problems."""

import math
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from commonroad.common.util import Interval
from commonroad.geometry.shape import Circle, ShapeGroup
from commonroad.planning.goal import GoalRegion
from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.lanelet import LaneletNetwork
from commonroad.scenario.state import CustomState

from cr_mcts_reach.reading.elements import (
    LAST_STEP,
    NotFinite,
    Slip,
    ends_of,
    fields,
    interval,
    number,
    references,
    required,
    steps,
)
from cr_mcts_reach.reading.repairs import Note
from cr_mcts_reach.reading.states import Values, angle_interval, initial_state_of, position_in, values_in
from cr_mcts_reach.reading.values import value_range

ANY_TIME = 1_000_000  # steps for which a goal without a time stays open
_CONDITIONS = ("time", "position", "orientation", "velocity")
_AROUND_A_POINT = 1.0  # [m] the radius of a goal that is given as a point
_FASTEST = 50.0  # [m/s] in place of no upper bound


def problem_in(node: Element, key: int, network: LaneletNetwork, note: Note) -> PlanningProblem:
    """The planning problem, with the id `key`."""
    initial = required(node, fields(node, ("initialState",), ("goalState",), note), "initialState")
    start = values_in(initial, note)
    if "orientation" not in start and all(
        isinstance(start.get(v), float) for v in ("velocity", "velocity_y")
    ):
        along, across = start["velocity"], start["velocity_y"]
        if along or across:
            start |= {"orientation": math.atan2(across, along), "velocity": math.hypot(along, across)}
    for name in ("position", "orientation", "velocity"):
        if name not in start:
            raise Slip(initial, f"lacks a finite <{name}>")
    for name, tag in (("time_step", "time"), ("yaw_rate", "yawRate"), ("slip_angle", "slipAngle")):
        if name not in start:
            note(f"the start has no <{tag}>, which is taken to be 0")
    start.setdefault("time_step", 0)
    begin = int(value_range(start["time_step"])[0])
    goals = [_goal_state(child, begin, network, note) for child in node.findall("goalState")]
    lanelets = {index: ids for index, (_, ids) in enumerate(goals) if ids}
    region = GoalRegion([CustomState(**values) for values, _ in goals], lanelets or None)
    return PlanningProblem(key, initial_state_of(start), region)


def _goal_state(node: Element, begin: int, network: LaneletNetwork, note: Note) -> tuple[Values, list[int]]:
    """Its values, and the ids of the lanelets that its position is made of."""
    others = {child.tag for child in node} - set(_CONDITIONS)
    found = fields(node, _CONDITIONS, others)
    if others:
        extra = Element(node.tag)
        extra.extend(child for child in node if child.tag in others)
        values_in(extra, lambda _: None)  # refuses what may bear on geometry or time
        note(f"a CommonRoad goal cannot ask for {', '.join(sorted(others))}, so that is ignored")
    time = _range(found.get("time"), steps, (begin, min(begin + ANY_TIME, LAST_STEP)), note)
    if time is None:
        note("the goal has no time, so it may be reached at any time")
    values: Values = {"time_step": time or Interval(begin, begin + ANY_TIME)}
    lanelets: list[int] = []
    if "position" in found:
        values["position"], lanelets = _region(found["position"], network, note)
    if (heading := _range(found.get("orientation"), number, None, note)) is not None:
        values["orientation"] = angle_interval(heading)
    if (speed := _range(found.get("velocity"), number, (0.0, _FASTEST), note)) is not None:
        values["velocity"] = speed
    return values, lanelets


def _range(node: Element | None, read: Any, widest: tuple[Any, Any] | None, note: Note) -> Interval | None:
    """A goal's range. An end that is not finite becomes that of `widest`; without that, there is no range."""
    if node is None:
        return None
    ends = []
    is_half = len(node) == 1 and node[0].tag in ("intervalStart", "intervalEnd")
    for leaf in (node.find("intervalStart"), node.find("intervalEnd")) if is_half else ends_of(node):
        try:
            if leaf is None:
                raise NotFinite(node, "lacks an end")
            ends.append(read(leaf))
        except NotFinite:
            note(f"the goal's <{node.tag}> is open where it has no finite end")
            ends.append(None)
    start, end = ends
    if start is not None and end is not None:
        return interval(node, start, end)
    if widest is None or (start is None and end is None):
        return None
    return Interval(min(widest[0], end), end) if start is None else Interval(start, max(widest[1], start))


def _region(node: Element, network: LaneletNetwork, note: Note) -> tuple[Any, list[int]]:
    if not (named := references(node, "lanelet")):
        region = position_in(node)
        if isinstance(region, np.ndarray):
            note(f"the goal is a point, which is taken to be a circle of radius {_AROUND_A_POINT:g} m")
            region = Circle(_AROUND_A_POINT, region)
        return region, []
    fields(node, (), ("lanelet",))
    lanelets = list(filter(None, map(network.find_lanelet_by_id, named)))
    if not lanelets:
        raise Slip(node, f"names lanelet {named[0]}, which is not in the file")
    if len(lanelets) < len(named):
        note("a lanelet of the goal that is not in the file is ignored")
    return ShapeGroup([one.polygon for one in lanelets]), [one.lanelet_id for one in lanelets]
