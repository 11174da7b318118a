"""The plan of a planner that steers other vehicles too, each verified against the others."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import Trajectory, Witness, distances
from cr_mcts_reach.plan import NoSafeSchedule, Partner, Plan
from cr_mcts_reach.planners.common.assembly import (
    plan_around,
    trajectory_of,
    witness_along,
    witness_from_speeds,
)
from cr_mcts_reach.planners.common.fleet import Fleet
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
from cr_mcts_reach.scene.frame import SMOOTHING, arc_lengths
from cr_mcts_reach.scene.partners import seen_by
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.verification.way_out import way_out_fault
from cr_mcts_reach.verification.world import world_of


def plan_from_speeds(fleet: Fleet, v_s: Floats, v_d: Floats) -> Plan:
    """The plan for a fleet in the ego's frame, from [vehicles, N + 1] speeds along and across it [m/s]."""
    v_s, others = _within_limits(fleet.ego, v_s), enumerate(fleet.partners, start=1)
    partners = {key: _even_trajectory(fleet.scenes[key], v_s[i], v_d[i]) for i, key in others}
    plan = plan_together(fleet.ego, witness_from_speeds(fleet.ego, v_s[0], v_d[0]), partners)
    return replace(plan, notes=fleet.notes + plan.notes)


def _within_limits(scene: Scene, speeds: Floats) -> Floats:
    """[..., N + 1] speeds that change no faster than the ego can. Steering and curves may add a little."""
    limited = speeds.copy()
    low = scene.ego.a_min * scene.dt
    high = scene.ego.a_max * scene.dt
    for k in range(scene.steps):
        limited[..., k + 1] = np.clip(limited[..., k + 1], limited[..., k] + low, limited[..., k] + high)
    return limited


def _even_trajectory(own: Scene, v_s: Floats, v_d: Floats) -> Trajectory:
    """The line that these speeds trace, driven evenly. Far from the path, its ripples would cause jolts."""
    path = witness_from_speeds(own, v_s, v_d)
    speed = _within_limits(
        own, np.hypot(path.v_s * own.frame.stretch(path.s, path.d, over=SMOOTHING), path.v_d)
    )
    points, last = np.column_stack([path.x, path.y]), path.orientation[-1]
    points = np.vstack([points, points[-1] + SMOOTHING * np.array([math.cos(last), math.sin(last)])])
    points[0] = own.start.x, own.start.y
    driven = distances(speed, own.dt)
    columns = (*points.T, np.append(path.orientation, last))
    x, y, orientation = (np.interp(driven, arc_lengths(points), column) for column in columns)
    return Trajectory(path.time, x, y, orientation, speed, own.ego.length, own.ego.width)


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
        own = _among(view, motions)
        try:
            found[vehicle] = accepted_or_doomed(own, intents[vehicle], _partner_judge(own))
        except NoSafeSchedule as failure:
            raise NoSafeSchedule(f"for vehicle {vehicle}, {failure}") from None
        motions[vehicle] = trajectory_of(view, found[vehicle].witness)
    others = {vehicle: motions[vehicle] for vehicle in partners}
    plan = plan_around(scene.with_trajectories(others), intent)
    motions[ego] = trajectory_of(scene, plan.witness)
    steered = {key: _settled(_among(views[key], motions), found[key]) for key in partners}
    return replace(plan, partners=others, steered=steered)


def _among(view: Scene, motions: Mapping[int, Trajectory]) -> Scene:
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
