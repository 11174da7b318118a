"""Whether the body is clear and on the road at every position of a corridor.

A box is halved until one heading, the path's or the witness's angle to it, clears a whole part at once.
"""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Records, inlined, kernel, record_type
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.result import D_MAX, D_MIN, S_MAX, S_MIN, CorridorData
from cr_mcts_reach.scene.frame import COS, SIN, SPACING, X, Y
from cr_mcts_reach.verification.contact import BODY, Moves, Size, encloses, first_contact, place
from cr_mcts_reach.verification.sweep import inset_size, overhanging_steps
from cr_mcts_reach.verification.verdict import CORRIDOR_HITS, CORRIDOR_OFF_ROAD, Fault
from cr_mcts_reach.verification.world import World

_INSET = 0.034  # [m] a little more than the witness's, whose position lies in the corridor
_FINEST = 0.002  # [m] a part of this size that cannot be cleared is a fault
_DEPTH = 128  # parts of one box that may wait to be checked
_HEADING = 2  # the column of `path` after X and Y
_CLEAR, _OFF_ROAD = -1, -2  # any other outcome is the row of the obstacle that is hit
# For one box: the witness's angle to the path, the scenario step, and whether the body must be on the road
_DEMAND = record_type(("angle",), ("step", "on_road"))


class _Surroundings(NamedTuple):
    path: Floats  # [stations, 3] x, y and heading
    obstacles: Moves
    road: Moves
    edges: Floats
    size: Size
    inset: Size
    corners: Records  # [4] of BODY, scratch
    parts: Floats  # [_DEPTH, 4] scratch


def corridor_faults(world: World, corridor: CorridorData, witness: Witness) -> list[Fault]:
    """One fault for each obstacle that a body in the corridor touches, and one if it leaves the road."""
    table = world.frame.table
    path = np.column_stack([table[:, X], table[:, Y], np.unwrap(np.arctan2(table[:, SIN], table[:, COS]))])
    sizes = inset_size(world, 0.0), inset_size(world, _INSET)
    around = _Surroundings(
        path, world.obstacles, world.road, world.edges, *sizes, np.empty(4, BODY), np.empty((_DEPTH, 4))
    )
    steps = np.repeat(np.arange(len(corridor.steps)), [len(step.boxes) for step in corridor.steps])
    angles = witness.orientation - world.frame.heading(witness.s)
    demands = np.empty(len(steps), _DEMAND)
    demands["angle"], demands["step"] = angles[steps], steps * world.stride
    # Until a start that overhangs has returned, no position can be on the road.
    demands["on_road"] = steps >= overhanging_steps(world, witness)
    boxes = np.vstack([step.boxes[:, :4] for step in corridor.steps])
    outcomes = np.empty(len(boxes), np.int64)
    _judge(around, np.ascontiguousarray(boxes, float), demands, outcomes)
    faults: dict[int | None, Fault] = {}
    for box in np.flatnonzero(outcomes != _CLEAR):
        time, row = float(witness.time[steps[box]]), int(outcomes[box])
        obstacle = None if row == _OFF_ROAD else int(world.obstacles.rows[row]["obstacle"])
        kind, where = (CORRIDOR_OFF_ROAD, "off the road") if obstacle is None else (CORRIDOR_HITS, "")
        message = (
            f"a position of the corridor puts the body {where or f'into obstacle {obstacle}'} at {time:g} s"
        )
        faults.setdefault(obstacle, Fault(kind, message, time, obstacle))
    return list(faults.values())


@kernel
def _judge(around: _Surroundings, boxes: Floats, demands: Records, outcomes: Ints) -> None:
    """Fill in the outcome of each of [n, 4] boxes in (s, d), under its [n] _DEMAND."""
    parts = around.parts
    for b in range(len(boxes)):
        demand = demands[b]
        for bound in range(4):
            parts[0, bound] = boxes[b, bound]
        outcomes[b], count = _CLEAR, 1
        # If no part meets the road's edge, the whole box is on the same side of it.
        x, y, _ = _pose(around.path, boxes[b, S_MIN], boxes[b, D_MIN])
        if demand.on_road and not encloses(around.edges, x, y):
            outcomes[b], count = _OFF_ROAD, 0
        while count:
            part = parts[count - 1]
            outcome = _outcome(around, part, demand.step, demand.angle, demand.on_road)
            if outcome != _CLEAR:
                outcome = _outcome(around, part, demand.step, 0.0, demand.on_road)
            if outcome == _CLEAR:
                count -= 1
            elif count < _DEPTH and _halve(around.path, part, parts[count]):
                count += 1
            else:
                outcomes[b], count = outcome, 0


