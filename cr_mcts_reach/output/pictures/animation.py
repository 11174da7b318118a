"""Animated GIFs."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.output.files import replacing
from cr_mcts_reach.output.framing import Framing
from cr_mcts_reach.output.pictures import page
from cr_mcts_reach.output.pictures.focus import views_at
from cr_mcts_reach.output.pictures.marks import Mark, within
from cr_mcts_reach.output.pictures.notes import headline, notes_on
from cr_mcts_reach.output.pictures.panel import Panel
from cr_mcts_reach.output.pictures.stage import Stage
from cr_mcts_reach.output.pictures.view import View, covered_by
from cr_mcts_reach.result import ResultData

_MOST_FRAMES = 120
_PAUSE = 1000  # [ms] on the last frame
_DPI = 130


class Frame(NamedTuple):
    time: float  # [s] after the start
    view: View
    marks: list[Mark]  # what moves


def frames_over(times: Floats) -> list[int]:
    """The steps that get a frame."""
    return sorted({*range(0, len(times), math.ceil(len(times) / _MOST_FRAMES)), len(times) - 1})


def save_gif(frames: Sequence[Frame], backdrop: list[Mark], title: str, notes: list[str], path: Path) -> None:
    """All views have one angle and size. The legend lists whatever is ever seen."""
    width, height = page.panel_size(frames[0].view, 2, 1)
    figure = page.blank_figure(Figure, width + page.GAP, height + page.HEADING)
    figure.set_dpi(_DPI)
    panel, canvas = Panel(figure.subplots(), frames[0].view), FigureCanvasAgg(figure)
    moving = [within(frame.marks, frame.view.area()) for frame in frames]
    seen = [mark for marks in moving for mark in marks]
    fixed = within(backdrop, covered_by([frame.view for frame in frames]))
    page.caption(figure, title, page.handles_of(seen + fixed), notes)
    panel.furnish(seen)
    panel.draw(backdrop)
    images = []
    for frame, marks in zip(frames, moving, strict=True):
        panel.move_to(frame.view)
        panel.title(f"{frame.time:.1f} s")
        drawn = panel.draw(marks)
        canvas.draw()
        figure.set_layout_engine("none")  # so that the frames line up
        images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize(method=2))
        for artist in drawn:
            artist.remove()
    durations = [*(round(1e3 * step) for step in np.diff([frame.time for frame in frames])), _PAUSE]
    with replacing(path) as scratch:
        images[0].save(scratch, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)


def save_animation(result: ResultData, framing: Framing, path: Path) -> None:
    """Write a GIF of both sets and the traffic over the horizon."""
    stage, steps = Stage(result), frames_over(result.times)
    views = views_at([stage], steps, framing, original=True, steady=True)
    frames = [Frame(k * result.dt, view, stage.moment(k)) for k, view in zip(steps, views, strict=True)]
    save_gif(frames, stage.backdrop(covered_by(views)), headline(result), notes_on(result), path)
