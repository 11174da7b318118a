"""A lanelet map as SUMO needs it: edges of parallel lanes, and junctions wherever lanes meet.

Every lane keeps the centre line of its lanelet. commonroad-sumo's converter leaves that to netconvert, which
moves some lanes by metres and leaves gaps between them, so that vehicles would jump.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork
from networkx.utils import UnionFind

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.frame import arc_lengths, points_at
from cr_mcts_reach.scene.lights import lights_by_lanelet

TOO_CLOSE = 2.3  # [m] between two centre lines, below which the cars on them could touch
_JOINT = 0.1  # [m] at each end of a road, that belong to the junction there
_SHORTEST_EDGE, _STUB = 3.0, 0.5  # [m] between two junctions, and where the map begins or ends in one
_ABREAST = 7.0  # [m] between the ends of two lanelets, up to which they are lanes of one road
_MOST_CROSSED = 10  # lanelets on one way through a junction
_TINY = 0.01  # [m]


@dataclass(eq=False)
class Lane:
    """Part of one lanelet or, within a junction, of several in a row."""

    lanelets: tuple[Lanelet, ...]
    points: Floats  # [n, 2]
    edge: "Edge"
    index: int  # from the right
    links: list["Lane"] = field(default_factory=list)  # the lanes that it leads to
    source: "Lane | None" = None  # the lane before it, if it is within a junction

    @property
    def name(self) -> str:
        return f"{self.edge.name}_{self.index}"


@dataclass(eq=False)
class Edge:
    """Lanes side by side, between two junctions or through one."""

    name: str
    begin: int  # junction
    end: int
    lanes: list[Lane] = field(default_factory=list)

    @property
    def is_internal(self) -> bool:
        return self.name.startswith(":")

    @property
    def length(self) -> float:
        """SUMO has one length [m] for all lanes of an edge."""
        return max(float(np.mean([arc_lengths(lane.points)[-1] for lane in self.lanes])), _JOINT)


class _Zone(NamedTuple):
    """A stretch of a road that lies in a junction, in shares of the road's length."""

    begin: float
    end: float
    label: Hashable


class _Stretch(NamedTuple):
    lane: Lane
    begin: float  # share of its lanelet
    end: float


def edges_of(network: LaneletNetwork) -> list[Edge]:
    """The edges between junctions, and after them those within."""
    roads, junctions = _roads(network), UnionFind()
    zones = _zones(network, roads, junctions)
    spans = [_between(network, road, own, junctions) for road, own in zip(roads, zones, strict=True)]
    numbers: dict[Hashable, int] = defaultdict(lambda: len(numbers))
    edges: list[Edge] = []
    stretches = defaultdict(list)
    for road, own in zip(roads, spans, strict=True):
        for before, after in own:
            edge = Edge(f"e{len(edges)}", numbers[junctions[before.label]], numbers[junctions[after.label]])
            edges.append(edge)
            for index, lanelet in enumerate(road):
                edge.lanes.append(Lane((lanelet,), _part(lanelet, before.end, after.begin), edge, index))
                stretches[lanelet.lanelet_id].append(_Stretch(edge.lanes[-1], before.end, after.begin))
    return edges + _internal_edges(network, stretches)


def _roads(network: LaneletNetwork) -> list[list[Lanelet]]:
    """Lanelets for cars that lie side by side, from right to left."""
    free = {one.lanelet_id: one for one in network.lanelets if net.is_for_cars(one)}
    roads = []
    while free:
        road = [free.pop(next(iter(free)))]
        for side in (net.RIGHT, net.LEFT):
            while True:
                other, same_way = net.neighbour(network, road[-1], side)
                if other is None or not same_way or other.lanelet_id not in free:
                    break
                apart = (net.centre_line(other)[[0, -1]] - net.centre_line(road[-1])[[0, -1]]).T
                if np.hypot(*apart).max() > _ABREAST:
                    break
                road.append(free.pop(other.lanelet_id))
            road.reverse()
        roads.append(road[::-1])
    return roads


def _length(road: list[Lanelet]) -> float:
    return max(float(np.mean([arc_lengths(net.centre_line(one))[-1] for one in road])), _TINY)


def _zones(network: LaneletNetwork, roads: list[list[Lanelet]], junctions: UnionFind) -> list[list[_Zone]]:
    """For each road: its two ends, what lies beyond a light's stop line, and where another lane is near."""
    lanelets = [one for road in roads for one in road]
    road_of = {one.lanelet_id: r for r, road in enumerate(roads) for one in road}
    lines = np.array([shapely.LineString(net.centre_line(one)) for one in lanelets], object)
    zones, lit = [], lights_by_lanelet(network)
    for r, road in enumerate(roads):
        joint = min(_JOINT / _length(road), 0.5)
        lines_at = [_stop_share(one) for one in road if one.lanelet_id in lit]
        zones.append([_Zone(0.0, joint, ("begin", r)), _Zone(min([1 - joint, *lines_at]), 1.0, ("end", r))])
        for after in (after for one in road for after in net.onward(network, one)):
            junctions.union(("end", r), ("begin", road_of[after.lanelet_id]))
    surroundings = shapely.buffer(lines, TOO_CLOSE, cap_style="flat")
    for i, j in shapely.STRtree(surroundings).query(lines, predicate="intersects").T.tolist():
        one, other = lanelets[i], lanelets[j]
        if i == j or other.lanelet_id in one.successor or one.lanelet_id in other.successor:
            continue
        for part in shapely.get_parts(shapely.line_merge(lines[i].intersection(surroundings[j]))):
            shares = shapely.line_locate_point(lines[i], shapely.points(part.coords), normalized=True)
            zones[road_of[one.lanelet_id]].append(_Zone(shares.min(), shares.max(), (min(i, j), max(i, j))))
    return zones