@inlined
def _pose(path: Floats, s: float, d: float) -> tuple[float, float, float]:
    """The x, y [m] of a point (s, d), and the path's heading there [rad]."""
    i = min(max(int(s / SPACING), 0), len(path) - 2)
    share = s / SPACING - i
    heading = path[i, _HEADING] + share * (path[i + 1, _HEADING] - path[i, _HEADING])
    x = path[i, X] + share * (path[i + 1, X] - path[i, X]) - d * math.sin(heading)
    return x, path[i, Y] + share * (path[i + 1, Y] - path[i, Y]) + d * math.cos(heading), heading


@inlined
def _inner_stations(path: Floats, part: Floats) -> tuple[int, int]:
    """The range of stations that lie strictly within a part."""
    return max(int(part[S_MIN] / SPACING + 1e-9) + 1, 1), min(
        math.ceil(part[S_MAX] / SPACING - 1e-9), len(path) - 1
    )


@kernel
def _outcome(around: _Surroundings, part: Floats, step: int, angle: float, on_road: bool) -> int:
    """_CLEAR, _OFF_ROAD or the row of an obstacle, for the bodies at `angle` [rad] within a [4] part.

    Every such body is a blend of those at the part's corners, give or take what the path bends.
    """
    path, obstacles = around.path, around.obstacles
    for corner in range(4):
        x, y, heading = _pose(path, part[S_MIN + corner // 2], part[D_MIN + corner % 2])
        place(around.corners[corner], x, y, heading + angle, 0.0)
    x0, y0, heading0 = _pose(path, part[S_MIN], 0.0)
    x1, y1, heading1 = _pose(path, part[S_MAX], 0.0)
    arm = max(abs(part[D_MIN]), abs(part[D_MAX])) + around.size.half_length + around.size.half_width
    bend = 0.0
    first, end = _inner_stations(path, part)
    for i in range(first, end):
        share = (i * SPACING - part[S_MIN]) / (part[S_MAX] - part[S_MIN])
        aside = math.hypot(path[i, X] - x0 - share * (x1 - x0), path[i, Y] - y0 - share * (y1 - y0))
        bend = max(bend, aside + arm * abs(path[i, _HEADING] - heading0 - share * (heading1 - heading0)))
    bend += arm * (heading1 - heading0) ** 2 / 8
    size = Size(around.size.half_length, around.size.half_width, bend)
    for begin, end in ((0, obstacles.starts[0]), (obstacles.starts[step], obstacles.starts[step + 1])):
        row = first_contact(obstacles, begin, end, around.corners, size)
        if row >= 0:
            return row
    size = Size(around.inset.half_length, around.inset.half_width, bend)
    if on_road and first_contact(around.road, 0, len(around.road.rows), around.corners, size) >= 0:
        return _OFF_ROAD
    return _CLEAR


@inlined
def _halve(path: Floats, part: Floats, other: Floats) -> bool:
    """Split a part in two, unless it is too small. Along the path comes first, as that is where it bends."""
    length, width = part[S_MAX] - part[S_MIN], part[D_MAX] - part[D_MIN]
    if not max(length, width) > _FINEST:
        return False
    for bound in range(4):
        other[bound] = part[bound]
    low = S_MIN if length > _FINEST and 8 * length > width else D_MIN
    first, end = _inner_stations(path, part)
    middle = (
        (first + end - 1) // 2 * SPACING if low == S_MIN and first < end else (part[low] + part[low + 1]) / 2
    )
    part[low + 1] = other[low] = middle
    return True
