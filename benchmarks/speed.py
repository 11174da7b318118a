"""Our time beside stock commonroad-reach's, in one run over the public scenarios that stock can compute."""

import gc
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from commonroad_reach.data_structure.reach.reach_set_cpp import CppReachableSet

import cr_mcts_reach as crm
from benchmarks import stock
from benchmarks.common import print_table, process_cost, public_files, replan, seconds
from cr_mcts_reach.pipeline import make_plan
from cr_mcts_reach.scene.goal import goal_region


def stock_seconds(scene: crm.Scene) -> tuple[float, float] | None:
    """For its collision checker, and for computing the set. None where it fails or the set is empty."""
    try:
        config = stock.configuration(scene.scenario, scene.problem, scene.steps)
    except (AssertionError, IndexError, ValueError):
        return None
    backends: list[CppReachableSet] = []
    checker = seconds(lambda: backends.append(CppReachableSet(config)))
    unused = iter(backends)
    computing = seconds(lambda: next(unused).compute(1, scene.steps))
    return (checker, computing) if backends[0].dict_step_to_reachable_set.get(scene.steps) else None


def solving_seconds(file: Path, repeats: int = 3) -> float | None:
    """Per second driven, or None if unsolved. Each repeat reads the file anew, so that no cache helps it."""
    times = []
    for _ in range(repeats):
        scene = crm.load_scene(file)
        gc.collect()
        began = time.perf_counter()
        solution = crm.solve(scene)
        times.append(time.perf_counter() - began)
        if not solution.ok:
            return None
    return min(times) / sum(float(np.ptp(motion.time)) for motion in solution.trajectories.values())


def row(name: str, pairs: list[tuple[float, float]], percentile: int, target: float) -> list[str]:
    ours, theirs = np.percentile(pairs, percentile, axis=0)
    each = np.percentile([a / b for a, b in pairs], percentile)
    times = [f"{value * 1e3:.0f}" for value in (ours, theirs)]
    return [name, str(len(pairs)), *times, f"{ours / theirs:.2f}", f"{each:.2f}", f"{target:g}"]


def main() -> None:
    searches, replans, long_replans, computable = [], [], [], []
    solves, solves_to_a_position = [], []
    for file in public_files():
        scene = crm.load_scene(file)
        longer = crm.load_scene(scene.scenario, scene.problem, config=crm.Config(horizon=6.0))
        replan(scene)
        gc.collect()
        if theirs := stock_seconds(scene):
            computable.append(file)
            searches.append((seconds(partial(make_plan, scene)), theirs[1]))
            replans.append((seconds(partial(replan, scene)), sum(theirs)))
            if (solving := solving_seconds(file)) is not None:
                solves.append((solving, sum(theirs)))
                if goal_region(scene.problem) is not None:
                    solves_to_a_position.append(solves[-1])
        if theirs := stock_seconds(longer):
            long_replans.append((seconds(partial(replan, longer)), sum(theirs)))

    processes = []
    with tempfile.TemporaryDirectory() as out:
        for file in computable[::3]:
            ours = process_cost("-m", "cr_mcts_reach", "reach", str(file), "--out", out, "--no-plot")
            script = process_cost(str(Path(stock.__file__)), str(file))
            if ours[2] == script[2] == 0:
                processes.append((ours[0], script[0]))
    print_table(
        ("measure", "scenarios", "ours ms", "stock ms", "ratio", "per-scenario ratio", "target"),
        [
            row("search against stock's compute, median", searches, 50, 1),
            row("replan against checker and compute, median", replans, 50, 0.4),
            row("the same, 95th percentile", replans, 95, 1),
            row("replan at a 6 s horizon, median", long_replans, 50, 3),
            row(
                "a second of solved driving against stock's 3 s collision checker and compute, median",
                solves,
                50,
                0.5,
            ),
            row("the same, where the goal has a position", solves_to_a_position, 50, 0.5),
            row("whole process, median", processes, 50, 1),
        ],
    )


if __name__ == "__main__":
    main()
