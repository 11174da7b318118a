"""The original set against the interaction-aware one, on the map."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cr_mcts_reach.errors import InputError, printable
from cr_mcts_reach.output.pictures import style, view
from cr_mcts_reach.output.pictures.actors import bodies_at, ego_at, steered_at, traffic_in
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.parameters.checks import require_between, require_choice
from cr_mcts_reach.parameters.conversion import converted
from cr_mcts_reach.result import ResultData
from cr_mcts_reach.scene.traffic import Traffic

BOTH = tuple(style.SET_NAMES)
_WIDTH, _TALLEST = 11.0, 9.0  # [in]
_LONGEST_VIEW = 150.0  # [m] across the original set, beyond which the view keeps to the other one
_BEYOND = 15.0  # [m] past where the ego would coast to
NewFigure = Callable[..., Figure]


def pyplot_figure(**options: Any) -> Figure:
    """A figure that pyplot can show. pyplot is imported only here, as files do not need it."""
    from matplotlib import pyplot

    return pyplot.figure(**options)


@type_checked
def plot_sets(
    result: ResultData, time: float | None = None, *, ax: Axes | None = None, sets: str | Sequence[str] = BOTH
) -> Axes:
    """Draw the sets, the first corridor and the traffic on the map, at one time.

    Args:
        result: computed, or loaded with its `scenario`.
        time: after the start [s]. By default the horizon.
        ax: the axes to draw on. By default those of a new pyplot figure.
        sets: those to show: "original", "interaction_aware" or both.

    Returns:
        The axes drawn on.

    Raises:
        InputError: for an unknown set, a time beyond the horizon, or a result without its scenario.
    """
    shown = [sets] if isinstance(sets, str) else sets
    for name in shown:
        require_choice("sets", name, BOTH)
    (k,) = steps_at(result, [result.times[-1] - result.times[0] if time is None else time])
    traffic, window = traffic_in(result), window_of(result, [k])
    if ax is None:
        ax = pyplot_figure(figsize=(8, min(8 / window.aspect, 7) + 1), layout="constrained").subplots()
    _draw_panel(ax, result, traffic, window, k, shown)
    handles = legend_handles(result, traffic, window, [k], shown)
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=3,
        frameon=False,
        fontsize=style.FONT,
    )
    return ax


@type_checked
def plot_comparison(
    result: ResultData, times: Sequence[float] | None = None, *, overlay: bool = False, axes: Any = None
) -> Any:
    """Draw the original set beside the interaction-aware one, at T times.

    Args:
        result: computed, or loaded with its `scenario`.
        times: 1 to 12 times after the start [s]. By default the thirds of the horizon.
        overlay: draw both sets in the same panel.
        axes: your own 2·T axes, or T for an overlay. By default those of a new pyplot figure.

    Returns:
        The axes: [2, T] with the original set first, or [1, T] for an overlay. A new figure also has [1, T]
        if the result holds only one of the sets.

    Raises:
        InputError: for a time beyond the horizon, a wrong number of axes, or a result without its scenario.
    """
    return comparison_on(pyplot_figure, result, times, overlay, axes)


def comparison_on(
    new_figure: NewFigure, result: ResultData, times: Sequence[float] | None, overlay: bool, axes: Any = None
) -> Any:
    """`plot_comparison`, which calls `new_figure` unless it is given axes."""
    steps = steps_at(result, times)
    traffic, window = traffic_in(result), window_of(result, steps)
    both_exist = bool(result.original and result.interaction_aware)
    panels = [(name,) for name in BOTH] if not overlay and (both_exist or axes is not None) else [BOTH]
    figure = None
    if axes is None:
        figure, axes = _grid(new_figure, len(panels), len(steps), window.aspect)
    elif len(axes := axes_in(axes)) != len(panels) * len(steps):
        raise InputError(f"this picture needs {len(panels)} × {len(steps)} axes, not {len(axes)}")
    axes = np.reshape(np.array(axes, object), (len(panels), len(steps)))
    for (row, column), ax in np.ndenumerate(axes):
        _draw_panel(ax, result, traffic, window, steps[column], panels[row])
    handles = legend_handles(result, traffic, window, steps, BOTH)
    if figure is None:
        axes[0, 0].legend(handles=handles, fontsize=style.FONT - 2).set_zorder(style.Z_TEXT)
    else:
        caption(figure, headline(result), handles)
    return axes


def axes_in(given: Any) -> list[Axes]:
    """A user's axes, one alone or in lists or arrays, row by row."""
    parts = converted("axes", given, Axes | Sequence[Axes | Sequence[Axes]])
    rows = parts if isinstance(parts, tuple) else [parts]
    return [ax for row in rows for ax in (row if isinstance(row, tuple) else [row])]


