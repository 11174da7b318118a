"""The lights and stop lines across the ego's way, for the pictures that span all times."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
import shapely
from matplotlib.axes import Axes

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.output.pictures import style
from cr_mcts_reach.output.pictures.marks import Mark
from cr_mcts_reach.output.pictures.panel import written
from cr_mcts_reach.output.pictures.stage import Stage
from cr_mcts_reach.output.pictures.stop_lines import StopLine, stop_marks

_APPROACH = 50.0  # [m] before a light, from which it can explain the speed


def ego_lines(stage: Stage) -> list[tuple[float, StopLine]]:
    """The stop lines across the ego's way, each with its s [m], nearest first."""
    frame, own = stage.result.frame, [line for line in stage.stop_lines if line.is_for_ego]
    middles = shapely.get_coordinates([line.shape.centroid for line in own])
    s = frame.to_curvilinear(middles, (stage.course[0, 0], frame.length))[:, 0]
    return sorted(zip(s.tolist(), own, strict=True), key=lambda entry: entry[0])


def phases_of(stage: Stage, line: StopLine) -> Iterator[tuple[style.Look, int, int]]:
    """Each light or demand to stop that the line shows, with the steps at which that begins and ends."""
    shown = [line.look_at(stage.scenario_step(k)) for k in range(len(stage.result.times))]
    for look, run in groupby(range(len(shown)), shown.__getitem__):
        if look is not None and look.name:
            steps = list(run)
            yield look, steps[0], min(steps[-1] + 1, len(shown) - 1)


def lines_when_crossed(stage: Stage, ego: Trajectory) -> list[Mark]:
    """Each line as it is when the ego crosses it, or else when the plan ends."""
    marks, front = [], _front_of(stage, ego)
    for s, line in ego_lines(stage):
        k = _step_past(front, s)
        for mark in stop_marks([line], stage.scenario_step(k)):
            when = f" at {k * stage.result.dt:g} s" if line.lights and mark.label else ""
            marks.append(mark._replace(label=mark.label + when))
    return marks


def shade_red_phases(ax: Axes, stage: Stage, ego: Trajectory) -> None:
    """On axes over the time from the start, mark when the ego approaches a red light."""
    passed, dt, front = 0, stage.result.dt, _front_of(stage, ego)
    for s, line in ego_lines(stage):
        nearing, passed = max(passed, _step_past(front, s - _APPROACH)), _step_past(front, s)
        for look, first, last in phases_of(stage, line):
            begin, end = max(first, nearing) * dt, min(last, passed) * dt
            if look == style.RED_LIGHT and begin < end:
                ax.axvspan(begin, end, color=style.ALARM, alpha=0.1, lw=0)
                written(ax, "red light ahead", (begin + end) / 2, 0.92, transform=ax.get_xaxis_transform())


def _front_of(stage: Stage, ego: Trajectory) -> Floats:
    """[N + 1] the s [m] of its front. A solution may cross a line at another step than the witness."""
    result = stage.result
    places = np.column_stack([np.interp(result.times, ego.time, series) for series in (ego.x, ego.y)])
    return result.frame.projected_near(places, stage.course[:, 0])[:, 0] + result.ego_length / 2


def _step_past(front: Floats, s: float) -> int:
    """The first step at which the front is past this s [m], or else the last step."""
    return int(np.argmax(front > s)) if front.max() > s else len(front) - 1
