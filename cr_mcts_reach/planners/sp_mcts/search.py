"""Single-player MCTS (Zhang 2023, algorithm 2), one decision after the other on one tree."""

import time
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, kernel, merged
from cr_mcts_reach.parameters.sp_mcts import Search
from cr_mcts_reach.planners.sp_mcts import model as m
from cr_mcts_reach.planners.sp_mcts.archive import (
    Archive,
    costs_of,
    new_archive,
    record,
    refine,
    steady_schedules,
)
from cr_mcts_reach.planners.sp_mcts.evaluation import collision_rate, in_collision, reward_of
from cr_mcts_reach.planners.sp_mcts.model import Model
from cr_mcts_reach.planners.sp_mcts.rollout import roll_out
from cr_mcts_reach.planners.sp_mcts.simulation import copy_state, first_alive, may_change_lane, play
from cr_mcts_reach.search import tree as trees
from cr_mcts_reach.search.random import Stream, below, new_stream, uniform
from cr_mcts_reach.search.selection import max_child, select_sp_uct
from cr_mcts_reach.search.tree import NO_NODE, ROOT, Tree

_TREE_BYTES = 100e6  # beyond this the tree stops growing, and further iterations only roll out
_BATCH = 50  # iterations between two looks at the clock


class Policy(NamedTuple):
    exploration: float
    uncertainty: float
    visit_threshold: int
    selection_probability: float


class Workspace(NamedTuple):
    tree: Tree
    states: Floats  # [nodes, K, fields]
    choices: Ints  # [nodes] bit mask of the lateral choices that are open
    collisions: Floats  # [nodes] sum of the collision rates seen
    archive: Archive
    stream: Stream
    state: Floats  # scratch
    schedule: Ints  # scratch
    weights: Floats  # scratch


@kernel
def open_choices(model: Model, state: Floats, depth: int) -> int:
    """Zero at a terminal node."""
    if depth == model.task.depth or in_collision(model.task, state):
        return 0
    mask, path = 1 << m.KEEP, state[first_alive(state)]
    for choice in range(m.LEFT, m.RIGHT + 1):
        mask |= (
            may_change_lane(model.task, model.lanes, model.table, path, depth * model.task.period, choice)
            << choice
        )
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
def _tree_policy(model: Model, policy: Policy, space: Workspace, node: int) -> int:
    tree, count = space.tree, len(model.bounds)
    while space.choices[node]:
        choices = space.choices[node]
        untried = count * (1 + (choices >> m.LEFT & 1) + (choices >> m.RIGHT & 1)) - tree.child_count[node]
        if tree.child_count[node] == 0 or uniform(space.stream) >= policy.selection_probability:
            if untried and not trees.is_full(tree):
                action = _untried_action(tree, node, choices, count, below(space.stream, untried))
                child = trees.add_child(tree, node, action)
                copy_state(space.states[node], space.states[child])
                play(model, space.states[child], action, tree.depth[node])
                space.choices[child] = open_choices(model, space.states[child], tree.depth[child])
                return child
            if tree.child_count[node] == 0:
                return node
            child = _rarely_visited_child(tree, node, policy.visit_threshold, space.stream)
            if child != NO_NODE:
                return child
        node = select_sp_uct(tree, node, policy.exploration, policy.uncertainty)
    return node


@kernel
def _iterate(model: Model, policy: Policy, space: Workspace, root: int, iterations: int) -> None:
    tree = space.tree
    space.choices[root] = open_choices(model, space.states[root], tree.depth[root])
    for _ in range(iterations):
        leaf = _tree_policy(model, policy, space, root)
        node = leaf
        while node != ROOT:
            space.schedule[tree.depth[node] - 1] = tree.action[node]
            node = tree.parent[node]
        copy_state(space.states[leaf], space.state)
        roll_out(model, space.state, tree.depth[leaf], space.schedule, space.stream, space.weights)
        trees.back_up(tree, leaf, reward_of(record(model, space.archive, space.state, space.schedule)))
        rate, node = collision_rate(space.state), leaf
        while node != NO_NODE:
            space.collisions[node] += rate
            node = tree.parent[node]


def _workspace(model: Model, settings: Search, seed: int) -> Workspace:
    fitting = max(int(_TREE_BYTES / model.start.nbytes), 100)
    capacity = fitting if settings.time_budget else min(settings.iterations + model.task.depth + 1, fitting)
    space = Workspace(
        tree=trees.new_tree(capacity),
        states=np.empty((capacity, *model.start.shape)),
        choices=np.zeros(capacity, np.int64),
        collisions=np.zeros(capacity),
        archive=new_archive(model.task.depth),
        stream=new_stream(seed),
        state=model.start.copy(),
        schedule=np.zeros(model.task.depth, np.int64),
        weights=np.zeros((2, len(model.bounds))),
    )
    space.states[ROOT] = model.start
    return space


def search(model: Model, settings: Search, seed: int, maneuvers: int = 1) -> Workspace:
    """Spend the budget, most of it on the early decisions. The archive then holds the best schedules."""
    space = _workspace(model, settings, seed)
    policy = Policy(
        float(settings.exploration),
        float(settings.uncertainty),
        settings.visit_threshold,
        float(settings.selection_probability),
    )
    _iterate(model, policy, space, ROOT, 0)  # compiles, if need be, before the clock starts
    began = time.perf_counter()
    remaining = np.arange(model.task.depth, 0, -1)
    root, done = ROOT, 0
    for share in np.cumsum(remaining) / remaining.sum():
        if settings.time_budget is None:
            batch = max(round(share * settings.iterations) - done, 1)
            _iterate(model, policy, space, root, batch)
            done += batch
        else:
            _iterate(model, policy, space, root, 1)
            while time.perf_counter() - began < share * settings.time_budget:
                _iterate(model, policy, space, root, _BATCH)
        child = max_child(space.tree, root)
        root = root if child == NO_NODE else child
    if settings.refine:
        choices = [choice for choice in (m.KEEP, m.LEFT, m.RIGHT) if space.choices[ROOT] >> choice & 1]
        costs_of(model, space.archive, steady_schedules(model, choices))
        refined: set[int] = set()
        for _ in range(maneuvers + 1):
            ranked = np.argsort(space.archive.costs, kind="stable")[: np.isfinite(space.archive.costs).sum()]
            for slot in [int(slot) for slot in ranked if slot not in refined][:1]:
                refine(model, space.archive, slot)
                refined.add(slot)
    return space
