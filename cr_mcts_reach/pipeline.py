"""The main job: scene, plan, sets, corridors, verification."""

from collections.abc import Iterator, Sequence, Sized
from dataclasses import replace
from typing import Any

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.config import MAX_ALTERNATIVES, Config, ConfigSource, as_config, with_plugins_started
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.finishing import Timings, blank_result, result_of, timed
from cr_mcts_reach.input_caveats import with_input_caveats
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.parameters.checks import require_interval
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.common.map_end import wall_ahead, wall_notes
from cr_mcts_reach.planners.registry import MAIN_PLANNER, planner_module, planner_of
from cr_mcts_reach.plugins import name_of
from cr_mcts_reach.reach.corridors import steps_of
from cr_mcts_reach.reach.maneuvers import Identity, identity_of
from cr_mcts_reach.reach.sets import original_boxes
from cr_mcts_reach.result_api.classes import Result
from cr_mcts_reach.scene.ego_choice import fitted
from cr_mcts_reach.scene.loading import Problem, Source, load_scene, reconfigured
from cr_mcts_reach.scene.predictor import predicted
from cr_mcts_reach.scene.scene import Scene

_RUNNERS_UP = 3  # maneuvers searched for, if the best plan's sets or corridor fail verification


@type_checked
def compute(
    source: Source | Scene,
    problem: Problem = None,
    *,
    config: ConfigSource = None,
    intervals: Sequence[Sequence[float]] | Floats | None = None,
    original: bool | None = None,
    **changes: Any,
) -> Result:
    """Search for a safe schedule, and compute its reachable set and corridors.

    Args:
        source: a CommonRoad file, a `Scenario`, the pair that `CommonRoadFileReader.open` returns, or a
            `Scene` from `load_scene` or `Scene.replanned`.
        problem: the id of a planning problem in the file, or a `Scenario`'s `PlanningProblem`.
        config: a `Config`, or a dict or YAML file of keys that change the scene's own or the defaults.
        intervals: [N, 2] your own [a_min, a_max] for each step [m/s²], in place of the search. They set the
            horizon.
        original: also compute the original set. It takes longer than all the rest. By default it is
            computed, unless the configuration's `original` is false.
        changes: keys of `Config`, such as `desired_speed=6` or `search={"iterations": 5000}`, or a
            plug-in such as `planner=MyPlanner()`.

    Returns:
        The sets, the corridors and the witness. Check its `ok` first.

    Raises:
        InputError: for input that cannot be used. Finding no safe schedule is a result, not an error.
        PluginError: an InputError for a plug-in that raises, or returns something that cannot be used.
    """
    timings = dict.fromkeys(("load", "search", "reach", "corridors", "verify"), 0.0)
    given = None
    with timed(timings, "load"):
        scene = prepared(source, problem, config, changes)
        if intervals is not None:
            given = _checked_intervals(intervals, scene.config)
            scene = reconfigured(
                scene, scene.config.updated(horizon=len(given) * scene.dt, planner=MAIN_PLANNER)
            )
        scene = predicted(scene)
        require_free_start(scene)
    try:
        result = _best_result(scene, given, timings)
    except NoSafeSchedule as failure:
        result = blank_result(scene, str(failure) + _wall_hint(scene, given, timings))
    # Without a plan, nobody is left out of it.
    planned = result.partners if result.ok else [one.planning_problem_id for one in scene.problems]
    result = with_input_caveats(scene, result, planned)
    if (scene.config.original if original is None else original) is not False:
        result = with_original(scene, result, timings)
    return replace(result, timings=timings)


def _wall_hint(scene: Scene, intervals: Floats | None, timings: Timings) -> str:
    """For a scene without a safe schedule, a clause on the map's end if there is one once that is open."""
    if (clause := wall_ahead(scene)) is None:
        return ""
    if isinstance(scene.config.planner, str):  # a user's own planner is not called a second time
        try:
            _best_result(reconfigured(scene, replace(scene.config, map_end="open")), intervals, timings)
        except (NoSafeSchedule, InputError):
            return ""
    return f"; {clause}"


def with_original(scene: Scene, result: Result, timings: Timings) -> Result:
    """The result, and its alternatives, with the scene's original set."""
    with timed(timings, "reach"):
        steps = steps_of(scene, original_boxes(scene))
    alternatives = tuple(replace(other, original=steps) for other in result.alternatives)
    return replace(result, original=steps, alternatives=alternatives)


