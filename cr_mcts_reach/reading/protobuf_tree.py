"""From protobuf messages, of either format, to the elements that the same scenario has as XML."""

import re
from enum import Enum
from functools import cache
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from commonroad.scenario import traffic_sign
from commonroad.scenario.obstacle import ObstacleType
from commonroad.scenario_definition.protobuf_format.generated_scripts import obstacle_pb2, traffic_sign_pb2

from cr_mcts_reach.reading.elements import UNKNOWN_FIELD
from cr_mcts_reach.reading.signals import signs_of

# The tags that do not follow from a field's name
_TAGS = {
    "lanelets": "lanelet",
    "traffic_signs": "trafficSign",
    "traffic_lights": "trafficLight",
    "intersections": "intersection",
    "static_obstacles": "staticObstacle",
    "dynamic_obstacles": "dynamicObstacle",
    "environment_obstacles": "environmentObstacle",
    "phantom_obstacles": "phantomObstacle",
    "planning_problems": "planningProblem",
    "goal_states": "goalState",
    "incomings": "incoming",
    "lanelet_types": "laneletType",
    "traffic_sign_elements": "trafficSignElement",
    "additional_values": "additionalValue",
    "cycle_elements": "cycleElement",
    "points": "point",
    "vertices": "point",
    "states": "state",
    "occupancies": "occupancy",
    "obstacle_shape": "shape",
    "time_step": "time",
    "delta_y_f": "deltaYFront",
    "delta_y_r": "deltaYRear",
    "start": "intervalStart",
    "end": "intervalEnd",
}
_REFERENCES = {
    "predecessors": "predecessor",
    "successors": "successor",
    "traffic_sign_refs": "trafficSignRef",
    "traffic_light_refs": "trafficLightRef",
    "incoming_lanelets": "incomingLanelet",
    "successors_right": "successorsRight",
    "successors_straight": "successorsStraight",
    "successors_left": "successorsLeft",
    "is_left_of": "isLeftOf",
}
_WRAPPERS = {"interval", "shape_group", "shapes", "state", "trajectory", "set_based_prediction", "prediction"}
_ID = re.compile(
    r"(lanelet|traffic_sign|traffic_light|intersection|incoming|planning_problem|(\w+_)?obstacle)_id"
)
_UNUSED = {
    *(
        "initial_time_step",
        "first_occurrences",
        "environment",
        "areas",
        "colors",
        "outgoings",
        "outgoing_group",
    ),
    *("group", "incoming_group", "first_remarks", "remarks", "dataset_id", "recorded_ego", "tags", "id"),
    *("left_reversed", "right_reversed", "adjacent_left_dir", "adjacent_right_dir"),
}
_FIXTURES = ("unknown", "building", "roadBoundary", "pillar", "median_strip")
_LATER_SIGNS = {241: "STOP_4_WAY", 242: "NO_TURN_ON_RED", 243: "ONEWAY"}  # the others are numbered as before
_HEIGHT = 3  # the field of a point that only the newer format has


