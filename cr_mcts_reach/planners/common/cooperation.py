"""The plan of a planner that steers other vehicles too, each verified against the others."""

from collections.abc import Mapping
from dataclasses import replace

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import Trajectory, Witness
from cr_mcts_reach.plan import NoSafeSchedule, Partner, Plan
from cr_mcts_reach.planners.common.assembly import plan_around, trajectory_of, witness_along
from cr_mcts_reach.planners.common.repair import (
    Accepted,
    Judge,
    accepted_or_doomed,
    doom_caveat,
    driven_in,
    horizon_fault,
    judge_in,
)
from cr_mcts_reach.result import NO_WAY_OUT
from cr_mcts_reach.scene.partners import seen_by
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.verification.way_out import way_out_fault
from cr_mcts_reach.verification.world import world_of


def plan_together(scene: Scene, intent: Witness, partners: Mapping[int, Trajectory]) -> Plan:
    """The plan for the ego's intent and the partners' trajectories, as cars drive them.

    Raises NoSafeSchedule if one of them has a fault that no repair mends.
    """
    if not partners:
        return plan_around(scene, intent)
    ego = scene.problem.planning_problem_id
    motions = {**partners, ego: trajectory_of(scene, driven_in(scene, intent))}
    views, intents = {}, {}
    for vehicle, motion in partners.items():
        try:
            views[vehicle] = view = seen_by(scene, vehicle, motion)
        except InputError as error:
            raise NoSafeSchedule(f"vehicle {vehicle} cannot be verified: {error}") from None
        intents[vehicle] = witness_along(view, motion)
        motions[vehicle] = trajectory_of(view, driven_in(view, intents[vehicle]))

    # Each is checked against all that changed before it, so in the end every pair is clear.
    found = {}
    for vehicle, view in views.items():
        own = among(view, motions)
        try:
            found[vehicle] = accepted_or_doomed(own, intents[vehicle], _partner_judge(own))
        except NoSafeSchedule as failure:
            raise NoSafeSchedule(f"for vehicle {vehicle}, {failure}") from None
        motions[vehicle] = trajectory_of(view, found[vehicle].witness)
    others = {vehicle: motions[vehicle] for vehicle in partners}
    plan = plan_around(scene.with_trajectories(others), intent)
    motions[ego] = trajectory_of(scene, plan.witness)
    steered = {key: _settled(among(views[key], motions), found[key]) for key in partners}
    return replace(plan, partners=others, steered=steered)


def among(view: Scene, motions: Mapping[int, Trajectory]) -> Scene:
    """One vehicle's scene, in which the others drive as given."""
    own = view.problem.planning_problem_id
    return view.with_trajectories({key: motion for key, motion in motions.items() if key != own})


def _settled(own: Scene, found: Accepted) -> Partner:
    """A later repair of someone else may have taken a partner's way out, or given it one."""
    caveats = tuple(caveat for caveat in found.caveats if caveat.kind != NO_WAY_OUT)
    fault = way_out_fault(world_of(own), found.witness)
    return Partner(own, found.witness, caveats if fault is None else (doom_caveat(fault), *caveats))


def _partner_judge(own: Scene) -> Judge:
    """Unlike the ego, a partner may drive off the end of the map."""
    world, usual = world_of(own), judge_in(own)
    return lambda witness: (
        usual(witness)
        if witness.s[-1] < world.map_edge
        else horizon_fault(own, world, witness, may_leave_map=True)
    )
