"""One vehicle's best response to a forecast, by UCT (Algorithm 1)."""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, kernel
from cr_mcts_reach.planners.level_k.forecast import Forecast, box_of
from cr_mcts_reach.planners.level_k.highway import Highway
from cr_mcts_reach.planners.level_k.model import ACTION_COUNT, DEPTH, State, Vehicle
from cr_mcts_reach.planners.level_k.rewards import BEST_RETURN, discounted_reward
from cr_mcts_reach.planners.level_k.rollout import roll_out
from cr_mcts_reach.search.random import Stream
from cr_mcts_reach.search.selection import ucb1
from cr_mcts_reach.search.tree import NO_NODE, ROOT, Tree, add_child, back_up, clear

EXPLORATION = 0.15  # c of eq. 7, for rewards scaled to [0, 1]
NOTHING_KEPT = np.empty(0, np.int64)


class Response(NamedTuple):
    """The most rewarded sequence that a search has seen."""

    actions: Ints  # [DEPTH]
    path: Floats  # [DEPTH + 1, 4] a State for each step
    boxes: Floats  # [DEPTH + 1, 4] a Box for each step
    values: Floats  # [ACTION_COUNT] the highest reward seen after each first action


class Question(NamedTuple):
    highway: Highway
    vehicle: Vehicle
    state: State
    time: int  # game step
    forecast: Forecast
    binding_steps: int = 0
    acceleration: float = 0.0  # [m/s²] that led to `state`
    kept: Ints = NOTHING_KEPT  # the rest of an earlier sequence, which is tried first


def best_response(question: Question, iterations: int, tree: Tree, stream: Stream) -> Response:
    """`tree` is scratch space for at least `iterations` + 1 nodes."""
    actions, paths = np.empty((2, DEPTH), np.int64), np.empty((3, DEPTH + 1, 4))
    paths[:, 0] = question.state
    response = Response(actions[0], paths[0], paths[1], np.full(ACTION_COUNT, -np.inf))
    _search(question, iterations, tree, stream, actions[1], paths[2], response)
    return response


@kernel
def _descend(tree: Tree, actions: Ints) -> int:
    """Follow eq. 7 to a node that has not been simulated, and write down the way."""
    node = ROOT
    while tree.depth[node] < DEPTH:
        depth = tree.depth[node]
        if tree.child_count[node] < ACTION_COUNT:
            actions[depth] = tree.child_count[node]
            return add_child(tree, node, actions[depth])
        child, highest, visits = tree.first_child[node], -np.inf, float(tree.visits[node])
        while child != NO_NODE:
            score = ucb1(
                tree.total[child] / tree.visits[child], float(tree.visits[child]), visits, EXPLORATION
            )
            if score > highest:
                node, highest = child, score
            child = tree.next_sibling[child]
        actions[depth] = tree.action[node]
    return node


@kernel
def _search(
    question: Question,
    iterations: int,
    tree: Tree,
    stream: Stream,
    actions: Ints,
    path: Floats,
    best: Response,
) -> None:
    highway, vehicle, highest = question.highway, question.vehicle, -np.inf
    clear(tree)
    for iteration in range(iterations):
        if iteration == 0 and len(question.kept) > 0:
            node, given = NO_NODE, len(question.kept)
            for step in range(given):
                actions[step] = question.kept[step]
        else:
            node = _descend(tree, actions)
            given = tree.depth[node]
        roll_out(highway, vehicle, question.time, stream, given, actions, path)
        reward = discounted_reward(
            highway, vehicle, question.forecast, path, actions, question.binding_steps, question.acceleration
        )
        back_up(tree, node, max(reward / BEST_RETURN, 0.0))
        best.values[actions[0]] = max(best.values[actions[0]], reward)
        if reward > highest:
            highest = reward
            for step in range(DEPTH):
                best.actions[step] = actions[step]
                for column in range(4):
                    best.path[step + 1, column] = path[step + 1, column]
    for step in range(DEPTH + 1):
        at, boxes = best.path, best.boxes
        box = box_of(highway, vehicle, State(at[step, 0], at[step, 1], at[step, 2], at[step, 3]))
        boxes[step, 0], boxes[step, 1], boxes[step, 2], boxes[step, 3] = box
