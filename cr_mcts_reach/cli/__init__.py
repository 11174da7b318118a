"""The command line. Each command's module turns flags into calls of the public API, and nothing else."""

import argparse
import logging
import sys
import warnings
from typing import NoReturn

import cr_mcts_reach
from cr_mcts_reach import cache_notice
from cr_mcts_reach.cli import batch, export, plot, reach, simulate, solve, verify
from cr_mcts_reach.cli.common import BAD_INPUT, INTERRUPTED
from cr_mcts_reach.cli.interruption import interruptible
from cr_mcts_reach.cli.progress_bar import showing_progress
from cr_mcts_reach.cli.streams import forgiving_streams, require_printed
from cr_mcts_reach.errors import InputError, printable

# Each has add_parser(subparsers), which sets `run`, and imports nothing heavy until that is called.
_COMMANDS = (reach, solve, verify, plot, export, batch, simulate)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def main(arguments: list[str] | None = None) -> int:
    with forgiving_streams():
        try:
            try:
                code = _run(_options_in(arguments))
            except SystemExit:  # after --help or --version
                require_printed()
                raise
            require_printed()
        except (InputError, OSError) as error:  # the latter from a library that has nowhere to write
            print(f"error: {printable(str(error))}", file=sys.stderr)
            return BAD_INPUT
        except KeyboardInterrupt:
            _say_interrupted()
            return INTERRUPTED
    return code


def _options_in(arguments: list[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="cr-mcts-reach",
        description="Interaction-aware reachable sets and driving corridors for CommonRoad scenarios.",
        epilog="Exit codes: 0 ok; 1 verify found a fault; 2 bad input, output or cluster; "
        "3 no safe schedule or no solution.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {cr_mcts_reach.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.add_parser(commands)
    options, unknown = parser.parse_known_args(arguments)
    if unknown:  # only the command's own help lists its flags
        options.parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    return options


def _run(options: argparse.Namespace) -> int:
    def farewell() -> None:
        remove_bar()
        _say_interrupted()
        sys.stdout.flush()

    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    with (
        showing_progress() as remove_bar,
        interruptible(farewell),
        cache_notice.shown_by(lambda message: print(f"note: {printable(message)}", file=sys.stderr)),
        warnings.catch_warnings(),
    ):
        if not sys.warnoptions:
            warnings.simplefilter("ignore")
        return int(options.run(options))


def _say_interrupted() -> None:
    print("interrupted", file=sys.stderr, flush=True)
