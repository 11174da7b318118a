"""How another driver accelerates: the Intelligent Driver Model (Zhang 2023, eqs. 2.3 to 2.5), or a plug-in.

Speeds are in m/s, and gaps in metres from bumper to bumper.
"""

import math
from typing import NamedTuple

from cr_mcts_reach.arrays import kernel
from cr_mcts_reach.callbacks import NO_CALLBACK, call_back

SMALLEST_GAP = 0.1  # [m] keeps the interaction finite when two vehicles are side by side
FREE_ROAD = 10_000.0  # [m] the gap that tells a plug-in that there is no leader
_LEAST_DESIRED_SPEED = 0.1  # [m/s] so that a plug-in may divide by it


class Idm(NamedTuple):
    """The parameters a, b, T and s₀, and the hardest braking that a driver can be asked for."""

    acceleration: float  # [m/s²]
    comfortable_braking: float  # [m/s²]
    time_gap: float  # [s]
    standstill_gap: float  # [m]
    max_braking: float  # [m/s²]
    plug_in: int = NO_CALLBACK  # the address of a model that `braking_for` and `reacted_speed` use instead


@kernel
def desired_gap(idm: Idm, speed: float, leader_speed: float) -> float:
    """s* = s₀ + max(0, v·T + v·Δv / (2·sqrt(a·b))) [m]"""
    approach = speed * (speed - leader_speed) / (2.0 * math.sqrt(idm.acceleration * idm.comfortable_braking))
    return idm.standstill_gap + max(speed * idm.time_gap + approach, 0.0)


@kernel
def free_acceleration(idm: Idm, speed: float, desired_speed: float) -> float:
    """a·(1 − (v / v₀)⁴) [m/s²]"""
    ratio = (speed / desired_speed) ** 2 if desired_speed > 0.0 else 1.0
    return idm.acceleration * (1.0 - ratio * ratio)


@kernel
def interaction_braking(idm: Idm, speed: float, leader_speed: float, gap: float) -> float:
    """a·(s* / s)², to be subtracted from the free acceleration [m/s²]"""
    return idm.acceleration * (desired_gap(idm, speed, leader_speed) / max(gap, SMALLEST_GAP)) ** 2


@kernel
def _ask(plug_in: int, speed: float, intended: float, leader_speed: float, gap: float) -> float:
    desired = max(intended, _LEAST_DESIRED_SPEED)
    gap = min(max(gap, SMALLEST_GAP), FREE_ROAD)
    return call_back(plug_in, (max(speed, 0.0), desired, gap, max(leader_speed, 0.0)))


@kernel
def _recovery(idm: Idm, speed: float, intended: float) -> float:
    """The acceleration [m/s²] with which a driver returns to its intended speed on a free road."""
    if idm.plug_in == NO_CALLBACK:
        return free_acceleration(idm, speed, intended)
    return max(_ask(idm.plug_in, speed, intended, speed, FREE_ROAD), 0.0)


@kernel
def braking_for(idm: Idm, speed: float, intended: float, leader_speed: float, gap: float) -> float:
    """How much less [m/s²] a driver accelerates behind this leader than on a free road."""
    if idm.plug_in == NO_CALLBACK:
        return interaction_braking(idm, speed, leader_speed, gap)
    return max(_recovery(idm, speed, intended) - _ask(idm.plug_in, speed, intended, leader_speed, gap), 0.0)


@kernel
def reacted_speed(
    idm: Idm, speed: float, intended: float, intended_next: float, braking: float, dt: float
) -> float:
    """The speed after `dt` [s] of a driver who tracks intended speeds, less its `braking` [m/s²].

    With no braking and no deficit it is the intended speed. It is never above it, and the driver never
    brakes harder than `max_braking` unless the intent itself does.
    """
    intent = (intended_next - intended) / dt
    # A user's model says how hard its driver brakes in all, so the intent's braking does not add to it.
    usual = intent if idm.plug_in == NO_CALLBACK else max(intent, 0.0)
    acceleration = max(usual + _recovery(idm, speed, intended) - braking, min(intent, -idm.max_braking))
    return min(max(speed + acceleration * dt, 0.0), intended_next)
