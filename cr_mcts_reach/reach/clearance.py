"""The positions around a guide trajectory at which the whole body is clear of obstacles and on the road.

Each step's window is cut into slices along the path. Within a slice the bodies lie in one enlarged
rectangle, and separating axes give the exact range of d in which that meets a polygon or a road edge.
Neighbouring slices with nearly the same free range are merged into one box, which is called a band.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Records, inlined, kernel, record_type, records_of
from cr_mcts_reach.result import D_MAX, D_MIN, S_MAX, S_MIN
from cr_mcts_reach.scene.footprints import bounding_circle
from cr_mcts_reach.scene.frame import CURVATURE, SPACING, pose_at, station_of
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.surface import HALF_WIDTH
from cr_mcts_reach.scene.traffic import Pieces

_GAP = 0.01  # [m] kept from obstacles
_ON_THE_EDGE = 0.01  # [m] of overhang, so that a road as wide as the ego still has a corridor
_BEND = 0.03  # [rad] by which the path may turn within a slice
_APART = 0.02  # [m] the widest gap across the path over which two slices' free ranges still join up
_LEEWAY = 1.0  # [m] by which a guide that is not verified may miss the free range
_MERGE = 0.06  # [m] by which the bounds of slices may differ within one band
_THINNEST, _SLIVER = 0.002, 1e-5  # [m] the least extent of a band, and of a box
_EVERY_STEP, _ROAD_EDGE = -1, -2
# A convex piece of an obstacle, or an edge of the road: its bounding circle, its range of vertices, and the
# step at which it is there, or else _EVERY_STEP or _ROAD_EDGE.
_SHAPE = record_type(("x", "y", "radius"), ("first", "end", "step"))
_GUIDE_POSE = record_type(("s", "d", "angle"))


class Guide(NamedTuple):
    """The trajectory around which a corridor is built. The arrays are [N + 1]."""

    s: Floats  # [m]
    d: Floats  # [m]
    angle: Floats  # [rad] of the body to the path
    verified: bool  # its own positions are known to be clear


class _Task(NamedTuple):
    table: Floats
    vertices: Floats  # [V, 2] of the pieces, then of the road's edges
    shapes: Records  # [n] of _SHAPE
    half_length: float
    half_width: float
    verified: bool
    near: Ints  # scratch: the rows of `shapes` that matter at one step
    blocked: Floats  # scratch: [n, 2] ranges of d


class _Slice(NamedTuple):
    """The ego's bodies along one slice of the path, at d = 0."""

    x: float  # [m] the slice's middle
    y: float
    cos: float  # of the path's heading
    sin: float
    body_cos: float  # of the body's heading
    body_sin: float
    half_length: float  # [m] enlarged for the turn of the path within the slice
    half_width: float
    travel: float  # [m] along the path from the middle to either end


def clear_bands(
    scene: Scene, pieces: Pieces, windows: Floats, guide: Guide, overhanging: int
) -> list[Floats]:
    """For each step, [n, 4] boxes in (s, d) that lie in its window and join up with the guide.

    The body is turned along the path or as the guide is, whichever leaves more room at that step. The road's
    edge is ignored in the first `overhanging` steps.
    """
    edges = scene.road.area.edges_around(scene.frame.points, HALF_WIDTH + scene.ego.length)
    ends = len(pieces.vertices) + 2 * np.arange(len(edges) + 1)
    shapes = np.empty(len(pieces.step) + len(edges), _SHAPE)
    shapes["first"] = np.append(pieces.offsets[:-1], ends[:-1])
    shapes["end"] = np.append(pieces.offsets[1:], ends[1:])
    shapes["step"] = np.append(pieces.step, np.full(len(edges), _ROAD_EDGE))
    poses = records_of(_GUIDE_POSE, guide.s, guide.d, guide.angle)
    task = _Task(
        scene.frame.table,
        np.vstack([pieces.vertices, edges.reshape(-1, 2)]),
        shapes,
        scene.ego.length / 2,
        scene.ego.width / 2,
        guide.verified,
        np.empty(len(shapes), np.int64),
        np.empty((len(shapes), 2)),
    )
    room = int(4 * np.sum((windows[:, S_MAX] - windows[:, S_MIN]).clip(0) / SPACING + 3))
    bands, starts = np.empty((2 * room, 4)), np.zeros(len(windows) + 1, np.int64)
    _enter_steps(task, np.ascontiguousarray(windows), poses, overhanging, bands, starts)
    return np.split(bands[: starts[-1]], starts[1:-1])


