"""Obstacles as objects of the drivability checker, built so that its native code cannot crash on them."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from commonroad.geometry.shape import Circle, Rectangle, Shape
from commonroad.prediction.prediction import SetBasedPrediction
from commonroad.scenario.obstacle import EnvironmentObstacle, PhantomObstacle, StaticObstacle
from commonroad.scenario.scenario import Scenario
from commonroad_dc import pycrcc

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.reading.values import value_range
from cr_mcts_reach.scene.recording import Recording, occupies_space, recording_of
from cr_mcts_reach.scene.shapes import convex_pieces, members, rectangles
from cr_mcts_reach.scene.tracks import track_of

_THINNEST = 1e-3  # [m] by which a shape without an area is grown


def bodies_of(obstacle: Any, steps: Iterable[int], scenario: Scenario) -> dict[int, Any]:
    """Its body at each of these scenario steps at which it is there.

    The checker's own conversion knows neither environment nor phantom obstacles, and gives each occupancy
    one step after the other, whatever its own time says.
    """
    if not occupies_space(obstacle):
        return {}
    has_sets = isinstance(getattr(obstacle, "prediction", None), SetBasedPrediction)
    if has_sets and (recording := recording_of(obstacle, float(scenario.dt))).sparse:
        return _filled_bodies(recording, steps)
    try:
        shapes = _shapes_of(obstacle, set(steps))
    except (AssertionError, AttributeError, TypeError, ValueError):
        # commonroad-io has no occupancy for some states that it reads, such as those without a heading.
        return _recorded_bodies(obstacle, steps, scenario)
    distinct = {id(shape): shape for shape in shapes.values()}
    bodies = {key: _group_of(_parts_of(shape)) for key, shape in distinct.items()}
    return {step: bodies[id(shape)] for step, shape in shapes.items()}


def _shapes_of(obstacle: Any, steps: set[int]) -> dict[int, Shape]:
    if isinstance(obstacle, EnvironmentObstacle):
        return dict.fromkeys(steps, obstacle.obstacle_shape)
    if isinstance(obstacle, StaticObstacle):
        return dict.fromkeys(steps, obstacle.occupancy_at_time(0).shape)
    occupancies = [] if obstacle.prediction is None else list(obstacle.prediction.occupancy_set)
    if not isinstance(obstacle, PhantomObstacle):
        occupancies.insert(0, obstacle.occupancy_at_time(obstacle.initial_state.time_step))
    shapes: dict[int, Shape] = {}
    first, last = min(steps), max(steps)
    for occupancy in occupancies:
        begin, end = value_range(occupancy.time_step)
        for step in range(math.ceil(max(begin, first)), math.floor(min(end, last)) + 1):
            shapes.setdefault(step, occupancy.shape)  # of several for one step, commonroad-io takes the first
    return shapes


def _filled_bodies(recording: Recording, steps: Iterable[int]) -> dict[int, Any]:
    """commonroad-io takes a road user to be gone between two occupancies."""
    assert recording.outlines is not None
    return {
        step: _group_of([part for piece in pieces.polygons() for part in _triangles_of(piece)])
        for step in steps
        if len((pieces := recording.outlines.at(np.array([step - recording.first]))).counts)
    }


def _recorded_bodies(obstacle: Any, steps: Iterable[int], scenario: Scenario) -> dict[int, Any]:
    """From this package's own reading of the obstacle, as the rectangle that holds it."""
    track = track_of(obstacle, float(scenario.dt), scenario.lanelet_network)
    present = [step for step in steps if track.static or track.first <= step <= track.last]
    corners = rectangles(track.poses_at(np.array(present, np.int64)), *np.maximum(track.size, _THINNEST))
    return {step: _group_of(_triangles_of(piece)) for step, piece in zip(present, corners, strict=True)}


def _parts_of(shape: Shape) -> list[Any]:
    """The checker triangulates a polygon itself, and crashes if that gives nothing. So it is given none."""
    parts = []
    for member in members(shape):
        if isinstance(member, Rectangle):
            half_size = (max(abs(side) / 2, _THINNEST) for side in (member.length, member.width))
            parts.append(pycrcc.RectOBB(*half_size, member.orientation, *member.center[:2]))
        elif isinstance(member, Circle):
            parts.append(pycrcc.Circle(max(abs(member.radius), _THINNEST), *member.center[:2]))
        else:
            parts += [triangle for piece in convex_pieces(member) for triangle in _triangles_of(piece)]
    return parts


def _triangles_of(piece: Floats) -> list[Any]:
    """Of a convex polygon [n, 2]. The checker overlooks one that is nearly flat, so that is thickened."""
    polygon = shapely.Polygon(piece)
    if polygon.area < _THINNEST * polygon.length:
        piece = shapely.get_coordinates(shapely.MultiPoint(piece).convex_hull.buffer(_THINNEST, quad_segs=1))[
            :-1
        ]
    return [pycrcc.Triangle(*piece[0], *piece[i], *piece[i + 1]) for i in range(1, len(piece) - 1)]


def _group_of(parts: list[Any]) -> Any:
    group = pycrcc.ShapeGroup()
    for part in parts:
        group.add_shape(part)
    return group
