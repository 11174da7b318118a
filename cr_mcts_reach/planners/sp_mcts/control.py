"""How the ego drives within an action: across the road always, along it on the steered path."""

import math

from cr_mcts_reach.arrays import Floats, inlined
from cr_mcts_reach.planners.common.road import Limits
from cr_mcts_reach.planners.sp_mcts.model import FAR, LEAD_GAP, LEAD_SPEED, TARGET, A, S, Task, V
from cr_mcts_reach.scene.frame import station_of
from cr_mcts_reach.scene.lanes import OWN
from cr_mcts_reach.traffic.idm import Idm, interaction_braking
from cr_mcts_reach.traffic.risk import required_braking

THROTTLE, COASTING = 2.0, 1.5  # [m/s²] towards the desired speed, from below and from above
SETTLING = 1.0  # [s] in which a small speed error fades
PREVIEW = 0.5  # [s] of looking ahead to the next speed limit
JERK = 5.0  # [m/s³]
NOTICEABLE = 1.0  # [m/s²] of required braking, from which the ego starts to brake
LINE_GAP = 0.5  # [m] before a stop line
STEEPEST = 0.55  # lateral over longitudinal speed
FASTEST_ACROSS = 3.8  # [m/s]
_SLIP_RATE, _TURNING = 0.15, 0.07  # [rad/s], [1/m] with which a slow car changes its course
_SETTLED = 1e-4  # [m], [m/s]
_POSITION_GAIN, _SPEED_LAG = 0.9, 0.25  # [(m/s) per m per sqrt(m/s²)], [s]


@inlined
def lateral_acceleration(
    error: float, v_d: float, speeds: tuple[float, float], most: float, dt: float
) -> float:
    """Approach the target as fast as can still be undone with a part of the limit.

    `speeds` are those along the path before and after the step. A car that does not steer keeps its course,
    and a slow one can change that only as fast as its wheel turns.
    """
    before, v_s = speeds
    if abs(error) + abs(v_d) < _SETTLED:
        return 0.0
    coasting = v_d * min(v_s / max(before, 1e-6), 2.0)
    limit, agility = min(most, v_s * (_SLIP_RATE + _TURNING * v_s)), 1.0 / max(_SPEED_LAG, dt)
    # The square root is taken once, for the braking curve and the gain together.
    squared = limit * abs(error) * min(1.2, _POSITION_GAIN**2 * abs(error))
    speed = min(math.sqrt(squared), 0.4 * agility * abs(error), STEEPEST * v_s, FASTEST_ACROSS)
    steering = min(max((math.copysign(speed, error) - coasting) * agility, -limit), limit)
    return min(max((coasting - v_d) * (1.0 / dt) + steering, -most), most)


@inlined
def gap_to_stop(limits: Limits, s: float, speed: float, lane: int, k: int, dt: float) -> float:
    """To the next line that binds when the ego would get there."""
    nearest = FAR
    for line in range(len(limits.stop_s)):
        gap = limits.stop_s[line] - s
        if 0.0 <= gap < nearest and (limits.stop_column[line] == OWN or limits.stop_column[line] == lane):
            arrival = min(k + 1 + int(gap / max(speed, 1.0) / dt), limits.stop_active.shape[1] - 1)
            if limits.stop_active[line, arrival]:
                nearest = gap
    return nearest


@inlined
def steered_acceleration(task: Task, idm: Idm, limits: Limits, table: Floats, path: Floats, k: int) -> float:
    """What a smooth driver would do, before the action's interval limits it."""
    s, speed, dt = path[S], path[V], task.dt
    wish = min(max((task.desired_speed - speed) / max(SETTLING, dt), -COASTING), THROTTLE)
    wish = min(max(wish, path[A] - JERK * dt), path[A] + JERK * dt)
    preview = max(PREVIEW, dt)
    here, soon, lane = station_of(table, s), station_of(table, s + speed * preview), int(path[TARGET])
    allowed = min(limits.approach[soon], limits.cap[here], limits.lane_cap[soon, lane])
    wish = min(wish, max((allowed - speed) / preview, min(path[A], 0.0) - 3.0 * JERK * dt, -3.5))
    if path[LEAD_GAP] < FAR:
        needed = required_braking(speed, path[LEAD_SPEED], path[LEAD_GAP] - idm.standstill_gap)
        following = idm.acceleration - interaction_braking(idm, speed, path[LEAD_SPEED], path[LEAD_GAP])
        wish = min(wish, max(following * THROTTLE / idm.acceleration, -needed - NOTICEABLE / 2))
        if needed > NOTICEABLE:
            wish = min(wish, -needed)
    gap = gap_to_stop(limits, s, speed, lane, k, dt)
    if gap < FAR:
        room = max(gap - LINE_GAP, gap / 2)
        needed = required_braking(speed, 0.0, room)
        if needed > NOTICEABLE or gap < 2 * LINE_GAP:
            wish = min(wish, -max(needed, NOTICEABLE))
    return wish
