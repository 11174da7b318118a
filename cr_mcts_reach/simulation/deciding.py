"""One decision of a closed loop: ask the planner, and try less if it finds nothing."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cr_mcts_reach.config import MAX_SPEED
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.common.assembly import witness_from_speeds
from cr_mcts_reach.planners.common.map_end import beyond_map_caveats
from cr_mcts_reach.planners.common.repair import driven_in
from cr_mcts_reach.planners.registry import MAIN_PLANNER, planner_module, planner_of
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.simulation.log import Log

_GOAL_INSET = 5.0  # [m]
_HURRY = 1.3  # the most that a late goal raises the desired speed by
_SHORTER_HORIZONS = (0.6, 0.3)  # shares, tried when nothing is safe for the whole horizon


def count_caveats(scene: Scene, plan: Plan, log: Log) -> None:
    kinds = {caveat.kind for caveat in sum((one.caveats for one in plan.steered.values()), plan.caveats)}
    log.caveats.update(sorted(kinds | {caveat.kind for caveat in beyond_map_caveats(scene, plan.witness)}))


def braking(scene: Scene, deceleration: float) -> Witness:
    """The ego's motion if it brakes so hard [m/s²] along its lane."""
    elapsed, start = scene.times - scene.times[0], scene.start
    v_d = np.sign(start.v_d) * np.maximum(abs(start.v_d) - scene.ego.a_lateral * elapsed, 0.0)
    return driven_in(scene, witness_from_speeds(scene, start.v_s - deceleration * elapsed, v_d))


def paced(scene: Scene) -> Scene:
    """The scene with a desired speed that reaches the goal within its time window, unless one was given."""
    goal, now = scene.road.goal, scene.times[0]
    if scene.config.desired_speed is not None or goal.s is None or goal.time[1] <= now:
        return scene
    inset = min((goal.s[1] - goal.s[0]) / 2, _GOAL_INSET)
    slowest = (goal.s[0] + inset - scene.start.s) / max(goal.time[1] - now, 1.0)
    fastest = (goal.s[1] - inset - scene.start.s) / (goal.time[0] - now) if goal.time[0] > now else math.inf
    speed = min(
        max(scene.desired_speed, slowest), _HURRY * max(scene.desired_speed, scene.start.v_s), fastest
    )
    return replace(scene, config=replace(scene.config, desired_speed=float(np.clip(speed, 0.0, MAX_SPEED))))


def suitable_planner(scene: Scene, log: Log) -> Any:
    """The configured planner, or the main one if the scene does not suit that."""
    planner = planner_of(scene.config)
    if planner.unsuitable(scene) is None:
        return planner
    log.handovers += 1
    return planner_module(MAIN_PLANNER)


def unguided_plan(scene: Scene, log: Log, period: int, left: float = 0.0) -> Plan | None:
    """The planner's own, if need be for a shorter horizon. The last plan is safe for `left` seconds more."""
    scene = paced(scene)
    planner = suitable_planner(scene, log)
    for share in (1.0, *_SHORTER_HORIZONS):
        horizon = max(share * scene.config.horizon, period * scene.dt)
        if share < 1 and horizon <= left and scene.config.traffic == "predicted":
            break  # the last plan is safe for longer
        attempt = scene if share == 1 else replace(scene, config=replace(scene.config, horizon=horizon))
        try:
            plan: Plan = planner.plan(attempt)
            return plan
        except NoSafeSchedule:
            log.failures += share == 1
    return None
