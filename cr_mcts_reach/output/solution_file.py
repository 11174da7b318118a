"""Trajectories as a CommonRoad solution: its states, its file and its cost."""

import copy
import math
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from commonroad.common.solution import (
    CommonRoadSolutionWriter,
    CostFunction,
    PlanningProblemSolution,
    Solution,
    VehicleModel,
    VehicleType,
)
from commonroad.planning.planning_problem import PlanningProblem, PlanningProblemSet
from commonroad.scenario.scenario import Scenario
from commonroad.scenario.state import KSState, PMState
from commonroad.scenario.trajectory import Trajectory as StateList

from cr_mcts_reach.driving.replay import at_scenario_steps, scenario_steps, single_track_states
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.output.files import write_text
from cr_mcts_reach.output.kinds import MODELS, Model
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.vehicle.single_track import car_of, slip_angle

_START_HEADING = 0.095  # [rad] the solution checker takes the first velocity for the start's heading, to 0.1
_POSITION_SLACK = 0.015  # [m] of the 0.02 that the drivability checker allows per step
_HEADING_SPEED = 1e-6  # [m/s] a point mass has a heading only while it moves
_COSTS = {"PM": CostFunction.JB1, "KS": CostFunction.SM1}  # a point mass has no steering, which SM1 needs


def require_model(model: object) -> None:
    """Raise InputError unless a solution can be written for this vehicle model."""
    if not isinstance(model, str) or model not in MODELS:
        raise InputError(f"model must be {' or '.join(MODELS)}, not {model!r:.60}")


def solution_of(scenario: Scenario, trajectories: Mapping[int, Trajectory], model: Model = "PM") -> Solution:
    """From trajectories by planning problem id, each for its own vehicle type.

    The solution checker does not wrap the start's angle, so each must begin with its problem's own value.
    """
    solved = [
        PlanningProblemSolution(
            int(problem),
            trajectory=solution_states(motion, scenario.dt, model),
            vehicle_model=VehicleModel[model],
            vehicle_type=VehicleType(motion.vehicle_type),
            cost_function=_COSTS[model],
        )
        for problem, motion in trajectories.items()
    ]
    return Solution(scenario.scenario_id, solved, date=None)


def solution_states(motion: Trajectory, dt: float, model: Model) -> StateList:
    """The model's state at every step of a scenario, whose steps last `dt` [s]."""
    require_model(model)
    if len(motion.time) < 2:
        raise InputError("a solution needs two or more states")
    states = (_point_mass_states if model == "PM" else _steered_states)(at_scenario_steps(motion, dt), dt)
    return StateList(states[0].time_step, states)


def _steered_states(motion: Trajectory, dt: float) -> list[KSState]:
    rows = single_track_states(motion, car_of(motion.vehicle_type)).tolist()
    return [
        KSState(
            time_step=k,
            position=np.array([x, y]),
            steering_angle=steering,
            velocity=speed,
            orientation=heading if abs(heading) <= math.tau else wrapped(heading),  # commonroad-io's range
        )
        for k, (x, y, heading, speed, steering) in zip(scenario_steps(motion, dt).tolist(), rows, strict=True)
    ]


def _point_mass_states(motion: Trajectory, dt: float) -> list[PMState]:
    """Of the body's centre, which in a curve moves at an angle to the body's heading."""
    if motion.steering_angle is not None:
        car = car_of(motion.vehicle_type)
        slip = np.array([slip_angle(car, angle) for angle in motion.steering_angle])
        speed, slip[0] = motion.speed / np.cos(slip), np.clip(slip[0], -_START_HEADING, _START_HEADING)
        course = motion.orientation + slip
        if abs(motion.orientation[0]) <= math.pi:
            course[0] = np.clip(course[0], -math.pi, math.pi)  # else the checker reads it a full turn away
        motion = replace(motion, orientation=course, speed=speed)
    points, headings = np.column_stack([motion.x, motion.y]), motion.orientation
    velocities = np.maximum(motion.speed, _HEADING_SPEED)[:, None] * np.column_stack(
        [np.cos(headings), np.sin(headings)]
    )
    for k in range(len(points) - 1):
        # A point mass accelerates evenly within a step. On a long one, a car that steers does not.
        miss = points[k + 1] - points[k] - (velocities[k] + velocities[k + 1]) * dt / 2
        velocities[k + 1] += 2 * (miss - np.clip(miss, -_POSITION_SLACK, _POSITION_SLACK)) / dt
    steps = scenario_steps(motion, dt).tolist()
    return [
        PMState(time_step=k, position=point, velocity=v_x, velocity_y=v_y)
        for k, point, (v_x, v_y) in zip(steps, points, velocities.tolist(), strict=True)
    ]


def save_solution(solution: Solution, path: str | os.PathLike[str]) -> None:
    """Write solution XML. A failure leaves an earlier file as it was, and raises InputError."""
    write_text(path, CommonRoadSolutionWriter(solution).dump())


def sm1_cost(
    scenario: Scenario, problems: PlanningProblemSet | Iterable[PlanningProblem], solution: Solution
) -> float | None:
    """The benchmark's cost SM1 of a single-track solution, or None where its own evaluator fails."""
    if not isinstance(problems, PlanningProblemSet):
        problems = PlanningProblemSet(list(problems))
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            # It imports Matplotlib and SciPy, which takes longer than most plans.
            from commonroad_dc.costs.evaluation import CostFunctionEvaluator

            vehicle_type = solution.planning_problem_solutions[0].vehicle_type
            evaluator = CostFunctionEvaluator(CostFunction.SM1, vehicle_type)
            cost = float(evaluator.evaluate_solution(_bare_map(scenario), problems, solution).total_costs)
    except Exception:  # the evaluator fails in every way when it cannot match the trajectory to lanes
        return None
    return cost if math.isfinite(cost) else None


def _bare_map(scenario: Scenario) -> Scenario:
    """The evaluator writes to the lanelets' lists of obstacles, and SM1 needs no obstacle."""
    bare = Scenario(scenario.dt, scenario.scenario_id)
    for lanelet in map(copy.copy, scenario.lanelet_network.lanelets):
        lanelet.static_obstacles_on_lanelet, lanelet.dynamic_obstacles_on_lanelet = set(), {}
        bare.lanelet_network.add_lanelet(lanelet, rtree=False)
    return bare
