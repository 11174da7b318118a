"""The receding horizon: at each step every driver searches, and then all take their first action at once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.planners.level_k import estimation
from cr_mcts_reach.planners.level_k.forecast import Forecast, forecast_of
from cr_mcts_reach.planners.level_k.model import DEPTH, DT, SPEED
from cr_mcts_reach.planners.level_k.reasoning import Game, Reasoning
from cr_mcts_reach.planners.level_k.search import NOTHING_KEPT, Response
from cr_mcts_reach.search.random import new_stream
from cr_mcts_reach.search.tree import new_tree

_CLEARANCE = np.array([0.0, 0.0, 0.15, 0.1])  # [m] around a steered vehicle, for the change of time step


@dataclass(frozen=True)
class Driver:
    """A player who decides for itself."""

    player: int
    level: int | None  # None: it estimates the others' levels, and responds to its belief
    known: Mapping[int, int] = field(default_factory=dict)  # players whose level it is told
    acceleration: float = 0.0  # [m/s²] before the first state


class Outcome(NamedTuple):
    states: Floats  # [T, P, 4]
    beliefs: dict[int, Floats]  # [P, levels] at the end, for each player who estimates


def play(game: Game, drivers: list[Driver], states: Floats, first: int, seed: int, *, safe: bool) -> Outcome:
    """Replace the drivers' entries in the [T, P, 4] `states` after step `first`. Earlier steps are evidence.

    With `safe`, each driver also keeps clear of the recordings and of what the other drivers last planned.
    """
    states, tree = states.copy(), new_tree(game.iterations + 1)
    # With one stream and one set of searches, a prediction would be the other driver's very decision.
    streams = [new_stream(seed * len(drivers) + index) for index in range(len(drivers))]
    beliefs = {d.player: estimation.uniform_belief(len(game.vehicles)) for d in drivers if d.level is None}
    plans: dict[int, tuple[int, Response]] = {}
    for time in range(len(states) - 1):
        thoughts = {
            driver.player: Reasoning(game, states[time], time, tree, stream)
            for driver, stream in zip(drivers, streams, strict=True)
        }
        for driver in drivers if time >= first else ():
            player, reasoning = driver.player, thoughts[driver.player]
            forecasts = _expected_by(driver, reasoning, beliefs.get(player))
            question = reasoning.question(
                player, forecasts + (_certain(game, plans, player, time) if safe else [])
            )
            keeps = player in plans and question.vehicle.drivable
            response = reasoning.search(
                question._replace(
                    binding_steps=len(states) - 1 - time if safe else 0,
                    acceleration=_acceleration(states[: time + 1, player], driver),
                    kept=plans[player][1].actions[1:] if keeps else NOTHING_KEPT,
                )
            )
            plans[player], states[time + 1, player] = (time, response), response.path[1]
        for player, belief in beliefs.items():
            beliefs[player] = estimation.updated(belief, thoughts[player], player, states[time + 1])
    return Outcome(states, beliefs)


def _acceleration(past: Floats, driver: Driver) -> float:
    last = float(past[-1, SPEED] - past[-2, SPEED]) / DT if len(past) > 1 else math.nan
    return driver.acceleration if math.isnan(last) else last


def _expected_by(driver: Driver, reasoning: Reasoning, belief: Floats | None) -> list[Forecast]:
    forecasts = [reasoning.scenery(frozen=driver.level == 0)]
    for other in reasoning.others(driver.player):
        if other in driver.known:
            forecasts.append(reasoning.predicted(other, driver.known[other]))
        elif driver.level is not None:
            forecasts.append(reasoning.predicted(other, driver.level - 1))
        elif belief is not None:
            forecasts += [reasoning.predicted(other, k, belief[other, k]) for k in estimation.LEVELS]
    return forecasts


def _certain(game: Game, plans: dict[int, tuple[int, Response]], player: int, time: int) -> list[Forecast]:
    forecasts = [forecast_of(game.recorded[:, time : time + DEPTH + 1], binding=True)]
    for other, (made, response) in plans.items():
        if other != player:
            boxes = response.boxes
            if made < time:
                boxes = np.vstack([boxes[1:], boxes[-1] + (boxes[-1] - boxes[-2]) * [1, 0, 0, 0]])
            forecasts.append(forecast_of(boxes[None] + _CLEARANCE, binding=True))
    return forecasts
