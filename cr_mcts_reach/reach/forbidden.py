"""Boxes in (s, d) that the ego's centre must stay out of: other road users, and what is not road."""

import math
from itertools import pairwise

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints, Records, compiled, inlined, kernel, record_type
from cr_mcts_reach.result import D_MAX, D_MIN, S_MAX, S_MIN
from cr_mcts_reach.scene.footprints import bounding_circle, normal_cut
from cr_mcts_reach.scene.frame import COS, SIN, SPACING, Frame, X, Y
from cr_mcts_reach.scene.lanes import ABSENT, COLUMNS, FORWARD
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.surface import CELL, CELL_CENTRES, CELLS, CRACK, HALF_WIDTH
from cr_mcts_reach.scene.traffic import Pieces

_MERGE = 0.15  # [m] by which the edges at successive stations may differ within one box
_BEYOND = 1e4  # [m] stands for infinity
_STEP = 4  # the column after a box's bounds
# The stations from `first` to `end` are all unpaved in the cells from `low` to `high`. Some of them are so
# as far as `outer_low` and `outer_high`.
_UNPAVED = record_type((), ("first", "end", "low", "high", "outer_low", "outer_high"))


def obstacle_boxes(
    tables: Floats, pieces: Pieces, window: Floats, clearance: float, inset: float = 0.0
) -> tuple[Floats, list[Floats]]:
    """Where the centre is within `clearance` of a piece: [n, 4] boxes for all steps, and for each step.

    Args:
        tables: [m, stations, 5] the frame's table, then any shifted copies of it from `shifted_tables`.
            A station's box holds only the d that are forbidden on its normal in all of them.
        pieces: the obstacles.
        window: [n, 4] bounds on s and d [m] at the first n steps. Only what meets them is returned.
        clearance: [m] by which the pieces are grown.
        inset: [m] by which each box is then narrowed on both sides.
    """
    whole = [window[:, S_MIN].min(), window[:, S_MAX].max(), window[:, D_MIN].min(), window[:, D_MAX].max()]
    windows, room = np.vstack([window, whole]), 4 * len(pieces.step) + 64
    while True:
        rows = np.empty((room, 5))
        count = _enter_obstacles(tables, pieces, windows, clearance, inset, rows)
        if count <= room:
            break
        room = count
    rows = rows[np.argsort(rows[:count, _STEP], kind="stable")]
    starts = np.searchsorted(rows[:, _STEP], np.arange(len(window) + 1)).tolist()
    return rows[: starts[0], :4], [rows[begin:end, :4] for begin, end in pairwise(starts)]


def shifted_tables(frame: Frame, along: float) -> Floats:
    """[3, stations, 5] the frame's table, and its rows `along` metres behind and ahead of each station."""
    s = SPACING * np.arange(len(frame.table)) + np.array([[0.0], [-along], [along]])
    heading = frame.heading(s)
    return np.dstack([frame.to_cartesian(s, 0.0), np.cos(heading), np.sin(heading), frame.curvature(s)])


@kernel
def _enter_obstacles(
    tables: Floats, pieces: Pieces, windows: Floats, clearance: float, inset: float, rows: Floats
) -> int:
    """Fill [n, 5] `rows` with boxes and their steps. Returns how many rows it needs, which may exceed n.

    Successive stations share a box while their ranges of d differ by no more than _MERGE.
    """
    count, table = 0, tables[0]
    for p in range(len(pieces.step)):
        first, end, k = pieces.offsets[p], pieces.offsets[p + 1], pieces.step[p]
        if k >= len(windows) - 1:  # the last window is that of the static pieces
            continue
        x, y, radius = bounding_circle(pieces.vertices, first, end)
        radius += clearance
        window, is_open, outer_low, outer_high = windows[k], False, 0.0, 0.0
        for i in range(
            max(int(window[S_MIN] / SPACING), 0), min(int(window[S_MAX] / SPACING) + 2, len(table))
        ):
            dx, dy = x - table[i, X], y - table[i, Y]
            across = dy * table[i, COS] - dx * table[i, SIN]
            low, high = np.inf, -np.inf
            abreast = abs(dx * table[i, COS] + dy * table[i, SIN]) <= radius
            if abreast and window[D_MIN] - radius <= across <= window[D_MAX] + radius:
                low, high = _cut_in_all(tables, i, pieces.vertices, first, end, clearance)
                low, high = low + inset, high - inset
            if low >= high or high < window[D_MIN] or low > window[D_MAX]:
                is_open = False
                continue
            box = rows[min(count, len(rows)) - 1]
            inner_low, inner_high = max(box[D_MIN], low), min(box[D_MAX], high)
            outer_low, outer_high = min(outer_low, low), max(outer_high, high)
            similar = inner_low - outer_low <= _MERGE and outer_high - inner_high <= _MERGE
            if is_open and similar and inner_low < inner_high:
                box[S_MAX], box[D_MIN], box[D_MAX] = (i + 0.5) * SPACING, inner_low, inner_high
                continue
            count, is_open, outer_low, outer_high = count + 1, True, low, high
            box = rows[min(count, len(rows)) - 1]
            box[S_MIN], box[S_MAX] = (i - 0.5) * SPACING, (i + 0.5) * SPACING
            box[D_MIN], box[D_MAX], box[_STEP] = low, high, k
    return count


