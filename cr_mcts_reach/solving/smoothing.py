"""The solution of one planning problem: optimised in its corridor, and judged as the benchmark does."""

from dataclasses import replace
from functools import partial

from cr_mcts_reach.motion import Witness
from cr_mcts_reach.optimization.corridor import optimized, start_of
from cr_mcts_reach.plan import NoSafeSchedule
from cr_mcts_reach.planners.common.assembly import trajectory_of
from cr_mcts_reach.planners.common.caveats import RULE_BROKEN, rule_caveats
from cr_mcts_reach.planners.common.second_opinion import checker_fault
from cr_mcts_reach.result_api.classes import Result
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.verification.arrival import why_missed
from cr_mcts_reach.verification.boundary import boundary_fault
from cr_mcts_reach.verification.mistimed import obstacle_fault
from cr_mcts_reach.verification.promise import stand_in_fault
from cr_mcts_reach.verification.world import world_of


def smoothed(scene: Scene, result: Result) -> tuple[Result, Witness]:
    """The solution. If it is the witness itself, the result gets a note on why.

    Raises:
        NoSafeSchedule: if the witness is no valid solution either.
    """
    objection, motion = partial(_objection, scene, result), result.witness
    assert motion is not None
    try:
        motion = optimized(result.corridors[0], start_of(result), scene.ego, scene.car, objection)
    except NoSafeSchedule as failure:
        if reason := objection(motion):
            raise NoSafeSchedule(f"in the best plan found, {reason}") from None
        result = replace(result, notes=(*result.notes, f"the solution is the witness, as {failure}"))
    return result, motion


def _objection(scene: Scene, result: Result, motion: Witness) -> str | None:
    scenario, trajectory = scene.scenario, trajectory_of(scene, motion)
    if missed := why_missed(scene.problem, scenario.dt, trajectory):
        return missed
    fault = (
        stand_in_fault(world_of(scene), result, motion)
        or boundary_fault(scenario, trajectory)
        or obstacle_fault(scenario, trajectory)
        or (checker_fault(motion, scene.config.vehicle_type) if scene.stride == 1 else None)
    )
    if fault is not None:
        return fault.message
    admitted = sum(caveat.kind == RULE_BROKEN for caveat in result.caveats)
    broken = [caveat for caveat in rule_caveats(scene, motion) if caveat.kind == RULE_BROKEN]
    return broken[-1].message if len(broken) > admitted else None
