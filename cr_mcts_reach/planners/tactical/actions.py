"""Table I: when each action is available and what it does, and the default policy."""

import numpy as np

from cr_mcts_reach.arrays import Record, Records, inlined
from cr_mcts_reach.planners.common.road import EGO, Roadway, allowed_speed, may_cross, wanted_lane
from cr_mcts_reach.planners.tactical import model as m
from cr_mcts_reach.planners.tactical.model import SIGHT, Model
from cr_mcts_reach.planners.tactical.sensing import AT_REST, Ahead, ahead_of, gap_is_acceptable, stopping_gap
from cr_mcts_reach.scene.frame import station_of
from cr_mcts_reach.scene.lanes import COLUMNS, FORWARD, lane_at
from cr_mcts_reach.traffic.idm import free_acceleration, interaction_braking
from cr_mcts_reach.vehicle.governor import fastest_after

_WORTH_ENTERING = 8.0  # [s] that a lane must last, if it ends before the present one
_SETTLING = 0.5  # [s] in which a speed limit is met


@inlined
def _may_change(road: Roadway, own: Record, side: int) -> bool:
    """Whether the lane to this side (+1: left) of the tracked one can be tracked. Turning back always can."""
    station, target = station_of(road.table, own.s), own.target + side
    if not (road.lane_changes and 0 <= target < COLUMNS and road.lanes[station, target].direction == FORWARD):
        return False
    lane = lane_at(road.edges, station, own.d, target)
    here, end = road.lanes[station, lane], road.lanes[station, target].end
    dead_end = end < here.end and end - own.s < _WORTH_ENTERING * own.v
    return target == lane or (target == lane + side and may_cross(here, side) and not dead_end)


@inlined
def available(model: Model, state: Records, i: int, k: int) -> int:
    """One bit per action whose precondition holds for vehicle i at step k."""
    ahead = ahead_of(model, state, i, k)
    bits = 1 << m.KEEP | 1 << m.ACCELERATE | 1 << m.DECELERATE
    bits |= (ahead.gap < np.inf) << m.FOLLOW
    bits |= (stopping_gap(model, state[i], i, k, ahead.standing) < np.inf) << m.STOP
    return (
        bits
        | _may_change(model.road, state[i], 1) << m.LEFT
        | _may_change(model.road, state[i], -1) << m.RIGHT
    )


@inlined
def default_action(model: Model, state: Records, i: int, k: int) -> int:
    """IDM in the lane, or a change into an acceptable gap if that lane ends or is off the route."""
    road, own = model.road, state[i]
    station, lane = station_of(road.table, own.s), own.target
    end, wanted = road.lanes[station, lane].end, wanted_lane(road, i, lane, station)
    for action, side in ((m.LEFT, 1), (m.RIGHT, -1)):
        if _may_change(road, own, side):
            other_end = road.lanes[station, lane + side].end
            escapes, on_route = end - own.s < SIGHT and other_end > end, (wanted - lane) * side > 0
            if (escapes or (on_route and other_end >= end)) and gap_is_acceptable(
                model, state, i, k, lane + side
            ):
                return action
    return m.DEFAULT


@inlined
def commanded(model: Model, own: Record, desired: float, ahead: Ahead, stop: float) -> float:
    """The acceleration [m/s²] that a vehicle's action asks for. All but the first three use IDM, eq. 2.

    `desired` is v₀ [m/s], and `stop` the gap to the stopping point [m].
    """
    idm = model.idm
    if own.action == m.KEEP:
        return 0.0
    if own.action in (m.ACCELERATE, m.DECELERATE):
        return model.settings.acceleration * (1.0 if own.action == m.ACCELERATE else -1.0)
    free = free_acceleration(idm, own.v, desired) if desired > AT_REST else -np.inf
    braking = interaction_braking(idm, own.v, ahead.speed, ahead.gap)
    if own.action != m.FOLLOW:
        braking = max(braking, interaction_braking(idm, own.v, 0.0, stop))
    return max(free, -idm.comfortable_braking) - braking


@inlined
def permitted(model: Model, own: Record, i: int, k: int, wish: float) -> float:
    """The wish within the vehicle's limits, the speed limits and, for the ego's plan, the map [m/s²]."""
    settings, speed = model.settings, own.v
    if i < settings.steered and not settings.may_speed:
        limit = allowed_speed(model.road, i, own.target, own.s + speed * _SETTLING)
        wish = min(wish, max((limit - speed) / _SETTLING, -settings.firm_braking))
    if i == EGO:
        wish = min(wish, (fastest_after(settings.governor, speed, settings.dt) - speed) / settings.dt)
    if i == EGO and k < settings.plan_steps:
        left = (settings.plan_steps - k) * settings.dt
        room = max(model.road.map_end - own.s, 1e-6)
        stops_early = speed * left > 2 * room
        wish = min(wish, -(speed**2) / (2 * room) if stops_early else 2 * (room - speed * left) / left**2)
    return min(max(wish, settings.a_min), settings.a_max)
