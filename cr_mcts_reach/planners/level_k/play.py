"""The receding horizon: at each step every driver searches, and then all take their first action at once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Records
from cr_mcts_reach.planners.level_k import estimation
from cr_mcts_reach.planners.level_k.forecast import Forecast, forecast_of
from cr_mcts_reach.planners.level_k.model import DEPTH, DT
from cr_mcts_reach.planners.level_k.reasoning import Game, Reasoning
from cr_mcts_reach.planners.level_k.search import NOTHING_KEPT, best_response
from cr_mcts_reach.search.random import new_stream
from cr_mcts_reach.search.tree import new_tree

_CLEARANCE = (0.15, 0.1)  # [m] along and across, around a steered vehicle, for the change of time step


@dataclass(frozen=True)
class Driver:
    """A player who decides for itself."""

    player: int
    level: int | None  # None: it estimates the others' levels, and responds to its belief
    known: Mapping[int, int] = field(default_factory=dict)  # players whose level it is told
    acceleration: float = 0.0  # [m/s²] before the first state


class Outcome(NamedTuple):
    states: Records  # [T, P] of STATE
    beliefs: dict[int, Floats]  # [P, levels] at the end, for each player who estimates


def play(game: Game, drivers: list[Driver], states: Records, first: int, seed: int, *, safe: bool) -> Outcome:
    """Replace the drivers' entries in the [T, P] `states` after step `first`. Earlier steps are evidence.

    With `safe`, each driver also keeps clear of the recordings and of what the other drivers last planned,
    which at first is what `states` holds.
    """
    states, tree = states.copy(), new_tree(game.iterations + 1)
    # With one stream and one set of searches, a prediction would be the other driver's very decision.
    streams = [new_stream(seed * len(drivers) + index) for index in range(len(drivers))]
    beliefs = {d.player: estimation.uniform_belief(len(game.vehicles)) for d in drivers if d.level is None}
    kept = {driver.player: NOTHING_KEPT for driver in drivers}
    onward = np.concatenate([states[first:], np.full((DEPTH, states.shape[1]), np.nan, states.dtype)])
    promised = {d.player: game.bodies(d.player, onward[: DEPTH + 1, d.player]) for d in drivers}
    for time in range(len(states) - 1):
        thoughts = {
            d.player: Reasoning(game, states[time], time, tree, streams[i]) for i, d in enumerate(drivers)
        }
        for driver in drivers if time >= first else ():
            player, reasoning = driver.player, thoughts[driver.player]
            forecasts = _expected_by(driver, reasoning, beliefs.get(player))
            forecasts += _certain(game, promised, player, time) if safe else []
            question = reasoning.question(player, forecasts)._replace(
                binding_steps=len(states) - 1 - time if safe else 0,
                acceleration=_acceleration(states["speed"][: time + 1, player], driver),
            )
            best = best_response(question, states[time, player], tree, reasoning.stream, kept[player]).best
            promised[player], states[time + 1, player] = best.boxes, best.path[1]
            kept[player] = best.actions[1:] if question.vehicle.drivable else NOTHING_KEPT
        if safe and time >= first:
            promised = {player: _one_step_on(boxes) for player, boxes in promised.items()}
        for player, belief in beliefs.items():
            beliefs[player] = estimation.updated(belief, thoughts[player], player, states[time + 1])
    return Outcome(states, beliefs)


def _acceleration(speeds: Floats, driver: Driver) -> float:
    last = float(speeds[-1] - speeds[-2]) / DT if len(speeds) > 1 else math.nan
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


def _certain(game: Game, promised: dict[int, Records], player: int, time: int) -> list[Forecast]:
    """The recordings, and what the other drivers last planned."""
    others = [boxes[None].copy() for other, boxes in promised.items() if other != player]
    for boxes in others:
        boxes["half_s"] += _CLEARANCE[0]
        boxes["half_d"] += _CLEARANCE[1]
    return [forecast_of(rows, binding=True) for rows in (game.recorded[:, time : time + DEPTH + 1], *others)]


def _one_step_on(boxes: Records) -> Records:
    later = boxes[[*range(1, DEPTH + 1), DEPTH]]
    later[-1].s += boxes[-1].s - boxes[-2].s
    return later
