"""The drivability checker's verdict on a drive. None of the planners' own checks is used."""

import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from commonroad.common.solution import VehicleModel, VehicleType
from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.scenario import Scenario
from commonroad.scenario.trajectory import Trajectory as StateList
from commonroad_dc.feasibility.feasibility_checker import trajectory_feasibility
from commonroad_dc.feasibility.vehicle_dynamics import VehicleDynamics

from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.output.kinds import Model
from cr_mcts_reach.output.solution_file import solution_states
from cr_mcts_reach.reading.values import middle
from cr_mcts_reach.simulation.bodies import bodies_of
from cr_mcts_reach.verification.arrival import at_scenario_steps, why_missed

_USE_SINGLE_TRACK = 'write the single-track solution with --model KS (model="KS")'


class Contact(NamedTuple):
    """Two obstacles that touch, and the first scenario step at which they do."""

    vehicle: int
    other: int
    step: int


def collisions(driven: Scenario, vehicles: list[int]) -> list[Contact]:
    """Those of these vehicles with any obstacle, each pair once."""
    own = [driven.obstacle_by_id(vehicle) for vehicle in vehicles]
    steps = {int(one.initial_state.time_step) for one in own}
    steps |= {int(at.time_step) for one in own if one.prediction for at in one.prediction.occupancy_set}
    bodies = {obstacle.obstacle_id: bodies_of(obstacle, steps, driven) for obstacle in driven.obstacles}
    return [
        Contact(vehicle, other, min(touching))
        for index, vehicle in enumerate(vehicles)
        for other, theirs in bodies.items()
        if other not in vehicles[: index + 1]
        and (
            touching := [k for k, body in bodies[vehicle].items() if k in theirs and body.collide(theirs[k])]
        )
    ]


def is_feasible(motion: Trajectory, dt: float, model: Model = "PM") -> bool:
    """Whether some inputs within the limits of the model reproduce it."""
    dynamics = VehicleDynamics.from_model(VehicleModel[model], VehicleType(motion.vehicle_type))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its integrator warns of inputs that its optimiser merely tries
        return bool(trajectory_feasibility(solution_states(motion, dt, model), dynamics, dt)[0])


def goal_miss(problem: PlanningProblem, motion: Trajectory, dt: float, model: Model) -> str | None:
    """Why the solution checker does not take the model's file for a drive to the goal; None if it does."""
    states, missed = solution_states(motion, dt, model), why_missed(problem, dt, motion)
    if misread := why_missed(problem, dt, _as_read(states, at_scenario_steps(motion, dt), model)):
        return missed or (
            "the car reaches the goal, but the solution checker takes a point mass's speed and heading "
            f"differently, and finds that {misread}; {_USE_SINGLE_TRACK}"
        )
    start = middle(problem.initial_state.orientation)
    if abs(start) > math.pi and abs(start - states.state_list[0].orientation) > math.pi:
        advice = f"; {_USE_SINGLE_TRACK}" if abs(start) <= math.tau else ""
        return (
            f"the car reaches the goal, but the file cannot hold the start's angle of {start:g} rad, "
            f"and the solution checker does not wrap it{advice}"
        )
    return None


def _as_read(states: StateList, motion: Trajectory, model: Model) -> Trajectory:
    """The motion as commonroad-io's goal test reads it from these states, one for each of its own."""
    if model == "KS":
        return motion
    v_x, v_y = np.array([(state.velocity, state.velocity_y) for state in states.state_list]).T
    # It overwrites the velocity along x with the speed, and only then works out the heading.
    speed = np.hypot(v_x, v_y)
    return replace(motion, orientation=np.arctan2(v_y, speed), speed=speed, steering_angle=None)
