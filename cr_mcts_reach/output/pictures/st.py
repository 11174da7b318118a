"""The s-t diagram, above speed and the acceleration intervals: why this maneuver was chosen."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from shapely.plotting import patch_from_polygon

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.output.pictures import page, style
from cr_mcts_reach.output.pictures.actors import acceleration_limits, start_on_path, traffic_in
from cr_mcts_reach.output.pictures.lights_over_time import ego_lines, phases_of
from cr_mcts_reach.output.pictures.notes import headline, notes_on
from cr_mcts_reach.output.pictures.panel import stroke_of, written
from cr_mcts_reach.output.pictures.stage import Stage
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.result import D_MAX, D_MIN, S_MAX, S_MIN, V_S_MAX, V_S_MIN, ResultData, Step
from cr_mcts_reach.scene.footprints import footprints_of
from cr_mcts_reach.scene.sides import row_steps
from cr_mcts_reach.scene.traffic import pieces_of

_MARGIN = 8.0  # [m] of s beyond the sets
_FARTHEST = 150.0  # [m] of s that are shown without a set
_SIZE = (5.5, 5.2)  # [in]
_LABEL_ROOM = np.array([0.08, 0.05])  # the shares of the diagram's width and height that a label takes


@type_checked
def plot_st(result: ResultData, *, axes: Any = None) -> Any:
    """Draw position, speed and acceleration along the path over time, with the obstacles in the ego's line.

    Args:
        result: a `Result`, either computed or loaded with its `scenario`.
        axes: your own three axes. By default those of a new pyplot figure.

    Returns:
        [3] the axes of position [m], speed [m/s] and acceleration [m/s²].

    Raises:
        InputError: for a wrong number of axes, or a result without its scenario.
    """
    return st_on(page.pyplot_figure, result, axes)


def st_on(new_figure: page.NewFigure, result: ResultData, axes: Any = None) -> Any:
    """`plot_st`, which calls `new_figure` unless it is given axes."""
    if axes is not None and len(axes := page.axes_in(axes)) != 3:
        raise InputError(f"this picture needs 3 axes, not {len(axes)}")
    stage, start_s, figure = Stage(result), start_on_path(result)[0], None
    d = stage.course[:, 1]
    if axes is None:
        figure = page.blank_figure(new_figure, *_SIZE)
        axes = figure.subplots(3, sharex=True, height_ratios=(3, 1.2, 1.2))
    position, speed, acceleration = axes = np.ravel(axes)

    limits = _draw_sets(position, speed, result, start_s, d)
    others = _draw_obstacles(position, stage, _obstacle_bands(stage, d), start_s, limits)
    lines = _draw_stop_lines(position, stage, start_s, limits)
    _draw_plan(axes, result, start_s)
    position.set_ylim(limits)
    page.label_axes(position, "", "s from the start [m]")
    page.label_axes(speed, "", "speed [m/s]")
    page.label_axes(acceleration, "time from the start [s]", "acceleration [m/s²]")
    for ax in axes:
        ax.set_xlim(0.0, np.ptp(result.times))
    handles = position.get_legend_handles_labels()[0] + speed.get_legend_handles_labels()[0]
    if not result.original:  # else the band of the limits is that set's
        handles.append(Patch(color=style.ORIGINAL, alpha=0.5, label="the ego's limits"))
    handles += [*others, *lines]
    if figure is None:
        position.legend(handles=handles, fontsize=style.SMALL_FONT)
    else:
        page.caption(figure, headline(result), handles, notes_on(result))
    return axes


def _draw_sets(
    position: Axes, speed: Axes, result: ResultData, start_s: float, d: Floats
) -> tuple[float, float]:
    """Draw both sets at the [N + 1] offsets `d`. Returns the range of s from the start [m] to show."""
    time = result.times - result.times[0]
    coasting = 0.0 if result.ok else min(result.start.speed * time[-1] + _MARGIN, _FARTHEST)
    extents = [start_s + np.array([0.0, coasting])]  # without a plan, what blocks the ego must be seen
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
    ax: Axes, stage: Stage, bands: dict[int, list[Floats]], start_s: float, limits: tuple[float, float]
) -> list[Patch]:
    """Draw the bands that come within the limits. Returns the legend's entries for them."""
    time = stage.result.times - stage.result.times[0]
    looks, taken = set(), np.empty((0, 2))
    room = _LABEL_ROOM * (time[-1], limits[1] - limits[0])
    for obstacle in sorted(bands, key=lambda key: key not in stage.names):
        own = [part - start_s for part in bands[obstacle]]
        seen = [k for k, part in enumerate(own) if len(part) and limits[0] < part.mean() < limits[1]]
        if seen:
            looks.add(look := stage.look_of(obstacle))
            _draw_band(ax, time, own, look.fill, 0.9)
        for _, k in sorted(enumerate(seen), key=lambda entry: abs(entry[0] - len(seen) // 2)):
            place = np.array([np.clip(time[k], room[0] / 2, time[-1] - room[0] / 2), own[k].mean()])
            if (np.abs(taken - place) > room).any(axis=1).all():  # the free place nearest the band's middle
                written(ax, str(obstacle), *place)
                taken = np.vstack([taken, place])
                break
    return [
        Patch(color=look.fill, label=look.name)
        for look in (style.BLOCKER, *style.VEHICLES.values())
        if look in looks
    ]


def _draw_stop_lines(ax: Axes, stage: Stage, start_s: float, limits: tuple[float, float]) -> list[Line2D]:
    """Draw the ego's stop lines, and the map's end if it is in the way. Returns the legend's entries."""
    result, looks = stage.result, set()
    time = result.times - result.times[0]
    for s, line in ego_lines(stage):
        if limits[0] < (ahead := s - start_s) < limits[1]:
            for look, first, last in phases_of(stage, line):
                ax.plot(
                    time[[first, last]], [ahead] * 2, solid_capstyle="butt", zorder=look.z, **stroke_of(look)
                )
                looks.add(look)
    if (end := stage.obstruction.map_end) is not None and end < limits[1]:
        looks.add(wall := style.WALL._replace(name="end of the map"))
        ax.axhline(end, **stroke_of(wall))
    return [Line2D([], [], label=look.name, **stroke_of(look)) for look in sorted(looks)]


def _draw_plan(axes: Any, result: ResultData, start_s: float) -> None:
    """Draw the desired speed, the witness, the intervals and the ego's limits."""
    position, speed, acceleration = axes
    witness, time = result.witness, result.times - result.times[0]
    speed.axhline(result.desired_speed, color=style.EGO, ls="--", lw=1, label="desired speed")
    if witness is not None:
        line: dict[str, Any] = {"color": style.WITNESS, "lw": 1.2, "zorder": style.DRIVEN.z}
        position.plot(time, witness.s - start_s, label="witness", **line)
        speed.plot(time, witness.v_s, **line)
        low, high = result.intervals.T
        acceleration.stairs(high, time, baseline=low, fill=True, color=style.AWARE, alpha=0.8, zorder=2)
        acceleration.stairs(np.diff(witness.v_s) / result.dt, time, baseline=None, **line)
    acceleration.axhspan(*acceleration_limits(result), color=style.ORIGINAL, alpha=0.5, lw=0)


def _in_line(step: Step, d: float, width: float) -> Floats:
    """[n, 2] the ranges of s that the set covers at the offset `d`, where the obstacles are drawn too."""
    boxes = step.boxes
    return boxes[(boxes[:, D_MIN] <= d + width / 8) & (boxes[:, D_MAX] >= d - width / 8)][:, [S_MIN, S_MAX]]


def _obstacle_bands(stage: Stage, d: Floats) -> dict[int, list[Floats]]:
    """Per obstacle and step, the [n, 2] ranges of s that it covers in the ego's line."""
    result = stage.result
    traffic = traffic_in(result, partners=True) if result.partners else stage.traffic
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
