"""Invalid states: a collision, or a vehicle beyond the end of its lane."""

import math

from cr_mcts_reach.arrays import Floats, inlined
from cr_mcts_reach.planners.tactical.model import ANGLE, DECIDES, TARGET, D, Model, S
from cr_mcts_reach.planners.tactical.sensing import binds
from cr_mcts_reach.scene.footprints import D_HIGH, D_LOW, S_HIGH, S_LOW, touches
from cr_mcts_reach.scene.frame import SPACING, pose_at, station_of
from cr_mcts_reach.scene.lanes import ABSENT, lane_at
from cr_mcts_reach.traffic.overlap import rectangles_overlap

_MARGIN_GROWTH = 2.0  # [s] until the full margin applies, so that a close start is not invalid
_SLACK = 2.0  # [m] by which the frame may misjudge a distance along the road
_ON_THE_EDGE = 0.5  # [m] by which a centre may be outside the lane that it tracks
_OVERHANG = 0.3  # [m] by which a body may reach into a lane that ends


@inlined
def _pose(model: Model, state: Floats, i: int) -> tuple[float, float, float, float]:
    x, y, cos, sin = pose_at(model.table, state[i, S], state[i, D])
    turn_cos, turn_sin = math.cos(state[i, ANGLE]), math.sin(state[i, ANGLE])
    return x, y, cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin


@inlined
def _off_lane(model: Model, state: Floats, i: int) -> bool:
    lanes, s, d, target = model.lanes, state[i, S], state[i, D], int(state[i, TARGET])
    half_length, reach = model.half_size[i, 0], model.half_size[i, 1] - _OVERHANG
    rear, station = station_of(model.table, s - half_length), station_of(model.table, s)
    for side in (-reach, reach):
        lane = lane_at(lanes.edges, rear, d + side, target)
        if lanes.direction[rear, lane] != ABSENT and lanes.end[rear, lane] < s + half_length:
            return True
    inwards = math.copysign(_ON_THE_EDGE, lanes.centre[station, target] - d)
    return lanes.end[station, lane_at(lanes.edges, station, d + inwards, target)] < s - SPACING


@inlined
def _collides(model: Model, state: Floats, i: int, k: int) -> bool:
    margin = model.settings.margin * min(k * model.settings.dt / _MARGIN_GROWTH, 1.0)
    s, d, size = state[i, S], state[i, D], model.half_size
    length, width = size[i, 0] + margin, size[i, 1] + margin
    along, across = length + width + _SLACK, width + length * abs(state[i, ANGLE]) + _OVERHANG
    for j in range(len(state)):
        if j == i or abs(state[j, S] - s) > along + size[j, 0]:
            continue
        if abs(state[j, D] - d) < across + size[j, 1] + size[j, 0] * abs(state[j, ANGLE]):
            x, y, cos, sin = _pose(model, state, i)
            other_x, other_y, other_cos, other_sin = _pose(model, state, j)
            dx, dy = other_x - x, other_y - y
            if rectangles_overlap(
                dx, dy, cos, sin, length, width, other_cos, other_sin, size[j, 0], size[j, 1]
            ):
                return True
    boxes = model.footprints.boxes
    for row in range(model.footprints.starts[k], model.footprints.starts[k + 1]):
        abreast = boxes[row, S_LOW] - along < s < boxes[row, S_HIGH] + along
        if (
            abreast
            and boxes[row, D_LOW] - across < d < boxes[row, D_HIGH] + across
            and binds(model, i, k, row)
        ):
            x, y, cos, sin = _pose(model, state, i)
            if touches(model.footprints, row, x, y, cos, sin, length, width):
                return True
    return False


@inlined
def is_invalid(model: Model, state: Floats, k: int) -> bool:
    """Only vehicles that decide are judged: what recorded ones do to each other is not the plan's doing."""
    for i in range(len(state)):
        if state[i, DECIDES] > 0 and (_off_lane(model, state, i) or _collides(model, state, i, k)):
            return True
    return False
