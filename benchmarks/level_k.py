"""Tables II and III of Karimi and Vahidi (2020), and what estimating the other's level gains.

python -m benchmarks.level_k [--first SEED] [--encounters 200] [--jobs 2] [--timing]
"""

import argparse
import time
from typing import NamedTuple

import numpy as np

from benchmarks.common import print_table
from benchmarks.jobs import answers
from benchmarks.level_k_encounters import (
    DESIRED_SPEED,
    US_LANE_WIDTH,
    Encounter,
    Mishaps,
    drawn_encounter,
    game_of,
    mishaps_of,
    played,
)
from benchmarks.uncertainty import mean, paired, rate
from cr_mcts_reach.arrays import Floats, records_of
from cr_mcts_reach.planners.level_k.estimation import LEVELS
from cr_mcts_reach.planners.level_k.model import STATE
from cr_mcts_reach.planners.level_k.reasoning import Reasoning
from cr_mcts_reach.search.random import new_stream
from cr_mcts_reach.search.tree import new_tree

PAPER_TIMES = {0: (28, 28), 1: (55, 117), 2: (89, 248)}  # [ms] with one other car, and with four
PAPER_AVOIDANCE = {(0, 0): 52, (0, 1): 86, (0, 2): 57, (1, 1): 80, (1, 2): 82, (2, 2): 63}  # [%]
MODELS = {"printed": False, "drivable": True}
_REPEATS = 25


class Pairing(NamedTuple):
    model: str
    first: int | None  # level; None estimates
    second: int


class Trial(NamedTuple):
    mishaps: Mishaps
    recognised: bool  # the first car estimates, and its likeliest level for the second ends up right


Study = dict[Pairing, list[Trial]]  # every pairing meets the same encounters


def trial_of(task: tuple[Pairing, int]) -> Trial:
    """The cars swap roles from one seed to the next."""
    (model, first, second), seed = task
    encounter, own = drawn_encounter(seed), seed % 2
    outcome = played(encounter, (second, first) if own else (first, second), seed, drivable=MODELS[model])
    recognised = first is None and int(outcome.beliefs[own][1 - own].argmax()) == second
    return Trial(mishaps_of(encounter, outcome.states), recognised)


def study_of(seeds: range, jobs: int) -> Study:
    levels = [*PAPER_AVOIDANCE, *((None, level) for level in LEVELS)]
    pairings = [Pairing(model, *pair) for model in MODELS for pair in levels]
    tasks = [(pairing, seed) for pairing in pairings for seed in seeds]
    study: Study = {pairing: [] for pairing in pairings}
    for (pairing, _), trial in zip(tasks, answers(trial_of, tasks, jobs), strict=True):
        study[pairing].append(trial)
    return study


def print_avoidance(study: Study) -> None:
    rows = []
    for model in MODELS:
        for (first, second), paper in PAPER_AVOIDANCE.items():
            mishaps = np.array([trial.mishaps for trial in study[Pairing(model, first, second)]])
            avoided = ~np.column_stack([mishaps, mishaps.any(axis=1)]).T
            rows.append((model, f"{first} and {second}", f"{paper}%", *map(rate, avoided)))
    kinds = ("no collision between cars", "no obstacle hit", "both stay on the road", "all three")
    print_table(("model", "levels", "paper", *kinds), rows)


def success(study: Study, model: str, level: int | None) -> Floats:
    """[encounters] the percentage of the opponents against whom a driver of this level has no mishap.

    The opponents share an encounter, so together they are one sample.
    """
    pairs = [(level, other) if level is None or level <= other else (other, level) for other in LEVELS]
    unharmed = [[not any(trial.mishaps) for trial in study[Pairing(model, *pair)]] for pair in pairs]
    return np.asarray(100 * np.mean(unharmed, axis=0))


def print_estimation(study: Study) -> None:
    rows = []
    for level in (*LEVELS, None):
        row = ["estimating" if level is None else f"level {level}"]
        for model in MODELS:
            own, estimating = success(study, model, level), success(study, model, None)
            row += [mean(own, ".1f"), "-" if level is None else paired(estimating, own, ".1f")]
        rows.append(row)
    print_table(("driver", *(name for model in MODELS for name in (f"{model} model, %", "gain"))), rows)


def print_recognition(study: Study) -> None:
    rows = (
        (model, *(rate(trial.recognised for trial in study[Pairing(model, None, level)]) for level in LEVELS))
        for model in MODELS
    )
    print_table(("model", *(f"recognises level {level}" for level in LEVELS)), rows)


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
    rows = []
    for level, paper in PAPER_TIMES.items():
        ours = ([f"{decision_time(level, n, m):.1f}" for n in (1, 4)] for m in MODELS.values())
        rows.append((level, *(" / ".join(cells) for cells in (list(map(str, paper)), *ours))))
    print_table(("level", "paper", *(f"{model} model" for model in MODELS)), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--timing", action="store_true", help="print Table II only")
    parser.add_argument("--encounters", type=int, default=200, help="per pairing (default: %(default)s)")
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    if arguments.encounters < 2:
        parser.error("--encounters must be at least 2")
    if arguments.first < 0:
        parser.error("--first must not be negative")
    if not arguments.timing:
        study = study_of(range(arguments.first, arguments.first + arguments.encounters), arguments.jobs)
        for print_part in (print_avoidance, print_estimation, print_recognition):
            print_part(study)
            print()
    print_times()


if __name__ == "__main__":
    main()
