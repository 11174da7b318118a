"""Whether the body is clear and on the road at every position of a corridor.

A box is halved until one heading, the path's or the witness's angle to it, clears a whole part at once.
"""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Records, inlined, kernel
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.result import CorridorData
from cr_mcts_reach.scene.frame import COS, SIN, SPACING, X, Y
from cr_mcts_reach.verification.contact import BODY, Moves, Size, encloses, first_contact, place
from cr_mcts_reach.verification.sweep import inset_size, overhanging_steps
from cr_mcts_reach.verification.verdict import CORRIDOR_HITS, CORRIDOR_OFF_ROAD, Fault
from cr_mcts_reach.verification.world import World

_INSET = 0.034  # [m] a little more than the witness's, whose position lies in the corridor
_FINEST = 0.002  # [m] a part of this size that cannot be cleared is a fault
_DEPTH = 128
_CLEAR, _OFF_ROAD = -1, -2  # any other outcome is the row of the obstacle that is hit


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
    """The first step at which each obstacle is met, and the road is left."""
    table = world.frame.table
    path = np.column_stack([table[:, X], table[:, Y], np.unwrap(np.arctan2(table[:, SIN], table[:, COS]))])
    sizes = inset_size(world, 0.0), inset_size(world, _INSET)
    around = _Surroundings(
        path, world.obstacles, world.road, world.edges, *sizes, np.empty(4, BODY), np.empty((_DEPTH, 4))
    )
    steps = np.repeat(np.arange(len(corridor.steps)), [len(step.boxes) for step in corridor.steps])
    angles = witness.orientation - world.frame.heading(witness.s)
    # Until a start that overhangs has returned, no position can be on the road.
    on_road = steps >= overhanging_steps(world, witness)
    boxes = np.vstack([step.boxes[:, :4] for step in corridor.steps])
    outcomes = np.empty(len(boxes))
    _judge(around, np.column_stack([boxes, steps * world.stride, angles[steps], on_road]), outcomes)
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
def _judge(around: _Surroundings, boxes: Floats, outcomes: Floats) -> None:
    """`boxes` has rows of two bounds on s and on d, scenario step, angle, and whether the road counts."""
    parts = around.parts
    for b in range(len(boxes)):
        step, angle, on_road = int(boxes[b, 4]), boxes[b, 5], boxes[b, 6] > 0
        for bound in range(4):
            parts[0, bound] = boxes[b, bound]
        outcomes[b], count = _CLEAR, 1
        # If no part meets the road's edge, the whole box is on the same side of it.
        x, y, _ = _pose(around.path, boxes[b, 0], boxes[b, 2])
        if on_road and not encloses(around.edges, x, y):
            outcomes[b], count = _OFF_ROAD, 0
        while count:
            outcome = _CLEAR
            for turned in (angle, 0.0):
                outcome = _outcome(around, parts[count - 1], step, turned, on_road)
                if outcome == _CLEAR:
                    break
            if outcome == _CLEAR:
                count -= 1
            elif count < _DEPTH and _halve(around.path, parts[count - 1], parts[count]):
                count += 1
            else:
                outcomes[b], count = outcome, 0


@inlined
def _pose(path: Floats, s: float, d: float) -> tuple[float, float, float]:
    i = min(max(int(s / SPACING), 0), len(path) - 2)
    share = s / SPACING - i
    heading = path[i, 2] + share * (path[i + 1, 2] - path[i, 2])
    x = path[i, 0] + share * (path[i + 1, 0] - path[i, 0]) - d * math.sin(heading)
    return x, path[i, 1] + share * (path[i + 1, 1] - path[i, 1]) + d * math.cos(heading), heading


@inlined
def _inner_stations(path: Floats, part: Floats) -> tuple[int, int]:
    """The range of stations that lie strictly within a part."""
    return max(int(part[0] / SPACING + 1e-9) + 1, 1), min(math.ceil(part[1] / SPACING - 1e-9), len(path) - 1)


@kernel
def _outcome(around: _Surroundings, part: Floats, step: int, angle: float, on_road: bool) -> int:
    """Every body in the part is a blend of those at its corners, give or take what the path bends."""
    path, obstacles = around.path, around.obstacles
    for corner in range(4):
        x, y, heading = _pose(path, part[corner // 2], part[2 + corner % 2])
        place(around.corners[corner], x, y, heading + angle, 0.0)
    x0, y0, heading0 = _pose(path, part[0], 0.0)
    x1, y1, heading1 = _pose(path, part[1], 0.0)
    arm = max(abs(part[2]), abs(part[3])) + around.size.half_length + around.size.half_width
    bend = 0.0
    first, end = _inner_stations(path, part)
    for i in range(first, end):
        share = (i * SPACING - part[0]) / (part[1] - part[0])
        aside = math.hypot(path[i, 0] - x0 - share * (x1 - x0), path[i, 1] - y0 - share * (y1 - y0))
        bend = max(bend, aside + arm * abs(path[i, 2] - heading0 - share * (heading1 - heading0)))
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
    length, width = part[1] - part[0], part[3] - part[2]
    if not max(length, width) > _FINEST:
        return False
    for bound in range(4):
        other[bound] = part[bound]
    low = 0 if length > _FINEST and 8 * length > width else 2
    first, end = _inner_stations(path, part)
    middle = (first + end - 1) // 2 * SPACING if low == 0 and first < end else (part[low] + part[low + 1]) / 2
    part[low + 1] = other[low] = middle
    return True
