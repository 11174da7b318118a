"""The figures of docs/passing-order.md: `python -m benchmarks.passing_order [table] [gap] [speed]`."""

import argparse
import time

import numpy as np

from benchmarks.passing_order_traffic import simulate, snapshot
from cr_mcts_reach import example_path
from cr_mcts_reach.parameters.passing_order import PassingOrder
from cr_mcts_reach.planners.passing_order.strategies import schedule
from cr_mcts_reach.scene.junction import Junction, find_junctions
from cr_mcts_reach.scene.reading import read_scenario
from cr_mcts_reach.search.random import new_stream

FILES = {1: "one_lane_junction", 3: "three_lane_junction"}  # by lanes per leg
DURATION = 1200.0  # [s]
PAPER_TIME = 0.1  # [s] for 1,000 nodes
PAPER = {  # Table I: mean delay [s] and throughput, by vehicles per lane and hour
    150: {"fifo": (1.31, 589), "mcts": (0.45, 605)},
    300: {"fifo": (39.83, 1095), "mcts": (1.14, 1168)},
    450: {"fifo": (41.70, 1205), "mcts": (4.87, 1766)},
}


def junction(lanes: int) -> Junction:
    return find_junctions(read_scenario(example_path(FILES[lanes]))[0].lanelet_network)[0]


def header(*columns: str) -> None:
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(runs: int) -> None:
    crossing = junction(3)
    header("veh/(lane·h)", "strategy", "delay [s]", "paper", "with queue [s]", "throughput", "paper")
    for rate, paper in PAPER.items():
        for strategy in ("fifo", "plain-mcts", "mcts"):
            settings = PassingOrder(strategy=strategy)
            done = [simulate(crossing, rate, DURATION, settings, seed) for seed in range(runs)]
            delays = [run.mean_delay(run.entered) for run in done]
            queued = np.mean([run.mean_delay(run.born) for run in done])
            delay, throughput = paper.get(strategy, ("", ""))
            ours = f"{np.mean(delays):.2f} ± {np.std(delays):.2f}"
            row(
                rate,
                strategy,
                ours,
                delay,
                f"{queued:.2f}",
                round(np.mean([r.throughput for r in done])),
                throughput,
            )


def gap(runs: int) -> None:
    strategies = ("fifo", "plain-mcts", "mcts", "exact")
    header("lanes", "vehicles", "optimum [s]", *strategies[:3], "mcts is optimal", "mcts worse than fifo")
    for lanes in FILES:
        crossing = junction(lanes)
        for vehicles in (12, 20):
            costs = np.empty((20 * runs, len(strategies)))
            for seed, own in enumerate(costs):
                problem = snapshot(crossing, vehicles, seed)
                own[:] = [
                    schedule(problem, PassingOrder(strategy=s), new_stream(seed)).cost for s in strategies
                ]
            first_come, _, found, optimum = costs.T
            excess = (f"+{mean / optimum.mean() - 1:.2%}" for mean in costs.mean(axis=0)[:3])
            counts = (f"{hits.sum()}/{len(hits)}" for hits in (found < optimum + 1e-6, found > first_come))
            row(lanes, vehicles, f"{optimum.mean():.1f}", *excess, *counts)


def speed(runs: int) -> None:
    crossing, times = junction(3), []
    for seed in range(10 * runs + 1):
        problem, stream = snapshot(crossing, 30, seed), new_stream(seed)
        began = time.perf_counter()
        schedule(problem, PassingOrder(), stream)
        times.append(time.perf_counter() - began)
    median, worst = np.median(times[1:]), max(times[1:])  # the first call loads the compiled code
    print(f"1,000 nodes, 30 vehicles: median {median * 1e3:.1f} ms, worst {worst * 1e3:.1f} ms, ", end="")
    print(f"{median / PAPER_TIME:.3f} of the paper's time")


def main() -> None:
    parts = {"table": table, "gap": gap, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--runs", type=int, default=10, help="seeds of the table; scales the other parts")
    arguments = parser.parse_args()
    if set(arguments.parts) - set(parts) or arguments.runs < 1:
        parser.error(f"choose from {', '.join(parts)}, with at least one run")
    for name in arguments.parts or parts:
        parts[name](arguments.runs)
        print()


if __name__ == "__main__":
    main()
