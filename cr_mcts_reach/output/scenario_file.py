"""Writing a CommonRoad XML file."""

import copy
import os
from collections.abc import Iterable

from commonroad.common.file_writer import CommonRoadFileWriter
from commonroad.geometry.shape import Polygon, ShapeGroup
from commonroad.planning.planning_problem import PlanningProblem, PlanningProblemSet
from commonroad.prediction.prediction import SetBasedPrediction
from commonroad.scenario.obstacle import DynamicObstacle
from commonroad.scenario.scenario import Location, Scenario

from cr_mcts_reach.output.files import replacing
from cr_mcts_reach.reading.bodies import is_towing


def save_scenario(
    scenario: Scenario, problems: Iterable[PlanningProblem], path: str | os.PathLike[str]
) -> None:
    """The source's header, and with it its authors' credit, is kept."""
    writer = CommonRoadFileWriter(
        _writable(scenario),
        PlanningProblemSet(list(problems)),
        author=scenario.author or "",
        affiliation=scenario.affiliation or "",
        source=scenario.source or "",
        tags=sorted(scenario.tags or (), key=lambda tag: tag.value),
        location=scenario.location or Location(),
        decimal_precision=6,
    )
    with replacing(path) as scratch:
        writer.write_to_file(str(scratch))


def _writable(scenario: Scenario) -> Scenario:
    """The writer knows no trailer, so a semi-trailer is written as its occupancies."""
    if not any(is_towing(obstacle.prediction) for obstacle in scenario.dynamic_obstacles):
        return scenario
    scenario = copy.deepcopy(scenario)
    for truck in [obstacle for obstacle in scenario.dynamic_obstacles if is_towing(obstacle.prediction)]:
        # It would also drop the centre of a moving rectangle.
        shape = ShapeGroup([Polygon(member.vertices) for member in truck.obstacle_shape.shapes])
        sets = SetBasedPrediction(truck.prediction.initial_time_step, truck.prediction.occupancy_set)
        scenario.remove_obstacle(truck)
        scenario.add_objects(
            DynamicObstacle(truck.obstacle_id, truck.obstacle_type, shape, truck.initial_state, sets)
        )
    return scenario
