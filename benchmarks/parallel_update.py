"""The study of Han et al. (2024), section V, in SUMO: `python -m benchmarks.parallel_update`."""

import argparse
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.parallel_update_sumo import CONTROLLED, DT, PAPER, Episode, Start, random_start, run_episode
from cr_mcts_reach.parameters.parallel_update import ParallelUpdate

# Section V-D5: vehicles 5 and 6 are controlled, and 1 to 4 are human.
BOXED_IN = Start((23.52, 15.47, 14.10, 13.42, 24.32, 34.15), (1, 0, 2, 1, 0, 2))

_ABLATIONS = {"SN": (False, False), "PN": (True, False), "SE": (False, True), "PE": (True, True)}
_VARIANTS = {
    name: replace(PAPER, parallel_update=parallel, action_preference=preference)
    for name, (parallel, preference) in _ABLATIONS.items()
}
METHODS: dict[str, ParallelUpdate | None] = {
    "RB": None,
    **_VARIANTS,
    # As in the paper, only a collision itself is dangerous.
    **{f"{name}0": replace(variant, foresight=0.0) for name, variant in _VARIANTS.items()},
}
COLUMNS = (
    "method",
    "traffic score",
    "collisions",
    "arrival %",
    "speed 1",
    "speed 2",
    "depth, step 0",
    "depth, all",
    "ms per decision",
)
RESAMPLES = 2000


def interval(values: Sequence[float], digits: int) -> str:
    """The mean over episodes and its 95% bootstrap interval."""
    if not values:
        return ""
    means = np.random.default_rng(0).choice(values, (RESAMPLES, len(values))).mean(axis=1)
    low, high = np.percentile(means, [2.5, 97.5])
    return f"{np.mean(values):.{digits}f} [{low:.{digits}f}, {high:.{digits}f}]"


def row(name: str, episodes: list[Episode]) -> list[str]:
    searched = [episode for episode in episodes if episode.depths]
    seconds = [second for episode in searched for second in episode.seconds[1:]]
    return [
        name,
        interval([float(np.mean(episode.rewards)) for episode in episodes], 2),
        interval([episode.collisions for episode in episodes], 2),
        interval([100 * episode.arrived / CONTROLLED for episode in episodes], 1),
        *(
            interval([float(np.mean(episode.speeds[i])) for episode in episodes if episode.speeds[i]], 1)
            for i in range(CONTROLLED)
        ),
        interval([episode.depths[0] for episode in searched], 1),
        interval([float(np.mean(episode.depths)) for episode in searched], 1),
        f"{1e3 * np.median(seconds):.1f} (99%: {1e3 * np.percentile(seconds, 99):.1f})" if seconds else "",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--seed", type=int, default=42)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--boxed-in", action="store_true", help="start every episode as in section V-D5")
    args = parser.parse_args()
    if args.episodes < 1 or args.seed < 0:
        parser.error("--episodes must be positive and --seed must not be negative")
    generator = np.random.default_rng(args.seed)
    starts = [BOXED_IN if args.boxed_in else random_start(generator) for _ in range(args.episodes)]
    print(f"{args.episodes} episodes, {PAPER.rollouts} rollouts every {DT} s; means with 95% intervals\n")
    print("| " + " | ".join(COLUMNS) + " |\n" + "|---" * len(COLUMNS) + "|")
    for name in args.methods:
        episodes = [run_episode(start, METHODS[name], args.seed + i) for i, start in enumerate(starts)]
        print("| " + " | ".join(row(name, episodes)) + " |", flush=True)


if __name__ == "__main__":
    main()
