"""Keys with values, laid over frozen parameters."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass, replace
from functools import cache
from numbers import Integral
from typing import Any, TypeVar, get_type_hints

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.parameters.conversion import converted, shown

_Section = TypeVar("_Section")
_IDS = tuple[int, ...]


@cache
def hints_of(section: type) -> dict[str, Any]:
    """The type of each key."""
    hints = get_type_hints(section)
    return {field.name: hints[field.name] for field in fields(section)}


def overlay(section: _Section, changes: Mapping[str, Any], prefix: str = "") -> _Section:
    """A copy of a dataclass with these values, each converted to its field's type."""
    kind: Any = type(section)
    require_known(kind, changes, prefix)
    values = {
        key: value_for(f"{prefix}{key}", value, hints_of(kind)[key], getattr(section, key))
        for key, value in changes.items()
    }
    return replace(section, **values)  # type: ignore[type-var]


def value_for(name: str, value: Any, hint: Any, current: Any = None) -> Any:
    """The value as its key holds it. A section's keys are laid over `current`, or else over its defaults."""
    if not is_dataclass(hint):
        return () if value is None and hint == _IDS else converted(name, value, hint)
    section: Any = hint
    if isinstance(value, section):
        return value
    if value is None or isinstance(value, Mapping):
        return overlay(current or section(), value or {}, f"{name}.")
    message = f"{name} is a section and takes keys with values, not {shown(value)}"
    if name == "ego" and isinstance(value, Integral) and not isinstance(value, bool):
        message += f"; to take a recorded vehicle as the ego, give ego_id={shown(value)}"
    raise InputError(message)


def require_known(section: type, keys: Iterable[Any], prefix: str = "") -> None:
    """Raise InputError for a key that the dataclass does not have, and say what may have been meant."""
    for key in keys:
        if key not in hints_of(section):
            advice = _advice(section, str(key), prefix)
            raise InputError(f"unknown configuration key {prefix}{key!s:.60}; {advice}")


def _advice(section: type, key: str, prefix: str) -> str:
    hints, (owner, _, last) = hints_of(section), key.rpartition(".")
    homes = [
        name
        for name, hint in hints.items()
        if isinstance(hint, type) and is_dataclass(hint) and last in hints_of(hint) and owner in ("", name)
    ]
    if homes:
        example = f'{homes[0]}={{"{last}": ...}} or, in a file, {homes[0]}: {{{last}: ...}}'
        return f"it belongs in the section {' or '.join(homes)}, as in {example}"
    close = difflib.get_close_matches(key, hints, 1)
    return f"did you mean {prefix}{close[0]}?" if close else f"the keys are {', '.join(hints)}"
