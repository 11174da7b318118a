"""Still pictures as files or data. Their figures are unknown to pyplot, so they open no window."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from cr_mcts_reach.output.files import replacing
from cr_mcts_reach.output.pictures.sets import comparison_on
from cr_mcts_reach.output.pictures.st import st_on
from cr_mcts_reach.result import ResultData

_DPI = 150
# Fonts that journals accept, and files that stay the same from run to run
_SETTINGS: Any = {"pdf.fonttype": 42, "svg.hashsalt": "cr-mcts-reach"}
_UNDATED = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def figure_of(result: ResultData, kind: str, times: Sequence[float] | None = None) -> Figure:
    """The "comparison", "overlay" or "st" picture; the first two at `times` after the start [s]."""
    axes = st_on(Figure, result) if kind == "st" else comparison_on(Figure, result, times, kind == "overlay")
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
