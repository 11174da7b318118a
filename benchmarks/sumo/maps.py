"""The public scenarios with SUMO's drivers in place of the recordings."""

import sys
from pathlib import Path

import cr_mcts_reach as crm
from benchmarks.common import print_table, public_files
from benchmarks.jobs import answers
from benchmarks.sumo.drives import BASELINE, CONTESTANTS, Drive, driven_by, parser_for
from benchmarks.uncertainty import grouped_rate
from cr_mcts_reach.simulation.observing import NO_FAIL_SAFE
from cr_mcts_reach.simulation.run import default_duration


def drive_on(task: tuple[str, Path, int]) -> Drive | None:
    contestant, file, seed = task
    scene = crm.load_scene(file, config={"seed": seed, **CONTESTANTS[contestant]})
    try:
        drive = driven_by(contestant, scene, default_duration(scene))
    except crm.InputError as error:
        print(f"{contestant}, {file.stem}, seed {seed}: {error}", file=sys.stderr, flush=True)
        return None
    troubles = {
        "its fault": drive.at_fault,
        "collision": drive.collided,
        "goal missed": drive.arrived is False,
    }
    if named := [name for name, holds in troubles.items() if holds]:
        print(f"{contestant}, {file.stem}, seed {seed}: {', '.join(named)}", file=sys.stderr, flush=True)
    return drive


def _counted(groups: list[list[bool]]) -> str:
    return f"{sum(map(sum, groups))}, or {grouped_rate(groups)}"


def main() -> None:
    parser = parser_for(__doc__, first_seed=0, count=3)
    parser.add_argument("contestants", nargs="*", default=["predicted", "reactive", BASELINE])
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.count)

    def row(name: str) -> list[object]:
        tasks = [(name, file, seed) for file in public_files() for seed in seeds]
        found = list(answers(drive_on, tasks, options.jobs))
        by_map = [found[i : i + len(seeds)] for i in range(0, len(found), len(seeds))]
        maps = [[drive for drive in own if drive is not None] for own in by_map]
        logs = [drive.log for own in maps for drive in own]
        decisions, overruled = sum(len(log.plan_times) for log in logs), sum(log.overruled for log in logs)
        return [
            name,
            sum(len(own) == len(seeds) for own in maps),
            _counted([[drive.collided for drive in own] for own in maps]),
            _counted([[drive.at_fault for drive in own] for own in maps]),
            grouped_rate([drive.arrived for drive in own if drive.arrived is not None] for own in maps),
            f"{overruled} and {sum(log.caveats[NO_FAIL_SAFE] for log in logs)} of {decisions}"
            if decisions
            else "",
        ]

    header = [
        "",
        "maps",
        "collisions",
        "at fault",
        "goals reached",
        "decisions overruled, and without a way out",
    ]
    print_table(header, map(row, options.contestants))


if __name__ == "__main__":
    main()
