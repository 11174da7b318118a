"""The nine actions of a car, and which of them are legal.

A joint action is a number in base 9 whose digit i is the action of car i.
"""

from cr_mcts_reach.arrays import kernel
from cr_mcts_reach.planners.parallel_update.world import (
    DRIVING,
    Car,
    Roadway,
    lane_centre,
    may_change,
)

ACTIONS = 9
CARRY_ON = 4  # hold the speed and keep the lane
LANE_CHANGE_OVERLAP = 1.0  # [m] of one lane change that may be left when the next begins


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
