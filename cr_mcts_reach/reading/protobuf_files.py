"""Protobuf scenarios: one file in the older format, or a map, a dynamic and a scenario file in the newer."""

from collections.abc import Sequence
from enum import Enum
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from commonroad.scenario_definition.protobuf_format.generated_scripts.scenario_tags_pb2 import TagEnum
from google.protobuf.message import DecodeError

from cr_mcts_reach.decoding import File
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.reading.obstacles import Pivot
from cr_mcts_reach.reading.protobuf_schema import message_class
from cr_mcts_reach.reading.protobuf_tree import Converter

_TEXT = 2  # protobuf's wire type of strings and messages


class Kind(Enum):
    """What a file holds, by the name of its message."""

    WHOLE = "CommonRoad"
    MAP = "Map"
    DYNAMIC = "Dynamic"
    PROBLEMS = "Problems"


def kind_of(data: bytes) -> Kind | None:
    """By the header that every file begins with, and the field after it. None if it is no such protobuf."""
    header, rest = _first_field(data)
    identity = _first_field(header)[0]
    if not identity:
        return None
    if identity[:1].isdigit():  # a version, such as 2020a
        return Kind.WHOLE
    if identity[0] == 1 << 3 | _TEXT:  # a country
        return Kind.MAP
    if identity[0] != 1 << 3:  # whether it is cooperative
        return None
    return Kind.DYNAMIC if rest[:1] == bytes([2 << 3 | _TEXT]) else Kind.PROBLEMS


def header_in(file: File) -> Any:
    """Only the header of one of the three files, for which the file's first bytes are enough."""
    kind = "MapHeader" if kind_of(file.data) is Kind.MAP else "Header"
    return _parsed(File(file.name, _first_field(file.data)[0]), kind)


def message_in(file: File) -> Any:
    if (kind := kind_of(file.data)) is None:
        raise _incomplete(file)
    return _parsed(file, kind.value)


def map_name(identity: Any) -> str:
    return f"{identity.country}_{identity.name}-{identity.number}"


def scenario_name(identity: Any) -> str:
    name = f"{'C-' * identity.cooperative}{map_name(identity.map)}_{identity.configuration}"
    name += f"_{identity.behavior}" if identity.behavior else ""
    return name + (f"-{identity.prediction}" if identity.behavior and identity.prediction else "")


def protobuf_tree(files: Sequence[File]) -> Element:
    """The root element for one whole file, or for a map with its dynamic file and perhaps its problems."""
    messages = {kind_of(file.data): message_in(file) for file in files}
    if Kind.WHOLE in messages:
        return _whole_tree(messages[Kind.WHOLE])
    if Kind.MAP not in messages or Kind.DYNAMIC not in messages:
        raise InputError(f"{files[0].name} is one of a scenario's three files, and cannot be read alone")
    roads, dynamic, problems = messages[Kind.MAP], messages[Kind.DYNAMIC], messages.get(Kind.PROBLEMS)
    header = (dynamic if problems is None else problems).header
    if header.time_step_size != dynamic.header.time_step_size:
        raise InputError(f"{files[0].name} has another time step than its dynamic file")
    tags = [problem.tags for problem in getattr(problems, "planning_problems", ())]
    root = _root("2020a", scenario_name(header.id), header.time_step_size, header.credit, tags, Pivot.ORIGIN)
    converter = Converter(str(roads.header.id.country), roads.boundaries, roads.stop_lines)
    for message in messages.values():
        converter.add_parts(root, message)
    # The dynamic file says what the map's lights and signs show.
    for tag, key, updates in (
        ("trafficLight", "traffic_light_id", dynamic.cycles),
        ("trafficSign", "traffic_sign_id", dynamic.sign_values),
    ):
        nodes = {node.get("id"): node for node in root.findall(tag)}
        for update in updates:
            if (node := nodes.get(str(getattr(update, key)))) is None:
                node = SubElement(root, tag)
            node[:] = [child for child in node if child.tag != "trafficSignElement"]
            converter.fill(node, update)
    return root


def _whole_tree(message: Any) -> Element:
    about = message.information
    tags = [message.scenario_tags]
    root = _root(
        about.common_road_version, about.benchmark_id, about.time_step_size, about, tags, Pivot.CENTROID
    )
    Converter("").add_parts(root, message)
    return root


def _root(version: str, name: str, dt: float, credit: Any, tags: list[Any], pivot: Pivot) -> Element:
    attributes = {
        "commonRoadVersion": version,
        "benchmarkID": name,
        "timeStepSize": dt,
        **{key: getattr(credit, key) for key in ("author", "affiliation", "source")},
        "tags": " ".join(TagEnum.Tag.Name(number).lower() for group in tags for number in group.tags),
        "pivot": pivot.name,
    }
    return Element("commonRoad", {key: str(value) for key, value in attributes.items()})


def _first_field(data: bytes) -> tuple[bytes, bytes]:
    """The content of field 1, if the data begins with that as a string or message, and what follows it."""
    length = 0
    for index, byte in enumerate(data[1:5] if data[:1] == bytes([1 << 3 | _TEXT]) else b""):
        length |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return data[index + 2 : index + 2 + length], data[index + 2 + length : index + 3 + length]
    return b"", b""


def _parsed(file: File, kind: str) -> Any:
    try:
        return message_class(kind).FromString(file.data)
    except (DecodeError, RecursionError, UnicodeError) as error:
        raise _incomplete(file) from error


def _incomplete(file: File) -> InputError:
    return InputError(f"{file.name} is neither CommonRoad XML nor a complete protobuf scenario")
