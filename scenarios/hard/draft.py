"""The random parts that hard scenes are assembled from."""

import math
from dataclasses import dataclass
from random import Random

import numpy as np
import shapely
from commonroad.common.common_lanelet import LaneletType
from commonroad.geometry.shape import Circle, Polygon, Rectangle, Shape
from commonroad.scenario.lanelet import Lanelet
from commonroad.scenario.obstacle import EnvironmentObstacle, ObstacleType

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.scene.frame import points_at
from scenarios.builder import Point, Sketch, line, shifted

BEHIND, AHEAD = 150.0, 350.0  # [m] of road around the origin, so that no recording runs out of it
HALF_WIDTH, HALF_LENGTH = 0.805, 2.254  # [m] of the default ego
BRAKING = 6.0  # [m/s²] likewise


def straight(first: float = -BEHIND, last: float = AHEAD) -> Floats:
    return line((first, 0), (last, 0))


def winding(*pieces: tuple[float, float]) -> Floats:
    """Straight up to the origin, then pieces of (length [m], curvature [1/m]), then straight again."""
    curvatures = np.concatenate([np.full(round(length), bend) for length, bend in (*pieces, (5, 0.0))])
    directions = np.exp(1j * (np.cumsum(curvatures) - curvatures / 2))
    middle = np.cumsum(directions)
    tail = middle[-1] + directions[-1] * np.arange(10, AHEAD - len(middle) + 20, 10)
    points = np.concatenate([np.arange(-BEHIND, 1, 10), middle, tail])
    return np.column_stack([points.real, points.imag])


def pose_on(centre: Floats, ahead: float, left: float = 0.0) -> tuple[Point, float]:
    """Position and heading, `ahead` metres past the origin on a line that begins BEHIND metres before it."""
    before, here, after = points_at(centre, BEHIND + ahead + np.array([-0.5, 0.0, 0.5]))
    heading = math.atan2(*(after - before)[::-1])
    return (here[0] - left * math.sin(heading), here[1] + left * math.cos(heading)), heading


@dataclass
class Draft:
    """A scene in the making. The ego starts near the origin, along the x axis."""

    sketch: Sketch
    random: Random
    horizon: float  # [s]

    def between(self, low: float, high: float) -> float:
        return self.random.uniform(low, high)

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def sign(self) -> int:
        return self.random.choice((-1, 1))

    def stopping_room(self, speed: float) -> float:
        """A distance ahead of the ego's centre that is mostly, but not always, enough to stop in."""
        needed = speed**2 / (2 * BRAKING)
        spare = -needed * self.between(0.1, 0.8) if self.chance(0.3) else self.between(0, needed + speed)
        return HALF_LENGTH + 0.5 + needed + spare

    def ego(self, speed: float, width: float, *, askew: float = 0.0, goal: Shape | None = None) -> None:
        """Off-centre in a lane of this width, with the whole body inside it."""
        room = width / 2 - HALF_WIDTH - HALF_LENGTH * abs(math.sin(askew)) - 0.05
        self.sketch.ego((0.0, max(room, 0.0) * self.between(-0.6, 0.6)), speed, askew, goal=goal)

    def varying_lane(self, left: Floats, right: Floats) -> Lanelet:
        network = self.sketch.scenario.lanelet_network
        number = len(network.lanelets) + 1
        lanelet = Lanelet(left, (left + right) / 2, right, number, lanelet_type={LaneletType.URBAN})
        self.sketch.scenario.add_objects(lanelet)
        return network.find_lanelet_by_id(number)

    def verge(self, lane: Lanelet, width: float) -> Lanelet:
        """A sidewalk or bicycle lane on the right, linked as a neighbour so that it looks like a way past."""
        verge = self.sketch.lane(shifted(lane.right_vertices, -width / 2), width)
        verge.lanelet_type = {self.random.choice([LaneletType.SIDEWALK, LaneletType.BICYCLE_LANE])}
        lane.adj_right, lane.adj_right_same_direction = verge.lanelet_id, True
        verge.adj_left, verge.adj_left_same_direction = lane.lanelet_id, True
        return verge

    def odd_shape(self, size: float) -> Shape:
        """A circle, a thin bar, an L or a U, about `size` across."""
        kind = self.random.choice("OILU")
        if kind == "O":
            return Circle(size / 2)
        if kind == "I":
            return Rectangle(0.15, size)
        corners = [(0, 0), (3, 0), (3, 1), (1, 1), (1, 3), (0, 3)]
        if kind == "U":
            corners[2:4] = [(3, 3), (2, 3), (2, 1), (1, 1)]
        outline = np.array(corners) * size / 3
        # commonroad-io turns a polygon about its centroid, so only a centred one moves as a rigid body.
        return Polygon(outline - shapely.Polygon(outline).centroid.coords[0])

    def pillar(self, position: Point, shape: Shape) -> None:
        standing = shape.rotate_translate_local(np.array(position), self.between(-math.pi, math.pi))
        pillar = EnvironmentObstacle(self.sketch.next_id(), ObstacleType.PILLAR, standing)
        self.sketch.scenario.add_objects(pillar)
