"""Pictures of closed-loop drives."""

import re
from collections.abc import Mapping
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.output.pictures import style, view
from cr_mcts_reach.output.pictures.actors import bodies_at, car_at, ego_at, traffic_in, traffic_of
from cr_mcts_reach.output.pictures.animation import animation_figure, save_gif
from cr_mcts_reach.output.pictures.figures import save_figure
from cr_mcts_reach.output.pictures.sets import caption
from cr_mcts_reach.poses import Pose
from cr_mcts_reach.result import ResultData

_CAMERA = np.array([50.0, 28.0])  # [m] half the view that follows the ego
_OTHER, _INFLUENCED = style.CLASSES["non_influence"], style.CLASSES["indirect"]


def _points(motion: Trajectory) -> Floats:
    return np.column_stack([motion.x, motion.y])


def save_drive_animation(
    scenario: Any, trajectories: Mapping[int, Trajectory], ego_id: int, goal: tuple[Floats, ...], path: Path
) -> None:
    """`scenario` holds those who keep to their recordings; `trajectories` overrides it."""
    ego = trajectories[ego_id]
    traffic, points = traffic_of(scenario, ego.time, ()), _points(ego)
    whole = view.window_around([points - _CAMERA, points + _CAMERA])
    figure, ax = animation_figure(view.Window(*-_CAMERA, *_CAMERA))
    view.draw_road(ax, scenario, whole, goal)
    view.look_at(ax, view.Window(*points[0] - _CAMERA, *points[0] + _CAMERA))
    view.draw_scale(ax)
    names = {style.EGO: "ego", _OTHER: "as recorded"} | (
        {_INFLUENCED: "steered or slowed"} if len(trajectories) > 1 else {}
    )
    names |= {style.GOAL: "goal"} if goal else {}
    caption(figure, str(scenario.scenario_id), [Patch(color=c, label=name) for c, name in names.items()])

    def draw(k: int) -> list[Artist]:
        view.look_at(ax, view.Window(*points[k] - _CAMERA, *points[k] + _CAMERA))
        bodies = {body.name: (body, _OTHER) for body in bodies_at(traffic, k) if not body.assumed}
        for name, motion in trajectories.items():
            if motion.time[0] <= ego.time[k] + 1e-9:
                bodies.pop(name, None)
            for i in np.flatnonzero(np.isclose(motion.time, ego.time[k])):
                pose = Pose(motion.x[i], motion.y[i], motion.orientation[i], motion.speed[i])
                body = car_at(None if name == ego_id else name, pose, motion.length, motion.width)
                bodies[name] = (body, style.EGO if name == ego_id else _INFLUENCED)
        trail = ax.plot(*points[: k + 1].T, color=style.EGO, lw=1, zorder=style.Z_SET)
        return [*trail, *view.draw_lights(ax, scenario, ego.time[k]), *view.draw_bodies(ax, bodies.values())]

    save_gif(figure, ego.time, draw, path)


def save_planner_comparison(
    scenario: Any, runs: Mapping[str, tuple[ResultData, Trajectory]], path: Path
) -> None:
    """Each planner's drive and last corridor step on the map, above its speed."""
    first = next(iter(runs.values()))[0]
    corridors = {name: r.corridors[0].steps[-1].polygons if r.ok else [] for name, (r, _) in runs.items()}
    parts = [_points(motion) for _, motion in runs.values()] + [p for own in corridors.values() for p in own]
    window = view.window_around(parts)
    height = min(9 / window.aspect, 6)
    figure = Figure(figsize=(9, height + 3.4), layout="constrained")
    above, speed = figure.subplots(2, height_ratios=(height, 2))
    view.draw_road(above, scenario, window, first.goal)
    view.draw_scale(above)
    traffic = traffic_in(first)
    partners = {key for result, _ in runs.values() for key in result.partners}
    recorded = [
        (body, _OTHER) for body in bodies_at(traffic, len(first.times) - 1) if body.name not in partners
    ]
    view.draw_bodies(above, [*recorded, (ego_at(first, 0), style.EGO)])
    for (result, _), colour in zip(runs.values(), cycle(style.SERIES)):
        view.draw_bodies(above, [(ego_at(one, -1, key), colour) for key, one in result.partners.items()])
    for i, (name, (_, motion)) in enumerate(runs.items()):
        # Once the colours repeat, each comes with other dashes than before.
        lap, place = divmod(i, len(style.SERIES))
        colour, dashes = style.SERIES[place], style.DASHES[(place + lap) % len(style.DASHES)]
        label = re.sub("^_", " _", name.replace("$", r"\$"))  # matplotlib hides _names and typesets $math$
        line: dict[str, Any] = {"color": colour, "ls": dashes, "lw": 1.5, "zorder": style.Z_LINE}
        view.fill(above, corridors[name], colour, style.Z_SET, 0.25)
        above.plot(motion.x, motion.y, marker="o", markevery=[-1], ms=4, **line)
        speed.plot(motion.time - motion.time[0], motion.speed, label=label, **line)
    horizon = first.times[-1] - first.times[0]
    above.set_title(
        f"the ego's whole drives; its corridors and all other vehicles at {horizon:g} s",
        fontsize=style.FONT + 1,
    )
    speed.set(xlabel="time from the start [s]", ylabel="speed [m/s]")
    speed.grid(color="0.9", lw=0.5)
    caption(figure, first.scenario_id, speed.get_legend_handles_labels()[0])
    save_figure(figure, path)
