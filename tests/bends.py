"""Roads with one tight bend, and how far a drive keeps from their edges."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from commonroad.scenario.lanelet import Lanelet
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach import Trajectory
from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import poses_along
from cr_mcts_reach.scene.shapes import rectangles
from scenarios.builder import Sketch, area, connect

RUN_UP, RUN_OUT = 45.0, 50.0  # [m] of straight road before and after the bend


def kink(degrees: float, width: float, speed: float, *, dt: float = 0.1, split: bool = True) -> Sketch:
    """A sharp corner with mitred bounds, in two lanelets if `split`."""
    angle, corner = math.radians(degrees), np.array([RUN_UP, 0.0])
    way = np.array([math.cos(angle), math.sin(angle)])
    centre = np.array([[0.0, 0.0], corner, corner + RUN_OUT * way])
    left = width / 2 * np.array([[0.0, 1.0], [-math.tan(angle / 2), 1.0], [-way[1], way[0]]])
    sketch = Sketch("Kink", dt=dt, duration=30)
    parts = (slice(0, 2), slice(1, 3)) if split else (slice(0, 3),)
    connect(*(_lanelet(sketch, (centre + left)[rows], (centre - left)[rows]) for rows in parts))
    sketch.ego((10, 0), speed, goal=area(tuple(corner + 30 * way), 10, width, angle))
    return sketch


def arcs(
    turns: Sequence[tuple[float, float]],
    width: float,
    speed: float,
    *,
    dt: float = 0.1,
    oncoming: bool = False,
) -> Sketch:
    """One arc after another, each with a radius [m] and an angle in degrees, positive to the left."""
    points, heading = (
        [np.array([x, 0.0]) for x in (0, 20, RUN_UP - 2, RUN_UP - 1, RUN_UP)],
        0.0,
    )
    for radius, degrees in turns:
        count = math.ceil(abs(degrees) / 10)
        turn = math.radians(degrees) / count
        for _ in range(count):
            chord = 2 * radius * math.sin(abs(turn) / 2)
            points.append(points[-1] + chord * _way(heading + turn / 2))
            heading += turn
    end = points[-1]
    points += [end + distance * _way(heading) for distance in (1, 2, 15, RUN_OUT - 15)]
    sketch = Sketch("Arcs", dt=dt, duration=30)
    sketch.road(np.array(points), width=width, oncoming=oncoming)
    sketch.ego(
        (10, 0),
        speed,
        goal=area(tuple(end + 20 * _way(heading)), 8, width, math.remainder(heading, math.tau)),
    )
    return sketch


def _lanelet(sketch: Sketch, left: Floats, right: Floats) -> Lanelet:
    network = sketch.scenario.lanelet_network
    number = len(network.lanelets) + 1
    sketch.scenario.add_objects(Lanelet(left, (left + right) / 2, right, number))
    return network.find_lanelet_by_id(number)


def _way(heading: float) -> Floats:
    return np.array([math.cos(heading), math.sin(heading)])


def least_room(scenario: Scenario, drive: Trajectory) -> float:
    """The least distance [m] from the body to the edge of the lanelets, or 0 if it is ever not inside."""
    outlines = [lanelet.polygon.shapely_object for lanelet in scenario.lanelet_network.lanelets]
    road = shapely.union_all(shapely.buffer(outlines, 1e-6))
    bodies = shapely.polygons(rectangles(poses_along(drive), drive.length, drive.width))
    return float(shapely.distance(road.boundary, bodies).min()) if road.contains(bodies).all() else 0.0
