"""What else could have been done at each decision of the chosen schedule, for people to read."""

import numpy as np

from cr_mcts_reach.arrays import Ints
from cr_mcts_reach.planners.sp_mcts.archive import SHORT, new_archive, try_schedules
from cr_mcts_reach.planners.sp_mcts.model import LATERAL_NAMES, Model
from cr_mcts_reach.planners.sp_mcts.rewards import reward_of
from cr_mcts_reach.planners.sp_mcts.search import Workspace, open_choices
from cr_mcts_reach.planners.sp_mcts.simulation import traced
from cr_mcts_reach.result import Decision, Option
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.search.tree import NO_NODE, ROOT, children


def decisions_of(scene: Scene, model: Model, space: Workspace, schedule: Ints) -> tuple[Decision, ...]:
    """The tree's statistics, and one more visit per option, since refinement can lead off the tree.

    Late decisions of a long schedule list only what was chosen, as each option costs a whole replay.
    """
    tree, count, node, trace = space.tree, len(model.bounds), ROOT, traced(model, schedule)
    decisions, unused = [], new_archive(len(schedule))
    for depth, chosen in enumerate(schedule.tolist()):
        k, options = depth * model.task.period, []
        if depth < SHORT:
            choices = open_choices(model.task, model.road, trace.paths[k], depth)
            actions = [one for one in range(3 * count) if choices >> (one // count) & 1 or one == chosen]
            substituted = np.where(np.arange(len(schedule)) == depth, np.array(actions)[:, None], schedule)
            scores = dict(zip(actions, try_schedules(model, unused, substituted).tolist(), strict=True))
            own = scores[chosen]
        else:
            scores = {chosen: own}
        below = {} if node == NO_NODE else {int(tree.action[child]): child for child in children(tree, node)}
        for action, (cost, collisions) in scores.items():
            visits, best, total = 1, reward_of(cost), reward_of(cost)
            if (child := below.get(action)) is not None:
                visits, best = visits + int(tree.visits[child]), max(best, float(tree.best[child]))
                total += float(tree.total[child])
                collisions += float(space.collisions[child])
            low, high = model.bounds[action % count, k].tolist()
            statistics = (visits, best, total / visits, collisions / visits)
            options.append(Option((low, high), LATERAL_NAMES[action // count], *statistics, action == chosen))
        decisions.append(Decision(float(scene.times[k]), tuple(options)))
        node = below.get(chosen, NO_NODE)
    return tuple(decisions)
