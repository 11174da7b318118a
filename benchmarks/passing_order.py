"""The tables of docs/passing-order.md: `python -m benchmarks.passing_order [--timing]`."""

import argparse
import time
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from benchmarks.common import print_table
from benchmarks.jobs import answers
from benchmarks.passing_order_traffic import Run, simulate, snapshot, why_no_mean
from benchmarks.uncertainty import mean, rate
from cr_mcts_reach import example_path
from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.parameters.passing_order import PassingOrder
from cr_mcts_reach.planners.passing_order.model import Problem, Schedule
from cr_mcts_reach.planners.passing_order.playout import ANY_ORDER, BY_RULES
from cr_mcts_reach.planners.passing_order.search import Method, schedule, search
from cr_mcts_reach.reading.files import read_scenario
from cr_mcts_reach.scene.junction import Junction, find_junctions
from cr_mcts_reach.search.random import Stream, new_stream

EXAMPLES = {1: "one_lane_junction", 3: "three_lane_junction"}  # by lanes per leg
DURATION = 1200.0  # [s]
RUNS = 10  # of the traffic, per rate and strategy
SNAPSHOTS = 200  # per size
NODES = PassingOrder().nodes
EQUAL = 1e-6  # [s] total delays closer than this are the same
CLASSICAL, PAPERS, UNSTARTED = "classical MCTS", "the paper's MCTS", "mcts without a start"
# Searches that start from no order. Only the study has them; every other name is a `strategy`.
FROM_NOTHING = {
    CLASSICAL: Method(ANY_ORDER, bound=False),
    PAPERS: Method(BY_RULES, bound=False),
    UNSTARTED: Method(BY_RULES, bound=True),
}
SEARCHES = (CLASSICAL, PAPERS, UNSTARTED, "plain-mcts", "mcts")
PAPER = {  # Table I: mean delay [s] and throughput, by vehicles per lane and hour
    150: {"fifo": ("1.31", 589), PAPERS: ("0.45", 605)},
    300: {"fifo": ("39.83", 1095), PAPERS: ("1.14", 1168)},
    450: {"fifo": ("41.70", 1205), PAPERS: ("4.87", 1766)},
}
Rows = Iterator[tuple[object, ...]]


@cache
def junction(lanes: int) -> Junction:
    return find_junctions(read_scenario(example_path(EXAMPLES[lanes]))[0].lanelet_network)[0]


def ordered(
    name: str, problem: Problem, stream: Stream, incumbent: Schedule | None = None, nodes: int = NODES
) -> Schedule:
    if name in FROM_NOTHING:
        return search(problem, PassingOrder(nodes=nodes), stream, FROM_NOTHING[name])
    settings = PassingOrder(strategy=name, nodes=nodes)  # type: ignore[arg-type]
    return schedule(problem, settings, stream, incumbent)


@cache
def placement(lanes: int, vehicles: int, seed: int) -> Problem:
    return snapshot(junction(lanes), vehicles, seed)


def delays(lanes: int, vehicles: int, seeds: range, name: str, nodes: int = NODES) -> Floats:
    """[seeds] the total delay of a random placement [s]"""
    found = (ordered(name, placement(lanes, vehicles, seed), new_stream(seed), nodes=nodes) for seed in seeds)
    return np.array([own.cost for own in found])


def label(name: str) -> str:
    return name.replace("mcts", "`mcts`") if name in FROM_NOTHING else f"`{name}`"


def traffic(demand: int, name: str, seed: int) -> Run:
    return simulate(junction(3), demand, DURATION, partial(ordered, name), seed)


def traffic_rows(seeds: range, jobs: int) -> Rows:
    for demand, paper in PAPER.items():
        for name in ("fifo", CLASSICAL, PAPERS, "mcts"):
            runs = list(answers(partial(traffic, demand, name), seeds, jobs))
            growths = [run.queue_growth(DURATION) for run in runs]
            delay = why_no_mean(growths) or mean(run.mean_delay for run in runs)
            passed = mean((run.throughput for run in runs), ".0f")
            their_delay, their_passed = paper.get(name, ("", ""))
            yield demand, label(name), mean(growths, "+.2f"), delay, their_delay, passed, their_passed


def optimality_rows(seeds: range, jobs: int) -> Rows:
    """For 20 vehicles, as in Fig. 7."""
    cells: dict[str, list[str]] = {name: [] for name in ("fifo", *SEARCHES)}
    for lanes in EXAMPLES:
        optimum, *found = answers(partial(delays, lanes, 20, seeds), ("exact", *cells), jobs)
        for name, own in zip(cells, found, strict=True):
            worse = rate(own > found[0] + EQUAL) if name in FROM_NOTHING else "cannot be"
            cells[name] += [mean(100 * (own / optimum - 1), ".1f"), rate(own < optimum + EQUAL), worse]
    for name, own_cells in cells.items():
        yield label(name), *own_cells


def savings(seeds: range, name: str) -> list[str]:
    """The improvement rate η of eq. 5 for each budget, as in Fig. 6."""
    fifo = delays(3, 30, seeds, "fifo")
    return [
        mean(100 * (1 - delays(3, 30, seeds, name, nodes) / fifo), ".1f") for nodes in (10, 100, 1000, 10_000)
    ]


def budget_rows(seeds: range, jobs: int) -> Rows:
    for name, cells in zip(SEARCHES, answers(partial(savings, seeds), SEARCHES, jobs), strict=True):
        yield label(name), *cells


def timing_rows(seeds: range) -> Rows:
    problems, times = [placement(3, 30, seed) for seed in seeds], []
    ordered("mcts", problems[0], new_stream(0))  # loads the compiled code
    for problem in problems:
        began = time.perf_counter()
        ordered("mcts", problem, new_stream(0))
        times.append(time.perf_counter() - began)
    yield "1,000 nodes, 30 vehicles", f"{np.median(times) * 1e3:.1f}", f"{max(times) * 1e3:.1f}", 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timing", action="store_true", help="print only the table of times")
    parser.add_argument("--first-seed", type=int, default=0, help="tune on 1000 and up")
    parser.add_argument("--runs", type=int, default=RUNS, help="of the traffic, per rate and strategy")
    parser.add_argument("--snapshots", type=int, default=SNAPSHOTS, help="random placements per size")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    runs, placements = (
        range(options.first_seed, options.first_seed + n) for n in (options.runs, options.snapshots)
    )
    tables = [
        (
            "vehicles per lane and hour|strategy|queue growth, vehicles/min|delay, s|paper|throughput|paper",
            traffic_rows(runs, options.jobs),
        ),
        (
            "strategy|one lane: excess, %|optimal|worse than FIFO|"
            "three lanes: excess, %|optimal|worse than FIFO",
            optimality_rows(placements, options.jobs),
        ),
        ("delay saved, %|10 nodes|100|1,000|10,000", budget_rows(placements, options.jobs)),
        ("search|median, ms|worst, ms|paper, ms", timing_rows(placements)),
    ]
    # Workers are forked for each row, and inherit the junction and the compiled search from here.
    delays(3, 2, placements[:1], "exact")
    for header, rows in tables[-1:] if options.timing else tables:
        print_table(header.split("|"), rows)
        print()


if __name__ == "__main__":
    main()
