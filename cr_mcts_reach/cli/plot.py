"""cr-mcts-reach plot"""

import argparse
from pathlib import Path
from typing import Any

import cr_mcts_reach
from cr_mcts_reach import progress
from cr_mcts_reach.cli import common
from cr_mcts_reach.output.kinds import PICTURES, STILL


def add_parser(commands: Any) -> None:
    parser = common.command(commands, "plot", "draw a saved result", run)
    add = parser.add_argument
    add("result", metavar="RESULT", help="a result.json, or its folder")
    add("scenario", metavar="SCENARIO", help="the scenario that it was computed for")
    add("--out", metavar="PATH", help="one picture's file, or a folder for all (default: beside the result)")
    add("--kind", choices=tuple(PICTURES), nargs="+", help="(default: by the suffix, or all)")
    add("--format", choices=[suffix[1:] for suffix in STILL], default="png", help="of stills in a folder")
    add("--times", type=float, nargs="+", metavar="T", help="seconds after the start (default: 1 2 3 of 3 s)")


def run(options: argparse.Namespace) -> int:
    out = common.out_beside_result(options)
    targets: list[tuple[str | None, Path]] = [(kind, out) for kind in options.kind or [None]]
    if not common.names_a_file(out):
        targets = [
            (kind, out / f"{kind}{f'.{options.format}' if PICTURES[kind] == STILL else PICTURES[kind][0]}")
            for kind in options.kind or PICTURES
        ]
    elif len(targets) > 1:
        raise cr_mcts_reach.InputError("several kinds need a folder for --out, not one file")
    common.require_files(path for _, path in targets)
    result = cr_mcts_reach.load_result(options.result, scenario=common.scenario_path(options.scenario))
    for kind, path in targets:
        progress.report("drawing")
        print(cr_mcts_reach.save_picture(result, path, kind=kind, times=options.times))
    return common.OK
