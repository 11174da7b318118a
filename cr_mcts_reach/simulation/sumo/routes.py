"""Where on SUMO's network a vehicle is, and which edges take it along a given line."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
import shapely

from cr_mcts_reach.arrays import Bools, Floats
from cr_mcts_reach.scene.frame import arc_lengths, nearest_on, points_at, wrapped
from cr_mcts_reach.simulation.sumo.layout import Edge, Lane
from cr_mcts_reach.simulation.sumo.network import Network

_ON_LANE = 2.5  # [m] from a centre line
_ALIGNED = math.pi / 4  # [rad]
_SAMPLING, _LOOK = 2.0, 40.0  # [m] between the points of a line, and how far along it a fork is decided
_LONGEST = 3000.0  # [m] that a route goes on beyond the line, on a map with circles
_SAME_FIT = 0.05  # [m]


class Place(NamedTuple):
    """Of a vehicle's front, by which SUMO locates it."""

    lane: Lane
    along: float  # [m] in SUMO's length of the lane
    offset: float  # [m] to the left


def place_of(network: Network, fronts: Floats, heading: float) -> Place | None:
    """For the first of a vehicle's [n, 2] positions. The later ones decide between lanes that overlap."""
    front, line, options = fronts[0], _sampled(fronts), []
    for i in sorted(network.lines.query(shapely.Point(front), predicate="dwithin", distance=_ON_LANE)):
        lane = network.lanes[i]
        along, distance, direction = nearest_on(lane.points, front)
        if (angle := abs(wrapped(heading - direction))) < _ALIGNED:
            dx, dy = front - points_at(lane.points, np.array([along]))[0]
            share = min(along / max(arc_lengths(lane.points)[-1], 1e-9), 1.0)
            place = Place(lane, share * lane.edge.length, dy * math.cos(direction) - dx * math.sin(direction))
            options.append((2 * (distance + angle) + _misfit(lane.edge, line), i, place))
    return min(options)[2] if options else None


def nearest_place(network: Network, front: Floats) -> Place:
    """On the nearest lane, whichever way that runs."""
    i = network.lines.nearest(shapely.Point(front))
    share = network.lines.geometries[i].project(shapely.Point(front), normalized=True)
    return Place(network.lanes[i], share * network.lanes[i].edge.length, 0.0)


def route_from(place: Place, fronts: Floats, random: np.random.Generator) -> list[Edge]:
    """The edges along [n, 2] positions as far as these go, and then at random to the end of the map."""
    lane, line, beyond = place.lane, _sampled(fronts), 0.0
    route, line = first_edges(lane), _after(line, lane.edge)
    while beyond < _LONGEST and (ways := _next_edges(route[-1])):
        line = _after(line, route[-1])
        misfits = np.array([_misfit(way, line) for way in ways])
        way = ways[random.choice(np.flatnonzero(misfits <= misfits.min() + _SAME_FIT))]
        left = _after(line, way)
        route.append(_next_edges(way)[0])
        beyond += (way.length + route[-1].length) * (len(left) == len(line))
        line = left
    return route


def first_edges(lane: Lane) -> list[Edge]:
    """The shortest route of a vehicle on this lane. A route names only edges between junctions."""
    return [lane.edge] if lane.source is None else [lane.source.edge, lane.links[0].edge]


def _sampled(points: Floats) -> Floats:
    return points_at(points, np.arange(0.0, arc_lengths(points)[-1] + 1e-9, _SAMPLING))


def _next_edges(edge: Edge) -> list[Edge]:
    return list(dict.fromkeys(after.edge for lane in edge.lanes for after in lane.links))


def _distances(edges: list[Edge], points: Floats) -> Floats:
    lines = shapely.MultiLineString([lane.points for edge in edges for lane in edge.lanes])
    return np.asarray(shapely.distance(lines, shapely.points(points)))


def _after(line: Floats, edge: Edge) -> Floats:
    """The line without its first points, as far as these lie on the edge."""
    on_edge: Bools = np.append(_distances([edge], line) < _ON_LANE, False)
    return line[on_edge.argmin() :]


def _misfit(edge: Edge, line: Floats) -> float:
    """The mean distance [m] of the line's first points from the edge and from what follows it."""
    if not len(line):
        return 0.0
    reached, waiting = [edge], deque([(edge, 0.0)])
    while waiting:
        before, distance = waiting.popleft()
        for after in _next_edges(before):
            if after not in reached and distance < _LOOK:
                reached.append(after)
                waiting.append((after, distance + after.length))
    return float(np.minimum(_distances(reached, line[: round(_LOOK / _SAMPLING)]), 2 * _ON_LANE).mean())
