"""Driven trajectories as CommonRoad objects."""

import copy
from collections.abc import Mapping

import numpy as np
from commonroad.geometry.shape import Rectangle
from commonroad.prediction.prediction import TrajectoryPrediction
from commonroad.scenario.obstacle import DynamicObstacle, ObstacleType
from commonroad.scenario.scenario import Scenario
from commonroad.scenario.state import CustomState, InitialState
from commonroad.scenario.trajectory import Trajectory as StateList

from cr_mcts_reach.driving.replay import at_scenario_steps, scenario_steps
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.scene.frame import wrapped


def obstacle_of(
    obstacle_id: int, motion: Trajectory, dt: float, kind: ObstacleType = ObstacleType.CAR
) -> DynamicObstacle:
    motion = at_scenario_steps(motion, dt)
    steps, points = scenario_steps(motion, dt).tolist(), np.column_stack([motion.x, motion.y])
    first, *rest = zip(steps, points, map(wrapped, motion.orientation), motion.speed.tolist(), strict=True)
    states = [CustomState(time_step=k, position=p, orientation=o, velocity=v) for k, p, o, v in rest]
    shape = Rectangle(float(motion.length), float(motion.width))
    prediction = TrajectoryPrediction(StateList(states[0].time_step, states), shape) if states else None
    return DynamicObstacle(obstacle_id, kind, shape, InitialState(*first, 0.0, 0.0, 0.0), prediction)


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
