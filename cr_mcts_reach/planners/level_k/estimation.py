"""A belief about each other driver's level, updated by Bayes' rule from the moves that it makes."""

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints
from cr_mcts_reach.parameters.level_k import TOP_LEVEL
from cr_mcts_reach.planners.level_k.model import ACTION_COUNT, DT, SPEED, YAW, advance
from cr_mcts_reach.planners.level_k.reasoning import Reasoning

LEVELS = range(TOP_LEVEL + 1)
TEMPERATURE = 1.0  # of reward: an action that is worse by this much is e times less likely
LAPSE = 0.3  # share of moves that no level explains, so that one odd move rules nothing out
_SAME_MOVE = 0.01  # [m/s²]


def uniform_belief(players: int) -> Floats:
    """[players, levels]"""
    return np.full((players, len(LEVELS)), 1 / len(LEVELS))


def action_probabilities(values: Floats) -> Floats:
    """A driver who mostly, but not always, takes the actions that its search rates highest."""
    odds = np.exp((values - values.max()) / TEMPERATURE)
    return (1 - LAPSE) * odds / odds.sum() + LAPSE / ACTION_COUNT


def actions_seen(reasoning: Reasoning, player: int, after: Floats) -> Ints:
    """The actions whose change of speed and yaw is nearest to the observed one; several if they act alike."""
    game, before = reasoning.game, reasoning.state_of(player)
    outcomes = np.array(
        [advance(game.highway, game.vehicles[player], before, a, reasoning.time) for a in range(ACTION_COUNT)]
    )
    miss = np.hypot(outcomes[:, SPEED] - after[SPEED], (outcomes[:, YAW] - after[YAW]) * before.speed) / DT
    return np.flatnonzero(miss <= miss.min() + _SAME_MOVE)


def updated(belief: Floats, reasoning: Reasoning, observer: int, after: Floats) -> Floats:
    """The belief once the players have moved from the states of `reasoning` to the [P, 4] states `after`."""
    belief = belief.copy()
    for player in reasoning.others(observer):
        if not np.isnan(after[player, 0]):
            seen = actions_seen(reasoning, player, after[player])
            for level in LEVELS:
                belief[player, level] *= action_probabilities(reasoning.response(player, level).values)[
                    seen
                ].sum()
    return belief / belief.sum(axis=1, keepdims=True)
