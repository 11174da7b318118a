"""The lanes beside the reference path, as arrays over its stations."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from cr_mcts_reach.arrays import Bools, Floats, Ints, kernel
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.access import is_usable
from cr_mcts_reach.scene.frame import SPACING, Frame, normal_crossing
from cr_mcts_reach.scene.reference import Section

OWN = 5  # the column of the lane that the road is built along; higher columns lie to its left
COLUMNS = 2 * OWN + 1
ONCOMING, ABSENT, FORWARD = -1, 0, 1
USUAL_WIDTH = 3.5  # [m]
NARROWEST = 2.0  # [m] a side lane that tapers below this has ended
_WELL_INSIDE = 0.3  # [m] from a lane's edge
BARRED = {"solid", "solid_solid", "broad_solid", "curb"}


class Lanes(NamedTuple):
    """[stations, COLUMNS] unless noted. Where a lane is absent, `centre` and `edges` stay usable."""

    direction: Ints  # FORWARD, ONCOMING or ABSENT
    centre: Floats  # [m] d
    edges: Floats  # [stations, COLUMNS + 1] d of each lane's right edge, then the last one's left
    may_go_left: Bools  # from this lane, by the marking
    may_go_right: Bools
    end: Floats  # [m] the s at which this lane next ends
    lanelet: Ints  # id, or -1
    wanted: Ints  # [stations] the column that the route asks for


def columns_at(lanes: Lanes, stations: Ints, d: Floats) -> Ints:
    """[n] the column that holds each of [n] positions."""
    return np.asarray((lanes.edges[stations, 1:-1] <= d[:, None]).sum(axis=1))


@kernel
def lane_at(edges: Floats, station: int, d: float, guess: int) -> int:
    """The column that holds d."""
    while guess < COLUMNS - 1 and d > edges[station, guess + 1]:
        guess += 1
    while guess > 0 and d < edges[station, guess]:
        guess -= 1
    return guess


def lanes_along(
    network: LaneletNetwork,
    frame: Frame,
    sections: list[Section],
    bounds: Floats,
    admitted: Collection[int],
    centre: Floats,
) -> Lanes:
    """A closed lanelet or a bay is no side lane, unless its id is `admitted`.

    `centre` [stations] is the d [m] of the sections' own line, which is 0 unless the path is a user's.
    """
    count = len(frame.table)
    lanes = Lanes(
        direction=np.zeros((count, COLUMNS), np.int64),
        centre=np.empty((count, COLUMNS)),
        edges=np.full((count, COLUMNS + 1), np.nan),
        may_go_left=np.zeros((count, COLUMNS), bool),
        may_go_right=np.zeros((count, COLUMNS), bool),
        end=np.empty((count, COLUMNS)),
        lanelet=np.full((count, COLUMNS), -1, np.int64),
        wanted=np.full(count, OWN, np.int64),
    )
    lanes.centre[:, OWN] = centre
    for section, begin, end in zip(sections, bounds, bounds[1:], strict=False):
        rows = slice(math.ceil(begin / SPACING), min(math.ceil(end / SPACING), count))
        if rows.stop > rows.start:
            _enter_section(lanes, network, frame.table[rows], rows, section, admitted)
    _complete(lanes)
    return lanes


def wanting_the_path(lanes: Lanes, stations: Ints) -> Lanes:
    """At these stations the route asks for the lane that holds the path, if that runs the ego's way."""
    # A path along a lane's marking asks for no change.
    columns = columns_at(lanes, stations, lanes.centre[stations, OWN].clip(-_WELL_INSIDE, _WELL_INSIDE))
    wanted = lanes.wanted.copy()
    wanted[stations] = np.where(lanes.direction[stations, columns] == FORWARD, columns, wanted[stations])
    return lanes._replace(wanted=wanted)


def side_lanelets(network: LaneletNetwork, lanes: Lanes) -> Iterator[tuple[Lanelet, int, Ints]]:
    """Each lanelet beside the path that runs its way, with its column and stations."""
    for column in sorted(set(np.flatnonzero((lanes.direction == FORWARD).any(axis=0)).tolist()) - {OWN}):
        ids = np.where(lanes.direction[:, column] == FORWARD, lanes.lanelet[:, column], -1)
        for lanelet in net.existing(network, np.unique(ids[ids >= 0]).tolist()):
            yield lanelet, column, np.flatnonzero(ids == lanelet.lanelet_id)


