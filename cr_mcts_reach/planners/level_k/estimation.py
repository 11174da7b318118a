"""A belief about each other driver's level, updated by Bayes' rule from the moves that it makes."""

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Record, Records
from cr_mcts_reach.parameters.level_k import TOP_LEVEL
from cr_mcts_reach.planners.level_k.model import ACTION_COUNT, DT, STATE, advance
from cr_mcts_reach.planners.level_k.reasoning import Reasoning

LEVELS = range(TOP_LEVEL + 1)
TEMPERATURE = 1.0  # of reward: an action that is worse by this much is e times less likely
LAPSE = 0.3  # share of moves that no level explains, so that one odd move rules nothing out
_SAME_MOVE = 0.01  # [m/s²]


def uniform_belief(players: int) -> Floats:
    """[players, levels] the same probability for every level."""
    return np.full((players, len(LEVELS)), 1 / len(LEVELS))


def action_probabilities(values: Floats) -> Floats:
    """[actions] for a driver who mostly, but not always, takes those whose `values` are highest."""
    odds = np.exp((values - values.max()) / TEMPERATURE)
    return (1 - LAPSE) * odds / odds.sum() + LAPSE / ACTION_COUNT


def actions_seen(reasoning: Reasoning, player: int, after: Record) -> Ints:
    """The actions whose change of speed and yaw is nearest to the observed one; several if they act alike."""
    game = reasoning.game
    before = reasoning.states[player]
    outcomes = np.empty(ACTION_COUNT, STATE)
    for action, outcome in enumerate(outcomes):
        advance(game.road, game.vehicles[player], before, action, reasoning.time, outcome)
    miss = np.hypot(outcomes["speed"] - after.speed, (outcomes["yaw"] - after.yaw) * before.speed) / DT
    return np.flatnonzero(miss <= miss.min() + _SAME_MOVE)


def updated(belief: Floats, reasoning: Reasoning, observer: int, after: Records) -> Floats:
    """The belief once the players have moved from the states of `reasoning` to the [P] states `after`."""
    belief = belief.copy()
    for player in reasoning.others(observer):
        if not np.isnan(after[player].s):
            seen = actions_seen(reasoning, player, after[player])
            for level in LEVELS:
                values = reasoning.response(player, level).values
                belief[player, level] *= action_probabilities(values)[seen].sum()
    return belief / belief.sum(axis=1, keepdims=True)
