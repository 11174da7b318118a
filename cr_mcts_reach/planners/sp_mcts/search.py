"""Single-player MCTS (Zhang 2023, algorithm 2), one decision after the other on one tree."""

import time
from typing import NamedTuple

import numpy as np

from cr_mcts_reach import progress
from cr_mcts_reach.arrays import Floats, Ints, Records, kernel, merged, mirrored
from cr_mcts_reach.parameters.sp_mcts import Search
from cr_mcts_reach.planners.common.road import Roadway
from cr_mcts_reach.planners.sp_mcts import archive as archives
from cr_mcts_reach.planners.sp_mcts.advice import advised_schedule
from cr_mcts_reach.planners.sp_mcts.model import KEEP, LEFT, RIGHT, Model, Task
from cr_mcts_reach.planners.sp_mcts.rewards import judge, reward_of
from cr_mcts_reach.planners.sp_mcts.rollout import default_action
from cr_mcts_reach.planners.sp_mcts.simulation import may_change_lane, play
from cr_mcts_reach.planners.sp_mcts.state import States, collision_rate, copy_state, first_alive, in_collision
from cr_mcts_reach.search import tree as trees
from cr_mcts_reach.search.random import Stream, below, new_stream, uniform
from cr_mcts_reach.search.selection import max_child, select_sp_uct
from cr_mcts_reach.search.tree import NO_NODE, ROOT, Tree
from cr_mcts_reach.traffic.reaction import DRIVER

_TREE_BYTES = 100e6  # beyond this the tree stops growing, and further iterations only roll out
_MANY = 10_000  # iterations between two reports of progress, which are also when Ctrl-C is noticed
_BATCH = 50  # iterations between two looks at the clock


class Policy(NamedTuple):
    exploration: float  # C
    uncertainty: float  # D
    visit_threshold: int  # ρ
    selection_probability: float  # p


class Workspace(NamedTuple):
    tree: Tree
    states: States  # one slot per node, and a last one for rollouts
    choices: Ints  # [nodes] the result of `open_choices`
    collisions: Floats  # [nodes] sum of the collision rates seen
    archive: archives.Archive
    stream: Stream
    schedule: Ints  # [decisions] of the present iteration
    scratch: Floats  # [2, intervals]


@kernel
def open_choices(task: Task, road: Roadway, paths: Records, depth: int) -> int:
    """One bit for each of KEEP, LEFT and RIGHT that is open after `depth` decisions; 0 at a terminal node."""
    if depth == task.depth or in_collision(paths, task.collision_threshold):
        return 0
    mask, path = 1 << KEEP, paths[first_alive(paths)]
    for choice in range(LEFT, RIGHT + 1):
        mask |= may_change_lane(task, road, path, depth * task.period, choice) << choice
    return mask


