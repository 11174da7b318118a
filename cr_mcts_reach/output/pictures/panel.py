"""Marks on matplotlib axes."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, AffineDeltaTransform, ScaledTranslation, Transform
from shapely.plotting import patch_from_polygon

from cr_mcts_reach.errors import printable
from cr_mcts_reach.output.pictures import style
from cr_mcts_reach.output.pictures.labels import places_for
from cr_mcts_reach.output.pictures.marks import Mark, within
from cr_mcts_reach.output.pictures.view import View
from cr_mcts_reach.scene.shapes import turned

_RIM = [withStroke(linewidth=1.6, foreground="white")]
_LONGEST_LABEL = 32  # characters
_ARROW = np.array([[0.0, 4.5], [2.2, -4.0], [0.0, -2.2], [-2.2, -4.0]])  # [pt] pointing north
_CORNER_HEIGHT, _COMPASS_WIDTH = 14.0, 22.0  # [pt] of the scale bar and the north arrow


class Panel:
    """Axes that show a view of the map. Their attribute `transMap` takes the scenario's coordinates."""

    def __init__(self, ax: Axes, view: View) -> None:
        self.ax, self.view = ax, view
        self.on_map: Transform = Affine2D().rotate(view.angle) + ax.transData if view.angle else ax.transData
        vars(ax)["transMap"] = self.on_map
        self._furniture: list[Artist] = []
        ax.set(xticks=[], yticks=[], aspect="equal")
        for spine in ax.spines.values():
            spine.set(color=style.MARKING, linewidth=0.5)
        self.move_to(view)

    def move_to(self, view: View) -> None:
        """Show another view of the same angle and size."""
        left, bottom, right, top = view.bounds
        self.ax.set(xlim=(left, right), ylim=(bottom, top))
        self.view = view

    def title(self, text: str) -> None:
        self.ax.set_title(text, fontsize=style.FONT, pad=2.5, parse_math=False)

    def draw(self, marks: Sequence[Mark]) -> list[Artist]:
        """Returns the artists, so that they can be removed. Only the labels of one call avoid each other."""
        drawn = [artist for mark in marks for artist in self._artists(mark)]
        if any(mark.label for mark in marks):
            drawn += _Labels(self, marks, self._furniture).added()
        return [artist if artist.axes else self.ax.add_artist(artist) for artist in drawn]

    def furnish(self, marks: Iterable[Mark]) -> None:
        """Add a scale bar and a north arrow, in the corner where they cover the least of these marks."""
        width, height = self.view.size
        length = round_length(width / 6)
        shapes = [mark.shape for mark in marks]

        def covered(corner: tuple[int, int]) -> int:
            size = np.array([length + width / 10, min(height / 2, width / 12)])
            centre = self.view.centre + (2 * np.array(corner) - 1) * (self.view.size - size) / 2
            return int(shapely.intersects(View(self.view.angle, centre, size).area(), shapes).sum())

        self._furniture += _scale_and_north(self, length, min(((1, 0), (0, 0), (1, 1), (0, 1)), key=covered))

    def _artists(self, mark: Mark) -> list[Artist]:
        look, shape = mark.look, mark.shape
        common: dict[str, Any] = {"transform": self.on_map, "zorder": look.z, "in_layout": False}
        if shape.is_empty:
            return []
        if isinstance(shape, shapely.Point):
            return [Line2D([shape.x], [shape.y], **_dot(look), **common)]
        if shapely.get_dimensions(shape) == 1:
            lines = [shapely.get_coordinates(part) for part in shapely.get_parts(shape)]
            return [LineCollection(lines, **stroke_of(look), **common)]
        return [patch_from_polygon(shapely.orient_polygons(shape), **_area(look), **common)]


def show(ax: Axes, view: View, marks: Sequence[Mark], title: str, *, furnished: bool = True) -> list[Mark]:
    """Draw a still panel, with a scale and a north arrow if `furnished`. Returns the marks in view."""
    panel, seen = Panel(ax, view), within(marks, view.area())
    if furnished:
        panel.furnish(seen)
    panel.draw(marks)  # all of them, since a user may still pan or widen the axes
    panel.title(title)
    return seen


def handle_of(mark: Mark) -> Artist:
    """A mark's entry in a legend."""
    look, dimensions = mark.look, shapely.get_dimensions(mark.shape)
    name = look.name.replace("$", r"\$")
    name = f" {name}" if name.startswith("_") else name  # matplotlib hides _names and typesets $math$
    if dimensions == 2:
        return Patch(label=name, **_area(look))
    return Line2D([], [], label=name, **(stroke_of(look) if dimensions else _dot(look)))


def written(ax: Axes, text: str, x: float, y: float, **more: Any) -> Text:
    """Small text with a white rim, centred on a point."""
    looks = {"fontsize": style.SMALL_FONT, "ha": "center", "va": "center", "path_effects": _RIM, **more}
    return ax.text(x, y, text, zorder=style.Z_TEXT, clip_on=True, parse_math=False, in_layout=False, **looks)


