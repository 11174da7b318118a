"""The study of Han et al. (2024), section V, in SUMO: `python -m benchmarks.parallel_update`."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from benchmarks.common import print_table
from benchmarks.jobs import answers
from benchmarks.parallel_update_sumo import CONTROLLED, PAPER, Episode, Start, random_start, run_episode
from benchmarks.uncertainty import grouped_rate, mean, paired, rate

# Section V-D5: vehicles 5 and 6 are controlled, and 1 to 4 are human.
BOXED_IN = Start((23.52, 15.47, 14.10, 13.42, 24.32, 34.15), (1, 0, 2, 1, 0, 2))

# Parallel update and action preference.
VARIANTS = {"SN": (False, False), "PN": (True, False), "SE": (False, True), "PE": (True, True)}
METHODS = ("RB", *VARIANTS)
# Parallel update alone, parallel update on top of preference, preference alone, and both against SUMO.
COMPARISONS = (("PN", "SN"), ("PE", "SE"), ("SE", "SN"), ("PE", "RB"))
COLUMNS = ("score", "collided", "arrived", "speed", "dangers", "depth")
TIMED_EPISODES = 20
EARLY_DECISIONS = 2  # whose depth section V-D3 compares


class Case(NamedTuple):
    name: str
    starts: list[Start]
    foresight: float  # [s]


class Task(NamedTuple):
    method: str
    start: Start
    foresight: float  # [s]
    seed: int


class Figures(NamedTuple):
    """Of one episode, in the order of COLUMNS. The last two are None where nothing searched."""

    score: float
    collided: float  # [%], so 0 or 100
    arrived: float  # [%] of the controlled cars
    speed: float  # [m/s] of the controlled cars
    dangers: float | None  # dangerous actions simulated per decision
    depth: float | None


FORMS = (".2f", ".0f", ".0f", ".1f", ".1f", ".1f")


def episode_of(task: Task) -> Episode:
    parameters = None
    if task.method in VARIANTS:
        parallel, preference = VARIANTS[task.method]
        parameters = replace(
            PAPER, parallel_update=parallel, action_preference=preference, foresight=task.foresight
        )
    return run_episode(task.start, parameters, task.seed)


def figures_of(episode: Episode) -> Figures:
    return Figures(
        fmean(episode.rewards),
        100.0 * (episode.collisions > 0),
        100.0 * episode.arrived / CONTROLLED,
        fmean([fmean(speeds) for speeds in episode.speeds if speeds]),
        fmean(episode.dangers) if episode.dangers else None,
        fmean(episode.depths[:EARLY_DECISIONS]) if episode.depths else None,
    )


def study(case: Case, method: str, seed: int, jobs: int) -> list[Episode]:
    """Every method gets the same starts and seeds, so that the episodes can be compared in pairs."""
    tasks = (Task(method, start, case.foresight, seed + i) for i, start in enumerate(case.starts))
    return list(answers(episode_of, tasks, jobs))


def means(episodes: Sequence[Episode]) -> list[str]:
    columns = zip(*map(figures_of, episodes), strict=True)
    cells = {name: mean(values, form) for name, values, form in zip(COLUMNS, columns, FORMS, strict=True)}
    # A Student interval would have no width where nothing went wrong.
    cells["collided"] = rate(episode.collisions for episode in episodes)
    cells["arrived"] = grouped_rate([car < one.arrived for car in range(CONTROLLED)] for one in episodes)
    return list(cells.values())


def differences(episodes: Sequence[Episode], others: Sequence[Episode]) -> Iterator[str]:
    ours, theirs = (zip(*map(figures_of, some), strict=True) for some in (episodes, others))
    for values, baseline, form in zip(ours, theirs, FORMS, strict=True):
        yield "-" if None in baseline else paired(values, baseline, form)


def print_tables(found: dict[tuple[str, str], list[Episode]]) -> None:
    """From the episodes of each case and method."""
    print_table(("case", "method", *COLUMNS), ([*key, *means(episodes)] for key, episodes in found.items()))
    rows = [
        [case, f"{method} − {other}", *differences(found[case, method], found[case, other])]
        for case in ("foresight", "none")
        for method, other in COMPARISONS
        if (case, method) in found and (case, other) in found
    ]
    if rows:
        print()
        print_table(("case", "difference", *COLUMNS), rows)


def print_timing(episodes: list[Episode]) -> None:
    milliseconds = 1e3 * np.array([second for episode in episodes for second in episode.seconds][1:])
    median, slow = np.percentile(milliseconds, [50, 99])
    print(f"PE decision: median {median:.1f} ms, 99th percentile {slow:.1f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=150)
    parser.add_argument("--seed", type=int, default=42)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument(
        "--no-foresight", action="store_true", help="as in the paper, only a collision is dangerous"
    )
    parser.add_argument("--boxed-in", action="store_true", help="start every episode as in section V-D5")
    parser.add_argument("--timing", action="store_true", help="print only the time of a decision")
    args = parser.parse_args()
    if args.episodes < 1 or args.seed < 0:
        parser.error("--episodes must be positive and --seed must not be negative")
    generator, foresight = np.random.default_rng(args.seed), 0.0 if args.no_foresight else PAPER.foresight
    starts = [BOXED_IN if args.boxed_in else random_start(generator) for _ in range(args.episodes)]
    if args.timing:
        print_timing(study(Case("", starts[:TIMED_EPISODES], foresight), "PE", args.seed, jobs=1))
        return
    cases = [Case("foresight" if foresight else "none", starts, foresight)]
    if not (args.no_foresight or args.boxed_in):
        cases.append(Case("none", starts, 0.0))
    episode_of(Task("PE", BOXED_IN, foresight, args.seed))  # compiles once, before the workers start
    print_tables(
        {
            (case.name, method): study(case, method, args.seed, args.jobs)
            for case in cases
            for method in args.methods
            if method in VARIANTS or case is cases[0]  # SUMO's rules drive alike in both cases
        }
    )


if __name__ == "__main__":
    main()
