"""From occupancies at the scenario's steps to the moves between them."""

import math
from typing import Any

import numpy as np

from cr_mcts_reach.arrays import Ints, Records, inlined, kernel
from cr_mcts_reach.scene.frame import within_pi
from cr_mcts_reach.scene.traffic import Pieces, Traffic
from cr_mcts_reach.verification.contact import MOVE, Moves

_FLIP = 2.5  # [rad] within one step: a recording that swaps front and rear, not a turn
_SAME_CORNER = 0.7  # [rad] by which an edge may turn for its vertices to be the same ones


def moves_of(pieces: Pieces, traffic: Traffic) -> Moves:
    """How each piece moves from step to step. `traffic` gives its owner's id and pose at each step."""
    order = np.lexsort((pieces.step, pieces.owner))
    keys = pieces.owner[order] * (traffic.poses.shape[1] + 2) + pieces.step[order]
    groups = np.column_stack(
        [np.searchsorted(keys, keys + later, side) for later in (0, 1) for side in ("left", "right")]
    )
    rows, steps = np.zeros(2 * len(order), MOVE), np.empty(2 * len(order), np.int64)
    count = _pair_pieces(pieces, order, groups, traffic.poses, rows, steps)
    by_step = np.argsort(steps[:count], kind="stable")
    rows = rows[by_step]
    rows["obstacle"] = traffic.ids[rows["obstacle"]]
    return Moves(
        pieces.vertices, rows, np.searchsorted(steps[by_step], np.arange(traffic.poses.shape[1] + 1))
    )


@kernel
def _pair_pieces(
    pieces: Pieces, order: Ints, groups: Ints, poses: Records, rows: Records, steps: Ints
) -> int:
    """Give each piece its successor in the next step, and each successor a predecessor.

    `groups[i]` holds the ranges in `order` of the same obstacle's pieces at the step of piece `order[i]`,
    and at the next. A piece without a successor stays where it is for one step. Returns the rows filled.
    """
    count = 0
    for i in range(len(order)):
        begin, end, next_begin, next_end = groups[i, 0], groups[i, 1], groups[i, 2], groups[i, 3]
        piece = successor = order[i]
        paired = pieces.step[piece] < 0 or next_end == next_begin
        if not paired and next_end - next_begin == end - begin:
            successor = order[next_begin + i - begin]
            paired = end - begin == 1 or _all_congruent(pieces, order, begin, next_begin, end - begin)
        if not paired:
            successor = _nearest(pieces, piece, order[next_begin:next_end])
        steps[count] = pieces.step[piece]
        _enter(rows[count], pieces, piece, successor, poses)
        count += 1
        if not paired and i == begin:
            for j in range(next_begin, next_end):
                successor = order[j]
                steps[count] = pieces.step[piece]
                _enter(rows[count], pieces, _nearest(pieces, successor, order[begin:end]), successor, poses)
                count += 1
    return count


@kernel
def _middle(pieces: Pieces, piece: int) -> tuple[float, float]:
    """The mean of a piece's vertices."""
    x = y = 0.0
    count = pieces.offsets[piece + 1] - pieces.offsets[piece]
    for v in range(pieces.offsets[piece], pieces.offsets[piece + 1]):
        x, y = x + pieces.vertices[v, 0] / count, y + pieces.vertices[v, 1] / count
    return x, y


@kernel
def _nearest(pieces: Pieces, piece: int, candidates: Ints) -> int:
    """The candidate whose middle is nearest to the piece's."""
    x, y = _middle(pieces, piece)
    nearest, least = piece, np.inf
    for i in range(len(candidates)):
        other = candidates[i]
        other_x, other_y = _middle(pieces, other)
        distance = math.hypot(other_x - x, other_y - y)
        if distance < least:
            nearest, least = other, distance
    return nearest


@inlined
def _all_congruent(pieces: Pieces, order: Ints, begin: int, next_begin: int, count: int) -> bool:
    """Whether `count` pieces from `begin` in `order` are each congruent to those from `next_begin`."""
    congruent = True
    for j in range(count):
        congruent = congruent and _congruent(pieces, order[begin + j], order[next_begin + j])
    return congruent


@kernel
def _congruent(pieces: Pieces, piece: int, other: int) -> bool:
    """Whether one is the other moved rigidly, with the vertices in the same order."""
    a, b, vertices = pieces.offsets[piece], pieces.offsets[other], pieces.vertices
    if pieces.offsets[piece + 1] - a != pieces.offsets[other + 1] - b:
        return False
    for v in range(1, pieces.offsets[piece + 1] - a):
        ax, ay = vertices[a + v, 0] - vertices[a, 0], vertices[a + v, 1] - vertices[a, 1]
        bx, by = vertices[b + v, 0] - vertices[b, 0], vertices[b + v, 1] - vertices[b, 1]
        squared = ax * ax + ay * ay
        if abs(bx * bx + by * by - squared) > 1e-4 or ax * bx + ay * by < math.cos(_SAME_CORNER) * squared:
            return False
    return True


@kernel
def _enter(row: Any, pieces: Pieces, piece: int, successor: int, poses: Records) -> None:
    """Fill a MOVE with the motion from a piece to its successor. `poses` is [obstacles, steps]."""
    owner, step = pieces.owner[piece], pieces.step[piece]
    row.first, row.end = pieces.offsets[piece], pieces.offsets[piece + 1]
    row.next_first, row.next_end = pieces.offsets[successor], pieces.offsets[successor + 1]
    row.rigid, row.obstacle = _congruent(pieces, piece, successor), owner
    row.x, row.y = _middle(pieces, piece)
    radius = arm = turn = 0.0
    if successor != piece:
        turn = abs(within_pi(poses[owner, step + 1].orientation - poses[owner, step].orientation))
    for part in (piece, successor):
        for v in range(pieces.offsets[part], pieces.offsets[part + 1]):
            x, y = pieces.vertices[v, 0], pieces.vertices[v, 1]
            radius = max(radius, (x - row.x) ** 2 + (y - row.y) ** 2)
            if part == piece and turn > 0.0:
                arm = max(arm, (x - poses[owner, step].x) ** 2 + (y - poses[owner, step].y) ** 2)
    # A point that turns about the obstacle's pose leaves its chord by at most arm · turn² / 8.
    row.bulge = math.sqrt(arm) * (math.pi - turn if turn > _FLIP else turn) ** 2 / 8 if turn > 0.0 else 0.0
    row.radius = math.sqrt(radius) + row.bulge
