"""From a Plan to a Result: sets, corridors and caveats. Nothing leaves here as ok unless it is verified."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from cr_mcts_reach.config import Config, parameters_of
from cr_mcts_reach.motion import Witness, poses_along
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.common.assembly import plan_of
from cr_mcts_reach.planners.common.extension import extension_caveats
from cr_mcts_reach.planners.common.repair import Accepted
from cr_mcts_reach.planners.common.road_remarks import road_caveats
from cr_mcts_reach.planners.registry import MAIN_PLANNER
from cr_mcts_reach.plugins import name_of
from cr_mcts_reach.reach.corridors import corridors_of, steps_of
from cr_mcts_reach.reach.maneuvers import lanes_of
from cr_mcts_reach.reach.separation import separated
from cr_mcts_reach.reach.sets import interaction_aware_boxes
from cr_mcts_reach.result import Caveat, ResultData
from cr_mcts_reach.result_api.classes import Result, as_result
from cr_mcts_reach.scene.classes import classify
from cr_mcts_reach.scene.goal import goal_outlines
from cr_mcts_reach.scene.replacements import entries_of
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.verification.promise import result_faults
from cr_mcts_reach.verification.sweep import overhanging_steps
from cr_mcts_reach.verification.world import world_of

Timings = dict[str, float]


@contextmanager
def timed(timings: Timings, stage: str) -> Iterator[None]:
    """Add the seconds that the block takes to `timings[stage]`."""
    began = time.perf_counter()
    try:
        yield
    finally:
        timings[stage] += time.perf_counter() - began


def blank_result(scene: Scene, reason: str) -> Result:
    """The result of a scene for which there is no safe schedule, for this reason."""
    return as_result(_blank(scene, reason, None))


def _blank(scene: Scene, reason: str | None, witness: Witness | None) -> ResultData:
    """The fields that need no sets. The witness only serves to classify the road users."""
    return ResultData(
        scenario_id=str(scene.scenario.scenario_id),
        planning_problem_id=int(scene.problem.planning_problem_id),
        planner=name_of(scene.config.planner),
        seed=scene.config.seed,
        parameters=parameters_of(scene.config),
        status="ok" if reason is None else "no_safe_schedule",
        reason=reason,
        traffic=scene.config.traffic,
        dt=scene.dt,
        ego_length=scene.ego.length,
        ego_width=scene.ego.width,
        desired_speed=scene.desired_speed,
        times=scene.times,
        start=scene.start.pose,
        goal=goal_outlines(scene.problem),
        route=scene.road.route,
        frame=scene.frame,
        classes=classify(scene, witness),
        predictions=entries_of(scene.replacements),
        notes=scene.config.notes + scene.road.notes + scene.step_notes,
        scenario=scene.scenario,
        problems=scene.problems,
    )


def result_of(scene: Scene, plan: Plan, timings: Timings) -> Result:
    """The verified result of a plan, with its partners'. Raises NoSafeSchedule if it has a fault."""
    if plan.partners:
        scene = scene.with_trajectories(plan.partners)
    result = verified(scene, _unverified(scene, plan, timings), timings)
    return as_result(_with_partners(scene, plan, result, timings) if plan.partners else result)


def verified(scene: Scene, result: ResultData, timings: Timings) -> ResultData:
    """The result itself. Raises NoSafeSchedule if it has a fault."""
    with timed(timings, "verify"):
        faults = result_faults(world_of(scene), result)
    if faults:
        raise NoSafeSchedule(f"in the best plan found, {faults[0].message}")
    return result


def _unverified(scene: Scene, plan: Plan, timings: Timings) -> ResultData:
    """The plan's set, corridors and caveats. Raises NoSafeSchedule if no corridor holds the witness."""
    blank, witness = _blank(scene, None, plan.witness), plan.witness
    with timed(timings, "reach"):
        boxes = interaction_aware_boxes(scene, plan)
    with timed(timings, "corridors"):
        overhanging = overhanging_steps(world_of(scene), witness)
        corridors = all(map(len, boxes)) and corridors_of(
            scene, plan, boxes, dict(blank.classes), overhanging
        )
    if not corridors:
        raise NoSafeSchedule("the set holds no corridor around the planned trajectory")
    named = {one.obstacle_id for one in corridors[0].maneuvers} | {one.obstacle_id for one in plan.relies_on}
    caveats = (
        plan.caveats + extension_caveats(scene, witness, named) + _overhang_caveats(witness, overhanging)
    )
    return replace(
        blank,
        traffic="reactive" if _steered_obstacles(scene, plan) else scene.config.traffic,
        intervals=plan.intervals,
        lateral_intervals=plan.lateral_intervals,
        witness=witness,
        interaction_aware=steps_of(scene, boxes),
        corridors=corridors,
        cost=plan.cost,
        collision_free_share=plan.collision_free_share,
        uses_oncoming_lane=lanes_of(scene, witness.s, witness.d)[1] or _borrows_oncoming_lane(scene, plan),
        relies_on=plan.relies_on,
        reactions=plan.reactions,
        decisions=plan.decisions,
        notes=blank.notes + plan.notes + _unused_settings(scene.config),
        caveats=caveats + _replacement_caveats(scene) + road_caveats(scene, witness, corridors[0]),
    )


