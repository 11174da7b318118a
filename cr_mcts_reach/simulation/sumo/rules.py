"""What binds SUMO's drivers on a lane: its speed, its lights and who has the right of way."""

import math
from typing import NamedTuple

import numpy as np
from commonroad.scenario.lanelet import LaneletNetwork
from commonroad.scenario.traffic_light import TrafficLight

from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.frame import arc_lengths, wrapped
from cr_mcts_reach.scene.lights import governs, is_working, lights_by_lanelet
from cr_mcts_reach.scene.sign_table import Meaning
from cr_mcts_reach.scene.signs import signs_on
from cr_mcts_reach.scene.speed_limits import limit_on
from cr_mcts_reach.scene.turns import Turn, Turns, turn_by_heading
from cr_mcts_reach.simulation.sumo.layout import Lane

NO_LIMIT = 70.0  # [m/s]
_CORNERING, _SLOWEST_TURN = 4.0, 3.0  # [m/s²], [m/s]
_LEAST_TURN = 0.25  # [rad] below which a way through a junction needs no slowing
_TURN_RANKS = {Turn.STRAIGHT: 0, Turn.RIGHT: 1, Turn.LEFT: 2}


class Passage(NamedTuple):
    """The rules for one way through a junction."""

    turn: Turn
    lights: tuple[TrafficLight, ...]
    halts: bool  # at a stop sign
    rank: tuple[float, ...]  # of two ways that meet, the one with the higher rank gives way


class Rules:
    """The rules of one map."""

    def __init__(self, network: LaneletNetwork) -> None:
        self._network, self._turns, self._lights = network, Turns(network), lights_by_lanelet(network)
        self._limits: dict[int, float] = {}

    def limit(self, lane: Lane) -> float:
        """The speed limit [m/s], or NO_LIMIT."""
        lanelet = lane.lanelets[-1]
        if lanelet.lanelet_id not in self._limits:
            self._limits[lanelet.lanelet_id] = min(limit_on(self._network, lanelet), NO_LIMIT)
        return self._limits[lanelet.lanelet_id]

    def speed(self, lane: Lane) -> float:
        """The limit [m/s] or, in a turn, the speed that the turn allows. SUMO itself ignores curves."""
        turning = abs(_heading_change(lane))
        if lane.source is None or turning < _LEAST_TURN:
            return self.limit(lane)
        radius = arc_lengths(lane.points)[-1] / turning
        return min(self.limit(lane), max(math.sqrt(_CORNERING * radius), _SLOWEST_TURN))

    def passage(self, lane: Lane) -> Passage:
        """Signs rank first, then ramps, then turns. Of two equal ways, the straighter goes first."""
        change = _heading_change(lane)
        turn = self._turns.along(lane.lanelets) or turn_by_heading(change)
        passed = lane.lanelets[:-1]  # those whose ends it crosses
        lights = next((self._lights[one.lanelet_id] for one in passed if one.lanelet_id in self._lights), [])
        meanings = {sign.meaning for one in passed for sign in signs_on(self._network, one)}
        signed = bool(meanings & {Meaning.STOP, Meaning.GIVE_WAY}) - (Meaning.PRIORITY in meanings)
        return Passage(
            turn,
            tuple(light for light in lights if is_working(light) and governs(light, turn)),
            Meaning.STOP in meanings,
            (signed, net.is_ramp(lane.lanelets[0]), _TURN_RANKS[turn], abs(change)),
        )


def _heading_change(lane: Lane) -> float:
    (dx, dy), (end_dx, end_dy) = np.diff(lane.points, axis=0)[[0, -1]]
    return wrapped(math.atan2(end_dy, end_dx) - math.atan2(dy, dx))
