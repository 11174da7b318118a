"""The command line. Each command's module turns flags into calls of the public API, and nothing else."""

import argparse
import logging
import sys
import warnings
from typing import NoReturn

import cr_mcts_reach
from cr_mcts_reach.cli import batch, export, plot, reach, simulate, solve, verify
from cr_mcts_reach.cli.common import BAD_INPUT, INTERRUPTED
from cr_mcts_reach.errors import InputError

# Each has add_parser(subparsers), which sets `run`, and imports nothing heavy until that is called.
_COMMANDS = (reach, solve, verify, plot, export, batch, simulate)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def main(arguments: list[str] | None = None) -> int:
    parser = _Parser(
        prog="cr-mcts-reach",
        description="Interaction-aware reachable sets and driving corridors for CommonRoad scenarios.",
        epilog="Exit codes: 0 ok, 1 verify found a fault, 2 bad input, 3 no safe schedule or no solution.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {cr_mcts_reach.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.add_parser(commands)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a terminal without UTF-8 must not cost the result
    try:
        options = parser.parse_args(arguments)
        logging.getLogger("matplotlib").setLevel(logging.ERROR)
        with warnings.catch_warnings():
            if not sys.warnoptions:
                warnings.simplefilter("ignore")
            return int(options.run(options))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
