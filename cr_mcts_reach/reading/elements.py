"""Strict access to elements: whatever is not understood is refused or noted, and never dropped in silence."""

import math
import re
from collections.abc import Collection
from enum import Enum
from functools import cache
from typing import Any, TypeVar
from xml.etree.ElementTree import Element

import numpy as np
from commonroad.common.util import Interval

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.reading.repairs import Note

LARGEST = 1e8  # [m] or any other unit; beyond it, floats cannot hold centimetres through all that follows
LAST_STEP = 10**9
UNKNOWN_FIELD = "field"  # with its number, the tag of a protobuf field that has no known meaning
_Choice = TypeVar("_Choice", bound=Enum)
_OF_SPACE_OR_TIME = re.compile(
    r"(?i)^[xy]$|position|point|shape|rectangle|circle|polygon|ellips|length|width|radius|size|scal|offset|shift"
    r"|origin|cent(er|re)|orientation|heading|angle|rotat|transl|transform|margin|buffer|unit|hitch|trailer"
    r"|extent|overhang|pose|valid|from|until|appear"
    r"|time|step|duration|delay|occupanc|trajector|state|predict|obstacle|bound|lanelet|^field\d+$"
)
_LABEL = re.compile(
    r"(?i)ids?$|name|label|comment|descri|note|source|version|date|year|colou?r|mass|weight|friction|priority"
    r"|confidence|probab"
)
_RANGE = ("exact", "intervalStart", "intervalEnd")


class Slip(Exception):
    """An element cannot be read. `words` go on from its name, as in "lacks <x>"."""

    def __init__(self, node: Element, words: str) -> None:
        super().__init__(words)
        self.node, self.words = node, words


class NotFinite(Slip):
    """A number is NaN, infinite, absurdly large or empty. Where it is optional, it counts as missing."""


def bears_on_space_or_time(name: str) -> bool:
    """A guess from the name of an unknown element or attribute, which errs towards yes."""
    return _OF_SPACE_OR_TIME.search(name) is not None


def unknown(node: Element) -> Slip:
    return Slip(node, "is unknown, and may bear on geometry or time")


def pass_over(node: Element, note: Note | None) -> None:
    """Note an unknown element. It is refused if it may matter, which it always may without a `note`."""
    if note is None or any(bears_on_space_or_time(part.tag) for part in node.iter()):
        raise unknown(node)
    if not _LABEL.search(node.tag) and any(re.match(r"[-+.\d]", text(part)) for part in node.iter()):
        raise unknown(node)  # a measure, of whatever it may be
    note(f"<{node.tag}> is unknown and is ignored")


def fields(
    node: Element, once: Collection[str], repeated: Collection[str] = (), note: Note | None = None
) -> dict[str, Element]:
    """The children that may appear `once`, by tag. The caller reads the `repeated` ones itself."""
    found: dict[str, Element] = {}
    for child in node:
        if child.tag in once:
            if found.setdefault(child.tag, child) is not child and not alike(found[child.tag], child):
                raise Slip(child, "appears twice, with different contents")
        elif child.tag not in repeated:
            pass_over(child, note)
    return found


def required(node: Element, found: dict[str, Element], tag: str) -> Element:
    if tag not in found:
        raise Slip(node, f"lacks <{tag}>")
    return found[tag]


def alike(one: Element, other: Element) -> bool:
    def flat(node: Element) -> list[Any]:
        return [(part.tag, len(part), part.attrib, text(part)) for part in node.iter()]

    return flat(one) == flat(other)


def text(node: Element) -> str:
    return "" if node.text is None else str(node.text).strip()


def number(node: Element, largest: float = LARGEST) -> float:
    if len(node):
        raise unknown(node[0])
    try:
        value = float(node.text)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        kind = NotFinite if text(node).lower() in ("", "none", "null") else Slip
        raise kind(node, f'is "{text(node):.40}", which is not a number') from None
    if -largest <= value <= largest:
        return value
    if math.isfinite(value):
        raise NotFinite(node, f"is {value:g}, which is beyond the limit of {largest:g}")
    raise NotFinite(node, f"is {text(node)}, which is not a finite number")


