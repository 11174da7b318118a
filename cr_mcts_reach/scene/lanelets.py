"""Questions to a lanelet network, answered safely where its references dangle."""

import math

import numpy as np
import shapely
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.scene.frame import nearest_on, wrapped

LEFT, RIGHT = 1, -1
CARS = {"car", "vehicle"}
CARRIAGEWAYS = {"mainCarriageWay", "accessRamp", "exitRamp", "driveWay"}  # "urban" and the like name an area
_NOT_FOR_CARS = {"sidewalk", "crosswalk", "bicycleLane", "border", "restricted_area"}
_MOTOR_VEHICLES = CARS | {"truck", "bus", "taxi", "priorityVehicle"}
U_TURN = 2.6  # [rad]
ON_LANELET = 0.1  # [m] a position in the crack between two lanelets is still on the road
_ASTRIDE = 0.5  # [m] that a car's centre may be beyond the road's edge, on a lanelet for others


def types_of(lanelet: Lanelet) -> set[str]:
    """The names of its CommonRoad lanelet types, such as "busLane"."""
    return {kind.value for kind in lanelet.lanelet_type or ()}


def users_of(lanelet: Lanelet) -> set[str]:
    """The kinds of road user listed for either direction. An empty set restricts nobody."""
    return {user.value for user in (*(lanelet.user_one_way or ()), *(lanelet.user_bidirectional or ()))}


def is_for_cars(lanelet: Lanelet) -> bool:
    """Whether a car's body may be on it. Bus lanes, shoulders and parking count: they are built for that.

    Whether the rules let a car drive there is for `access.closure` to say.
    """
    types, users = types_of(lanelet), users_of(lanelet)
    if users and not users & _MOTOR_VEHICLES:
        return False
    against = types & _NOT_FOR_CARS
    if not against or "car" in users or types & CARRIAGEWAYS:
        return True
    # A piece of road may be marked as a crosswalk too.
    in_a_lane = types != against and lanelet.predecessor and lanelet.successor
    return against == {"crosswalk"} and bool(users or in_a_lane)


def is_ramp(lanelet: Lanelet) -> bool:
    return bool(types_of(lanelet) & {"accessRamp", "exitRamp"})


def existing(network: LaneletNetwork, ids: list[int]) -> list[Lanelet]:
    """The lanelets with these ids, without those that the map refers to but lacks."""
    found = (network.find_lanelet_by_id(lanelet_id) for lanelet_id in ids)
    return [lanelet for lanelet in found if lanelet is not None]


def onward(network: LaneletNetwork, lanelet: Lanelet) -> list[Lanelet]:
    """The successors that are for cars."""
    return [after for after in existing(network, lanelet.successor) if is_for_cars(after)]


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


def turn(lanelet: Lanelet, into: Lanelet | None = None) -> float:
    """How far the heading changes from its beginning to its end, or to the beginning of `into` [rad]."""
    dx, dy = (_edges(lanelet) if into is None else np.vstack([_edges(lanelet), _edges(into)[:1]])).T
    headings = np.unwrap(np.arctan2(dy, dx))
    return abs(float(headings[-1] - headings[0])) if len(headings) else 0.0


def _edges(lanelet: Lanelet) -> Floats:
    edges = np.diff(centre_line(lanelet), axis=0)
    return np.asarray(edges[np.hypot(*edges.T) > 1e-6])


def centre_line(lanelet: Lanelet) -> Floats:
    """[n, 2] points [m], without heights."""
    return np.asarray(lanelet.center_vertices, dtype=float)[:, :2]


def misalignment(lanelet: Lanelet, position: Floats, heading: float) -> float:
    """The angle [rad], from 0 to π, between a heading and the lanelet's direction near a position."""
    return abs(wrapped(nearest_on(centre_line(lanelet), position)[2] - heading))


def lanelets_near(network: LaneletNetwork, position: Floats, distance: float) -> list[Lanelet]:
    """The lanelets within `distance` [m] of a position."""
    outlines = [lanelet.polygon.shapely_object for lanelet in network.lanelets]
    near = np.flatnonzero(shapely.dwithin(outlines, shapely.Point(position), distance))
    return [network.lanelets[i] for i in near]


def lanelets_at(network: LaneletNetwork, position: Floats, heading: float) -> list[Lanelet]:
    """The lanelets of any kind under a pose, the one that suits it best first."""
    found = existing(network, network.find_lanelet_by_position([position])[0])
    return _best_first(found or lanelets_near(network, position, ON_LANELET), position, heading)


def roads_at(network: LaneletNetwork, position: Floats, heading: float) -> list[Lanelet]:
    """Like `lanelets_at`, but only those for cars. For a car partly on a footway, the ones beside it."""
    under = lanelets_at(network, position, heading)
    if under and not any(map(is_for_cars, under)):
        under = _best_first(lanelets_near(network, position, _ASTRIDE), position, heading)
    return [lanelet for lanelet in under if is_for_cars(lanelet)]


def _best_first(lanelets: list[Lanelet], position: Floats, heading: float) -> list[Lanelet]:
    def misfit(lanelet: Lanelet) -> tuple[float, int]:
        _, offset, direction = nearest_on(centre_line(lanelet), position)
        penalty = 0.0 if is_for_cars(lanelet) else math.pi / 4
        return abs(wrapped(direction - heading)) + 0.1 * offset + penalty, lanelet.lanelet_id

    return sorted(lanelets, key=misfit)
