"""Marks as SVG, for the report. Lines, dots and labels keep their size on the screen when it is zoomed."""

from collections.abc import Sequence
from html import escape

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import printable
from cr_mcts_reach.output.pictures import style
from cr_mcts_reach.output.pictures.labels import Place, places_for
from cr_mcts_reach.output.pictures.marks import Mark
from cr_mcts_reach.output.pictures.view import View
from cr_mcts_reach.scene.shapes import turned

_PIXELS = 1.7  # to a point
_LETTER = np.array([0.66, 1.25]) * style.SMALL_FONT  # [pt] enough for a digit in any usual font
_ROOM_OUTSIDE = 60.0  # [pt] for the label of something that is seen only after panning
_FINEST = 0.02  # [m] of detail that is kept


class Sheet:
    """A plane in metres with its origin in the middle of `view`, turned like it, and y downwards."""

    def __init__(self, view: View, metres_per_pixel: float) -> None:
        """Labels are placed for `metres_per_pixel`, and stay apart at any finer scale."""
        self._view, self._point = view, metres_per_pixel * _PIXELS

    def at(self, points: Floats) -> Floats:
        """The sheet's coordinates of points in the scenario's frame."""
        return (turned(points, self._view.angle) - self._view.centre) * (1, -1)

    def drawn(self, marks: Sequence[Mark], room: shapely.Geometry) -> str:
        """The marks, with their labels inside the area `room` where that is possible."""
        marks = [mark for mark in marks if not mark.shape.is_empty]
        shapes = "".join(self._shape(mark) for mark in sorted(marks, key=lambda mark: mark.look.z))
        return shapes + self._labels(marks, room)

    def _shape(self, mark: Mark) -> str:
        shape = shapely.transform(mark.shape.simplify(_FINEST), self.at)
        if isinstance(shape, shapely.Point):
            radius = _PIXELS * mark.look.diameter / 2
            inner = _pinned(shapely.get_coordinates(shape)[0], f'<circle r="{radius:.1f}"/>')
        else:
            inner = "".join(map(_element, shapely.get_parts(shape)))
        hatching = f'<g fill="url(#hatching)" fill-opacity="1">{inner}</g>' * mark.look.hatched
        return f'<g class="{mark.look.layer}" {_paint(mark.look)}>{inner}{hatching}</g>'

    def _labels(self, marks: Sequence[Mark], room: shapely.Geometry) -> str:
        named = [mark._replace(label=printable(mark.label)) for mark in marks if mark.label]
        if not named:
            return ""

        def in_points(shape: shapely.Geometry) -> shapely.Geometry:
            return shapely.transform(shape, lambda points: self.at(points) * (1, -1) / self._point)

        targets = [in_points(mark.shape) for mark in named]
        solids = [in_points(mark.shape) for mark in marks if mark.look.is_solid]
        sizes = np.array([_LETTER * (len(mark.label), 1) for mark in named])
        beyond = shapely.union_all([mark.shape for mark in named if not room.intersects(mark.shape)])
        outside = beyond.buffer(_ROOM_OUTSIDE * self._point, 2)
        places = places_for(targets, sizes, solids, in_points(room.union(outside)))
        return "".join(self._label(*pair) for pair in zip(named, places, strict=True))

    def _label(self, mark: Mark, place: Place | None) -> str:
        if place is None:
            return ""
        tip, (x, y) = ((point - place.foot) * (_PIXELS, -_PIXELS) for point in (place.tip, place.centre))
        pointer = f'<line x2="{tip[0]:.1f}" y2="{tip[1]:.1f}"/>'
        text = f'<text x="{x:.1f}" y="{y:.1f}">{escape(mark.label)}</text>'
        foot = place.foot * (self._point, -self._point)
        return f'<g class="{mark.look.layer} label">{_pinned(foot, pointer + text)}</g>'


def symbol(mark: Mark) -> str:
    """A small picture of the mark's look, for a legend."""
    shapes = ('<circle cx="10" cy="6" r="3"/>', '<path d="M1 6H19"/>', '<path d="M1 1H19V11H1Z"/>')
    inner = shapes[shapely.get_dimensions(mark.shape)]
    inner += '<path d="M1 7L7 1M3 11L13 1M9 11L19 1M15 11L19 7"/>' * mark.look.hatched
    return f'<svg width="20" height="12" aria-hidden="true"><g {_paint(mark.look)}>{inner}</g></svg>'


def _paint(look: style.Look) -> str:
    paint = f'fill="{look.fill}" stroke="{look.edge}" stroke-width="{_PIXELS * look.width:.2g}"'
    if look.opacity < 1:
        paint += f' fill-opacity="{look.opacity}"'
    if look.dashes:
        paint += f' stroke-dasharray="{" ".join(f"{_PIXELS * length:.1f}" for length in look.dashes)}"'
    return paint


def _pinned(point: Floats, inner: str) -> str:
    """`inner` is in pixels from this point of the sheet."""
    return f'<g transform="translate({_numbers(point[None])})"><g class="pinned">{inner}</g></g>'


def _element(part: shapely.Geometry) -> str:
    if not isinstance(part, shapely.Polygon):
        return f'<polyline points="{_numbers(shapely.get_coordinates(part))}"/>'
    rings = [_numbers(shapely.get_coordinates(ring)[:-1]) for ring in shapely.get_rings(part)]
    if len(rings) == 1:
        return f'<polygon points="{rings[0]}"/>'
    return f'<path fill-rule="evenodd" d="{"".join(f"M{ring}Z" for ring in rings)}"/>'


def _numbers(points: Floats) -> str:
    return " ".join(f"{x:.2f},{y:.2f}" for x, y in points.tolist())
