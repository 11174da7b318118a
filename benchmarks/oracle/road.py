"""The surface that a car may drive on."""

from collections.abc import Iterator

import numpy as np
import shapely
from commonroad.common.common_lanelet import LaneletType
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from benchmarks.oracle.geometry import as_complex, as_pairs

GAP = 0.2  # [m] between lanelets, up to which it is road
_NOT_FOR_CARS = {LaneletType.SIDEWALK, LaneletType.BICYCLE_LANE}
_RUN_OUT = 150.0  # [m] further than any continuation gets


def surface(network: LaneletNetwork, margin: float, *, open_ends: bool = False) -> shapely.Geometry:
    """The road, grown by `margin` [m] and prepared. With `open_ends` it goes on where the map stops."""
    lanes = {lane.lanelet_id: lane for lane in network.lanelets if not lane.lanelet_type & _NOT_FOR_CARS}
    patches = [lane.polygon.shapely_object for lane in lanes.values()]
    if open_ends:
        patches += [patch for lane in lanes.values() for patch in _run_outs(lane, lanes)]
    grown = shapely.union_all(shapely.buffer(shapely.make_valid(patches), GAP / 2))
    road = grown.buffer(-GAP / 2).buffer(margin)
    shapely.prepare(road)
    return road


def _run_outs(lane: Lanelet, lanes: dict[int, Lanelet]) -> Iterator[shapely.Geometry]:
    """A lane that stops beside one that goes on really ends. Where all of them stop, only the map does."""
    abreast = _abreast(lane, lanes)
    for links, end, inner in (("successor", -1, -2), ("predecessor", 0, 1)):
        if not any(getattr(other, links) for other in abreast):
            left, right = as_complex([lane.left_vertices[end], lane.right_vertices[end]])
            onward = as_complex(lane.center_vertices[end] - lane.center_vertices[inner])
            reach = onward * _RUN_OUT / np.maximum(abs(onward), 1e-9)
            yield shapely.Polygon(as_pairs(np.array([left, right, right + reach, left + reach])))


def _abreast(lane: Lanelet, lanes: dict[int, Lanelet]) -> list[Lanelet]:
    found = {lane.lanelet_id: lane}
    for side in ("adj_left", "adj_right"):
        last = lane
        while getattr(last, f"{side}_same_direction") and getattr(last, side) in lanes.keys() - found.keys():
            last = lanes[getattr(last, side)]
            found[last.lanelet_id] = last
    return list(found.values())
