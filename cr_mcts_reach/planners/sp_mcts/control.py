"""How the ego accelerates on the steered path, which is the one of the K paths that is not sampled."""

import numpy as np

from cr_mcts_reach.arrays import Record, inlined
from cr_mcts_reach.planners.common.road import EGO, Roadway, allowed_speed, ego_cap, gap_to_stop
from cr_mcts_reach.planners.sp_mcts.model import Task
from cr_mcts_reach.traffic.idm import Idm, interaction_braking
from cr_mcts_reach.traffic.risk import required_braking

THROTTLE, COASTING = 2.0, 1.5  # [m/s²] towards the desired speed, from below and from above
SETTLING = 1.0  # [s] in which a small speed error fades
PREVIEW = 0.5  # [s] of looking ahead to the next speed limit
JERK, ADVISED_JERK = 5.0, 15.0  # [m/s³]
LINE_GAP = 0.5  # [m] before a stop line


@inlined
def steered_acceleration(task: Task, idm: Idm, road: Roadway, path: Record, k: int) -> float:
    """What a smooth driver would do at step k [m/s²], before the action's interval limits it."""
    s, speed, dt, preview = path.s, path.v, task.dt, max(PREVIEW, task.dt)
    wish = min(max((task.desired_speed - speed) / max(SETTLING, dt), -COASTING), THROTTLE)
    wish = min(max(wish, path.a - JERK * dt), path.a + JERK * dt)
    allowed = min(allowed_speed(road, EGO, path.target, s + speed * preview), ego_cap(road, path.target, s))
    wish = min(wish, max((allowed - speed) / preview, min(path.a, 0.0) - 3.0 * JERK * dt, -3.5))
    if path.lead_gap < np.inf:
        needed = required_braking(speed, path.lead_speed, path.lead_gap - idm.standstill_gap)
        following = idm.acceleration - interaction_braking(idm, speed, path.lead_speed, path.lead_gap)
        wish = min(wish, max(following * THROTTLE / idm.acceleration, -needed - task.noticeable / 2))
        if needed > task.noticeable:
            wish = min(wish, -needed)
    return min(wish, _for_stop(task, road, path, k))


@inlined
def advised_acceleration(task: Task, road: Roadway, path: Record, k: int) -> float:
    """The same for a driver who follows the advice of a sight."""
    change = ADVISED_JERK * task.dt
    wish = min(max(path.advised, path.a - change), path.a + change)
    return min(wish, _for_stop(task, road, path, k)) if task.heeds_stops else wish


@inlined
def _for_stop(task: Task, road: Roadway, path: Record, k: int) -> float:
    """The most acceleration [m/s²] that the next stop line leaves."""
    gap = gap_to_stop(road, EGO, path.target, path.s, k + 1, path.v)
    if gap < np.inf:
        needed = required_braking(path.v, 0.0, max(gap - LINE_GAP, gap / 2))
        if needed > task.noticeable or gap < 2 * LINE_GAP:
            return -max(needed, task.noticeable)
    return np.inf
