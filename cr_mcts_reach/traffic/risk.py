"""Safe distance and the risk of following a vehicle (Zhang 2023, eqs. 3.6 and 3.11 to 3.13)."""

from cr_mcts_reach.arrays import kernel

SAFE_TIME = 1.8  # [s] half the speed in km/h, in metres
SAFE_DISTANCE_FLOOR = 10.0  # [m] the thesis's distance is zero at standstill
LEADER_BRAKING = 6.0  # [m/s²] γ


@kernel
def safe_distance(speed: float) -> float:
    """Eq. 3.6 [m] at a speed in m/s, with a floor."""
    return max(SAFE_TIME * speed, SAFE_DISTANCE_FLOOR)


@kernel
def ttc_possibility(time_to_collision: float) -> float:
    """1 up to 1 s, falling linearly to 0 at 10 s."""
    return min(max((10.0 - time_to_collision) / 9.0, 0.0), 1.0)


@kernel
def tiv_possibility(time_gap: float) -> float:
    """1 up to 0.5 s, 0.5 at 1 s, 0 from 2 s."""
    if time_gap < 1.0:
        return min(1.5 - time_gap, 1.0)
    return max(1.0 - time_gap / 2.0, 0.0)


@kernel
def following_risk(speed: float, leader_speed: float, gap: float) -> float:
    """Possibility times impact speed, if the leader holds its speed (TTC) and if it brakes (TIV) [m/s]."""
    if speed <= 0.0:
        return 0.0
    closing = speed - leader_speed
    time_gap = max(gap, 0.0) / speed
    risk = ttc_possibility(gap / closing) * closing if closing > 0.0 else 0.0
    braked_leader = max(leader_speed - LEADER_BRAKING * time_gap, 0.0)
    return risk + tiv_possibility(time_gap) * max(closing, speed - braked_leader, 0.0)


@kernel
def required_braking(speed: float, leader_speed: float, gap: float) -> float:
    """The constant deceleration that matches the leader's speed within the gap [m/s²]."""
    closing = max(speed - leader_speed, 0.0)
    return closing * closing / (2.0 * max(gap, 0.01))
