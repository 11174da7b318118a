"""`solve`, and the solution that it returns."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from cr_mcts_reach.config import ConfigSource, for_another_vehicle
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.finishing import blank_result, timed
from cr_mcts_reach.input_caveats import with_input_caveats
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.output.files import remove
from cr_mcts_reach.output.framing import Framing, Limits, Rotation
from cr_mcts_reach.output.kinds import SOLUTION
from cr_mcts_reach.output.solution_file import save_solution, sm1_cost, solution_of
from cr_mcts_reach.output.summary import solution_summary
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.parameters.planners import MAIN_PLANNER
from cr_mcts_reach.parameters.vehicle_types import size_of
from cr_mcts_reach.pipeline import prepared, require_free_start, with_original
from cr_mcts_reach.plan import NoSafeSchedule
from cr_mcts_reach.reach.timeline import Event, timeline_of
from cr_mcts_reach.reading.values import value_range
from cr_mcts_reach.result import PREDICTION_EXTENDED, Caveat
from cr_mcts_reach.result_api.classes import Result
from cr_mcts_reach.scene.ego_choice import recorded_problem
from cr_mcts_reach.scene.goal import goal_states
from cr_mcts_reach.scene.loading import Problem, Source, reconfigured, scene_of
from cr_mcts_reach.scene.own_recording import own_recordings
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.solving.problems import Solved, solved
from cr_mcts_reach.verification.boundary import boundary_fault

_ON_THE_MAP = "the benchmark counts the map's end as a boundary, so `map_end` has no effect on a solution"
_ENTERING = 2.0  # [s]
_STAGES = ("load", "search", "reach", "corridors", "verify", "optimize")


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """What `solve` has found. Unless `ok`, there are no trajectories, and `reason` says what blocks the way.

    Attributes:
        result: the ego's sets and corridors from its start into its goal. Its `partners` hold those of the
            other planning problems.
        trajectories: by planning problem id, with a single-track state at every step of the scenario.
        maneuvers: by planning problem id, pairs of a time [s] and what the vehicle does then, in order.
    """

    result: Result
    trajectories: Mapping[int, Trajectory]
    maneuvers: Mapping[int, tuple[Event, ...]]

    def __repr__(self) -> str:
        return f"Solution({self.result.scenario_id}: {'solved' if self.ok else self.reason})"

    @property
    def ok(self) -> bool:
        """Whether every planning problem is solved. Read `result.caveats` too."""
        return self.result.ok

    @property
    def reason(self) -> str | None:
        """Why there is no solution, or None."""
        return self.result.reason

    @cached_property
    def cost(self) -> float | None:
        """The benchmark's cost SM1. It is None without a solution, or where CommonRoad's evaluator fails.

        The first use takes about two seconds, to import that evaluator.
        """
        return sm1_cost(self.result.scenario, self.result.problems, self.to_commonroad()) if self.ok else None

    def to_commonroad(self) -> Any:
        """A CommonRoad `Solution` for the kinematic single-track model. Raises InputError unless `ok`."""
        if not self.ok:
            raise InputError(f"there is no solution: {self.reason}")
        return solution_of(self.result.scenario, self.trajectories, "KS")

    def summary(self) -> str:
        """The maneuvers in order, the cost and the caveats, as the command line prints them."""
        return solution_summary(self.result, self.maneuvers, self.cost)

    @type_checked
    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        plot: bool = True,
        rotate: Rotation | None = None,
        margin: float | None = None,
        limits: Limits | None = None,
    ) -> None:
        """Write result.json, solution.png and, if `ok`, solution.xml.

        Without a solution, an earlier solution.xml is removed, as it would not belong to this result.json.

        Args:
            folder: created if need be.
            plot: whether to write solution.png.
            rotate: as in `save_picture`.
            margin: as in `save_picture`.
            limits: as in `save_picture`.
        """
        out, framing = Path(folder), Framing(rotate, margin, limits)
        if plot:
            from cr_mcts_reach.output.pictures.corridor import corridor_figure
            from cr_mcts_reach.output.pictures.figures import save_figure

            save_figure(corridor_figure(self.result, framing, self.trajectories), out / "solution.png")
        self.result.save(out, plot=False)
        if self.ok:
            save_solution(self.to_commonroad(), out / SOLUTION)
        else:
            remove(out / SOLUTION)


@type_checked
def solve(
    source: Source | Scene,
    problem: Problem = None,
    *,
    config: ConfigSource = None,
    original: bool | None = None,
    alone: bool = False,
    **changes: Any,
) -> Solution:
    """Find a corridor from the start into the goal, and a smooth single-track trajectory inside it.

    Args:
        source: a CommonRoad file, a `Scenario`, or a `Scene` from `load_scene` or `Scene.replanned`.
        problem: the id of the planning problem whose result comes first, or a `Scenario`'s `PlanningProblem`.
        config: as in `compute`. Its `horizon` is that of each single search.
        original: also compute the ego's original set over the whole time. By default `config` decides.
        alone: solve only that problem. The benchmark asks for all.
        changes: keys of `Config`, such as `desired_speed=10` or `rules={"speed_limits": False}`.

    Raises:
        InputError: for input that cannot be used. Finding no solution is a result, not an error.
    """
    timings = dict.fromkeys(_STAGES, 0.0)
    with timed(timings, "load"):
        asked = prepared(source, problem, config, changes)
        scenes = _scenes_of(asked, alone)
    ego = scenes[0]
    try:
        found = solved(scenes, timings)
        found = {one.ego_id: found[one.ego_id] for one in scenes}
        ego, result = found[ego.ego_id].course.scene, _joint_result(ego, found)
    except NoSafeSchedule as failure:
        found, result = {}, blank_result(ego, str(failure))
    if asked.config.map_end == "open":
        result = replace(result, notes=(*result.notes, _ON_THE_MAP))
    # A caveat of its own names the planning problems that a solution leaves out.
    result = with_input_caveats(ego, result, [one.planning_problem_id for one in ego.problems])
    if scenes[0].config.original if original is None else original:
        result = with_original(ego, result, timings)
    with timed(timings, "corridors"):
        maneuvers = {key: timeline_of(one.course.scene, one.motion) for key, one in found.items()}
    trajectories = {key: one.trajectory for key, one in found.items()}
    return Solution(replace(result, timings=timings), trajectories, maneuvers)


def _scenes_of(scene: Scene, alone: bool) -> list[Scene]:
    """One for each planning problem, the ego's first."""
    config = scene.config
    if config.planner != MAIN_PLANNER:
        raise InputError(f"solve searches with {MAIN_PLANNER}; for another planner, use simulate")
    if config.traffic != "predicted" or config.predictor is not None or config.controlled:
        raise InputError(
            "a solution must keep clear of the scenario's own predictions, so solve takes no reactive "
            "traffic, predictor or controlled vehicles; for those, use simulate, "
            "where controlled vehicles need a cooperative planner such as tactical"
        )
    # The file names the vehicle type, so the body must be clear at its size too.
    size = {key: max(getattr(config.ego, key), least) for key, least in size_of(config.vehicle_type).items()}
    alone |= config.ego_id is not None  # a recorded vehicle is no part of the benchmark's problem
    recordings = own_recordings(scene.scenario, () if alone else scene.problems)
    ignored = dict.fromkeys((*config.ignored_obstacles, *recordings))
    scene = reconfigured(scene, config.updated(ego=size, ignored_obstacles=list(ignored), map_end="wall"))
    if config.ego_id is not None and scene.time_step == scene.problem.initial_state.time_step:
        scene = _wholly_on_the_road(scene)
    scenes = [scene]
    for other in () if alone else scene.problems:
        if other.planning_problem_id != scene.ego_id:
            own = for_another_vehicle(scene.config)
            scenes.append(replace(scene_of(scene.scenario, other, scene.problems, own), tracks=scene.tracks))
    for own_scene in scenes:
        require_free_start(own_scene)
    step = _stride_for(scenes) * float(scene.scenario.dt)
    return [replace(one, planning_step=step) for one in scenes]


