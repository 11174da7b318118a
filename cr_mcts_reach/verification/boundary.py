"""The road-boundary test of CommonRoad's solution checker, without the non-free package that it needs.

The checker triangulates the map's convex hull, grown by up to 1 m, along the borders of its sections. A
triangle whose centroid is on no section is an obstacle. So there is no tolerance: the map's open ends count,
and so do a start that overhangs and a gap of any width between two sections.
"""

import weakref
from typing import NamedTuple

import numpy as np
import shapely
from commonroad.scenario.lanelet import LaneletNetwork
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach.arrays import Bools, Floats
from cr_mcts_reach.driving.replay import at_scenario_steps
from cr_mcts_reach.motion import Trajectory, poses_along
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.verification.sections import sections_of
from cr_mcts_reach.verification.verdict import OFF_ROAD, Fault

TOUCHING = 1e-6  # [m] a gap that the checker's native code may take for contact
_ROUNDING = 1e-9  # [m] lines this near are the same line
_REACH = 15.0  # [m] around the bodies, within which a section can bear on the verdict
_SPARE = 15.0  # [m] more is outlined, so that the next motions can reuse it
# A triangle with its centroid off the road reaches at most twice as far onto the road as off it, and a
# border is at most twice as far from one end of an edge as from its middle.
_INTRUSION = 4.0


class _Outline(NamedTuple):
    """The road on some of the sections."""

    included: Bools  # by section
    road: shapely.Geometry
    doubtful: shapely.STRtree  # where the checker's triangles may reach onto the road


class _Boundary:
    """The road of one map. It is outlined only near the motions, as maps can be large."""

    def __init__(self, network: LaneletNetwork) -> None:
        self.fingerprint = _fingerprint(network)
        self._sections = sections_of(network)
        self._boxes = shapely.STRtree(
            [shapely.box(*one.outline.min(axis=0), *one.outline.max(axis=0)) for one in self._sections]
        )
        self._outline: _Outline | None = None

    def touched_by(self, bodies: np.ndarray) -> Bools:
        """[n] for [n] shapely polygons."""
        outline, boxes = self._outline, shapely.bounds(bodies)
        if outline is None or not outline.included[self._near(boxes, _REACH)].all():
            included = np.zeros(len(self._sections), bool) if outline is None else outline.included.copy()
            included[self._near(boxes, _REACH + _SPARE)] = True
            outline = self._outline = self._outlined(included)
        touched = ~shapely.contains_properly(outline.road, bodies)
        touched[outline.doubtful.query(bodies, "intersects")[0]] = True
        return np.asarray(touched)

    def _near(self, boxes: Floats, reach: float) -> np.ndarray:
        return np.asarray(self._boxes.query(shapely.box(*(boxes + reach * np.array([-1, -1, 1, 1])).T))[1])

    def _outlined(self, included: Bools) -> _Outline:
        sections = [self._sections[index] for index in np.flatnonzero(included)]
        road = _without_hairlines(shapely.union_all([_enclosed_by(one.outline) for one in sections]))
        shapely.prepare(road)
        borders = [line for one in sections for line in one.borders]
        return _Outline(included, road, shapely.STRtree(_doubtful_zones(road, borders)))


# By the map's identity, since hashing a map takes longer than outlining it.
_known: dict[int, _Boundary] = {}


def boundary_fault(scenario: Scenario, motion: Trajectory) -> Fault | None:
    """The first scenario step at which the solution checker may find the body on the road's boundary.

    It is stricter than the checker at ragged ends of the map, and for a body that is wholly beyond the map.
    """
    motion = at_scenario_steps(motion, scenario.dt)
    touched = _boundary_of(scenario.lanelet_network).touched_by(judged_bodies(motion))
    if not touched.any():
        return None
    time = float(motion.time[touched.argmax()])
    when = "at its start" if touched[0] else f"at {time:g} s"
    return Fault(OFF_ROAD, f"the body touches the solution checker's road boundary {when}", time)


def judged_bodies(motion: Trajectory) -> np.ndarray:
    """[n] shapely polygons. A solution names vehicle type 2, so its size counts and not the motion's."""
    length, width = Ego.length + 2 * TOUCHING, Ego.width + 2 * TOUCHING
    return np.asarray(shapely.polygons(rectangles(poses_along(motion), length, width)))


def _boundary_of(network: LaneletNetwork) -> _Boundary:
    key = id(network)
    if key not in _known:
        weakref.finalize(network, _known.pop, key, None)
    if key not in _known or _known[key].fingerprint != _fingerprint(network):
        _known[key] = _Boundary(network)
    return _known[key]


def _fingerprint(network: LaneletNetwork) -> list[bytes]:
    """It changes when lanelets are added, removed or moved."""
    return [lanelet.left_vertices[0].tobytes() for lanelet in network.lanelets]


def _enclosed_by(outline: Floats) -> shapely.Geometry:
    """The checker fills every loop of an outline that crosses itself."""
    polygon = shapely.Polygon(outline)
    if polygon.is_valid:
        return polygon
    return shapely.union_all(shapely.get_parts(shapely.polygonize([shapely.node(polygon.exterior)])))


def _without_hairlines(road: shapely.Geometry) -> shapely.Geometry:
    """Fills the holes that only rounding has made."""
    parts = []
    for part in shapely.get_parts(road):
        holes = [ring for ring in part.interiors if shapely.Polygon(ring).area > _ROUNDING * ring.length]
        parts.append(shapely.Polygon(part.exterior, holes))
    return shapely.MultiPolygon(parts)


def _doubtful_zones(road: shapely.Geometry, borders: list[Floats]) -> np.ndarray:
    """Polygons around those edges of the road that are no border, so that triangles may lie across them."""
    if road.is_empty:
        return np.empty(0, object)
    rings = shapely.get_rings(shapely.get_parts(road))
    edges = _edges_of([shapely.get_coordinates(ring) for ring in rings])
    lines, middles = (
        shapely.STRtree(shapely.linestrings(_edges_of(borders))),
        shapely.points(edges.mean(axis=1)),
    )
    loose = np.ones(len(edges), bool)
    loose[lines.query(middles, "dwithin", _ROUNDING)[0]] = False
    _, gaps = lines.query_nearest(middles[loose], return_distance=True, all_matches=False)
    unbordered = shapely.linestrings(edges[loose])
    depths = np.minimum(_INTRUSION * gaps, shapely.length(unbordered))
    return np.asarray(shapely.buffer(unbordered, depths, quad_segs=3))


def _edges_of(lines: list[Floats]) -> Floats:
    """[E, 2, 2] the two ends of each edge of some [n, 2] lines."""
    return np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
