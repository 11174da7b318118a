"""The whole first corridor in the colours of time, with the trajectory inside it and its speed."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle, pairwise

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, to_hex
from matplotlib.figure import Figure

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.output.framing import Framing
from cr_mcts_reach.output.pictures import page, style
from cr_mcts_reach.output.pictures.actors import car_along, witness_motion
from cr_mcts_reach.output.pictures.focus import action_at, headings_between
from cr_mcts_reach.output.pictures.marks import Mark, body_marks, joined, line_through
from cr_mcts_reach.output.pictures.panel import round_length, show
from cr_mcts_reach.output.pictures.stage import Stage
from cr_mcts_reach.output.pictures.view import Subject, View, covered_by, view_of, views_of
from cr_mcts_reach.result import V_S_MAX, V_S_MIN, ResultData

_STRIP = 130.0  # [m] of the way in one panel
_MOST_STRIPS = 6
_MOST_SHADES = 300  # steps of a corridor that are drawn on their own
_MOMENTS = 3  # times that are written along the way in each panel, at least
_SPEED_HEIGHT, _BAR_HEIGHT = 1.45, 0.45  # [in]
_GOAL_IN_VIEW = 150.0  # [m] from the start, up to which the goal is shown if it is not reached
_TIME = ListedColormap(colormaps["viridis"](np.linspace(0.9, 0.25, 256)))  # its ends hide goal and line
_MOMENT = style.START._replace(name="", diameter=2.5)
_PATH = style.AHEAD._replace(name="reference path")


def corridor_figure(
    result: ResultData, framing: Framing, solution: Mapping[int, Trajectory] | None = None
) -> Figure:
    """With the trajectories of a `solution` by vehicle, or else with the witnesses.

    A long way is cut into several panels. Each shows the traffic as it is when the ego ends that part.
    """
    stage = Stage(result, by_class=False)
    if not result.ok:
        return _blocked_figure(stage, framing, solution is not None)
    parts = [part for part in (result, *result.partners.values()) if part.ok]
    motions = solution or {part.planning_problem_id: witness_motion(part) for part in parts}
    name = "solution" if solution else "witness"
    ends, views = _strips(stage, parts, framing)
    width, height = page.panel_size(views[0], len(views), 1)
    heights = [_BAR_HEIGHT, *[height + page.HEADING] * len(views), _SPEED_HEIGHT]
    figure = page.blank_figure(Figure, max(width + page.GAP, 5.5), sum(heights))
    top, *middle, bottom = page.rows_of(figure, heights)

    times = np.concatenate([part.times for part in parts])
    shades = ScalarMappable(Normalize(times.min(), times.max()), _TIME)
    fixed = stage.backdrop(covered_by(views)) + _corridor_marks(parts, shades)
    fixed += _way_marks(motions, result.planning_problem_id, name, _MOMENTS * len(views))
    seen = []
    for part, view, k in zip(middle, views, ends, strict=True):
        now = float(result.times[k])
        marks = _vehicle_marks(motions, result.planning_problem_id, now) + stage.surroundings(k) + fixed
        seen += show(part.subplots(), view, marks, f"vehicles and lights at {now:g} s")
    bar = top.colorbar(shades, cax=top.add_axes((0.35, 0.55, 0.45, 0.2)), orientation="horizontal")
    bar.ax.tick_params(labelsize=style.SMALL_FONT, length=2)
    bar.ax.set_ylabel("corridor at time [s]", fontsize=style.FONT, rotation=0, ha="right", va="center")
    _draw_speeds(bottom.subplots(), parts, motions, name)
    title = f"{result.scenario_id}: the corridor to the goal" if solution else page.headline(result)
    page.caption(figure, title, page.handles_of(seen), page.warnings_of(result))
    return figure


def _strips(stage: Stage, parts: list[ResultData], framing: Framing) -> tuple[list[int], list[View]]:
    """The step at which each panel's part of the way ends, and its view."""
    result, s = stage.result, stage.course[:, 0]
    whole = framing.limits is not None or len(parts) > 1
    count = 1 if whole else min(math.ceil(np.ptp(s) / _STRIP + 1e-9), _MOST_STRIPS)
    cuts = np.searchsorted(s, np.linspace(s[0], s[-1], count + 1)[1:-1]).tolist()
    spans, subjects = list(pairwise([0, *cuts, len(s) - 1])), []
    for first, last in spans:
        points = [*stage.ego(first).outlines, *action_at(stage, last)]
        for part in parts:
            steps = part.corridors[0].steps[first : last + 1 if part is result else None]
            points += [outline for step in steps for outline in step.polygons]
        subjects.append(Subject(np.vstack(points), headings_between(stage, first, last)))
    return [last for _, last in spans], views_of(subjects, framing)


