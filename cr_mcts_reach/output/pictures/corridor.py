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
from cr_mcts_reach.output.pictures.actors import bodies_at, car_along, witness_motion
from cr_mcts_reach.output.pictures.focus import action_at, headings_between
from cr_mcts_reach.output.pictures.lights_over_time import lines_when_crossed, shade_red_phases
from cr_mcts_reach.output.pictures.marks import Mark, body_marks, joined, line_through, within
from cr_mcts_reach.output.pictures.notes import headline, notes_on
from cr_mcts_reach.output.pictures.panel import round_length, show
from cr_mcts_reach.output.pictures.stage import Stage
from cr_mcts_reach.output.pictures.view import Subject, View, covered_by, view_of, views_of
from cr_mcts_reach.poses import positions_of
from cr_mcts_reach.result import V_S_MAX, V_S_MIN, ResultData

_STRIP = 130.0  # [m] of the way in one panel
_MOST_STRIPS = 6
_MOST_SHADES = 300  # steps of a corridor that are drawn on their own
_MOMENTS = 3  # times that are written along the way in each panel, at least
_SPEED_HEIGHT, _BAR_HEIGHT = 1.45, 0.45  # [in]
_GOAL_IN_VIEW = 150.0  # [m] from the start, up to which the goal is shown if it is not reached
_TIME = ListedColormap(colormaps["viridis"](np.linspace(0.9, 0.25, 256)))  # its ends hide goal and line
_MOMENT = style.START._replace(name="", diameter=2.5)
_STANDING = 0.1  # [m] that an obstacle may move in all and still count as standing
_STANDING_OBSTACLE = style.OTHER._replace(name="standing obstacle")
_MOVING = style.OTHER._replace(name="moving road user", z=17, fill="none", edge="#555555", dashes=(2.0, 1.0))
_PATH = style.AHEAD._replace(name="reference path")


def corridor_figure(
    result: ResultData, framing: Framing, solution: Mapping[int, Trajectory] | None = None
) -> Figure:
    """With the trajectories of a `solution` by vehicle, or else with the witnesses.

    A long way is cut into several panels. Each shows the traffic as it is when the ego ends that part.
    """
    stage = Stage(result)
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

    origin, ego = float(result.times[0]), motions[result.planning_problem_id]
    times = np.concatenate([part.times for part in parts]) - origin
    shades = ScalarMappable(Normalize(times.min(), times.max()), _TIME)
    fixed = [
        *lines_when_crossed(stage, ego),
        *stage.caveats(len(result.times) - 1),
        *_corridor_marks(parts, origin, shades),
        *_way_marks(motions, name),
        *_moment_marks(ego, _MOMENTS * len(views)),
        *stage.backdrop(covered_by(views)),
    ]
    seen = []
    for part, view, k in zip(middle, views, ends, strict=True):
        marks = within(_vehicle_marks(stage, motions, k) + fixed, view.area())
        seen += show(part.subplots(), view, marks, f"with the vehicles as they are at {k * result.dt:g} s")
    bar = top.colorbar(shades, cax=top.add_axes((0.35, 0.55, 0.45, 0.2)), orientation="horizontal")
    bar.ax.tick_params(labelsize=style.SMALL_FONT, length=2)
    bar.ax.set_ylabel("corridor at time [s]", fontsize=style.FONT, rotation=0, ha="right", va="center")
    _draw_speeds(speeds := bottom.subplots(), parts, motions, name)
    shade_red_phases(speeds, stage, ego)
    title = f"{result.scenario_id}: the corridor to the goal" if solution else headline(result)
    page.caption(figure, title, page.handles_of(seen), notes_on(result))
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


