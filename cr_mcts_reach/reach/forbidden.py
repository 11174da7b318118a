"""Boxes in (s, d) that the ego's centre must stay out of: other road users, and what is not road."""

import math
from itertools import pairwise

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints, compiled, kernel
from cr_mcts_reach.scene.footprints import bounding_circle, normal_cut
from cr_mcts_reach.scene.frame import COS, SIN, SPACING, Frame, X, Y
from cr_mcts_reach.scene.lanes import ABSENT, COLUMNS, FORWARD
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.surface import CELL, CELL_CENTRES, CELLS, CRACK, HALF_WIDTH
from cr_mcts_reach.scene.traffic import Pieces

_MERGE = 0.15  # [m] by which the edges at successive stations may differ within one box
_BEYOND = 1e4  # [m]


def obstacle_boxes(
    tables: Floats, pieces: Pieces, window: Floats, clearance: float, inset: float = 0.0
) -> tuple[Floats, list[Floats]]:
    """Where the centre is within `clearance` of a piece: [n, 4] boxes for all steps, and for each step.

    Args:
        tables: [m, stations, 5] the frame's table, then any shifted copies of it from `shifted_tables`.
            A station's box holds only the d that are forbidden on its normal in all of them.
        pieces: the obstacles.
        window: [N + 1, 4] bounds on s and d [m]. Only what meets them is returned.
        clearance: [m] by which the pieces are grown.
        inset: [m] by which each box is then narrowed on both sides.
    """
    whole = [window[:, 0].min(), window[:, 1].max(), window[:, 2].min(), window[:, 3].max()]
    windows, room = np.vstack([window, whole]), 4 * len(pieces.step) + 64
    while True:
        rows = np.empty((room, 5))
        count = _enter_obstacles(tables, pieces, windows, clearance, inset, rows)
        if count <= room:
            break
        room = count
    rows = rows[np.argsort(rows[:count, 4], kind="stable")]
    starts = np.searchsorted(rows[:, 4], np.arange(len(window) + 1)).tolist()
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
    count, table = 0, tables[0]
    for p in range(len(pieces.step)):
        first, end, k = pieces.offsets[p], pieces.offsets[p + 1], pieces.step[p]
        x, y, radius = bounding_circle(pieces.vertices, first, end)
        radius += clearance
        is_open, outer_low, outer_high = False, 0.0, 0.0
        for i in range(
            max(int(windows[k, 0] / SPACING), 0), min(int(windows[k, 1] / SPACING) + 2, len(table))
        ):
            dx, dy = x - table[i, X], y - table[i, Y]
            across = dy * table[i, COS] - dx * table[i, SIN]
            low, high = np.inf, -np.inf
            abreast = abs(dx * table[i, COS] + dy * table[i, SIN]) <= radius
            if abreast and windows[k, 2] - radius <= across <= windows[k, 3] + radius:
                low, high = -np.inf, np.inf
                for shift in range(len(tables)):
                    right, left = normal_cut(tables[shift], i, pieces.vertices, first, end, clearance)
                    low, high = max(low, right + inset), min(high, left - inset)
            if low >= high or high < windows[k, 2] or low > windows[k, 3]:
                is_open = False
                continue
            row = min(count, len(rows)) - 1
            if is_open:
                inner_low, inner_high = max(rows[row, 2], low), min(rows[row, 3], high)
                outer_low, outer_high = min(outer_low, low), max(outer_high, high)
                is_open = (
                    inner_low - outer_low <= _MERGE
                    and outer_high - inner_high <= _MERGE
                    and inner_low < inner_high
                )
                if is_open:
                    rows[row, 1], rows[row, 2], rows[row, 3] = (i + 0.5) * SPACING, inner_low, inner_high
                    continue
            count, is_open, outer_low, outer_high = count + 1, True, low, high
            row = min(count, len(rows)) - 1
            rows[row, 0], rows[row, 1] = (i - 0.5) * SPACING, (i + 0.5) * SPACING
            rows[row, 2], rows[row, 3], rows[row, 4] = low, high, k
    return count


def usable_lanes(scene: Scene, rows: slice, columns: tuple[int, int] | None) -> Bools:
    """[stations, COLUMNS] these lanes where they exist, or all that go the ego's way."""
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
    """The raster with all that lies up to `along` metres behind or ahead of it."""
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
    boxes = _unpaved_runs(raster).astype(float)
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
def _unpaved_runs(raster: Bools) -> Ints:
    """[n, 4] station and cell ranges. A run joins the box behind it if its edges are within one cell."""
    boxes = np.empty((raster.size // 2 + len(raster), 6), np.int64)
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
            box = -1
            for other in previous[:previous_count]:
                inner_low, inner_high = max(boxes[other, 2], low), min(boxes[other, 3], high)
                outer_low, outer_high = min(boxes[other, 4], low), max(boxes[other, 5], high)
                if inner_low - outer_low <= 1 and outer_high - inner_high <= 1 and inner_low < inner_high:
                    box = other
                    boxes[box, 2], boxes[box, 3], boxes[box, 4], boxes[box, 5] = (
                        inner_low,
                        inner_high,
                        outer_low,
                        outer_high,
                    )
                    break
            if box < 0:
                box, count = count, count + 1
                boxes[box, 0], boxes[box, 2], boxes[box, 3], boxes[box, 4], boxes[box, 5] = (
                    i,
                    low,
                    high,
                    low,
                    high,
                )
            boxes[box, 1], active[open_count] = i + 1, box
            open_count += 1
    return boxes[:count, :4]
