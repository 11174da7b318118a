"""A driver model of your own: `python examples/custom_driver.py`.

It also works in every command, as `--driver-model examples/custom_driver.py:gipps`.
"""

import math

import cr_mcts_reach as crm

ACCELERATION, BRAKING = 1.5, 3.0  # [m/s²]
REACTION_TIME, STANDSTILL_GAP = 0.8, 2.0  # [s], [m]


def gipps(speed: float, desired_speed: float, gap: float, leader_speed: float) -> float:
    """The acceleration [m/s²] towards a speed from which the driver could stop behind a braking leader."""
    lag = BRAKING * REACTION_TIME
    safe = math.sqrt(lag**2 + max(2 * BRAKING * (gap - STANDSTILL_GAP) + leader_speed**2, 0.0)) - lag
    return min((min(desired_speed, safe) - speed) / REACTION_TIME, ACCELERATION)


if __name__ == "__main__":
    print(crm.compute(crm.example_path("dense_merge"), traffic="reactive", driver_model=gipps).summary())
