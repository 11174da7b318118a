"""The main job: scene, plan, sets, corridors."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.config import Config
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.parameters.checks import require_interval
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.assembly import plan_around, trajectory_of, witness_along
from cr_mcts_reach.planners.registry import MAIN_PLANNER, planner_module
from cr_mcts_reach.reach.corridors import corridors_of, steps_of
from cr_mcts_reach.reach.maneuvers import lanes_of
from cr_mcts_reach.reach.pruning import covered, holds
from cr_mcts_reach.reach.separation import separated
from cr_mcts_reach.reach.sets import interaction_aware_boxes, original_boxes
from cr_mcts_reach.result import Result, Step
from cr_mcts_reach.scene.classes import classify
from cr_mcts_reach.scene.goal import goal_outlines
from cr_mcts_reach.scene.loading import Problem, Source, load_scene, reconfigured
from cr_mcts_reach.scene.partners import seen_by
from cr_mcts_reach.scene.scene import Scene


def compute(
    source: Source | Scene,
    problem: Problem = None,
    *,
    config: Config | None = None,
    intervals: Sequence[Sequence[float]] | Floats | None = None,
    original: bool = True,
    **changes: Any,
) -> Result:
    """Search for a safe schedule, and compute its reachable set and corridors.

    Args:
        source: a CommonRoad file, a `Scenario`, or a `Scene` from `load_scene` or `Scene.replanned`.
        problem: the id of a planning problem in the file, or a `Scenario`'s `PlanningProblem`.
        config: defaults to the scene's own, or to `Config()`.
        intervals: your own [a_min, a_max] for each step, in place of the search. They set the horizon.
        original: also compute the original set. It takes longer than all the rest.
        changes: keys of `Config`, such as `desired_speed=6` or `search={"iterations": 5000}`.

    Raises:
        InputError: for input that cannot be used. Finding no safe schedule is a result, not an error.
    """
    timings = dict.fromkeys(("load", "search", "reach", "corridors"), 0.0)
    with _timed(timings, "load"):
        scene = prepared(source, problem, config, changes)
        if intervals is not None:
            intervals = _checked_intervals(intervals, scene.config)
            scene = reconfigured(scene, scene.config.updated(horizon=len(intervals) * scene.dt))
        require_free_start(scene)
    try:
        with _timed(timings, "search"):
            plan = (
                make_plan(scene)
                if intervals is None
                else planner_module(MAIN_PLANNER).plan_for_intervals(scene, intervals)
            )
        result = result_of(scene, plan, timings)
        if plan.partners:
            result = _with_partners(scene, plan, result, timings)
        plans = [plan, *plan.alternatives]
    except NoSafeSchedule as failure:
        result, plans = _blank(scene, str(failure)), []
    if scene.config.alternatives and plans:
        result = replace(result, alternatives=_alternatives(scene, result, plans[1:], timings))
    if original:
        with _timed(timings, "reach"):
            steps = _holding(steps_of(scene, original_boxes(scene, plans)), result)
        alternatives = tuple(replace(other, original=steps) for other in result.alternatives)
        result = replace(result, original=steps, alternatives=alternatives)
    return replace(result, timings=timings)


def _holding(original: tuple[Step, ...], result: Result) -> tuple[Step, ...]:
    """A long original set is split more coarsely, and gets back what the finer sets show it has lost."""
    if not result.ok or result.traffic != "predicted" or result.partners:
        return original
    steps = []
    for k, step in enumerate(original):
        finer = np.vstack([one.interaction_aware[k].boxes for one in result.alternatives or (result,)])
        steps.append(replace(step, boxes=np.vstack([step.boxes, finer[~covered(finer, step.boxes)]])))
    return tuple(steps)


def prepared(
    source: Source | Scene, problem: Problem, config: Config | None, changes: dict[str, Any]
) -> Scene:
    if not isinstance(source, Scene):
        scene = load_scene(source, problem, config=(config or Config()).updated(**changes))
    elif problem is not None:
        raise InputError("a Scene already has its planning problem")
    else:
        scene = reconfigured(source, (config or source.config).updated(**changes))
    vehicles = {track.obstacle_id for track in scene.tracks if track.reacts}
    vehicles |= {other.planning_problem_id for other in scene.problems}
    if unknown := set(scene.config.controlled) - vehicles:
        raise InputError(f"controlled names {min(unknown)}, which is not a moving vehicle of the scenario")
    return scene


def unsteered_note(scene: Scene) -> tuple[str, ...]:
    ignored = scene.config.controlled and scene.config.planner == MAIN_PLANNER
    return (f"{MAIN_PLANNER} steers the ego alone, so `controlled` has no effect",) if ignored else ()


def require_free_start(scene: Scene) -> None:
    obstacle = scene.hit(0, scene.start.x, scene.start.y, scene.start.orientation)
    if obstacle is not None:
        raise InputError(
            f"the ego starts in collision with obstacle {obstacle}; "
            f"if that is a recording of the ego itself, list it under ignored_obstacles (--ignore {obstacle})"
        )


def require_suitable(scene: Scene) -> None:
    if (reason := planner_module(scene.config.planner).unsuitable(scene)) is not None:
        raise InputError(f"the {scene.config.planner} planner does not suit this scene: {reason}")


def make_plan(scene: Scene) -> Plan:
    require_suitable(scene)
    plan: Plan = planner_module(scene.config.planner).plan(scene)
    return plan


def _with_partners(scene: Scene, plan: Plan, result: Result, timings: dict[str, float]) -> Result:
    """A corridor for every other controlled vehicle, and all of them cut clear of each other."""
    everyone = {**plan.partners, scene.problem.planning_problem_id: trajectory_of(scene, plan.witness)}
    results, notes = [result], result.notes
    for vehicle, motion in plan.partners.items():
        try:
            own = seen_by(scene, vehicle, everyone)
            own_plan = plan_around(own, witness_along(own, motion))
            results.append(replace(result_of(own, own_plan, timings), traffic="reactive"))
        except (NoSafeSchedule, InputError) as failure:
            notes += (f"vehicle {vehicle} gets no corridor: {failure}",)
    with _timed(timings, "corridors"):
        result, *others = separated(results)
    return replace(result, partners={other.planning_problem_id: other for other in others}, notes=notes)


def result_of(scene: Scene, plan: Plan, timings: dict[str, float]) -> Result:
    """The interaction-aware set and the corridors of a plan."""
    if plan.partners:
        scene = scene.with_trajectories(plan.partners)
    blank, witness = _blank(scene, None, plan.witness), plan.witness
    with _timed(timings, "reach"):
        boxes = interaction_aware_boxes(scene, plan)
        _require_witness_inside(plan, boxes)
    with _timed(timings, "corridors"):
        corridors = corridors_of(scene, plan, boxes, dict(blank.classes))
        if not corridors:
            raise NoSafeSchedule("the set holds no corridor around the planned trajectory")
        _require_witness_inside(plan, [step.boxes for step in corridors[0].steps])
    obstacles = {track.obstacle_id for track in scene.tracks} - {
        p.planning_problem_id for p in scene.problems
    }
    return replace(
        blank,
        traffic="reactive" if obstacles & set(plan.partners) else scene.config.traffic,
        intervals=plan.intervals,
        lateral_intervals=plan.lateral_intervals,
        witness=witness,
        interaction_aware=steps_of(scene, boxes),
        corridors=corridors,
        cost=plan.cost,
        collision_free_share=plan.collision_free_share,
        uses_oncoming_lane=lanes_of(scene, witness.s, witness.d)[1] or _borrows_oncoming_lane(scene, plan),
        relies_on=plan.relies_on,
        reactions=_reactions(scene, plan),
        decisions=plan.decisions,
        notes=blank.notes + plan.notes + unsteered_note(scene),
    )


def _borrows_oncoming_lane(scene: Scene, plan: Plan) -> bool:
    if plan.lanes is None:
        return False
    rows = scene.frame.stations(plan.witness.s)
    return bool((scene.road.lanes.direction[rows, plan.lanes[0] : plan.lanes[1] + 1] < 0).any())


def _reactions(scene: Scene, plan: Plan) -> dict[int, tuple[Floats | None, ...]]:
    """The occupancy per step of each vehicle that the reactive set takes to depart from its prediction."""
    pieces, known = plan.occupancy, scene.traffic.pieces
    if pieces is None or scene.config.traffic != "reactive":
        return {}
    reactions = {}
    for owner in np.flatnonzero(scene.traffic.reacts):
        own = pieces.where(pieces.owner == owner)
        if not np.array_equal(own.vertices, known.where(known.owner == owner).vertices):
            outlines = dict(zip(own.step.tolist(), np.split(own.vertices, own.offsets[1:-1]), strict=True))
            reactions[int(scene.traffic.ids[owner])] = tuple(outlines.get(k) for k in range(scene.steps + 1))
    return reactions


def _alternatives(
    scene: Scene, best: Result, plans: list[Plan], timings: dict[str, float]
) -> tuple[Result, ...]:
    distinct = {_gist(best): best}
    for plan in plans:
        if len(distinct) < scene.config.alternatives:
            try:
                result = result_of(scene, plan, timings)
            except NoSafeSchedule:
                continue
            distinct.setdefault(_gist(result), result)
    return tuple(distinct.values())


def _gist(result: Result) -> frozenset[str]:
    """Whom the ego is ahead of, and its lane: what makes two maneuvers different."""
    words = result.maneuver.split(", ")
    return frozenset(
        word for word in words if word.startswith(("change", "use", "pass", "overtake", "yield", "lead"))
    )


def _blank(scene: Scene, reason: str | None, witness: Witness | None = None) -> Result:
    return Result(
        scenario_id=str(scene.scenario.scenario_id),
        planning_problem_id=int(scene.problem.planning_problem_id),
        planner=scene.config.planner,
        seed=scene.config.seed,
        parameters=asdict(scene.config),
        status="ok" if reason is None else "no_safe_schedule",
        reason=reason,
        traffic=scene.config.traffic,
        dt=scene.dt,
        ego_length=scene.ego.length,
        ego_width=scene.ego.width,
        desired_speed=scene.desired_speed,
        times=scene.times,
        start=scene.start[:4],
        goal=goal_outlines(scene.problem),
        route=scene.road.route,
        frame=scene.frame,
        classes=classify(scene, witness),
        notes=scene.road.notes,
        scenario=scene.scenario,
        problems=scene.problems,
    )


def _require_witness_inside(plan: Plan, steps: list[Floats]) -> None:
    witness = plan.witness
    for moment, boxes, state in zip(
        witness.time, steps, np.column_stack([witness.s, witness.d, witness.v_s]), strict=True
    ):
        if not holds(boxes, state):
            raise NoSafeSchedule(f"the reachable set loses the planned trajectory at {moment:g} s")


def _checked_intervals(intervals: Sequence[Sequence[float]] | Floats, config: Config) -> Floats:
    if not hasattr(intervals, "__len__") or len(intervals) == 0:
        raise InputError("intervals must be a list with one [a_min, a_max] for each step")
    for k, interval in enumerate(intervals):
        require_interval(f"intervals[{k}]", interval, config.ego.a_min, config.ego.a_max)
    return np.array(intervals, dtype=float)


@contextmanager
def _timed(timings: dict[str, float], stage: str) -> Iterator[None]:
    began = time.perf_counter()
    try:
        yield
    finally:
        timings[stage] += time.perf_counter() - began
