"""All alternatives of a result, side by side."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from cr_mcts_reach.errors import InputError, printable
from cr_mcts_reach.output.framing import Framing
from cr_mcts_reach.output.pictures import page
from cr_mcts_reach.output.pictures.focus import steps_at, views_at
from cr_mcts_reach.output.pictures.notes import clock_note, warnings_of
from cr_mcts_reach.output.pictures.panel import show
from cr_mcts_reach.output.pictures.stage import Stage
from cr_mcts_reach.output.pictures.view import covered_by, is_first
from cr_mcts_reach.output.summary import option_text
from cr_mcts_reach.result import ResultData

_SMALLEST_SCALE = 0.032  # [in] to a metre


def alternatives_figure(result: ResultData, times: Sequence[float] | None, framing: Framing) -> Figure:
    """Each alternative's interaction-aware set at the same times, in the same view."""
    if not result.alternatives:
        raise InputError(
            "the result holds no alternatives; compute it with --alternatives N (alternatives=N)"
            if result.ok
            else f"there is no alternative to draw: {result.reason}"
        )
    stages, asked = [Stage(one) for one in result.alternatives], steps_at(result, times)
    for first in range(len(asked) if times is None else 1):  # early times give way if the panels get small
        steps = asked[first:]
        views = views_at(stages, steps, framing, original=False)
        if page.panel_size(views[0], len(stages), len(steps))[0] > _SMALLEST_SCALE * views[0].size[0]:
            break
    figure, axes = page.grid(Figure, len(stages), len(steps), views[0], interleaved=False)
    letters = page.letters_in(figure.get_figwidth() / axes[0, 0].get_gridspec().ncols - page.GAP)
    backdrop, seen = stages[0].backdrop(covered_by(views)), []
    for (row, column), ax in np.ndenumerate(axes):
        stage, k = stages[row], steps[column]
        time = f", {k * result.dt:g} s"
        name = f"{row + 1}: {printable(stage.result.maneuver)}"
        title = textwrap.shorten(name, max(letters - len(time), 4), placeholder=" …") + time
        marks = backdrop + stage.moment(k, ["interaction_aware"])
        seen += show(ax, views[column], marks, title, furnished=row == 0 and is_first(views, column))
    notes = [
        " ".join([f"Alternative {rank}: {option_text(one)}.", *warnings_of(one)])
        for rank, one in enumerate(result.alternatives, start=1)
    ]
    notes += clock_note(result)
    page.caption(figure, f"{result.scenario_id}: the alternatives, best first", page.handles_of(seen), notes)
    return figure
