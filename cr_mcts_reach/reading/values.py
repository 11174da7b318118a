"""Values of a CommonRoad state, each of which may be exact or an interval."""

from typing import Any


def value_range(value: Any) -> tuple[float, float]:
    """The bounds of a CommonRoad interval or of an exact value."""
    return (float(value.start), float(value.end)) if hasattr(value, "start") else (float(value), float(value))


def middle(value: Any) -> float:
    """An exact value, or the middle of an uncertain one."""
    return sum(value_range(value)) / 2
