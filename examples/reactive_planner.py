"""Plan with commonroad-reactive-planner inside a corridor: `python examples/reactive_planner.py [SCENARIO]`.

It needs the `planner` extra. On the bundled crossing, the ego goes first at 15 m/s and yields at 6 m/s, and
the drivability checker finds both trajectories collision-free and feasible.
"""

import copy
import sys
from typing import Any, NamedTuple

import numpy as np
from commonroad.common.solution import VehicleType
from commonroad.scenario.state import KSState
from commonroad.scenario.trajectory import Trajectory
from commonroad_dc.collision.collision_detection.pycrcc_collision_dispatch import (
    create_collision_checker,
    create_collision_object,
)
from commonroad_dc.feasibility.feasibility_checker import trajectory_feasibility
from commonroad_dc.feasibility.vehicle_dynamics import VehicleDynamics

import cr_mcts_reach as crm
from cr_mcts_reach.extras import missing_extra

try:
    from commonroad_rp.reactive_planner import ReactivePlanner
    from commonroad_rp.utility.config import ReactivePlannerConfiguration
except ModuleNotFoundError:
    sys.exit(f"error: {missing_extra('this', 'planner')}")


class Drive(NamedTuple):
    ego: Any  # a CommonRoad DynamicObstacle, or None if no sample was valid
    samples: int  # generated
    rejected: int  # of those, tried in order of cost and found to collide
    seconds: float


def planner_for(result: crm.Result, corridor: crm.Corridor, *, guided: bool = True) -> ReactivePlanner:
    """Unless `guided`, it takes only the frame from the corridor, and samples its fixed intervals."""
    problem = next(p for p in result.problems if p.planning_problem_id == result.planning_problem_id)
    config = ReactivePlannerConfiguration()
    # Its collision check takes one step of the plan for one of the scenario.
    config.planning.dt = result.dt
    config.planning.time_steps_computation = len(result.intervals)
    config.sampling.sampling_method = 2 if guided else 1
    config.sampling.t_min = max(config.sampling.t_min, 2 * result.dt)
    config.debug.multiproc = False
    config.update(result.scenario, copy.deepcopy(problem))  # the planner edits its problem

    native, system = corridor.to_driving_corridor(behind_centre=config.vehicle.wb_rear_axle)
    planner = ReactivePlanner(config)
    planner.set_reference_path(coordinate_system=system)
    planner.set_desired_velocity(result.desired_speed, current_speed=result.start.speed or None)
    if guided:
        planner.sampling_space.set_corridor(native)
    return planner


def drive(planner: ReactivePlanner) -> Drive:
    """Sample ever more densely, from the coarsest level, until one trajectory is valid."""
    samples = rejected = 0
    for level in range(planner.sampling_level):
        found = planner.plan(level)
        samples += planner.total_count_samples
        rejected += planner.infeasible_count_collision
        if found is not None:
            ego = planner.convert_state_list_to_commonroad_object(found[0].state_list)
            return Drive(ego, samples, rejected, sum(planner.planning_times))
    return Drive(None, samples, rejected, sum(planner.planning_times))


def is_collision_free(result: crm.Result, ego: Any) -> bool:
    return not create_collision_checker(result.scenario).collide(create_collision_object(ego.prediction))


def is_feasible(result: crm.Result, ego: Any) -> bool:
    """For the kinematic single-track model."""
    states = [
        KSState(s.time_step, s.position, s.steering_angle, s.velocity, s.orientation)
        for s in ego.prediction.trajectory.state_list
    ]
    dynamics = VehicleDynamics.KS(VehicleType(result.parameters.get("vehicle_type", 2)))
    return bool(trajectory_feasibility(Trajectory(states[0].time_step, states), dynamics, result.dt)[0])


def positions(ego: Any) -> np.ndarray:
    return np.array([state.position for state in ego.prediction.trajectory.state_list])


if __name__ == "__main__":
    scenario = sys.argv[1] if len(sys.argv) > 1 else crm.example_path("crossing")
    for speed in (15, 6):
        sets = crm.compute(scenario, desired_speed=speed, original=False)
        planned = drive(planner_for(sets, sets.corridors[0])) if sets.ok else None
        if planned is None or planned.ego is None:
            print(f"{speed} m/s: no trajectory")
            continue
        print(
            f"{speed} m/s: {sets.maneuver}, after {planned.samples} samples;",
            f"ends at {positions(planned.ego)[-1].round(1)};",
            f"collision-free {is_collision_free(sets, planned.ego)},",
            f"feasible {is_feasible(sets, planned.ego)}",
        )
