"""What comes of a joint action: the next state, the reward, and who is to blame for any danger."""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, kernel
from cr_mcts_reach.planners.parallel_update.actions import (
    action_of,
    shift_of,
)
from cr_mcts_reach.planners.parallel_update.clearance import NOBODY
from cr_mcts_reach.planners.parallel_update.danger import Verdict, judge
from cr_mcts_reach.planners.parallel_update.game import advance, begin_action, retire
from cr_mcts_reach.planners.parallel_update.rewards import action_reward
from cr_mcts_reach.planners.parallel_update.world import CAR, Cars, Model, Roadway
from cr_mcts_reach.search.random import Stream

TIE_BREAK = 1e-4  # share of the usual reward that counts in danger, to choose among equal risks


class Outcomes(NamedTuple):
    """What the model made of each node during this decision. Earlier decisions leave only values."""

    known: Bools  # [nodes]
    cars: Cars  # [nodes, cars]
    reward: Floats  # [nodes]
    risk: Floats  # [nodes] the highest of any car; a node with any is a leaf
    to_blame: Bools  # [nodes, controlled]
    speeds: Floats  # [cars] working memory


class Game(NamedTuple):
    road: Roadway
    model: Model
    verdict: Verdict
    stream: Stream


def new_outcomes(capacity: int, cars: int, controlled: int) -> Outcomes:
    return Outcomes(
        np.zeros(capacity, bool),
        np.zeros((capacity, cars), CAR),
        np.zeros(capacity),
        np.zeros(capacity),
        np.zeros((capacity, controlled), bool),
        np.zeros(cars),
    )


@kernel
def play(outcomes: Outcomes, parent: int, node: int, action: int, step: int, game: Game) -> float:
    """Play a joint action and record its outcome. Returns the humans' part of the reward."""
    road, model, verdict = game.road, game.model, game.verdict
    cars = outcomes.cars[node]
    for i in range(len(cars)):
        cars[i] = outcomes.cars[parent, i]
    own, humans = 0.0, 0.0
    for i in range(model.controlled):
        own += action_reward(cars, i, action_of(action, i), step, road, model)
        outcomes.to_blame[node, i] = False
    begin_action(cars, action, model)
    crashes = risk = 0.0
    for k in range(model.hold_steps):
        humans += advance(cars, action, step + k, road, model, game.stream, outcomes.speeds)
        last = k == model.hold_steps - 1
        judge(cars, step + k + 1, road, model, verdict, model.foresight_steps if last else 0)
        for i in range(model.controlled):
            if verdict.risk[i] > 0.0:
                risk = max(risk, verdict.risk[i])
                crashes += 1.0 + verdict.risk[i] + (model.hold_steps - 1 - k) / model.hold_steps
                outcomes.to_blame[node, _culprit(action, i, verdict.rival[i])] = True
        if crashes > 0.0:
            break
        retire(cars)
    humans /= model.hold_steps
    outcomes.known[node] = True
    outcomes.risk[node] = risk
    outcomes.reward[node] = own + humans
    if crashes > 0.0:
        outcomes.reward[node] = model.collision_reward * crashes + TIE_BREAK * (own + humans)
    return humans


@kernel
def _culprit(action: int, endangered: int, rival: int) -> int:
    """A car that keeps its lane is not to blame for another controlled car that cuts in."""
    if rival != NOBODY and shift_of(action_of(action, endangered)) == 0 != shift_of(action_of(action, rival)):
        return rival
    return endangered