def _enter_section(
    lanes: Lanes,
    network: LaneletNetwork,
    table: Floats,
    rows: slice,
    section: Section,
    admitted: Collection[int],
) -> None:
    lanes.direction[rows, OWN] = ONCOMING if section.backwards else FORWARD
    lanes.lanelet[rows, OWN] = section.lanelet.lanelet_id
    if section.entry is not section.lanelet or section.backwards:
        return
    lanes.wanted[rows] = np.clip(OWN + section.wanted, 0, COLUMNS - 1)
    centre = lanes.centre[rows, OWN].copy()
    for side in (net.LEFT, net.RIGHT):
        inner, inner_way, column = section.lanelet, FORWARD, OWN
        # A smoothed or bent path must not lie on its own lane's edge.
        edge = side * np.fmax(side * _edge(table, inner, side, centre), side * centre + NARROWEST / 2)
        present = np.ones(len(table), bool)
        lanes.edges[rows, OWN + (side == net.LEFT)] = edge
        while 0 < column < COLUMNS - 1:
            outer, same = net.neighbour(network, inner, side * inner_way)
            if outer is None or not is_usable(network, outer, admitted):
                break
            outer_way = inner_way if same else -inner_way
            outer_edge = _edge(table, outer, side * outer_way, edge + side * USUAL_WIDTH)
            present = present & (side * (outer_edge - edge) >= NARROWEST)
            outwards, inwards = (lanes.may_go_left, lanes.may_go_right)[::side]
            markings = (_marking(inner, side * inner_way), _marking(outer, -side * outer_way))
            outwards[rows, column] = present & _may_cross(markings, (inner_way, outer_way), side)
            column += side
            inwards[rows, column] = present & _may_cross(markings, (inner_way, outer_way), -side)
            lanes.direction[rows, column] = np.where(present, outer_way, ABSENT)
            lanes.lanelet[rows, column] = np.where(present, outer.lanelet_id, -1)
            lanes.edges[rows, column + (side == net.LEFT)] = np.where(present, outer_edge, np.nan)
            inner, inner_way, edge = outer, outer_way, outer_edge


def _marking(lanelet: Lanelet, side: int) -> str:
    marking = lanelet.line_marking_left_vertices if side == net.LEFT else lanelet.line_marking_right_vertices
    return getattr(marking, "value", "unknown")


def _may_cross(markings: tuple[str, str], ways: tuple[int, int], towards: int) -> bool:
    """A double line is named from left to right, and may be crossed from its dashed side."""
    for marking, way in zip(markings, ways, strict=True):
        solid_first = "dashed_solid" if towards * way == net.LEFT else "solid_dashed"
        if marking in BARRED or marking == solid_first:
            return False
    return True


def _edge(table: Floats, lanelet: Lanelet, side: int, expected: Floats) -> Floats:
    """The d of a lanelet's bound at each station; NaN where it is not abreast."""
    bound = lanelet.left_vertices if side == net.LEFT else lanelet.right_vertices
    offsets = np.empty(len(table))
    reach = 2.0 * USUAL_WIDTH + np.hypot(*(lanelet.left_vertices - lanelet.right_vertices)[:, :2].T).max()
    _cross_polyline(table, np.array(bound[:, :2], dtype=float, order="C"), expected, float(reach), offsets)
    hit = np.flatnonzero(~np.isnan(offsets))
    if len(hit) == 0:
        return offsets if len(table) > 6 else expected
    # Normals just miss a bound where lanelets meet at an angle.
    stations = np.arange(len(table))
    close = (stations >= hit[0] - 6) & (stations <= hit[-1] + 6)
    return np.where(close, np.interp(stations, hit, offsets[hit]), np.nan)


@kernel
def _cross_polyline(table: Floats, points: Floats, expected: Floats, reach: float, offsets: Floats) -> None:
    for i in range(len(table)):
        offsets[i], closest = np.nan, reach
        for j in range(len(points) - 1):
            d = normal_crossing(table, i, points[j, 0], points[j, 1], points[j + 1, 0], points[j + 1, 1])
            if abs(d - expected[i]) < closest:
                offsets[i], closest = d, abs(d - expected[i])


def _complete(lanes: Lanes) -> None:
    edges, centre = lanes.edges, lanes.centre[:, OWN].copy()
    own = edges[:, OWN : OWN + 2]
    own[:] = np.where(np.isnan(own), centre[:, None] + [-USUAL_WIDTH / 2, USUAL_WIDTH / 2], own)
    for step in range(1, OWN + 1):
        for column, side in ((OWN - step, net.RIGHT), (OWN + 1 + step, net.LEFT)):
            guess = edges[:, column - side] + side * USUAL_WIDTH
            edges[:, column] = np.where(np.isnan(edges[:, column]), guess, edges[:, column])
    lanes.centre[:] = (edges[:, :-1] + edges[:, 1:]) / 2
    lanes.centre[:, OWN] = centre
    last = len(edges) - 1
    gaps = np.where(lanes.direction == ABSENT, np.arange(last + 1)[:, None], last)
    lanes.end[:] = SPACING * (np.minimum.accumulate(gaps[::-1], axis=0)[::-1] - 1)
