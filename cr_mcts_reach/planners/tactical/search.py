"""TCMP-MCTS: a tree of stages whose edges are joint actions, and the play that it recommends."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Records, copy_into, inlined, kernel, merged
from cr_mcts_reach.planners.tactical.actions import available
from cr_mcts_reach.planners.tactical.information_sets import NODES_PER_SET, is_favourite, open_set, select
from cr_mcts_reach.planners.tactical.model import ACTIONS, Model
from cr_mcts_reach.planners.tactical.rewards import cooperative_cost
from cr_mcts_reach.planners.tactical.sensing import note_usual_braking
from cr_mcts_reach.planners.tactical.stage import NO_DECISION, play_stage
from cr_mcts_reach.search import tree as trees
from cr_mcts_reach.search.joint import action_of
from cr_mcts_reach.search.random import Stream, new_stream
from cr_mcts_reach.search.tree import NO_NODE, ROOT, Tree, add_child, back_up, child_with_action, new_tree

# Utility is not linear in the cost, since one collision would then hide all other differences.
_HALF_UTILITY = 10.0  # the cost still to come at which utility is 1/2
_MOST_NODES = 2_000_000  # in the information sets; beyond that the tree grows no deeper


class Workspace(NamedTuple):
    stages: Tree  # its reward is the number of steps for which an episode stayed valid
    sets: Tree
    first_set: Ints  # [stage nodes] the first player's node in `sets`; the others' follow it
    expected: Floats  # [stage nodes, players] cooperative cost at the end of the expected continuation
    chosen: Ints  # [stages, players] nodes in `sets` along the present episode
    paid: Floats  # [stages, players] cooperative cost when each was chosen
    state: Records  # [vehicles] of the present episode
    no_trace: Records  # [0, vehicles]
    stream: Stream


class Play(NamedTuple):
    trace: Records  # [plan_steps + 1, vehicles]; meaningful up to `valid_steps` + 1
    valid_steps: int  # at most plan_steps


def workspace_for(model: Model, state: Records, episodes: int, seed: int) -> Workspace:
    """Empty trees with room for so many episodes."""
    players, stages = len(model.players), math.ceil(model.settings.steps / model.settings.stage_steps)
    capacity = episodes + 1
    return Workspace(
        stages=new_tree(capacity),
        sets=new_tree(min(1 + capacity * players * NODES_PER_SET, _MOST_NODES)),
        first_set=np.full(capacity, NO_NODE, np.int64),
        expected=np.empty((capacity, players)),
        chosen=np.empty((stages, players), np.int64),
        paid=np.empty((stages, players)),
        state=np.empty_like(state),
        no_trace=np.empty((0, len(state)), state.dtype),
        stream=new_stream(seed),
    )


@inlined
def _expand(model: Model, space: Workspace, node: int, k: int) -> bool:
    """Make sure that a stage node has its information sets, if there is room."""
    sets, players = space.sets, len(model.players)
    if space.first_set[node] == NO_NODE and sets.size[0] + players * NODES_PER_SET <= len(sets.parent):
        space.first_set[node] = sets.size[0]
        for player in range(players):
            add_child(sets, np.int64(ROOT), player)  # type: ignore[arg-type]
        for player in range(players):
            actions = available(model, space.state, model.players[player], k)
            open_set(sets, space.first_set[node] + player, actions)
    return space.first_set[node] != NO_NODE


@kernel
def choose(model: Model, space: Workspace, node: int, depth: int) -> int:
    """The joint action of players who each look at their own information set only."""
    settings, joint = model.settings, 0
    for player in range(len(model.players)):
        choice = select(space.sets, space.first_set[node] + player, settings.exploration, space.stream)
        space.chosen[depth, player] = choice
        space.paid[depth, player] = cooperative_cost(space.state, model.players[player], settings.cooperation)
        joint += space.sets.action[choice] * ACTIONS**player
    return joint


@kernel
def _back_up_costs(space: Workspace, node: int, depth: int) -> None:
    """Credit each choice with the continuation that is expected after it, free of later exploration.

    A node adopts the continuation through a child if that is no worse for anyone, or if it is better for
    someone and every player chose its favourite.
    """
    for level in range(depth - 1, -1, -1):
        parent = space.stages.parent[node]
        better, worse, favourites = False, False, True
        for player in range(space.expected.shape[1]):
            cost, choice = space.expected[node, player], space.chosen[level, player]
            back_up(space.sets, choice, _HALF_UTILITY / (_HALF_UTILITY + cost - space.paid[level, player]))
            better |= cost < space.expected[parent, player]
            worse |= cost > space.expected[parent, player]
            favourites &= is_favourite(space.sets, choice)
        if better and (favourites or not worse):
            copy_into(space.expected[node], space.expected[parent])
        node = parent


@merged
def _episode(model: Model, space: Workspace, node: int, k: int) -> None:
    """Select and expand, roll out by the default policy, and back up."""
    settings, state, stages = model.settings, space.state, space.stages
    depth, valid, in_tree = 0, True, True
    while valid and k < settings.steps:
        joint = int(np.int64(NO_DECISION))
        in_tree = in_tree and stages.visits[node] > 0 and _expand(model, space, node, k)
        if in_tree:
            joint = choose(model, space, node, depth)
            child = child_with_action(stages, node, joint)
            node = add_child(stages, node, joint) if child == NO_NODE else child
            depth += 1
        k, valid = play_stage(model, state, k, joint, space.no_trace)
    for player in range(len(model.players)):
        space.expected[node, player] = cooperative_cost(state, model.players[player], settings.cooperation)
    back_up(stages, node, float(k if valid else k - 1))
    _back_up_costs(space, node, depth)


@kernel
def search(model: Model, space: Workspace, start: Records, node: int, k: int, iterations: int) -> None:
    """Grow the tree below `node`, which stands for the state `start` at step k."""
    for _ in range(iterations):
        copy_into(start, space.state)
        _episode(model, space, node, k)


def recommended(space: Workspace, node: int, players: int) -> int:
    """The child in which each player takes its most visited action, or NO_NODE for the default policy.

    Only children that are known to stay valid for as long as any are eligible: choices that are each
    good on average can still collide with one another.
    """
    stages, sets = space.stages, space.sets

    def support(child: int) -> float:
        actions = (action_of(stages.action[child], player, ACTIONS) for player in range(players))
        own = (child_with_action(sets, space.first_set[node] + i, action) for i, action in enumerate(actions))
        return math.prod(float(sets.visits[choice]) for choice in own)

    eligible = [child for child in trees.children(stages, node) if stages.best[child] == stages.best[node]]
    return max(eligible, key=support, default=NO_NODE)


def play(model: Model, start: Records, iterations: int, seed: int) -> Play:
    """Search, let everyone make the recommended move, and search on from there, until the plan is covered."""
    settings, state = model.settings, start.copy()
    note_usual_braking(model, start[settings.steered :].copy())
    state["decides"][model.players] = True
    later, stages = max(iterations // 2, 1), math.ceil(settings.plan_steps / settings.stage_steps)
    space = workspace_for(model, state, iterations + later * (stages - 1), seed)
    trace = np.repeat(state[None], settings.plan_steps + 1, axis=0)
    node, k, valid = ROOT, 0, True
    while valid and k < settings.plan_steps:
        if node != NO_NODE:
            search(model, space, state, node, k, later if k else iterations)
            node = recommended(space, node, len(model.players))
        joint = NO_DECISION if node == NO_NODE else int(space.stages.action[node])
        k, valid = play_stage(model, state, k, joint, trace)
    return Play(trace, min(k if valid else k - 1, settings.plan_steps))
