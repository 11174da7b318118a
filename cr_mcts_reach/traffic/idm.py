"""The Intelligent Driver Model (Zhang 2023, eqs. 2.3 to 2.5)."""

import math
from typing import NamedTuple

from cr_mcts_reach.arrays import kernel

SMALLEST_GAP = 0.1  # [m] keeps the interaction finite when two vehicles are side by side


class Idm(NamedTuple):
    acceleration: float  # [m/s²]
    comfortable_braking: float  # [m/s²]
    time_gap: float  # [s]
    standstill_gap: float  # [m]
    max_braking: float  # [m/s²]


@kernel
def desired_gap(idm: Idm, speed: float, leader_speed: float) -> float:
    """s* = s0 + max(0, v·T + v·Δv / (2·sqrt(a·b))) [m]"""
    approach = speed * (speed - leader_speed) / (2.0 * math.sqrt(idm.acceleration * idm.comfortable_braking))
    return idm.standstill_gap + max(speed * idm.time_gap + approach, 0.0)


@kernel
def free_acceleration(idm: Idm, speed: float, desired_speed: float) -> float:
    """a·(1 − (v / v0)⁴) [m/s²]"""
    ratio = (speed / desired_speed) ** 2 if desired_speed > 0.0 else 1.0
    return idm.acceleration * (1.0 - ratio * ratio)


@kernel
def interaction_braking(idm: Idm, speed: float, leader_speed: float, gap: float) -> float:
    """a·(s* / s)², to be subtracted from the free acceleration [m/s²]"""
    return idm.acceleration * (desired_gap(idm, speed, leader_speed) / max(gap, SMALLEST_GAP)) ** 2


@kernel
def reacted_speed(
    idm: Idm, speed: float, intended: float, intended_next: float, braking: float, dt: float
) -> float:
    """The next speed of a driver who tracks an intended speed profile but must brake for someone.

    With no braking and no deficit it is the intended speed. It is never above it, and the driver never
    brakes harder than `max_braking` unless the intent itself does.
    """
    intent = (intended_next - intended) / dt
    acceleration = intent + free_acceleration(idm, speed, intended) - braking
    acceleration = max(acceleration, min(intent, -idm.max_braking))
    return min(max(speed + acceleration * dt, 0.0), intended_next)
