"""Human drivers: Krauss car following, and lane changing after SUMO's LC2013."""

import numpy as np

from cr_mcts_reach.arrays import Record, Records, inlined, kernel, merged
from cr_mcts_reach.planners.common.road import Roadway, covers_lane, lane_centre, lane_here
from cr_mcts_reach.planners.parallel_update.actions import may_shift
from cr_mcts_reach.planners.parallel_update.model import DRIVING, Model, rows_at
from cr_mcts_reach.scene.lanes import ONCOMING
from cr_mcts_reach.traffic.krauss import dawdled_speed, desired_speed, safe_speed

MIN_GAP = 2.5  # [m] to the leader at rest, SUMO's default
PASS_LEFT_URGE = 0.2  # [s] of relative speed gain that makes a driver move left
PASS_RIGHT_URGE = 2.0  # [s] the same to the right
URGE_HALF_LIFE = 1.0  # [s] once there is nothing to gain
RETURN_URGE = 7.0  # [s] after which a driver keeps right
MIN_REFERENCE_SPEED = 10.0  # [m/s] keeps a small gain in slow traffic from looking large
SETTLED_OFFSET = 0.5  # [m] from the lane's centre, within which a lane change is over


@inlined
def _is_in_line(road: Roadway, other: Record, lane: int, width: float) -> bool:
    """Whether `other` is, or is moving to be, in the way of a car of this width in this lane."""
    d, reach = lane_centre(road, lane, other.s), (width + other.width) / 2
    in_line = abs(other.d - d) < reach or abs(lane_centre(road, other.lane, other.s) - d) < reach
    return in_line and other.status == DRIVING


@kernel
def _safe_speed_in(model: Model, cars: Records, me: int, lane: int, step: int) -> float:
    """The safe speed [m/s] in a lane, behind everything ahead and its end. -1 if another lane has no gap."""
    car, road, human = cars[me], model.road, model.settings.human
    front, changing = car.s + car.length / 2, lane != car.lane
    safe = safe_speed(human, lane_here(road, lane, car.s).end - front, 0.0)
    for i in range(len(cars)):
        other = cars[i]
        if i == me or not (changing or other.s >= car.s) or not _is_in_line(road, other, lane, car.width):
            continue
        gap = abs(other.s - car.s) - (car.length + other.length) / 2 - MIN_GAP
        if changing and (gap < 0.0 or (other.s < car.s and safe_speed(human, gap, car.v) < other.v)):
            return -1.0
        safe = min(safe, safe_speed(human, gap, other.v)) if other.s >= car.s else safe
    for row in range(*rows_at(model.others, step)):
        box = model.others.footprints.boxes[row]
        if model.others.owners[box.owner].simulated or box.s_high < front - car.length:
            continue
        if covers_lane(road, box, lane, car.width / 2):
            if changing and box.s_low < front:
                return -1.0
            safe = min(safe, safe_speed(human, box.s_low - front - MIN_GAP, max(box.speed, 0.0)))
    return safe


@inlined
def _speed_after_change(model: Model, cars: Records, me: int, shift: int, step: int) -> float:
    """The speed [m/s] that a neighbouring lane allows, or -1 if moving there now would make anyone brake."""
    car = cars[me]
    if (
        not may_shift(model.road, car, shift)
        or lane_here(model.road, car.lane + shift, car.s).direction == ONCOMING
    ):
        return -1.0
    safe = _safe_speed_in(model, cars, me, car.lane + shift, step)
    return min(safe, car.max_speed) if safe >= car.v else -1.0


@kernel
def _choose_lane(car: Record, here: float, left: float, right: float, dt: float) -> None:
    """Build up the urges to pass and to keep right from the speeds [m/s] that three lanes allow, and act."""
    best = max(left, right)
    if best > here:
        gain = (best - here) / max(best, MIN_REFERENCE_SPEED) * dt
        car.urge_to_pass += gain if left >= right else -gain
    else:
        car.urge_to_pass *= 1.0 - np.log(2.0) * dt / URGE_HALF_LIFE
    car.urge_to_return = car.urge_to_return + dt if right >= here else 0.0
    passes = left > here and car.urge_to_pass > PASS_LEFT_URGE
    if passes or (
        right >= here and (car.urge_to_pass < -PASS_RIGHT_URGE or car.urge_to_return > RETURN_URGE)
    ):
        car.lane += 1 if passes else -1
        car.urge_to_pass = car.urge_to_return = 0.0


@merged
def drive(model: Model, cars: Records, me: int, step: int, chance: float) -> float:
    """Choose a human's next speed and lane, and return the reward that this loses. `chance` is in [0, 1)."""
    car, settings, lane = cars[me], model.settings, cars[me].lane
    allowed = min(_safe_speed_in(model, cars, me, lane, step), car.max_speed)
    desired = desired_speed(settings.human, car.v, allowed)
    car.next_speed = dawdled_speed(settings.human, car.v, desired, chance)
    if not abs(car.d - lane_centre(model.road, lane, car.s)) > SETTLED_OFFSET:
        left = _speed_after_change(model, cars, me, 1, step)
        right = _speed_after_change(model, cars, me, -1, step)
        _choose_lane(car, allowed, left, right, settings.dt)
    # Judged before dawdling, whose noise would drown the differences between actions.
    held_up = desired <= car.v and desired < car.cruise_speed
    return settings.speed_reward * held_up + settings.lane_keeping_reward * (car.lane != lane)
