"""Dense merges and lane drops among SUMO's drivers, from courteous to stubborn."""

import sys
from typing import NamedTuple

from benchmarks.common import print_table
from benchmarks.jobs import answers
from benchmarks.sumo.drives import CONTESTANTS, driven_by, merge_scene, parser_for
from benchmarks.uncertainty import mean, paired, rate
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.simulation.blame import SETTLED
from scenarios.builder import LANE_WIDTH
from scenarios.merges import TIME_LIMIT, merge

_KINDS = {"stubborn": (0.0, 1 / 3), "middling": (1 / 3, 2 / 3), "courteous": (2 / 3, 1.0)}


class Outcome(NamedTuple):
    merged: bool  # it has been out of its lane for SETTLED seconds or is beyond its end, and touched nobody
    seconds: float | None  # until its whole width had left its lane
    forced_braking: float
    collided: bool
    at_fault: bool
    courtesy: float


def outcome_of(task: tuple[str, int]) -> Outcome:
    contestant, seed = task
    scene, layout = merge_scene(seed, **CONTESTANTS[contestant]), merge(seed)

    def last_in_its_lane(ego: Trajectory, now: float) -> float:
        inside = (ego.time < now + 1e-9) & (layout.side * ego.y < (LANE_WIDTH + ego.width) / 2)
        return float(ego.time[inside][-1])

    def has_settled(ego: Trajectory, now: float) -> bool:
        return now - last_in_its_lane(ego, now) > SETTLED

    drive = driven_by(contestant, scene, TIME_LIMIT, has_settled)
    end = float(drive.ego.time[-1])
    merged = (bool(drive.arrived) or has_settled(drive.ego, end)) and not drive.collided
    seconds = last_in_its_lane(drive.ego, end) if merged else None
    if not merged:
        cause = "its fault" if drive.at_fault else "is hit" if drive.collided else "stuck"
        print(f"{contestant}, seed {seed}: {cause}", file=sys.stderr, flush=True)
    return Outcome(
        merged, seconds, drive.forced_braking, drive.collided, drive.at_fault, sum(layout.courtesy) / 2
    )


def main() -> None:
    parser = parser_for(__doc__, first_seed=0, count=100)
    parser.add_argument("contestants", nargs="*", default=list(CONTESTANTS))
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.count)
    found: dict[str, list[Outcome]] = {}

    def row(name: str) -> list[object]:
        own = found[name] = list(answers(outcome_of, [(name, seed) for seed in seeds], options.jobs))
        points, first = ([100 * one.merged for one in found[key]] for key in (name, next(iter(found))))
        return [
            name,
            rate(one.merged for one in own),
            paired(points, first, ".0f") if len(found) > 1 else "",
            mean((one.seconds for one in own), ".1f"),
            mean((one.forced_braking for one in own), ".1f"),
            f"{sum(one.collided for one in own)}, {sum(one.at_fault for one in own)}",
        ]

    header = [
        "",
        "merged",
        f"points above {options.contestants[0]}",
        "time to merge [s]",
        "braking forced [m/s²]",
    ]
    print_table([*header, "collisions, at fault"], map(row, options.contestants))
    print()
    print_table(
        ["merged among", *(f"{kind} drivers" for kind in _KINDS)],
        (
            [
                name,
                *(
                    rate(one.merged for one in own if low < one.courtesy <= high)
                    for low, high in _KINDS.values()
                ),
            ]
            for name, own in found.items()
        ),
    )


if __name__ == "__main__":
    main()
