"""Other routes to a goal, for when the shortest one is blocked or too slow."""

import itertools
from collections.abc import Iterator

import networkx as nx
import numpy as np
import shapely
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from cr_mcts_reach.scene import access
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.goal import goal_region
from cr_mcts_reach.scene.route import start_lanelets
from cr_mcts_reach.scene.scene import Scene

_START, _GOAL = "start", "goal"
_TRIES, _MOST = 4, 2  # searches, and routes that they may give
_LANE_CHANGE = 30.0  # [m] that it counts as
_DETERRENT = 300.0  # [m] added to each lanelet of a known route
_LONGEST = 3.0  # times the shortest route, plus the deterrent
_WITHIN = 0.2  # [m] that the goal must reach into a lanelet


def other_routes(scene: Scene) -> Iterator[tuple[int, ...]]:
    """The lanelet ids of routes that leave the scene's own. One may lead in a lap back to the start."""
    if scene.config.route or scene.config.reference_path or (region := goal_region(scene.problem)) is None:
        return
    network, start = scene.scenario.lanelet_network, scene.start
    if not net.roads_at(network, start.position, start.orientation):  # beyond an open end of the map
        return
    first = start_lanelets(network, start.position, start.orientation)[0]
    graph = _graph_of(network, first, region)
    known = [set(np.unique(scene.road.lanes.lanelet).tolist())]
    if scene.road.goal.s is None:  # the scene's own road misses the goal, so any route is new
        known = [set()]
    shortest = np.inf
    for _ in range(_TRIES):
        try:
            route = tuple(nx.shortest_path(graph, _START, _GOAL, weight="length")[1:-1])
        except nx.NetworkXException:
            return
        length = sum(lanelet.distance[-1] for lanelet in net.existing(network, list(route)))
        shortest = min(shortest, length)
        if not any(set(route) <= ids for ids in known) and length <= _LONGEST * shortest + _DETERRENT:
            known.append(
                {
                    key
                    for lanelet in net.existing(network, list(route))
                    for key in net.abreast(network, lanelet)
                }
            )
            yield (first.lanelet_id, *route)
            if len(known) > _MOST:
                return
        for lanelet in net.existing(network, list(route)):
            for edge in graph.in_edges(list(net.abreast(network, lanelet))):
                graph.edges[edge]["length"] += _DETERRENT


def _graph_of(network: LaneletNetwork, first: Lanelet, region: shapely.Geometry) -> nx.DiGraph:
    """The start is a node of its own, so that a route can come back to its lanelet."""
    lanelets = [
        lanelet
        for lanelet in network.lanelets
        if net.is_for_cars(lanelet) and access.is_usable(network, lanelet)
    ]
    usable, graph = {lanelet.lanelet_id for lanelet in lanelets}, nx.DiGraph()
    for key, lanelet in itertools.chain([(_START, first)], ((one.lanelet_id, one) for one in lanelets)):
        onward = [(after.lanelet_id, after.distance[-1]) for after in net.onward(network, lanelet)]
        onward += [
            (other, _LANE_CHANGE * abs(lanes))
            for other, lanes in net.abreast(network, lanelet).items()
            if lanes
        ]
        graph.add_weighted_edges_from(((key, *one) for one in onward if one[0] in usable), weight="length")
    outlines = shapely.make_valid([lanelet.polygon.shapely_object for lanelet in lanelets])
    inner = region.buffer(-_WITHIN) or region
    for lanelet in itertools.compress(lanelets, shapely.intersects(outlines, inner)):
        graph.add_edge(lanelet.lanelet_id, _GOAL, length=0.0)
    return graph
