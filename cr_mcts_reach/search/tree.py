"""A search tree in preallocated arrays. It knows nothing of the game that is played on it."""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, kernel

ROOT = 0
NO_NODE = -1


class Tree(NamedTuple):
    """Every array but `size` has one entry per node. Children form a linked list, newest first."""

    size: Ints  # [1] nodes in use
    parent: Ints
    first_child: Ints
    next_sibling: Ints
    child_count: Ints
    action: Ints  # what led here from the parent
    depth: Ints
    visits: Ints
    total: Floats  # sum of rewards
    total_squared: Floats
    best: Floats  # highest reward


def new_tree(capacity: int) -> Tree:
    """A tree that holds its root and has room for `capacity` nodes in all."""
    tree = Tree(
        np.zeros(1, np.int64),
        *np.empty((7, capacity), np.int64),
        *np.empty((3, capacity), np.float64),
    )
    clear(tree)
    return tree


@kernel
def clear(tree: Tree) -> None:
    """Drop everything but a fresh root."""
    tree.size[0] = 0
    add_child(tree, np.int64(NO_NODE), np.int64(NO_NODE))  # type: ignore[arg-type]


@kernel
def is_full(tree: Tree) -> bool:
    """Whether there is no room for another node."""
    return tree.size[0] >= len(tree.parent)


@kernel
def add_child(tree: Tree, parent: int, action: int) -> int:
    """Append a node and return it. The tree must not be full."""
    node = tree.size[0]
    tree.size[0] += 1
    tree.parent[node] = parent
    tree.action[node] = action
    tree.first_child[node] = NO_NODE
    tree.next_sibling[node] = NO_NODE
    tree.child_count[node] = 0
    tree.depth[node] = 0
    tree.visits[node] = 0
    tree.total[node] = 0.0
    tree.total_squared[node] = 0.0
    tree.best[node] = -np.inf
    if parent != NO_NODE:
        tree.depth[node] = tree.depth[parent] + 1
        tree.next_sibling[node] = tree.first_child[parent]
        tree.first_child[parent] = node
        tree.child_count[parent] += 1
    return node


@kernel
def child_with_action(tree: Tree, node: int, action: int) -> int:
    """The child that `action` leads to, or NO_NODE."""
    child = tree.first_child[node]
    while child != NO_NODE and tree.action[child] != action:
        child = tree.next_sibling[child]
    return child


@kernel
def back_up(tree: Tree, node: int, reward: float) -> None:
    """Count one visit with this reward at `node` and at all its ancestors."""
    while node != NO_NODE:
        tree.visits[node] += 1
        tree.total[node] += reward
        tree.total_squared[node] += reward * reward
        tree.best[node] = max(tree.best[node], reward)
        node = tree.parent[node]


def children(tree: Tree, node: int) -> list[int]:
    """The children of a node, oldest first, for use outside compiled code."""
    return np.flatnonzero(tree.parent[: tree.size[0]] == node).tolist()
