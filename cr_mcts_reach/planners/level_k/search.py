"""One vehicle's best response to a forecast, by UCT (Algorithm 1)."""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Record, copy_into, kernel
from cr_mcts_reach.planners.level_k.forecast import enter_bodies
from cr_mcts_reach.planners.level_k.model import ACTION_COUNT, DEPTH
from cr_mcts_reach.planners.level_k.rewards import (
    BEST_RETURN,
    Course,
    Question,
    discounted_reward,
    new_course,
)
from cr_mcts_reach.planners.level_k.rollout import roll_out, straight_stop
from cr_mcts_reach.search.random import Stream
from cr_mcts_reach.search.selection import select_ucb1
from cr_mcts_reach.search.tree import NO_NODE, ROOT, Tree, add_child, back_up, clear

EXPLORATION = 0.15  # c of eq. 7, for rewards scaled to [0, 1]
NOTHING_KEPT = np.empty(0, np.int64)


class Response(NamedTuple):
    best: Course  # the most rewarded that the search has seen
    values: Floats  # [ACTION_COUNT] the highest reward seen after each first action


def best_response(
    question: Question, start: Record, tree: Tree, stream: Stream, kept: Ints = NOTHING_KEPT
) -> Response:
    """Search from the STATE `start`, for as many iterations as the scratch `tree` has room below its root.

    `kept` is the rest of an earlier sequence of actions, which is tried first.
    """
    if not question.vehicle.drivable and not len(kept):
        kept = straight_stop(start.yaw)  # among random actions, no sequence at all may stay on the road
    response = Response(new_course(start), np.full(ACTION_COUNT, -np.inf))
    course = new_course(start)
    course.actions[: len(kept)] = kept
    _search(question, tree, stream, len(kept), course, response)
    return response


@kernel
def _descend(tree: Tree, actions: Ints) -> int:
    """Follow eq. 7 to a node that has not been simulated, and write down the way."""
    node: int = np.int64(ROOT)  # type: ignore[assignment]  # a literal would compile each callee twice
    while tree.depth[node] < DEPTH:
        depth = tree.depth[node]
        if tree.child_count[node] < ACTION_COUNT:
            actions[depth] = tree.child_count[node]
            return add_child(tree, node, actions[depth])
        node = select_ucb1(tree, node, EXPLORATION)
        actions[depth] = tree.action[node]
    return node


@kernel
def _search(
    question: Question, tree: Tree, stream: Stream, kept: int, course: Course, response: Response
) -> None:
    highest = -np.inf
    clear(tree)
    for iteration in range(len(tree.parent) - 1):
        node = NO_NODE if iteration == 0 and kept else _descend(tree, course.actions)
        roll_out(question, course, kept if node == NO_NODE else tree.depth[node], stream)
        enter_bodies(question.road.table, question.vehicle, course.path, course.boxes)
        rated = discounted_reward(question, course)
        # Most of the printed model's rollouts end off the road. Counting that would make all means alike.
        back_up(tree, node, max(rated.without_verge / BEST_RETURN, 0.0))
        reward, first = rated.total, course.actions[0]
        response.values[first] = max(response.values[first], reward)
        if reward > highest:
            highest = reward
            copy_into(course.actions, response.best.actions)
            copy_into(course.path, response.best.path)
            copy_into(course.boxes, response.best.boxes)
