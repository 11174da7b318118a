"""Traffic signs and lights."""

from enum import Enum
from xml.etree.ElementTree import Element

import numpy as np
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork
from commonroad.scenario.traffic_light import (
    TrafficLight,
    TrafficLightCycle,
    TrafficLightCycleElement,
    TrafficLightDirection,
    TrafficLightState,
)
from commonroad.scenario.traffic_sign import (
    LEFT_HAND_TRAFFIC,
    TRAFFIC_SIGN_VALIDITY_START,
    TrafficSign,
    TrafficSignElement,
    TrafficSignIDCountries,
    TrafficSignIDZamunda,
)

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.reading.elements import (
    LAST_STEP,
    NotFinite,
    Slip,
    choice,
    coordinates,
    fields,
    member,
    number,
    required,
    steps,
    switch,
    text,
)
from cr_mcts_reach.reading.repairs import Note

_GERMAN_LIMIT = "274"  # some files of other countries use it too


def signs_of(country: str) -> type[Enum]:
    """The signs that commonroad-io knows there, or else the German ones."""
    signs: type[Enum] = TrafficSignIDCountries.get(country, TrafficSignIDZamunda)
    return signs


def sign_in(
    node: Element, key: int, users: list[Lanelet], network: LaneletNetwork, country: str, note: Note
) -> TrafficSign | None:
    """The sign to which the lanelets in `users` refer. None if it has neither those nor a position."""
    found = fields(node, ("position", "virtual"), ("trafficSignElement",), note)
    elements = [_sign_element(child, country, note) for child in node.findall("trafficSignElement")]
    position = _position(found.get("position"), note)
    if not users:
        note("no lanelet refers to it, so it has no effect")
    elif position is None:
        ids = {lanelet.lanelet_id for lanelet in users}
        first = next((lanelet for lanelet in users if ids.isdisjoint(lanelet.predecessor)), users[0])
        at_start = any(one.traffic_sign_element_id.name in TRAFFIC_SIGN_VALIDITY_START for one in elements)
        position = _roadside(network, first, country)[0 if at_start else -1]
    if position is None:
        return None
    return TrafficSign(key, elements, set(), position, switch(found.get("virtual"), False, note))


def limit_in(node: Element, key: int, lanelet: Lanelet, country: str, note: Note) -> TrafficSign | None:
    """The sign for a lanelet's <speedLimit>, as format 2018b has it."""
    try:
        limit = number(node)
    except NotFinite:
        note("a speed limit that is not a finite number is ignored")
        return None
    element = TrafficSignElement(signs_of(country)["MAX_SPEED"], [str(limit)])
    return TrafficSign(key, [element], {lanelet.lanelet_id}, lanelet.right_vertices[0])


def light_in(
    node: Element, key: int, users: list[Lanelet], network: LaneletNetwork, country: str, note: Note
) -> TrafficLight | None:
    """The light to which the lanelets in `users` refer. None if it has neither those nor a position."""
    found = fields(node, ("cycle", "position", "direction", "active"), ("color",), note)
    position = _position(found.get("position"), note)
    if position is None and not users:
        note("it has no position and no lanelet refers to it, so it has no effect")
        return None
    cycle = _cycle(found["cycle"], note) if "cycle" in found else TrafficLightCycle([], 0)
    if not cycle.cycle_elements:
        note("there is no cycle, so it is taken to be dark")
    return TrafficLight(
        key,
        _roadside(network, users[0], country)[-1] if position is None else position,
        cycle,
        color=[phase.state for phase in cycle.cycle_elements],
        active=switch(found.get("active"), True, note),
        direction=choice(found.get("direction"), TrafficLightDirection.ALL, note),
    )


def _sign_element(node: Element, country: str, note: Note) -> TrafficSignElement:
    given = fields(node, ("trafficSignID",), ("additionalValue",), note).get("trafficSignID")
    if given is not None and isinstance(given.text, Enum):  # protobuf names the country too
        name: Enum = given.text
    else:
        code, signs = "" if given is None else text(given), signs_of(country)
        try:
            name = signs["MAX_SPEED"] if code == _GERMAN_LIMIT else signs(code)
        except ValueError:
            name = TrafficSignIDZamunda.UNKNOWN  # a plan that passes it gets a caveat
    return TrafficSignElement(name, [text(value) for value in node.findall("additionalValue")])


def _position(node: Element | None, note: Note) -> Floats | None:
    if node is None or not len(node):
        return None
    try:
        return np.array(coordinates(required(node, fields(node, ("point",)), "point")))
    except NotFinite:
        note("the position is not finite, so it is placed beside its lanelet")
        return None


def _roadside(network: LaneletNetwork, lanelet: Lanelet, country: str) -> Floats:
    """[n, 2] the outer bound of the outermost lane that runs the same way."""
    side, passed = "left" if country in LEFT_HAND_TRAFFIC else "right", set()
    while getattr(lanelet, f"adj_{side}_same_direction") and lanelet.lanelet_id not in passed:
        passed.add(lanelet.lanelet_id)
        lanelet = network.find_lanelet_by_id(getattr(lanelet, f"adj_{side}"))
    return np.asarray(getattr(lanelet, f"{side}_vertices"))


def _cycle(node: Element, note: Note) -> TrafficLightCycle:
    offset, phases = fields(node, ("timeOffset",), ("cycleElement",)).get("timeOffset"), []
    for phase in node.findall("cycleElement"):
        found = fields(phase, ("duration", "color"))
        if (state := member(required(phase, found, "color"), TrafficLightState)) is None:
            raise Slip(found["color"], f'is "{text(found["color"]):.40}", which is no colour of a light')
        if (duration := steps(required(phase, found, "duration"))) < 0:
            raise Slip(found["duration"], "is negative")
        phases.append(TrafficLightCycleElement(state, duration))
    try:
        return TrafficLightCycle(phases, 0 if offset is None else round(number(offset, LAST_STEP)))
    except NotFinite:
        note("the <timeOffset> is not a finite number, and is taken to be 0")
        return TrafficLightCycle(phases, 0)
