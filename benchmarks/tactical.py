"""The experiments of Lenz et al. (2016), section V: `python -m benchmarks.tactical [--timing]`."""

import argparse
from dataclasses import replace
from functools import partial

import numpy as np

import cr_mcts_reach as crm
from benchmarks.common import print_table, seconds
from cr_mcts_reach.arrays import Floats, Records
from cr_mcts_reach.planners.common.fleet import fleet_of
from cr_mcts_reach.planners.tactical.model import COSTS
from cr_mcts_reach.planners.tactical.planner import plan, played
from scenarios.recipes.tactical import SCENARIOS, merge_two_cars

PAPER = {0.0: (141.7, 0.0, 141.7), 0.5: (90.6, 25.7, 116.3), 1.0: (10.1, 62.2, 73.3)}  # J₁, J₂, total
DURATION = 8.0  # [s] played, with a new search at every stage
SEEDS = range(100, 140)
OTHER_LAYOUTS = [(lead, room) for lead in (-2.0, 0.0, 2.0) for room in (70.0, 90.0, 110.0)]  # [m]


def traces(scene: "crm.Scene", cooperation: float, seeds: range) -> Records:
    """[seeds, steps + 1, vehicles] of VEHICLE"""
    found = []
    for seed in seeds:
        own = replace(scene, config=scene.config.updated(seed=seed, tactical={"cooperation": cooperation}))
        play = played(fleet_of(own))
        if play.valid_steps < own.steps:
            raise RuntimeError(f"seed {seed} found no valid play at λ = {cooperation:g}")
        found.append(play.trace)
    return np.stack(found)


def bundled(name: str) -> "crm.Scene":
    return crm.load_scene(crm.example_path(name), config=crm.Config(horizon=DURATION))


def costs(played_traces: Records) -> Floats:
    """[seeds, vehicles] J_i"""
    return np.sum([played_traces[term][:, -1] for term in COSTS], axis=0)


def _mean(values: Floats) -> str:
    return f"{values.mean():.1f} ± {1.96 * values.std(ddof=1) / np.sqrt(len(values)):.1f}"


def _count(flags: np.ndarray) -> str:
    return f"{flags.sum()} of {len(flags)}"


def two_cars() -> None:
    scene, rows = bundled("merge_two_cars"), []
    for cooperation, paper in PAPER.items():
        runs = traces(scene, cooperation, SEEDS)
        own, other = costs(runs).T
        in_front = runs[:, -1, 0]["s"] > runs[:, -1, 1]["s"]
        rows.append((f"{cooperation:g}", *paper, *map(_mean, (own, other, own + other)), _count(in_front)))
    print_table(
        ("λ", "paper J₁", "paper J₂", "paper total", "J₁", "J₂", "total", "ego merges in front"), rows
    )


def other_layouts() -> None:
    sketches = [merge_two_cars(lead, room) for lead, room in OTHER_LAYOUTS]
    scenes = [crm.load_scene(s.scenario, s.problems, config=crm.Config(horizon=DURATION)) for s in sketches]
    rows = []
    for cooperation in PAPER:
        own, other = np.vstack([costs(traces(scene, cooperation, SEEDS[:4])) for scene in scenes]).T
        rows.append((f"{cooperation:g}", *map(_mean, (own, other, own + other))))
    print_table(("λ", "J₁", "J₂", "total"), rows)


def behaviours() -> None:
    rows = []
    for cooperation in (0.0, 1.0):
        gap = traces(bundled("merge_open_gap"), cooperation, SEEDS[:15])
        ego, merger = gap[:, -1, 0], gap[:, -1, 1]
        let_in = (merger["target"] == ego["target"]) & (merger["s"] > ego["s"])
        slowed = gap[:, :, 0]["v"].min(axis=1) < gap[:, 0, 0]["v"] - 1.0
        room = traces(bundled("merge_make_room"), cooperation, SEEDS[:15])
        moved = (room[:, -1, :2]["target"] == room[:, 0, :2]["target"] + 1).all(axis=1)
        totals = [_mean(costs(runs).sum(axis=1)) for runs in (gap, room)]
        rows.append((f"{cooperation:g}", _count(let_in & slowed), totals[0], _count(moved), totals[1]))
    print_table(
        ("λ", "ego slows and lets the car in", "total", "car moves left and ego merges", "total"), rows
    )


def timing() -> None:
    scenes = {name: crm.load_scene(crm.example_path(name)) for name in SCENARIOS}
    rows = [(name, f"{1e3 * seconds(partial(plan, scene), 5):.0f}") for name, scene in scenes.items()]
    print_table(("scenario", "one plan [ms]"), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timing", action="store_true", help="print only the timing table")
    for table in (timing,) if parser.parse_args().timing else (two_cars, other_layouts, behaviours, timing):
        table()
        print()