def _grid(new_figure: NewFigure, rows: int, columns: int, aspect: float) -> tuple[Figure, Any]:
    """Wide panels are stacked, so that time runs downwards."""
    stacked = aspect > 1.7
    down, across = (columns, rows) if stacked else (rows, columns)
    height = min(down * _WIDTH / across / aspect, _TALLEST)
    size = (max(height / down * aspect * across, 7.0), height + 0.3 * down + 0.9)
    figure = new_figure(figsize=size, layout="constrained")
    axes = figure.subplots(down, across, squeeze=False)
    return figure, axes.T if stacked else axes


def headline(result: ResultData) -> str:
    """A picture's title: the scenario and its maneuver, or why there is none."""
    return f"{result.scenario_id}: {result.maneuver if result.ok else f'no safe schedule ({result.reason})'}"


def caption(figure: Figure, title: str, handles: list[Artist]) -> None:
    """Put the title above the figure and the legend below it."""
    width = figure.get_figwidth()
    lines = textwrap.fill(printable(title), int(11 * width), max_lines=2)
    figure.suptitle(lines, fontsize=style.FONT + 2, parse_math=False)
    columns = max(int(width / 1.8), 1)
    figure.legend(
        handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize=style.FONT
    )


def steps_at(result: ResultData, times: Sequence[float] | None) -> list[int]:
    """The steps nearest to these times after the start [s], or to the thirds of the horizon."""
    last = len(result.times) - 1
    if times is None:
        return sorted({max(round(last * third / 3), 1) for third in (1, 2, 3)})
    if not 1 <= len(times) <= 12:
        raise InputError(f"a picture shows 1 to 12 times, not {len(times)}")
    for time in times:
        require_between("a picture's time", time, 0, round(last * result.dt, 6) + 1e-6)
    return [round(time / result.dt) for time in times]


def window_of(result: ResultData, steps: Sequence[int]) -> view.Window:
    """The part of the map that holds the steered vehicles and their sets at these steps."""
    parts = []
    for one in (result, *result.partners.values()):
        parts += ego_at(one, 0).outlines
    for _, one, own in (steered for k in steps for steered in steered_at(result, k)):
        parts += [*ego_at(one, own).outlines, *(one.interaction_aware[own].polygons if one.ok else ())]
    if not result.ok and not result.original:
        start_s, _ = result.frame.to_curvilinear(result.start.position)[0]
        ahead = np.linspace(start_s, min(start_s + way_ahead(result), result.frame.length), 20)
        parts.append(result.frame.to_cartesian(ahead, 0.0))
    original = [part for k in steps if result.original for part in result.original[k].polygons]
    fits = original and (not result.ok or np.ptp(np.vstack(original), axis=0).max() < _LONGEST_VIEW)
    return view.window_around(parts + original if fits else parts)


def way_ahead(result: ResultData) -> float:
    """How far [m] to look from the start if there is no set, so that what blocks the ego is seen."""
    coasting = result.start.speed * float(np.ptp(result.times))
    return min(coasting + _BEYOND, _LONGEST_VIEW)


def _draw_panel(
    ax: Axes, result: ResultData, traffic: Traffic, window: view.Window, k: int, shown: Sequence[str]
) -> None:
    view.draw_road(ax, result.scenario, window, result.goal)
    view.draw_scale(ax)
    draw_step(ax, result, traffic, k, shown)
    name = f"{_set_name(result, shown[0])}, " if len(shown) == 1 else ""
    ax.set_title(f"{name}{k * result.dt:g} s", fontsize=style.FONT + 1)


