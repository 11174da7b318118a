"""The costs of eqs. 4 and 5, and the invalid states: a collision, or a vehicle beyond its lane's end."""

import math

from cr_mcts_reach.arrays import Record, Records, inlined, kernel
from cr_mcts_reach.planners.common.predictions import body_at
from cr_mcts_reach.planners.common.road import Roadway, overruns_lane
from cr_mcts_reach.planners.tactical.model import Model, Weights
from cr_mcts_reach.planners.tactical.sensing import binds
from cr_mcts_reach.scene.footprints import touches
from cr_mcts_reach.scene.frame import SPACING, station_of
from cr_mcts_reach.scene.lanes import lane_at
from cr_mcts_reach.traffic.overlap import Rectangle, rectangles_overlap

_CLOSEST = 0.5  # [m] keeps the distance term finite
_MARGIN_GROWTH = 2.0  # [s] until the full margin applies, so that a close start is not invalid
_SLACK = 2.0  # [m] by which the frame may misjudge a distance along the road
_ON_THE_EDGE = 0.5  # [m] by which a centre may be outside the lane that it tracks
_OVERHANG = 0.3  # [m] by which a body may reach into a lane that ends


@inlined
def pay_running_costs(weights: Weights, own: Record, desired: float, gap: float, seconds: float) -> None:
    """Add |v − v₀|, a² and 1 / gap for so many seconds, with v₀ = `desired` [m/s] and the gap in metres."""
    own.speed_cost += weights.speed * abs(own.v + own.a * seconds / 2 - desired) * seconds
    own.acceleration_cost += weights.acceleration * own.a**2 * seconds
    own.distance_cost += weights.distance / max(gap, _CLOSEST) * seconds


@kernel
def own_cost(own: Record) -> float:
    """J_i of one VEHICLE, eq. 4."""
    return (
        own.lane_change_cost + own.speed_cost + own.acceleration_cost + own.distance_cost + own.invalid_cost
    )


@kernel
def cooperative_cost(state: Records, i: int, cooperation: float) -> float:
    """J_i + λ·Σ J_j over all other simulated vehicles, eq. 5."""
    total = 0.0
    for j in range(len(state)):
        total += own_cost(state[j]) * (1.0 if j == i else cooperation)
    return total


@inlined
def _off_lane(road: Roadway, own: Record) -> bool:
    rear, station = station_of(road.table, own.s - own.half_length), station_of(road.table, own.s)
    if overruns_lane(road, rear, own.target, own.d, own.half_width - _OVERHANG, own.s + own.half_length):
        return True
    inwards = math.copysign(_ON_THE_EDGE, road.lanes[station, own.target].centre - own.d)
    return (
        road.lanes[station, lane_at(road.edges, station, own.d + inwards, own.target)].end < own.s - SPACING
    )


@inlined
def _body(road: Roadway, own: Record, margin: float) -> Rectangle:
    return body_at(road.table, own.s, own.d, own.slope, own.half_length + margin, own.half_width + margin)


@inlined
def _collides(model: Model, state: Records, i: int, k: int) -> bool:
    own, road, footprints = state[i], model.road, model.others.footprints
    margin = model.settings.margin * min(k * model.settings.dt / _MARGIN_GROWTH, 1.0)
    length, width = own.half_length + margin, own.half_width + margin
    along, across = length + width + _SLACK, width + length * abs(own.slope) + _OVERHANG
    for j in range(len(state)):
        other = state[j]
        near = j != i and abs(other.s - own.s) <= along + other.half_length
        swung = other.half_length * abs(other.slope)
        near = near and abs(other.d - own.d) < across + other.half_width + swung
        if near and rectangles_overlap(_body(road, own, margin), _body(road, other, 0.0)):
            return True
    for row in range(footprints.starts[k], footprints.starts[k + 1]):
        box = footprints.boxes[row]
        near = (
            box.s_low - along < own.s < box.s_high + along
            and box.d_low - across < own.d < box.d_high + across
        )
        if near and binds(model, i, k, box) and touches(footprints, row, _body(road, own, margin)):
            return True
    return False


@inlined
def is_invalid(model: Model, state: Records, k: int) -> bool:
    """Only vehicles that decide are judged: what recorded ones do to each other is not the plan's doing."""
    for i in range(len(state)):
        if state[i].decides and (_off_lane(model.road, state[i]) or _collides(model, state, i, k)):
            return True
    return False
