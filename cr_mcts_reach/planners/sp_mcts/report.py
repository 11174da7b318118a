"""What a search weighed, and why it failed, for people to read."""

from cr_mcts_reach.arrays import Floats, Ints
from cr_mcts_reach.planners.sp_mcts import model as m
from cr_mcts_reach.planners.sp_mcts.model import Model
from cr_mcts_reach.planners.sp_mcts.search import Workspace
from cr_mcts_reach.result import Decision, Option
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.search.tree import ROOT, children


def decisions_of(scene: Scene, model: Model, space: Workspace, schedule: Ints) -> tuple[Decision, ...]:
    """The options at each decision along a schedule, as far as the tree followed it."""
    tree, count, node = space.tree, len(model.bounds), ROOT
    decisions = []
    for depth, action in enumerate(schedule):
        k = depth * model.task.period
        by_action = {int(tree.action[child]): child for child in children(tree, node)}
        options = tuple(
            Option(
                interval=(float(model.bounds[tried % count, k, 0]), float(model.bounds[tried % count, k, 1])),
                lateral=m.LATERAL_NAMES[tried // count],
                visits=int(tree.visits[child]),
                value=float(tree.best[child]),
                mean_value=float(tree.total[child] / tree.visits[child]),
                collision_rate=float(space.collisions[child] / tree.visits[child]),
                chosen=bool(tried == action),
            )
            for tried, child in sorted(by_action.items())
        )
        if action not in by_action:
            break
        decisions.append(Decision(float(scene.times[k]), options))
        node = by_action[action]
    return tuple(decisions)


def why_unsafe(scene: Scene, last: Floats) -> str:
    """`last` is the final state of the path that lasted longest."""
    if last[m.FATE] > 0:
        cause = f"hits obstacle {scene.traffic.ids[int(last[m.FATE]) - 1]}"
    elif last[m.S] > scene.road.end - 2 * m.MAP_MARGIN:
        cause = f"runs off the end of the map, {scene.road.end - scene.start.s:.0f} m ahead,"
    else:
        cause = "runs out of lane"
    moment = scene.times[int(last[m.LAST_STEP])]
    return f"of all schedules tried, the one that lasts longest {cause} at {moment:g} s"