class Converter:
    """Adds elements for messages. A leaf's `text` holds its value itself, which need not be a string."""

    def __init__(self, country: str, boundaries: Any = (), stop_lines: Any = ()) -> None:
        """The three-file format keeps a map's `boundaries` and `stop_lines` apart from its lanelets."""
        self._country = country
        self._boundaries: dict[int, list[Any]] = {}
        for boundary in boundaries:
            self._boundaries.setdefault(boundary.id, []).append(boundary)
        self._stop_lines = {line.id: line for line in stop_lines}

    def add_parts(self, root: Element, message: Any) -> None:
        """Of a whole file, those fields that hold the location, the map, obstacles and planning problems."""
        self._add_unknown(root, message)
        for field, value in message.ListFields():
            if field.name in _TAGS:
                for part in value:
                    self.fill(SubElement(root, _TAGS[field.name]), part)
            elif field.name == "location":
                self._add_location(root, value)

    def fill(self, node: Element, message: Any) -> None:
        self._add_unknown(node, message)
        for field, value in message.ListFields():
            if field.type == field.TYPE_DOUBLE:
                SubElement(node, _tag(field.name)).text = value
            elif field.name not in _UNUSED:
                for one in value if field.label == field.LABEL_REPEATED else (value,):
                    self._add(node, message, field, one)

    def _add(self, node: Element, message: Any, field: Any, value: Any) -> None:
        name = field.name
        if field.message_type is not None:
            self.fill(self._holder(node, name), value)
        elif name in _REFERENCES:
            SubElement(node, _REFERENCES[name], ref=str(value))
        elif _ID.fullmatch(name):
            node.set("id", str(value))
        elif name.endswith("element_id"):
            SubElement(node, "trafficSignID").text = self._sign(field, value)  # type: ignore[assignment]
        elif name in ("adjacent_left", "adjacent_right"):
            direction = "opposite" if getattr(message, f"{name}_dir") else "same"
            SubElement(node, _tag(name), ref=str(value), drivingDir=direction)
        elif name in ("left_bound", "right_bound", "stop_line"):
            self._add_shared(node, message, name, value)
        elif name == "goal_position_lanelets":
            position = _child(node, "position")
            if position.find("lanelet") is None:
                position.clear()  # of the same lanelets' outlines
            SubElement(position, "lanelet", ref=str(value))
        elif name == "crossing_lanelets":
            SubElement(_child(node, "crossing"), "crossingLanelet", ref=str(value))
        elif name in ("obstacle_type", "fixture_type"):
            SubElement(node, "type").text = _obstacle_type(name, value)
        else:
            parent = _child(node, "cycle") if name == "time_offset" else node
            word = value if field.enum_type is None else field.enum_type.values_by_number[value].name
            SubElement(parent, _tag(name)).text = str(word).lower() if isinstance(word, bool) else str(word)

    @staticmethod
    def _holder(node: Element, name: str) -> Element:
        """The element that takes the fields of the message in field `name`."""
        if name in _WRAPPERS or name == "crossings":
            return node
        if name == "trajectory_prediction":
            return SubElement(node, "trajectory")
        if node.tag in ("state", "initialState", "goalState") and name in ("point", "shape"):
            position = SubElement(node, "position")
            return position if name == "shape" else SubElement(position, "point")
        if name == "position":
            return SubElement(SubElement(node, "position"), "point")
        if name == "signal_series":
            return SubElement(_child(node, "signalSeries"), "signalState")
        if node.tag == "stopLine":
            return SubElement(node, "point")
        return SubElement(_child(node, "cycle") if name == "cycle_elements" else node, _tag(name))

    def _add_shared(self, node: Element, lanelet: Any, name: str, key: int) -> None:
        """A bound or stop line that the lanelet refers to."""
        if name == "stop_line":
            if key in self._stop_lines:
                self.fill(SubElement(node, "stopLine"), self._stop_lines[key])
            return
        for boundary in self._boundaries.get(key, ()):  # the reader refuses none, and two that differ
            self.fill(bound := SubElement(node, _tag(name)), boundary)
            if getattr(lanelet, name.replace("bound", "reversed")):
                bound[:] = bound[::-1]

    def _add_location(self, root: Element, location: Any) -> None:
        node = SubElement(root, "location")
        for name in ("geo_name_id", "gps_latitude", "gps_longitude"):
            SubElement(node, _tag(name)).text = str(getattr(location, name))
        if location.HasField("geo_transformation"):
            given, node = location.geo_transformation, SubElement(node, "geoTransformation")
            SubElement(node, "geoReference").text = str(given.geo_reference)
            node = SubElement(node, "additionalTransformation")
            for name in ("x_translation", "y_translation", "z_rotation"):
                SubElement(node, _tag(name)).text = str(getattr(given, name))
            SubElement(node, "scaling").text = str(given.scaling if given.HasField("scaling") else 1.0)

    @staticmethod
    def _add_unknown(node: Element, message: Any) -> None:
        """As elements that the reader refuses."""
        for field in message.UnknownFields():
            if (message.DESCRIPTOR.name, field.field_number) != ("Point", _HEIGHT):
                SubElement(node, f"{UNKNOWN_FIELD}{field.field_number}")

    def _sign(self, field: Any, number: int) -> Enum:
        if field.enum_type is not None:
            signs, names = getattr(traffic_sign, field.enum_type.name), field.enum_type.values_by_number
            name = names[number].name
        else:
            names = traffic_sign_pb2.TrafficSignIDGermanyEnum.TrafficSignIDGermany.DESCRIPTOR.values_by_number
            signs, name = signs_of(self._country), _LATER_SIGNS.get(number)
            name = name or (names[number].name if number in names else "UNKNOWN")
        name = name.replace("EMERYGECNY", "EMERGENCY")
        fallback = traffic_sign.TrafficSignIDZamunda
        found: Enum = signs.__members__.get(name) or fallback.__members__.get(name, fallback.UNKNOWN)
        return found


def _obstacle_type(field_name: str, number: int) -> str:
    if field_name == "fixture_type":
        return _FIXTURES[number if number < len(_FIXTURES) else 0]
    names = obstacle_pb2.ObstacleTypeEnum.ObstacleType.DESCRIPTOR.values_by_number
    return str(ObstacleType[names[number].name if number in names else "UNKNOWN"].value)


def _child(node: Element, tag: str) -> Element:
    found = node.find(tag)
    return SubElement(node, tag) if found is None else found


@cache
def _tag(name: str) -> str:
    return _TAGS.get(name) or re.sub(r"_(\w)", lambda letter: letter[1].upper(), name)