@kernel
def _enter_steps(
    task: _Task, windows: Floats, guide: Records, overhanging: int, bands: Floats, starts: Ints
) -> None:
    """Fill in the shapes' circles, and then the bands of step k as `bands[starts[k]:starts[k + 1]]`."""
    for row in range(len(task.shapes)):
        shape = task.shapes[row]
        shape.x, shape.y, shape.radius = bounding_circle(task.vertices, shape.first, shape.end)
    for k in range(len(windows)):
        window, pose, own = windows[k], guide[k], bands[starts[k] :]
        near = _gather_near(task, window, k, k >= overhanging)
        count, area = _enter_bands(task, near, window, pose, pose.angle, own)
        if abs(pose.angle) > 0.005:
            level, level_area = _enter_bands(task, near, window, pose, 0.0, own[count:])
            if level_area > area:
                _move_to_front(own, count, level)
                count = level
        if count == 0 and task.verified:  # the guide has less room than slices can resolve
            count, half = 1, _THINNEST / 4
            own[0, S_MIN], own[0, S_MAX] = pose.s - half, pose.s + half
            own[0, D_MIN], own[0, D_MAX] = pose.d - half, pose.d + half
        starts[k + 1] = starts[k] + count


@inlined
def _move_to_front(bands: Floats, first: int, count: int) -> None:
    for row in range(count):
        for bound in range(4):
            bands[row, bound] = bands[first + row, bound]


@inlined
def _gather_near(task: _Task, window: Floats, k: int, with_road: bool) -> int:
    """List in `task.near` the shapes that a body in this window could touch at step k. Returns how many."""
    x, y, _, _ = pose_at(task.table, (window[S_MIN] + window[S_MAX]) / 2, 0.0)
    radius = (window[S_MAX] - window[S_MIN]) / 2 + max(abs(window[D_MIN]), abs(window[D_MAX]))
    radius += task.half_length + task.half_width + SPACING
    count = 0
    for row in range(len(task.shapes)):
        shape = task.shapes[row]
        present = shape.step == k or shape.step == _EVERY_STEP or (with_road and shape.step == _ROAD_EDGE)
        if present and (shape.x - x) ** 2 + (shape.y - y) ** 2 <= (radius + shape.radius) ** 2:
            task.near[count], count = row, count + 1
    return count


@kernel
def _enter_bands(
    task: _Task, near: int, window: Floats, guide: Any, angle: float, bands: Floats
) -> tuple[int, float]:
    """Fill `bands` slice by slice from the guide to both ends of the window, while there is room.

    The body is at `angle` [rad] to the path. Returns the number of bands and their area [m²].
    """
    count, area = 0, 0.0
    leeway = 0.0 if task.verified else _LEEWAY
    own_low, own_high = guide.d - leeway, guide.d + leeway
    for direction in (0, 1, -1):
        # The first slice lies around the guide, and is short so that it is free whenever the guide is.
        s = guide.s + (direction or -1) * 0.01
        end = guide.s + 0.01 if direction == 0 else window[S_MAX if direction > 0 else S_MIN]
        sign, low, high = direction or 1, own_low, own_high
        row, loosest_low, loosest_high = -1, 0.0, 0.0
        while sign * (end - s) > _THINNEST:
            onward = _next_cut(task.table, s, end, sign)
            low, high = _free_range(task, near, (min(s, onward), max(s, onward)), angle, window, (low, high))
            if high - low < _THINNEST:
                break
            loosest_low, loosest_high = min(loosest_low, low), max(loosest_high, high)
            inner_low, inner_high = max(bands[row, D_MIN], low), min(bands[row, D_MAX], high)
            joins = row >= 0 and max(inner_low - loosest_low, loosest_high - inner_high) <= min(
                _MERGE, (inner_high - inner_low) / 4
            )
            if not joins:
                row, count = count, count + 1
                inner_low, inner_high, loosest_low, loosest_high = low, high, low, high
                bands[row, S_MIN] = bands[row, S_MAX] = s
            bands[row, S_MAX if sign > 0 else S_MIN] = onward
            bands[row, D_MIN], bands[row, D_MAX] = inner_low, inner_high
            area, s = area + abs(onward - s) * (high - low), onward
        if direction == 0:
            if count == 0:
                return 0, -1.0
            own_low, own_high = low, high
    return count, area


@inlined
def _next_cut(table: Floats, s: float, end: float, sign: int) -> float:
    """The far end of the slice that begins at s. Slices end at stations, where the frame has its kinks."""
    curvature = abs(table[station_of(table, s + sign * SPACING / 2), CURVATURE])
    length = SPACING / min(math.ceil(max(curvature * SPACING / _BEND, 1.0)), 3)
    cut = sign * (math.floor(sign * s / length + 1e-6) + 1) * length
    return cut if sign * (end - cut) > 0 else end


