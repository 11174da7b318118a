"""The receding horizon: at each step every driver searches, and then all take their first action at once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.planners.level_k import estimation
from cr_mcts_reach.planners.level_k.forecast import Forecast, box_of, forecast_of
from cr_mcts_reach.planners.level_k.model import DEPTH, DT, SPEED, State
from cr_mcts_reach.planners.level_k.reasoning import Game, Reasoning
from cr_mcts_reach.planners.level_k.search import NOTHING_KEPT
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

    With `safe`, each driver also keeps clear of the recordings and of what the other drivers last planned,
    which at first is what `states` holds.
    """
    states, tree = states.copy(), new_tree(game.iterations + 1)
    # With one stream and one set of searches, a prediction would be the other driver's very decision.
    streams = [new_stream(seed * len(drivers) + index) for index in range(len(drivers))]
    beliefs = {d.player: estimation.uniform_belief(len(game.vehicles)) for d in drivers if d.level is None}
    kept = {driver.player: NOTHING_KEPT for driver in drivers}
    promised = {driver.player: _boxes_along(game, driver.player, states[first:]) for driver in drivers}
    for time in range(len(states) - 1):
        thoughts = {
            driver.player: Reasoning(game, states[time], time, tree, stream)
            for driver, stream in zip(drivers, streams, strict=True)
        }
        for driver in drivers if time >= first else ():
            player, reasoning = driver.player, thoughts[driver.player]
            forecasts = _expected_by(driver, reasoning, beliefs.get(player))
            question = reasoning.question(
                player, forecasts + (_certain(game, promised, player, time) if safe else [])
            )
            response = reasoning.search(
                question._replace(
                    binding_steps=len(states) - 1 - time if safe else 0,
                    acceleration=_acceleration(states[: time + 1, player], driver),
                    kept=kept[player],
                )
            )
            promised[player], states[time + 1, player] = response.boxes, response.path[1]
            if question.vehicle.drivable:
                kept[player] = response.actions[1:]
        if safe and time >= first:
            promised = {player: _one_step_on(boxes) for player, boxes in promised.items()}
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


def _certain(game: Game, promised: dict[int, Floats], player: int, time: int) -> list[Forecast]:
    others = [boxes[None] + _CLEARANCE for other, boxes in promised.items() if other != player]
    return [
        forecast_of(boxes, binding=True) for boxes in (game.recorded[:, time : time + DEPTH + 1], *others)
    ]


def _boxes_along(game: Game, player: int, states: Floats) -> Floats:
    boxes = np.full((DEPTH + 1, 4), np.nan)
    for step, state in enumerate(states[: DEPTH + 1, player]):
        if not np.isnan(state).any():
            boxes[step] = box_of(game.highway, game.vehicles[player], State(*state.tolist()))
    return boxes


def _one_step_on(boxes: Floats) -> Floats:
    return np.vstack([boxes[1:], boxes[-1] + (boxes[-1] - boxes[-2]) * [1, 0, 0, 0]])
