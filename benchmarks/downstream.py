"""commonroad-reactive-planner with our corridor, with the original set's and with none.

The table of benchmarks.optimizer follows.
"""

import logging
from dataclasses import replace

import numpy as np
import shapely

import cr_mcts_reach as crm
from benchmarks import optimizer
from benchmarks.common import print_table, public_files
from cr_mcts_reach.reach.pruning import bounds_of, within
from cr_mcts_reach.result import V_S_MIN
from examples.reactive_planner import Drive, drive, is_collision_free, planner_for

VARIANTS = ("our corridor", "the original set's corridor", "no corridor")


def original_corridor(result: crm.Result) -> crm.Corridor:
    """All that leads into the largest connected part of the last step, without reversing."""
    boxes, last = [step.boxes for step in result.original], result.original[-1]
    largest = max(shapely.get_parts(last.region.buffer(0.01)), key=lambda part: part.area)
    boxes[-1] = last.boxes[
        shapely.contains_xy(largest, last.boxes[:, :2].mean(1), last.boxes[:, 2:4].mean(1))
    ]
    windows = bounds_of(boxes)
    windows[:, V_S_MIN] = 0.0
    kept = within(boxes, windows, result.dt)
    steps = tuple(replace(step, boxes=part) for step, part in zip(result.original, kept, strict=True))
    return crm.Corridor(steps, (), "original")


def attempt(result: crm.Result, variant: str) -> Drive:
    corridor = original_corridor(result) if variant == VARIANTS[1] else result.corridors[0]
    try:
        planned = drive(planner_for(result, corridor, guided=variant != VARIANTS[2]))
    except Exception as error:  # the planner raises bare exceptions for starts that it cannot handle
        print(f"{result.scenario_id}, {variant}: {type(error).__name__}: {str(error)[:80]}")
        return Drive(None, 0, 0, 0.0)
    return planned if planned.ego and is_collision_free(result, planned.ego) else planned._replace(ego=None)


def main() -> None:
    logging.disable()
    results = [result for file in public_files() if (result := crm.compute(file)).ok]
    drives = [[attempt(result, variant) for variant in VARIANTS] for result in results]
    solved_by_all = [row for row in drives if all(planned.ego for planned in row)]
    print(f"Samples and times are over the {len(solved_by_all)} scenarios that all three solve.")
    print_table(
        (
            "sampling in",
            f"successes of {len(results)}",
            "median samples",
            "total samples",
            "collisions",
            "total s",
            "median ms",
        ),
        (
            (
                variant,
                sum(row[i].ego is not None for row in drives),
                f"{np.median([row[i].samples for row in solved_by_all]):.0f}",
                sum(row[i].samples for row in solved_by_all),
                sum(row[i].rejected for row in solved_by_all),
                f"{sum(row[i].seconds for row in solved_by_all):.1f}",
                f"{np.median([row[i].seconds for row in solved_by_all]) * 1e3:.0f}",
            )
            for i, variant in enumerate(VARIANTS)
        ),
    )
    for i, variant in enumerate(VARIANTS):
        failed = [r.scenario_id for r, row in zip(results, drives, strict=True) if row[i].ego is None]
        print(f"Unsolved with {variant}: {', '.join(failed)}")
    print()
    optimizer.main([])


if __name__ == "__main__":
    main()
