"""The study of Han et al. (2024), section V, in SUMO: `python -m benchmarks.parallel_update`."""

import argparse
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.common import print_table
from benchmarks.parallel_update_sumo import CONTROLLED, DT, PAPER, Episode, Start, random_start, run_episode

# Section V-D5: vehicles 5 and 6 are controlled, and 1 to 4 are human.
BOXED_IN = Start((23.52, 15.47, 14.10, 13.42, 24.32, 34.15), (1, 0, 2, 1, 0, 2))

# Parallel update and action preference.
VARIANTS = {"SN": (False, False), "PN": (True, False), "SE": (False, True), "PE": (True, True)}
METHODS = ("RB", *VARIANTS)
COLUMNS = ("method", "traffic score", "collisions", "arrival %", "speed 1", "speed 2", "first depth", "depth")
TIMED_EPISODES = 20
RESAMPLES = 2000


def estimate(values: Sequence[float], digits: int) -> str:
    """The mean over episodes, and half the width of its 95% bootstrap interval."""
    if not values:
        return ""
    means = np.random.default_rng(0).choice(values, (RESAMPLES, len(values))).mean(axis=1)
    low, high = np.percentile(means, [2.5, 97.5])
    return f"{np.mean(values):.{digits}f} ± {(high - low) / 2:.{digits}f}"


def row(name: str, episodes: list[Episode]) -> list[str]:
    searched = [episode for episode in episodes if episode.depths]
    return [
        name,
        estimate([float(np.mean(episode.rewards)) for episode in episodes], 2),
        estimate([episode.collisions for episode in episodes], 2),
        estimate([100 * episode.arrived / CONTROLLED for episode in episodes], 1),
        *(
            estimate([float(np.mean(episode.speeds[i])) for episode in episodes if episode.speeds[i]], 1)
            for i in range(CONTROLLED)
        ),
        estimate([episode.depths[0] for episode in searched], 1),
        estimate([float(np.mean(episode.depths)) for episode in searched], 1),
    ]


def study(method: str, starts: list[Start], foresight: float, seed: int) -> list[Episode]:
    parameters = None
    if method in VARIANTS:
        parallel, preference = VARIANTS[method]
        parameters = replace(
            PAPER, parallel_update=parallel, action_preference=preference, foresight=foresight
        )
    return [run_episode(start, parameters, seed + i) for i, start in enumerate(starts)]


def print_timing(episodes: list[Episode]) -> None:
    milliseconds = 1e3 * np.array([second for episode in episodes for second in episode.seconds][1:])
    median, slow = np.percentile(milliseconds, [50, 99])
    print(f"PE decision: median {median:.1f} ms, 99th percentile {slow:.1f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--seed", type=int, default=42)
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
        print_timing(study("PE", starts[:TIMED_EPISODES], foresight, args.seed))
        return
    print(f"{args.episodes} episodes, {PAPER.rollouts} rollouts every {DT} s; means with 95% intervals\n")
    studies = ((method, study(method, starts, foresight, args.seed)) for method in args.methods)
    print_table(COLUMNS, (row(method, episodes) for method, episodes in studies))


if __name__ == "__main__":
    main()
