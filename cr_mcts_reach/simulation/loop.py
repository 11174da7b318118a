"""The closed loop: plan, drive one decision period, plan again."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cr_mcts_reach import progress
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.reading.values import value_range
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.simulation.log import Log, steering_of
from cr_mcts_reach.verification.arrival import arrival_time

# Given the scene, the drive so far and the steps until the next decision, it returns new plans by vehicle.
Decide = Callable[[Scene, Log, int], dict[int, Trajectory]]
IsOver = Callable[[Trajectory, float], bool]  # given the ego's trajectory and the present time [s]


def drive(scene: Scene, duration: float, decide: Decide, is_over: IsOver | None = None) -> Log:
    """Drive until every steered vehicle has reached its goal, for `duration` [s], or until it `is_over`."""
    ego, log = scene.problem.planning_problem_id, Log()
    period = min(scene.period, scene.steps)
    begin = scene.times[0]
    end = begin + duration
    while True:
        progress.report("driving", (scene.times[0] - begin) / duration)
        planned = decide(scene, log, period)
        log.add(planned, scene.config.vehicle_type)
        own, now = log.trajectories[ego], float(scene.times[period])
        i = int(np.argmin(np.abs(own.time - now)))
        arrival = _last_arrival(scene, log, now)
        ended = min(arrival, end) <= now + 1e-9 or (is_over is not None and is_over(own, now))
        if ended or not scene.on_map(own.x[i], own.y[i]):
            log.end_at(min(arrival, end, now))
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
                steering_angle=float(steering_of(own)[i]),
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
