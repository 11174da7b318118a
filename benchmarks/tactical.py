"""The tables of docs/tactical.md: `python -m benchmarks.tactical [--timing]`.

They repeat the experiments of Lenz et al. (2016), section V, on generated layouts.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

import cr_mcts_reach as crm
from benchmarks import tactical_layouts as layouts
from benchmarks.common import print_table, seconds
from benchmarks.jobs import answers
from benchmarks.uncertainty import mean, paired, rate
from cr_mcts_reach.arrays import Bools, Floats, Records
from cr_mcts_reach.planners.common.fleet import fleet_of
from cr_mcts_reach.planners.tactical.model import COSTS
from cr_mcts_reach.planners.tactical.planner import plan, played
from scenarios.builder import LANE_WIDTH, Sketch
from scenarios.recipes.tactical import SCENARIOS

PAPER = {0.0: (141.7, 0.0, 141.7), 0.5: (90.6, 25.7, 116.3), 1.0: (10.1, 62.2, 73.3)}  # J₁, J₂, total
DURATION = 8.0  # [s] played, with a new search at every stage
LAYOUTS = 100  # of each merge
SLOWING = 1.0  # [m/s] that a car must lose to count as having slowed
EGO, OTHER = 0, 1  # OTHER is the car beside the ego
Rows = Iterator[tuple[object, ...]]


class Plays(NamedTuple):
    """Of the same layouts, at one λ."""

    traces: Records  # [layouts, steps + 1, 2] the VEHICLE of EGO and OTHER
    costs: Floats  # [layouts, 3] J_i of EGO and OTHER, and the sum over all simulated vehicles
    safe: Bools  # [layouts] nobody collided or ran out of lane; otherwise the rest means nothing

    def moved_left(self, car: int) -> Bools:
        """Whether it ends with its centre in another lane, further left."""
        return self.safe & (self.traces["d"][:, -1, car] > self.traces["d"][:, 0, car] + LANE_WIDTH / 2)

    def merged_ahead(self, car: int, of: int) -> Bools:
        return self.moved_left(car) & (self.traces["s"][:, -1, car] > self.traces["s"][:, -1, of])

    def slowed(self, car: int) -> Bools:
        speed = self.traces["v"][:, :, car]
        return self.safe & (speed.min(axis=1) < speed[:, 0] - SLOWING)


BEHAVIOURS: dict[str, tuple[Callable[[int], Sketch], dict[str, Callable[[Plays], Bools]]]] = {
    "open a gap": (
        layouts.open_gap,
        {
            "the car merges": lambda own: own.moved_left(OTHER),
            "the ego slows and lets it in": lambda own: own.merged_ahead(OTHER, of=EGO) & own.slowed(EGO),
        },
    ),
    "make room": (
        layouts.make_room,
        {
            "the ego merges": lambda own: own.moved_left(EGO),
            "and the car moves left": lambda own: own.moved_left(EGO) & own.moved_left(OTHER),
        },
    ),
}


def play_layout(
    layout: Callable[[int], Sketch], cooperations: Sequence[float], seed: int
) -> list[tuple[Records, Floats, bool]]:
    """For each λ, one layout's part of `Plays`. The seed fixes both the layout and the search."""
    sketch, found = layout(seed), []
    scene = crm.load_scene(sketch.scenario, sketch.problems, config=crm.Config(horizon=DURATION, seed=seed))
    for cooperation in cooperations:
        own = replace(scene, config=scene.config.updated(tactical={"cooperation": cooperation}))
        trace, valid_steps = played(fleet_of(own))
        costs = np.sum([trace[term][-1] for term in COSTS], axis=0)
        found.append((trace[:, :2], np.append(costs[:2], costs.sum()), valid_steps == own.steps))
    return found


def study(
    layout: Callable[[int], Sketch], cooperations: Sequence[float], seeds: range, jobs: int
) -> dict[float, Plays]:
    by_layout = answers(partial(play_layout, layout, cooperations), seeds, jobs)
    return {
        cooperation: Plays(*map(np.stack, zip(*own, strict=True)))
        for cooperation, own in zip(cooperations, zip(*by_layout, strict=True), strict=True)
    }


def comparable_costs(plays: dict[float, Plays]) -> dict[float, Floats]:
    """[3, layouts] for each λ, of the layouts that are safe at every λ."""
    kept = np.all([own.safe for own in plays.values()], axis=0)
    return {cooperation: own.costs[kept].T for cooperation, own in plays.items()}


def cost_rows(plays: dict[float, Plays]) -> Rows:
    for cooperation, costs in comparable_costs(plays).items():
        own, paper = plays[cooperation], " / ".join(f"{cost:.1f}" for cost in PAPER[cooperation])
        outcomes = own.safe, own.moved_left(EGO), own.merged_ahead(EGO, of=OTHER)
        yield f"{cooperation:g}", paper, *(mean(cost, ".1f") for cost in costs), *map(rate, outcomes)


def change_rows(plays: dict[float, Plays]) -> Rows:
    costs = comparable_costs(plays)
    for low, high in ((0.0, 0.5), (0.5, 1.0), (0.0, 1.0)):
        changes = (paired(*both, ".1f") for both in zip(costs[high], costs[low], strict=True))
        yield f"{low:g} to {high:g}", *changes, rate(costs[high][-1] < costs[low][-1])


def behaviour_rows(merge: str, seeds: range, jobs: int) -> Rows:
    layout, outcomes = BEHAVIOURS[merge]
    plays = study(layout, (0.0, 1.0), seeds, jobs)
    for name, outcome in {"safe": lambda own: own.safe, **outcomes}.items():
        selfish, cooperative = map(outcome, plays.values())
        change = paired(100.0 * cooperative, 100.0 * selfish, ".0f")
        yield merge, name, rate(selfish), rate(cooperative), f"{change} points"
    low, high = (costs[-1] for costs in comparable_costs(plays).values())
    yield merge, "total cost", mean(low, ".1f"), mean(high, ".1f"), paired(high, low, ".1f")


def timing_rows() -> Rows:
    for name in SCENARIOS:
        yield f"`{name}`", f"{1e3 * seconds(partial(plan, crm.load_scene(crm.example_path(name))), 5):.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timing", action="store_true", help="print only the table of times")
    parser.add_argument("--first-seed", type=int, default=0, help="tune on 1000 and up")
    parser.add_argument("--layouts", type=int, default=LAYOUTS, help="of each merge")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    tables = [("scenario, one plan in ms", timing_rows())]
    if not options.timing:
        seeds = range(options.first_seed, options.first_seed + options.layouts)
        pair = study(layouts.two_cars, tuple(PAPER), seeds, options.jobs)
        behaviours = (row for merge in BEHAVIOURS for row in behaviour_rows(merge, seeds, options.jobs))
        tables[:0] = [
            (
                "λ, paper: ego / other / total, ego, other car, total, safe, ego merges, in front",
                cost_rows(pair),
            ),
            ("change of λ, ego, other car, total, layouts whose total falls", change_rows(pair)),
            ("merge, outcome, λ = 0, λ = 1, difference", behaviours),
        ]
    for header, rows in tables:
        print_table(header.split(", "), rows)
        print()


if __name__ == "__main__":
    main()
