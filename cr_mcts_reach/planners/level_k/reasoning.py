"""The level-k hierarchy (section IV): what a driver of each level would do in one situation."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Records
from cr_mcts_reach.planners.common.road import Roadway
from cr_mcts_reach.planners.level_k.forecast import BODY, Forecast, enter_bodies, forecast_of, within_reach
from cr_mcts_reach.planners.level_k.model import DEPTH, Vehicle
from cr_mcts_reach.planners.level_k.rewards import Question
from cr_mcts_reach.planners.level_k.search import Response, best_response
from cr_mcts_reach.search.random import Stream
from cr_mcts_reach.search.tree import Tree


class Game(NamedTuple):
    """P players, who are reasoned about, among M other things that move as recorded or not at all."""

    road: Roadway
    vehicles: tuple[Vehicle, ...]  # [P]
    recorded: Records  # [M, T] a BODY for each game step; NaN while absent
    scenery: Bools  # [M] the row is not the recording of a player
    iterations: int  # of each search

    def bodies(self, player: int, states: Records) -> Records:
        """The BODY of a player in each of [n] states."""
        boxes = np.empty(len(states), BODY)
        enter_bodies(self.road.table, self.vehicles[player], np.ascontiguousarray(states), boxes)
        return boxes


@dataclass
class Reasoning:
    """One driver's thoughts at one step. Each player and level is searched at most once."""

    game: Game
    states: Records  # [P] of STATE
    time: int  # game step
    tree: Tree
    stream: Stream
    _responses: dict[tuple[int, int], Response] = field(default_factory=dict)

    def others(self, player: int) -> list[int]:
        """The other players who are on the road."""
        return [other for other in np.flatnonzero(~np.isnan(self.states["s"])).tolist() if other != player]

    def response(self, player: int, level: int) -> Response:
        """What a player would do if it were of this level."""
        if (player, level) not in self._responses:
            question = self.question(player, self.expected(player, level))
            self._responses[player, level] = best_response(
                question, self.states[player], self.tree, self.stream
            )
        return self._responses[player, level]

    def expected(self, player: int, level: int) -> list[Forecast]:
        """At level 0 everything stands still. At level k all other players are of level k − 1."""
        others = [self.predicted(other, level - 1) for other in self.others(player)]
        return [self.scenery(frozen=level == 0), *others]

    def scenery(self, *, frozen: bool) -> Forecast:
        """Of everything but the players: as recorded, or standing where it is now."""
        boxes = self.game.recorded[self.game.scenery, self.time : self.time + DEPTH + 1]
        return forecast_of(np.repeat(boxes[:, :1], DEPTH + 1, axis=1) if frozen else boxes)

    def predicted(self, player: int, level: int, weight: float = 1.0) -> Forecast:
        """A player's future if it is of this level. Below level 0 it stands still."""
        if level >= 0:
            return forecast_of(self.response(player, level).best.boxes[None], weight)
        return forecast_of(self.game.bodies(player, self.states[[player] * (DEPTH + 1)])[None], weight)

    def question(self, player: int, forecasts: list[Forecast]) -> Question:
        """How the player is to respond to these forecasts."""
        vehicle = self.game.vehicles[player]
        return Question(
            self.game.road, vehicle, self.time, within_reach(forecasts, vehicle, self.states[player])
        )
