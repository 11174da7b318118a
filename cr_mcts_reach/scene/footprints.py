"""Where the occupancy of others lies in the curvilinear frame, step by step.

Each station's normal is cut with each piece. Unlike projecting corners, that stays right in tight curves
and where the path passes a place twice.
"""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Records, compiled, inlined, kernel, record_type
from cr_mcts_reach.scene.frame import COS, CURVATURE, SIN, SPACING, X, Y, normal_crossing
from cr_mcts_reach.scene.surface import FOLD
from cr_mcts_reach.scene.traffic import Pieces
from cr_mcts_reach.traffic.overlap import Rectangle, rectangle_hits_polygon

BOX = record_type(
    # Bounds in (s, d) [m], the speed along the path [m/s], and the cosine of the angle to the path;
    # then a circle around the whole piece [m].
    ("s_low", "s_high", "d_low", "d_high", "speed", "alignment", "x", "y", "radius"),
    # The piece's range of vertices, and its owner's row in Traffic.
    ("first_vertex", "end_vertex", "owner"),
)
PARALLEL = 0.7  # cosine of the angle to the path, above which a vehicle goes the ego's way
_THICKEN = 0.26  # [m] over half a station, so that no piece slips between two normals
_LONGEST = 16  # stations; a longer piece gets several boxes, which follow it more closely


class Footprints(NamedTuple):
    """Rows starts[k] to starts[k + 1] belong to step k."""

    starts: Ints  # [N + 2]
    boxes: Records  # [F] of BOX
    vertices: Floats  # [V, 2]


@kernel
def bounding_circle(vertices: Floats, first: int, end: int) -> tuple[float, float, float]:
    """x, y and radius [m] of a circle around `vertices[first:end]`."""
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
    piece: tuple[int, int],
    found: Footprints,
    count: int,
) -> int:
    """Append the boxes of one range of vertices, as far as there is room. Returns the new number of rows."""
    vertices, first, end = found.vertices, piece[0], piece[1]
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
        box, trim = found.boxes[min(count, len(found.boxes)) - 1], min(_THICKEN / 2, (high - low) / 2)
        if run % _LONGEST == 0:
            box.s_low, box.d_low, box.d_high = (i - 0.5) * SPACING, np.inf, -np.inf
            box.x, box.y, box.radius, box.first_vertex, box.end_vertex = x, y, radius, first, end
        box.s_high = (i + 0.5) * SPACING
        box.d_low, box.d_high = min(box.d_low, low + trim), max(box.d_high, high - trim)
        run += 1
    return count


@compiled
def _enter_pieces(
    table: Floats, window: Ints, band: tuple[float, float], pieces: Pieces, poses: Records, found: Footprints
) -> int:
    count = 0
    for k in range(len(window)):
        for p in range(len(pieces.step)):
            if pieces.step[p] != k and pieces.step[p] >= 0:
                continue
            piece, owner, before = (pieces.offsets[p], pieces.offsets[p + 1]), pieces.owner[p], count
            count = _enter_piece(table, (window[k, 0], window[k, 1]), band, piece, found, count)
            for row in range(before, min(count, len(found.boxes))):
                box, pose = found.boxes[row], poses[owner, k]
                i = int((box.s_low + box.s_high) / (2 * SPACING))
                cos, sin = math.cos(pose.orientation), math.sin(pose.orientation)
                alignment = cos * table[i, COS] + sin * table[i, SIN]
                box.alignment = 1.0 if pieces.step[p] < 0 else alignment
                box.speed, box.owner = pose.speed * alignment, owner
        found.starts[k + 1] = count
    return count


def footprints_of(
    table: Floats, window: Ints, band: tuple[float, float], pieces: Pieces, poses: Records
) -> Footprints:
    """Of the pieces that lie, at step k, between stations `window[k]` and within the `band` of d."""
    room = 2 * len(pieces.step) + 8 * len(window)
    while True:
        starts = np.zeros(len(window) + 1, np.int64)
        found = Footprints(starts, np.empty(room, BOX), pieces.vertices)
        count = _enter_pieces(table, window, band, pieces, poses, found)
        if count <= room:
            return found._replace(boxes=found.boxes[:count])
        room = count


@inlined
def touches(footprints: Footprints, row: int, body: Rectangle) -> bool:
    """Whether a rectangle touches the piece of this row, exactly."""
    box = footprints.boxes[row]
    reach = box.radius + body.half_length + body.half_width
    if (box.x - body.x) ** 2 + (box.y - body.y) ** 2 > reach * reach:
        return False
    return rectangle_hits_polygon(body, footprints.vertices, box.first_vertex, box.end_vertex)


@kernel
def first_hit(footprints: Footprints, step: int, body: Rectangle) -> int:
    """The row in Traffic of an obstacle that a rectangle touches at this step, or -1."""
    for row in range(footprints.starts[step], footprints.starts[step + 1]):
        if touches(footprints, row, body):
            return footprints.boxes[row].owner
    return -1
