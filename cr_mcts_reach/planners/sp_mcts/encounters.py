"""What one path meets at one step: a collision, a leader, and who is near."""

import math

import numpy as np

from cr_mcts_reach.arrays import Record, Records, inlined
from cr_mcts_reach.planners.common.predictions import body_at
from cr_mcts_reach.planners.sp_mcts.model import Model
from cr_mcts_reach.scene.footprints import PARALLEL, touches
from cr_mcts_reach.traffic.overlap import Rectangle, rectangles_overlap
from cr_mcts_reach.traffic.reaction import NOBODY, Reactors, lagging_pose

_SIDEWAYS = 10.0  # a metre of lateral clearance is worth this many along the road
_MASK_BITS = 52  # so that a mask times the number of lanes fits an integer


@inlined
def _lagging_body(reactors: Reactors, r: int, k: int, lag: float) -> Rectangle:
    x, y, heading = lagging_pose(reactors.intent[r], k, lag)
    half_size = reactors.half_size
    return Rectangle(x, y, math.cos(heading), math.sin(heading), half_size[r, 0], half_size[r, 1])


@inlined
def _note_passing(path: Record, ahead_of: int, behind_of: int) -> None:
    """With a long time step the ego could jump over what is in its line, and that is a collision too."""
    only_ahead, only_behind = ahead_of & ~behind_of, behind_of & ~ahead_of
    jumped = (only_ahead & path.behind_of) | (only_behind & path.ahead_of)
    if jumped:
        path.fate = int(math.log2(jumped)) + 1
    path.ahead_of, path.behind_of = only_ahead, only_behind
    path.ever_ahead_of |= only_ahead


@inlined
def meet_traffic(model: Model, path: Record, drivers: Records, k: int, right: float, left: float) -> float:
    """Set the path's fate if it collides at step k, and its leader within d = `right` to `left` [m].

    Returns the distance term j_d (eq. 3.8): 1 / (1 m + distance), summed for the nearest ahead and behind.
    """
    task, footprints, reactors, s, d = model.task, model.footprints, model.reactors, path.s, path.d
    half_length, half_width = task.half_length + task.margin, task.half_width + task.margin
    body = body_at(model.road.table, s, d, path.slope, half_length, half_width)
    front = rear = np.inf
    ahead_of = behind_of = 0
    for row in range(footprints.starts[k], footprints.starts[k + 1]):
        box = footprints.boxes[row]
        aside = max(box.d_low - d, d - box.d_high) - half_width
        followed = box.d_low < left and box.d_high > right
        if aside > half_length and not followed:
            continue
        r = reactors.of_row[box.owner]
        lag = drivers[r].lag if r != NOBODY and reactors.intent[r, k].gives_way else 0.0
        if (
            rectangles_overlap(body, _lagging_body(reactors, r, k, lag))
            if lag
            else touches(footprints, row, body)
        ):
            path.fate = box.owner + 1
            return 0.0
        before, after = box.s_low - lag * box.alignment - s, s + lag * box.alignment - box.s_high
        distance = max(max(before, after) - half_length, 0.0) + _SIDEWAYS * max(aside, 0.0)
        front, rear = (min(front, distance), rear) if before > after else (front, min(rear, distance))
        if aside < -task.margin and box.owner < _MASK_BITS:
            ahead_of |= int(after > 0.0) << box.owner
            behind_of |= int(before > 0.0) << box.owner
        leads = box.alignment > PARALLEL or (abs(box.speed) < 0.1 and k == task.steps)
        if followed and leads and before > 0.0 and before - task.half_length < path.lead_gap:
            path.lead_gap, path.lead_speed = before - task.half_length, max(box.speed, 0.0)
            path.lead_is_fixed = model.static[box.owner]
    _note_passing(path, ahead_of, behind_of)
    return 1.0 / (1.0 + front) + 1.0 / (1.0 + rear)
