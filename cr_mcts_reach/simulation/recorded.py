"""Decisions among road users who keep to their recordings, unless they are steered or slowed."""

import time
from dataclasses import replace

import numpy as np

from cr_mcts_reach.motion import Trajectory, distances
from cr_mcts_reach.plan import Plan
from cr_mcts_reach.planners.common.assembly import trajectory_of
from cr_mcts_reach.planners.registry import MAIN_PLANNER
from cr_mcts_reach.planners.sp_mcts.navigation import Navigator
from cr_mcts_reach.scene.frame import arc_lengths
from cr_mcts_reach.scene.predictor import predicted
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.simulation.deciding import braking, count_caveats, unguided_plan
from cr_mcts_reach.simulation.drivers import slowed
from cr_mcts_reach.simulation.log import Log
from cr_mcts_reach.verification.arrival import arrival_time


def among_recordings(navigator: Navigator, world: Scene, log: Log, period: int) -> dict[int, Trajectory]:
    """The new trajectories by vehicle. There are none if everyone keeps to the last plan."""
    ego, began = world.ego_id, time.perf_counter()
    scene = _expected(world, log)
    # The last plan was verified against predictions that a predictor has since withdrawn.
    earlier = log.trajectories.get(ego) if scene.config.predictor is None else None
    left = 0.0 if earlier is None else earlier.time[-1] - scene.times[0] + 1e-9
    plan = navigator.plan(scene) if scene.config.planner == MAIN_PLANNER else None
    plan = plan or unguided_plan(scene, log, period, left)
    log.plan_times.append(time.perf_counter() - began)
    if earlier is not None and _gives_up_the_goal(scene, earlier, plan):
        return {}
    if plan is None:
        if left >= period * scene.dt:
            return {}
        return {**_partners_braking(scene, log), ego: trajectory_of(scene, braking(scene, -scene.ego.a_min))}
    log.partners = set(plan.partners)
    count_caveats(scene, plan, log)
    deficits = {key: deficit[: period + 1] for key, deficit in plan.speed_deficits.items()}
    log.slowed |= set(deficits)
    others = slowed(world, deficits, log.slowed) if log.slowed else {}
    log.slowed |= set(others)
    return {**others, **plan.partners, ego: trajectory_of(scene, plan.witness)}


def _expected(world: Scene, log: Log) -> Scene:
    """What the planner is shown. It needs no predictor for the vehicles that it steers itself."""
    if world.config.predictor is None:
        return world
    return predicted(world).with_trajectories({key: log.trajectories[key] for key in sorted(log.partners)})


def _gives_up_the_goal(scene: Scene, earlier: Trajectory, plan: Plan | None) -> bool:
    """Whether the last plan, which still holds, arrives and the new one does not."""
    if scene.config.planner != MAIN_PLANNER or scene.config.traffic != "predicted":
        return False
    problem, dt = scene.problem, scene.scenario.dt
    arrives = plan is not None and arrival_time(problem, dt, trajectory_of(scene, plan.witness)) is not None
    return not arrives and arrival_time(problem, dt, earlier) is not None


def _partners_braking(scene: Scene, log: Log) -> dict[int, Trajectory]:
    """As hard as the ego, along their last plans. Else one who follows the ego would run into it."""
    braking, elapsed = {}, scene.times - scene.times[0]
    for key, planned in scene.others.items():
        if key in log.partners and np.isfinite(planned.x).all():
            speed = np.clip(planned.speed[0] + scene.ego.a_min * elapsed, 0.0, planned.speed)
            along, driven = arc_lengths(np.column_stack([planned.x, planned.y])), distances(speed, scene.dt)
            x, y, heading = (
                np.interp(driven, along, one) for one in (planned.x, planned.y, planned.orientation)
            )
            braking[key] = replace(planned, x=x, y=y, orientation=heading, speed=speed)
    return braking