@inlined
def _cut_in_all(
    tables: Floats, station: int, vertices: Floats, first: int, end: int, clearance: float
) -> tuple[float, float]:
    """The range of d [m] in which the station's normal is within `clearance` of a piece in every table."""
    low, high = -np.inf, np.inf
    for shift in range(len(tables)):
        right, left = normal_cut(tables[shift], station, vertices, first, end, clearance)
        low, high = max(low, right), min(high, left)
    return low, high


def usable_lanes(scene: Scene, rows: slice, columns: tuple[int, int] | None) -> Bools:
    """[stations, COLUMNS] where the lanes in the range `columns` exist; without one, all the ego's way."""
    direction, index = scene.road.lanes.direction[rows], np.arange(COLUMNS)
    first, last = columns or (scene.start.lane, scene.start.lane)
    chosen = (index >= first) & (index <= last) & (direction != ABSENT)
    return np.asarray(chosen if columns else chosen | (direction == FORWARD))


def lane_raster(scene: Scene, first: int, end: int, columns: tuple[int, int] | None) -> Bools:
    """[stations, CELLS] the usable lanes, cut apart along solid lines."""
    lanes, rows, own = scene.road.lanes, slice(first, end), scene.start.lane
    usable = usable_lanes(scene, rows, columns)
    cells = np.clip(np.rint((lanes.edges[rows] + HALF_WIDTH) / CELL).astype(np.int64), 0, CELLS - 1)
    raster = _filled(usable, cells)
    leftwards = np.arange(COLUMNS - 1) >= own
    crossable = np.where(leftwards, lanes.may_go_left[rows, :-1], lanes.may_go_right[rows, 1:])
    station, column = np.nonzero(usable[:, :-1] & usable[:, 1:] & ~crossable)
    raster[station, cells[station, column + 1]] = False
    return raster & scene.road.surface.paved(first, end)


@compiled
def _filled(usable: Bools, edges: Ints) -> Bools:
    """[stations, CELLS] the cells between the [stations, COLUMNS + 1] edges of each usable lane."""
    raster = np.zeros((len(usable), CELLS), np.bool_)
    for i in range(len(usable)):
        for column in range(COLUMNS):
            if usable[i, column]:
                raster[i, edges[i, column] : edges[i, column + 1]] = True
    return raster


def with_room(scene: Scene, raster: Bools, first: int, s: Floats, d: Floats) -> Bools:
    """The raster, which begins at station `first`, with room for the ego's width at [n] positions."""
    room = scene.ego.width / 2
    raster = raster.copy()
    stations = SPACING * np.arange(first, first + len(raster))
    rows = np.searchsorted(stations, [s - room - SPACING, s + room + SPACING])
    cells = np.searchsorted(CELL_CENTRES, [d - room - _MERGE, d + room + _MERGE])
    # On a road narrower than the ego, or from a start on its edge, the set would vanish at once.
    for begin, end, right, left in np.vstack([rows, cells]).T.tolist():
        raster[begin:end, right:left] = True
    return raster


def with_overhang(scene: Scene, raster: Bools, first: int) -> Bools:
    """The raster, widened on each side by as much as the ego's body overhangs the road there at the start.

    Such an ego may take any time to return, so the whole road is widened.
    """
    start, ego = scene.start, scene.ego
    angle = start.orientation - float(scene.frame.heading(start.s))
    # The raster is wider than the road by CRACK.
    reach = (ego.width * abs(math.cos(angle)) + ego.length * abs(math.sin(angle))) / 2 + CRACK
    right, left = np.searchsorted(CELL_CENTRES, [start.d - reach, start.d + reach])
    behind, ahead = scene.frame.stations([start.s - ego.width / 2, start.s + ego.width / 2]) - first
    under = raster[max(behind, 0) : ahead + 1, right:left]
    under = under[under.any(axis=1)]
    widened = raster.copy()
    for cells in range(1, under.argmax(axis=1).max(initial=0) + 1):
        widened[:, :-cells] |= raster[:, cells:]
    for cells in range(1, under[:, ::-1].argmax(axis=1).max(initial=0) + 1):
        widened[:, cells:] |= raster[:, :-cells]
    return widened


