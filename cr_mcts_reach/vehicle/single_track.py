"""The kinematic single-track model, with the axles and limits of CommonRoad's vehicle type 2."""

import math

from cr_mcts_reach.arrays import kernel

WHEELBASE = 2.5789128  # [m]
REAR_AXLE = 1.4227171  # [m] behind the body's centre
MAX_STEERING = 1.066  # [rad]
MAX_STEERING_RATE = 0.4  # [rad/s]
GRIP = 11.5  # [m/s²] the radius of the friction circle
POWER = GRIP * 7.319  # [m²/s³] the most that acceleration times speed can be
TOP_SPEED = 50.8  # [m/s]


@kernel
def slip_angle(steering_angle: float) -> float:
    """The angle from the body's heading to the direction in which its centre moves [rad]."""
    return math.atan(REAR_AXLE / WHEELBASE * math.tan(steering_angle))


def steering_for(curvature: float, speed: float) -> float:
    """The steering angle for a curvature [1/m], as far as half the grip allows at this speed [m/s]."""
    tightest = min(GRIP / 2 / max(speed**2, 1e-9), math.tan(MAX_STEERING) / WHEELBASE)
    return math.atan(WHEELBASE * min(max(curvature, -tightest), tightest))
