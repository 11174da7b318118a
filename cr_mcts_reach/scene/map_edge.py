"""Where lanes stop because the map does, as opposed to lane drops and dead ends within it."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import shapely
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.access import is_two_way
from cr_mcts_reach.scene.frame import arc_lengths, points_at
from cr_mcts_reach.scene.lanes import NARROWEST

BEYOND = 3200.0  # [m] straight ahead of an exit that are free, which is more than the longest horizon needs
RAGGED = 5.0  # [m] by which a lane may end before its neighbour, and still count as leaving the map
_LAST_STRETCH = 2.0  # [m] of a lane, which give its direction
_PARALLEL = 0.3  # [rad] between lanes of one road
_BESIDE = 0.5  # [m] between lanes of one road
_GRAZING = 0.25  # [m] by which a lane's continuation may overlap another lanelet


class End(NamedTuple):
    """The end or the beginning of a lanelet, seen from within."""

    lanelet: Lanelet
    forwards: bool  # it is the end
    corners: Floats  # [2, 2] left and right
    direction: Floats  # [2] unit vector, outwards


class Exit(NamedTuple):
    """The lanes of one road, of both directions, where it leaves the map."""

    ends: list[End]
    direction: Floats  # [2] unit vector that they share, or they would drift apart


def exits_of(network: LaneletNetwork) -> list[Exit]:
    """The roads that lead out of the map: none of their lanes goes on, and no lanelet lies ahead of them."""
    import networkx as nx  # slow to import, and most plans never come near the edge

    ends = [
        end
        for lanelet in filter(net.is_for_cars, network.lanelets)
        for forwards in (True, False)
        if not _following(network, lanelet, forwards) and (end := _end_of(lanelet, forwards))
    ]
    roads = nx.empty_graph(len(ends))
    roads.add_edges_from(_side_by_side(ends))
    outlines = shapely.STRtree([lanelet.polygon.shapely_object for lanelet in network.lanelets])
    exits = []
    for members in nx.connected_components(roads):
        abreast = [ends[index] for index in sorted(members)]
        direction = np.sum([end.direction for end in abreast], axis=0)
        found = Exit(abreast, direction / np.hypot(*direction))
        leads_out = any(end.forwards or is_two_way(end.lanelet) for end in abreast)
        if leads_out and not any(_is_dropped(network, end) for end in abreast):
            exits += [found] * _is_clear(found, network.lanelets, outlines)
    return exits


def _following(network: LaneletNetwork, lanelet: Lanelet, forwards: bool) -> list[Lanelet]:
    return net.existing(network, lanelet.successor if forwards else lanelet.predecessor)


def _end_of(lanelet: Lanelet, forwards: bool) -> End | None:
    """None for a lane that tapers off."""
    order = 1 if forwards else -1
    line = net.centre_line(lanelet)[::order]
    dx, dy = line[-1] - points_at(line, arc_lengths(line)[-1:] - _LAST_STRETCH)[0]
    direction = np.array([dx, dy]) / max(math.hypot(dx, dy), 1e-9)
    bounds = (lanelet.left_vertices, lanelet.right_vertices)[::order]
    corners = np.array([bound[::order][-1, :2] for bound in bounds], float)
    width = (corners[0] - corners[1]) @ _left_of(direction)
    return End(lanelet, forwards, corners, direction) if width >= NARROWEST else None


def _left_of(direction: Floats) -> Floats:
    return direction[::-1] * np.array([-1.0, 1.0])


def _side_by_side(ends: list[End]) -> list[tuple[int, int]]:
    """The pairs of ends that belong to one road, whether or not the map calls them adjacent."""
    edges = shapely.linestrings(np.reshape([end.corners for end in ends], (-1, 2, 2)))
    near = shapely.STRtree(edges).query(edges, "dwithin", RAGGED + _BESIDE)
    return [
        (i, j)
        for i, j in near.T.tolist()
        if ends[i].direction @ ends[j].direction > math.cos(_PARALLEL)
        and abs((ends[i].corners[0] - ends[j].corners[1]) @ _left_of(ends[i].direction)) < _BESIDE
    ]


def _is_dropped(network: LaneletNetwork, end: End) -> bool:
    """Whether an adjacent lane goes on."""
    for side in (net.LEFT, net.RIGHT):
        other, same = net.neighbour(network, end.lanelet, side)
        if other is not None and any(map(net.is_for_cars, _following(network, other, end.forwards == same))):
            return True
    return False


def _is_clear(road: Exit, lanelets: list[Lanelet], outlines: shapely.STRtree) -> bool:
    """Whether its continuation runs over no lanelet, and beside none for cars."""
    own = {end.lanelet.lanelet_id for end in road.ends}
    for end, (begin, margin) in itertools.product(road.ends, ((_GRAZING, -_GRAZING), (RAGGED, _BESIDE))):
        left, right = end.corners + np.outer([margin, -margin], _left_of(road.direction))
        near, far = begin * road.direction, BEYOND * road.direction
        strip = shapely.Polygon([right + near, right + far, left + far, left + near])
        for met in (lanelets[index] for index in outlines.query(strip, "intersects")):
            if net.is_for_cars(met) if margin > 0 else met.lanelet_id not in own:
                return False
    return True