def lengthened(raster: Bools, along: float) -> Bools:
    """The raster, with each paved cell extended by `along` metres both ways along the path."""
    longer = raster.copy()
    for rows in range(1, math.ceil(along / SPACING) + 1):
        longer[rows:] |= raster[:-rows]
        longer[:-rows] |= raster[rows:]
    return longer


@compiled
def road_span(raster: Bools, rows: Ints, half_width: float) -> Floats:
    """[n, 2] the outermost d at which the ego fits on the raster, within each [n, 2] range of rows."""
    unpaved = np.zeros((len(raster), 2), np.int64)  # cells from the raster's right and left end
    for i in range(len(raster)):
        while unpaved[i, 0] < CELLS and not raster[i, unpaved[i, 0]]:
            unpaved[i, 0] += 1
        while unpaved[i, 1] < CELLS and not raster[i, CELLS - 1 - unpaved[i, 1]]:
            unpaved[i, 1] += 1
    span = np.empty((len(rows), 2))
    for k in range(len(rows)):
        part = unpaved[rows[k, 0] : rows[k, 1] + 1]
        # One cell is added for the rounding of the raster.
        right = (part[:, 0].min() - 1) * CELL + half_width
        left = (part[:, 1].min() - 1) * CELL + half_width
        fits = right + left < 2 * HALF_WIDTH
        span[k, 0], span[k, 1] = (right - HALF_WIDTH, HALF_WIDTH - left) if fits else (-np.inf, np.inf)
    return span


def off_road_boxes(raster: Bools, first: int, along: float, across: float) -> Floats:
    """[n, 4] what is not in the raster, grown by so many metres along and across the path."""
    begin, end = SPACING * (first - 1), SPACING * (first + len(raster))
    runs = _unpaved_runs(raster)
    boxes = np.column_stack([runs[name] for name in ("first", "end", "low", "high")]).astype(float)
    boxes[:, :2] = (boxes[:, :2] + first - 0.5) * SPACING
    boxes[:, 2:] = boxes[:, 2:] * CELL - HALF_WIDTH
    boxes[boxes[:, 2] < CELL / 2 - HALF_WIDTH, 2] = -_BEYOND
    boxes[boxes[:, 3] > HALF_WIDTH - CELL / 2, 3] = _BEYOND
    ends = [
        [-_BEYOND, begin, -_BEYOND, _BEYOND],
        [end, end + _BEYOND, -_BEYOND, _BEYOND],
    ]
    return np.vstack([boxes + np.array([-along, along, -across, across]), ends])


@compiled
def _unpaved_runs(raster: Bools) -> Records:
    """[n] of _UNPAVED. A station's run of cells joins a box behind it if their edges are within one cell."""
    boxes = np.empty(raster.size // 2 + len(raster), _UNPAVED)
    active, previous = np.empty(CELLS, np.int64), np.empty(CELLS, np.int64)
    count = open_count = 0
    for i in range(len(raster)):
        active, previous, previous_count, open_count = previous, active, open_count, 0
        high = 0
        while high < CELLS:
            low = high
            while low < CELLS and raster[i, low]:
                low += 1
            high = low
            while high < CELLS and not raster[i, high]:
                high += 1
            if low == high:
                break
            index = _join_run(boxes, previous[:previous_count], low, high)
            if index < 0:
                index, count = count, count + 1
                box = boxes[index]
                box.first, box.low, box.high, box.outer_low, box.outer_high = i, low, high, low, high
            boxes[index].end, active[open_count] = i + 1, index
            open_count += 1
    return boxes[:count]


@inlined
def _join_run(boxes: Records, candidates: Ints, low: int, high: int) -> int:
    """Add the cells from `low` to `high` to the first candidate that they match. Returns its index, or -1."""
    for n in range(len(candidates)):
        box = boxes[candidates[n]]
        inner_low, inner_high = max(box.low, low), min(box.high, high)
        outer_low, outer_high = min(box.outer_low, low), max(box.outer_high, high)
        if inner_low - outer_low <= 1 and outer_high - inner_high <= 1 and inner_low < inner_high:
            box.low, box.high, box.outer_low, box.outer_high = inner_low, inner_high, outer_low, outer_high
            return candidates[n]
    return -1