def size(node: Element) -> float:
    if (value := number(node)) < 0:
        raise Slip(node, f"is negative ({value:g})")
    return value


def steps(node: Element) -> int:
    """A time step, or a number of them."""
    value = number(node, LAST_STEP)
    if value != int(value):
        raise Slip(node, f"is {value:g}, but time is counted in whole steps")
    return int(value)


def whole_number(node: Element, attribute: str) -> int:
    """An id, or a reference to one."""
    given = node.get(attribute)
    if given is None:
        raise Slip(node, f"lacks the attribute {attribute}")
    if not (found := re.fullmatch(r"\s*([-+]?[0-9]{1,18})(\.0*)?\s*", given)):
        raise Slip(node, f'has the {attribute} "{given:.40}", which is not a whole number')
    return int(found[1])


def references(node: Element, tag: str) -> list[int]:
    return [whole_number(child, "ref") for child in node.findall(tag)]


def coordinates(node: Element) -> tuple[float, float]:
    """Of a point. Heights are ignored."""
    if len(node) == 2 and node[0].tag == "x" and node[1].tag == "y":
        return number(node[0]), number(node[1])
    if not (found := fields(node, ("x", "y", "z"))):
        raise NotFinite(node, "is empty")
    return number(required(node, found, "x")), number(required(node, found, "y"))


def points(node: Element) -> Floats:
    """[n, 2] of the children that are points."""
    return np.array([coordinates(point) for point in node.findall("point")], float).reshape(-1, 2)


def ends_of(node: Element) -> tuple[Element, Element]:
    """The leaves that hold an interval's start and end. For an exact value they are one and the same."""
    if len(node) == 0:
        return node, node
    if len(node) == 1 and node[0].tag == "exact":
        return node[0], node[0]
    found = fields(node, _RANGE)
    if "exact" not in found:
        return required(node, found, "intervalStart"), required(node, found, "intervalEnd")
    if len(found) > 1:
        raise Slip(node, "is both exact and an interval")
    return found["exact"], found["exact"]


def interval(node: Element, start: Any, end: Any) -> Interval:
    if start > end:
        raise Slip(node, f"is a reversed interval, from {start:g} to {end:g}")
    return Interval(start, end)


def exact_or_interval(node: Element, read: Any = number) -> Any:
    start, end = ends_of(node)
    return read(start) if start is end else interval(node, read(start), read(end))


def angle(value: float) -> float:
    """The same direction [rad], within the two turns that commonroad-io accepts."""
    return value if abs(value) <= math.tau else math.remainder(value, math.tau)


def member(node: Element, choices: type[_Choice]) -> _Choice | None:
    """The choice that the element names, whatever the letter case or the underscores."""
    found: _Choice | None = _by_spelling(choices).get(_spelling(text(node)))
    return found


def choice(node: Element | None, fallback: _Choice, note: Note) -> _Choice:
    """Like `member`, with a fallback for an element that is missing or names no known choice."""
    if node is None:
        return fallback
    if (found := member(node, type(fallback))) is None:
        note(f'<{node.tag}> "{text(node):.40}" is not known, and is taken as "{fallback.value}"')
    return found or fallback


def switch(node: Element | None, default: bool, note: Note) -> bool:
    if node is None:
        return default
    if (word := text(node).lower()) not in ("true", "false", "1", "0"):
        note(f"<{node.tag}> is neither true nor false, and is taken as {str(default).lower()}")
        return default
    return word in ("true", "1")


def _spelling(name: str) -> str:
    return name.lower().replace("_", "")


@cache
def _by_spelling(choices: Any) -> dict[str, Any]:
    return {_spelling(one.value): one for one in choices}