def _corridor_marks(parts: list[ResultData], shades: ScalarMappable) -> list[Mark]:
    """Later steps lie on top, so the colour of a place is the last time at which the corridor holds it."""
    marks = []
    for part in parts:
        steps = part.corridors[0].steps
        size = math.ceil(len(steps) / _MOST_SHADES)
        for group in (steps[first : first + size] for first in range(0, len(steps), size)):
            colour = to_hex(shades.to_rgba(np.array([group[-1].time]))[0])
            look = style.SETS["interaction_aware"]._replace(name="", fill=colour, opacity=1.0)
            marks.append(Mark(look, joined(outline for step in group for outline in step.polygons)))
    return marks


def _way_marks(motions: Mapping[int, Trajectory], ego_id: int, name: str, moments: int) -> list[Mark]:
    """Each trajectory from its start, and round times along the ego's."""
    marks = []
    for motion in motions.values():
        points = np.column_stack([motion.x, motion.y])
        marks.append(Mark(style.DRIVEN._replace(name=name), line_through(points)))
        marks.append(Mark(style.START, shapely.Point(points[0])))
    ego = motions[ego_id]
    period, last = round_length(float(np.ptp(ego.time)) / moments), np.array([ego.x[0], ego.y[0]])
    for time in period * np.arange(math.floor(ego.time[0] / period) + 1, ego.time[-1] / period - 1e-6):
        place: Floats = np.array([np.interp(time, ego.time, ego.x), np.interp(time, ego.time, ego.y)])
        if np.hypot(*(place - last)) > ego.length:  # a waiting ego would collect them in one place
            marks.append(Mark(_MOMENT, shapely.Point(last := place), f"{time:g} s"))
    return marks


def _vehicle_marks(motions: Mapping[int, Trajectory], ego_id: int, now: float) -> list[Mark]:
    """The steered vehicles that are under way at `now` [s]."""
    marks = []
    for (key, motion), colour in zip(motions.items(), cycle(style.SERIES)):
        name = "ego" if key == ego_id else f"car {key}"
        if (body := car_along(motion, now)) is not None:
            marks += body_marks(
                body, style.EGO_BODY._replace(name=name, fill=colour, edge="#FFFFFF", width=0.7)
            )
    return marks


def _draw_speeds(ax: Axes, parts: Sequence[ResultData], motions: Mapping[int, Trajectory], name: str) -> None:
    colours = dict(zip(motions, cycle(style.SERIES)))
    for part in parts:
        steps, key = part.corridors[0].steps, part.planning_problem_id
        low = [step.boxes[:, V_S_MIN].min() for step in steps]
        high = [step.boxes[:, V_S_MAX].max() for step in steps]
        ax.fill_between(part.times, low, high, color=colours[key], alpha=0.2, lw=0)
        ax.plot(motions[key].time, motions[key].speed, color=colours[key], lw=1)
    page.label_axes(ax, "time [s]", "speed [m/s]")
    ax.margins(x=0)
    ax.set_title(f"the {name}'s speed, within the corridor's bounds", fontsize=style.FONT, pad=2.5)


def _blocked_figure(stage: Stage, framing: Framing, is_solution: bool) -> Figure:
    """The start, the goal and whoever is blamed."""
    result, (s, _) = stage.result, stage.course[0]
    points = action_at(stage, 0)
    points += [goal[np.hypot(*(goal - result.start.position).T) < _GOAL_IN_VIEW] for goal in result.goal]
    path = result.frame.points[result.frame.stations(s) :]
    subject = Subject(np.vstack([*points, path[:40]]), headings_between(stage, 0, len(result.times) - 1))
    view = view_of(subject, framing)
    figure, axes = page.grid(Figure, 1, 1, view)
    marks = [*stage.backdrop(view.area()), *stage.moment(0, ()), Mark(_PATH, line_through(path))]
    seen = show(axes[0, 0], view, marks, f"the start, at {result.times[0]:g} s")
    title = f"{result.scenario_id}: no solution ({result.reason})" if is_solution else page.headline(result)
    page.caption(figure, title, page.handles_of(seen), page.warnings_of(result))
    return figure
