"""cr-mcts-reach plot"""

import argparse
from pathlib import Path
from typing import Any

import cr_mcts_reach
from cr_mcts_reach import progress
from cr_mcts_reach.cli import common
from cr_mcts_reach.cli.view_flags import add_view_flags, view_from
from cr_mcts_reach.output.kinds import PICTURES, STILL


def add_parser(commands: Any) -> None:
    parser = common.command(commands, "plot", "draw a saved result", run)
    add = parser.add_argument
    add("result", metavar="RESULT", help="a result.json, or its folder")
    add("scenario", metavar="SCENARIO", help="the scenario that it was computed for")
    add("--out", metavar="PATH", help="one picture's file, or a folder for all (default: beside the result)")
    add("--kind", choices=tuple(PICTURES), nargs="+", help="(default: by the suffix, or all that apply)")
    add("--format", choices=[suffix[1:] for suffix in STILL], default="png", help="of stills in a folder")
    add("--times", type=float, nargs="+", metavar="T", help="seconds after the start (default: 1 2 3 of 3 s)")
    common.add_alternative_flag(parser)
    add_view_flags(parser)


def run(options: argparse.Namespace) -> int:
    view, targets = view_from(options), _targets(options)
    common.require_files(targets.values())
    whole = cr_mcts_reach.load_result(options.result, scenario=common.scenario_path(options.scenario))
    result = common.alternative_in(whole, options)
    if not options.kind and len(result.alternatives) < 2:
        targets.pop("alternatives", None)
    for kind, path in targets.items():
        progress.report("drawing")
        shown = whole if kind == "alternatives" else result
        print(cr_mcts_reach.save_picture(shown, path, kind=kind, times=options.times, **view))
    return common.OK


def _targets(options: argparse.Namespace) -> dict[str | None, Path]:
    """The file of each kind. The kind None is the one that its suffix implies."""
    out = common.out_beside_result(options)
    if common.names_a_file(out):
        if len(options.kind or ()) > 1:
            raise cr_mcts_reach.InputError("several kinds need a folder for --out, not one file")
        return dict.fromkeys(options.kind or [None], out)
    targets: dict[str | None, Path] = {}
    for kind in options.kind or PICTURES:
        tag = "" if kind == "alternatives" else common.alternative_tag(options)
        suffix = f".{options.format}" if PICTURES[kind] == STILL else PICTURES[kind][0]
        targets[kind] = out / f"{kind}{tag}{suffix}"
    return targets
