"""From a YAML or JSON file to keys with values."""

import json
import os
import re
from typing import Any

import yaml

from cr_mcts_reach.decoding import decoded, read_bytes
from cr_mcts_reach.errors import InputError

MAX_BYTES = 1_000_000
_MOST_ALIASES = 10  # of lists and sections; each can double what a small file stands for


class _Loader(yaml.SafeLoader):
    """YAML 1.1 reads 1e-3 as text, 010 as eight and 1:30 as ninety. Here numbers mean what they show."""

    def __init__(self, text: str, aliases: bool) -> None:
        super().__init__(text)
        self._aliases, self._repeats = aliases, 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        is_alias = self.check_event(yaml.AliasEvent)
        if is_alias and not self._aliases:
            raise InputError("aliases (*name) are not supported")
        node = super().compose_node(parent, index)
        if is_alias and isinstance(node, yaml.CollectionNode):
            self._repeats += 1
            if node.end_mark is None:
                raise InputError("aliases (*name) cannot stand inside what they name")
            if self._repeats > _MOST_ALIASES:
                raise InputError(f"at most {_MOST_ALIASES} aliases (*name) of lists and sections are read")
        elif isinstance(node, yaml.MappingNode):
            _unique([(key.value, None) for key, _ in node.value if isinstance(key, yaml.ScalarNode)])
        return node


def _number(loader: _Loader, node: Any) -> object:
    text = loader.construct_scalar(node).replace("_", "")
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


def text_of(path: str | os.PathLike[str]) -> str:
    text = decoded(read_bytes(path, MAX_BYTES), path)
    if not text.strip():
        raise InputError(f"{path} is empty")
    return text


def mapping_in(text: str, path: str | os.PathLike[str], *, aliases: bool = False) -> dict[str, Any]:
    """`path` only names the file in an InputError."""
    try:
        try:
            mapping = json.loads(text, object_pairs_hook=_unique)
        except json.JSONDecodeError:
            mapping = _Loader(text, aliases).get_single_data()
    except yaml.MarkedYAMLError as error:
        line = f" in line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path} is not valid YAML or JSON{line}: {error.problem}") from error
    except Exception as error:  # a wrong tag, as in `!!bool 3`, makes PyYAML fail in every way
        raise InputError(f"{path} is not a usable configuration: {error}") from error
    if mapping is not None and not isinstance(mapping, dict):
        raise InputError(f"{path} must hold keys with values, such as `horizon: 4`")
    return {str(key): value for key, value in (mapping or {}).items()}
