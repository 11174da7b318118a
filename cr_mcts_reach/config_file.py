"""From a YAML or JSON file to keys with values."""

import json
import os
import re
from pathlib import Path
from typing import Any

import yaml

from cr_mcts_reach.decoding import decoded, read_bytes
from cr_mcts_reach.errors import InputError

MAX_BYTES = 1_000_000
_NAMING_FILES = ("reference_path", "reach_config")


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


def keys_in(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The keys of a configuration file. The files that it names are found from its own folder."""
    keys = read_mapping(path)
    named = {key: name for key in _NAMING_FILES if isinstance(name := keys.get(key), str) and name}
    return keys | {key: str(Path(path).parent / name) for key, name in named.items()}
