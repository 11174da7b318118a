"""Table I: when each action is available and what it does, and the default policy."""

import numpy as np

from cr_mcts_reach.arrays import Floats, inlined, kernel
from cr_mcts_reach.planners.tactical import model as m
from cr_mcts_reach.planners.tactical.model import SIGHT, Model
from cr_mcts_reach.planners.tactical.sensing import STANDING, ahead_of, gap_is_acceptable, stopping_gap
from cr_mcts_reach.scene.frame import CURVATURE, station_of
from cr_mcts_reach.scene.lanes import COLUMNS, FORWARD, lane_at
from cr_mcts_reach.traffic.idm import free_acceleration, interaction_braking

_FIRM_BRAKING = 3.0  # [m/s²] of a vehicle that is above a speed limit
_WORTH_ENTERING = 8.0  # [s] that a lane must last, if it ends before the present one
_SETTLING = 0.5  # [s] in which a speed limit is met


@kernel
def may_change(model: Model, state: Floats, i: int, side: int) -> bool:
    """Whether the lane to this side (+1: left) of the tracked one can be tracked. Turning back always can."""
    lanes, station = model.lanes, station_of(model.table, state[i, m.S])
    target = int(state[i, m.TARGET]) + side
    if not 0 <= target < COLUMNS or lanes.direction[station, target] != FORWARD:
        return False
    if i == 0 and not model.settings.may_change_lane:
        return False
    lane = lane_at(lanes.edges, station, state[i, m.D], target)
    marking_allows = lanes.may_go_left[station, lane] if side > 0 else lanes.may_go_right[station, lane]
    end = lanes.end[station, target]
    dead_end = end < lanes.end[station, lane] and end - state[i, m.S] < _WORTH_ENTERING * state[i, m.V]
    return target == lane or (target == lane + side and marking_allows and not dead_end)


@kernel
def available(model: Model, state: Floats, i: int, k: int) -> int:
    """One bit per action whose precondition holds."""
    gap, _, standing = ahead_of(model, state, i, k, np.int64(0))  # type: ignore[arg-type]
    bits = 1 << m.KEEP | 1 << m.ACCELERATE | 1 << m.DECELERATE
    if gap < np.inf:
        bits |= 1 << m.FOLLOW
    if stopping_gap(model, state, i, k, standing) < np.inf:
        bits |= 1 << m.STOP
    for action, side in ((m.LEFT, 1), (m.RIGHT, -1)):
        if may_change(model, state, i, side):
            bits |= 1 << action
    return bits


@kernel
def default_action(model: Model, state: Floats, i: int, k: int) -> int:
    """IDM in the lane, or a change into an acceptable gap if that lane ends or is off the route."""
    lanes, station, lane = model.lanes, station_of(model.table, state[i, m.S]), int(state[i, m.TARGET])
    end, wanted = lanes.end[station, lane], lanes.wanted[station] if i == 0 else -1
    for action, side in ((m.LEFT, 1), (m.RIGHT, -1)):
        if 0 <= lane + side < COLUMNS:
            other_end = lanes.end[station, lane + side]
            escapes = end - state[i, m.S] < SIGHT and other_end > end
            on_route = wanted >= 0 and (wanted - lane) * side > 0 and other_end >= end
            needed = (escapes or on_route) and may_change(model, state, i, side)
            if needed and gap_is_acceptable(model, state, i, k, lane + side):
                return action
    return m.DEFAULT


@inlined
def begin(model: Model, state: Floats, i: int, action: int) -> None:
    state[i, m.ACTION] = action
    if action == m.LEFT or action == m.RIGHT:
        state[i, m.TARGET] += 1 if action == m.LEFT else -1
        state[i, m.J_LANE] += model.settings.weights[0]


@inlined
def desired_speed(model: Model, state: Floats, i: int, k: int) -> float:
    """v₀ along the path [m/s]."""
    if i >= model.settings.steered:
        return model.intent[i, k, m.V]
    station = station_of(model.table, state[i, m.S])
    stretch = max(1.0 - model.table[station, CURVATURE] * state[i, m.D], 0.2)
    return min(model.desired_speed[i], model.limits.approach[station]) / stretch


@inlined
def commanded(
    model: Model, state: Floats, i: int, desired: float, gap: float, leader_speed: float, stop: float
) -> float:
    """The acceleration that vehicle i's action asks for [m/s²]. All but the first three use IDM, eq. 2."""
    action, speed, idm = state[i, m.ACTION], state[i, m.V], model.idm
    if action == m.KEEP:
        return 0.0
    if action == m.ACCELERATE:
        return model.settings.acceleration
    if action == m.DECELERATE:
        return -model.settings.acceleration
    free = free_acceleration(idm, speed, desired) if desired > STANDING else -np.inf
    braking = interaction_braking(idm, speed, leader_speed, gap)
    if action != m.FOLLOW:
        braking = max(braking, interaction_braking(idm, speed, 0.0, stop))
    return max(free, -idm.comfortable_braking) - braking


@inlined
def permitted(model: Model, state: Floats, i: int, k: int, wish: float) -> float:
    """The wish within the vehicle's limits, the speed limits and, for the ego's plan, the map [m/s²]."""
    settings, s, speed = model.settings, state[i, m.S], state[i, m.V]
    if i < settings.steered and not settings.may_speed:
        limit = model.limits.approach[station_of(model.table, s + speed * _SETTLING)]
        wish = min(wish, max((limit - speed) / _SETTLING, -_FIRM_BRAKING))
    if i == 0 and k < settings.plan_steps:
        left, room = (settings.plan_steps - k) * settings.dt, max(settings.map_end - s, 1e-6)
        stops_early = speed * left > 2 * room
        wish = min(wish, -(speed**2) / (2 * room) if stops_early else 2 * (room - speed * left) / left**2)
    return min(max(wish, settings.a_min), settings.a_max)
