"""The flags that choose what a picture shows of the map."""

import argparse
from dataclasses import asdict
from typing import Any

from cr_mcts_reach.output.framing import Framing


def add_view_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rotate",
        type=_rotation,
        metavar="path|none|DEGREES",
        help="how to turn the map; degrees are counter-clockwise (default: path, or none with --limits)",
    )
    extent = parser.add_mutually_exclusive_group().add_argument
    extent("--margin", type=float, metavar="METRES", help="the room around the action (default: about 4)")
    extent(
        "--limits",
        type=float,
        nargs=4,
        metavar=("XMIN", "XMAX", "YMIN", "YMAX"),
        help="the part of the map to show, in the scenario's coordinates",
    )


def keep_abbreviations(parser: argparse.ArgumentParser) -> None:
    """Beside --rotate and --margin, these short forms of --route and --map-end would be ambiguous."""
    for shorts, name in ((["--ro"], "--route"), (["--m", "--ma"], "--map-end")):
        parser._option_string_actions.update(dict.fromkeys(shorts, parser._option_string_actions[name]))


def view_from(options: argparse.Namespace) -> dict[str, Any]:
    """Keywords for `save_picture`. A mistake in them is refused here, before the work."""
    return asdict(Framing(options.rotate, options.margin, options.limits))


def _rotation(text: str) -> str | float:
    try:
        return text if text in ("path", "none") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be path, none or a number of degrees, not {text!r}") from None
