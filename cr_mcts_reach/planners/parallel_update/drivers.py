"""Human drivers: Krauss car following, and lane changing after SUMO's LC2013."""

import math

import numpy as np

from cr_mcts_reach.arrays import kernel
from cr_mcts_reach.planners.parallel_update.world import (
    DRIVING,
    FRONT,
    LEFT,
    REAR,
    RIGHT,
    SIMULATED,
    SPEED,
    Car,
    Cars,
    Model,
    Roadway,
    lane_centre,
    may_change,
    sample_at,
)

MIN_GAP = 2.5  # [m] to the leader at rest, SUMO's default
PASS_LEFT_URGE = 0.2  # [s] of relative speed gain that makes a driver move left
PASS_RIGHT_URGE = 2.0  # [s] the same to the right
URGE_HALF_LIFE = 1.0  # [s] once there is nothing to gain
RETURN_URGE = 7.0  # [s] after which a driver keeps right
MIN_REFERENCE_SPEED = 10.0  # [m/s] keeps a small gain in slow traffic from looking large
SETTLED_OFFSET = 0.5  # [m] from the lane's centre, within which a lane change is over


@kernel
def safe_speed(gap: float, leader_speed: float, model: Model) -> float:
    """The highest speed from which a driver can react and stop behind a leader who brakes as hard.

    Solves v·τ + D(v) = gap + D(v_leader), where D(v) = v²/2b − v·dt/2 is the braking distance in
    discrete time. For dt → 0 this is Krauss's −bτ + sqrt((bτ)² + v_leader² + 2b·gap).
    """
    b = model.human_deceleration
    lag = b * (model.reaction_time - model.dt / 2)
    room = 2 * b * gap + max(leader_speed * (leader_speed - b * model.dt), 0.0)
    return math.sqrt(lag * lag + max(room, 0.0)) - lag


@kernel
def desired_speed(car: Car, safe: float, model: Model) -> float:
    wanted = min(car["max_speed"], car["v"] + model.human_acceleration * model.dt, safe)
    return max(wanted, car["v"] - model.human_deceleration * model.dt, 0.0)


@kernel
def dawdle(car: Car, desired: float, chance: float, model: Model) -> float:
    """Fall short of the desired speed by a random amount; `chance` is uniform in [0, 1)."""
    loss = chance * model.imperfection * min(model.human_acceleration, desired) * model.dt
    return max(desired - loss, car["v"] - model.human_deceleration * model.dt, 0.0)


@kernel
def _is_in_line(other: Car, d: float, width: float, road: Roadway) -> bool:
    """Whether `other` is, or is moving to be, in the way of a car of this width at offset d."""
    reach = (width + other["width"]) / 2
    if other["status"] != DRIVING:
        return False
    return abs(other["d"] - d) < reach or abs(lane_centre(road, other["lane"], other["s"]) - d) < reach


@kernel
def safe_speed_in_lane(cars: Cars, me: int, lane: int, step: int, road: Roadway, model: Model) -> float:
    """The safe speed behind everything ahead in a lane, its end included. Negative if a car is alongside."""
    car = cars[me]
    front = car["s"] + car["length"] / 2
    safe = safe_speed(road.end[lane, sample_at(road, car["s"])] - front, 0.0, model)
    for i in range(len(cars)):
        other = cars[i]
        if i == me or other["s"] < car["s"]:
            continue
        if _is_in_line(other, lane_centre(road, lane, other["s"]), car["width"], road):
            gap = other["s"] - other["length"] / 2 - front - MIN_GAP
            if gap < 0.0 and lane != car["lane"]:
                return -1.0
            safe = min(safe, safe_speed(gap, other["v"], model))
    boxes = road.recorded[min(step, len(road.recorded) - 1)]
    for i in range(len(boxes)):
        box = boxes[i]
        if box[SIMULATED] != 0.0 or box[FRONT] < car["s"] - car["length"] / 2:
            continue
        d = lane_centre(road, lane, box[REAR])
        if box[RIGHT] < d + car["width"] / 2 and box[LEFT] > d - car["width"] / 2:
            if box[REAR] < front and lane != car["lane"]:
                return -1.0
            safe = min(safe, safe_speed(box[REAR] - front - MIN_GAP, max(box[SPEED], 0.0), model))
    return safe


@kernel
def _speed_after_change(cars: Cars, me: int, lane: int, step: int, road: Roadway, model: Model) -> float:
    """The speed that a neighbouring lane allows, or -1 if moving there now would make anyone brake."""
    car = cars[me]
    if (
        not may_change(road, car["lane"], lane - car["lane"], car["s"])
        or road.oncoming[lane, sample_at(road, car["s"])]
    ):
        return -1.0
    for i in range(len(cars)):
        other = cars[i]
        if i == me or other["s"] > car["s"]:
            continue
        if _is_in_line(other, lane_centre(road, lane, other["s"]), car["width"], road):
            gap = car["s"] - other["s"] - (car["length"] + other["length"]) / 2 - MIN_GAP
            if gap < 0.0 or safe_speed(gap, car["v"], model) < other["v"]:
                return -1.0
    safe = safe_speed_in_lane(cars, me, lane, step, road, model)
    return min(safe, car["max_speed"]) if safe >= car["v"] else -1.0


@kernel
def choose_lane(cars: Cars, me: int, safe: float, step: int, road: Roadway, model: Model) -> None:
    """Build up the urges to pass and to keep right, and change lane when one is strong enough.

    `safe` is the safe speed in the driver's own lane.
    """
    car = cars[me]
    if abs(car["d"] - lane_centre(road, car["lane"], car["s"])) > SETTLED_OFFSET:
        return
    here = min(safe, car["max_speed"])
    left = _speed_after_change(cars, me, car["lane"] + 1, step, road, model)
    right = _speed_after_change(cars, me, car["lane"] - 1, step, road, model)
    best = max(left, right)
    if best > here:
        gain = (best - here) / max(best, MIN_REFERENCE_SPEED) * model.dt
        car["urge_to_pass"] += gain if left >= right else -gain
    else:
        car["urge_to_pass"] *= 1.0 - np.log(2.0) * model.dt / URGE_HALF_LIFE
    car["urge_to_return"] = car["urge_to_return"] + model.dt if right >= here else 0.0

    if left > here and car["urge_to_pass"] > PASS_LEFT_URGE:
        car["lane"] += 1
    elif right >= here and (car["urge_to_pass"] < -PASS_RIGHT_URGE or car["urge_to_return"] > RETURN_URGE):
        car["lane"] -= 1
    else:
        return
    car["urge_to_pass"] = car["urge_to_return"] = 0.0
