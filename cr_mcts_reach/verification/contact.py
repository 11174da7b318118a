"""Whether a rectangle stays apart from a convex polygon while both move.

If one axis separates them at both ends of a move, it separates every blend of the two ends. So the test
needs no samples in between, and nothing can pass through anything else however fast it is.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Records, inlined, kernel, record_type

# A polygon that goes from vertices[first:end] to vertices[next_first:next_end] within one scenario step.
# If `rigid`, each vertex moves to its counterpart; else the shapes blend. It is never more than `bulge`
# outside that motion, nor outside the circle.
MOVE = record_type(
    ("x", "y", "radius", "bulge"), ("first", "end", "next_first", "next_end", "rigid", "obstacle")
)
# The ego's centre and heading, at a `share` of the scenario step.
BODY = record_type(("x", "y", "cos", "sin", "share"))


class Moves(NamedTuple):
    """`rows[:starts[0]]` never move. `rows[starts[k]:starts[k + 1]]` go from scenario step k to k + 1."""

    vertices: Floats  # [V, 2]
    rows: Records  # [M] of MOVE
    starts: Ints


class Size(NamedTuple):
    """A rectangle, and the gap that it must keep all around [m]."""

    half_length: float
    half_width: float
    gap: float


@inlined
def place(body: Any, x: float, y: float, heading: float, share: float) -> None:
    """Set a BODY to a pose [m, rad], at a `share` of the scenario step."""
    body.x, body.y, body.cos, body.sin, body.share = x, y, math.cos(heading), math.sin(heading), share


@inlined
def _extent(vertices: Floats, first: int, end: int, nx: float, ny: float) -> tuple[float, float]:
    """The least and the most of `vertices[first:end]` along the axis (nx, ny)."""
    low, high = np.inf, -np.inf
    for i in range(first, end):
        along = vertices[i, 0] * nx + vertices[i, 1] * ny
        low, high = min(low, along), max(high, along)
    return low, high


@inlined
def _vertex(vertices: Floats, move: Any, i: int, share: float) -> tuple[float, float]:
    """Vertex i of a rigid move, at a `share` of its step."""
    a, b = move.first + i, move.next_first + i
    x = vertices[a, 0] + share * (vertices[b, 0] - vertices[a, 0])
    return x, vertices[a, 1] + share * (vertices[b, 1] - vertices[a, 1])


@kernel
def _separates(vertices: Floats, move: Any, bodies: Records, size: Size, nx: float, ny: float) -> bool:
    """Whether all the bodies lie on one side of the moving polygon along the axis (nx, ny), by the gap."""
    length = math.sqrt(nx * nx + ny * ny)
    gap, before, behind = (size.gap + move.bulge) * length, length > 1e-9, length > 1e-9
    for b in range(len(bodies)):
        body = bodies[b]
        if move.rigid:
            low, high = np.inf, -np.inf
            for i in range(move.end - move.first):
                x, y = _vertex(vertices, move, i, body.share)
                low, high = min(low, x * nx + y * ny), max(high, x * nx + y * ny)
        else:
            low, high = _extent(vertices, move.first, move.end, nx, ny)
            next_low, next_high = _extent(vertices, move.next_first, move.next_end, nx, ny)
            low, high = low + body.share * (next_low - low), high + body.share * (next_high - high)
        centre = body.x * nx + body.y * ny
        reach = size.half_length * abs(body.cos * nx + body.sin * ny)
        reach += size.half_width * abs(body.cos * ny - body.sin * nx) + gap
        before, behind = before and centre + reach < low, behind and centre - reach > high
    return before or behind


@kernel
def _apart(vertices: Floats, move: Any, bodies: Records, size: Size) -> bool:
    """Whether an axis separates them: the body's own, an edge's normal, or one across their motion."""
    first, last = bodies[0], bodies[len(bodies) - 1]
    cos, sin = first.cos + last.cos, first.sin + last.sin
    if _separates(vertices, move, bodies, size, -sin, cos) or _separates(
        vertices, move, bodies, size, cos, sin
    ):
        return True
    count, share = move.end - move.first, (first.share + last.share) / 2 * move.rigid
    for i in range(count + (0 if move.rigid else move.next_end - move.next_first)):
        if move.rigid:
            ax, ay = _vertex(vertices, move, i, share)
            bx, by = _vertex(vertices, move, (i + 1) % count, share)
        else:
            begin, end = (move.first, move.end) if i < count else (move.next_first, move.next_end)
            a = begin + i if i < count else begin + i - count
            b = a + 1 if a + 1 < end else begin
            ax, ay, bx, by = vertices[a, 0], vertices[a, 1], vertices[b, 0], vertices[b, 1]
        if _separates(vertices, move, bodies, size, by - ay, ax - bx):
            return True
    # Corners that pass each other are separated across their relative motion.
    lapse = last.share - first.share
    dx = last.x - first.x - lapse * (vertices[move.next_first, 0] - vertices[move.first, 0])
    dy = last.y - first.y - lapse * (vertices[move.next_first, 1] - vertices[move.first, 1])
    return _separates(vertices, move, bodies, size, -dy, dx)


@kernel
def first_contact(moves: Moves, begin: int, end: int, bodies: Records, size: Size) -> int:
    """The first of `moves.rows[begin:end]` that may touch some blend of the `bodies`, or -1."""
    x, y, spread = bodies[0].x, bodies[0].y, 0.0
    for b in range(len(bodies)):
        body = bodies[b]
        spread = max(spread, (body.x - x) ** 2 + (body.y - y) ** 2)
    radius = math.sqrt(spread) + math.hypot(size.half_length, size.half_width) + size.gap
    for row in range(begin, end):
        move = moves.rows[row]
        near = (move.x - x) ** 2 + (move.y - y) ** 2 <= (radius + move.radius) ** 2
        if near and not _apart(moves.vertices, move, bodies, size):
            return row
    return -1


@kernel
def encloses(edges: Floats, x: float, y: float) -> bool:
    """Whether closed outlines, given as [E, 4] edges, hold a point."""
    inside = False
    for e in range(len(edges)):
        ax, ay, bx, by = edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3]
        if (ay > y) != (by > y) and x < ax + (y - ay) / (by - ay) * (bx - ax):
            inside = not inside
    return inside