def round_length(most: float) -> float:
    """The largest of 1, 2, 5, 10, 20 and so on that is at most this."""
    decade = 10.0 ** math.floor(math.log10(most))
    return max((size for size in (2 * decade, 5 * decade) if size <= most), default=decade)


def stroke_of(look: style.Look) -> dict[str, Any]:
    # matplotlib counts dashes in line widths.
    dashes = (0, tuple(length / look.width for length in look.dashes)) if look.dashes else "-"
    return {"color": look.edge, "linewidth": look.width, "linestyle": dashes}


def _area(look: style.Look) -> dict[str, Any]:
    edge = stroke_of(look)
    fill = {"facecolor": to_rgba(look.fill, look.opacity), "hatch": "//////" if look.hatched else None}
    return {"edgecolor": edge.pop("color"), **edge, **fill, "joinstyle": "round"}


def _dot(look: style.Look) -> dict[str, Any]:
    colours = {"markerfacecolor": look.fill, "markeredgecolor": look.edge, "markeredgewidth": look.width}
    return {"marker": "o", "markersize": look.diameter, "linestyle": "none", **colours}


def _scale_and_north(panel: Panel, length: float, corner: tuple[int, int]) -> list[Artist]:
    """`corner` is in the axes' own coordinates. The bar is `length` metres long at any zoom."""
    ax: Any = panel.ax  # the annotations of its transforms are too general
    right, top = corner
    inwards, baseline = 1 - 2 * right, -_CORNER_HEIGHT + 3.0 if top else 3.0
    origin = ScaledTranslation(right, top, ax.transAxes)
    points = Affine2D().scale(1 / 72) + ax.figure.dpi_scale_trans + origin

    middle = np.array([inwards * _COMPASS_WIDTH / 2, baseline + 4.0])
    shape = turned(_ARROW, panel.view.angle) + middle + (3.5, 0)
    arrow = Polygon(shape, color="black", linewidth=0, path_effects=_RIM, transform=points)
    north = written(ax, "N", *(middle - (5.0, 0.5)), transform=points)

    begin = inwards * (_COMPASS_WIDTH + 2.0)
    shift = ScaledTranslation(begin / 72, baseline / 72, ax.figure.dpi_scale_trans)
    metres = AffineDeltaTransform(ax.transData) + origin + shift
    bar = Line2D([0, inwards * length], [0, 0], color="black", linewidth=1.2, solid_capstyle="butt")
    bar.set(transform=metres)
    raised = metres + ScaledTranslation(0, 1 / 72, ax.figure.dpi_scale_trans)
    words = written(ax, f"{length:g} m", inwards * length / 2, 0, va="bottom", transform=raised)
    for part in (arrow, bar):
        ax.add_artist(part).set(zorder=style.Z_TEXT, in_layout=False)
    return [arrow, north, bar, words]


class _Labels(Artist):
    """Places the labels each time the figure is drawn, since only then is its size known."""

    def __init__(self, panel: Panel, marks: Sequence[Mark], furniture: Sequence[Artist]) -> None:
        super().__init__()
        self._ax, self._on_map, self._furniture = panel.ax, panel.on_map, furniture
        self._marks = [mark for mark in marks if mark.label or mark.look.is_solid]
        self._texts = [
            written(panel.ax, printable(mark.label)[:_LONGEST_LABEL], *panel.view.centre)
            for mark in self._marks
            if mark.label
        ]
        self._pointers = LineCollection([], color="#333333", linewidth=0.4, transform=panel.ax.transData)
        self._pointers.set(zorder=style.Z_TEXT - 1, in_layout=False)
        self.set(zorder=style.Z_TEXT - 2, in_layout=False)

    def added(self) -> list[Artist]:
        return [self, self._pointers, *self._texts]

    def draw(self, renderer: Any) -> None:
        to_points = Affine2D().scale(1 / renderer.points_to_pixels(1.0))
        on_page, back = self._on_map + to_points, (self._ax.transData + to_points).inverted()
        shapes = [shapely.transform(mark.shape, on_page.transform) for mark in self._marks]

        def box_of(artist: Artist) -> shapely.Polygon:
            artist.set_visible(True)  # a hidden text has no size
            return shapely.box(*artist.get_window_extent(renderer).transformed(to_points).extents)

        taken = shapely.union_all([box_of(part).buffer(1.0, 1) for part in self._furniture])
        places = places_for(
            [shape for shape, mark in zip(shapes, self._marks, strict=True) if mark.label],
            np.array([np.ptp(shapely.get_coordinates(box_of(text)), axis=0) for text in self._texts]),
            [shape for shape, mark in zip(shapes, self._marks, strict=True) if mark.look.is_solid],
            shapely.box(*self._ax.bbox.transformed(to_points).extents).difference(taken),
        )
        for text, place in zip(self._texts, places, strict=True):
            text.set_visible(place is not None)
            if place is not None:
                text.set_position(tuple(back.transform(place.centre)))
        self._pointers.set_segments([back.transform([one.foot, one.tip]) for one in filter(None, places)])
