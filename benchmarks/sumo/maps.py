"""The public scenarios with SUMO's drivers in place of the recordings."""

import sys
from pathlib import Path

import cr_mcts_reach as crm
from benchmarks.common import print_table, public_files
from benchmarks.jobs import answers
from benchmarks.sumo.drives import BASELINE, CONTESTANTS, Drive, driven_by, parser_for
from benchmarks.uncertainty import rate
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


def main() -> None:
    parser = parser_for(__doc__, first_seed=0, count=3)
    parser.add_argument("contestants", nargs="*", default=["predicted", "reactive", BASELINE])
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.count)

    def row(name: str) -> list[object]:
        tasks = [(name, file, seed) for file in public_files() for seed in seeds]
        found = list(answers(drive_on, tasks, options.jobs))
        failed = {file for (_, file, _), drive in zip(tasks, found, strict=True) if drive is None}
        drives = [drive for drive in found if drive is not None]
        decisions = sum(len(one.log.plan_times) for one in drives)
        unsafe = sum(one.log.caveats[NO_FAIL_SAFE] for one in drives)
        return [
            name,
            len(public_files()) - len(failed),
            *(
                f"{sum(hits)}, or {rate(hits)}"
                for hits in zip(*((d.collided, d.at_fault) for d in drives), strict=True)
            ),
            rate(one.arrived for one in drives if one.arrived is not None),
            f"{sum(one.log.overruled for one in drives)} and {unsafe} of {decisions}" if decisions else "",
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
