"""Which way a lane leads through a junction, by the map's intersection elements."""

from collections.abc import Sequence
from enum import Enum, auto

from commonroad.scenario.lanelet import Lanelet, LaneletNetwork

from cr_mcts_reach.scene import lanelets as net

_TURNING = 0.5  # [rad] of change in heading, beyond which a path does not go straight
_SET_BACK = 30.0  # [m] that a light may stand before the end of its intersection's incoming lanelet
_ACROSS = 3  # lanelets after an incoming one, since some maps list those that leave the junction


class Turn(Enum):
    LEFT = auto()
    STRAIGHT = auto()
    RIGHT = auto()


def turn_by_heading(change: float) -> Turn:
    """For maps that do not say. `change` [rad] is positive to the left."""
    return Turn.LEFT if change > _TURNING else Turn.RIGHT if change < -_TURNING else Turn.STRAIGHT


class Turns:
    """The left, straight and right successors of every incoming lanelet."""

    def __init__(self, network: LaneletNetwork) -> None:
        self._network = network
        self._exits: dict[int, dict[int, Turn]] = {}
        for intersection in network.intersections:
            for incoming in intersection.incomings:
                listed = {
                    Turn.LEFT: incoming.successors_left,
                    Turn.RIGHT: incoming.successors_right,
                    Turn.STRAIGHT: incoming.successors_straight,
                }
                exits = {key: turn for turn, ids in listed.items() for key in ids or ()}
                for lanelet_id in incoming.incoming_lanelets or ():
                    self._exits.setdefault(lanelet_id, {}).update(exits)

    def within(self, lanelet: Lanelet) -> Turn | None:
        """The turn that this lanelet itself makes, if it crosses a junction."""
        turns = (self._exits.get(before, {}).get(lanelet.lanelet_id) for before in lanelet.predecessor)
        return next(filter(None, turns), None)

    def along(self, path: Sequence[Lanelet]) -> Turn | None:
        """The turn that a light at the end of the first lanelet governs; None if the map does not say."""
        distance = 0.0
        for index, lanelet in enumerate(path):
            distance += lanelet.distance[-1] if index else 0.0
            if distance > _SET_BACK:
                break
            if (exits := self._exits.get(lanelet.lanelet_id)) is not None:
                onward = path[index + 1 : index + 1 + _ACROSS]
                return next(filter(None, (exits.get(after.lanelet_id) for after in onward)), None)
            if index == 0 and (own := self.within(lanelet)):
                return own
        return None

    def open_to(self, lanelet: Lanelet) -> set[Turn]:
        """Every turn that can be taken from this lanelet without changing lane."""
        paths = [[lanelet]]
        for path in paths:
            if len(path) <= _ACROSS and self.along(path) is None:
                paths += [[*path, after] for after in net.onward(self._network, path[-1])]
        return set(filter(None, map(self.along, paths)))
