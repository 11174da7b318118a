"""Our optimiser in the corridor of `solve`, and in stock commonroad-reach's over the same time.

python -m benchmarks.optimizer [--scenarios Lohmar] [--jobs 1]
"""

import argparse
import contextlib
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import cr_mcts_reach as crm
from benchmarks.common import files_in, median, print_table
from benchmarks.goal_cut import ending_in_goal
from benchmarks.jobs import answers
from benchmarks.solution_checker import solution_faults
from benchmarks.solutions import FOLDERS
from benchmarks.stock_corridor import NoCorridor, stock_corridor
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.optimization.corridor import optimized, start_of
from cr_mcts_reach.output.solution_file import save_solution, sm1_cost, solution_of
from cr_mcts_reach.plan import NoSafeSchedule
from cr_mcts_reach.planners.common.assembly import trajectory_of
from cr_mcts_reach.planners.common.caveats import RULE_BROKEN, rule_caveats
from cr_mcts_reach.planners.common.second_opinion import checker_fault
from cr_mcts_reach.scene.goal import goal_states
from cr_mcts_reach.scene.lanes import columns_at
from cr_mcts_reach.solving.course import Course
from cr_mcts_reach.solving.problems import solved
from cr_mcts_reach.verification.arrival import why_missed
from cr_mcts_reach.verification.boundary import boundary_fault
from cr_mcts_reach.verification.mistimed import obstacle_fault

VARIANTS = OURS, UNGUIDED, STOCK, HELPED = "ours", "ours, without its witness", "stock", "stock, helped"
# By default stock's sets reverse, it boxes obstacles on curves, and its first corridor is merely the largest.
# Helped, it has these settings, and its corridor that holds most of our solution is taken.
_HELP = {"vehicle.ego.v_lon_min": 0.0, "reachable_set.rasterize_obstacles": True}
_OFF_ROUTE = 1.0  # [m] beyond the lanes of our route, where their rules no longer apply


@dataclass(frozen=True)
class Outcome:
    failure: str | None = None  # None for a valid solution
    corridor_seconds: float | None = None  # None without a corridor
    optimizer_seconds: float | None = None
    has_trajectory: bool = False
    cost: float | None = None
    breaks_rule: bool | None = False  # None where it leaves our route


def compared(file: Path) -> dict[str, Outcome] | None:
    """By variant. None unless the file has one planning problem, with a goal."""
    scene = crm.load_scene(file)
    if len(scene.problems) > 1 or not goal_states(scene.problem):
        return None
    if not (first := crm.solve(scene)).ok:
        return dict.fromkeys(VARIANTS, Outcome("solve finds no solution, so there is no horizon"))
    # The same again, warm but on a fresh scene, and by the call that tells the scene of its route.
    scene, timings = (
        replace(crm.load_scene(file), planning_step=first.result.dt),
        defaultdict[str, float](float),
    )
    began = time.perf_counter()
    course, motion = solved([scene], timings)[scene.ego_id]
    seconds, corridor = time.perf_counter() - began - timings["optimize"], course.result.corridors[0]
    outcomes = {
        OURS: _outcome(file, course, corridor, seconds),
        UNGUIDED: _outcome(file, course, replace(corridor, witness=None), seconds),
    }
    positions = np.column_stack([motion.x, motion.y])
    for name, changes, hint in ((STOCK, {}, None), (HELPED, _HELP, positions)):
        try:
            corridor, seconds = stock_corridor(file, motion.time, changes, hint)
            corridor = ending_in_goal(corridor, course.scene, positions[-1])
        except NoCorridor as failure:
            outcomes[name] = Outcome(f"no corridor: {failure}")
        else:
            outcomes[name] = _outcome(file, course, corridor, seconds)
    return outcomes


