"""Where labels go: beside what they name, clear of each other and, if there is room, of all else."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats

# Lengths are in points.
_DISTANCES = np.array([3.0, 7.0, 12.0, 18.0, 26.0, 36.0])
_DIRECTIONS = np.array([(0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0)], float)
_CLEARANCE = 2.0  # from other shapes, so that it is plain which one is meant
_COVERING, _CROSSING = 120.0, 8.0  # what covering a shape costs, and a pointer across one, as a distance


class Place(NamedTuple):
    """A line from `foot` to `tip` points at what is meant."""

    foot: Floats  # [2] on the edge of what is named
    tip: Floats  # [2] on the edge of the label
    centre: Floats  # [2] of the label


def places_for(
    targets: Sequence[shapely.Geometry],
    sizes: Floats,
    solids: Sequence[shapely.Geometry],
    room: shapely.Geometry,
) -> list[Place | None]:
    """A place for each label, or None if its target is out of sight or no place is left.

    Args:
        targets: what each label names. Earlier ones choose first.
        sizes: [n, 2] the labels' widths and heights.
        solids: what a label should not cover.
        room: the area in which all labels must lie.
    """
    places: list[Place | None] = []
    for target, size in zip(targets, sizes, strict=True):
        seen = target.buffer(0.2, 2).intersection(room)
        place = None if seen.is_empty else _best_place(seen.convex_hull, size, solids, room)
        if place is not None:
            room = room.difference(_boxes(place.centre, size + 1.0))
        places.append(place)
    return places


def _best_place(
    target: shapely.Geometry, size: Floats, others: Sequence[shapely.Geometry], room: shapely.Geometry
) -> Place | None:
    middle = shapely.get_coordinates(target.centroid)[0]
    units = _DIRECTIONS / np.hypot(*_DIRECTIONS.T)[:, None]
    rays = shapely.linestrings(np.stack([np.broadcast_to(middle, units.shape), middle + 1e5 * units], axis=1))
    feet = middle + units * shapely.length(shapely.intersection(rays, target))[:, None]
    tips = (feet + _DISTANCES[:, None, None] * units).reshape(-1, 2)
    feet = np.tile(feet, (len(_DISTANCES), 1))
    centres = tips + np.tile(_DIRECTIONS, (len(_DISTANCES), 1)) * size / 2
    boxes, pointers = _boxes(centres, size), shapely.linestrings(np.stack([feet, tips], axis=1))
    cost = (_DISTANCES[:, None] + 0.4 * np.arange(len(units))).ravel()
    near = [other for other in others if other.distance(target) < _DISTANCES[-1] + size.max() + _CLEARANCE]
    if near:
        crowd = shapely.union_all(shapely.buffer(near, _CLEARANCE, quad_segs=1))
        cost += _COVERING * np.sqrt(shapely.area(shapely.intersection(boxes, crowd)) / size.prod())
        cost += _CROSSING * shapely.intersects(pointers, shapely.union_all(shapely.buffer(near, 0.1)))
    cost[~(shapely.contains(room, boxes) & shapely.covers(room.buffer(0.1), pointers))] = np.inf
    best = int(cost.argmin())
    return Place(feet[best], tips[best], centres[best]) if np.isfinite(cost[best]) else None


def _boxes(centres: Floats, size: Floats) -> shapely.Geometry:
    return shapely.box(*(centres - size / 2).T, *(centres + size / 2).T)
