"""Still pictures as files or data. Their figures are unknown to pyplot, so they open no window."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from cr_mcts_reach.output.files import replacing
from cr_mcts_reach.output.framing import Framing
from cr_mcts_reach.output.pictures.alternatives import alternatives_figure
from cr_mcts_reach.output.pictures.corridor import corridor_figure
from cr_mcts_reach.output.pictures.sets import comparison_on
from cr_mcts_reach.output.pictures.st import st_on
from cr_mcts_reach.result import ResultData

_DPI = 300
# Fonts that journals accept, and files that stay the same from run to run
_SETTINGS: Any = {"pdf.fonttype": 42, "svg.hashsalt": "cr-mcts-reach"}
_UNDATED = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def figure_of(result: ResultData, kind: str, times: Sequence[float] | None, framing: Framing) -> Figure:
    """A still picture of this kind. Those with a panel per time show `times` after the start [s]."""
    if kind == "corridor":
        return corridor_figure(result, framing)
    if kind == "alternatives":
        return alternatives_figure(result, times, framing)
    if kind == "st":
        axes = st_on(Figure, result)
    else:
        axes = comparison_on(Figure, result, times, kind == "overlay", framing)
    figure: Figure = axes.flat[0].figure
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure in the format of the suffix, without a date, so that runs give equal files."""
    with replacing(path) as scratch, rc_context(_SETTINGS):
        figure.savefig(scratch, dpi=_DPI, metadata=_UNDATED.get(path.suffix.lower()))


def data_url(figure: Figure, dpi: int) -> str:
    """The figure as a PNG inside a URL, for a page that needs no other file."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=dpi)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
