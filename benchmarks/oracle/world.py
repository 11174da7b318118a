"""The two questions about a pose of the ego: does it hit anyone, and is it on the road?"""

from functools import cached_property

import numpy as np
import shapely
from commonroad.scenario.scenario import Scenario

from benchmarks.oracle.faults import Document
from benchmarks.oracle.geometry import Array, Poses, ReferencePath, as_pairs
from benchmarks.oracle.obstacles import obstacles_of
from benchmarks.oracle.road import surface

OVERLAP = 0.01  # [m] that is not yet a hit
OVERHANG = 0.05  # [m] that is still on the road
EMERGENCY_OVERHANG = 0.5  # [m] likewise, for a way out
NOBODY = -1


class World:
    def __init__(self, document: Document, scenario: Scenario) -> None:
        self.path = ReferencePath(document["reference_path"])
        self.obstacles = obstacles_of(document, scenario)
        self._network = scenario.lanelet_network
        self._length, self._width = document["ego"]["length"], document["ego"]["width"]

    @cached_property
    def road(self) -> shapely.Geometry:
        return surface(self._network, OVERHANG)

    @cached_property
    def emergency_road(self) -> shapely.Geometry:
        return surface(self._network, EMERGENCY_OVERHANG, open_ends=True)

    def struck(self, poses: Poses) -> Array:
        """For each pose the id of an obstacle that it hits, or NOBODY."""
        # Whatever reaches a body that is shrunk by the tolerance is deeper than that in the real one.
        corners = poses.corners(self._length - 2 * OVERLAP, self._width - 2 * OVERLAP)
        found = np.full(len(corners), NOBODY)
        for number, obstacle in self.obstacles:
            found[obstacle.touches(poses.time, corners)] = number
        return found

    def inside(self, road: shapely.Geometry, poses: Poses) -> Array:
        return shapely.covers(road, shapely.polygons(as_pairs(poses.corners(self._length, self._width))))
