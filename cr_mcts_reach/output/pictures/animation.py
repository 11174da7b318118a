"""Animated GIFs."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.output.files import replacing
from cr_mcts_reach.output.pictures import style, view
from cr_mcts_reach.output.pictures.actors import traffic_in
from cr_mcts_reach.output.pictures.sets import BOTH, caption, draw_step, headline, legend_handles, window_of
from cr_mcts_reach.result import ResultData

_MOST_FRAMES = 120
_PAUSE = 1000  # [ms] on the last frame


def animation_figure(window: view.Window) -> tuple[Figure, Axes]:
    """An empty figure with one axes, in the proportions of the window."""
    figure = Figure(figsize=(8, min(8 / window.aspect, 6) + 1.2), dpi=100, layout="constrained")
    return figure, figure.subplots()


def save_gif(figure: Figure, times: Floats, draw: Callable[[int], list[Artist]], path: Path) -> None:
    """Write a GIF over these times [s]. `draw(k)` adds what moves at step k, and returns those artists."""
    canvas, frames = FigureCanvasAgg(figure), []
    stride = math.ceil(len(times) / _MOST_FRAMES)
    for k in sorted({*range(0, len(times), stride), len(times) - 1}):
        figure.axes[0].set_title(f"{times[k] - times[0]:.1f} s", fontsize=style.FONT + 1)
        moving = draw(k)
        canvas.draw()
        figure.set_layout_engine("none")  # so that the frames line up
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize(method=2))
        for artist in moving:
            artist.remove()
    durations = [round(1e3 * stride * (times[1] - times[0]))] * (len(frames) - 1) + [_PAUSE]
    with replacing(path) as scratch:
        frames[0].save(scratch, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)


def save_animation(result: ResultData, path: Path) -> None:
    """Write a GIF of both sets and the traffic over the horizon."""
    steps = range(len(result.times))
    traffic, window = traffic_in(result), window_of(result, steps)
    figure, ax = animation_figure(window)
    view.draw_road(ax, result.scenario, window, result.goal)
    view.draw_scale(ax)
    caption(figure, headline(result), legend_handles(result, traffic, window, steps, BOTH))
    save_gif(figure, result.times, lambda k: draw_step(ax, result, traffic, k, BOTH), path)
