"""A private copy of the map in which the roads that leave it go straight on."""

import copy
import itertools
from functools import cached_property

import numpy as np
import shapely
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach.arrays import Floats, Record
from cr_mcts_reach.poses import positions_of
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.map_edge import BEYOND, End, Exit, exits_of

# [m] from the edge, at which one added lanelet ends and the next begins. A route takes only those it needs.
_JOINTS = (0.0, *(BEYOND / 2**halvings for halvings in range(5, -1, -1)))
_FIRST_ID = 10**12  # far from any id that a map has or refers to
_ABOUT_TO_LEAVE = 10.0  # [m] from the edge, within which a recording ends because the map does


class OpenNetwork(LaneletNetwork):
    """It shares its signs, its lights and the lanelets that need no change with the original.

    Attributes:
        continues: by the id of each added lanelet, that of the map's own lanelet which it continues.
    """

    def __init__(self, network: LaneletNetwork) -> None:
        self.__dict__.update(vars(network))
        self._lanelets, self._buffered_polygons = dict(network._lanelets), dict(network._buffered_polygons)
        self.continues: dict[int, int] = {}
        self._ids = max([_FIRST_ID, *self._lanelets]) + 1
        for road in exits_of(network):
            self._add(road)
        self._create_strtree()

    @cached_property
    def beyond(self) -> shapely.Geometry:
        """The area of the added lanelets."""
        added = net.existing(self, list(self.continues))
        return shapely.union_all([lanelet.polygon.shapely_object for lanelet in added])

    def _add(self, road: Exit) -> None:
        for end in road.ends:
            self._lanelets[end.lanelet.lanelet_id] = copy.copy(self._lanelets[end.lanelet.lanelet_id])
        last = [self._lanelets[end.lanelet.lanelet_id] for end in road.ends]
        for span in itertools.pairwise(_JOINTS):
            ids = {end.lanelet.lanelet_id: self._ids + index for index, end in enumerate(road.ends)}
            self._ids += len(road.ends)
            added = [_continuation(end, np.outer(span, road.direction), ids) for end in road.ends]
            for end, inner, outer in zip(road.ends, last, added, strict=True):
                before, after = (inner, outer) if end.forwards else (outer, inner)
                before._successor, after._predecessor = [after.lanelet_id], [before.lanelet_id]
                self.add_lanelet(outer, rtree=False)
                self.continues[outer.lanelet_id] = end.lanelet.lanelet_id
            last = added


def _continuation(end: End, shifts: Floats, ids: dict[int, int]) -> Lanelet:
    """A lanelet like the one that ends, between [2, 2] shifts of its corners. `ids` name those abreast."""
    lanelet, order = end.lanelet, 1 if end.forwards else -1
    left, right = (corner + shifts[::order] for corner in end.corners[::order])
    return Lanelet(
        left,
        (left + right) / 2,
        right,
        ids[lanelet.lanelet_id],
        adjacent_left=ids.get(lanelet.adj_left),
        adjacent_left_same_direction=bool(lanelet.adj_left_same_direction),
        adjacent_right=ids.get(lanelet.adj_right),
        adjacent_right_same_direction=bool(lanelet.adj_right_same_direction),
        line_marking_left_vertices=lanelet.line_marking_left_vertices,
        line_marking_right_vertices=lanelet.line_marking_right_vertices,
        lanelet_type=lanelet.lanelet_type,
        user_one_way=lanelet.user_one_way,
        user_bidirectional=lanelet.user_bidirectional,
    )


def network_for(scenario: Scenario, map_end: str) -> LaneletNetwork:
    """The map that is driven on: the scenario's own, or with `map_end` "open" its opened copy."""
    network = scenario.lanelet_network
    return OpenNetwork(network) if map_end == "open" and not isinstance(network, OpenNetwork) else network


def scenario_on(scenario: Scenario, network: LaneletNetwork) -> Scenario:
    """The scenario's road users on this map, for code that takes both from a scenario."""
    if network is scenario.lanelet_network:
        return scenario
    moved = copy.copy(scenario)
    moved._lanelet_network = network
    return moved


def as_driven(scenario: Scenario, map_end: str) -> Scenario:
    """The scenario on the map that is driven on."""
    return scenario_on(scenario, network_for(scenario, map_end))


def added_to(network: LaneletNetwork) -> dict[int, int]:
    """By the id of each lanelet that is not the map's own, the id of the one that it continues."""
    return network.continues if isinstance(network, OpenNetwork) else {}


def own_ids(network: LaneletNetwork, route: tuple[int, ...]) -> tuple[int, ...]:
    """A route without the lanelets beyond the map. If that is all of it, the one that it continues."""
    added = added_to(network)
    return tuple(key for key in route if key not in added) or tuple(added[key] for key in route[:1])


def drives_on_beyond(network: LaneletNetwork, last: Record) -> bool:
    """Whether a road user whose recording ends in this POSE is about to cross an open edge, or has."""
    if not isinstance(network, OpenNetwork) or not last.speed > 0:
        return False
    ahead = _ABOUT_TO_LEAVE * np.array([np.cos(last.orientation), np.sin(last.orientation)])
    return bool(
        network.beyond.intersects(shapely.LineString([positions_of(last), positions_of(last) + ahead]))
    )
