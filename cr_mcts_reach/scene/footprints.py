"""Where the occupancy of others lies in the curvilinear frame, step by step.

Each station's normal is cut with each piece. Unlike projecting corners, that stays right in tight curves
and where the path passes a place twice.
"""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, compiled, inlined, kernel
from cr_mcts_reach.scene.frame import COS, CURVATURE, SIN, SPACING, X, Y, normal_crossing
from cr_mcts_reach.scene.surface import FOLD
from cr_mcts_reach.scene.traffic import Pieces
from cr_mcts_reach.traffic.overlap import rectangle_hits_polygon

S_LOW, S_HIGH, D_LOW, D_HIGH, SPEED, ALIGNMENT, CENTRE_X, CENTRE_Y, RADIUS = range(9)
FIRST_VERTEX, END_VERTEX, OWNER = range(3)
PARALLEL = 0.7  # cosine of the angle to the path, above which a vehicle goes the ego's way
_THICKEN = 0.26  # [m] over half a station, so that no piece slips between two normals
_LONGEST = 16  # stations; a longer piece gets several boxes, which follow it more closely


class Footprints(NamedTuple):
    """Rows starts[k] to starts[k + 1] belong to step k."""

    starts: Ints  # [N + 2]
    boxes: Floats  # [F, 9] a box in (s, d), speed along and cosine to the path, and a bounding circle
    pieces: Ints  # [F, 3] the range of vertices, and the row in Traffic
    vertices: Floats  # [V, 2]


@kernel
def bounding_circle(vertices: Floats, first: int, end: int) -> tuple[float, float, float]:
    x = y = squared = 0.0
    for i in range(first, end):
        x += vertices[i, 0] / (end - first)
        y += vertices[i, 1] / (end - first)
    for i in range(first, end):
        squared = max(squared, (vertices[i, 0] - x) ** 2 + (vertices[i, 1] - y) ** 2)
    return x, y, math.sqrt(squared)


@kernel
def normal_cut(
    table: Floats, i: int, vertices: Floats, first: int, end: int, margin: float
) -> tuple[float, float]:
    """The range of d in which station i's normal is within `margin` of a piece; empty if low > high."""
    low, high = np.inf, -np.inf
    previous = end - 1
    for j in range(first, end):
        ax, ay, bx, by = vertices[previous, 0], vertices[previous, 1], vertices[j, 0], vertices[j, 1]
        previous = j
        scale = margin / max(math.sqrt((bx - ax) ** 2 + (by - ay) ** 2), 1e-12)
        out_x, out_y = (by - ay) * scale, (ax - bx) * scale
        d = normal_crossing(table, i, ax + out_x, ay + out_y, bx + out_x, by + out_y)
        if d == d:
            low, high = min(low, d), max(high, d)
        dx, dy = bx - table[i, X], by - table[i, Y]
        along = dx * table[i, COS] + dy * table[i, SIN]
        if abs(along) < margin:
            d, half = dy * table[i, COS] - dx * table[i, SIN], math.sqrt(margin * margin - along * along)
            low, high = min(low, d - half), max(high, d + half)
    return low, high


@kernel
def _enter_piece(
    table: Floats,
    stations: tuple[int, int],
    band: tuple[float, float],
    vertices: Floats,
    first: int,
    end: int,
    boxes: Floats,
    count: int,
) -> int:
    """Append the boxes of one piece, as far as there is room, and return the new number of rows."""
    x, y, radius = bounding_circle(vertices, first, end)
    run = 0
    for i in range(stations[0], stations[1] + 1):
        dx, dy = x - table[i, X], y - table[i, Y]
        across = dy * table[i, COS] - dx * table[i, SIN]
        low, high = np.inf, -np.inf
        abreast = abs(dx * table[i, COS] + dy * table[i, SIN]) <= radius + _THICKEN
        if abreast and band[0] - radius <= across <= band[1] + radius:
            low, high = normal_cut(table, i, vertices, first, end, _THICKEN)
        folded = min(low * table[i, CURVATURE], high * table[i, CURVATURE]) > max(
            FOLD, 3.0 * abs(table[i, CURVATURE])
        )
        if low > high or high < band[0] or low > band[1] or folded:
            run = 0
            continue
        if run % _LONGEST == 0:
            count += 1
        row = min(count, len(boxes)) - 1
        trim = min(_THICKEN / 2, (high - low) / 2)
        if run % _LONGEST == 0:
            boxes[row, S_LOW], boxes[row, D_LOW], boxes[row, D_HIGH] = (i - 0.5) * SPACING, np.inf, -np.inf
            boxes[row, CENTRE_X], boxes[row, CENTRE_Y], boxes[row, RADIUS] = x, y, radius
        boxes[row, S_HIGH] = (i + 0.5) * SPACING
        boxes[row, D_LOW] = min(boxes[row, D_LOW], low + trim)
        boxes[row, D_HIGH] = max(boxes[row, D_HIGH], high - trim)
        run += 1
    return count


