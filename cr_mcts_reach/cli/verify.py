"""cr-mcts-reach verify"""

import argparse
from typing import Any

import cr_mcts_reach
from cr_mcts_reach.cli import common


def add_parser(commands: Any) -> None:
    parser = common.command(commands, "verify", "check a result, or your own solution, for faults", run)
    add = parser.add_argument
    add("result", metavar="RESULT", help="a result.json or its folder, or a CommonRoad solution (.xml)")
    add("scenario", metavar="SCENARIO", help="the CommonRoad file that it belongs to")
    add("--config", metavar="FILE", help="for a solution: YAML or JSON with `ego` and `ignored_obstacles`")
    common.add_reach_config_flag(parser)


def run(options: argparse.Namespace) -> int:
    config = cr_mcts_reach.Config.load(options.config, reach_config=options.reach_config)
    common.print_notes(config)
    verdict = cr_mcts_reach.verify(options.result, common.scenario_path(options.scenario), config=config)
    print(verdict.summary())
    return common.OK if verdict.ok else common.FAULTY
