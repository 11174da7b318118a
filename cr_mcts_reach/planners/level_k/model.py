"""The kinematic model and its 14 actions (eq. 1 and Table I), with s and d in place of x and y."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Record, inlined, record_type
from cr_mcts_reach.planners.common.road import Roadway, allowed_speed, gap_to_stop
from cr_mcts_reach.scene.frame import station_of
from cr_mcts_reach.scene.lanes import OWN, lane_at
from cr_mcts_reach.vehicle.governor import UNGOVERNED, Governor, fastest_after

DT = 0.25  # [s]
DEPTH = 12  # steps that a search looks ahead
LOW_STEER, HIGH_STEER = math.pi / 4, math.pi / 2  # [rad/s]

# Acceleration [m/s²] and yaw rate [rad/s].
ACTIONS = np.array(
    [
        (0.0, 0.0),
        (-1.5, 0.0),
        (1.5, 0.0),
        (-3.5, 0.0),
        (2.5, 0.0),
        (-5.0, 0.0),
        (0.0, LOW_STEER),
        (0.0, -LOW_STEER),
        (0.0, HIGH_STEER),
        (0.0, -HIGH_STEER),
        (1.5, LOW_STEER),
        (1.5, -LOW_STEER),
        (-1.5, LOW_STEER),
        (-1.5, -LOW_STEER),
    ]
)
ACTION_COUNT = len(ACTIONS)
MAINTAIN, LOW_BRAKE, LOW_ACCELERATE, MID_BRAKE, HIGH_ACCELERATE, HIGH_BRAKE = range(6)
LOW_LEFT, HIGH_LEFT, ACCELERATE_LEFT, BRAKE_LEFT = 6, 8, 10, 12  # each is followed by its mirror image

TURNING_RADIUS = 6.0  # [m]
LARGEST_YAW = 0.6  # [rad] from the lane, for a drivable vehicle
LIMIT_BRAKING = 3.5  # [m/s²] with which excess speed is shed
STOP_BRAKING, STOP_SHARE = 2.5, 0.7  # [m/s²], and of `a_min` at most, with which a stop line is approached
STOP_SHORT = 0.5  # [m] before it
ROOM_TO_MERGE, CRAWL = 10.0, 3.0  # [m] before the end of a lane, which are driven at this speed [m/s]


# In metres and m/s, and the angle from the lane's heading. All are NaN while a vehicle is not on the road.
STATE = record_type(("s", "d", "speed", "yaw"))


class Vehicle(NamedTuple):
    number: int  # among the vehicles of the road
    half_length: float  # [m]
    half_width: float  # [m]
    drivable: bool  # False: the paper's model as printed, to which the limits below do not apply
    a_min: float  # [m/s²]
    a_max: float  # [m/s²]
    a_lateral: float  # [m/s²] of low steering
    a_swerve: float  # [m/s²] of high steering
    lawful: bool = True  # False: speeding only costs reward, and stop lines may be run
    governor: Governor = UNGOVERNED
    tolerated_overhang: float = 0.0  # [m] beyond the road's edge that do not count as leaving it


@inlined
def yaw_rate(vehicle: Vehicle, speed: float, action: int) -> float:
    """The action's yaw rate [rad/s] at this speed [m/s].

    Table I's rates ask for 17.6 m/s² or more at the paper's speed, so a drivable vehicle's are capped.
    """
    rate = ACTIONS[action, 1]
    if not vehicle.drivable or rate == 0.0:
        return rate
    grip = vehicle.a_swerve if abs(rate) > LOW_STEER else vehicle.a_lateral
    return math.copysign(min(abs(rate), grip / max(speed, 0.1), speed / TURNING_RADIUS), rate)


@inlined
def _stopping(vehicle: Vehicle, speed: float, room: float, slowest: float) -> float:
    """The acceleration to the speed from which `room` metres suffice to stop, or else to `slowest`."""
    braking = min(STOP_BRAKING, -STOP_SHARE * vehicle.a_min)
    return (max(math.sqrt(2.0 * braking * max(room, 0.0)), slowest) - speed) / DT


@inlined
def _allowed_acceleration(road: Roadway, vehicle: Vehicle, state: Record, time: int) -> float:
    """The most that speed limits, curves, lane ends and stop lines allow during this game step [m/s²]."""
    speed, travel, station = state.speed, state.speed * DT, station_of(road.table, state.s)
    lane = lane_at(road.edges, station, state.d, OWN)
    # Twelve steps are too few to stop in once the end of a lane comes into view.
    to_end = road.lanes[station, lane].end - state.s if road.lanes[station, lane].direction else np.inf
    most = max(_stopping(vehicle, speed, to_end - ROOM_TO_MERGE - travel, CRAWL), -LIMIT_BRAKING)
    if not vehicle.lawful:
        return most
    most = min(
        most, max((allowed_speed(road, vehicle.number, lane, state.s + travel) - speed) / DT, -LIMIT_BRAKING)
    )
    for pace in (np.inf, speed):  # a line that binds now, and one that will on arrival
        gap = gap_to_stop(road, vehicle.number, lane, state.s, time, pace)
        if gap < np.inf and speed**2 <= -2.0 * vehicle.a_min * gap:
            most = min(most, _stopping(vehicle, speed, gap - STOP_SHORT - travel, 0.0))
    return most


@inlined
def advance(road: Roadway, vehicle: Vehicle, state: Record, action: int, time: int, after: Record) -> None:
    """Write the STATE one step after game step `time` into `after` (eq. 1). No vehicle reverses."""
    acceleration, yaw = ACTIONS[action, 0], state.yaw + yaw_rate(vehicle, state.speed, action) * DT
    along, across = state.speed * math.cos(state.yaw), state.speed * math.sin(state.yaw)
    speed = max(state.speed + acceleration * DT, 0.0)
    if vehicle.drivable:
        acceleration = min(acceleration, vehicle.a_max, _allowed_acceleration(road, vehicle, state, time))
        speed = max(state.speed + max(acceleration, vehicle.a_min) * DT, 0.0)
        speed = min(speed, fastest_after(vehicle.governor, state.speed, DT))
        if yaw * state.yaw < 0.0:
            yaw = 0.0  # the steps of yaw vary with speed, and would never add up to straight ahead
        elif abs(yaw) > max(LARGEST_YAW, abs(state.yaw)):
            yaw = state.yaw
        # The trapezoid rule, which is how the witness is integrated.
        along, across = (along + speed * math.cos(yaw)) / 2, (across + speed * math.sin(yaw)) / 2
    after.s, after.d, after.speed, after.yaw = state.s + along * DT, state.d + across * DT, speed, yaw
