"""cr-mcts-reach batch"""

import argparse
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import cr_mcts_reach
from cr_mcts_reach.bulk.task import DEFAULT_TIMEOUT, DEFAULT_WAIT
from cr_mcts_reach.cli import common
from cr_mcts_reach.errors import printable
from cr_mcts_reach.output.kinds import SUMMARY


def add_parser(commands: Any) -> None:
    parser = common.command(commands, "batch", "compute many scenarios, and resume an interrupted run", run)
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="scenario files, and folders to search for .xml and .pb")
    add("--out", required=True, metavar="DIR", help=f"for <file name>/result.json and {SUMMARY}")
    add("--jobs", type=int, metavar="N", help="scenarios at a time (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add(
        "--timeout",
        type=float,
        default=DEFAULT_TIMEOUT,
        metavar="SECONDS",
        help="(default: %(default)g each)",
    )
    add(
        "--wait",
        type=float,
        default=DEFAULT_WAIT,
        metavar="SECONDS",
        help="how long the cluster may be without workers (default: %(default)g)",
    )
    add("--plot", action=argparse.BooleanOptionalAction, help="also draw a picture of each")
    add("--solve", action="store_true", help="run solve in place of reach, which adds each solution.xml")
    common.add_obstacle_flags(parser)
    common.add_config_flags(parser)
    common.add_original_flag(parser, "yes, but no with --solve")
    add("--alternatives", type=int, metavar="N", help="return the N best distinct maneuvers")


def _show(done: int, total: int, row: dict[str, Any]) -> None:
    line = f"[{done}/{total}] {row['file']}: {row['status']}, {row['reason'] or row['maneuver']}"
    print(printable(line), file=sys.stderr, flush=True)


def run(options: argparse.Namespace) -> int:
    config = common.config_from(options)
    common.print_notes(config)
    rows = cr_mcts_reach.batch(
        map(common.scenario_path, options.paths),
        options.out,
        config=config,
        jobs=options.jobs,
        scheduler=options.scheduler,
        timeout=options.timeout,
        wait=options.wait,
        plot=bool(options.plot),
        solve=options.solve,
        progress=_show,
    )
    counts = Counter(row["status"] for row in rows).most_common()
    print(f"{', '.join(f'{count} {status}' for status, count in counts)}; see {Path(options.out) / SUMMARY}")
    return common.OK
