"""Lateral control: how a vehicle moves across the road towards a line. Offsets are in metres, to the left."""

import math
from typing import NamedTuple

from cr_mcts_reach.arrays import Floats, Record, inlined, kernel

STEEPEST = 0.55  # lateral over longitudinal speed
_FASTEST_ACROSS = 3.8  # [m/s]
_SLIP_RATE, _TURNING = 0.15, 0.07  # [rad/s], [1/m] with which a slow car changes its course
_SETTLED = 1e-4  # [m], [m/s]


class Steering(NamedTuple):
    limit: float  # [m/s²] across the road
    gain: float  # [1/s] the rate at which the last of an offset decays
    braking_share: float  # of the limit, that is planned for ending the move
    lag: float = 0.0  # [s] with which the lateral speed follows the wanted one


@inlined
def closing_speed(offset: float, gain: float, braking: float) -> float:
    """The lateral speed [m/s] gain·offset, but no more than `braking` [m/s²] can undo within the offset."""
    return math.copysign(min(gain * abs(offset), math.sqrt(2.0 * braking * abs(offset))), offset)


@inlined
def lateral_acceleration(
    steering: Steering, offset: float, v_d: float, before: float, v_s: float, dt: float
) -> float:
    """The acceleration [m/s²] across the road during a step of `dt` [s], towards a line at `offset`.

    `v_d` is the lateral speed, and `before` and `v_s` are the speeds along the road around the step [m/s].
    A car that does not steer keeps its course, and a slow one can change it only as fast as its wheel turns.
    """
    if abs(offset) + abs(v_d) < _SETTLED:
        return 0.0
    limit = min(steering.limit, v_s * (_SLIP_RATE + _TURNING * v_s))
    agility = 1.0 / max(steering.lag, dt)
    gain = min(steering.gain * math.sqrt(limit / steering.limit), 0.4 * agility)  # more would oscillate
    fastest = min(STEEPEST * v_s, _FASTEST_ACROSS)
    wanted = min(max(closing_speed(offset, gain, steering.braking_share * limit), -fastest), fastest)
    coasting = v_d * min(v_s / max(before, 1e-6), 2.0)
    turning = min(max((wanted - coasting) * agility, -limit), limit)
    return min(max((coasting - v_d) * (1.0 / dt) + turning, -steering.limit), steering.limit)


@inlined
def steer(
    vehicle: Record, steering: Steering, offset: float, before: float, dt: float, drift: float
) -> float:
    """Move a vehicle's `d` and `v_d` on by `dt` [s] towards a line. Returns the lateral acceleration [m/s²].

    Its speed along the road has just changed from `before` to its `v`, and the line moves sideways at
    `drift` [m/s].
    """
    v_d = vehicle.v_d
    a_d = lateral_acceleration(steering, offset, v_d - drift, before, vehicle.v, dt)
    vehicle.v_d = v_d + a_d * dt
    vehicle.d += (v_d + vehicle.v_d) * dt / 2
    return a_d


@kernel
def line_to_centre(steering: Steering, speed: float, spacing: float, d: Floats, slope: Floats) -> None:
    """Fill in [n] `d` and `slope` after their first entries, `spacing` metres apart, steering for d = 0."""
    dt = spacing / speed
    for i in range(1, len(d)):
        change = lateral_acceleration(steering, -d[i - 1], slope[i - 1] * speed, speed, speed, dt) * dt
        slope[i] = slope[i - 1] + change / speed
        d[i] = d[i - 1] + (slope[i - 1] + slope[i]) / 2 * spacing
