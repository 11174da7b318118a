"""The closed loop: plan, drive one decision period, plan again."""

import math
import time
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from cr_mcts_reach import progress
from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.config import MAX_SPEED
from cr_mcts_reach.motion import Trajectory, distances
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.common.assembly import trajectory_of, witness_from_speeds
from cr_mcts_reach.planners.common.map_end import beyond_map_caveats
from cr_mcts_reach.planners.common.repair import driven_in
from cr_mcts_reach.planners.registry import MAIN_PLANNER, planner_module, planner_of
from cr_mcts_reach.planners.sp_mcts.navigation import Navigator
from cr_mcts_reach.reading.values import value_range
from cr_mcts_reach.scene.frame import arc_lengths
from cr_mcts_reach.scene.predictor import predicted
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.simulation.drivers import slowed
from cr_mcts_reach.verification.arrival import arrival_time

_GOAL_INSET = 5.0  # [m]
_HURRY = 1.3  # the most that a late goal raises the desired speed by
_SHORTER_HORIZONS = (0.6, 0.3)  # shares, tried when nothing is safe for the whole horizon


@dataclass
class Log:
    """The record of a drive. Each trajectory is what a vehicle has driven, and then the rest of its plan."""

    trajectories: dict[int, Trajectory] = field(default_factory=dict)
    arrivals: dict[int, float] = field(default_factory=dict)  # [s] by planning problem
    slowed: set[int] = field(default_factory=set)
    partners: set[int] = field(default_factory=set)  # whom the latest plan steers besides the ego
    plan_times: list[float] = field(default_factory=list)
    failures: int = 0  # decisions without a safe plan for the whole horizon
    caveats: Counter[str] = field(default_factory=Counter)  # decisions by the kinds that their plans had
    handovers: int = 0  # decisions that the main planner took, as the scene no longer suited the chosen one


def drive(scene: Scene, duration: float) -> Log:
    """Drive until every steered vehicle has reached its goal, or for `duration` [s].

    The others keep to their recordings, unless they are steered or slowed.
    """
    ego, log = scene.problem.planning_problem_id, Log()
    period = min(scene.period, scene.steps)
    begin, navigator = scene.times[0], Navigator()
    end = begin + duration
    while True:
        progress.report("driving", (scene.times[0] - begin) / duration)
        planned = _decide(scene, navigator, log, period)
        for vehicle, motion in planned.items():
            typed = replace(motion, vehicle_type=scene.config.vehicle_type)
            log.trajectories[vehicle] = _spliced(log.trajectories.get(vehicle), typed)
        own, now = log.trajectories[ego], float(scene.times[period])
        i = int(np.argmin(np.abs(own.time - now)))
        arrival = _last_arrival(scene, log, now)
        if min(arrival, end) <= now + 1e-9 or not scene.on_map(own.x[i], own.y[i]):
            last = min(arrival, end, now)
            log.trajectories = {key: _until(motion, last) for key, motion in log.trajectories.items()}
            return log
        # A planning problem that was not steered from its start is dropped, or it would appear mid-drive.
        present = tuple(
            problem
            for problem in scene.problems
            if problem.planning_problem_id in log.trajectories
            or value_range(problem.initial_state.time_step)[0] * scene.scenario.dt > now - 1e-9
        )
        held = scene.unsigned_speed  # whatever speed the ego has gained is its own doing
        scene = (
            replace(scene, problems=present)
            .with_trajectories({key: log.trajectories[key] for key in planned if key != ego})
            .replanned(
                time=now,
                position=(own.x[i], own.y[i]),
                orientation=own.orientation[i],
                speed=own.speed[i],
                acceleration=(own.speed[i] - own.speed[i - 1]) / scene.dt,
                steering_angle=float(_steering(own)[i]),
            )
        )
        scene = replace(scene, held_speed=held)


def _last_arrival(scene: Scene, log: Log, now: float) -> float:
    """When the last of the steered planning problems reached its goal; infinite if one has not yet."""
    steered = [problem for problem in scene.problems if problem.planning_problem_id in log.trajectories]
    for problem in steered:
        moment = arrival_time(problem, scene.scenario.dt, log.trajectories[problem.planning_problem_id])
        if moment is not None and moment < now + 1e-9:
            log.arrivals.setdefault(problem.planning_problem_id, moment)
    return max(log.arrivals.get(problem.planning_problem_id, math.inf) for problem in steered)


