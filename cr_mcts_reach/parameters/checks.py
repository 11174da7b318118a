"""Range checks for parameters, with messages that name the key."""

from numbers import Integral, Real
from typing import Any

from cr_mcts_reach.errors import InputError


def require_between(name: str, value: float, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= value <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")


def require_count(name: str, value: int, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")


def require_interval(name: str, interval: Any, low: float, high: float) -> None:
    if not hasattr(interval, "__len__") or len(interval) != 2:
        raise InputError(f"{name} must be a pair [a_min, a_max], not {interval!r}")
    for bound in interval:
        require_between(f"each bound of {name}", bound, low, high)
    if interval[0] > interval[1]:
        raise InputError(f"{name} is reversed: [{interval[0]:g}, {interval[1]:g}] must be [a_min, a_max]")
