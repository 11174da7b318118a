"""Tables II and III of Karimi and Vahidi (2020), and what estimating the other's level gains.

An encounter "without a mishap" is one in which no car touches anything or leaves the road.
"""

import argparse
import math
import time
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks.common import print_table
from benchmarks.level_k_encounters import (
    DESIRED_SPEED,
    US_LANE_WIDTH,
    Encounter,
    collides,
    drawn_encounter,
    game_of,
    played,
)
from cr_mcts_reach.arrays import Bools, records_of
from cr_mcts_reach.planners.level_k.estimation import LEVELS
from cr_mcts_reach.planners.level_k.model import STATE
from cr_mcts_reach.planners.level_k.reasoning import Reasoning
from cr_mcts_reach.search.random import new_stream
from cr_mcts_reach.search.tree import new_tree

PAPER_TIMES = {0: (28, 28, 28, 28), 1: (55, 77, 94, 117), 2: (89, 134, 177, 248)}  # [ms] for 1 to 4 others
PAPER_AVOIDANCE = {(0, 0): 52, (0, 1): 86, (0, 2): 57, (1, 1): 80, (1, 2): 82, (2, 2): 63}  # [%]
MODELS = {"printed model": False, "drivable model": True}
Z = 1.96  # for 95%
_REPEATS = 25


class Trials(NamedTuple):
    avoided: Bools  # per encounter
    recognised: int  # encounters after which the first car's likeliest level for the second is right


def wilson_interval(successes: int, count: int) -> tuple[float, float]:
    centre = (successes + Z**2 / 2) / (count + Z**2)
    half = Z * math.sqrt(successes * (count - successes) / count + Z**2 / 4) / (count + Z**2)
    return centre - half, centre + half


def share(outcomes: Bools) -> str:
    low, high = wilson_interval(int(outcomes.sum()), len(outcomes))
    return f"{100 * outcomes.mean():.1f}% ({100 * low:.0f} to {100 * high:.0f})"


def paired_gain(first: Bools, second: Bools) -> str:
    """Of [opponents, encounters] outcomes. Opponents share an encounter, so each encounter is one sample."""
    gains = 100 * (first.astype(float) - second).mean(axis=0)
    half = Z * gains.std(ddof=1) / math.sqrt(len(gains))
    return f"{gains.mean():+.1f} ({gains.mean() - half:+.1f} to {gains.mean() + half:+.1f})"


@cache
def trials(first: int | None, second: int, count: int, drivable: bool) -> Trials:
    """The cars swap roles from one encounter to the next. A level of None estimates."""
    avoided, recognised = [], 0
    for seed in range(count):
        encounter, own = drawn_encounter(seed), seed % 2
        outcome = played(encounter, (second, first) if own else (first, second), seed, drivable=drivable)
        avoided.append(not collides(encounter, outcome.states))
        recognised += first is None and int(outcome.beliefs[own][1 - own].argmax()) == second
    return Trials(np.array(avoided), recognised)


def print_avoidance(count: int) -> None:
    print(f"\nTable III: share of {count} encounters without a mishap, with 95% Wilson intervals\n")
    rows = (
        (f"{a} and {b}", f"{paper}%", *(share(trials(a, b, count, m).avoided) for m in MODELS.values()))
        for (a, b), paper in PAPER_AVOIDANCE.items()
    )
    print_table(("levels", "paper", *MODELS), rows)


def print_estimation(count: int, model: str) -> None:
    drivable = MODELS[model]
    print(f"\nLevel estimation, {model}: encounters without a mishap, and the gain in points\n")
    runs = [trials(None, other, count, drivable) for other in LEVELS]
    estimating = np.array([run.avoided for run in runs])
    rows: list[tuple[str, ...]] = []
    for level in LEVELS:
        fixed = np.array([trials(min(level, o), max(level, o), count, drivable).avoided for o in LEVELS])
        cells = (f"{100 * row.mean():.1f}%" for row in (*fixed, fixed))
        rows.append((f"level {level}", *cells, paired_gain(estimating, fixed)))
    rows.append(("estimating", *(f"{100 * row.mean():.1f}%" for row in (*estimating, estimating)), ""))
    right = [run.recognised / count for run in runs]
    rows.append(("level recognised", *(f"{100 * r:.1f}%" for r in (*right, sum(right) / len(right))), ""))
    print_table(("driver", *(f"against {level}" for level in LEVELS), "all", "gain by estimating"), rows)


def decision_time(level: int, others: int, drivable: bool) -> float:
    """The median for one decision among cars that are all near, predictions included [ms]."""
    places = np.array([(0, 1), (6, 0), (-6, 2), (22, 1), (-20, 1)])[: others + 1] * [1.0, US_LANE_WIDTH]
    starts = records_of(STATE, *places.T, DESIRED_SPEED, 0.0)
    game = game_of(Encounter(3, starts, np.array([[55.0, 0.0]])), drivable=drivable)
    times = []
    for seed in range(_REPEATS):
        began = time.perf_counter()
        Reasoning(game, starts, 0, new_tree(game.iterations + 1), new_stream(seed)).response(0, level)
        times.append(time.perf_counter() - began)
    return 1e3 * float(np.median(times))


def print_times() -> None:
    print("\nTable II: ms per decision at 500 iterations on one thread, with 1 to 4 other cars\n")
    rows = []
    for level, paper in PAPER_TIMES.items():
        ours = ([f"{decision_time(level, n, m):.1f}" for n in range(1, 5)] for m in MODELS.values())
        rows.append((level, *(" / ".join(cells) for cells in (list(map(str, paper)), *ours))))
    print_table(("level", "paper", *MODELS), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timing", action="store_true", help="print Table II only")
    parser.add_argument("--encounters", type=int, default=200, help="per pairing (default: %(default)s)")
    arguments = parser.parse_args()
    if arguments.encounters < 2:
        parser.error("--encounters must be at least 2")
    print_times()
    if not arguments.timing:
        print_avoidance(arguments.encounters)
        for model in MODELS:
            print_estimation(arguments.encounters, model)


if __name__ == "__main__":
    main()
