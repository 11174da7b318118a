"""Conflict subzones without a grid: one wherever the strips that cars sweep along two paths overlap."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from cr_mcts_reach.arrays import Bools, Floats, Ints
from cr_mcts_reach.scene.frame import nearest_on, points_at, wrapped

HALF_WIDTH = 1.1  # [m] of a strip: half a car, and what its corners swing out in a turn
_SLIVER = 0.1  # [m²] an overlap below this is a seam between lanelets
_SAME_WAY = math.pi / 4  # [rad]


class Subzones(NamedTuple):
    """Z subzones on P paths. Distances are from a path's start, and NaN where it misses the subzone."""

    begin: Floats  # [P, Z] m
    end: Floats  # [P, Z] m
    crossing: Bools  # [Z] else the paths merge or part there, and one car can follow another through it


def overlapping(lines: Sequence[Floats]) -> Iterator[tuple[int, int, shapely.Polygon]]:
    """Each connected overlap of the strips along two lines i < j."""
    if not lines:
        return
    strips = shapely.buffer([shapely.LineString(line) for line in lines], HALF_WIDTH, cap_style="flat")
    for i, j in sorted(shapely.STRtree(strips).query(strips, "intersects").T.tolist()):
        if i < j:
            parts = shapely.get_parts(shapely.intersection(strips[i], strips[j]))
            yield from ((i, j, part) for part in parts if part.area > _SLIVER)


def subzones_of(lines: Sequence[Floats], approach: Ints) -> Subzones:
    """The overlaps, and for each approach one subzone of no length that all its paths start with."""
    overlaps, entrances = list(overlapping(lines)), np.unique(approach)
    begin, end = np.full((2, len(lines), len(overlaps) + len(entrances)), np.nan)
    crossing = np.zeros(begin.shape[1], bool)
    for zone, (*pair, area) in enumerate(overlaps):
        corners, headings = shapely.points(shapely.get_coordinates(area)), []
        for path in pair:
            along = shapely.line_locate_point(shapely.LineString(lines[path]), corners)
            begin[path, zone], end[path, zone] = along.min(), along.max()
            middle = points_at(lines[path], np.array([(along.min() + along.max()) / 2]))[0]
            headings.append(nearest_on(lines[path], middle)[2])
        crossing[zone] = abs(wrapped(headings[0] - headings[1])) > _SAME_WAY
    for zone, entrance in enumerate(entrances, len(overlaps)):
        begin[approach == entrance, zone] = end[approach == entrance, zone] = 0.0
    return Subzones(begin, end, crossing)
