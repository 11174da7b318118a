"""The default policy: how a sequence of actions goes on below the tree."""

import math

from cr_mcts_reach.arrays import Floats, Ints, inlined
from cr_mcts_reach.planners.level_k.highway import Highway, station_at
from cr_mcts_reach.planners.level_k.model import (
    ACCELERATE_LEFT,
    ACTION_COUNT,
    ACTIONS,
    BRAKE_LEFT,
    DEPTH,
    DT,
    HIGH_BRAKE,
    HIGH_LEFT,
    LOW_ACCELERATE,
    LOW_BRAKE,
    LOW_LEFT,
    MAINTAIN,
    State,
    Vehicle,
    advance,
    yaw_rate,
)
from cr_mcts_reach.planners.level_k.rewards import SPEED_BAND
from cr_mcts_reach.scene.lanes import COLUMNS, OWN, lane_at
from cr_mcts_reach.search.random import Stream, below, uniform

KEEP_LANE, SWERVE = 0.5, 0.25  # shares of the drawn maneuvers
SETTLING = 0.8  # [s] in which the last of a lateral offset is closed
_SHARE_OF_GRIP = 0.6  # used to end a lateral move


@inlined
def _steered(vehicle: Vehicle, state: State, offset: float, pedal: int, hard: bool) -> int:
    """The action that heads `offset` metres to the left, and otherwise is nearest to `pedal`."""
    steer = HIGH_LEFT if hard else LOW_LEFT
    increment = state.speed * yaw_rate(vehicle, state.speed, steer) * DT
    across = state.speed * math.sin(state.yaw)
    offset -= across * DT
    wanted = min(math.sqrt(2.0 * _SHARE_OF_GRIP * increment / DT * abs(offset)), abs(offset) / SETTLING)
    error = math.copysign(wanted, offset) - across
    straighten = wanted < increment / 2 and across * offset <= 0.0 and across != 0.0
    if increment == 0.0 or (abs(error) < 0.6 * increment and not straighten):
        return pedal
    if not hard and pedal != MAINTAIN:
        steer = ACCELERATE_LEFT if ACTIONS[pedal, 0] > 0.0 else BRAKE_LEFT
    return steer if error > 0.0 else steer + 1


@inlined
def _cruising(vehicle: Vehicle, speed: float) -> int:
    if abs(speed - vehicle.desired_speed) <= SPEED_BAND:
        return MAINTAIN
    return LOW_ACCELERATE if speed < vehicle.desired_speed else LOW_BRAKE


@inlined
def roll_out(
    highway: Highway, vehicle: Vehicle, time: int, stream: Stream, given: int, actions: Ints, path: Floats
) -> None:
    """Fill `actions` after the first `given`, and `path` after its first state.

    The paper draws each action at random. With realistic steering that almost never completes a lane
    change, so a drivable vehicle draws a maneuver: a lane, when to head for it, and a pedal to hold.
    """
    shift = 0 if uniform(stream) < KEEP_LANE else 2 * below(stream, 2) - 1
    hard, leave_at = uniform(stream) < SWERVE, below(stream, 2) * below(stream, DEPTH // 2)
    held, hold_until = below(stream, HIGH_BRAKE + 1), below(stream, DEPTH + DEPTH // 2)
    resume = uniform(stream) < 0.5
    state = State(path[0, 0], path[0, 1], path[0, 2], path[0, 3])
    lane = lane_at(highway.edges, station_at(highway, state.s), state.d, OWN)
    aim = state.d
    for step in range(DEPTH):
        if step >= given and not vehicle.drivable:
            actions[step] = below(stream, ACTION_COUNT)
        elif vehicle.drivable:
            # Columns are renumbered where the route changes lanelets, so the lane is followed by its d.
            station = station_at(highway, state.s + state.speed * SETTLING / 2)
            lane = lane_at(highway.edges, station, aim, lane)
            if step == leave_at and 0 <= lane + shift < COLUMNS and highway.usable[station, lane + shift]:
                lane += shift
            while not highway.usable[station, lane] and lane != OWN:
                lane += 1 if lane < OWN else -1
            aim = highway.centre[station, lane]
            if step >= given:
                pedal = held if step < hold_until else _cruising(vehicle, state.speed) if resume else MAINTAIN
                braking_first = hard and shift == 0 and ACTIONS[pedal, 0] < ACTIONS[LOW_BRAKE, 0]
                actions[step] = (
                    pedal if braking_first else _steered(vehicle, state, aim - state.d, pedal, hard)
                )
        state = advance(highway, vehicle, state, actions[step], time + step)
        path[step + 1, 0], path[step + 1, 1], path[step + 1, 2], path[step + 1, 3] = state
