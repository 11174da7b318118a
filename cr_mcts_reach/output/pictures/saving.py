"""`save_picture`: any kind of picture to a file."""

import os
from collections.abc import Sequence
from pathlib import Path

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.output.files import write_text
from cr_mcts_reach.output.framing import Framing, Limits, Rotation
from cr_mcts_reach.output.kinds import PICTURES
from cr_mcts_reach.output.pictures.animation import save_animation
from cr_mcts_reach.output.pictures.figures import figure_of, save_figure
from cr_mcts_reach.output.pictures.report import report
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.parameters.checks import require_choice
from cr_mcts_reach.result import ResultData


@type_checked
def save_picture(
    result: ResultData,
    path: str | os.PathLike[str],
    *,
    kind: str | None = None,
    times: Sequence[float] | None = None,
    rotate: Rotation | None = None,
    margin: float | None = None,
    limits: Limits | None = None,
) -> Path:
    """Write one picture of a result, without opening a window.

    Args:
        result: a `Result`, either computed or loaded with its `scenario`.
        path: its suffix chooses the format: .png, .svg, .pdf, .gif or .html.
        kind: "comparison" (the default), "overlay", "alternatives", "corridor" or "st" for PNG, SVG and
            PDF. A GIF is the "animation" and an HTML file the "report".
        times: 1 to 12 times after the start [s], for the first three kinds. By default the thirds of the
            horizon, or without a plan three times that lead up to the failure.
        rotate: "path" turns the map so that the ego drives to the right, "none" keeps north up, and a
            number turns it by so many degrees counter-clockwise. By default "path", or "none" with `limits`.
        margin: the room around the action [m]. By default 4 m, or more where the view would be very small.
        limits: x_min, x_max, y_min and y_max in the scenario's coordinates [m], in place of a view that
            fits the action. A turned view keeps their centre, width and height.

    Returns:
        The path written.

    Raises:
        InputError: if kind and suffix disagree, a time is beyond the horizon, the result lacks its scenario,
            or the file cannot be written.
    """
    target, framing = Path(path), Framing(rotate, margin, limits)
    suffix = target.suffix.lower()
    kind = kind or next((name for name, suffixes in PICTURES.items() if suffix in suffixes), "comparison")
    require_choice("kind", kind, tuple(PICTURES))
    if suffix not in PICTURES[kind]:
        raise InputError(f"{target.name} must end in {' or '.join(PICTURES[kind])} for the {kind} picture")
    if kind == "animation":
        save_animation(result, framing, target)
    elif kind == "report":
        write_text(target, report(result, framing))
    else:
        save_figure(figure_of(result, kind, times, framing), target)
    return target
