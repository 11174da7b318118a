"""The car-following model of Krauss, as SUMO implements it. Speeds are in m/s."""

import math
from typing import NamedTuple

from cr_mcts_reach.arrays import kernel


class Krauss(NamedTuple):
    acceleration: float  # [m/s²] a
    deceleration: float  # [m/s²] b
    reaction_time: float  # [s] τ
    imperfection: float  # σ, from 0 to 1
    dt: float  # [s]


@kernel
def safe_speed(driver: Krauss, gap: float, leader_speed: float) -> float:
    """The highest speed from which a driver can stop behind a leader, `gap` metres ahead, who brakes as hard.

    Solves v·τ + D(v) = gap + D(v_leader), where D(v) = v²/2b − v·dt/2 is the braking distance in
    discrete time. For dt → 0 this is Krauss's −bτ + sqrt((bτ)² + v_leader² + 2b·gap).
    """
    b = driver.deceleration
    lag = b * (driver.reaction_time - driver.dt / 2)
    room = 2 * b * gap + max(leader_speed * (leader_speed - b * driver.dt), 0.0)
    return math.sqrt(lag * lag + max(room, 0.0)) - lag


@kernel
def desired_speed(driver: Krauss, speed: float, allowed: float) -> float:
    """The next speed that is nearest to the `allowed` one, within the limits of acceleration."""
    wanted = min(allowed, speed + driver.acceleration * driver.dt)
    return max(wanted, speed - driver.deceleration * driver.dt, 0.0)


@kernel
def dawdled_speed(driver: Krauss, speed: float, desired: float, chance: float) -> float:
    """The desired speed less a random amount, σ·a·dt at most. `chance` is uniform in [0, 1)."""
    loss = chance * driver.imperfection * min(driver.acceleration, desired) * driver.dt
    return max(desired - loss, speed - driver.deceleration * driver.dt, 0.0)
