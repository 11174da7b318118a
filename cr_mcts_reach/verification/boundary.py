"""The road-boundary test of CommonRoad's solution checker, without the non-free package that it needs.

The checker triangulates the map's convex hull, grown by up to 1 m, along the borders of its sections. A
triangle whose centroid is on no section is an obstacle. So there is no tolerance: the map's open ends count,
and so do a start that overhangs and a gap of any width between two sections.
"""

import weakref
from itertools import compress
from typing import NamedTuple

import numpy as np
import shapely
from commonroad.scenario.lanelet import LaneletNetwork
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach.arrays import Bools, Floats
from cr_mcts_reach.driving.replay import at_scenario_steps
from cr_mcts_reach.motion import Trajectory, poses_along
from cr_mcts_reach.parameters.vehicle_types import size_of
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.verification.sections import Section, sections_of
from cr_mcts_reach.verification.triangles import checker_triangles
from cr_mcts_reach.verification.verdict import OFF_ROAD, Fault

MAYBE_OFF_ROAD = "maybe off road"
TOUCHING = 1e-6  # [m] a gap that the checker's native code may take for contact
_ROUNDING = 1e-9  # [m] lines this near are the same line
_THIN = 1e-3  # [m] from a border, within which a doubtful zone is too thin to be worth cutting
_REACH = 15.0  # [m] around the bodies, within which a section can bear on the verdict
_SPARE = 15.0  # [m] more is outlined, so that the next motions can reuse it
# A triangle with its centroid off the road reaches at most twice as far onto the road as off it, and a
# border is at most twice as far from one end of an edge as from its middle.
_INTRUSION = 4.0


class _Outline(NamedTuple):
    """The road on some of the sections."""

    included: Bools  # by section
    road: shapely.Geometry
    bordered: shapely.STRtree  # the road's edges that are borders, which the checker's triangles follow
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
        self._triangles: list[shapely.STRtree | None] = []  # empty until the checker has been asked

    def triangles(self, network: LaneletNetwork) -> shapely.STRtree | None:
        """The checker's own, which take seconds to get."""
        self._triangles = self._triangles or [checker_triangles(network)]
        return self._triangles[0]

    def around(self, bodies: np.ndarray) -> _Outline:
        """An outline that is right for these shapely polygons."""
        outline, boxes = self._outline, shapely.bounds(bodies)
        if outline is None or not outline.included[self._near(boxes, _REACH)].all():
            included = np.zeros(len(self._sections), bool) if outline is None else outline.included.copy()
            included[self._near(boxes, _REACH + _SPARE)] = True
            outline = self._outline = _outline_of(included, list(compress(self._sections, included)))
        return outline

    def _near(self, boxes: Floats, reach: float) -> np.ndarray:
        return np.asarray(self._boxes.query(shapely.box(*(boxes + reach * np.array([-1, -1, 1, 1])).T))[1])


# By the map's identity, since hashing a map takes longer than outlining it.
_known: dict[int, _Boundary] = {}


def boundary_fault(scenario: Scenario, motion: Trajectory) -> Fault | None:
    """The first scenario step at which the solution checker finds the body on the road's boundary.

    Failing that, the first at which it may, as a fault of the kind MAYBE_OFF_ROAD. That is where a gap
    between sections or a ragged end of the map is not lined by borders, so that the verdict depends on where
    the checker's triangles happen to fall, and the checker itself cannot be asked. A body wholly beyond the
    map is at fault here, but not there.
    """
    motion = at_scenario_steps(motion, scenario.dt)
    bodies = judged_bodies(motion)
    boundary = _boundary_of(scenario.lanelet_network)
    outline = boundary.around(bodies)
    doubtful = ~shapely.contains_properly(outline.road, bodies)
    doubtful[outline.doubtful.query(bodies, "intersects")[0]] = True
    if not doubtful.any():
        return None
    certain = ~shapely.intersects(outline.road, bodies)
    certain[outline.bordered.query(bodies, "intersects")[0]] = True
    if not certain.any() and (triangles := boundary.triangles(scenario.lanelet_network)) is not None:
        certain[triangles.query(bodies, "intersects")[0]] = True
        if not certain.any():
            return None
    row = (certain if certain.any() else doubtful).argmax()
    time = float(motion.time[row])
    when = f"at {time:g} s" if row else "at its start"
    if certain.any():
        return Fault(OFF_ROAD, f"the body touches the solution checker's road boundary {when}", time)
    message = f"the body is at a gap in the map {when}, which the solution checker may take for a boundary"
    return Fault(MAYBE_OFF_ROAD, message, time)


def judged_bodies(motion: Trajectory) -> np.ndarray:
    """[n] shapely polygons. A solution names a vehicle type, so its size counts and not the motion's."""
    length, width = (side + 2 * TOUCHING for side in size_of(motion.vehicle_type).values())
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


def _outline_of(included: Bools, sections: list[Section]) -> _Outline:
    road = _without_hairlines(shapely.union_all([_enclosed_by(one.outline) for one in sections]))
    shapely.prepare(road)
    edges = _edges_of([shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(road))])
    borders = shapely.STRtree(_edges_of([line for one in sections for line in one.borders]))
    bordered = np.zeros(len(edges), bool)
    bordered[borders.query(shapely.centroid(edges), "dwithin", _ROUNDING)[0]] = True
    zones = shapely.STRtree([face for edge in edges[~bordered] for face in _doubtful_zone(edge, borders)])
    bordered[zones.query(shapely.centroid(edges), "dwithin", _ROUNDING)[0]] = False
    return _Outline(included, road, shapely.STRtree(edges[bordered]), zones)


def _doubtful_zone(edge: shapely.LineString, borders: shapely.STRtree) -> list[shapely.Polygon]:
    """Where a triangle may lie that crosses an edge of the road which is no border. It crosses no border."""
    gap = borders.query_nearest(edge.centroid, return_distance=True)[1][0]
    zone = edge.buffer(min(_INTRUSION * gap, 2 * edge.length), quad_segs=3)
    if gap < _THIN or zone.is_empty:
        return [zone]
    lines = shapely.union_all([zone.exterior, *borders.geometries[borders.query(zone)]])
    faces = shapely.get_parts(shapely.polygonize([lines]))
    return list(faces[shapely.length(shapely.intersection(faces, edge)) > _ROUNDING])


def _edges_of(lines: list[Floats]) -> np.ndarray:
    """Each edge of some [n, 2] lines, as a shapely line."""
    ends = [np.stack([line[:-1], line[1:]], axis=1) for line in lines]
    return np.asarray(shapely.linestrings(np.concatenate([np.empty((0, 2, 2)), *ends])))
