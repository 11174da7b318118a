"""Planners in closed loop on the public scenarios: `closed_loop [PLANNER ...]`, by default all."""

import sys

import cr_mcts_reach as crm
from benchmarks.common import print_table, public_files
from cr_mcts_reach.planners.registry import PLANNERS


def planner_row(planner: str, scenes: list[crm.Scene]) -> list[object]:
    drives = []
    for scene in scenes:
        try:
            drives.append(crm.simulate(scene, planner=planner).metrics)
        except crm.InputError:
            continue
    counts = [
        sum(bool(drive[key]) for drive in drives) for key in ("collision_free", "feasible", "goal_reached")
    ]
    goals = sum(drive["goal_reached"] is not None for drive in drives)
    decisions, handovers = (sum(drive[key] for drive in drives) for key in ("decisions", "handovers"))
    return [planner, len(drives), *counts[:2], f"{counts[2]} of {goals}", f"{handovers} of {decisions}"]


def main() -> None:
    scenes = [crm.load_scene(file) for file in public_files()]
    print_table(
        ("planner", "applies to", "collision-free", "feasible", "goals reached", "decisions handed over"),
        (planner_row(planner, scenes) for planner in sys.argv[1:] or PLANNERS),
    )


if __name__ == "__main__":
    main()