def _best_result(scene: Scene, intervals: Floats | None, timings: Timings) -> Result:
    """The first plan whose whole result passes the verifier, with as many others as are asked for."""
    distinct: dict[Identity, Result] = {}
    failures = []
    for plan in _plans(scene, intervals, timings, distinct):
        try:
            result = result_of(scene, replace(plan, notes=plan.notes + wall_notes(scene, plan)), timings)
        except NoSafeSchedule as failure:
            failures.append(failure)
            continue
        if not scene.config.alternatives:
            return result
        distinct.setdefault(identity_of(scene, plan.witness.s, plan.witness.d, result.maneuvers), result)
        if len(distinct) >= scene.config.alternatives:
            break
    if not distinct:
        raise failures[0]
    results = tuple(distinct.values())
    return replace(results[0], alternatives=results)


def _plans(scene: Scene, intervals: Floats | None, timings: Timings, passed: Sized) -> Iterator[Plan]:
    """The plans, best first. If none of them has `passed`, the main planner searches for more maneuvers."""
    yield from _searched(scene, intervals, timings)
    if not len(passed) and scene.config.planner == MAIN_PLANNER:
        wanted = min(scene.config.alternatives + _RUNNERS_UP, MAX_ALTERNATIVES)
        yield from _searched(
            replace(scene, config=replace(scene.config, alternatives=wanted)), intervals, timings
        )


def _searched(scene: Scene, intervals: Floats | None, timings: Timings) -> tuple[Plan, ...]:
    with timed(timings, "search"):
        if intervals is None:
            plan = make_plan(scene)
        else:
            plan = planner_module(MAIN_PLANNER).plan_for_intervals(scene, intervals)
    return plan, *plan.alternatives


def configured(source: Source | Scene, config: ConfigSource, changes: dict[str, Any]) -> Config:
    """The configuration that the arguments of `compute` and its kin amount to."""
    return as_config(config, source.config if isinstance(source, Scene) else None).updated(**changes)


def prepared(
    source: Source | Scene, problem: Problem, config: ConfigSource, changes: dict[str, Any]
) -> Scene:
    """The scene of one run, with its plug-ins started but not yet called."""
    config = with_plugins_started(configured(source, config, changes))
    if not isinstance(source, Scene):
        scene = load_scene(source, problem, config=config)
    elif problem is not None:
        raise InputError("a Scene already has its planning problem")
    else:
        if config.ego_id not in (None, source.config.ego_id):
            raise InputError("a Scene already has its ego; give ego_id to load_scene")
        if config != source.config:
            config = fitted(replace(config, ego_id=source.config.ego_id), source.scenario, source.problem)
        scene = reconfigured(source, config)
        if scene.config.notes != config.notes:  # they do not make two configurations unequal
            scene = replace(scene, config=config)
    vehicles = {track.obstacle_id for track in scene.tracks if track.reacts}
    if scene.replacements:  # the planners read a steered vehicle's route and wishes from the scenario
        vehicles &= {obstacle.obstacle_id for obstacle in scene.scenario.obstacles}
    vehicles |= {other.planning_problem_id for other in scene.problems}
    if unknown := set(scene.config.controlled) - vehicles:
        raise InputError(f"controlled names {min(unknown)}, which is not a moving vehicle of the scenario")
    return scene


def require_free_start(scene: Scene) -> None:
    """Raise InputError if the ego starts in collision."""
    obstacle = scene.hit(0, scene.start.x, scene.start.y, scene.start.orientation)
    if obstacle in scene.replacements and obstacle not in scene.given_obstacles:
        raise InputError(
            f"the ego starts within the predicted body of obstacle {obstacle}, any margin included"
        )
    if obstacle is not None:
        raise InputError(
            f"the ego starts in collision with obstacle {obstacle}; "
            f"to plan as if it were not there, use --ignore {obstacle} (ignored_obstacles)"
        )


def require_suitable(scene: Scene) -> None:
    """Raise InputError with the planner's reason if it does not apply."""
    if (reason := planner_of(scene.config).unsuitable(scene)) is not None:
        raise InputError(f"the {name_of(scene.config.planner)} planner does not suit this scene: {reason}")


def make_plan(scene: Scene) -> Plan:
    """The plan of the configured planner. Raises NoSafeSchedule if it has none."""
    require_suitable(scene)
    plan: Plan = planner_of(scene.config).plan(scene)
    return plan


def _checked_intervals(intervals: Sequence[Sequence[float]] | Floats, config: Config) -> Floats:
    if len(intervals) == 0:
        raise InputError("intervals must be a list with one [a_min, a_max] for each step")
    for k, interval in enumerate(intervals):
        require_interval(f"intervals[{k}]", interval, config.ego.a_min, config.ego.a_max)
    return np.array(intervals, dtype=float)
