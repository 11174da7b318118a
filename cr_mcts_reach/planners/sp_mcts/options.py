"""What else could have been done at each decision of the chosen schedule, for people to read."""

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, kernel
from cr_mcts_reach.planners.sp_mcts import model as m
from cr_mcts_reach.planners.sp_mcts.evaluation import collision_rate, in_collision, judge, reward_of
from cr_mcts_reach.planners.sp_mcts.model import Model
from cr_mcts_reach.planners.sp_mcts.search import Workspace, open_choices
from cr_mcts_reach.planners.sp_mcts.simulation import copy_state, play
from cr_mcts_reach.result import Decision, Option
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.search.tree import NO_NODE, ROOT, children


@kernel
def _substitute(model: Model, schedule: Ints, before: Floats, state: Floats, found: Floats) -> None:
    """Fill [decisions, actions, 2] with the reward and collision rate of each single substitution."""
    count = len(model.bounds)
    for decision in range(model.task.depth):
        choices = open_choices(model, before, decision)
        for action in range(3 * count):
            if choices >> (action // count) & 1 or action == schedule[decision]:
                copy_state(before, state)
                for later in range(decision, model.task.depth):
                    if not in_collision(model.task, state):
                        play(model, state, action if later == decision else schedule[later], later)
                found[decision, action, 0] = reward_of(judge(model, state)[0])
                found[decision, action, 1] = collision_rate(state)
        play(model, before, schedule[decision], decision)


def decisions_of(scene: Scene, model: Model, space: Workspace, schedule: Ints) -> tuple[Decision, ...]:
    """The tree's statistics, and one more visit per option: refinement can lead off the tree."""
    tree, count, node = space.tree, len(model.bounds), ROOT
    found = np.full((len(schedule), 3 * count, 2), np.nan)
    _substitute(model, schedule, model.start.copy(), model.start.copy(), found)
    decisions = []
    for depth, chosen in enumerate(schedule.tolist()):
        k, options = depth * model.task.period, []
        below = {} if node == NO_NODE else {int(tree.action[child]): child for child in children(tree, node)}
        for action in np.flatnonzero(~np.isnan(found[depth, :, 0])).tolist():
            (best, collisions), visits = found[depth, action].tolist(), 1
            total = best
            if (child := below.get(action)) is not None:
                visits, best = visits + int(tree.visits[child]), max(best, float(tree.best[child]))
                total, collisions = (
                    total + float(tree.total[child]),
                    collisions + float(space.collisions[child]),
                )
            low, high = model.bounds[action % count, k].tolist()
            lateral = m.LATERAL_NAMES[action // count]
            options.append(
                Option(
                    (low, high), lateral, visits, best, total / visits, collisions / visits, action == chosen
                )
            )
        decisions.append(Decision(float(scene.times[k]), tuple(options)))
        node = below.get(chosen, NO_NODE)
    return tuple(decisions)
