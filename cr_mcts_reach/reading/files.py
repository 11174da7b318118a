"""Reading a CommonRoad scenario. The format is told by the content, not by the name."""

import gc
import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from commonroad.planning.planning_problem import PlanningProblemSet
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach import progress
from cr_mcts_reach.decoding import MAX_SCENARIO_BYTES, File, decoded, encoding_of, read_bytes
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.reading.elements import Slip
from cr_mcts_reach.reading.protobuf_files import Kind, kind_of, protobuf_tree
from cr_mcts_reach.reading.scenario import KINDS, scenario_in
from cr_mcts_reach.reading.three_files import Folder
from cr_mcts_reach.reading.xml_tree import line_of, xml_tree

_PACKED = {b"PK\x03\x04": "a zip archive", b"\x1f\x8b": "gzip-compressed"}
_MOST_NAMED = 3


def read_scenario(path: str | os.PathLike[str]) -> tuple[Scenario, PlanningProblemSet]:
    """Read a CommonRoad XML or protobuf scenario. Raises InputError with the cause if it is unusable."""
    progress.report("loading", 0.0)
    found = parse_scenario(files_of(path))
    progress.report("loading", 1.0)
    return found


def files_of(path: str | os.PathLike[str]) -> tuple[File, ...]:
    """The file itself or, for one of a protobuf scenario's three, all of them."""
    file = File(str(path), read_bytes(path, MAX_SCENARIO_BYTES))
    if kind_of(file.data) in (None, Kind.WHOLE) or not Path(path).is_file():
        return (file,)
    scenarios = Folder(Path(path).parent).scenarios_with(Path(path))
    if len(scenarios) > 1:
        names = ", ".join(files[0].name for files in scenarios[:_MOST_NAMED])
        raise InputError(f"{path} is part of {len(scenarios)} scenarios; name one of them, such as {names}")
    return tuple(File(str(one), read_bytes(one, MAX_SCENARIO_BYTES)) for one in scenarios[0])


def parse_scenario(files: Sequence[File]) -> tuple[Scenario, PlanningProblemSet]:
    """Like `read_scenario`, from what `files_of` gives."""
    # None of the many small objects is garbage yet, so looking them over would only cost time.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return _parsed(files)
    finally:
        if was_collecting:
            gc.enable()


def _parsed(files: Sequence[File]) -> tuple[Scenario, PlanningProblemSet]:
    name, data = files[0]
    text = decoded(data, name) if _is_xml(files[0]) else None
    root = protobuf_tree(files) if text is None else xml_tree(text, name)
    if root.tag == "CommonRoadSolution":
        raise InputError(f"{name} is a solution, not a scenario; give the scenario that it solves")
    if root.tag != "commonRoad":
        raise InputError(f"{name} is not a CommonRoad scenario: its root element is <{root.tag:.60}>")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # commonroad-io's, on matters that do not bear on a plan
            return scenario_in(root, Path(name).stem)
    except Slip as slip:
        line = "" if text is None else f", line {line_of(slip.node, root, text)}"
        raise InputError(f"{name}{line}: {_named(slip.node, root)} {slip.words}") from None


def _is_xml(file: File) -> bool:
    name, data = file
    head = data[:4096].decode("latin-1" if encoding_of(data)[:4] != "utf-" else encoding_of(data), "ignore")
    if len(data) <= 4096 and not head.strip():
        raise InputError(f"{name} is empty")
    for mark, kind in _PACKED.items():
        if data.startswith(mark):
            raise InputError(f"{name} is {kind}; unpack it first")
    # A protobuf file starts with a line feed and a length byte, which may happen to be "<".
    return re.match(r"\s*<[?!A-Za-z_]", head) is not None


def _named(node: Element, root: Element) -> str:
    """As in "<x> in <point> of lanelet 7"."""
    part = next((part for part in root if any(inner is node for inner in part.iter())), root)
    owner = (
        f"{KINDS[part.tag]} {part.get('id', 'without an id'):.30}"
        if part.tag in KINDS
        else f"<{part.tag:.60}>"
    )
    if node is part:
        return owner
    parent = next(inner for inner in part.iter() if any(child is node for child in inner))
    return f"<{node.tag:.60}>{'' if parent is part else f' in <{parent.tag:.60}>'} of {owner}"
