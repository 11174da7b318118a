"""What a map shows, as shapes with a look. Figures and the report draw the same marks."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.output.pictures import style
from cr_mcts_reach.output.pictures.actors import Body
from cr_mcts_reach.output.pictures.style import Look
from cr_mcts_reach.scene.shapes import turned

_SEAM = 0.02  # [m] half the widest gap between two parts of a set that is closed for drawing
_HAIR = 2e-4  # [m] that is left around every shape, so that a flat one is still drawn
_NOSE = np.array([[0.7, 0.0], [-0.3, 0.5], [-0.3, -0.5]])  # [m] the triangle that shows the heading
_ROOM_FOR_NOSE = 2.5  # [m²]


class Mark(NamedTuple):
    """Areas, lines or a point in the scenario's frame [m]."""

    look: Look
    shape: shapely.Geometry
    label: str = ""


def joined(outlines: Iterable[Floats], gap: float = _SEAM) -> shapely.Geometry:
    """The area of [n, 2] outlines as one shape, with its holes and without seams up to 2·`gap` [m] wide."""
    parts = shapely.make_valid([shapely.Polygon(outline) for outline in outlines if len(outline) > 2])
    grown = shapely.union_all(shapely.buffer(parts, gap, join_style="mitre"))
    return grown.buffer(_HAIR - gap, join_style="mitre")


def line_through(points: Floats) -> shapely.Geometry:
    """A line through [n, 2] points; empty if there are fewer than two."""
    return shapely.LineString(points if len(points) > 1 else None)


def body_marks(body: Body, look: Look, label: str = "") -> list[Mark]:
    """A road user, with a triangle that points ahead if it moves."""
    shape = joined(body.outlines)
    marks = [Mark(look, shape, label)]
    if body.pose.speed > 0.1 and shape.area > _ROOM_FOR_NOSE and look.fill not in ("none", style.NOSE.fill):
        nose = shapely.Polygon(turned(_NOSE, body.pose.orientation) + body.pose.position)
        marks += [Mark(style.NOSE._replace(layer=look.layer), nose)] * shape.contains(nose)
    return marks


def within(marks: Iterable[Mark], area: shapely.Geometry) -> list[Mark]:
    """Those that meet the area."""
    shapely.prepare(area)
    return [mark for mark in marks if area.intersects(mark.shape)]


def legend_of(marks: Iterable[Mark]) -> list[Mark]:
    """One mark for each name, in the legend's order."""
    named: dict[str, Mark] = {}
    for mark in marks:
        look = mark.look
        # A pale or hatched vehicle keeps its class's colour, and the legend explains the two apart.
        variant = style.REACTING if look.hatched else style.EXTENDED if _is_pale(look) else None
        if variant is not None:
            named.setdefault(variant.name, Mark(variant, mark.shape))
            look = style.OTHER._replace(name=look.name, fill=look.fill)
        if look.name:
            named[look.name] = Mark(look, mark.shape)
    layers, vehicles = list(style.LAYERS), [look.name for look in style.VEHICLES.values()]

    def place(mark: Mark) -> tuple[int, int, str]:
        name = mark.look.name
        return layers.index(mark.look.layer), (*vehicles, name).index(name), name

    return sorted(named.values(), key=place)


def _is_pale(look: Look) -> bool:
    return look.layer == "traffic" and look.opacity < 1
