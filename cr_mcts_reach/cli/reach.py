"""cr-mcts-reach reach"""

import argparse
from typing import Any

import cr_mcts_reach
from cr_mcts_reach.cli import common
from cr_mcts_reach.cli.view_flags import add_view_flags, keep_abbreviations, view_from
from cr_mcts_reach.output.kinds import reach_files


def add_parser(commands: Any) -> None:
    parser = common.command(commands, "reach", "compute the sets and corridors of one scenario", run)
    parser.add_argument("--out", required=True, metavar="DIR", help="for result.json and comparison.png")
    common.add_scenario_flags(parser)
    common.add_config_flags(parser)
    parser.add_argument("--alternatives", type=int, metavar="N", help="return the N best distinct maneuvers")
    common.add_original_flag(parser, "yes")
    parser.add_argument("--no-plot", dest="plot", action="store_false", help="write result.json alone")
    add_view_flags(parser)
    keep_abbreviations(parser)


def run(options: argparse.Namespace) -> int:
    config, path = common.config_from(options), common.scenario_path(options.scenario)
    view = view_from(options)
    common.require_out(options, reach_files(options.plot))
    result = cr_mcts_reach.compute(path, options.problem, config=config)
    common.save(result, options, **view)
    print(result.summary())
    return common.OK if result.ok else common.NO_SAFE_SCHEDULE
