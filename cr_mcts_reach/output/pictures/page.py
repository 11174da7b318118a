"""A figure as a whole: the grid of its panels, and the title, legend and notes around them."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from cr_mcts_reach.errors import printable
from cr_mcts_reach.output.pictures import style
from cr_mcts_reach.output.pictures.marks import Mark, legend_of
from cr_mcts_reach.output.pictures.panel import handle_of
from cr_mcts_reach.output.pictures.view import View
from cr_mcts_reach.parameters.conversion import converted

NewFigure = Callable[..., Figure]
_TALLEST = 7.6  # [in] so that title, legend and notes still fit on a page
_LOWEST_ROW = 0.9  # [in] below which a page with many panels grows instead
_NARROWEST = 4.5  # [in] for the title and the legend
_COMFORTABLE_HEIGHT = 0.6  # [in] of a panel, which leaves room for labels
_COMFORTABLE_SCALE = 0.036  # [in] to a metre, at which a car and its set can be told apart
_LARGEST_SCALE = 0.12  # [in] to a metre
HEADING, GAP = 0.21, 0.09  # [in] above and beside each panel
_LINE = 1.35 / 72  # [in] of a line of text, per point of its size
_LETTER = 0.56 / 72  # [in] the same for the width of a letter
_SCREEN_DPI = 130  # the text is sized for print, and would be too small at the usual 100
LEGEND: dict[str, Any] = {
    "frameon": False,
    "fontsize": style.SMALL_FONT,
    "columnspacing": 1.4,
    "handlelength": 1.6,
    "handletextpad": 0.5,
}


def pyplot_figure(**options: Any) -> Figure:
    """A figure that pyplot can show. pyplot is imported only here, as files do not need it."""
    from matplotlib import pyplot

    return pyplot.figure(dpi=_SCREEN_DPI, **options)


def axes_in(given: Any) -> list[Axes]:
    """A user's axes, one alone or in lists or arrays, row by row."""
    parts = converted("axes", given, Axes | Sequence[Axes | Sequence[Axes]])
    rows = parts if isinstance(parts, tuple) else [parts]
    return [ax for row in rows for ax in (row if isinstance(row, tuple) else [row])]


def panel_size(view: View, down: int, across: int) -> tuple[float, float]:
    """Width and height [in] of the largest panels that fit on a page in such a grid."""
    room = (style.PAGE_WIDTH / across - GAP, max(_TALLEST / down, _LOWEST_ROW) - HEADING)
    width, height = view.size * min(*(room / view.size), _LARGEST_SCALE)
    return width, height


def grid(
    new_figure: NewFigure, cases: int, times: int, view: View, *, interleaved: bool = True
) -> tuple[Figure, Any]:
    """A figure with [cases, times] axes for this view, in the flattest arrangement that is large enough.

    If they may be `interleaved`, very wide panels can all go into one column, with time running downwards.
    """
    places = np.arange(cases * times).reshape(cases, times)
    arrangements = sorted([places, places.T, *[places.T.reshape(-1, 1)] * interleaved], key=len)
    if cases == 1 and times > 3:
        arrangements[1:1] = [places.reshape(-1, across) for across in (4, 3, 2) if times % across == 0]

    def comfort(arrangement: Any) -> float:
        _, height = panel_size(view, *arrangement.shape)
        return min(height / view.size[1] / _COMFORTABLE_SCALE, height / _COMFORTABLE_HEIGHT, 1.0)

    best = max(map(comfort, arrangements))
    chosen = next(one for one in arrangements if comfort(one) > 0.85 * best)
    (down, across), (width, height) = chosen.shape, panel_size(view, *chosen.shape)
    figure = blank_figure(new_figure, across * (width + GAP), down * (height + HEADING))
    axes = figure.subplots(down, across, squeeze=False)
    return figure, axes.ravel()[np.argsort(chosen.ravel())].reshape(cases, times)


def blank_figure(new_figure: NewFigure, width: float, height: float) -> Figure:
    """A figure for panels of this size in all [in]. `caption` adds the room that it needs."""
    figure = new_figure(figsize=(max(width, _NARROWEST), height), layout="constrained")
    engine: Any = figure.get_layout_engine()
    engine.set(w_pad=GAP / 2, h_pad=0.03, wspace=0.0, hspace=0.0)
    return figure


def rows_of(figure: Figure, heights: Sequence[float]) -> list[SubFigure]:
    """Two or more parts, one below the other, so that a map may use the room that a diagram's labels take."""
    return list(np.ravel(np.array(figure.subfigures(len(heights), height_ratios=heights), object)))


def handles_of(marks: Iterable[Mark]) -> list[Artist]:
    """The legend's entries for these marks."""
    return [handle_of(mark) for mark in legend_of(marks)]


def letters_in(width: float, size: float = style.FONT) -> int:
    """How many letters of this size [pt] fit into a width [in]."""
    return max(int(width / (_LETTER * size)), 12)


def caption(figure: Figure, title: str, handles: list[Artist], notes: Sequence[str] = ()) -> None:
    """Put the title above the panels, and the legend and the notes below them. The figure grows by these."""
    width, height = figure.get_size_inches()
    heading = textwrap.wrap(printable(title), letters_in(width, style.FONT + 1), max_lines=4)
    small = letters_in(width, style.SMALL_FONT)
    lines = [line for note in notes for line in textwrap.wrap(printable(note), small, max_lines=5)]
    columns = _columns_for([str(handle.get_label()) for handle in handles], small)
    notes_height = _LINE * style.SMALL_FONT * len(lines) + 0.04
    below = notes_height + 1.15 * _LINE * style.SMALL_FONT * -(-len(handles) // columns) + 0.06
    height += below + _LINE * (style.FONT + 1) * len(heading) + 0.06
    figure.set_size_inches(width, height)
    engine: Any = figure.get_layout_engine()
    engine.set(rect=(0, below / height, 1, 1 - below / height))
    figure.suptitle("\n".join(heading), fontsize=style.FONT + 1, parse_math=False)
    if handles:
        place = {"bbox_to_anchor": (0.5, notes_height / height), "borderaxespad": 0, **LEGEND}
        figure.legend(handles=handles, loc="lower center", ncols=columns, **place).set_in_layout(False)
    if lines:
        corner = (GAP / 2 / width, 0.03 / height)
        figure.text(*corner, "\n".join(lines), fontsize=style.SMALL_FONT, va="bottom", parse_math=False)


def _columns_for(names: list[str], letters: int) -> int:
    """The fewest columns that give the fewest rows. A column is as wide as its longest name and a symbol."""
    for rows in range(1, len(names)):
        columns = np.array_split([len(name) + 6 for name in names], -(-len(names) // rows))
        if sum(map(max, columns)) <= letters:
            return len(columns)
    return 1


def label_axes(ax: Axes, x: str, y: str) -> None:
    """Name the axes of a diagram, and give it a grid."""
    ax.set_xlabel(x, fontsize=style.FONT)
    ax.set_ylabel(y, fontsize=style.FONT)
    ax.tick_params(labelsize=style.SMALL_FONT)
    ax.grid(color="0.9", lw=0.5)
    ax.set_axisbelow(True)
