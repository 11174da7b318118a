"""Questions to a lanelet network, answered safely where its references dangle."""

import math

import numpy as np
import shapely
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.scene.frame import nearest_on, wrapped

LEFT, RIGHT = 1, -1
NOT_FOR_CARS = {"sidewalk", "crosswalk", "bicycleLane", "border", "restricted_area"}
U_TURN = 2.6  # [rad]
ON_LANELET = 0.1  # [m] a position in the crack between two lanelets is still on the road


def is_for_cars(lanelet: Lanelet) -> bool:
    return not {kind.value for kind in lanelet.lanelet_type or ()} & NOT_FOR_CARS


def existing(network: LaneletNetwork, ids: list[int]) -> list[Lanelet]:
    found = (network.find_lanelet_by_id(lanelet_id) for lanelet_id in ids)
    return [lanelet for lanelet in found if lanelet is not None]


def neighbour(network: LaneletNetwork, lanelet: Lanelet, side: int) -> tuple[Lanelet | None, bool]:
    """The adjacent lanelet on that side, and whether it runs the same way."""
    if side == LEFT:
        other, same = lanelet.adj_left, lanelet.adj_left_same_direction
    else:
        other, same = lanelet.adj_right, lanelet.adj_right_same_direction
    found = None if other is None else network.find_lanelet_by_id(other)
    return (found, bool(same)) if found is not None and is_for_cars(found) else (None, False)


def abreast(network: LaneletNetwork, lanelet: Lanelet) -> dict[int, int]:
    """Ids of the lanelets side by side with this one that run its way, with their offset in lanes."""
    offsets = {lanelet.lanelet_id: 0}
    for side in (LEFT, RIGHT):
        current, offset = lanelet, 0
        while True:
            other, same = neighbour(network, current, side)
            if other is None or not same or other.lanelet_id in offsets:
                break
            current, offset = other, offset + side
            offsets[other.lanelet_id] = offset
    return offsets


def turn(lanelet: Lanelet) -> float:
    """How far the heading changes from one end to the other [rad]."""
    edges = np.diff(lanelet.center_vertices[:, :2], axis=0)
    edges = edges[np.hypot(*edges.T) > 1e-6]
    headings = np.unwrap(np.arctan2(edges[:, 1], edges[:, 0]))
    return abs(float(headings[-1] - headings[0])) if len(headings) else 0.0


def centre_line(lanelet: Lanelet) -> Floats:
    return np.asarray(lanelet.center_vertices, dtype=float)[:, :2]


def misalignment(lanelet: Lanelet, position: Floats, heading: float) -> float:
    return abs(wrapped(nearest_on(centre_line(lanelet), position)[2] - heading))


def lanelets_at(network: LaneletNetwork, position: Floats, heading: float) -> list[Lanelet]:
    """The lanelets under a pose, the one that suits it best first."""
    found = existing(network, network.find_lanelet_by_position([position])[0])
    if not found:
        point = shapely.Point(position)
        outlines = [lanelet.polygon.shapely_object for lanelet in network.lanelets]
        near = np.flatnonzero(shapely.dwithin(outlines, point, ON_LANELET))
        found = [network.lanelets[i] for i in near]

    def misfit(lanelet: Lanelet) -> tuple[float, int]:
        _, offset, direction = nearest_on(centre_line(lanelet), position)
        penalty = 0.0 if is_for_cars(lanelet) else math.pi / 4
        return abs(wrapped(direction - heading)) + 0.1 * offset + penalty, lanelet.lanelet_id

    return sorted(found, key=misfit)