def _paced(scene: Scene) -> Scene:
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


def _expected(world: Scene, log: Log) -> Scene:
    """What the planner is shown. It needs no predictor for the vehicles that it steers itself."""
    if world.config.predictor is None:
        return world
    return predicted(world).with_trajectories({key: log.trajectories[key] for key in sorted(log.partners)})


def _unguided_plan(scene: Scene, log: Log, period: int, left: float) -> Plan | None:
    """The planner's own, if need be for a shorter horizon. The last plan is safe for `left` seconds more."""
    planner = planner_of(scene.config)
    if planner.unsuitable(scene) is not None:
        planner = planner_module(MAIN_PLANNER)
        log.handovers += 1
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


def _decide(world: Scene, navigator: Navigator, log: Log, period: int) -> dict[int, Trajectory]:
    """The new trajectories by vehicle. There are none if everyone keeps to the last plan."""
    ego, began = world.ego_id, time.perf_counter()
    scene = _expected(world, log)
    # The last plan was verified against predictions that a predictor has since withdrawn.
    earlier = log.trajectories.get(ego) if scene.config.predictor is None else None
    left = 0.0 if earlier is None else earlier.time[-1] - scene.times[0] + 1e-9
    plan = navigator.plan(scene) if scene.config.planner == MAIN_PLANNER else None
    plan = plan or _unguided_plan(_paced(scene), log, period, left)
    log.plan_times.append(time.perf_counter() - began)
    if earlier is not None and _gives_up_the_goal(scene, earlier, plan):
        return {}
    if plan is None:
        return {} if left >= period * scene.dt else {**_partners_braking(scene, log), ego: _braking(scene)}
    log.partners = set(plan.partners)
    kinds = {caveat.kind for caveat in sum((one.caveats for one in plan.steered.values()), plan.caveats)}
    log.caveats.update(sorted(kinds | {caveat.kind for caveat in beyond_map_caveats(scene, plan.witness)}))
    deficits = {key: deficit[: period + 1] for key, deficit in plan.speed_deficits.items()}
    log.slowed |= set(deficits)
    others = slowed(world, deficits, log.slowed) if log.slowed else {}
    log.slowed |= set(others)
    return {**others, **plan.partners, ego: trajectory_of(scene, plan.witness)}


def _gives_up_the_goal(scene: Scene, earlier: Trajectory, plan: Plan | None) -> bool:
    """Whether the last plan, which still holds, arrives and the new one does not."""
    if scene.config.planner != MAIN_PLANNER or scene.config.traffic != "predicted":
        return False
    problem, dt = scene.problem, scene.scenario.dt
    arrives = plan is not None and arrival_time(problem, dt, trajectory_of(scene, plan.witness)) is not None
    return not arrives and arrival_time(problem, dt, earlier) is not None


def _braking(scene: Scene) -> Trajectory:
    elapsed, start = scene.times - scene.times[0], scene.start
    v_d = np.sign(start.v_d) * np.maximum(abs(start.v_d) - scene.ego.a_lateral * elapsed, 0.0)
    intent = witness_from_speeds(scene, start.v_s + scene.ego.a_min * elapsed, v_d)
    return trajectory_of(scene, driven_in(scene, intent))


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


def _spliced(earlier: Trajectory | None, later: Trajectory) -> Trajectory:
    if earlier is None:
        return later
    past = _series(earlier)[:, earlier.time < later.time[0] - 1e-9]
    return _with_series(later, np.hstack([past, _series(later)]))


def _until(motion: Trajectory, end: float) -> Trajectory:
    count = max(int(np.searchsorted(motion.time, end - 1e-9)) + 1, 2)
    return _with_series(motion, _series(motion)[:, :count])


def _steering(motion: Trajectory) -> Floats:
    return np.zeros_like(motion.time) if motion.steering_angle is None else motion.steering_angle


def _series(motion: Trajectory) -> Floats:
    return np.array([motion.time, motion.x, motion.y, motion.orientation, motion.speed, _steering(motion)])


def _with_series(motion: Trajectory, series: Floats) -> Trajectory:
    moments, x, y, orientation, speed, steering = series
    return replace(
        motion, time=moments, x=x, y=y, orientation=orientation, speed=speed, steering_angle=steering
    )
