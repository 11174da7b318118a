"""Seeded damage to files: to their bytes, and to their elements, fields and values."""

import json
import random
import re
from collections.abc import Callable, Iterator
from copy import deepcopy
from typing import Any
from xml.etree import ElementTree

from cr_mcts_reach.decoding import File
from cr_mcts_reach.reading.protobuf_files import message_in

NUMBERS = ("0", "-1", "1", "0.5", "-0.0", "3.14159", "7", "1e-300", "1e-9", "99999", "1e7", "-1e7", "1e300")
WORDS = ("nan", "inf", "-inf", "", " ", "abc", "1,5", "true", "null", "9" * 30, "٣", "<b>$x^$", "[1]", "{}")
VALUES: tuple[Any, ...] = (
    None,
    True,
    -1,
    0,
    1e300,
    float("nan"),
    10**30,
    "",
    "x",
    [],
    [[]],
    [1],
    {},
    {"a": 1},
)


def damaged(data: bytes, suffix: str, rng: random.Random) -> bytes:
    """One to three changes, most of which keep the file well-formed, so that they get past the parser."""
    if rng.random() < 0.15:
        return _bytes(data, rng)
    return _BY_SUFFIX.get(suffix, _lines)(data, rng, rng.choice((1, 1, 2, 3)))


def _bytes(data: bytes, rng: random.Random) -> bytes:
    at, length = rng.randrange(len(data)), rng.choice((0, 1, 1, 4, 50, len(data)))
    other = rng.randrange(len(data))
    return data[:at] + rng.choice((b"", rng.randbytes(1), data[other : other + 30])) + data[at + length :]


def _xml(data: bytes, rng: random.Random, count: int) -> bytes:
    root = ElementTree.fromstring(data)
    for _ in range(count):
        # Each kind of place is as likely as any other, although most elements are points.
        places: dict[tuple[str, ...], list[Any]] = {}
        for part in root:
            places.setdefault((part.tag,), []).append((root, part))
            for parent in part.iter():
                for child in parent:
                    places.setdefault((part.tag, parent.tag, child.tag), []).append((parent, child))
        if not places:
            break
        (parent, node), (_, other) = (rng.choice(rng.choice(list(places.values()))) for _ in range(2))
        holder = rng.choice([node] * 9 + [root])
        match rng.randrange(8):
            case 0:
                parent.remove(node)
            case 1:
                parent.append(deepcopy(node))
            case 2:
                node.tag = other.tag
            case 3:
                node.append(deepcopy(other))
            case 4:
                node[:] = rng.choice((node[::-1], node[:1], node[:2], []))
            case 5 if holder.attrib:
                ids = [one.get("id", "1") for one in root]
                holder.set(rng.choice(list(holder.attrib)), rng.choice(rng.choice((ids, NUMBERS, WORDS))))
            case _:
                leaf = rng.choice([one for one in node.iter() if not len(one)])
                leaf.text = rng.choice(rng.choice((NUMBERS, NUMBERS, WORDS)))
    return bytes(ElementTree.tostring(root, "utf-8"))


def _protobuf(data: bytes, rng: random.Random, count: int) -> bytes:
    root = message_in(File("sample", data))
    for _ in range(count):
        places: dict[str, list[Any]] = {}
        for message, field in _fields(root):
            places.setdefault(field.full_name, []).append((message, field))
        message, field = rng.choice(rng.choice(list(places.values())))
        value = getattr(message, field.name)
        if field.label == field.LABEL_REPEATED and rng.random() < 0.7:
            value.append(deepcopy(value[0])) if rng.random() < 0.5 else value.pop()
        elif isinstance(value, float):
            setattr(message, field.name, float(rng.choice((*NUMBERS, *WORDS[:3]))))
        elif type(value) is int:
            setattr(message, field.name, rng.choice((0, 1) if field.enum_type else (0, 1, 2, 21, 2**31 - 1)))
        elif isinstance(value, str):
            setattr(message, field.name, rng.choice(WORDS))
        else:
            message.ClearField(field.name)
    return bytes(root.SerializePartialToString())


def _fields(message: Any) -> Iterator[tuple[Any, Any]]:
    for field, value in message.ListFields():
        yield message, field
        if field.message_type is not None:
            for one in value if field.label == field.LABEL_REPEATED else (value,):
                yield from _fields(one)


def _json(data: bytes, rng: random.Random, count: int) -> bytes:
    root = json.loads(data)
    for _ in range(count):
        node = root
        while node:
            key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
            if isinstance(node[key], dict | list) and node[key] and rng.random() < 0.75:
                node = node[key]
                continue
            if rng.random() < 0.3:
                del node[key]
            else:
                node[key] = deepcopy(rng.choice(VALUES))
            break
    return json.dumps(root).encode()


def _lines(data: bytes, rng: random.Random, count: int) -> bytes:
    words = re.split(r"([\w.-]+)", data.decode())
    for _ in range(count):
        words[rng.randrange(len(words))] = rng.choice(rng.choice((NUMBERS, WORDS, words)))
    return "".join(words).encode()


_BY_SUFFIX: dict[str, Callable[[bytes, random.Random, int], bytes]] = {
    ".xml": _xml,
    ".pb": _protobuf,
    ".json": _json,
}