def _corridor_marks(parts: list[ResultData], origin: float, shades: ScalarMappable) -> list[Mark]:
    """Later steps lie on top, so the colour of a place is the last time at which the corridor holds it."""
    marks = []
    for part in parts:
        steps = part.corridors[0].steps
        size = math.ceil(len(steps) / _MOST_SHADES)
        for group in (steps[first : first + size] for first in range(0, len(steps), size)):
            colour = to_hex(shades.to_rgba(np.array([group[-1].time - origin]))[0])
            look = style.SETS["interaction_aware"]._replace(name="", fill=colour)
            marks.append(Mark(look, joined(outline for step in group for outline in step.polygons)))
    return marks


def _colours(motions: Mapping[int, Trajectory]) -> dict[int, str]:
    return dict(zip(motions, cycle(style.SERIES)))


def _way_marks(motions: Mapping[int, Trajectory], name: str) -> list[Mark]:
    """Each trajectory from its start. Several are told apart by the colours of their starts."""
    marks = []
    for (key, colour), motion in zip(_colours(motions).items(), motions.values(), strict=True):
        points = np.column_stack([motion.x, motion.y])
        start = style.START._replace(name=f"start of {key}", fill=colour, diameter=4.5)
        marks.append(Mark(style.DRIVEN._replace(name=name), line_through(points)))
        marks.append(Mark(start if len(motions) > 1 else style.START, shapely.Point(points[0])))
    return marks


def _moment_marks(ego: Trajectory, count: int) -> list[Mark]:
    """At least `count` round times along the way."""
    time, marks = ego.time - ego.time[0], []
    period, last = round_length(float(time[-1]) / count), np.array([ego.x[0], ego.y[0]])
    for moment in np.arange(period, time[-1] - period / 4, period):
        place: Floats = np.array([np.interp(moment, time, ego.x), np.interp(moment, time, ego.y)])
        if np.hypot(*(place - last)) > ego.length:  # a waiting ego would collect them in one place
            marks.append(Mark(_MOMENT, shapely.Point(last := place), f"{moment:g} s"))
    return marks


def _vehicle_marks(stage: Stage, motions: Mapping[int, Trajectory], k: int) -> list[Mark]:
    """Everyone at step k. Those who move are only outlined, since the corridor was there at other times."""
    result, marks = stage.result, []
    for key, colour in _colours(motions).items():
        if (body := car_along(motions[key], float(result.times[k]))) is not None:
            name = "ego" if len(motions) == 1 else ""
            marks += body_marks(
                body, style.EGO_BODY._replace(name=name, fill=colour, edge="#FFFFFF", width=0.7)
            )
    places = positions_of(stage.traffic.poses)
    standing = set(stage.traffic.ids[np.ptp(places, axis=1).max(axis=1) < _STANDING].tolist())
    for body in bodies_at(stage.traffic, k):
        look = _STANDING_OBSTACLE if body.name in standing else _MOVING
        marks += body_marks(body, look, str(body.name) if body.name in stage.names else "")
    return marks


def _draw_speeds(ax: Axes, parts: Sequence[ResultData], motions: Mapping[int, Trajectory], name: str) -> None:
    colours, origin = _colours(motions), parts[0].times[0]
    for part in parts:
        steps, key = part.corridors[0].steps, part.planning_problem_id
        low = [step.boxes[:, V_S_MIN].min() for step in steps]
        high = [step.boxes[:, V_S_MAX].max() for step in steps]
        ax.fill_between(part.times - origin, low, high, color=colours[key], alpha=0.2, lw=0)
        ax.plot(motions[key].time - origin, motions[key].speed, color=colours[key], lw=1)
    page.label_axes(ax, "time from the start [s]", "speed [m/s]")
    ax.margins(x=0)
    ax.set_title(f"the {name}'s speed, and the corridor's bounds", fontsize=style.FONT, pad=2.5)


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
    seen = show(axes[0, 0], view, marks, "the start")
    title = f"{result.scenario_id}: no solution ({result.reason})" if is_solution else headline(result)
    page.caption(figure, title, page.handles_of(seen), notes_on(result))
    return figure
