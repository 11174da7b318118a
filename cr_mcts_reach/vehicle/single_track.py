"""The kinematic single-track model, with the axles and limits of one of CommonRoad's vehicle types."""

import math
from functools import cache
from typing import NamedTuple

from cr_mcts_reach.arrays import kernel
from cr_mcts_reach.parameters.vehicle_types import stock_parameters

_DIGITS = 7  # of a length in metres


class Car(NamedTuple):
    """Kernels take it as data, so they are compiled once for all types."""

    wheelbase: float  # [m]
    rear_axle: float  # [m] behind the body's centre
    max_steering: float  # [rad]
    max_steering_rate: float  # [rad/s]
    grip: float  # [m/s²] the radius of the friction circle
    power: float  # [m²/s³] the most that acceleration times speed can be
    top_speed: float  # [m/s]


@cache
def car_of(vehicle_type: int) -> Car:
    """As commonroad-vehicle-models has it."""
    stock = stock_parameters(vehicle_type)
    return Car(
        wheelbase=round(float(stock.a + stock.b), _DIGITS),
        rear_axle=round(float(stock.b), _DIGITS),
        max_steering=float(stock.steering.max),
        max_steering_rate=float(stock.steering.v_max),
        grip=float(stock.longitudinal.a_max),
        power=float(stock.longitudinal.a_max * stock.longitudinal.v_switch),
        top_speed=float(stock.longitudinal.v_max),
    )


@kernel
def slip_angle(car: Car, steering_angle: float) -> float:
    """The angle from the body's heading to the direction in which its centre moves [rad]."""
    return math.atan(car.rear_axle / car.wheelbase * math.tan(steering_angle))


def steering_for(car: Car, curvature: float, speed: float) -> float:
    """The steering angle for a curvature [1/m], as far as half the grip allows at this speed [m/s]."""
    tightest = min(car.grip / 2 / max(speed**2, 1e-9), math.tan(car.max_steering) / car.wheelbase)
    return math.atan(car.wheelbase * min(max(curvature, -tightest), tightest))
