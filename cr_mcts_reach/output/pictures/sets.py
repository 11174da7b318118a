"""The original set against the interaction-aware one, on the map."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.output.framing import Framing, Limits, Rotation
from cr_mcts_reach.output.pictures import page, style
from cr_mcts_reach.output.pictures.focus import steps_at, views_at
from cr_mcts_reach.output.pictures.notes import headline, notes_on
from cr_mcts_reach.output.pictures.panel import show
from cr_mcts_reach.output.pictures.stage import BOTH, Stage
from cr_mcts_reach.output.pictures.view import covered_by, is_first
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.parameters.checks import require_choice
from cr_mcts_reach.result import ResultData


@type_checked
def plot_sets(
    result: ResultData,
    time: float | None = None,
    *,
    ax: Axes | None = None,
    sets: str | Sequence[str] = BOTH,
    rotate: Rotation = "none",
    margin: float | None = None,
    limits: Limits | None = None,
) -> Axes:
    """Draw the sets, the first corridor and the traffic on the map, at one time.

    By default the map is not turned, so that you can draw on the axes in the scenario's coordinates. To do
    so on a turned map, pass `transform=ax.transMap` to matplotlib.

    Args:
        result: a `Result`, either computed or loaded with its `scenario`.
        time: after the start [s]. By default the horizon.
        ax: the axes to draw on. By default those of a new pyplot figure.
        sets: those to show: "original", "interaction_aware" or, by default, both.
        rotate: "none", "path", or degrees counter-clockwise.
        margin: the room around the action [m].
        limits: x_min, x_max, y_min and y_max [m], in place of a view that fits the action.

    Returns:
        The axes drawn on.

    Raises:
        InputError: for an unknown set, a time beyond the horizon, or a result without its scenario.
    """
    shown, framing = [sets] if isinstance(sets, str) else sets, Framing(rotate, margin, limits)
    for name in shown:
        require_choice("sets", name, BOTH)
    (k,) = steps_at(result, [result.times[-1] - result.times[0] if time is None else time])
    stage = Stage(result)
    (view,) = views_at([stage], [k], framing, original="original" in shown)
    if ax is None:
        width, height = page.panel_size(view, 1, 1)
        ax = page.blank_figure(page.pyplot_figure, width, height + 0.9).subplots()
    seen = show(ax, view, stage.backdrop(view.area()) + stage.moment(k, shown), _title(result, shown, k))
    ax.legend(
        handles=page.handles_of(seen), loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, **page.LEGEND
    )
    return ax


@type_checked
def plot_comparison(
    result: ResultData,
    times: Sequence[float] | None = None,
    *,
    overlay: bool = False,
    axes: Any = None,
    rotate: Rotation = "none",
    margin: float | None = None,
    limits: Limits | None = None,
) -> Any:
    """Draw the original set beside the interaction-aware one, at T times.

    Args:
        result: a `Result`, either computed or loaded with its `scenario`.
        times: 1 to 12 times after the start [s]. By default the thirds of the horizon, or without a plan
            three times that lead up to the failure.
        overlay: draw both sets in the same panel.
        axes: your own 2·T axes, or T for an overlay. By default those of a new pyplot figure.
        rotate: as in `plot_sets`.
        margin: as in `plot_sets`.
        limits: as in `plot_sets`.

    Returns:
        The axes: [2, T] with the original set first, or [1, T] for an overlay. A new figure also has [1, T]
            if the result holds only one of the sets.

    Raises:
        InputError: for a time beyond the horizon, a wrong number of axes, or a result without its scenario.
    """
    return comparison_on(page.pyplot_figure, result, times, overlay, Framing(rotate, margin, limits), axes)


def comparison_on(
    new_figure: page.NewFigure,
    result: ResultData,
    times: Sequence[float] | None,
    overlay: bool,
    framing: Framing,
    axes: Any = None,
) -> Any:
    """`plot_comparison`, which calls `new_figure` unless it is given axes."""
    steps, stage = steps_at(result, times), Stage(result)
    views = views_at([stage], steps, framing, original=True)
    both_exist = bool(result.original and result.interaction_aware)
    cases = [(name,) for name in BOTH] if not overlay and (both_exist or axes is not None) else [BOTH]
    figure = None
    if axes is None:
        figure, axes = page.grid(new_figure, len(cases), len(steps), views[0])
    elif len(axes := page.axes_in(axes)) != len(cases) * len(steps):
        raise InputError(f"this picture needs {len(cases)} × {len(steps)} axes, not {len(axes)}")
    axes = np.reshape(np.array(axes, object), (len(cases), len(steps)))
    backdrop, seen = stage.backdrop(covered_by(views)), []
    for (row, column), ax in np.ndenumerate(axes):
        k, shown = steps[column], cases[row]
        marks, is_new = backdrop + stage.moment(k, shown), row == 0 and is_first(views, column)
        seen += show(ax, views[column], marks, _title(result, shown, k), furnished=is_new)
    if figure is None:
        axes[0, 0].legend(handles=page.handles_of(seen), fontsize=style.SMALL_FONT).set_zorder(style.Z_TEXT)
    else:
        page.caption(figure, headline(result), page.handles_of(seen), notes_on(result))
    return axes


def _title(result: ResultData, shown: Sequence[str], k: int) -> str:
    time = f"{k * result.dt:g} s"
    if len(shown) != 1:
        return time
    # A set that is missing must not pass for an empty one.
    return f"{style.SET_NAMES[shown[0]]}{'' if getattr(result, shown[0]) else ' not computed'}, {time}"