@kernel
def _untried_action(tree: Tree, node: int, choices: int, count: int, pick: int) -> int:
    for action in range(3 * count):
        if choices >> (action // count) & 1 and trees.child_with_action(tree, node, action) == NO_NODE:
            if pick == 0:
                return action
            pick -= 1
    return 0


@kernel
def _rarely_visited_child(tree: Tree, node: int, threshold: int, stream: Stream) -> int:
    """Among the children below the visit threshold, one in proportion to its visits (eq. 3.5)."""
    chosen, total = NO_NODE, 0
    child = tree.first_child[node]
    while child != NO_NODE:
        if tree.visits[child] < threshold:
            total += tree.visits[child]
            if uniform(stream) * total < tree.visits[child]:
                chosen = child
        child = tree.next_sibling[child]
    return chosen


@merged
def _tree_policy(policy: Policy, space: Workspace, node: int, count: int) -> int:
    """Descend to the node to roll out from. That may be a new one, whose state is still to be simulated."""
    tree = space.tree
    while space.choices[node]:
        choices, childless = space.choices[node], tree.child_count[node] == 0
        untried = count * (1 + (choices >> LEFT & 1) + (choices >> RIGHT & 1)) - tree.child_count[node]
        if childless or uniform(space.stream) >= policy.selection_probability:
            if untried and not trees.is_full(tree):
                action = _untried_action(tree, node, choices, count, below(space.stream, untried))
                return trees.add_child(tree, node, action)
            child = (
                node if childless else _rarely_visited_child(tree, node, policy.visit_threshold, space.stream)
            )
            if child != NO_NODE:
                return child
        node = select_sp_uct(tree, node, policy.exploration, policy.uncertainty)
    return node


@merged
def _roll_out(model: Model, space: Workspace, depth: int, slot: int) -> None:
    """Play on from `depth` to the horizon or a collision, and complete `space.schedule`."""
    task, paths = model.task, space.states.paths[slot]
    for decision in range(depth, task.depth):
        space.schedule[decision] = 0
        if not in_collision(paths, task.collision_threshold):
            path = paths[first_alive(paths)]
            action = default_action(model, path, decision * task.period, space.stream, space.scratch)
            space.schedule[decision] = action
            play(model, space.states, slot, action, decision)


@kernel
def _iterate(model: Model, policy: Policy, space: Workspace, root: int, iterations: int) -> None:
    """Select, expand, roll out and back up, so many times below `root`."""
    tree, states, last = space.tree, space.states, len(space.choices)
    space.choices[root] = open_choices(model.task, model.road, states.paths[root], tree.depth[root])
    for _ in range(iterations):
        leaf = node = _tree_policy(policy, space, root, len(model.bounds))
        if leaf != root and tree.visits[leaf] == 0:
            copy_state(states, tree.parent[leaf], leaf)
            play(model, states, leaf, tree.action[leaf], tree.depth[leaf] - 1)
            space.choices[leaf] = open_choices(model.task, model.road, states.paths[leaf], tree.depth[leaf])
        while node != ROOT:
            space.schedule[tree.depth[node] - 1], node = tree.action[node], tree.parent[node]
        copy_state(states, leaf, last)
        _roll_out(model, space, tree.depth[leaf], last)
        cost, witness = judge(model, states.paths[last], space.schedule)
        archives.keep_if_best(space.archive, states.paths[last], space.schedule, cost, witness)
        trees.back_up(tree, leaf, reward_of(cost))
        rate = collision_rate(states.paths[last])
        while leaf != NO_NODE:
            space.collisions[leaf] += rate
            leaf = tree.parent[leaf]


def _workspace(model: Model, settings: Search, seed: int) -> Workspace:
    state_bytes = model.start.nbytes + len(model.start) * len(model.reactors.rows) * DRIVER.itemsize
    fitting = max(int(_TREE_BYTES / state_bytes), 100)
    capacity = fitting if settings.time_budget else min(settings.iterations + model.task.depth + 1, fitting)
    return Workspace(
        tree=trees.new_tree(capacity),
        states=model.states(capacity + 1),
        choices=np.zeros(capacity, np.int64),
        collisions=np.zeros(capacity),
        archive=archives.new_archive(model.task.depth),
        stream=new_stream(seed),
        schedule=np.zeros(model.task.depth, np.int64),
        scratch=np.zeros((2, len(model.bounds))),
    )


def _refine(model: Model, space: Workspace, maneuvers: int) -> None:
    """Try the steady schedules, and then improve the best maneuvers one after the other."""
    archive, refined = space.archive, set[int]()
    choices = [choice for choice in (KEEP, LEFT, RIGHT) if space.choices[ROOT] >> choice & 1]
    archives.try_schedules(model, archive, archives.steady_schedules(model, choices))
    for _ in range(maneuvers + 1):
        ranked = np.argsort(archive.costs, kind="stable")[: np.isfinite(archive.costs).sum()]
        for slot in [int(slot) for slot in ranked if slot not in refined][:1]:
            archives.refine(model, archive, slot)
            refined.add(slot)


def search(model: Model, settings: Search, seed: int, maneuvers: int = 1) -> Workspace:
    """Spend the budget, most of it on the early decisions, and refine so many of the best `maneuvers`.

    The workspace's archive then holds the best schedules.
    """
    space, policy = _workspace(model, settings, seed), mirrored(Policy, settings)
    _iterate(model, policy, space, ROOT, 0)  # compiles, if need be, before the clock starts
    began = time.perf_counter()
    if model.sight.grid.layers:
        archives.try_schedules(model, space.archive, advised_schedule(model)[0][None])
    remaining = np.arange(model.task.depth, 0, -1)
    root, done = ROOT, 0
    for share in np.cumsum(remaining) / remaining.sum():
        if settings.time_budget is None:
            batch = max(round(share * settings.iterations) - done, 1)
            for part in range(0, batch, _MANY):
                _iterate(model, policy, space, root, min(batch - part, _MANY))
                if settings.iterations > _MANY:
                    progress.report("searching", (done + part) / settings.iterations)
            done += batch
        else:
            _iterate(model, policy, space, root, 1)
            while (spent := (time.perf_counter() - began) / settings.time_budget) < share:
                progress.report("searching", spent)
                _iterate(model, policy, space, root, _BATCH)
        child = max_child(space.tree, root)
        root = root if child == NO_NODE else child
    if settings.refine:
        _refine(model, space, maneuvers)
    return space
