"""The values in a YAML file of commonroad-reach, by dotted key.

That library reads them with OmegaConf, which would also run resolvers such as ${oc.env:HOME}. Here a value
can only refer to another key.
"""

import os
import re
from collections import ChainMap
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from cr_mcts_reach.config_file.parsing import mapping_in, text_of
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.parameters.conversion import converted, shown

_SECTIONS = ("general", "planning", "vehicle", "reachable_set", "debug")
_DEFAULTS = "defaults"  # a folder with one file per section, which underlies the files beside it
_REFERENCE = re.compile(r"\$\{\s*(\.*)([\w-]+(?:\.[\w-]+)*)\s*\}")
_DEEPEST = 4  # levels of keys; the library's own have three


class ReachSettings:
    """One file, over the folder of defaults beside it. It remembers which keys were asked for."""

    def __init__(self, path: str | os.PathLike[str], own_keys: Collection[str]) -> None:
        """`own_keys` are those of our own configuration, to tell the user of such a file what to do."""
        mapping = _in_sections(mapping_in(text_of(path), path, aliases=True), path)
        if not mapping.keys() & _SECTIONS:
            if mapping.keys() & own_keys:
                raise InputError(
                    f"{path} holds keys of cr-mcts-reach itself; give it as --config (config= in Python)"
                )
            raise InputError(
                f"{path} is no configuration of commonroad-reach: it has none of the sections "
                f"{', '.join(_SECTIONS)}"
            )
        self.path, self._stated = path, _flat(mapping, path)
        self.defaults = _in_folder(Path(path).parent / _DEFAULTS)
        self._values, self._used = ChainMap(self._stated, self.defaults), set[str]()

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def take(self, key: str, hint: Any) -> Any:
        """The value as this type, with references followed. For a key left out, commonroad-reach's own."""
        chain, known = [key], ChainMap(self._values, library_defaults())
        while isinstance(value := known[chain[-1]], str) and "${" in value:
            target = _target_of(value, chain[-1])
            if target is None:
                why = "resolvers and environment variables are not evaluated; write the value itself"
            elif target in chain or target not in known:
                why = "that leads in a circle" if target in chain else "no such key has a value"
            else:
                chain.append(target)
                continue
            raise InputError(f"{self.path}: {chain[-1]} is {shown(value)}, but {why}")
        self._used.update(chain)
        return converted(f"{self.path}: {key}", value, hint)

    def unused(self) -> list[str]:
        """The keys never asked for. Of the folder of defaults, only those that the user has changed."""
        usual = library_defaults()
        changed = [key for key, value in self.defaults.items() if key not in usual or value != usual[key]]
        return [key for key in dict.fromkeys([*self._stated, *changed]) if key not in self._used]


def is_reach_file(mapping: Mapping[str, Any], path: str | os.PathLike[str]) -> bool:
    """Whether the content of this file has any key that commonroad-reach knows."""
    return not library_defaults().keys().isdisjoint(key for key, _ in _leaves(_in_sections(mapping, path)))


@cache
def library_defaults() -> dict[str, Any]:
    """Read from the library's files, since importing it takes long."""
    library = find_spec("commonroad_reach")
    assert library is not None and library.origin is not None
    return _in_folder(Path(library.origin).parent / "configurations_default")


def _in_folder(folder: Path) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for file in (folder / f"{section}.yaml" for section in _SECTIONS):
        with suppress(OSError):  # there is no such file
            if file.stat().st_size:
                found |= _flat({file.stem: mapping_in(text_of(file), file, aliases=True)}, file)
    return found


def _in_sections(mapping: Mapping[str, Any], path: str | os.PathLike[str]) -> Mapping[str, Any]:
    """A file such as planning.yaml holds the one section that it is named after."""
    name = Path(path).stem
    if name in _SECTIONS and not mapping.keys() & _SECTIONS:
        section = {name: mapping}
        if any(key in library_defaults() for key, _ in _leaves(section)):
            return section
    return mapping


def _flat(mapping: Mapping[str, Any], path: str | os.PathLike[str]) -> dict[str, Any]:
    values = dict(_leaves(mapping))
    for name in (*_SECTIONS, "vehicle.ego"):
        if (value := values.pop(name, None)) is not None:
            raise InputError(f"{path}: {name} is a section and takes keys with values, not {shown(value)}")
    return values


def _leaves(mapping: Mapping[Any, Any], prefix: str = "", depth: int = 1) -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if isinstance(value, dict) and depth < _DEEPEST:
            yield from _leaves(value, f"{prefix}{key!s:.60}.", depth + 1)
        else:
            yield f"{prefix}{key!s:.60}", value


def _target_of(text: str, key: str) -> str | None:
    """The key that ${a.b} names, or ${.b} from beside `key`. None for anything but one such reference."""
    match = _REFERENCE.fullmatch(text)
    if match is None:
        return None
    dots, name = match.groups()
    return ".".join([*key.split(".")[: -len(dots)], name]) if dots else name
