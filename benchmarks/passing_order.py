"""The tables of docs/passing-order.md: `python -m benchmarks.passing_order [--timing]`."""

import argparse
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.common import print_table
from benchmarks.passing_order_traffic import simulate, snapshot
from cr_mcts_reach import example_path
from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.parameters.passing_order import PassingOrder
from cr_mcts_reach.planners.passing_order.model import Problem
from cr_mcts_reach.planners.passing_order.search import schedule
from cr_mcts_reach.reading.files import read_scenario
from cr_mcts_reach.scene.junction import Junction, find_junctions
from cr_mcts_reach.search.random import new_stream

EXAMPLES = {1: "one_lane_junction", 3: "three_lane_junction"}  # by lanes per leg
DURATION = 1200.0  # [s]
RUNS = 10  # of the traffic, per rate and strategy
SNAPSHOTS = 200  # per size
PAPER = {  # Table I: mean delay [s] and throughput, by vehicles per lane and hour
    150: {"fifo": (1.31, 589), "mcts": (0.45, 605)},
    300: {"fifo": (39.83, 1095), "mcts": (1.14, 1168)},
    450: {"fifo": (41.70, 1205), "mcts": (4.87, 1766)},
}
Rows = Iterator[tuple[object, ...]]


def junction(lanes: int) -> Junction:
    return find_junctions(read_scenario(example_path(EXAMPLES[lanes]))[0].lanelet_network)[0]


def snapshots(lanes: int, vehicles: int) -> list[Problem]:
    crossing = junction(lanes)
    return [snapshot(crossing, vehicles, seed) for seed in range(SNAPSHOTS)]


def delays(problems: list[Problem], **settings: Any) -> Floats:
    chosen = PassingOrder(**settings)
    return np.array([schedule(own, chosen, new_stream(seed)).cost for seed, own in enumerate(problems)])


def traffic_rows() -> Rows:
    crossing = junction(3)
    for rate, paper in PAPER.items():
        for settings in (PassingOrder(strategy="fifo"), PassingOrder(strategy="plain-mcts"), PassingOrder()):
            runs = [simulate(crossing, rate, DURATION, settings, seed) for seed in range(RUNS)]
            inside = [run.mean_delay(run.entered) for run in runs]
            queued = np.mean([run.mean_delay(run.born) for run in runs])
            passed = round(np.mean([run.throughput for run in runs]))
            delay, throughput = paper.get(settings.strategy, ("", ""))
            ours = f"{np.mean(inside):.2f} ± {np.std(inside):.2f}"
            yield rate, settings.strategy, ours, delay, f"{queued:.2f}", passed, throughput


def optimality_rows() -> Rows:
    for vehicles in (12, 20):
        for lanes in EXAMPLES:
            problems = snapshots(lanes, vehicles)
            optimum, fifo, plain, found = (
                delays(problems, strategy=name) for name in ("exact", "fifo", "plain-mcts", "mcts")
            )
            longer = delays(problems, nodes=10_000)
            excess = (f"+{own.mean() / optimum.mean() - 1:.2%}" for own in (fifo, plain, found, longer))
            counts = (f"{hits.sum()}/{len(hits)}" for hits in (found < optimum + 1e-6, found > fifo))
            yield vehicles, lanes, f"{optimum.mean():.1f}", *excess, *counts


def budget_rows() -> Rows:
    """The improvement rate η of eq. 5, as in Fig. 6."""
    problems = snapshots(3, 30)
    fifo = delays(problems, strategy="fifo")
    for nodes in (10, 100, 1000, 10_000):
        found = (delays(problems, strategy=name, nodes=nodes) for name in ("plain-mcts", "mcts"))
        yield nodes, *(f"{np.mean(1 - own / fifo):.1%}" for own in found)


def timing_rows() -> Rows:
    problems, times = snapshots(3, 30), []
    delays(problems[:1])  # loads the compiled code
    for problem in problems:
        began = time.perf_counter()
        delays([problem])
        times.append(time.perf_counter() - began)
    yield "1,000 nodes, 30 vehicles", f"{np.median(times) * 1e3:.1f}", f"{max(times) * 1e3:.1f}", 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timing", action="store_true", help="print only the table of times")
    traffic = "veh/(lane·h), strategy, delay [s], paper, with point queue [s], throughput, paper"
    optimality = "vehicles, lanes, optimum [s], fifo, plain-mcts, mcts, mcts ×10, optimal, worse than fifo"
    tables = [
        (traffic, traffic_rows),
        (optimality, optimality_rows),
        ("nodes, plain-mcts, mcts", budget_rows),
        ("search, median [ms], worst [ms], paper [ms]", timing_rows),
    ]
    for header, rows in tables[-1:] if parser.parse_args().timing else tables:
        print_table(header.split(", "), rows())
        print()


if __name__ == "__main__":
    main()
