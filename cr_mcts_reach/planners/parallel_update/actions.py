"""The nine actions of a car, and which of them are legal. A joint action has one digit per controlled car."""

import math

from cr_mcts_reach.arrays import Record, inlined, kernel
from cr_mcts_reach.planners.common.road import Roadway, lane_centre, may_change
from cr_mcts_reach.planners.parallel_update.model import DRIVING
from cr_mcts_reach.scene.frame import station_of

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


@inlined
def may_shift(road: Roadway, car: Record, shift: int) -> bool:
    """Whether there is a lane to the car's right (-1) or left (1), and the car may cross into it."""
    present = not math.isnan(lane_centre(road, car.lane + shift, car.s))
    return present and may_change(road, station_of(road.table, car.s), car.lane, shift)


@kernel
def is_legal(car: Record, action: int, road: Roadway) -> bool:
    """Not if the action leaves the road or the range of speeds, or begins a lane change within another."""
    push, shift = push_of(action), shift_of(action)
    if car.status != DRIVING:
        return action == CARRY_ON
    if (push > 0 and car.v >= car.max_speed) or (push < 0 and car.v <= 0.0):
        return False
    if shift == 0 or not may_shift(road, car, shift):
        return shift == 0
    own, target = lane_centre(road, car.lane, car.s), lane_centre(road, car.lane + shift, car.s)
    return not abs(target - car.d) > abs(target - own) + LANE_CHANGE_OVERLAP
