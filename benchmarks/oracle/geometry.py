"""Plane geometry. A point is a complex number, so that a rotation is a product."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from commonroad.geometry.shape import Circle, Shape, ShapeGroup
from numpy.typing import NDArray

Array = NDArray[Any]


def as_complex(pairs: Any) -> Array:
    return np.asarray(pairs, float)[..., :2] @ np.array([1, 1j])


def as_pairs(points: Array) -> Array:
    return np.stack([points.real, points.imag], axis=-1)


def parts_of(shape: Shape) -> list[Shape]:
    if isinstance(shape, ShapeGroup):
        return [part for member in shape.shapes for part in parts_of(member)]
    return [shape]


def region_of(shape: Shape) -> shapely.Geometry:
    # A Circle's own shapely_object has half its radius.
    return shapely.union_all(
        [
            shapely.Point(part.center).buffer(part.radius, quad_segs=32)
            if isinstance(part, Circle)
            else shapely.make_valid(part.shapely_object)
            for part in parts_of(shape)
        ]
    )


class Poses(NamedTuple):
    """Arrays of equal length."""

    time: Array
    centre: Array
    heading: Array

    def where(self, rows: Array) -> "Poses":
        return Poses(self.time[rows], self.centre[rows], self.heading[rows])

    def corners(self, length: float, width: float) -> Array:
        """[n, 4]"""
        offsets = as_complex([(length, width), (-length, width), (-length, -width), (length, -width)]) / 2
        return self.centre[:, None] + np.outer(np.exp(1j * self.heading), offsets)


class ReferencePath:
    """It runs straight on beyond both ends."""

    def __init__(self, vertices: Any) -> None:
        self._points = as_complex(vertices)
        self._line = shapely.LineString(vertices)
        self._stations = np.cumsum(np.abs(np.diff(self._points, prepend=self._points[0])))
        self._headings = np.unwrap(np.angle(np.gradient(self._points)))

    def heading(self, s: Array) -> Array:
        return np.interp(s, self._stations, self._headings)

    def point(self, s: Array, d: Array | float = 0.0) -> Array:
        beyond = s - np.clip(s, 0, self._stations[-1])
        return np.interp(s, self._stations, self._points) + (beyond + 1j * d) * np.exp(1j * self.heading(s))

    def station(self, point: complex) -> float:
        return float(self._line.project(shapely.Point(point.real, point.imag)))
