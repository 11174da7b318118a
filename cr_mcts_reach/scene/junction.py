"""The junctions of a lanelet network: their approaches, the paths through them, and where those meet.

Only geometry and successor links are read, because many maps mark no intersections, and none marks merges.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx
import numpy as np
import shapely
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from cr_mcts_reach.arrays import Floats, Ints
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.frame import arc_lengths, nearest_on, wrapped
from cr_mcts_reach.scene.junction_subzones import Subzones, overlapping, subzones_of

STRAIGHT, LEFT_TURN, RIGHT_TURN = range(3)
_TURNING = math.pi / 4  # [rad] from entry to exit
_ROOM_TO_WAIT = 15.0  # [m]
_SHORTEST = 0.01  # [m] a lanelet below this has no direction


@dataclass(frozen=True, eq=False)
class Junction:
    """P paths, each from the end of an approach to the start of an exit."""

    approach: Ints  # [P] id of the lanelet before the path, or of its first one at the map's edge
    lanelets: tuple[tuple[int, ...], ...]  # [P] ids along the path
    lines: tuple[Floats, ...]  # [P] centre lines
    turn: Ints  # [P] STRAIGHT, LEFT_TURN or RIGHT_TURN
    subzones: Subzones


def find_junctions(network: LaneletNetwork) -> list[Junction]:
    """Every place where lanes from different approaches cross or merge."""
    roads = {
        lanelet.lanelet_id: lanelet
        for lanelet in network.lanelets
        if net.is_for_cars(lanelet) and arc_lengths(net.centre_line(lanelet))[-1] > _SHORTEST
    }
    links = nx.DiGraph()
    links.add_nodes_from(roads)
    links.add_edges_from((a, b) for a in roads for b in roads[a].successor if b in roads)
    found = (_junction(network, roads, links, inner) for inner in _conflict_areas(roads, links))
    return [junction for junction in found if junction is not None]


def _conflict_areas(roads: dict[int, Lanelet], links: nx.DiGraph) -> list[set[int]]:
    """Groups of lanelets that overlap one another, or follow one that does."""
    ids, conflicts = list(roads), nx.Graph()
    for i, j, _ in overlapping([net.centre_line(lanelet) for lanelet in roads.values()]):
        a, b = ids[i], ids[j]
        merging = bool(set(links[a]) & set(links[b]))
        abreast = b in (roads[a].adj_left, roads[a].adj_right)
        if not (links.has_edge(a, b) or links.has_edge(b, a)) and (merging or not abreast):
            conflicts.add_edge(a, b)
    conflicts.add_edges_from(list(links.subgraph(conflicts).edges))
    return [_filled(roads, links, area) for area in sorted(nx.connected_components(conflicts), key=min)]


def _filled(roads: dict[int, Lanelet], links: nx.DiGraph, area: set[int]) -> set[int]:
    """The area with the short lanelets that lead from one of its parts to another."""
    between = {after for lanelet in area for after in links[lanelet] if area & set(links[after])}
    return area | {lanelet for lanelet in between if roads[lanelet].distance[-1] < _ROOM_TO_WAIT}


def _junction(
    network: LaneletNetwork, roads: dict[int, Lanelet], links: nx.DiGraph, inner: set[int]
) -> Junction | None:
    approaches = {before for lanelet in inner for before in links.pred[lanelet]} - inner
    # A turning lane that meets nobody belongs to the junction all the same.
    beside = {other for lanelet in approaches for other in net.abreast(network, roads[lanelet])}
    approaches |= (beside & set(roads)) - inner
    entries = [(approach, first) for approach in sorted(approaches) for first in sorted(links[approach])]
    entries += [(first, first) for first in sorted(inner) if not links.pred[first]]
    paths = [(approach, chain) for approach, first in entries for chain in _chains(links, inner, first)]
    approach = np.array([start for start, _ in paths], np.int64)
    lines = tuple(_joined([roads[lanelet] for lanelet in chain]) for _, chain in paths)
    subzones = subzones_of(lines, approach)
    if not any(len(set(approach[used])) > 1 for used in ~np.isnan(subzones.begin.T)):
        return None
    turn = np.array([_turn(line) for line in lines], np.int64)
    return Junction(approach, tuple(chain for _, chain in paths), lines, turn, subzones)


def _chains(links: nx.DiGraph, inner: set[int], first: int) -> Iterator[tuple[int, ...]]:
    """The way with the fewest lanelets from `first` to each one after which the junction can be left."""
    queue: deque[tuple[int, ...]] = deque([(first,)])
    seen = {first}
    while queue:
        chain = queue.popleft()
        onward = set(links[chain[-1]])
        if not onward or onward - inner:
            yield chain
        for lanelet in sorted(onward & inner - seen):
            seen.add(lanelet)
            queue.append((*chain, lanelet))


def _joined(chain: list[Lanelet]) -> Floats:
    line = shapely.LineString(np.concatenate([net.centre_line(lanelet) for lanelet in chain]))
    return shapely.get_coordinates(shapely.remove_repeated_points(line, _SHORTEST / 10))


def _turn(line: Floats) -> int:
    change = wrapped(nearest_on(line, line[-1])[2] - nearest_on(line, line[0])[2])
    if abs(change) < _TURNING:
        return STRAIGHT
    return LEFT_TURN if change > 0 or abs(change) > net.U_TURN else RIGHT_TURN
