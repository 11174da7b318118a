"""Writes the files in this folder. Run it here with commonroad-io 2026.1, in an environment of its own.

occupancies.json holds where that version puts each obstacle, which is what the tests compare with.
"""

import json
import math
from pathlib import Path

import numpy as np
import shapely
from commonroad.common.common_lanelet import LaneletType, LineMarking, StopLine
from commonroad.common.common_scenario import ScenarioID
from commonroad.common.file_reader import CommonRoadFileReader
from commonroad.common.file_writer import CommonRoadFileWriter, OverwriteExistingFile
from commonroad.common.util import FileFormat, Interval
from commonroad.geometry.obstacle_shapes.circle_obstacle_shape import CircleObstacleShape
from commonroad.geometry.obstacle_shapes.polygon_obstacle_shape import PolygonObstacleShape
from commonroad.geometry.obstacle_shapes.rect_obstacle_shape import RectObstacleShape
from commonroad.geometry.obstacle_shapes.semi_trailer_truck_shape import SemiTrailerTruckShape
from commonroad.geometry.obstacle_shapes.truck_shape import TruckShape
from commonroad.geometry.occupancy.rect_occupancy import RectOccupancy
from commonroad.planning.goal import GoalRegion
from commonroad.planning.planning_problem import PlanningProblem, PlanningProblemSet
from commonroad.prediction.prediction import SetBasedPrediction, TrajectoryPrediction
from commonroad.scenario import obstacle, traffic_light, traffic_sign
from commonroad.scenario.intersection import IncomingGroup, Intersection, OutgoingGroup
from commonroad.scenario.lanelet import Lanelet
from commonroad.scenario.scenario import Scenario, Tag
from commonroad.scenario.state import CustomState, InitialState
from commonroad.scenario.trajectory import Trajectory

NAME, STEPS = "ZAM_Trucks-1_1_T-1", 4
KIND = obstacle.ObstacleType


def lanelet(key, begin, end, **more):
    left, centre, right = (np.array([[begin, y], [end, y]], float) for y in (1.75, 0, -1.75))
    return Lanelet(left, centre, right, key, lanelet_type={LaneletType.URBAN}, **more)


def start(x, y, heading, speed=0.0):
    return InitialState(0, np.array([x, y], float), heading, speed, 0.0, 0.0, 0.0)


def moving(key, shape, x, hitched=False):
    states = [
        CustomState(
            time_step=k,
            position=np.array([x + 0.5 * k, 30.0 + k]),
            orientation=1.0 + 0.125 * k,
            velocity=11.0,
            **({"hitch_angle": -0.125 * k} if hitched else {}),
        )
        for k in range(1, STEPS)
    ]
    prediction = TrajectoryPrediction(Trajectory(1, states), shape)
    return obstacle.DynamicObstacle(key, KIND.TRUCK, shape, start(x, 30, 1.0, 11.0), prediction)


def box(x, y):
    return RectOccupancy(rect_center=shapely.Point(x, y), width=2.0, length=3.0, orientation=0.5)


def world(is_xml):
    """Protobuf has no hitch angle or a rectangle's shift, and that version fails to write sets."""
    scenario = Scenario(0.1, ScenarioID.from_benchmark_id(NAME, "2020a"), tags={Tag.URBAN})
    line = StopLine(np.array([60, 1.75]), np.array([60, -1.75]), LineMarking.SOLID, stop_line_id=9)
    scenario.add_objects(lanelet(1, 0, 60, successor=[2], stop_line=line))
    scenario.add_objects(lanelet(2, 60, 160, predecessor=[1], line_marking_left_vertices=LineMarking.SOLID))
    limit = traffic_sign.TrafficSignElement(traffic_sign.TrafficSignIDZamunda.MAX_SPEED, ["12.5"])
    scenario.add_objects(traffic_sign.TrafficSign(11, [limit], {1}, np.array([0.0, -2.0])), {1})
    phases = [
        traffic_light.TrafficLightCycleElement(traffic_light.TrafficLightState(colour), steps)
        for colour, steps in (("red", 70), ("green", 30))
    ]
    cycle = traffic_light.TrafficLightCycle(phases, 5)
    scenario.add_objects(traffic_light.TrafficLight(12, np.array([60.0, -2.0]), cycle, active=True), {1})
    arm = IncomingGroup(14, {1}, 15, outgoing_straight={2})
    scenario.add_objects(Intersection(13, [arm], [OutgoingGroup(15, {2})]))
    corner = PolygonObstacleShape(((0.0, 0.0), (5.0, 0.0), (5.0, 2.0), (0.0, 3.0)))
    semi_trailer = SemiTrailerTruckShape.create_default()
    sets = SetBasedPrediction(1, {1: box(20, -20), Interval(2, 3): box(21, -20)})
    scenario.add_objects(
        [
            moving(21, RectObstacleShape(2.5, 12.0, -4.0 if is_xml else 0.0), 10),
            moving(22, TruckShape.create_default(), 30),
            moving(23, semi_trailer, 50, hitched=is_xml),
            moving(24, corner, 70),
            moving(25, CircleObstacleShape(0.5), 90),
            obstacle.StaticObstacle(26, KIND.TRUCK, semi_trailer, start(100, -20, -2.5)),
            obstacle.StaticObstacle(27, KIND.CONSTRUCTION_ZONE, corner, start(60, -20, math.pi / 2)),
            obstacle.EnvironmentObstacle(28, KIND.PILLAR, box(40, -20)),
            *([obstacle.PhantomObstacle(29, sets)] if is_xml else []),
        ]
    )
    goal = CustomState(time_step=Interval(0, 200), position=box(120, 0), velocity=Interval(0.0, 12.0))
    return scenario, PlanningProblemSet([PlanningProblem(100, start(30, 0, 0.0, 10.0), GoalRegion([goal]))])


def outlines(occupancy):
    members = getattr(occupancy, "occupancies", [occupancy])
    if hasattr(occupancy, "radius"):
        return [shapely.get_coordinates(occupancy.center.buffer(occupancy.radius, 4)).round(4).tolist()]
    return [np.round(member.vertices, 4).tolist() for member in members]


def occupancies(scenario):
    return {
        one.obstacle_id: [(found := one.occupancy_at_time(k)) and outlines(found) for k in range(STEPS)]
        for one in scenario.obstacles
    }


if __name__ == "__main__":
    credit, always = ("cr-mcts-reach", "none", "synthetic"), OverwriteExistingFile.ALWAYS
    CommonRoadFileWriter(*world(True), *credit, file_format=FileFormat.XML).write_to_file(
        f"{NAME}.xml", always
    )
    # Only reading gives the bounds their ids, which protobuf needs.
    CommonRoadFileWriter(*world(False), *credit, file_format=FileFormat.XML).write_to_file(
        "plain.xml", always
    )
    writer = CommonRoadFileWriter(*CommonRoadFileReader("plain.xml").open(), file_format=FileFormat.PROTOBUF)
    Path("plain.xml").unlink()
    writer.write_map_to_file("ZAM_Trucks-1.pb", always)
    writer.write_dynamic_to_file(f"{NAME}.pb", always)
    writer.write_scenario_to_file(f"{NAME}-SC.pb", always)
    truth = {"xml": occupancies(world(True)[0]), "pb": occupancies(world(False)[0])}
    Path("occupancies.json").write_text(json.dumps(truth, separators=(",", ":")) + "\n")
