"""The ego's state at the first step: checking it, and placing it on the road."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.config import MAX_SPEED
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import (
    VehicleState,
)
from cr_mcts_reach.parameters.checks import require_between
from cr_mcts_reach.poses import Pose
from cr_mcts_reach.scene.frame import COS, SIN, SPACING
from cr_mcts_reach.scene.lanes import ABSENT, OWN, lane_at
from cr_mcts_reach.scene.road import Road
from cr_mcts_reach.vehicle.single_track import slip_angle, steering_for

CREEPING_BACK = 0.1  # [m/s] of reverse speed that is taken for measurement noise


class Start(NamedTuple):
    """The ego's centre at the first step, in both frames."""

    x: float
    y: float
    orientation: float
    speed: float
    acceleration: float
    s: float
    d: float
    v_s: float
    v_d: float
    lane: int  # column in Lanes
    steering_angle: float = 0.0

    @property
    def position(self) -> Floats:
        """[2] x and y."""
        return self.pose.position

    @property
    def pose(self) -> Pose:
        return Pose(self.x, self.y, self.orientation, self.speed)


def farthest(speed: float, acceleration: float, elapsed: Floats | float, top_speed: float) -> Floats:
    """The distance covered at full throttle [m]."""
    rising = np.minimum(elapsed, max(top_speed - speed, 0.0) / acceleration)
    return np.asarray(speed * elapsed + acceleration * rising * (elapsed - rising / 2))


def checked_state(
    position: tuple[float, float] | Floats, orientation: float, speed: float, acceleration: float
) -> VehicleState:
    """The ego's state as plain floats. Raises InputError if it is not finite, in reverse or too fast."""
    point = np.array(position, dtype=float)
    if point.shape != (2,) or not np.isfinite([*point, orientation, speed, acceleration]).all():
        raise InputError(
            "the ego's state needs a finite position (x, y), orientation, speed and acceleration"
        )
    if speed < -CREEPING_BACK:
        raise InputError(f"the ego starts in reverse ({speed:g} m/s), and only forward driving is planned")
    require_between("the ego's speed", max(speed, 0.0), 0, MAX_SPEED)
    return VehicleState(point, float(orientation), max(float(speed), 0.0), float(acceleration))


def start_on(road: Road, state: VehicleState, guess: float, steering_angle: float | None = None) -> Start:
    """Place a vehicle in the road's frame and lanes.

    Args:
        road: gives the frame and the lanes.
        state: of the vehicle's centre, with the speed of its rear axle.
        guess: an s [m] near the vehicle. It decides where the path passes the same place more than once.
        steering_angle: [rad] by default the wheels follow the lane's curve.
    """
    position, orientation, speed, acceleration = state
    frame, car = road.frame, road.car
    heading_fit = frame.table[:, COS] * math.cos(orientation) + frame.table[:, SIN] * math.sin(orientation)
    detour = np.abs(SPACING * np.arange(len(frame.table)) - guess)
    nearest = SPACING * float(
        np.argmin(np.hypot(*(frame.points - position).T) - 5 * heading_fit + 0.01 * detour)
    )
    s, d = map(float, frame.to_curvilinear(position, (nearest - 10, nearest + 10))[0])
    stretch = float(frame.stretch(s, d))
    if steering_angle is None:
        # Only a curve that has begun and goes on shows how the wheels stand.
        steady = float(np.median([0.0, *frame.curvature([s - car.rear_axle, s + car.rear_axle])]))
        steering_angle = steering_for(car, steady / stretch, speed)
    slip = slip_angle(car, float(steering_angle))
    course, centre_speed = orientation + slip - float(frame.heading(s)), speed / math.cos(slip)
    v_s, v_d = max(centre_speed * math.cos(course) / stretch, 0.0), centre_speed * math.sin(course)
    lane = lane_at(road.lanes.edges, int(frame.stations(s)), d, OWN)
    if road.lanes.direction[frame.stations(s), lane] == ABSENT and abs(d) < 0.5 + abs(
        road.lanes.edges[frame.stations(s), OWN + (d > 0)]
    ):
        lane = OWN  # on the very edge of its lane
    x, y = map(float, position)
    return Start(x, y, orientation, speed, acceleration, s, d, v_s, v_d, lane, float(steering_angle))