def _stop_share(lanelet: Lanelet) -> float:
    line = lanelet.stop_line
    if line is None or line.start is None or line.end is None:
        return 1.0
    middle = shapely.Point((np.asarray(line.start[:2]) + np.asarray(line.end[:2])) / 2)
    return float(shapely.LineString(net.centre_line(lanelet)).project(middle, normalized=True))


def _between(
    network: LaneletNetwork, road: list[Lanelet], zones: list[_Zone], junctions: UnionFind
) -> list[tuple[_Zone, _Zone]]:
    """The zones before and after each of the road's edges. Zones that lie close become one junction."""
    length = _length(road)
    apart: list[_Zone] = []
    for zone in sorted(zones, key=lambda zone: zone[:2]):
        if apart and (zone.begin - apart[-1].end) * length < _SHORTEST_EDGE:
            junctions.union(zone.label, apart[-1].label)
            apart[-1] = apart[-1]._replace(end=max(zone.end, apart[-1].end))
        else:
            apart.append(zone)
    # A route must begin and end on an edge.
    stub, key = min(_STUB / length, 0.4), road[0].lanelet_id
    if not any(net.existing(network, one.predecessor) for one in road) and apart[0].end > stub:
        apart[:1] = [_Zone(0.0, 0.0, ("entry", key)), apart[0]._replace(begin=stub)]
    if not any(net.onward(network, one) for one in road) and apart[-1].begin < 1 - stub:
        apart[-1:] = [apart[-1]._replace(end=1 - stub), _Zone(1.0, 1.0, ("exit", key))]
    return list(pairwise(apart))


def _part(lanelet: Lanelet, begin: float, end: float) -> Floats:
    """[n, 2] the centre line between two shares of its length."""
    line = net.centre_line(lanelet)
    along = arc_lengths(line)
    inner = along[(along > begin * along[-1] + _TINY) & (along < end * along[-1] - _TINY)]
    return points_at(line, np.array([begin * along[-1], *inner, end * along[-1]]))


def _internal_edges(network: LaneletNetwork, stretches: dict[int, list[_Stretch]]) -> list[Edge]:
    """One for each pair of edges that a junction connects. Their lanes are linked to those of the edges."""
    edges: dict[tuple[Edge, Edge], Edge] = {}
    every = sorted((one for own in stretches.values() for one in own), key=lambda one: one.lane.index)
    for source, _, end in every:
        ways = _ways_on(network, stretches, source.lanelets, end, [])
        shortest_last = sorted(ways, key=lambda way: -arc_lengths(way[2])[-1])
        by_target = {target: (lanelets, points) for target, lanelets, points in shortest_last}
        for target, (lanelets, points) in sorted(by_target.items(), key=lambda item: item[0].index):
            junction = source.edge.end
            edge = Edge(f":j{junction}_{len(edges)}", junction, junction)
            edge = edges.setdefault((source.edge, target.edge), edge)
            edge.lanes.append(Lane(lanelets, points, edge, len(edge.lanes), [target], source))
            source.links.append(edge.lanes[-1])
    return list(edges.values())


def _ways_on(
    network: LaneletNetwork,
    stretches: dict[int, list[_Stretch]],
    lanelets: tuple[Lanelet, ...],
    share: float,
    parts: list[Floats],
) -> Iterator[tuple[Lane, tuple[Lanelet, ...], Floats]]:
    """From a share of the last lanelet to the next lane of an edge: that lane, and the way to it."""
    here = lanelets[-1]
    ahead = next((one for one in stretches.get(here.lanelet_id, ()) if one.begin >= share), None)
    parts = [*parts, _part(here, share, 1.0 if ahead is None else ahead.begin)]
    if ahead is not None:
        points = np.vstack(parts)
        distinct = np.append(True, np.diff(arc_lengths(points)) > _TINY)
        yield ahead.lane, lanelets, points[distinct] if distinct.sum() > 1 else points[[0, -1]]
    elif len(lanelets) < _MOST_CROSSED:
        for after in net.onward(network, here):
            if all(after is not earlier for earlier in lanelets[1:]):
                yield from _ways_on(network, stretches, (*lanelets, after), 0.0, parts)
