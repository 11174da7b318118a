"""Pictures of closed-loop drives."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.figure import Figure

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.output.framing import Framing
from cr_mcts_reach.output.pictures import page, style
from cr_mcts_reach.output.pictures.actors import Body, bodies_at, car_along, ego_at, traffic_of
from cr_mcts_reach.output.pictures.animation import Frame, frames_over, save_gif
from cr_mcts_reach.output.pictures.figures import save_figure
from cr_mcts_reach.output.pictures.focus import headings_between
from cr_mcts_reach.output.pictures.marks import Mark, body_marks, joined, line_through
from cr_mcts_reach.output.pictures.panel import show, stroke_of
from cr_mcts_reach.output.pictures.road import goal_marks, road_marks
from cr_mcts_reach.output.pictures.stage import Stage
from cr_mcts_reach.output.pictures.stop_lines import stop_lines_of, stop_marks
from cr_mcts_reach.output.pictures.view import Subject, View, covered_by, view_of
from cr_mcts_reach.result import ResultData
from cr_mcts_reach.scene.shapes import turned

_CAMERA = np.array([100.0, 44.0])  # [m] the view that follows the ego
_LOOKING_AHEAD = 30.0  # [m] beyond the drive, within which a stop line is the ego's
_SPEED_HEIGHT = 1.5  # [in]
_RECORDED = style.OTHER._replace(name="as recorded")
_SIMULATED = style.OTHER._replace(name="other traffic")
_INFLUENCED = style.VEHICLES["indirect"]._replace(name="steered or slowed")
_TRAIL = style.DRIVEN._replace(name="", edge=style.EGO, width=1.0)


def _points(motion: Trajectory) -> Floats:
    return np.column_stack([motion.x, motion.y])


def save_drive_animation(
    scenario: Any,
    trajectories: Mapping[int, Trajectory],
    ego_id: int,
    route: Sequence[int],
    goal: tuple[Floats, ...],
    path: Path,
    *,
    recorded: bool = True,
) -> None:
    """`scenario` holds the other traffic, `recorded` or simulated; `trajectories` overrides it."""
    others = _RECORDED if recorded else _SIMULATED
    ego, network = trajectories[ego_id], scenario.lanelet_network
    traffic, points = traffic_of(scenario, ego.time, ()), _points(ego)
    beyond = points[-1] + turned(np.array([_LOOKING_AHEAD, 0.0]), ego.orientation[-1])
    lines = stop_lines_of(network, route, line_through(np.vstack([points, beyond])))
    angle = view_of(Subject(points, [ego.orientation[0]]), Framing()).angle

    def frame_at(k: int) -> Frame:
        now = float(ego.time[k])
        bodies: dict[int | None, tuple[Body, style.Look, str]] = {
            body.name: (body, others, "") for body in bodies_at(traffic, k) if not body.assumed
        }
        for key, motion in trajectories.items():
            if motion.time[0] <= now + 1e-9:
                bodies.pop(key, None)
            if (body := car_along(motion, now)) is not None:
                bodies[key] = (body, style.EGO_BODY, "") if key == ego_id else (body, _INFLUENCED, str(key))
        marks = [mark for entry in bodies.values() for mark in body_marks(*entry)]
        marks += [Mark(_TRAIL, line_through(points[: k + 1])), *stop_marks(lines, round(now / scenario.dt))]
        return Frame(now - ego.time[0], View(angle, turned(points[k], angle), _CAMERA), marks)

    frames = [frame_at(k) for k in frames_over(ego.time)]
    backdrop = road_marks(network, covered_by([frame.view for frame in frames])) + goal_marks(goal)
    save_gif(frames, backdrop, str(scenario.scenario_id), [], path)


def save_planner_comparison(runs: Mapping[str, tuple[ResultData, Trajectory]], path: Path) -> None:
    """Each planner's drive and last corridor step on the map, above its speed."""
    stage = Stage(next(iter(runs.values()))[0])
    first, last = stage.result, len(stage.result.times) - 1
    looks = {name: _series_look(name, i) for i, name in enumerate(runs)}
    marks = [mark for name, run in runs.items() for mark in _run_marks(*run, looks[name])]
    points = shapely.get_coordinates([mark.shape for mark in marks])
    view = view_of(Subject(points, headings_between(stage, 0, last)), Framing())
    steered = {key for result, _ in runs.values() for key in result.partners}
    for body in bodies_at(stage.traffic, last):
        marks += body_marks(body, style.OTHER) if body.name not in steered else []
    marks += [Mark(style.START, shapely.Point(first.start.position)), *stage.backdrop(view.area())]
    marks += stop_marks(stage.stop_lines, stage.scenario_step(last))

    heights = (page.panel_size(view, 2, 1)[1] + page.HEADING, _SPEED_HEIGHT)
    figure = page.blank_figure(Figure, style.PAGE_WIDTH, sum(heights))
    above, speed = (part.subplots() for part in page.rows_of(figure, heights))
    title = f"the ego's whole drives; its corridors and all other vehicles at {last * first.dt:g} s"
    seen = show(above, view, marks, title)
    for name, (_, motion) in runs.items():
        speed.plot(motion.time - motion.time[0], motion.speed, **stroke_of(looks[name]))
    page.label_axes(speed, "time from the start [s]", "speed [m/s]")
    page.caption(figure, first.scenario_id, page.handles_of(seen))
    save_figure(figure, path)


def _series_look(name: str, index: int) -> style.Look:
    # Once the colours repeat, each comes with other dashes than before.
    lap, place = divmod(index, len(style.SERIES))
    dashes = style.DASHES[(place + lap) % len(style.DASHES)]
    return style.DRIVEN._replace(name=name, edge=style.SERIES[place], width=1.2, dashes=dashes)


def _run_marks(result: ResultData, drive: Trajectory, look: style.Look) -> list[Mark]:
    plain = look._replace(name="", fill=look.edge, width=0.5, dashes=())
    marks = [Mark(look, line_through(_points(drive))), Mark(plain, shapely.Point(_points(drive)[-1]))]
    if result.ok:
        marks.append(Mark(plain._replace(z=12, opacity=0.25), joined(result.corridors[0].steps[-1].polygons)))
    for key, partner in result.partners.items():
        marks += body_marks(ego_at(partner, -1), plain._replace(z=20, is_solid=True), str(key))
    return marks
