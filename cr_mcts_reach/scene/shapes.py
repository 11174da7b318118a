"""CommonRoad shapes at their true size, and as convex pieces."""

import math

import numpy as np
import shapely
from commonroad.geometry.shape import Circle, Rectangle, Shape

from cr_mcts_reach.arrays import Floats, Records
from cr_mcts_reach.poses import new_poses

_CIRCLE_SIDES = 16
_CORNERS = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) / 2


def members(shape: Shape) -> list[Shape]:
    """The rectangles, circles and polygons of a shape, with groups taken apart."""
    if hasattr(shape, "shapes"):
        return [part for member in shape.shapes for part in members(member)]
    return [shape]


def _corners(member: Shape) -> Floats:
    """[n, 2] in an order that does not depend on where the member lies."""
    if isinstance(member, Circle):
        # Circle.shapely_object has half the radius. This polygon encloses the circle, and is just as wide.
        angles = (np.arange(_CIRCLE_SIDES) + 0.5) * math.tau / _CIRCLE_SIDES
        radius = member.radius / math.cos(math.pi / _CIRCLE_SIDES)
        return member.center[:2] + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    if isinstance(member, Rectangle):
        x, y = member.center[:2]
        return rectangles(new_poses(x, y, member.orientation), member.length, member.width)
    return np.asarray(member.vertices, dtype=float)[:, :2]


def _parts(shape: Shape) -> list[shapely.Geometry]:
    return [shapely.make_valid(shapely.Polygon(_corners(member))) for member in members(shape)]


def geometry(shape: Shape) -> shapely.Geometry:
    """The shape as a valid shapely geometry. A circle becomes a polygon that encloses it."""
    return shapely.union_all(_parts(shape))


def distances_to(shape: Shape, others: np.ndarray) -> Floats:
    """[n] distances [m] from the shape to [n] shapely geometries. Circles are exact."""
    distances = np.full(len(others), np.inf)
    for member in members(shape):
        if isinstance(member, Circle):
            gaps = np.maximum(shapely.distance(shapely.Point(member.center[:2]), others) - member.radius, 0.0)
        else:
            gaps = shapely.distance(_parts(member)[0], others)
        distances = np.minimum(distances, gaps)
    return distances


def is_finite(shape: Shape) -> bool:
    """Whether no corner is NaN or infinite."""
    return all(np.isfinite(_corners(member)).all() for member in members(shape))


def convex_pieces(shape: Shape) -> list[Floats]:
    """Counter-clockwise convex polygons, each [n, 2], that together are the shape."""
    return convex_parts(_parts(shape))


def convex_parts(regions: list[shapely.Geometry]) -> list[Floats]:
    """Like `convex_pieces`, for valid shapely geometries."""
    pieces = []
    for part in shapely.get_parts(shapely.get_parts(regions)):
        hull = part.convex_hull
        if part.area == 0:
            pieces.append(hull.buffer(1e-3, quad_segs=1))
        elif hull.area - part.area < 1e-6:
            # A hull begins at its lowest vertex, which changes as the shape turns.
            same = shapely.get_num_coordinates(hull) == shapely.get_num_coordinates(part)
            pieces.append(part if same else hull)
        else:
            pieces.extend(shapely.constrained_delaunay_triangles(part).geoms)
    return [shapely.get_coordinates(piece)[:-1] for piece in shapely.orient_polygons(pieces)]


def turned(points: Floats, angles: Floats | float) -> Floats:
    """Points [..., 2] turned about the origin by angles [rad] that broadcast against [...]."""
    cos, sin, x, y = np.cos(angles), np.sin(angles), points[..., 0], points[..., 1]
    return np.stack([x * cos - y * sin, x * sin + y * cos], -1)


def rectangles(poses: Records, length: Floats | float, width: Floats | float) -> Floats:
    """[..., 4, 2] counter-clockwise corners at [...] poses."""
    along, across = np.multiply.outer(length, _CORNERS[:, 0]), np.multiply.outer(width, _CORNERS[:, 1])
    x, y, orientation = poses["x"][..., None], poses["y"][..., None], poses["orientation"][..., None]
    cos, sin = np.cos(orientation), np.sin(orientation)
    return np.stack([x + along * cos - across * sin, y + along * sin + across * cos], -1)


def without_holes(region: shapely.Geometry) -> list[shapely.Polygon]:
    """Cut across every hole: an outline alone would cover the obstacle in it."""
    parts = []
    for part in shapely.get_parts(region):
        if part.area == 0:
            continue
        if not part.interiors:
            parts.append(part)
            continue
        left, bottom, right, top = part.bounds
        cut = shapely.Polygon(part.interiors[0]).representative_point().x
        for half in (shapely.box(left, bottom, cut, top), shapely.box(cut, bottom, right, top)):
            parts += without_holes(part.intersection(half))
    return parts
