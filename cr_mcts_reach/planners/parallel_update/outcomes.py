"""What comes of a joint action: the next state, the reward, and who is to blame for any danger."""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Records, kernel, merged
from cr_mcts_reach.planners.parallel_update.actions import ACTIONS, shift_of
from cr_mcts_reach.planners.parallel_update.clearance import NOBODY
from cr_mcts_reach.planners.parallel_update.danger import Verdict, judge, new_verdict
from cr_mcts_reach.planners.parallel_update.model import (
    ANY_LANE,
    ARRIVED,
    CAR,
    DRIVING,
    GONE,
    Model,
    Settings,
)
from cr_mcts_reach.planners.parallel_update.motion import advance, begin_action
from cr_mcts_reach.planners.parallel_update.rewards import action_reward
from cr_mcts_reach.search.joint import action_of
from cr_mcts_reach.search.random import Stream

TIE_BREAK = 1e-4  # share of the usual reward that counts in danger, to choose among equal risks


class Outcomes(NamedTuple):
    """What the model made of each node during this decision. Earlier decisions leave only values."""

    known: Bools  # [nodes]
    cars: Records  # [nodes, cars]
    reward: Floats  # [nodes]
    risk: Floats  # [nodes] the highest of any car; a node with any is a leaf
    blame: Floats  # [nodes, controlled] the highest risk that each car causes
    verdict: Verdict  # working memory


def new_outcomes(capacity: int, cars: int, settings: Settings) -> Outcomes:
    """For a tree of so many nodes."""
    known, blame = np.zeros(capacity, bool), np.zeros((capacity, settings.controlled))
    reward, risk = np.zeros((2, capacity))
    return Outcomes(known, np.zeros((capacity, cars), CAR), reward, risk, blame, new_verdict(cars, settings))


@merged
def play(model: Model, outcomes: Outcomes, node: int, joint: int, step: int, stream: Stream) -> float:
    """Apply a joint action to the node's cars and record the outcome. Returns the humans' reward."""
    settings, verdict, cars = model.settings, outcomes.verdict, outcomes.cars[node]
    own = humans = crashes = risk = 0.0
    for i in range(settings.controlled):
        own += action_reward(model, cars, i, action_of(joint, i, ACTIONS), step)
        outcomes.blame[node, i] = 0.0
    begin_action(cars, joint, settings.controlled)
    for k in range(settings.hold_steps):
        humans += advance(model, cars, joint, step + k, stream)
        judge(model, cars, step + k + 1, verdict, settings.foresight_steps * (k == settings.hold_steps - 1))
        for i in range(settings.controlled):
            if verdict.risk[i] > 0.0:
                risk = max(risk, verdict.risk[i])
                crashes += 1.0 + verdict.risk[i] + (settings.hold_steps - 1 - k) / settings.hold_steps
                culprit = _culprit(joint, i, verdict.rival[i])
                outcomes.blame[node, culprit] = max(outcomes.blame[node, culprit], verdict.risk[i])
        if crashes > 0.0:
            break
        _retire(cars)
    humans /= settings.hold_steps
    outcomes.known[node], outcomes.risk[node] = True, risk
    outcomes.reward[node] = settings.collision_reward * crashes + (TIE_BREAK if crashes else 1.0) * (
        own + humans
    )
    return humans


@kernel
def _retire(cars: Records) -> None:
    """Take the cars that have passed their exit off the road."""
    for i in range(len(cars)):
        car = cars[i]
        if car.status == DRIVING and car.s > car.exit_s:
            car.status = ARRIVED if car.goal_lane in (ANY_LANE, car.lane) else GONE


@kernel
def _culprit(joint: int, endangered: int, rival: int) -> int:
    """A car that keeps its lane is not to blame for another controlled car that cuts in."""
    cut_in = rival != NOBODY and shift_of(action_of(joint, rival, ACTIONS)) != 0
    return rival if cut_in and shift_of(action_of(joint, endangered, ACTIONS)) == 0 else endangered
