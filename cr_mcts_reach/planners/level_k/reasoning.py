"""The level-k hierarchy (section IV): what a driver of each level would do in one situation."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats
from cr_mcts_reach.planners.level_k.forecast import Forecast, box_of, forecast_of, within_reach
from cr_mcts_reach.planners.level_k.highway import Highway
from cr_mcts_reach.planners.level_k.model import DEPTH, State, Vehicle
from cr_mcts_reach.planners.level_k.search import Question, Response, best_response
from cr_mcts_reach.search.random import Stream
from cr_mcts_reach.search.tree import Tree


class Game(NamedTuple):
    """P players, who are reasoned about, among M other things that move as recorded or not at all."""

    highway: Highway
    vehicles: tuple[Vehicle, ...]  # [P]
    recorded: Floats  # [M, T, 4] a Box for each game step; NaN while absent
    scenery: Bools  # [M] the row is not the recording of a player
    iterations: int  # of each search


@dataclass
class Reasoning:
    """One driver's thoughts at one step. Each player and level is searched at most once."""

    game: Game
    states: Floats  # [P, 4] NaN for a player who is not on the road
    time: int  # game step
    tree: Tree
    stream: Stream
    _responses: dict[tuple[int, int], Response] = field(default_factory=dict)

    def others(self, player: int) -> list[int]:
        return [other for other, s in enumerate(self.states[:, 0]) if other != player and not np.isnan(s)]

    def state_of(self, player: int) -> State:
        return State(*self.states[player].tolist())

    def response(self, player: int, level: int) -> Response:
        if (player, level) not in self._responses:
            self._responses[player, level] = self.search(self.question(player, self.expected(player, level)))
        return self._responses[player, level]

    def expected(self, player: int, level: int) -> list[Forecast]:
        """At level 0 everything stands still. At level k all other players are of level k − 1."""
        others = [self.predicted(other, level - 1) for other in self.others(player)]
        return [self.scenery(frozen=level == 0), *others]

    def scenery(self, *, frozen: bool) -> Forecast:
        boxes = self.game.recorded[self.game.scenery, self.time : self.time + DEPTH + 1]
        return forecast_of(np.repeat(boxes[:, :1], DEPTH + 1, axis=1) if frozen else boxes)

    def predicted(self, player: int, level: int, weight: float = 1.0) -> Forecast:
        """A player's future if it is of this level. Below level 0 it stands still."""
        if level >= 0:
            return forecast_of(self.response(player, level).boxes[None], weight)
        box = box_of(self.game.highway, self.game.vehicles[player], self.state_of(player))
        return forecast_of(np.full((1, DEPTH + 1, 4), box), weight)

    def question(self, player: int, forecasts: list[Forecast]) -> Question:
        vehicle, state = self.game.vehicles[player], self.state_of(player)
        return Question(self.game.highway, vehicle, state, self.time, within_reach(forecasts, vehicle, state))

    def search(self, question: Question) -> Response:
        return best_response(question, self.game.iterations, self.tree, self.stream)
