"""Driven trajectories as CommonRoad objects."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from commonroad.common.solution import (
    CostFunction,
    PlanningProblemSolution,
    Solution,
    VehicleModel,
    VehicleType,
)
from commonroad.geometry.shape import Rectangle
from commonroad.prediction.prediction import TrajectoryPrediction
from commonroad.scenario.obstacle import DynamicObstacle, ObstacleType
from commonroad.scenario.scenario import Scenario
from commonroad.scenario.state import CustomState, InitialState, PMState
from commonroad.scenario.trajectory import Trajectory as StateList

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.vehicle.single_track import slip_angle

_START_HEADING = 0.095  # [rad] the solution checker takes the first velocity for the start's heading, to 0.1
_POSITION_SLACK = 0.015  # [m] of the 0.02 that the drivability checker allows per step
_HEADING_SPEED = 1e-6  # [m/s] a point mass has a heading only while it moves


def _at_scenario_steps(motion: Trajectory, dt: float) -> list[tuple[int, Floats, float, float]]:
    """Step, position, orientation and speed. Between planning steps the acceleration is even."""
    steps = np.arange(round(motion.time[0] / dt), round(motion.time[-1] / dt) + 1)
    heading = np.unwrap(motion.orientation)
    x, y, turned, speed = (
        np.interp(steps * dt, motion.time, c) for c in (motion.x, motion.y, heading, motion.speed)
    )
    return [
        (int(step), np.array([x[i], y[i]]), math.remainder(turned[i], math.tau), float(speed[i]))
        for i, step in enumerate(steps)
    ]


def obstacle_of(
    obstacle_id: int, motion: Trajectory, dt: float, kind: ObstacleType = ObstacleType.CAR
) -> DynamicObstacle:
    first, *rest = _at_scenario_steps(motion, dt)
    states = [CustomState(time_step=k, position=p, orientation=o, velocity=v) for k, p, o, v in rest]
    shape = Rectangle(float(motion.length), float(motion.width))
    prediction = TrajectoryPrediction(StateList(states[0].time_step, states), shape) if states else None
    return DynamicObstacle(obstacle_id, kind, shape, InitialState(*first, 0.0, 0.0, 0.0), prediction)


def point_mass_states(motion: Trajectory, dt: float) -> StateList:
    """Of the body's centre, which in a curve moves at an angle to the body's heading."""
    if motion.steering_angle is not None:
        slip = np.array([slip_angle(angle) for angle in motion.steering_angle])
        speed, slip[0] = motion.speed / np.cos(slip), np.clip(slip[0], -_START_HEADING, _START_HEADING)
        motion = replace(motion, orientation=motion.orientation + slip, speed=speed)
    steps, points, headings, speeds = map(np.array, zip(*_at_scenario_steps(motion, dt), strict=True))
    velocities = np.maximum(speeds, _HEADING_SPEED)[:, None] * np.column_stack(
        [np.cos(headings), np.sin(headings)]
    )
    for k in range(len(steps) - 1):
        # A point mass accelerates evenly within a step. On a long one, a car that steers does not.
        miss = points[k + 1] - points[k] - (velocities[k] + velocities[k + 1]) * dt / 2
        velocities[k + 1] += 2 * (miss - np.clip(miss, -_POSITION_SLACK, _POSITION_SLACK)) / dt
    states = [
        PMState(time_step=k, position=point, velocity=v_x, velocity_y=v_y)
        for k, point, (v_x, v_y) in zip(steps.tolist(), points, velocities.tolist(), strict=True)
    ]
    return StateList(states[0].time_step, states)


def solution_of(scenario: Scenario, trajectories: Mapping[int, Trajectory]) -> Solution:
    """For the point-mass model, which is what the planners and the sets assume."""
    solved = [
        PlanningProblemSolution(
            problem,
            VehicleModel.PM,
            VehicleType.BMW_320i,
            CostFunction.JB1,
            point_mass_states(motion, scenario.dt),
        )
        for problem, motion in trajectories.items()
    ]
    return Solution(scenario.scenario_id, solved, date=None)


def scenario_with(
    scenario: Scenario, trajectories: Mapping[int, Trajectory], problems: set[int], ignored: tuple[int, ...]
) -> tuple[Scenario, dict[int, int]]:
    """A copy in which these vehicles drive as given, and the obstacle id that each has in it."""
    driven, ids = copy.deepcopy(scenario), {}
    for obstacle_id in ignored:
        driven.remove_obstacle(driven.obstacle_by_id(obstacle_id))
    for vehicle, motion in trajectories.items():
        kind, ids[vehicle] = ObstacleType.CAR, vehicle
        if vehicle in problems:
            # The file holds the planning problem too, and its ids must be unique.
            ids[vehicle] = max(driven.generate_object_id(), max(problems) + 1, max(ids.values()) + 1)
        else:
            recorded = driven.obstacle_by_id(vehicle)
            kind = recorded.obstacle_type
            driven.remove_obstacle(recorded)
        driven.add_objects(obstacle_of(ids[vehicle], motion, scenario.dt, kind))
    return driven, ids
