"""The nine actions of a car, which of them are legal, and what they earn.

A joint action is a number in base 9 whose digit i is the action of car i.
"""

from cr_mcts_reach.arrays import kernel
from cr_mcts_reach.planners.parallel_update.world import (
    ANY_LANE,
    ARRIVED,
    DRIVING,
    Car,
    Model,
    Roadway,
    lane_centre,
    may_change,
    sample_at,
)

ACTIONS = 9
CARRY_ON = 4  # hold the speed and keep the lane
CRUISE_BAND = 2.0  # [m/s] above the cruise speed; the paper's is 28 to 30 m/s
LANE_CHANGE_OVERLAP = 1.0  # [m] of one lane change that may be left when the next begins
ONCOMING_SHARE = 0.5  # of the speed reward that driving in an oncoming lane costs


@kernel
def push_of(action: int) -> int:
    """-1 to brake, 0 to hold the speed, 1 to accelerate."""
    return action % 3 - 1


@kernel
def shift_of(action: int) -> int:
    """-1 to move one lane right, 0 to keep the lane, 1 to move one lane left."""
    return action // 3 - 1


@kernel
def action_of(joint: int, car: int) -> int:
    for _ in range(car):
        joint //= ACTIONS
    return joint % ACTIONS


@kernel
def is_legal(car: Car, action: int, road: Roadway) -> bool:
    push, shift = push_of(action), shift_of(action)
    if car["status"] != DRIVING:
        return action == CARRY_ON
    if (push > 0 and car["v"] >= car["max_speed"]) or (push < 0 and car["v"] <= 0.0):
        return False
    if shift == 0:
        return True
    if not may_change(road, car["lane"], shift, car["s"]):
        return False
    target = lane_centre(road, car["lane"] + shift, car["s"])
    own = lane_centre(road, car["lane"], car["s"])
    return not abs(target - car["d"]) > abs(target - own) + LANE_CHANGE_OVERLAP


@kernel
def action_reward(car: Car, action: int, road: Roadway, model: Model) -> float:
    """The part of the reward that is known without simulation: speed, lane keeping and intention."""
    if car["status"] == ARRIVED:
        # Q is a mean, so a car that earned nothing after arriving would put its arrival off.
        return model.speed_reward + model.lane_keeping_reward + model.intention_reward
    if car["status"] != DRIVING:
        return 0.0
    lane = car["lane"] + shift_of(action)
    reward = _speed_reward(car, push_of(action), road, model)
    if lane == car["lane"]:
        reward += model.lane_keeping_reward
    if road.oncoming[lane, sample_at(road, car["s"])] and lane != car["goal_lane"]:
        reward -= ONCOMING_SHARE * model.speed_reward
    if car["goal_lane"] != ANY_LANE and car["goal_s"] - car["s"] < model.intention_range:
        reward += model.intention_reward / (1 + abs(lane - car["goal_lane"]))
    return reward


@kernel
def _speed_reward(car: Car, push: int, road: Roadway, model: Model) -> float:
    """Rewards accelerating below the cruise band, holding within it and braking above it."""
    ahead = car["s"] + car["v"] * model.hold_steps * model.dt
    limit = min(road.speed_limit[sample_at(road, car["s"])], road.speed_limit[sample_at(road, ahead)])
    cruise = min(car["cruise_speed"], limit - model.acceleration * model.hold_steps * model.dt)
    most = min(cruise + CRUISE_BAND, limit, max(2 * cruise, 0.0))  # a car that is to stand does not creep
    wanted = 1 if car["v"] < cruise else 0 if car["v"] <= most else -1
    if push == wanted:
        return model.speed_reward
    return model.braking_reward if push < 0 or wanted < push > 0 else 0.0
