"""Planners in closed loop on the public scenarios: `closed_loop [PLANNER ...]`, by default all."""

import sys

import cr_mcts_reach as crm
from benchmarks.common import print_table, public_files
from cr_mcts_reach.planners.registry import MAIN_PLANNER, PLANNERS
from cr_mcts_reach.simulation.judging import goal_miss


def planner_row(planner: str, scenes: list[crm.Scene]) -> list[object]:
    drives, point_masses = [], 0
    for scene in scenes:
        try:
            simulation = crm.simulate(scene, planner=planner, model="KS")
        except crm.InputError:
            continue
        drives.append(simulation.metrics)
        point_masses += goal_miss(scene.problem, simulation.ego, scene.scenario.dt, "PM") is None
        if planner == MAIN_PLANNER and (reason := simulation.metrics["goal_missed_because"]):
            print(f"Missed in {scene.scenario.scenario_id}: {reason}", file=sys.stderr)
    counts = [
        sum(bool(drive[key]) for drive in drives) for key in ("collision_free", "feasible", "goal_reached")
    ]
    goals = sum(drive["goal_reached"] is not None for drive in drives)
    decisions, handovers = (sum(drive[key] for drive in drives) for key in ("decisions", "handovers"))
    return [
        planner,
        len(drives),
        *counts[:2],
        f"{counts[2]} of {goals}",
        point_masses,
        f"{handovers} of {decisions}",
    ]


def main() -> None:
    scenes = [crm.load_scene(file) for file in public_files()]
    print_table(
        (
            "planner",
            "applies to",
            "collision-free",
            "feasible",
            "goals reached",
            "as a point mass",
            "handed over",
        ),
        (planner_row(planner, scenes) for planner in sys.argv[1:] or PLANNERS),
    )


if __name__ == "__main__":
    main()