def _outcome(file: Path, course: Course, corridor: crm.Corridor, corridor_seconds: float) -> Outcome:
    """The optimiser tries again after a fault that the benchmark would find, and after no other.

    Looking for those is not timed. The last trajectory goes to check_solution.py, objected to or not.
    """
    scene, tried, judging = course.scene, list[Witness](), list[float]()

    def objection(motion: Witness) -> str | None:
        began = time.perf_counter()
        tried.append(motion)
        reason = _foreseen_rejection(scene, motion)
        judging.append(time.perf_counter() - began)
        return reason

    began = time.perf_counter()
    with contextlib.suppress(NoSafeSchedule):
        optimized(corridor, start_of(course.result), scene.ego, scene.car, objection)
    timed = Outcome(None, corridor_seconds, time.perf_counter() - began - sum(judging), bool(tried))
    if not tried:
        return replace(timed, failure="no trajectory")
    solution = solution_of(scene.scenario, {scene.ego_id: trajectory_of(scene, tried[-1])}, "KS")
    with tempfile.TemporaryDirectory() as folder:
        save_solution(solution, path := Path(folder, "solution.xml"))
        if faults := solution_faults(file, path):
            return replace(timed, failure=f"rejected: {', '.join(faults)}")
    cost = sm1_cost(scene.scenario, scene.problems, solution)
    return replace(timed, cost=cost, breaks_rule=_breaks_rule(scene, tried[-1]))


def _foreseen_rejection(scene: crm.Scene, motion: Witness) -> str | None:
    """Our copies of the checker's tests, since the checker takes seconds for each trajectory."""
    scenario, trajectory = scene.scenario, trajectory_of(scene, motion)
    fault = (
        boundary_fault(scenario, trajectory)
        or obstacle_fault(scenario, trajectory)
        or checker_fault(motion, trajectory.vehicle_type)
    )
    return fault.message if fault else why_missed(scene.problem, scenario.dt, trajectory)


def _breaks_rule(scene: crm.Scene, motion: Witness) -> bool | None:
    """Judged in our frame. None if the motion leaves our route."""
    s, d, v_s, v_d = scene.frame.followed(np.column_stack([motion.x, motion.y]), scene.start.s, scene.dt)
    lanes, stations = scene.road.lanes, scene.frame.stations(s)
    columns = columns_at(lanes, stations, d)
    if (
        np.maximum(lanes.edges[stations, columns] - d, d - lanes.edges[stations, columns + 1]).max()
        > _OFF_ROUTE
    ):
        return None
    caveats = rule_caveats(scene, replace(motion, s=s, d=d, v_s=v_s, v_d=v_d))
    return any(caveat.kind == RULE_BROKEN for caveat in caveats)


def _table_row(name: str, rows: list[dict[str, Outcome]]) -> list[object]:
    own = [row[name] for row in rows]
    both = [row for row in rows if row[name].cost is not None and row[OURS].cost is not None]
    costs = (median((row[key].cost for row in both), ".1f") for key in (name, OURS))
    return [
        name,
        sum(one.corridor_seconds is not None for one in own),
        sum(one.has_trajectory for one in own),
        sum(one.failure is None for one in own),
        f"{' / '.join(costs)} ({len(both)})",
        sum(one.breaks_rule is True for one in own),
        sum(one.breaks_rule is None for one in own),
        median((one.corridor_seconds for one in own), ".3f"),
        median((one.optimizer_seconds for one in own), ".3f"),
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenarios", nargs="+", default=[""], metavar="NAME", help="or parts of names")
    parser.add_argument("--jobs", type=int, default=1, help="more than one disturbs the times")
    options = parser.parse_args(arguments)
    names = options.scenarios
    files = [file for part in FOLDERS for file in files_in(part) if any(name in file.name for name in names)]
    rows = {
        file.stem: row for file, row in zip(files, answers(compared, files, options.jobs), strict=True) if row
    }
    found = (f"corridors of {len(rows)}", "trajectories", "valid", "median SM1 / ours, where both solve")
    print_table(
        ("corridor", *found, "break a rule", "leave our route", "corridor s", "optimiser s"),
        (_table_row(name, list(rows.values())) for name in VARIANTS),
    )
    for name in VARIANTS:
        failures = {stem: row[name].failure for stem, row in rows.items() if row[name].failure}
        for cause, count in Counter(failures.values()).most_common():
            stems = ", ".join(stem for stem, own in failures.items() if own == cause)
            print(f"{name}, {count} times, {cause}: {stems}")


if __name__ == "__main__":
    main()
