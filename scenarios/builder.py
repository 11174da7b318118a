"""A few lines to a CommonRoad scenario that is valid against the schema."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from commonroad.common.common_lanelet import LaneletType, LineMarking
from commonroad.common.util import Interval
from commonroad.geometry.shape import Rectangle, Shape
from commonroad.planning.goal import GoalRegion
from commonroad.planning.planning_problem import PlanningProblem, PlanningProblemSet
from commonroad.prediction.prediction import TrajectoryPrediction
from commonroad.scenario.lanelet import Lanelet
from commonroad.scenario.obstacle import DynamicObstacle, ObstacleType, StaticObstacle
from commonroad.scenario.scenario import Scenario, ScenarioID, Tag
from commonroad.scenario.state import CustomState, InitialState
from commonroad.scenario.trajectory import Trajectory

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.output.scenario_file import save_scenario
from cr_mcts_reach.scene.frame import arc_lengths, points_at

LANE_WIDTH = 3.5  # [m]
CAR = Rectangle(4.5, 1.8)
_DATE = "2026-12-18"  # fixed, so that regenerating changes nothing
Point = tuple[float, float]


def line(start: Point, end: Point) -> Floats:
    return np.linspace(start, end, max(math.ceil(math.dist(start, end) / 10), 2) + 1)


def arc(centre: Point, radius: float, first: float, last: float) -> Floats:
    """Between two polar angles [rad], in either direction."""
    angles = np.linspace(first, last, max(math.ceil(abs(last - first) / 0.05), 2) + 1)
    return np.array(centre) + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def shifted(points: Floats, left: float) -> Floats:
    tangents = np.gradient(points, axis=0, edge_order=2)
    return points + left * tangents[:, ::-1] * [-1, 1] / np.hypot(*tangents.T)[:, None]


def path_along(*lanelets: Lanelet) -> Floats:
    return np.vstack([lanelets[0].center_vertices, *(part.center_vertices[1:] for part in lanelets[1:])])


def connect(*lanelets: Lanelet) -> None:
    """Make each the successor of the one before."""
    for before, after in pairwise(lanelets):
        before.add_successor(after.lanelet_id)
        after.add_predecessor(before.lanelet_id)


def beside(right: Lanelet, left: Lanelet, *, oncoming: bool = False, solid: bool = False) -> None:
    marking = LineMarking.SOLID if solid else LineMarking.DASHED
    right.adj_left, right.adj_left_same_direction = left.lanelet_id, not oncoming
    right.line_marking_left_vertices = marking
    if oncoming:
        left.adj_left, left.adj_left_same_direction = right.lanelet_id, False
        left.line_marking_left_vertices = marking
    else:
        left.adj_right, left.adj_right_same_direction = right.lanelet_id, True
        left.line_marking_right_vertices = marking


class Sketch:
    """Lanelets are numbered from 1, obstacles from 101 and planning problems from 901."""

    def __init__(self, name: str, *, dt: float = 0.1, duration: float = 10.0) -> None:
        identity = ScenarioID(map_name=name, configuration_id=1, obstacle_behavior="T", prediction_id=1)
        self.scenario = Scenario(
            dt, identity, author="cr-mcts-reach", affiliation="none", source="synthetic", tags={Tag.SIMULATED}
        )
        self.problems = PlanningProblemSet()
        self.steps = round(duration / dt)

    @property
    def problem(self) -> PlanningProblem:
        return next(iter(self.problems.planning_problem_dict.values()))

    def lane(self, centre: Floats, width: float = LANE_WIDTH) -> Lanelet:
        network = self.scenario.lanelet_network
        lanelet = Lanelet(
            shifted(centre, width / 2),
            centre,
            shifted(centre, -width / 2),
            len(network.lanelets) + 1,
            line_marking_left_vertices=LineMarking.SOLID,
            line_marking_right_vertices=LineMarking.SOLID,
            lanelet_type={LaneletType.URBAN},
        )
        self.scenario.add_objects(lanelet)
        return network.find_lanelet_by_id(lanelet.lanelet_id)

    def road(
        self, centre: Floats, lanes: int = 1, *, oncoming: bool = False, width: float = LANE_WIDTH
    ) -> list[Lanelet]:
        """From right to left, the first on `centre`. An oncoming lane comes on top of `lanes`."""
        found = [self.lane(shifted(centre, i * width), width) for i in range(lanes)]
        for right, left in pairwise(found):
            beside(right, left)
        if oncoming:
            found.append(self.lane(shifted(centre, lanes * width)[::-1], width))
            beside(found[-2], found[-1], oncoming=True)
        return found

    def next_id(self) -> int:
        return 101 + len(self.scenario.obstacles)

    def vehicle(
        self,
        path: Floats,
        start: float,
        speed: float | Callable[[float], float],
        *,
        shape: Shape = CAR,
        kind: ObstacleType = ObstacleType.CAR,
        first_step: int = 0,
        last_step: int | None = None,
    ) -> int:
        """It begins `start` metres along `path`, at a speed that may depend on time, until the path ends."""
        dt = self.scenario.dt
        steps = np.arange(first_step, (self.steps if last_step is None else last_step) + 1)
        speeds = np.array([max(speed(k * dt) if callable(speed) else speed, 0.0) for k in steps], float)
        along = start + np.append(0.0, np.cumsum(speeds[1:] + speeds[:-1])) * dt / 2
        along = along[along <= arc_lengths(path)[-1]]
        dx, dy = (points_at(path, along + 0.5) - points_at(path, along - 0.5)).T
        first, *rest = zip(steps.tolist(), points_at(path, along), np.arctan2(dy, dx), speeds, strict=False)
        states = [CustomState(time_step=k, position=p, orientation=o, velocity=v) for k, p, o, v in rest]
        prediction = TrajectoryPrediction(Trajectory(first_step + 1, states), shape) if states else None
        obstacle = DynamicObstacle(self.next_id(), kind, shape, InitialState(*first, 0.0), prediction)
        self.scenario.add_objects(obstacle)
        return int(obstacle.obstacle_id)

    def parked(self, position: Point, orientation: float = 0.0, shape: Shape = CAR) -> int:
        state = InitialState(0, np.array(position, float), orientation, 0.0)
        obstacle = StaticObstacle(self.next_id(), ObstacleType.PARKED_VEHICLE, shape, state)
        self.scenario.add_objects(obstacle)
        return int(obstacle.obstacle_id)

    def ego(
        self,
        position: Point,
        speed: float,
        orientation: float = 0.0,
        *,
        goal: Shape | None = None,
        goal_speed: Sequence[float] | None = None,
        time_step: int = 0,
    ) -> int:
        """Add a planning problem. Its goal is open until the sketch ends; without a shape, only then."""
        wanted: dict[str, Any] = {"time_step": Interval(self.steps - 1 if goal is None else 0, self.steps)}
        if goal is not None:
            wanted["position"] = goal
        if goal_speed is not None:
            wanted["velocity"] = Interval(*goal_speed)
        state = InitialState(time_step, np.array(position, float), orientation, speed, 0.0, 0.0, 0.0)
        number = 901 + len(self.problems.planning_problem_dict)
        self.problems.add_planning_problem(
            PlanningProblem(number, state, GoalRegion([CustomState(**wanted)]))
        )
        return number

    def write(self, path: Path) -> Path:
        save_scenario(self.scenario, self.problems.planning_problem_dict.values(), path)
        text = re.sub(r' date="[\d-]+"', f' date="{_DATE}"', path.read_text(encoding="utf-8"), count=1)
        # One line per state or point keeps the files a third of the size.
        text = re.sub(r"(?s)<(state|point)>.*?</\1>", lambda found: re.sub(r">\s+<", "><", found[0]), text)
        path.write_text(text, encoding="utf-8", newline="\n")
        return path


def area(centre: Point, length: float, width: float = LANE_WIDTH, orientation: float = 0.0) -> Rectangle:
    return Rectangle(length, width, np.array(centre, float), orientation)
