"""Reading a CommonRoad file. The format is told by the content, not by the name."""

import logging
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree.ElementTree import ParseError
from xml.parsers import expat

import numpy as np
from commonroad import SUPPORTED_COMMONROAD_VERSIONS
from commonroad.common.file_reader import CommonRoadFileReader
from commonroad.common.util import FileFormat
from commonroad.planning.planning_problem import PlanningProblem, PlanningProblemSet
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach.decoding import MAX_SCENARIO_BYTES, decoded, encoding_of, read_bytes
from cr_mcts_reach.errors import InputError

_NOT_A_NUMBER = re.compile(r">\s*([-+]?(?:[nN][aA][nN]|[iI][nN][fF](?:inity)?))\s*</(\w+)")
_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^>]*\?>")
_HEIGHT = re.compile(r"<z>[^<\n]*</z>")  # the reader fails on an obstacle that has one
_PACKED = {b"PK\x03\x04": "a zip archive", b"\x1f\x8b": "gzip-compressed"}

Path = str | os.PathLike[str]


def read_scenario(path: Path) -> tuple[Scenario, PlanningProblemSet]:
    """Read a CommonRoad XML or protobuf file. Raises InputError with the cause if it is unusable."""
    return parse_scenario(read_bytes(path, MAX_SCENARIO_BYTES), path)


def parse_scenario(data: bytes, path: Path) -> tuple[Scenario, PlanningProblemSet]:
    """Like `read_scenario`, from the file's bytes. `path` only names the file in messages."""
    head = data[:4096].decode("latin-1" if encoding_of(data)[:4] != "utf-" else encoding_of(data), "ignore")
    if len(data) <= 4096 and not head.strip():
        raise InputError(f"{path} is empty")
    for mark, kind in _PACKED.items():
        if data.startswith(mark):
            raise InputError(f"{path} is {kind}; unpack it first")
    # A protobuf file starts with a line feed and a length byte, which may happen to be "<".
    is_xml = re.match(r"\s*<[?!A-Za-z_]", head) is not None
    content = _checked_xml(decoded(data, path), path) if is_xml else data
    try:
        with _quietly():
            reader = CommonRoadFileReader(content, FileFormat.XML if is_xml else FileFormat.PROTOBUF)
            scenario, problems = reader.open()
    except ParseError as error:
        raise _malformed(path, error.code, error.position[0]) from error
    except Exception as error:  # the reader fails in every way, down to a bare Exception
        if not is_xml:
            raise InputError(f"{path} is neither CommonRoad XML nor a complete protobuf scenario") from error
        raise InputError(f"{path} is not a valid CommonRoad scenario: {_cause(error)}") from error
    for lanelet in scenario.lanelet_network.lanelets:
        if not np.isfinite(lanelet.center_vertices).all():
            raise InputError(f"lanelet {lanelet.lanelet_id} has a point that is not a number")
    return scenario, problems


def choose_problem(problems: PlanningProblemSet, problem_id: int | None) -> PlanningProblem:
    """The planning problem with this id, or the first for None. Raises InputError if there is none."""
    known = problems.planning_problem_dict
    if not known:
        raise InputError("the scenario has no planning problem, so there is no ego to plan for")
    if problem_id is None:
        return next(iter(known.values()))
    if not isinstance(problem_id, int | np.integer) or problem_id not in known:
        raise InputError(f"there is no planning problem {problem_id}; the ids are {str(list(known))[1:-1]}")
    return known[problem_id]


class _RootFound(Exception):
    pass


def _checked_xml(text: str, path: Path) -> bytes:
    """UTF-8 without a declaration. The prologue is parsed first, so that no entity is ever declared."""
    content = _HEIGHT.sub("", _DECLARATION.sub(r"\1", text, count=1)).encode(errors="replace")

    def refuse_doctype(_name: str, system: str | None, public: str | None, has_subset: int) -> None:
        if system or public or has_subset:
            raise InputError(f"{path} has a DOCTYPE with definitions; XML entities are not supported")

    def stop_at_root(name: str, attributes: dict[str, str]) -> None:
        raise _RootFound(name, attributes)

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse_doctype, stop_at_root
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        raise _malformed(path, error.code, error.lineno) from error
    except _RootFound as root:
        _require_scenario(path, *root.args)
    if found := _NOT_A_NUMBER.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"{path} has {found[1]} in <{found[2]}> in line {line}, which is not a number")
    return content


def _require_scenario(path: Path, name: str, attributes: dict[str, str]) -> None:
    if name == "CommonRoadSolution":
        raise InputError(f"{path} is a solution, not a scenario; give the scenario that it solves")
    if name != "commonRoad":
        raise InputError(f"{path} is not a CommonRoad scenario: its root element is <{name}>")
    if (version := attributes.get("commonRoadVersion")) not in SUPPORTED_COMMONROAD_VERSIONS:
        known = " and ".join(sorted(SUPPORTED_COMMONROAD_VERSIONS))
        raise InputError(f"{path} has the CommonRoad format {version}; only {known} can be read")
    for key in ("timeStepSize", "benchmarkID"):
        if key not in attributes:
            raise InputError(f"{path} lacks the attribute {key} in <commonRoad>")


def _malformed(path: Path, code: int, line: int) -> InputError:
    reason = expat.ErrorString(code)
    if reason in ("no element found", "unclosed token", "partial character"):
        return InputError(f"{path} is truncated: the XML breaks off in line {line}")
    return InputError(f"{path} is not well-formed XML: {reason} in line {line}")


def _cause(error: Exception) -> str:
    """The reader's own words where it has any, else the kind of element that it was reading."""
    trace, kinds = error.__traceback__, ["the file"]
    while trace is not None:
        owner = getattr(trace.tb_frame.f_locals.get("cls"), "__name__", "")
        if owner.endswith("Factory"):
            kinds.append(re.sub(r"(?<!^)(?=[A-Z])", " ", owner.removesuffix("Factory")).lower())
        trace = trace.tb_next
    words = re.sub(r"<[\w/]+>:?", "", str(error))[:200]
    silent = not words or isinstance(error, AttributeError | TypeError)
    return f"{'a required element is missing' if silent else words} (in {' > '.join(kinds[-3:])})"


@contextmanager
def _quietly() -> Iterator[None]:
    """Without a handler of its own, the reader's log would go to stderr."""
    logger, handler = logging.getLogger("commonroad"), logging.NullHandler()
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.removeHandler(handler)