def _with_partners(scene: Scene, plan: Plan, result: ResultData, timings: Timings) -> ResultData:
    """A corridor for every other controlled vehicle, and all of them cut clear of each other."""
    results, scenes, caveats = [result], [scene], []
    for vehicle, (own, witness, own_caveats) in plan.steered.items():
        try:
            unverified = _unverified(own, plan_of(own, Accepted(witness, own_caveats)), timings)
            results.append(verified(own, replace(unverified, traffic="reactive"), timings))
            scenes.append(own)
        except NoSafeSchedule as failure:
            caveats.append(
                Caveat("partner_without_corridor", f"vehicle {vehicle} gets no corridor: {failure}", vehicle)
            )
    with timed(timings, "corridors"):
        results = separated(results)
    results = [verified(own, one, timings) for own, one in zip(scenes, results, strict=True)]
    # The file must still say where a steered obstacle drives, if it has no result of its own.
    outlines = {}
    for vehicle in _steered_obstacles(scene, plan) & {caveat.obstacle_id for caveat in caveats}:
        motion = plan.partners[vehicle]
        outlines[vehicle] = tuple(rectangles(poses_along(motion), motion.length, motion.width))
    result, *others = (replace(one, reactions={**one.reactions, **outlines}) for one in results)
    return replace(
        result,
        partners={other.planning_problem_id: other for other in others},
        notes=result.notes + tuple(caveat.message for caveat in caveats),
        caveats=result.caveats + tuple(caveats),
    )


def _steered_obstacles(scene: Scene, plan: Plan) -> set[int]:
    """The ids of steered vehicles that are obstacles of the scenario, not planning problems."""
    return set(plan.partners) - {problem.planning_problem_id for problem in scene.problems}


def _overhang_caveats(witness: Witness, overhanging: int) -> tuple[Caveat, ...]:
    if not overhanging:
        return ()
    message = "the body overhangs the road at the start, and "
    if overhanging == len(witness.time):
        message += "still does at the horizon"
    else:
        message += f"is wholly back on it at {witness.time[overhanging]:g} s"
    return (Caveat("starts_off_road", message, time=float(witness.time[0])),)


def _replacement_caveats(scene: Scene) -> tuple[Caveat, ...]:
    if not scene.replacements:
        return ()
    predictor = scene.config.predictor
    source = "that were given to replanned" if predictor is None else f'of "{name_of(predictor)}"'
    message = f"the plan is safe against the predictions {source}, which replace the scenario's"
    return (Caveat("predictions_replaced", message),)


def _unused_settings(config: Config) -> tuple[str, ...]:
    """A note on each setting that the chosen planner has no use for."""
    planner, notes = name_of(config.planner), []
    if config.controlled and config.planner == MAIN_PLANNER:
        notes.append(f"{MAIN_PLANNER} steers the ego alone, so `controlled` has no effect")
    if config.cost_terms and config.planner != MAIN_PLANNER:
        notes.append(f"cost terms are for {MAIN_PLANNER}, so they have no effect on {planner}")
    if config.driver_model is not None and config.planner not in (MAIN_PLANNER, "tactical"):
        notes.append(f"{planner} does not use IDM for other drivers, so `driver_model` has no effect")
    return tuple(notes)


def _borrows_oncoming_lane(scene: Scene, plan: Plan) -> bool:
    """Whether one of the lanes that the set may use is an oncoming one, anywhere along the witness."""
    if plan.lanes is None:
        return False
    rows = scene.frame.stations(plan.witness.s)
    return bool((scene.road.lanes.direction[rows, plan.lanes[0] : plan.lanes[1] + 1] < 0).any())
