"""A view of the map from above: its framing, the road, vehicles and a scale."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import shapely
from commonroad.visualization.draw_params import LaneletNetworkParams, ShapeParams
from commonroad.visualization.mp_renderer import MPRenderer
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.patheffects import withStroke
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.output.pictures import style
from cr_mcts_reach.output.pictures.actors import Body
from cr_mcts_reach.scene.lights import is_working

_PADDING = 7.0  # [m]
_ASPECTS = (0.6, 3.6)  # width over height
_NOSE = np.array([[0.75, 0.0], [-0.25, 0.5], [-0.25, -0.5]])  # [m] the mark that shows the heading


class Window(NamedTuple):
    """A rectangle of the map [m]."""

    left: float
    bottom: float
    right: float
    top: float

    @property
    def aspect(self) -> float:
        return (self.right - self.left) / (self.top - self.bottom)

    def holds(self, point: Floats) -> bool:
        return bool(self.left < point[0] < self.right and self.bottom < point[1] < self.top)


def window_around(parts: Iterable[Floats]) -> Window:
    """The window that holds all these [n, 2] points with a margin, and is neither too tall nor too wide."""
    points = np.vstack(list(parts))
    low, high = points.min(axis=0), points.max(axis=0)
    width, height = high - low + 2 * _PADDING
    half = np.array([max(width, height * _ASPECTS[0]), max(height, width / _ASPECTS[1])]) / 2
    return Window(*((low + high) / 2 - half), *((low + high) / 2 + half))


def lanelets_in(scenario: Any, window: Window) -> list[Any]:
    """The lanelets that meet the window."""
    frame = shapely.box(*window)
    return [
        part for part in scenario.lanelet_network.lanelets if frame.intersects(part.polygon.shapely_object)
    ]


def look_at(ax: Axes, window: Window) -> None:
    """Show just this window, at equal scales."""
    ax.set(xlim=(window.left, window.right), ylim=(window.bottom, window.top), aspect="equal")


def draw_road(ax: Axes, scenario: Any, window: Window, goal: Iterable[Floats] = ()) -> None:
    """Draw the lanelets in the window, and the [n, 2] outlines of the goal."""
    params = LaneletNetworkParams(draw_ids=[part.lanelet_id for part in lanelets_in(scenario, window)])
    lanelet = params.lanelet
    lanelet.facecolor, lanelet.stop_line_color = style.ROAD, style.WITNESS
    lanelet.left_bound_color = lanelet.right_bound_color = style.MARKING
    lanelet.draw_center_bound = lanelet.draw_start_and_direction = False
    lanelet.draw_line_markings = False  # the dashes of two neighbours do not line up
    params.intersection.draw_intersections = params.traffic_sign.draw_traffic_signs = False
    params.traffic_light.draw_traffic_lights = False
    renderer = MPRenderer(ax=ax)
    scenario.lanelet_network.draw(renderer, params)
    renderer.render_static()
    renderer.render_dynamic()
    fill(ax, goal, style.GOAL, style.Z_GOAL, 0.35)
    look_at(ax, window)
    ax.set(xticks=[], yticks=[])
    for spine in ax.spines.values():
        spine.set_color(style.MARKING)


def draw_lights(ax: Axes, scenario: Any, time: float) -> list[Artist]:
    """Draw each traffic light at `time` [s] as a dot and a word. CommonRoad's icons would hide the sets."""
    drawn: list[Artist] = []
    for light in scenario.lanelet_network.traffic_lights:
        if is_working(light) and light.position is not None:
            state = light.get_state_at_time_step(round(time / scenario.dt)).value
            if state in style.SIGNALS:
                x, y = light.position[:2]
                dot: dict[str, Any] = {"mfc": style.SIGNALS[state], "mec": "black", "zorder": style.Z_LINE}
                drawn += ax.plot(x, y, "o", scalex=False, scaley=False, **dot)
                drawn.append(label(ax, state.replace("Yellow", ""), (x, y + 0.7)))
    return drawn


def draw_scale(ax: Axes) -> None:
    """Draw a scale bar of a round length."""
    room = np.ptp(ax.get_xlim()) / 4
    decade = 10 ** math.floor(math.log10(room))
    length = max(size for size in (decade, 2 * decade, 5 * decade) if size <= room)
    bar = AnchoredSizeBar(
        ax.transData,
        length,
        f"{length:g} m",
        "lower right",
        pad=0.2,
        frameon=False,
        label_top=True,
        size_vertical=room / 70,
        fontproperties={"size": style.FONT - 1},
    )
    bar.set_zorder(style.Z_TEXT)
    ax.add_artist(bar)


def fill(ax: Axes, outlines: Iterable[Floats], colour: str, z: float, opacity: float, **more: Any) -> Artist:
    """Draw [n, 2] outlines in the layer `z`. `more` goes to matplotlib's `PolyCollection`."""
    shapes = PolyCollection(
        list(outlines),
        facecolor=to_rgba(colour, opacity),
        zorder=z,
        **{"edgecolor": colour, "lw": 0.7, **more},
    )
    return ax.add_collection(shapes, autolim=False)


def draw_bodies(ax: Axes, bodies: Iterable[tuple[Body, str]]) -> list[Artist]:
    """Draw each body in its colour, with its id. One whose prediction has ended is paler."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    renderer, labels = MPRenderer(ax=ax), []
    for body, colour in bodies:
        params = ShapeParams(facecolor=colour, edgecolor="#222222", linewidth=0.6, zorder=style.Z_VEHICLE)
        params.opacity = 0.4 if body.assumed else 1.0
        for outline in body.outlines:
            renderer.draw_polygon(outline, params)
        x, y, heading, speed = body.pose
        if speed > 0.1 and np.ptp(body.outlines[0], axis=0).max() > 2.5:
            turned = np.array(
                [[math.cos(heading), math.sin(heading)], [-math.sin(heading), math.cos(heading)]]
            )
            mark = ShapeParams(facecolor="#FFFFFF", linewidth=0.0, zorder=style.Z_VEHICLE + 1)
            renderer.draw_polygon(_NOSE @ turned + (x, y), mark)
        if body.name is not None and Window(left, bottom, right, top).holds(body.pose.position):
            labels.append(label(ax, str(body.name), (x, max(part[:, 1].max() for part in body.outlines))))
    return [*renderer.render_dynamic(), *labels]


def label(ax: Axes, text: str, point: tuple[float, float], above: bool = True) -> Artist:
    """Write text with a white rim, above the point or centred on it."""
    return ax.text(
        *point,
        text,
        fontsize=style.FONT - 2,
        ha="center",
        va="bottom" if above else "center",
        zorder=style.Z_TEXT,
        clip_on=True,
        parse_math=False,
        path_effects=[withStroke(linewidth=1.5, foreground="white")],
        in_layout=False,
    )
