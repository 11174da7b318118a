"""A copy of a sketch, mirrored, rotated and translated."""

import cmath
import copy
import math
from typing import Any, NamedTuple

import numpy as np
from commonroad.geometry.shape import Circle, Polygon, Rectangle, Shape
from commonroad.planning.goal import GoalRegion
from commonroad.planning.planning_problem import PlanningProblem
from commonroad.prediction.prediction import TrajectoryPrediction
from commonroad.scenario.lanelet import Lanelet
from commonroad.scenario.obstacle import DynamicObstacle, EnvironmentObstacle, Obstacle, StaticObstacle
from commonroad.scenario.trajectory import Trajectory

from cr_mcts_reach.arrays import Floats
from scenarios.builder import Sketch


class Placement(NamedTuple):
    """Applied in the order of the fields."""

    mirrored: bool  # about the x axis
    angle: float = 0.0  # [rad] about the origin
    shift: complex = 0j  # [m]

    def points(self, points: Floats) -> Floats:
        flat = points @ np.array([1, -1j if self.mirrored else 1j])
        moved = flat * cmath.rect(1, self.angle) + self.shift
        return np.stack([moved.real, moved.imag], axis=-1)

    def heading(self, heading: float) -> float:
        return math.remainder(self.angle + (-heading if self.mirrored else heading), math.tau)


def placed(sketch: Sketch, placement: Placement) -> Sketch:
    """Covers what the hard scenes use: no signs, lights, intersections or set-based predictions."""
    old = sketch.scenario
    new = Sketch(old.scenario_id.map_name, dt=old.dt, duration=sketch.steps * old.dt)
    new.scenario.add_objects([_lanelet(lanelet, placement) for lanelet in old.lanelet_network.lanelets])
    new.scenario.add_objects([_obstacle(obstacle, placement) for obstacle in old.obstacles])
    for number, problem in sketch.problems.planning_problem_dict.items():
        goal = GoalRegion([_state(state, placement) for state in problem.goal.state_list])
        start = _state(problem.initial_state, placement)
        new.problems.add_planning_problem(PlanningProblem(number, start, goal))
    return new


def _lanelet(old: Lanelet, placement: Placement) -> Lanelet:
    sides: dict[str, Any] = {}
    sources = ("right", "left") if placement.mirrored else ("left", "right")
    for side, source in zip(("left", "right"), sources, strict=True):
        sides |= {
            f"{side}_vertices": placement.points(getattr(old, f"{source}_vertices")),
            f"adjacent_{side}": getattr(old, f"adj_{source}"),
            f"adjacent_{side}_same_direction": getattr(old, f"adj_{source}_same_direction"),
            f"line_marking_{side}_vertices": getattr(old, f"line_marking_{source}_vertices"),
        }
    return Lanelet(
        center_vertices=placement.points(old.center_vertices),
        lanelet_id=old.lanelet_id,
        predecessor=list(old.predecessor),
        successor=list(old.successor),
        lanelet_type=set(old.lanelet_type),
        **sides,
    )


def _obstacle(old: Obstacle, placement: Placement) -> Obstacle:
    identity = old.obstacle_id, old.obstacle_type
    if isinstance(old, EnvironmentObstacle):
        return EnvironmentObstacle(*identity, _shape(old.obstacle_shape, placement))
    # This shape is in the obstacle's own frame, which its states move.
    shape = _shape(old.obstacle_shape, Placement(placement.mirrored))
    first = _state(old.initial_state, placement)
    if isinstance(old, StaticObstacle):
        return StaticObstacle(*identity, shape, first)
    states = [_state(state, placement) for state in old.prediction.trajectory.state_list]
    prediction = TrajectoryPrediction(Trajectory(states[0].time_step, states), shape)
    return DynamicObstacle(*identity, shape, first, prediction)


def _shape(old: Shape, placement: Placement) -> Shape:
    if isinstance(old, Circle):
        return Circle(old.radius, placement.points(old.center))
    if isinstance(old, Rectangle):
        return Rectangle(
            old.length, old.width, placement.points(old.center), placement.heading(old.orientation)
        )
    return Polygon(placement.points(old.vertices))


def _state(old: Any, placement: Placement) -> Any:
    new = copy.copy(old)
    if old.has_value("position"):
        move = _shape if isinstance(old.position, Shape) else lambda point, by: by.points(point)
        new.position = move(old.position, placement)
    if old.has_value("orientation"):
        new.orientation = placement.heading(old.orientation)
    return new