def _set_name(result: ResultData, name: str) -> str:
    """A set that is missing must not pass for an empty one."""
    return style.SET_NAMES[name] + ("" if getattr(result, name) else " not computed")


def draw_step(ax: Axes, result: ResultData, traffic: Traffic, k: int, shown: Sequence[str]) -> list[Artist]:
    """Draw the sets, lights and vehicles at step k. Returns the artists, so that they can be removed."""
    drawn = [
        view.fill(ax, steps[k].polygons, style.SET_COLOURS[name], style.Z_SET + z, 0.5 + 0.3 * z)
        for z, name in enumerate(BOTH)
        if name in shown and (steps := getattr(result, name))
    ]
    drawn += view.draw_lights(ax, result.scenario, result.times[k])
    planned = result.ok and "interaction_aware" in shown
    bodies = bodies_at(traffic, k)
    for body in bodies:
        colour = style.CLASSES[class_of(result, body.name)]
        reaction = result.reactions.get(body.name or 0) if planned else None
        if reaction and (outline := reaction[k]) is not None:
            drawn.append(view.fill(ax, [outline], colour, style.Z_VEHICLE, 0.4, hatch="////"))
            bodies = [other for other in bodies if other is not body]
            drawn.append(view.label(ax, str(body.name), (outline[:, 0].mean(), outline[:, 1].max())))
    drawn += view.draw_bodies(ax, [(body, style.CLASSES[class_of(result, body.name)]) for body in bodies])
    for name, one, own in steered_at(result, k):
        drawn += view.draw_bodies(ax, [(ego_at(one, 0, name), style.EGO)])
        if one.witness is not None and (planned or name is not None):
            corridor = one.corridors[0].steps[own].polygons
            drawn.append(
                view.fill(ax, corridor, style.CORRIDOR, style.Z_LINE, 0.3 * (name is not None), lw=1.1)
            )
            drawn += ax.plot(one.witness.x, one.witness.y, color=style.WITNESS, lw=0.9, zorder=style.Z_LINE)
            drawn.append(
                view.fill(ax, ego_at(one, own).outlines, style.WITNESS, style.Z_LINE, 0.0, ls=(0, (3, 1.5)))
            )
    return drawn


def class_of(result: ResultData, obstacle: int | None) -> str:
    return result.classes.get(obstacle or 0, "non_influence")


def legend_handles(
    result: ResultData, traffic: Traffic, window: view.Window, steps: Sequence[int], shown: Sequence[str]
) -> list[Artist]:
    """The legend's entries for what is visible in the window at these steps."""
    handles: list[Artist] = [
        Patch(color=style.SET_COLOURS[name], alpha=0.7, label=style.SET_NAMES[name])
        for name in shown
        if getattr(result, name)
    ]
    if result.ok and "interaction_aware" in shown:
        handles.append(Patch(fill=False, edgecolor=style.CORRIDOR, label="first corridor"))
        handles.append(Line2D([], [], color=style.WITNESS, lw=0.9, label="witness"))
    handles.append(Patch(color=style.EGO, label=f"{'controlled' if result.partners else 'ego'} at the start"))
    visible = [body for k in steps for body in bodies_at(traffic, k) if window.holds(body.pose.position)]
    classes = {class_of(result, body.name) for body in visible}
    handles += [
        Patch(color=c, label=style.class_name(name)) for name, c in style.CLASSES.items() if name in classes
    ]
    if any(body.assumed for body in visible):
        handles.append(Patch(color=style.MARKING, alpha=0.3, label="pale: prediction has ended"))
    if result.reactions:
        handles.append(Patch(fill=False, hatch="////", edgecolor=style.MARKING, label="range of reactions"))
    if any(window.holds(point) for outline in result.goal for point in (*outline, outline.mean(axis=0))):
        handles.append(Patch(color=style.GOAL, alpha=0.5, label="goal"))
    return handles