@inlined
def _free_range(
    task: _Task,
    near: int,
    along: tuple[float, float],
    angle: float,
    window: Floats,
    beside: tuple[float, float],
) -> tuple[float, float]:
    """The free range of d [m] in the slice `along` the path that most overlaps the range `beside` it."""
    x0, y0, cos0, sin0 = pose_at(task.table, along[0], 0.0)
    x1, y1, cos1, sin1 = pose_at(task.table, along[1], 0.0)
    x, y, norm = (x0 + x1) / 2, (y0 + y1) / 2, math.hypot(cos0 + cos1, sin0 + sin1)
    cos, sin = (cos0 + cos1) / norm, (sin0 + sin1) / norm
    turn = abs(cos0 * sin1 - sin0 * cos1) / 2 + 1e-4
    widest = max(abs(window[D_MIN]), abs(window[D_MAX]))
    travel = (along[1] - along[0]) / 2 + widest * turn
    body_cos, body_sin = (
        cos * math.cos(angle) - sin * math.sin(angle),
        sin * math.cos(angle) + cos * math.sin(angle),
    )
    half_length, half_width = (
        task.half_length + task.half_width * turn,
        task.half_width + (task.half_length + travel) * turn,
    )
    swept = _Slice(x, y, cos, sin, body_cos, body_sin, half_length, half_width, travel)
    reach, count = half_length + half_width + travel, 0
    for n in range(near):
        shape = task.shapes[task.near[n]]
        dx, dy = shape.x - x, shape.y - y
        across, radius = dy * cos - dx * sin, reach + shape.radius
        if abs(dx * cos + dy * sin) < radius and window[D_MIN] - radius < across < window[D_MAX] + radius:
            low, high = _blocked_range(task.vertices, shape, swept)
            if low < high and low < window[D_MAX] and high > window[D_MIN]:
                task.blocked[count, 0], task.blocked[count, 1], count = low, high, count + 1
    best_low = best_high = 0.0
    most = -_APART
    for i in range(-1, count):  # a free range begins at the window's edge or where a blocked one ends
        low, high = window[D_MIN] if i < 0 else task.blocked[i, 1], window[D_MAX]
        for j in range(count):
            if task.blocked[j, 1] > low:
                high = min(high, task.blocked[j, 0])
        overlap = min(high, beside[1]) - max(low, beside[0])
        if high > low and overlap > most:
            best_low, best_high, most = low, high, overlap
    return best_low, best_high


@inlined
def _blocked_range(vertices: Floats, shape: Any, swept: _Slice) -> tuple[float, float]:
    """The range of d [m] at which a slice's bodies meet a convex shape, since no axis separates them."""
    x, y, cos, sin, body_cos, body_sin, half_length, half_width, travel = swept
    first, end = shape.first, shape.end
    low, high, gap = -np.inf, np.inf, -_ON_THE_EDGE if shape.step == _ROAD_EDGE else _GAP
    for axis in range(first - 3, end):
        if axis < first:
            nx, ny = ((-body_sin, body_cos), (body_cos, body_sin), (-sin, cos))[axis - first + 3]
        else:
            other = axis + 1 if axis + 1 < end else first
            nx, ny = vertices[other, 1] - vertices[axis, 1], vertices[axis, 0] - vertices[other, 0]
        least, most = np.inf, -np.inf
        for v in range(first, end):
            offset = (vertices[v, 0] - x) * nx + (vertices[v, 1] - y) * ny
            least, most = min(least, offset), max(most, offset)
        extent = (half_length + gap) * abs(body_cos * nx + body_sin * ny) + travel * abs(cos * nx + sin * ny)
        extent += (half_width + gap) * abs(body_cos * ny - body_sin * nx)
        least, most, rate = least - extent, most + extent, cos * ny - sin * nx
        if abs(rate) > 1e-9:
            low, high = max(low, min(least / rate, most / rate)), min(high, max(least / rate, most / rate))
        elif least > 0.0 or most < 0.0:
            return 0.0, 0.0
        if low >= high:
            break
    return low, high


def cut_to(steps: list[Floats], bands: list[Floats]) -> list[Floats]:
    """For each step, the parts of its [n, 8] boxes that lie in its [m, 4] bands."""
    counts = np.array([(len(boxes), len(own)) for boxes, own in zip(steps, bands, strict=True)])
    parts, ends = np.empty((counts.prod(axis=1).sum(), 8)), np.empty(len(steps), np.int64)
    _cut(np.concatenate(steps), np.concatenate(bands), counts, parts, ends)
    parts = parts[: ends[-1]].copy()
    return [parts[begin:end] for begin, end in itertools.pairwise([0, *ends.tolist()])]


@kernel
def _cut(boxes: Floats, bands: Floats, counts: Ints, parts: Floats, ends: Ints) -> None:
    """Intersect each box with each band of its step. `counts` [N + 1, 2] says how many of both a step has."""
    first_box = first_band = count = 0
    for k in range(len(counts)):
        for box in range(first_box, first_box + counts[k, 0]):
            for band in range(first_band, first_band + counts[k, 1]):
                count += _intersect(boxes[box], bands[band], parts[count])
        first_box, first_band, ends[k] = first_box + counts[k, 0], first_band + counts[k, 1], count


@inlined
def _intersect(box: Floats, band: Floats, part: Floats) -> bool:
    """Write the box's part within the band, and return whether that has an area."""
    for bound in range(8):
        part[bound] = box[bound]
    for low in (S_MIN, D_MIN):
        part[low], part[low + 1] = max(part[low], band[low]), min(part[low + 1], band[low + 1])
    return min(part[S_MAX] - part[S_MIN], part[D_MAX] - part[D_MIN]) > _SLIVER
