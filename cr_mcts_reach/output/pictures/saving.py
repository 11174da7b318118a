"""Pictures to files. Figures made here are unknown to pyplot, so they open no window and need no closing."""

import base64
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.output.files import replacing, write_text
from cr_mcts_reach.output.kinds import PICTURES
from cr_mcts_reach.output.pictures.animation import save_animation
from cr_mcts_reach.output.pictures.sets import comparison_on
from cr_mcts_reach.output.pictures.st import st_on
from cr_mcts_reach.parameters.checks import require_choice
from cr_mcts_reach.result import Result

_DPI = 150
# Fonts that journals accept, and files that stay the same from run to run
_SETTINGS: Any = {"pdf.fonttype": 42, "svg.hashsalt": "cr-mcts-reach"}
_UNDATED = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def save_picture(
    result: Result,
    path: str | os.PathLike[str],
    *,
    kind: str | None = None,
    times: Sequence[float] | None = None,
) -> Path:
    """Write one picture. Its format follows from the suffix.

    `kind` is "comparison" (the default), "overlay" or "st" for PNG, SVG and PDF; a GIF is the
    "animation" and an HTML file the "report". `times` are seconds after the start, for the first two.
    """
    target = Path(path)
    suffix = target.suffix.lower()
    kind = kind or next((name for name, suffixes in PICTURES.items() if suffix in suffixes), "comparison")
    require_choice("kind", kind, tuple(PICTURES))
    if suffix not in PICTURES[kind]:
        raise InputError(f"{target.name} must end in {' or '.join(PICTURES[kind])} for the {kind} picture")
    if kind == "animation":
        save_animation(result, target)
    elif kind == "report":
        from cr_mcts_reach.output.pictures.report import report

        write_text(target, report(result))
    else:
        save_figure(figure_of(result, kind, times), target)
    return target


def figure_of(result: Result, kind: str, times: Sequence[float] | None = None) -> Figure:
    axes = st_on(Figure, result) if kind == "st" else comparison_on(Figure, result, times, kind == "overlay")
    figure: Figure = axes.flat[0].figure
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch, rc_context(_SETTINGS):
        figure.savefig(scratch, dpi=_DPI, metadata=_UNDATED.get(path.suffix.lower()))


def data_url(figure: Figure, dpi: int) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=dpi)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
