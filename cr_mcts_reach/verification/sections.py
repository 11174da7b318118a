"""The map as the drivability checker divides it: into sections of lanelets that lie side by side."""

from typing import NamedTuple

import numpy as np
from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from cr_mcts_reach.arrays import Floats


class Section(NamedTuple):
    """Everything between the outermost bounds of neighbouring lanelets, so the cracks between them too."""

    outline: Floats  # [n, 2]
    # [n, 2] each: the two outermost bounds, and the ends of lanelets without a predecessor or successor
    borders: list[Floats]


class _Lane(NamedTuple):
    """A lanelet, seen along its own direction or against it."""

    lanelet: Lanelet
    forwards: bool

    def bound(self, *, left: bool) -> Floats:
        points = self.lanelet.left_vertices if left == self.forwards else self.lanelet.right_vertices
        return np.asarray(points[:: 1 if self.forwards else -1, :2], float)


def sections_of(network: LaneletNetwork) -> list[Section]:
    """Lanelets of every type count, sidewalks too."""
    sections, seen = [], set()
    for lanelet in reversed(network.lanelets):
        if lanelet.lanelet_id not in seen:
            rightmost = _lanes_from(network, _Lane(lanelet, True), left=False)[-1]
            lanes = _lanes_from(network, rightmost, left=True)
            seen |= {lane.lanelet.lanelet_id for lane in lanes}
            sections.append(_section_of(lanes))
    return sections


def _lanes_from(network: LaneletNetwork, first: _Lane, *, left: bool) -> list[_Lane]:
    """This lane and all those to one side of it. A reference that dangles or goes in a circle ends them."""
    lanes = [first]
    while True:
        lanelet, forwards = lanes[-1]
        if left == forwards:
            key, same_direction = lanelet.adj_left, lanelet.adj_left_same_direction
        else:
            key, same_direction = lanelet.adj_right, lanelet.adj_right_same_direction
        neighbour = None if key is None else network.find_lanelet_by_id(key)
        if neighbour is None or any(neighbour is lane.lanelet for lane in lanes):
            return lanes
        lanes.append(_Lane(neighbour, forwards == same_direction))


def _section_of(lanes: list[_Lane]) -> Section:
    """The lanes go from right to left."""
    right, lefts = lanes[0].bound(left=False), [lane.bound(left=True) for lane in lanes]
    starts, ends = [bound[0] for bound in lefts], [bound[-1] for bound in reversed(lefts)]
    open_ends = [
        np.array([lanelet.left_vertices[end, :2], lanelet.right_vertices[end, :2]], float)
        for lanelet, _ in lanes
        for end, onward in ((0, lanelet.predecessor), (-1, lanelet.successor))
        if not onward
    ]
    return Section(np.vstack([starts, lefts[-1][1:-1], ends, right[::-1]]), [right, lefts[-1], *open_ends])
