"""A user's own reference path, as plain points."""

from typing import Any

Polyline = tuple[tuple[float, float], ...]


def polyline_of(given: Any) -> Polyline:
    """The points (x, y) [m]; none if the path is to be planned."""
    return () if given is None else tuple((float(x), float(y)) for x, y in given)
