"""A user's value as the type that an annotation names, or one line on why it is not of that type."""

import os
import reprlib
import sys
import types
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

from cr_mcts_reach.errors import InputError

_LARGEST = 1e300  # a whole number beyond it is no float
_REAL = (float, int, Real)  # the last alone would do, but is slow
_OWNERS = {"builtins": "", "cr_mcts_reach": "", "commonroad": "CommonRoad ", "numpy": "NumPy "}


class _Mismatch(Exception):
    """The value is not of the type. If only an item is at fault, `place` leads to it, as in "[2][0]"."""

    def __init__(self, place: str = "", wanted: str = "", item: object = None) -> None:
        self.place, self.wanted, self.item = place, wanted, item


class Rule(NamedTuple):
    """What one annotation accepts."""

    wanted: str  # in words
    convert: Callable[[Any], Any]  # raises _Mismatch

    def applied(self, name: str, value: Any) -> Any:
        """The converted value. Raises InputError, which calls the value by this name."""
        try:
            return _item(self, name, value)
        except _Mismatch as wrong:
            kind = f"{type(wrong.item).__name__} " if type(wrong.item) in (int, float) else ""
            message = f"{wrong.place} must be {wrong.wanted}, not {kind}{shown(wrong.item)}"
        if self._accepts(getattr(value, "__dict__", {}).get("result", ...)):
            message += "; give its `result`"
        raise InputError(message)

    def _accepts(self, value: Any) -> bool:
        try:
            self.convert(value)
        except _Mismatch:
            return False
        return True


def converted(name: str, value: Any, hint: Any) -> Any:
    """The value as this type. NumPy's values become Python's, and any iterable becomes a tuple.

    Raises:
        InputError: with the name, what the value must be, and what it is.
    """
    return rule_for(hint).applied(name, value)


@cache
def rule_for(hint: Any) -> Rule:
    """Working an annotation out takes longer than applying it, so it is done once."""
    kind, arguments = get_origin(hint) or hint, get_args(hint)
    if kind in _SIMPLE:
        return _SIMPLE[kind]
    if kind in (Union, types.UnionType):
        return _one_of(_options_in(arguments))
    if kind is Literal:
        return _such_that(_either(arguments), lambda value: isinstance(value, str) and value in arguments)
    if kind is Mapping:
        return _dict_of(*map(rule_for, arguments))
    if kind in (Sequence, Iterable) or (kind is tuple and arguments[-1] is Ellipsis):
        return _list_of(rule_for(arguments[0]), pairs=get_origin(arguments[0]) is tuple)
    if kind is tuple:
        return _tuple_of([*map(rule_for, arguments)])
    return _such_that(_name_of(kind), lambda value: isinstance(value, kind))


class _Shown(reprlib.Repr):
    """An object is shown by its type, since its own text may be long or say little."""

    def repr_instance(self, value: Any, level: int) -> str:
        if isinstance(value, Real | complex | bytes | range | os.PathLike | None):
            return f"{value!r:.60}"
        return _name_of(type(value))

    def repr_str(self, value: str, level: int) -> str:
        return f"{value!r:.60}"

    def repr_int(self, value: int, level: int) -> str:
        return super().repr_int(value, level) if abs(value) < _LARGEST else "of a huge size"


def shown(value: object) -> str:
    """A short description for a message."""
    return _Shown().repr(_plain(value))[:100]


def _name_of(kind: type) -> str:
    package = kind.__module__.partition(".")[0]
    # The public Result and Corridor only add methods to ResultData and CorridorData.
    name = _OWNERS.get(package, f"{package} ") + kind.__name__.removesuffix("Data")
    return f"{'an' if name[:1].lower() in 'aeiou' else 'a'} {name}"


def _plain(value: Any) -> Any:
    """NumPy's scalars and arrays, and their kin, as Python's numbers and lists."""
    return value.tolist() if hasattr(type(value), "tolist") else value


def _flag(value: Any) -> bool:
    if isinstance(value := _plain(value), int) and value in (0, 1):
        return bool(value)
    raise _Mismatch


def _number(value: Any) -> float:
    value = _plain(value)
    is_number = isinstance(value, _REAL) and not isinstance(value, bool)
    if is_number and (isinstance(value, float) or abs(value) < _LARGEST):
        return float(value)
    raise _Mismatch


def _whole_number(value: Any) -> int:
    if _number(value).is_integer() or isinstance(value, Integral):
        return int(value)
    raise _Mismatch


