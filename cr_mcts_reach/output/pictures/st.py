"""The s-t diagram, above speed and the acceleration intervals: why this maneuver was chosen."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from shapely.plotting import patch_from_polygon

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.output.pictures import style, view
from cr_mcts_reach.output.pictures.actors import traffic_in
from cr_mcts_reach.output.pictures.sets import (
    NewFigure,
    axes_in,
    caption,
    class_of,
    headline,
    pyplot_figure,
    way_ahead,
)
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.result import D_MAX, D_MIN, S_MAX, S_MIN, V_S_MAX, V_S_MIN, ResultData, Step
from cr_mcts_reach.scene.footprints import footprints_of
from cr_mcts_reach.scene.sides import row_steps
from cr_mcts_reach.scene.traffic import pieces_of

_MARGIN = 8.0  # [m] of s beyond the sets


@type_checked
def plot_st(result: ResultData, *, axes: Any = None) -> Any:
    """Draw position, speed and acceleration along the path over time, with the obstacles in the ego's line.

    Args:
        result: computed, or loaded with its `scenario`.
        axes: your own three axes. By default those of a new pyplot figure.

    Returns:
        [3] the axes of position [m], speed [m/s] and acceleration [m/s²].

    Raises:
        InputError: for a wrong number of axes, or a result without its scenario.
    """
    return st_on(pyplot_figure, result, axes)


def st_on(new_figure: NewFigure, result: ResultData, axes: Any = None) -> Any:
    """`plot_st`, which calls `new_figure` unless it is given axes."""
    if axes is not None and len(axes := axes_in(axes)) != 3:
        raise InputError(f"this picture needs 3 axes, not {len(axes)}")
    ((start_s, start_d),) = result.frame.to_curvilinear(result.start.position, _first_range(result))
    witness, time = result.witness, result.times - result.times[0]
    d = np.full(len(time), start_d) if witness is None else witness.d
    bands, figure = _obstacle_bands(result, d), None
    if axes is None:
        figure = new_figure(figsize=(7.5, 7.5), layout="constrained")
        axes = figure.subplots(3, sharex=True, height_ratios=(3, 1.2, 1.2))
    position, speed, acceleration = axes = np.ravel(axes)

    limits = _draw_sets(position, speed, result, start_s, d)
    classes = _draw_obstacles(position, result, bands, start_s, limits)
    _draw_plan(axes, result, start_s)
    position.set(ylim=limits, ylabel="s from the start [m]")
    speed.set(ylabel="speed [m/s]")
    acceleration.set(ylabel="acceleration [m/s²]", xlabel="time from the start [s]")
    for ax in axes:
        ax.set_xlim(time[0], time[-1])
        ax.grid(color="0.9", lw=0.5)
        ax.set_axisbelow(True)
    handles = position.get_legend_handles_labels()[0] + speed.get_legend_handles_labels()[0]
    if not result.original:  # else the band of the limits is that set's
        handles.append(Patch(color=style.ORIGINAL, alpha=0.5, label="the ego's limits"))
    handles += [
        Patch(color=c, label=style.class_name(name)) for name, c in style.CLASSES.items() if name in classes
    ]
    if figure is None:
        position.legend(handles=handles, fontsize=style.FONT - 1)
    else:
        caption(figure, headline(result), handles)
    return axes


def _draw_sets(
    position: Axes, speed: Axes, result: ResultData, start_s: float, d: Floats
) -> tuple[float, float]:
    """Draw both sets at the [N + 1] offsets `d`. Returns the range of s from the start [m] to show."""
    time = result.times - result.times[0]
    extents = [start_s + np.array([0.0, 0.0 if result.ok or result.original else way_ahead(result)])]
    for z, (name, colour) in enumerate(style.SET_COLOURS.items()):
        if steps := getattr(result, name):
            ranges = [_in_line(step, offset, result.ego_width) for step, offset in zip(steps, d, strict=True)]
            extents += [part.ravel() for part in ranges]
            _draw_band(position, time, [part - start_s for part in ranges], colour, 0.5 + 0.3 * z)
            _draw_band(speed, time, [s.boxes[:, [V_S_MIN, V_S_MAX]] for s in steps], colour, 0.5 + 0.3 * z)
            position.fill([], [], color=colour, alpha=0.7, label=style.SET_NAMES[name])
    every = np.concatenate(extents) - start_s
    return every.min() - _MARGIN, every.max() + _MARGIN


def _draw_obstacles(
    ax: Axes, result: ResultData, bands: dict[int, list[Floats]], start_s: float, limits: tuple[float, float]
) -> set[str]:
    """Draw the bands that come within the limits. Returns their vehicle classes, for the legend."""
    time = result.times - result.times[0]
    classes = set()
    for obstacle, ranges in bands.items():
        own = [part - start_s for part in ranges]
        seen = [k for k, part in enumerate(own) if len(part) and limits[0] < part.mean() < limits[1]]
        if seen:
            classes.add(class_of(result, obstacle))
            _draw_band(ax, time, own, style.CLASSES[class_of(result, obstacle)], 0.9)
            k = seen[len(seen) // 2]
            view.label(ax, str(obstacle), (time[k], own[k].mean()), above=False)
    return classes


def _draw_plan(axes: Any, result: ResultData, start_s: float) -> None:
    """Draw the desired speed, the witness, the intervals and the ego's limits."""
    position, speed, acceleration = axes
    witness, time = result.witness, result.times - result.times[0]
    speed.axhline(result.desired_speed, color=style.EGO, ls="--", lw=1, label="desired speed")
    if witness is not None:
        line: dict[str, Any] = {"color": style.WITNESS, "lw": 1.2, "zorder": style.Z_LINE}
        position.plot(time, witness.s - start_s, label="witness", **line)
        speed.plot(time, witness.v_s, **line)
        low, high = result.intervals.T
        acceleration.stairs(high, time, baseline=low, fill=True, color=style.AWARE, alpha=0.8, zorder=2)
        acceleration.stairs(np.diff(witness.v_s) / result.dt, time, baseline=None, **line)
    ego = result.parameters.get("ego", {})
    acceleration.axhspan(ego.get("a_min", -6), ego.get("a_max", 7), color=style.ORIGINAL, alpha=0.5, lw=0)


