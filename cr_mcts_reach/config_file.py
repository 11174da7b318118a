"""From YAML, JSON or a dict to frozen parameters."""

import difflib
import json
import os
import re
import types
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import yaml

from cr_mcts_reach.decoding import decoded, read_bytes
from cr_mcts_reach.errors import InputError

MAX_BYTES = 1_000_000
_Section = TypeVar("_Section")
_WANTED = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    type(None): "null",
    object: "a plug-in",
}


class _Loader(yaml.SafeLoader):
    """YAML 1.1 reads 1e-3 as text, 010 as eight and 1:30 as ninety. Here numbers mean what they show."""

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            raise InputError("aliases (*name) are not supported")
        return super().compose_node(parent, index)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        _unique([(self.construct_object(key, deep=True), None) for key, _ in node.value])
        return super().construct_mapping(node, deep)


def _number(loader: _Loader, node: Any) -> object:
    text = node.value.replace("_", "")
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return node.value


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"), list("-+.0123456789")
)
_Loader.add_constructor("tag:yaml.org,2002:int", _number)
_Loader.add_constructor("tag:yaml.org,2002:float", _number)


def _unique(pairs: list[tuple[Any, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if str(key) in found:
            raise InputError(f"the key {key} appears twice")
        found[str(key)] = value
    return found


def read_mapping(path: str | os.PathLike[str]) -> dict[str, Any]:
    text = decoded(read_bytes(path, MAX_BYTES), path)
    if not text.strip():
        raise InputError(f"{path} is empty")
    try:
        try:
            mapping = json.loads(text, object_pairs_hook=_unique)
        except json.JSONDecodeError:
            mapping = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f" in line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path} is not valid YAML or JSON{line}: {error.problem}") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a usable configuration: {error}") from error
    if mapping is not None and not isinstance(mapping, dict):
        raise InputError(f"{path} must hold keys with values, such as `horizon: 4`")
    return {str(key): value for key, value in (mapping or {}).items()}


@cache
def _hints(section: type) -> dict[str, Any]:
    hints = get_type_hints(section)
    return {field.name: hints[field.name] for field in fields(section)}


def overlay(section: _Section, changes: Mapping[str, Any], prefix: str = "") -> _Section:
    """A copy of a dataclass with these values, each converted to its field's type."""
    hints, converted = _hints(type(section)), {}  # type: ignore[arg-type]
    for key, value in changes.items():
        name = f"{prefix}{key}"
        if key not in hints:
            close = difflib.get_close_matches(str(key), hints, 1)
            hint = f"did you mean {prefix}{close[0]}?" if close else f"the keys are {', '.join(hints)}"
            raise InputError(f"unknown configuration key {name}; {hint}")
        current = getattr(section, key)
        if not is_dataclass(current):
            try:
                converted[key] = _converted(value, hints[key])
            except TypeError:
                raise InputError(f"{name} must be {_wanted(hints[key])}, not {value!r:.60}") from None
        elif isinstance(value, type(current)):
            converted[key] = value
        elif value is None or isinstance(value, Mapping):
            converted[key] = overlay(current, value or {}, f"{name}.")
        else:
            raise InputError(f"{name} is a section and takes keys with values, not {value!r:.60}")
    return replace(section, **converted)  # type: ignore[type-var]


def _converted(value: Any, hint: Any) -> Any:
    """Raises TypeError if the value is not of that type."""
    if hint in (object, Any):
        return value  # a plug-in or a path, which Config checks itself
    origin, arguments = get_origin(hint), get_args(hint)
    value = value.tolist() if hasattr(value, "tolist") else value
    if origin in (Union, types.UnionType):
        for option in arguments:
            try:
                return _converted(value, option)
            except TypeError:
                continue
    elif origin is Literal:
        if value in arguments:
            return value
    elif origin is tuple:
        items = list(value.items()) if isinstance(value, Mapping) else value
        if isinstance(items, list | tuple):
            kinds = arguments[:1] * len(items) if arguments[-1] is Ellipsis else arguments
            if len(kinds) == len(items):
                return tuple(map(_converted, items, kinds))
    elif hint in (int, float):
        is_number = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300
        if is_number and (hint is float or value == int(value)):
            return hint(value)
    elif isinstance(value, hint):
        return value
    raise TypeError


def _wanted(hint: Any) -> str:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Literal:
        return f"one of {', '.join(map(str, arguments))}"
    if origin is tuple:
        inner = ", ".join("..." if kind is Ellipsis else _wanted(kind) for kind in arguments)
        return f"[{inner}]"
    return " or ".join(map(_wanted, arguments)) if origin else _WANTED[hint]
