"""The lanelets along which a user's reference path leads."""

import math
from collections.abc import Iterator

import numpy as np
import shapely
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.frame import all_within_pi, arc_lengths, points_at

_STEP = 2.0  # [m] between the samples of the path
_REACH = 8.0  # [m] from a lane's centre line, so that a path may run in the oncoming lane or beside the road
_ASKEW = 1.0  # [rad] from a lane's direction, beyond which the path merely crosses it
_LONGEST_GAP = 15  # samples without a lane, after which the path has left the road
_PER_RADIAN, _LANE_CHANGE = 3.0, 4.0  # [m] of distance at one sample that each counts as
_SKIPPED = 2  # lanelets, so short that no sample falls on them

_Routes = dict[int, tuple[float, list[Lanelet]]]  # the best one, with its cost, by the id of its last lanelet


def route_along(
    network: LaneletNetwork, points: Floats, starts: list[Lanelet] | None = None
) -> list[Lanelet]:
    """The connected lanelets that keep nearest to [n, 2] points, for as far as any do.

    The route begins on one of the `starts`, if they are given. It is empty if no lane runs along the points.
    """
    routes: _Routes = {start.lanelet_id: (0.0, [start]) for start in starts or ()}
    matched, missed = False, 0
    for misfits in _misfits(network, points):
        longer: _Routes = {}
        for cost, route in routes.values():
            for price, links in _moves(network, route[-1]):
                key = (links or route)[-1].lanelet_id
                if key in misfits and cost + price + misfits[key] < longer.get(key, (math.inf,))[0]:
                    longer[key] = (cost + price + misfits[key], route + links if links else route)
        if not routes:
            longer = {key: (misfit, net.existing(network, [key])) for key, misfit in misfits.items()}
        routes, matched, missed = longer or routes, matched or bool(longer), 0 if longer else missed + 1
        if missed > _LONGEST_GAP:
            break
    return min(routes.values(), key=lambda option: option[0])[1] if matched else []


def is_beside(lanelet: Lanelet, point: Floats) -> bool:
    """Whether a path at this point may be taken to follow the lanelet."""
    return bool(shapely.dwithin(shapely.LineString(net.centre_line(lanelet)), shapely.Point(point), _REACH))


def _moves(network: LaneletNetwork, lanelet: Lanelet) -> Iterator[tuple[float, list[Lanelet]]]:
    """The cost and the further lanelets of each way to go on from one sample to the next."""
    yield 0.0, []
    for other, lanes in net.abreast(network, lanelet).items():
        if lanes:
            yield _LANE_CHANGE * abs(lanes), net.existing(network, [other])
    chains = [[after] for after in net.onward(network, lanelet)]
    for chain in chains:
        yield 0.0, chain
        if len(chain) <= _SKIPPED and chain[-1].distance[-1] < 2 * _STEP:
            chains += [[*chain, after] for after in net.onward(network, chain[-1])]


def _misfits(network: LaneletNetwork, points: Floats) -> list[dict[int, float]]:
    """For each sample of the path, how badly [m] each lanelet near it fits, by id."""
    length = arc_lengths(points)[-1]
    along = np.append(np.arange(0.0, length, _STEP), length)
    samples = shapely.points(points_at(points, along))
    lanelets = list(filter(net.is_for_cars, network.lanelets))
    lines = np.array([shapely.LineString(net.centre_line(lanelet)) for lanelet in lanelets])
    rows, near = shapely.STRtree(lines).query(samples, "dwithin", _REACH)
    feet = shapely.line_locate_point(lines[near], samples[rows])
    behind, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines[near], (feet + shift).clip(0.0)))
        for shift in (-1.0, 1.0)
    )
    own = _directions(points_at(points, along + 1.0) - points_at(points, along - 1.0))
    angles = np.abs(all_within_pi(_directions(ahead - behind) - own[rows]))
    misfits = shapely.distance(lines[near], samples[rows]) + _PER_RADIAN * angles
    found: list[dict[int, float]] = [{} for _ in along]
    for pair in np.flatnonzero(angles < _ASKEW):
        found[rows[pair]][lanelets[near[pair]].lanelet_id] = float(misfits[pair])
    return found


def _directions(vectors: Floats) -> Floats:
    return np.arctan2(vectors[:, 1], vectors[:, 0])
