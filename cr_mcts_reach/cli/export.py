"""cr-mcts-reach export"""

import argparse
import sys
from pathlib import Path
from typing import Any

import cr_mcts_reach
from cr_mcts_reach import progress
from cr_mcts_reach.cli import common
from cr_mcts_reach.errors import printable
from cr_mcts_reach.output.kinds import EXPORTS


def add_parser(commands: Any) -> None:
    parser = common.command(commands, "export", "write a saved result's corridors for other programs", run)
    add = parser.add_argument
    add("result", metavar="RESULT", help="a result.json, or its folder")
    add("scenario", metavar="SCENARIO", nargs="?", help="needed for the xml format")
    add("--out", metavar="PATH", help="one file, or a folder for several (default: beside the result)")
    add("--format", choices=EXPORTS, nargs="+", help="(default: csv, geojson, and xml given the scenario)")
    common.add_alternative_flag(parser)
    add("--corridor", type=int, metavar="RANK", help="only this one; 0 holds the witness")
    add(
        "--vehicle",
        type=int,
        metavar="ID",
        help="another controlled vehicle's corridors (default: the ego's)",
    )
    restriction = parser.add_mutually_exclusive_group().add_argument
    restriction("--goal", action="store_true", help="only what reaches the goal region")
    restriction(
        "--terminal",
        type=float,
        nargs="+",
        metavar="X Y",
        help="only what ends in the polygon with these corners",
    )


def _paths(options: argparse.Namespace) -> list[Path]:
    out = common.out_beside_result(options)
    stem = "corridors" if options.vehicle is None else f"corridors-{options.vehicle}"
    stem += common.alternative_tag(options)
    formats = options.format or EXPORTS[: 3 if options.scenario else 2]
    paths = [out] if common.names_a_file(out) else [out / f"{stem}.{suffix}" for suffix in formats]
    if not options.scenario and any(path.suffix.lower() == ".xml" for path in paths):
        raise cr_mcts_reach.InputError("the xml format needs the scenario; name its file after the result")
    return paths


def run(options: argparse.Namespace) -> int:
    scenario = options.scenario and common.scenario_path(options.scenario)
    paths = _paths(options)
    common.require_files(paths)
    result = common.alternative_in(cr_mcts_reach.load_result(options.result, scenario=scenario), options)
    vehicles = {result.planning_problem_id: result, **result.partners}
    if options.vehicle is not None and options.vehicle not in vehicles:
        raise cr_mcts_reach.InputError(f"--vehicle must be one of {', '.join(map(str, vehicles))}")
    if options.vehicle is None and result.partners:
        others = ", ".join(map(str, result.partners))
        print(f"for the other controlled vehicles, add --vehicle with one of {others}", file=sys.stderr)
    result = vehicles.get(options.vehicle, result)
    corridors, lack = result.corridors, f"the result has no corridor: {result.reason}"
    if corridors and options.goal:
        corridors, lack = result.corridors_to_goal(), "no corridor reaches the goal within the horizon"
    elif corridors and options.terminal:
        if len(options.terminal) % 2:
            raise cr_mcts_reach.InputError("--terminal takes pairs of numbers, X Y X Y X Y ...")
        corners = list(zip(options.terminal[::2], options.terminal[1::2], strict=True))
        corridors, lack = result.corridors_ending_in(corners), "no corridor ends in the terminal shape"
    if not corridors:
        print(printable(lack), file=sys.stderr)
        return common.NO_SAFE_SCHEDULE
    if options.corridor is not None:
        if not 0 <= options.corridor < len(corridors):
            raise cr_mcts_reach.InputError(f"--corridor must be from 0 to {len(corridors) - 1}")
        corridors = corridors[options.corridor :][:1]
    progress.report("saving")
    for path in paths:
        print(cr_mcts_reach.save_corridors(result, path, corridors=corridors))
    return common.OK