def _first_range(result: ResultData) -> tuple[float, float] | None:
    """The range of s [m] in which to look for the start, if a set shows it."""
    boxes = (result.interaction_aware or result.original or [None])[0]
    return (
        None
        if boxes is None or not len(boxes.boxes)
        else (boxes.boxes[0, S_MIN] - 1, boxes.boxes[0, S_MAX] + 1)
    )


def _in_line(step: Step, d: float, width: float) -> Floats:
    """[n, 2] the ranges of s that the set covers at the offset `d`, where the obstacles are drawn too."""
    boxes = step.boxes
    return boxes[(boxes[:, D_MIN] <= d + width / 8) & (boxes[:, D_MAX] >= d - width / 8)][:, [S_MIN, S_MAX]]


def _obstacle_bands(result: ResultData, d: Floats) -> dict[int, list[Floats]]:
    """Per obstacle and step, the [n, 2] ranges of s that it covers in the ego's line."""
    traffic = traffic_in(result, partners=True)
    rows = {obstacle: row for row, obstacle in enumerate(traffic.ids.tolist())}
    reactions = [
        (outline, rows[obstacle], k)
        for obstacle, outlines in result.reactions.items()
        for k, outline in enumerate(outlines)
        if outline is not None and obstacle in rows
    ]
    pieces = traffic.pieces
    if reactions:
        outlines, owners, when = map(list, zip(*reactions, strict=True))
        pieces = pieces.where(~np.isin(pieces.owner, owners)).plus(pieces_of(outlines, owners, when))
    window = np.tile([0, len(result.frame.table) - 1], (len(d), 1))
    half = result.ego_width / 2
    band = (float(d.min() - half), float(d.max() + half))
    found = footprints_of(result.frame.table, window, band, pieces, traffic.poses)
    boxes, owner, steps = found.boxes, found.boxes["owner"], row_steps(found)
    lined = (boxes["d_low"] < d[steps] + half) & (boxes["d_high"] > d[steps] - half)
    ranges = np.column_stack([boxes["s_low"], boxes["s_high"]])
    return {
        int(traffic.ids[row]): [ranges[lined & (owner == row) & (steps == k)] for k in range(len(d))]
        for row in np.unique(owner[lined])
    }


def _merged(ranges: Floats) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for low, high in ranges[np.argsort(ranges[:, 0])].tolist():
        if merged and low <= merged[-1][1] + 0.25:
            merged[-1] = (merged[-1][0], max(merged[-1][1], high))
        else:
            merged.append((low, high))
    return merged


def _draw_band(ax: Axes, time: Floats, ranges: list[Floats], colour: str, opacity: float) -> None:
    """Fill the area that each step's [n, 2] ranges cover over time.

    Each range is joined to the nearest one of the step before and of the step after.
    """
    steps, quads = [_merged(part) for part in ranges], []
    for k, own in enumerate(steps):
        for (low, high), j in ((pair, j) for pair in own for j in (k - 1, k + 1) if 0 <= j < len(steps)):
            other = min(steps[j], key=lambda pair: max(pair[0] - high, low - pair[1]), default=(low, high))
            until = time[j] if steps[j] else (time[k] + time[j]) / 2
            if len(own) < len(steps[j]):
                continue
            if len(own) > len(steps[j]) > 0:  # a fork: this branch must not cover the gap beside it
                other = (max(other[0], low - (high - low)), min(other[1], high + (high - low)))
            quads.append([(time[k], low), (time[k], high), (until, other[1]), (until, other[0])])
    whole = shapely.union_all(shapely.make_valid([shapely.Polygon(quad) for quad in quads]))
    for part in shapely.get_parts(whole):
        if part.area > 0:
            ax.add_patch(patch_from_polygon(part, facecolor=colour, alpha=opacity, linewidth=0))
    ax.autoscale_view()
