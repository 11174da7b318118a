"""cr-mcts-reach simulate and cr-mcts-reach compare"""

import argparse
from typing import Any

import cr_mcts_reach
from cr_mcts_reach.cli import common
from cr_mcts_reach.cli.plugin_flags import named
from cr_mcts_reach.output.kinds import MODELS, SOLUTION, WORLDS


def add_parser(commands: Any) -> None:
    simulating = _parser(
        commands, "simulate", "drive in closed loop until the goal or a time limit", run_simulate
    )
    simulating.add_argument(
        "--out", required=True, metavar="DIR", help="for scenario, solution, metrics and animation"
    )
    simulating.add_argument(
        "--world",
        choices=WORLDS,
        default="recorded",
        help="who drives the others: their recordings, or SUMO, whose future the planner does not see "
        "(default: recorded)",
    )
    comparing = _parser(commands, "compare", "run every planner that suits a scenario", run_compare)
    comparing.add_argument(
        "--out", default=".", metavar="DIR", help="for planners.csv and planners.png (default: here)"
    )
    common.add_original_flag(comparing, "yes")
    comparing.add_argument(
        "--planner",
        dest="planners",
        action="append",
        metavar="FILE.py:NAME",
        help="add your own; may be repeated",
    )


def _parser(commands: Any, name: str, summary: str, run: Any) -> argparse.ArgumentParser:
    parser = common.command(commands, name, summary, run)
    common.add_scenario_flags(parser)
    common.add_config_flags(parser, planner=name == "simulate")
    parser.add_argument(
        "--duration",
        type=float,
        metavar="SECONDS",
        help="(default: until the goal's latest time, at most 30)",
    )
    parser.add_argument(
        "--model",
        choices=MODELS,
        default="PM",
        help="the solution's vehicle model: point mass or kinematic single-track (default: PM)",
    )
    parser.add_argument("--no-plot", dest="plot", action="store_false", help="draw nothing")
    return parser


def _run(job: Any, options: argparse.Namespace, **more: Any) -> Any:
    config, path = common.config_from(options), common.scenario_path(options.scenario)
    outcome = job(
        path, options.problem, config=config, duration=options.duration, model=options.model, **more
    )
    common.save(outcome, options)
    print(outcome.summary())
    return outcome


def run_simulate(options: argparse.Namespace) -> int:
    pictures = ["animation.gif"] if options.plot else []
    common.require_out(options, ["scenario.xml", SOLUTION, "metrics.json", *pictures])
    safe = _run(cr_mcts_reach.simulate, options, world=options.world).metrics["collision_free"]
    return common.OK if safe else common.NO_SAFE_SCHEDULE


def run_compare(options: argparse.Namespace) -> int:
    common.require_out(options, ["planners.csv", "planners.png"] if options.plot else ["planners.csv"])
    _run(cr_mcts_reach.compare, options, planners=[named("planner", text) for text in options.planners or ()])
    return common.OK
