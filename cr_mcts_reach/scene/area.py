"""The outline of the road that a car may use, in the scenario's frame."""

from functools import cached_property

import numpy as np
import shapely
from commonroad.scenario.lanelet import LaneletNetwork

from cr_mcts_reach.arrays import Bools, Floats
from cr_mcts_reach.scene.lanelets import is_for_cars

SEAM = 0.2  # [m] a gap between two lanelets up to this wide is road
_SPARE = 60.0  # [m] more is outlined than was asked for, so that the next plans can reuse it
_STRAIGHT = 0.002  # [m] by which the outline may be simplified


class DrivableArea:
    """The union of the lanelets for cars. It is outlined only where it is asked for, as maps can be large."""

    def __init__(self, network: LaneletNetwork) -> None:
        self.network = network
        self._outlined: list[tuple[Bools, Floats]] = []

    def edges_around(self, points: Floats, reach: float) -> Floats:
        """Closed outlines that are right within `reach` [m] of the box around [n, 2] points.

        Returns [E, 4] edges from (x, y) to (x, y). The road lies to the left of each.
        """
        low, high = points.min(axis=0) - reach, points.max(axis=0) + reach
        needed = self._meeting(low, high)
        for included, edges in self._outlined:
            if included[needed].all():
                return edges
        included = self._meeting(low - _SPARE, high + _SPARE)
        self._outlined = [(included, _outline_of(self._lanelets[included])), *self._outlined[:3]]
        return self._outlined[0][1]

    def is_mapped(self, line: Floats) -> bool:
        """Whether a lanelet of any kind meets the line through [n, 2] points."""
        return bool(shapely.intersects(self._every_lanelet, shapely.LineString(line)).any())

    @cached_property
    def _every_lanelet(self) -> np.ndarray:
        outlines = [
            shapely.Polygon(np.vstack([lanelet.right_vertices[:, :2], lanelet.left_vertices[::-1, :2]]))
            for lanelet in self.network.lanelets
        ]
        return np.asarray(shapely.make_valid(np.array(outlines, object)))

    @cached_property
    def _lanelets(self) -> np.ndarray:
        return self._every_lanelet[np.array([*map(is_for_cars, self.network.lanelets)], bool)]

    @cached_property
    def _bounds(self) -> Floats:
        return np.reshape(shapely.bounds(self._lanelets), (-1, 4))

    def _meeting(self, low: Floats, high: Floats) -> Bools:
        return np.asarray(((self._bounds[:, 2:] >= low) & (self._bounds[:, :2] <= high)).all(axis=1))


def _outline_of(lanelets: np.ndarray) -> Floats:
    grown = shapely.union_all(shapely.buffer(lanelets, SEAM / 2, quad_segs=3))
    return edges_of(grown.buffer(-SEAM / 2, quad_segs=3))


def edges_of(region: shapely.Geometry) -> Floats:
    """[E, 4] the edges of a polygon or multipolygon, which lies to the left of each."""
    parts = shapely.get_parts(shapely.orient_polygons(region.simplify(_STRAIGHT)))
    points, ring = shapely.get_coordinates(shapely.get_rings(parts), return_index=True)
    return np.ascontiguousarray(np.hstack([points[:-1], points[1:]])[ring[:-1] == ring[1:]])