def _wholly_on_the_road(scene: Scene) -> Scene:
    """A recorded vehicle that is just entering the map starts once it has, since a solution must."""
    later, limit = scene, scene.time_step + _ENTERING / scene.scenario.dt
    with suppress(InputError):  # its recording ends first
        while later.time_step < limit:
            if not boundary_fault(scene.scenario, later.ego_state):
                return later
            problem = recorded_problem(scene.scenario, scene.ego_id, later.time_step + later.stride)
            later = scene_of(scene.scenario, problem, (problem, *scene.problems[1:]), scene.config)
            later = later.with_replacements(scene.replacements)
    return scene


def _stride_for(scenes: list[Scene]) -> int:
    """Scenario steps per planning step: as usual, or fewer so that all starts and goals lie on one."""
    origin = scenes[0].time_step
    spans: list[tuple[float, float]] = [(one.time_step, one.time_step) for one in scenes]
    spans += [value_range(state.time_step) for one in scenes for state in goal_states(one.problem)]
    return max(
        stride
        for stride in range(1, scenes[0].stride + 1)
        if stride == 1 or all((origin - first) % stride <= last - first for first, last in spans)
    )


def _joint_result(ego: Scene, found: Mapping[int, Solved]) -> Result:
    """The ego's result with the others' as its partners, and what the benchmark may hold against it."""
    results = {key: _among_planned(one.course.result, found) for key, one in found.items()}
    own = results.pop(ego.ego_id)
    left_out = sorted({problem.planning_problem_id for problem in ego.problems} - set(found))
    changed = sorted({*ego.config.ignored_obstacles, *ego.replacements})
    remarks = (
        (left_out, "these planning problems are left out: {}"),
        (changed, "these obstacles are left out or replaced: {}"),
    )
    caveats = tuple(
        Caveat(
            "not_for_the_benchmark",
            f"the benchmark may reject the solution, as {words.format(str(ids)[1:-1])}",
        )
        for ids, words in remarks
        if ids
    )
    return replace(own, partners=results, caveats=own.caveats + caveats)


def _among_planned(result: Result, planned: Collection[int]) -> Result:
    """Without the caveats that a fellow vehicle is taken to drive on after its arrival."""
    kept = (c for c in result.caveats if c.kind != PREDICTION_EXTENDED or c.obstacle_id not in planned)
    return replace(result, caveats=tuple(kept))
