"""cr-mcts-reach solve"""

import argparse
from typing import Any

import cr_mcts_reach
from cr_mcts_reach.cli import common
from cr_mcts_reach.cli.view_flags import add_view_flags, keep_abbreviations, view_from
from cr_mcts_reach.output.kinds import solve_files


def add_parser(commands: Any) -> None:
    parser = common.command(commands, "solve", "find a corridor to the goal, and a solution inside it", run)
    add = parser.add_argument
    add("--out", required=True, metavar="DIR", help="for result.json, solution.xml and solution.png")
    common.add_scenario_flags(parser)
    common.add_config_flags(parser)
    common.add_original_flag(parser, "no")
    add("--alone", action="store_true", help="solve only the chosen planning problem (default: all)")
    add("--no-plot", dest="plot", action="store_false", help="draw nothing")
    add_view_flags(parser)
    keep_abbreviations(parser)


def run(options: argparse.Namespace) -> int:
    config, path = common.config_from(options), common.scenario_path(options.scenario)
    view = view_from(options)
    common.require_out(options, solve_files(options.plot))
    solution = cr_mcts_reach.solve(path, options.problem, config=config, alone=options.alone)
    common.save(solution, options, **view)
    print(solution.summary())
    return common.OK if solution.ok else common.NO_SAFE_SCHEDULE
