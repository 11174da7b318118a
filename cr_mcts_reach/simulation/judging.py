"""The drivability checker's verdict on a drive. None of the planners' own checks is used."""

from commonroad.common.solution import VehicleType
from commonroad.scenario.scenario import Scenario
from commonroad_dc.collision.collision_detection.pycrcc_collision_dispatch import create_collision_object
from commonroad_dc.feasibility.feasibility_checker import trajectory_feasibility
from commonroad_dc.feasibility.vehicle_dynamics import VehicleDynamics

from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.simulation.conversion import point_mass_states


def collisions(driven: Scenario, vehicles: list[int]) -> list[tuple[int, int]]:
    """Pairs of obstacle ids that touch, of which the first is one of `vehicles`."""
    obstacles = driven.static_obstacles + driven.dynamic_obstacles
    bodies = {obstacle.obstacle_id: create_collision_object(obstacle) for obstacle in obstacles}
    return [
        (vehicle, other)
        for index, vehicle in enumerate(vehicles)
        for other, body in bodies.items()
        if other not in vehicles[: index + 1] and bodies[vehicle].collide(body)
    ]


def is_feasible(motion: Trajectory, dt: float) -> bool:
    """Whether some inputs within the limits of the point-mass model reproduce it."""
    dynamics = VehicleDynamics.PM(VehicleType.BMW_320i)
    return bool(trajectory_feasibility(point_mass_states(motion, dt), dynamics, dt)[0])