@compiled
def _enter_pieces(
    table: Floats, window: Ints, band: tuple[float, float], pieces: Pieces, poses: Floats, found: Footprints
) -> int:
    count = 0
    for k in range(len(window)):
        for p in range(len(pieces.step)):
            if pieces.step[p] != k and pieces.step[p] >= 0:
                continue
            first, end, owner, before = pieces.offsets[p], pieces.offsets[p + 1], pieces.owner[p], count
            stations = (window[k, 0], window[k, 1])
            count = _enter_piece(table, stations, band, pieces.vertices, first, end, found.boxes, count)
            for row in range(before, min(count, len(found.boxes))):
                i = int((found.boxes[row, S_LOW] + found.boxes[row, S_HIGH]) / (2 * SPACING))
                heading = poses[owner, k, 2]
                alignment = math.cos(heading) * table[i, COS] + math.sin(heading) * table[i, SIN]
                found.boxes[row, ALIGNMENT] = 1.0 if pieces.step[p] < 0 else alignment
                found.boxes[row, SPEED] = poses[owner, k, 3] * alignment
                found.pieces[row, FIRST_VERTEX], found.pieces[row, END_VERTEX] = first, end
                found.pieces[row, OWNER] = owner
        found.starts[k + 1] = count
    return count


def footprints_of(
    table: Floats, window: Ints, band: tuple[float, float], pieces: Pieces, poses: Floats
) -> Footprints:
    """Of the pieces that lie, at step k, between stations `window[k]` and within the `band` of d."""
    room = 2 * len(pieces.step) + 8 * len(window)
    while True:
        starts = np.zeros(len(window) + 1, np.int64)
        found = Footprints(starts, np.empty((room, 9)), np.empty((room, 3), np.int64), pieces.vertices)
        count = _enter_pieces(table, window, band, pieces, poses, found)
        if count <= room:
            return found._replace(boxes=found.boxes[:count], pieces=found.pieces[:count])
        room = count


@inlined
def touches(
    footprints: Footprints,
    row: int,
    x: float,
    y: float,
    cos: float,
    sin: float,
    half_length: float,
    half_width: float,
) -> bool:
    """Whether a rectangle touches the piece of this row, exactly."""
    boxes = footprints.boxes
    reach = boxes[row, RADIUS] + half_length + half_width
    if (boxes[row, CENTRE_X] - x) ** 2 + (boxes[row, CENTRE_Y] - y) ** 2 > reach * reach:
        return False
    first, end = footprints.pieces[row, FIRST_VERTEX], footprints.pieces[row, END_VERTEX]
    return rectangle_hits_polygon(x, y, cos, sin, half_length, half_width, footprints.vertices, first, end)


@kernel
def first_hit(
    footprints: Footprints,
    step: int,
    x: float,
    y: float,
    cos: float,
    sin: float,
    half_length: float,
    half_width: float,
) -> int:
    """The row in Traffic of an obstacle that a rectangle touches at this step, or -1."""
    for row in range(footprints.starts[step], footprints.starts[step + 1]):
        if touches(footprints, row, x, y, cos, sin, half_length, half_width):
            return footprints.pieces[row, OWNER]
    return -1