def _numbers(value: Any) -> Any:
    """Left as they are, so that an array is not copied. NaN is a number here."""
    if isinstance(value, float):
        return value
    try:
        array = sys.modules["numpy"].asarray(value)
        if array.dtype.kind in "iuf" or (
            array.dtype.kind == "O" and all(isinstance(one, Real) for one in array.flat)
        ):
            return value
    except (TypeError, ValueError, RuntimeError):
        pass
    raise _Mismatch


def _is_path(value: Any) -> bool:
    name = os.fspath(value) if isinstance(value, os.PathLike) else value
    return isinstance(name, str) and "\0" not in name


def _such_that(wanted: str, holds: Callable[[Any], bool]) -> Rule:
    def convert(value: Any) -> Any:
        if holds(value):
            return value
        raise _Mismatch

    return Rule(wanted, convert)


_ANYTHING = Rule("anything", lambda value: value)
_NUMBERS = Rule("a number or an array of numbers", _numbers)
_SIMPLE: dict[Any, Rule] = {
    Any: _ANYTHING,
    object: _ANYTHING,
    bool: Rule("true or false", _flag),
    int: Rule("a whole number", _whole_number),
    float: Rule("a number", _number),
    str: _such_that("text", lambda value: isinstance(value, str)),
    type(None): _such_that("None", lambda value: value is None),
    os.PathLike: _such_that("a path", _is_path),
    Callable: _such_that("a function", callable),
}


def _options_in(hints: tuple[Any, ...]) -> list[Rule]:
    """The rules of a union's members, without those that another one covers."""
    numpy_typing = sys.modules.get("numpy.typing")  # imported by whoever annotates with it
    array_like = get_args(numpy_typing.ArrayLike) if numpy_typing else ()
    if array_like and set(array_like) <= set(hints):
        return [_NUMBERS, *(rule_for(hint) for hint in hints if hint not in array_like)]
    kinds = [get_origin(hint) or hint for hint in hints]
    covered: list[Any] = [str] if os.PathLike in kinds else []
    if numpy_typing and (tuple in kinds or Sequence in kinds):
        covered.append(sys.modules["numpy"].ndarray)
    return [rule_for(hint) for hint, kind in zip(hints, kinds, strict=True) if kind not in covered]


def _one_of(options: list[Rule]) -> Rule:
    def convert(value: Any) -> Any:
        nearest = None
        for option in options:
            try:
                return option.convert(value)
            except _Mismatch as wrong:
                if wrong.place and isinstance(value, Iterator):
                    raise  # it is used up, so another option would see it empty
                nearest = nearest or (wrong if wrong.place else None)
        raise nearest or _Mismatch

    return Rule(_either([option.wanted for option in options]), convert)


def _either(words: Sequence[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last


def _item(rule: Rule, place: str, value: Any) -> Any:
    try:
        return rule.convert(value)
    except _Mismatch as wrong:
        if wrong.place:
            raise _Mismatch(place + wrong.place, wrong.wanted, wrong.item) from None
        raise _Mismatch(place, rule.wanted, value) from None


def _items_of(value: Any) -> tuple[Any, ...]:
    value = _plain(value)
    if not isinstance(value, Iterable) or isinstance(value, str | bytes | Mapping):
        raise _Mismatch
    return tuple(value)


def _list_of(rule: Rule, pairs: bool) -> Rule:
    """A list of `pairs` may also be given as a dict."""

    def convert(value: Any) -> tuple[Any, ...]:
        items = _items_of(value.items() if pairs and isinstance(value, Mapping) else value)
        return tuple(_item(rule, f"[{index}]", item) for index, item in enumerate(items))

    return Rule("a list" if rule is _ANYTHING else f"a list (each item {rule.wanted})", convert)


def _tuple_of(rules: list[Rule]) -> Rule:
    def convert(value: Any) -> tuple[Any, ...]:
        items = _items_of(value)
        if len(items) != len(rules) or isinstance(value, set | frozenset):
            raise _Mismatch
        return tuple(rule.convert(item) for rule, item in zip(rules, items, strict=True))

    return Rule(f"({', '.join(rule.wanted for rule in rules)})", convert)


def _dict_of(keys: Rule, values: Rule) -> Rule:
    def convert(value: Any) -> dict[Any, Any]:
        if not isinstance(value, Mapping):
            raise _Mismatch
        return {_item(keys, "'s key", key): _item(values, f"[{key!r:.40}]", value[key]) for key in value}

    return Rule("a dict", convert)
