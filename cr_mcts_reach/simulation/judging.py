"""The drivability checker's verdict on a drive. None of the planners' own checks is used."""

from typing import Any

from commonroad.common.solution import VehicleType
from commonroad.prediction.prediction import SetBasedPrediction
from commonroad.scenario.obstacle import EnvironmentObstacle, PhantomObstacle
from commonroad.scenario.scenario import Scenario
from commonroad_dc import pycrcc
from commonroad_dc.collision.collision_detection.pycrcc_collision_dispatch import create_collision_object
from commonroad_dc.feasibility.feasibility_checker import trajectory_feasibility
from commonroad_dc.feasibility.vehicle_dynamics import VehicleDynamics

from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.output.solution_file import solution_states


def collisions(driven: Scenario, vehicles: list[int]) -> list[tuple[int, int]]:
    """Pairs of obstacle ids that touch, of which the first is one of `vehicles`."""
    own = [driven.obstacle_by_id(vehicle) for vehicle in vehicles]
    steps = {int(one.initial_state.time_step) for one in own}
    steps |= {int(at.time_step) for one in own if one.prediction for at in one.prediction.occupancy_set}
    bodies = {obstacle.obstacle_id: _bodies(obstacle, steps) for obstacle in driven.obstacles}
    return [
        (vehicle, other)
        for index, vehicle in enumerate(vehicles)
        for other, parts in bodies.items()
        if other not in vehicles[: index + 1]
        and any(body.collide(part) for body in bodies[vehicle] for part in parts)
    ]


def _bodies(obstacle: Any, steps: set[int]) -> list[Any]:
    """The checker's objects for an obstacle. It knows neither environment nor phantom obstacles itself."""
    if isinstance(obstacle, EnvironmentObstacle):
        return [create_collision_object(obstacle.obstacle_shape)]
    phantom, prediction = isinstance(obstacle, PhantomObstacle), getattr(obstacle, "prediction", None)
    if not isinstance(prediction, SetBasedPrediction):
        return [] if phantom else [create_collision_object(obstacle)]
    # The checker would give each occupancy one step after the other, whatever its own time says.
    bodies = []
    for step in steps:
        occupancy = prediction.occupancy_at_time_step(step) if phantom else obstacle.occupancy_at_time(step)
        if occupancy is not None:
            bodies.append(pycrcc.TimeVariantCollisionObject(step))
            bodies[-1].append_obstacle(create_collision_object(occupancy.shape))
    return bodies


def is_feasible(motion: Trajectory, dt: float) -> bool:
    """Whether some inputs within the limits of the point-mass model reproduce it."""
    dynamics = VehicleDynamics.PM(VehicleType.BMW_320i)
    return bool(trajectory_feasibility(solution_states(motion, dt, "PM"), dynamics, dt)[0])
