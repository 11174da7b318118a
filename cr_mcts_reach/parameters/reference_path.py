"""A user's own reference path, as plain points."""

import os
from typing import Any

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.parameters.path_file import read_points

Polyline = tuple[tuple[float, float], ...]

MAX_POINTS = 200_000
MAX_LENGTH = 20_000.0  # [m]
_SHORTEST = 1.0  # [m]
_FARTHEST = 1e8  # [m] from the origin
_FORMS = "points (x, y), a curvilinear coordinate system or a file"


def polyline_of(given: Any) -> Polyline:
    """The points (x, y) [m], without heights and repetitions; none if the path is to be planned.

    Args:
        given: [n, 2] or [n, 3] points, a file of them, or an object with a `reference_path`, such as a
            curvilinear coordinate system or the route planner's `ReferencePath`.

    Raises:
        InputError: if these are no usable points.
    """
    if given is None or (isinstance(given, list | tuple) and not given):
        return ()
    if isinstance(given, str | os.PathLike):
        return _checked(read_points(given), f"the reference path in {given}")
    # A coordinate system lengthens the path that it is given, and counts s along the longer one.
    points = getattr(given, "reference_path", given)
    if points is not given and callable(points):
        points = points()
    return _checked(getattr(points, "coords", points), "reference_path")


def _checked(given: Any, name: str) -> Polyline:
    import numpy as np  # not before it is needed, so that `--help` answers at once

    try:
        points = np.asarray(given)
    except (TypeError, ValueError):
        raise InputError(f"{name} must have the same two or three numbers in each point") from None
    if points.ndim == 0:
        raise InputError(f"{name} must be {_FORMS}, not {type(given).__name__}")
    if points.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold only numbers")
    if points.size and (points.ndim != 2 or points.shape[1] not in (2, 3)):
        hint = "; transpose it" if points.ndim == 2 and len(points) in (2, 3) else ""
        raise InputError(f"{name} must have the shape [n, 2] or [n, 3], not {list(points.shape)}{hint}")
    if not 2 <= len(points) <= MAX_POINTS or not points.size:
        raise InputError(
            f"{name} must have 2 to {MAX_POINTS:,} points, not {len(points) * bool(points.size):,}"
        )
    points = points[:, :2].astype(float)
    if (bad := ~(np.abs(points) < _FARTHEST).all(axis=1)).any():
        x, y = points[bad.argmax()]
        raise InputError(f"{name} has ({x:g}, {y:g}) at index {bad.argmax()}, which is no position on a map")
    steps = np.hypot(*np.diff(points, axis=0).T)
    if not _SHORTEST <= steps.sum() <= MAX_LENGTH:
        raise InputError(f"{name} must be {_SHORTEST:g} to {MAX_LENGTH:,.0f} m long, not {steps.sum():g} m")
    return tuple(map(tuple, points[np.append(True, steps > 0)].tolist()))
