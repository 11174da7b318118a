"""Flags and behaviour that the commands share."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import cr_mcts_reach
from cr_mcts_reach import progress
from cr_mcts_reach.cli.plugin_flags import add_plugin_flags, plugins_from
from cr_mcts_reach.config import PRESETS, Config
from cr_mcts_reach.destination import require_writable
from cr_mcts_reach.parameters.planners import BUDGETS
from cr_mcts_reach.parameters.vehicle_types import VEHICLE_TYPES
from cr_mcts_reach.plugins import name_of

OK, FAULTY, BAD_INPUT, NO_SAFE_SCHEDULE, INTERRUPTED = 0, 1, 2, 3, 130
_EXAMPLE = "example:"


def id_list(text: str) -> list[int]:
    return [int(part) for part in text.split(",") if part]


_IDS: dict[str, Any] = {"type": id_list, "nargs": "+", "metavar": "ID"}


def command(commands: Any, name: str, summary: str, run: Callable[..., int]) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
    )
    parser.set_defaults(run=run, parser=parser)
    return parser


def require_out(options: argparse.Namespace, names: Iterable[str]) -> None:
    """Refuse, before the work, an --out that cannot take these files."""
    require_files(Path(options.out, name) for name in names)


def require_files(files: Iterable[Path]) -> None:
    require_writable(files, remedy="choose another output folder with --out")


def save(outcome: Any, options: argparse.Namespace, **view: Any) -> None:
    progress.report("saving")
    outcome.save(options.out, plot=options.plot, **view)


def out_beside_result(options: argparse.Namespace) -> Path:
    result = Path(options.result)
    if not result.exists():
        raise cr_mcts_reach.InputError(f"{result} does not exist")
    return Path(options.out) if options.out else result if result.is_dir() else result.parent


def names_a_file(path: Path) -> bool:
    """A folder's name may hold a dot too, as in run-0.5."""
    return path.suffix[1:].isalpha() and not os.path.isdir(path)  # noqa: PTH112, as pathlib may raise


def add_alternative_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--alternative",
        type=int,
        metavar="N",
        help="the summary's option N, counted from 1 (default: the best)",
    )


def alternative_in(result: Any, options: argparse.Namespace) -> Any:
    """The result that --alternative asks for. One without alternatives is its own first."""
    if options.alternative is None:
        return result
    choices = result.alternatives or (result,)
    if not 1 <= options.alternative <= len(choices):
        advice = "" if result.alternatives or not result.ok else "; for more, run reach with --alternatives N"
        wanted = f"from 1 to {len(choices)}" if len(choices) > 1 else "1, as the result holds no other"
        raise cr_mcts_reach.InputError(f"--alternative must be {wanted}{advice}")
    return choices[options.alternative - 1]


def alternative_tag(options: argparse.Namespace) -> str:
    """For the names of files in a folder, so that one alternative's do not replace another's."""
    return "" if options.alternative is None else f"-alternative-{options.alternative}"


def scenario_path(text: str) -> Path:
    return (
        cr_mcts_reach.example_path(text.removeprefix(_EXAMPLE)) if text.startswith(_EXAMPLE) else Path(text)
    )


def add_scenario_flags(parser: argparse.ArgumentParser) -> None:
    """Which scenario, and the flags that name things in it."""
    add = parser.add_argument
    add(
        "scenario", metavar="SCENARIO", help=f"a CommonRoad file, or a bundled one such as {_EXAMPLE}crossing"
    )
    add("--problem", type=int, metavar="ID", help="the planning problem (default: the first)")
    add_obstacle_flags(parser)
    add("--reference-path", metavar="FILE", help="your own path, along which the result is stated")
    add("--route", help="lanelets to follow, in order (default: plan the route)", **_IDS)
    add("--control", dest="controlled", help="obstacles that a cooperative planner steers", **_IDS)


def add_obstacle_flags(parser: argparse.ArgumentParser) -> None:
    """Those that errors in a scenario suggest, so that every command which can raise one has them."""
    add = parser.add_argument
    add("--ego", dest="ego_id", type=int, metavar="ID", help="take this recorded vehicle as the ego")
    add("--ignore", dest="ignored_obstacles", help="obstacles to leave out", **_IDS)


def add_original_flag(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--original",
        action=argparse.BooleanOptionalAction,
        help=f"also compute the original set, which takes longest (default: {default})",
    )


def add_reach_config_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--reach-config", metavar="FILE", help="a YAML file of commonroad-reach; --config takes precedence"
    )


def add_config_flags(parser: argparse.ArgumentParser, *, planner: bool = True) -> None:
    add, default = parser.add_argument, Config()
    add_plugin_flags(parser, planner=planner)
    add("--desired-speed", type=float, metavar="V", help="m/s (default: from the goal, limit or start)")
    add("--horizon", type=float, metavar="SECONDS", help=f"(default: {default.horizon:g})")
    add("--dt", type=float, metavar="SECONDS", help="the planning step (default: about 0.1)")
    add(
        "--vehicle-type",
        type=int,
        choices=VEHICLE_TYPES,
        help=f"CommonRoad's car type (default: {default.vehicle_type})",
    )
    add("--v-max", type=float, metavar="V", help="the ego's top speed in m/s (default: the type's)")
    add(
        "--map-end",
        choices=("wall", "open"),
        help=f"whether a lane goes on where it stops at the map's edge (default: {default.map_end})",
    )
    add("--seed", type=int, metavar="N", help=f"(default: {default.seed})")
    add(
        "--traffic",
        choices=("predicted", "reactive"),
        help=f"what the sets avoid (default: {default.traffic})",
    )
    add("--iterations", type=int, metavar="N", help="the chosen planner's search budget")
    add("--time-budget", type=float, metavar="SECONDS", help="let sp-mcts search for this long instead")
    switch: dict[str, Any] = {"action": "store_false", "default": None}
    add("--no-lateral", dest="lateral", help="do not search over lane changes", **switch)
    add("--no-adaptive", dest="adaptive", help="keep the intervals at their full width", **switch)
    add("--no-stops", dest="stops", help="ignore red lights and stop lines", **switch)
    add("--no-speed-limits", dest="speed_limits", help="ignore speed limits", **switch)
    add("--preset", choices=tuple(PRESETS), help="parameters to start from")
    add("--config", metavar="FILE", help="YAML or JSON parameters; flags take precedence")
    add_reach_config_flag(parser)


def print_notes(config: Config) -> None:
    """Such as the keys of a --reach-config that have no effect, for a command whose summary lacks them."""
    for note in config.notes:
        print(f"note: {note}", file=sys.stderr)


def config_from(options: argparse.Namespace) -> Config:
    def given(*names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(options, name, None)) is not None}

    lists = given("route", "ignored_obstacles", "controlled")
    config = Config.load(options.config, preset=options.preset, reach_config=options.reach_config).updated(
        **plugins_from(options),
        **given("desired_speed", "horizon", "seed", "traffic", "lateral", "adaptive", "alternatives"),
        **{name: [number for group in groups for number in group] for name, groups in lists.items()},
        **given("dt", "vehicle_type", "ego_id", "reference_path", "map_end", "original"),
        ego=given("v_max"),
        search=given("time_budget"),
        rules=given("stops", "speed_limits"),
    )
    if options.iterations is None:
        return config
    if (planner := name_of(config.planner)) not in BUDGETS:
        raise cr_mcts_reach.InputError(f"--iterations is the budget of a built-in planner, not of {planner}")
    section, key = BUDGETS[planner]
    return config.updated(**{section: {key: options.iterations}})
