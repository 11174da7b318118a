"""The picture of a solution: its corridors coloured by time, and its speed within their bounds."""

import textwrap
from collections.abc import Mapping
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cr_mcts_reach.errors import printable
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.output.pictures import style, view
from cr_mcts_reach.output.pictures.actors import Body, bodies_at, car_at, ego_at, traffic_in
from cr_mcts_reach.output.pictures.figures import save_figure
from cr_mcts_reach.output.pictures.sets import caption
from cr_mcts_reach.poses import Pose
from cr_mcts_reach.result import V_S_MAX, V_S_MIN, ResultData

_WIDTH = 9.0  # [in]
_OTHER = style.CLASSES["non_influence"]
_GOAL_IN_VIEW = 150.0  # [m] from the start, up to which the goal is shown if it is not reached


def save_solution_picture(result: ResultData, trajectories: Mapping[int, Trajectory], path: Path) -> None:
    """Vehicles are drawn as they are when the ego arrives, or at the start if it does not."""
    parts = [part for part in (result, *result.partners.values()) if part.ok]
    start = result.start.position
    points = [start[None], *(np.column_stack([motion.x, motion.y]) for motion in trajectories.values())]
    if not result.ok:
        points += [goal[np.hypot(*(goal - start).T) < _GOAL_IN_VIEW] for goal in result.goal]
        points.append(start + 20.0 * np.array([[-1, -1], [1, 1]]))
    window = view.window_around(points)
    height = min(_WIDTH / window.aspect, 6)
    figure = Figure(figsize=(_WIDTH, height + 1.2 + 2.2 * result.ok), layout="constrained")
    above, *below = figure.subplots(1 + result.ok, squeeze=False, height_ratios=(height, 2)[: 1 + result.ok])[
        :, 0
    ]
    goals = [goal for part in parts or [result] for goal in part.goal]
    view.draw_road(above, result.scenario, window, goals)
    view.fill(above, goals, style.GOAL, style.Z_SET + 1, 0.0, lw=1.5)  # the corridor covers the goal
    view.draw_scale(above)

    k = len(result.times) - 1 if result.ok else 0
    now = float(result.times[k])
    others = [(body, _OTHER) for body in bodies_at(traffic_in(result), k) if not body.assumed]
    view.draw_lights(above, result.scenario, now)
    legend: list[Artist] = [Patch(color=style.EGO, label="ego"), Patch(color=_OTHER, label="others")]
    legend += [Patch(color=style.GOAL, label="goal")] if result.goal else []
    if result.ok:
        _draw_corridors(figure, above, parts)
        _draw_speeds(below[0], parts, trajectories)
        others += _draw_solutions(above, trajectories, now)
        legend.append(Line2D([], [], color=style.WITNESS, marker="o", markevery=[0], ms=4, label="solution"))
        title = f"the corridor to the goal, with all vehicles as they are at {now:g} s"
    else:
        others.append((ego_at(result, 0), style.EGO))
        title = textwrap.fill(printable(f"no solution: {result.reason}"), 110)
    view.draw_bodies(above, others)
    above.set_title(title, fontsize=style.FONT + 1, parse_math=False)
    caption(figure, result.scenario_id, legend)
    save_figure(figure, path)


def _draw_corridors(figure: Figure, ax: Axes, parts: list[ResultData]) -> None:
    steps = sorted((step for part in parts for step in part.corridors[0].steps), key=lambda step: step.time)
    shapes = PolyCollection(
        [polygon for step in steps for polygon in step.polygons],
        array=[step.time for step in steps for _ in step.polygons],
        norm=Normalize(steps[0].time, steps[-1].time),
        cmap=LinearSegmentedColormap.from_list("time", style.TIME),
        lw=0,
        zorder=style.Z_SET,
    )
    ax.add_collection(shapes, autolim=False)
    figure.colorbar(shapes, cax=ax.inset_axes((1.015, 0.0, 0.02, 1.0)), label="time of the corridor [s]")


def _draw_solutions(ax: Axes, trajectories: Mapping[int, Trajectory], now: float) -> list[tuple[Body, str]]:
    """Draws each line from its start, and returns the bodies of those who are under way at `now` [s]."""
    bodies = []
    for (key, motion), colour in zip(trajectories.items(), cycle(style.SERIES)):
        ax.plot(
            motion.x, motion.y, "-o", color=style.WITNESS, markevery=[0], ms=4, lw=1, zorder=style.Z_SET + 1
        )
        for i in np.flatnonzero(np.isclose(motion.time, now)):
            pose = Pose(motion.x[i], motion.y[i], motion.orientation[i], 1.0)
            bodies.append(
                (car_at(key if len(trajectories) > 1 else None, pose, motion.length, motion.width), colour)
            )
    return bodies


def _draw_speeds(ax: Axes, parts: list[ResultData], trajectories: Mapping[int, Trajectory]) -> None:
    for part, colour in zip(parts, cycle(style.SERIES)):
        steps, motion = part.corridors[0].steps, trajectories[part.planning_problem_id]
        low, high = np.transpose(
            [(step.boxes[:, V_S_MIN].min(), step.boxes[:, V_S_MAX].max()) for step in steps]
        )
        ax.fill_between(part.times, low, high, color=colour, alpha=0.2, lw=0)
        ax.plot(motion.time, motion.speed, color=colour)
    ax.set(xlabel="time [s]", ylabel="speed [m/s]")
    ax.set_title("the solution's speed, and the corridor's bounds along the path", fontsize=style.FONT + 1)
    ax.grid(color="0.9", lw=0.5)
