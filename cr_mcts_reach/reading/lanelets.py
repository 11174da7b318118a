"""Lanelets and intersections."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from commonroad.common.common_lanelet import LaneletType, LineMarking, RoadUser, StopLine
from commonroad.scenario.intersection import Intersection, IntersectionIncomingElement
from commonroad.scenario.lanelet import Lanelet

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.reading.elements import (
    NotFinite,
    Slip,
    choice,
    fields,
    member,
    points,
    references,
    required,
    text,
    whole_number,
)
from cr_mcts_reach.reading.ids import Ids
from cr_mcts_reach.reading.repairs import Note

_ONCE = ("leftBound", "rightBound", "adjacentLeft", "adjacentRight", "stopLine", "speedLimit")
_SIGNAL_REFERENCES = ("trafficSignRef", "trafficLightRef")
_REPEATED = ("predecessor", "successor", "laneletType", "userOneWay", "userBidirectional")
_TURNS = ("Right", "Straight", "Left")
_LONGEST = 100_000.0  # [m] of one bound; paths are sampled every half metre


class Known(NamedTuple):
    """The ids that references may name. Those of signs and lights map to the ids that they now have."""

    lanelets: Collection[int]
    signs: Mapping[int, int]
    lights: Mapping[int, int]


def lanelet_in(node: Element, key: int, known: Known, note: Note) -> Lanelet:
    """The lanelet, with the id `key`. Its <speedLimit> is left to the caller."""
    found = fields(node, _ONCE, (*_REPEATED, *_SIGNAL_REFERENCES), note)
    left, left_marking = _bound(required(node, found, "leftBound"), note)
    right, right_marking = _bound(required(node, found, "rightBound"), note)
    if len(left) != len(right):
        note("the bounds differ in their number of points, so points were added")
        left, right = _with_the_same_stations(left, right)
    centre = 0.5 * (left + right)
    if not np.ptp(centre, axis=0).any():
        raise Slip(node, "has no length")
    signs, lights = _signals(node, known, note)
    return Lanelet(
        left,
        centre,
        right,
        key,
        predecessor=_present(node, "predecessor", known.lanelets, note),
        successor=_present(node, "successor", known.lanelets, note),
        **_neighbour(node, "left", known, note),
        **_neighbour(node, "right", known, note),
        line_marking_left_vertices=left_marking,
        line_marking_right_vertices=right_marking,
        stop_line=_stop_line(found.get("stopLine"), np.array([left[-1], right[-1]]), known, note),
        lanelet_type={choice(one, LaneletType.UNKNOWN, note) for one in node.findall("laneletType")},
        user_one_way=_users(node, "userOneWay", note),
        user_bidirectional=_users(node, "userBidirectional", note),
        traffic_signs=signs,
        traffic_lights=lights,
    )


def intersection_in(node: Element, key: int, known: Known, ids: Ids, note: Note) -> Intersection:
    """Planners read only which way each incoming lanelet turns."""

    def lanelets(parent: Element, *tags: str) -> set[int]:
        return {one for tag in tags for one in _present(parent, tag, known.lanelets, note)}

    fields(node, (), ("incoming", "outgoing", "crossing"), note)
    turns = [(f"successors{turn}", f"outgoing{turn}") for turn in _TURNS]
    incomings = []
    for arm in node.findall("incoming"):
        fields(arm, (), ("incomingLanelet", "isLeftOf", "outgoingId", "outgoing", *sum(turns, ())), note)
        incomings.append(
            IntersectionIncomingElement(
                ids.claimed(arm, "incoming"),
                lanelets(arm, "incomingLanelet"),
                *(lanelets(arm, *tags) for tags in turns),
                left_of=next(reversed(references(arm, "isLeftOf")), None),
            )
        )
    return Intersection(key, incomings, lanelets(node, "crossing/crossingLanelet"))


def _bound(node: Element, note: Note) -> tuple[Floats, LineMarking]:
    marking = fields(node, ("lineMarking",), ("point",), note).get("lineMarking")
    line = points(node)
    if len(line) < 2:
        raise Slip(node, "has fewer than two points")
    if _stations(line)[-1] > _LONGEST:
        raise Slip(node, f"is longer than {_LONGEST / 1000:g} km")
    return line, choice(marking, LineMarking.UNKNOWN, note)


def _stations(line: Floats) -> Floats:
    return np.append(0.0, np.hypot(*(line[1:] - line[:-1]).T).cumsum())


def _with_the_same_stations(*lines: Floats) -> list[Floats]:
    """Each line keeps its shape, and gains a point at each share of its length where another has one."""
    shares = [stations / max(stations[-1], 1e-9) for stations in map(_stations, lines)]
    common = np.unique(np.concatenate([[0.0, 1.0], *shares]).round(9))
    return [
        np.column_stack([np.interp(common, own, axis) for axis in line.T])
        for line, own in zip(lines, shares, strict=True)
    ]


def _present(node: Element, tag: str, known: Collection[int], note: Note) -> list[int]:
    """Maps that were cut from larger ones often keep references to what is gone."""
    named = references(node, tag)
    if any(key not in known for key in named):
        note("a reference to something that is not in the file is ignored")
    return [key for key in named if key in known]


def _signals(node: Element, known: Known, note: Note) -> tuple[set[int], set[int]]:
    signs = {known.signs[key] for key in _present(node, "trafficSignRef", known.signs, note)}
    return signs, {known.lights[key] for key in _present(node, "trafficLightRef", known.lights, note)}


def _neighbour(lanelet: Element, side: str, known: Known, note: Note) -> dict[str, Any]:
    node = lanelet.find(tag := f"adjacent{side.title()}")
    if node is None or not _present(lanelet, tag, known.lanelets, note):
        return {}
    if (direction := node.get("drivingDir", "").strip().lower()) not in ("same", "opposite"):
        note("a neighbour without a known drivingDir is taken to be oncoming")
    same = direction == "same"
    return {f"adjacent_{side}": whole_number(node, "ref"), f"adjacent_{side}_same_direction": same}


def _users(node: Element, tag: str, note: Note) -> set[RoadUser]:
    users = {one: member(one, RoadUser) for one in node.findall(tag)}
    for one in (one for one, user in users.items() if user is None):
        note(f'<{tag}> "{text(one):.40}" is not known, and is ignored')
    return set(filter(None, users.values()))


def _stop_line(node: Element | None, end: Floats, known: Known, note: Note) -> StopLine | None:
    """`end` is the [2, 2] end of its lanelet, where a line without points lies."""
    if node is None:
        return None
    found = fields(node, ("lineMarking",), ("point", *_SIGNAL_REFERENCES), note)
    try:
        line = points(node)
    except NotFinite:
        note("the stop line's points are not finite numbers, so it is taken to be at the lanelet's end")
        line = end
    if len(line) == 1:
        raise Slip(node, "has only one point")
    first, last = (line if len(line) else end)[[0, -1]]
    signs, lights = _signals(node, known, note)
    marking = choice(found.get("lineMarking"), LineMarking.UNKNOWN, note)
    return StopLine(first, last, marking, signs or None, lights or None)
