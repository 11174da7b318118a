"""The default policy: how a sequence of actions goes on below the tree."""

import math

import numpy as np

from cr_mcts_reach.arrays import Ints, Record, inlined
from cr_mcts_reach.planners.common.lateral import closing_speed
from cr_mcts_reach.planners.common.road import Roadway
from cr_mcts_reach.planners.level_k import model as m
from cr_mcts_reach.planners.level_k.model import ACTIONS, DEPTH, DT, Vehicle, advance, yaw_rate
from cr_mcts_reach.planners.level_k.rewards import SPEED_BAND, Course, Question
from cr_mcts_reach.scene.frame import station_of
from cr_mcts_reach.scene.lanes import COLUMNS, FORWARD, OWN, lane_at
from cr_mcts_reach.search.random import Stream, below, uniform

KEEP_LANE, SWERVE = 0.5, 0.25  # shares of the drawn maneuvers
SETTLING = 0.8  # [s] in which the last of a lateral offset is closed
_SHARE_OF_GRIP = 0.6  # used to end a lateral move


def straight_stop(yaw: float) -> Ints:
    """[DEPTH] actions with which the printed model straightens up from this yaw at once, and then brakes."""
    high, low = divmod(round(abs(yaw) / (m.LOW_STEER * DT)), 2)
    to_right = int(yaw > 0.0)
    steering = [m.HIGH_LEFT + to_right] * high + [m.LOW_LEFT + to_right] * low
    return np.array((steering + [m.HIGH_BRAKE] * DEPTH)[:DEPTH], np.int64)


@inlined
def _steered(vehicle: Vehicle, state: Record, offset: float, pedal: int, hard: bool) -> int:
    """The action that heads `offset` metres to the left, and otherwise is nearest to `pedal`."""
    steer = m.HIGH_LEFT if hard else m.LOW_LEFT
    increment = state.speed * yaw_rate(vehicle, state.speed, steer) * DT
    across = state.speed * math.sin(state.yaw)
    offset -= across * DT
    wanted = closing_speed(offset, 1.0 / SETTLING, _SHARE_OF_GRIP * increment / DT)
    error = wanted - across
    straighten = abs(wanted) < increment / 2 and across * offset <= 0.0 and across != 0.0
    if increment == 0.0 or (abs(error) < 0.6 * increment and not straighten):
        return pedal
    if not hard and pedal != m.MAINTAIN:
        steer = m.ACCELERATE_LEFT if ACTIONS[pedal, 0] > 0.0 else m.BRAKE_LEFT
    return steer if error > 0.0 else steer + 1


@inlined
def _cruising(speed: float, desired: float) -> int:
    if abs(speed - desired) <= SPEED_BAND:
        return m.MAINTAIN
    return m.LOW_ACCELERATE if speed < desired else m.LOW_BRAKE


@inlined
def _line_to_follow(road: Roadway, state: Record, line: float, shift: int) -> float:
    """The d of the lane that holds the d `line`, or lies `shift` lanes to its left, if that can be driven."""
    # Columns are renumbered where the route changes lanelets, so the lane is followed by its d.
    station = station_of(road.table, state.s + state.speed * SETTLING / 2)
    lane = lane_at(road.edges, station, line, OWN)
    if 0 <= lane + shift < COLUMNS and road.lanes[station, lane + shift].direction == FORWARD:
        lane += shift
    while road.lanes[station, lane].direction != FORWARD and lane != OWN:
        lane += 1 if lane < OWN else -1
    return road.lanes[station, lane].centre


@inlined
def roll_out(question: Question, course: Course, given: int, stream: Stream) -> None:
    """Fill in the course's actions after the first `given`, and its path after the first state.

    The paper draws each action at random. With realistic steering that almost never completes a lane
    change, so a drivable vehicle draws a maneuver: a lane, when to head for it, and a pedal to hold.
    """
    road, vehicle, line = question.road, question.vehicle, course.path[0].d
    shift = 0 if uniform(stream) < KEEP_LANE else 2 * below(stream, 2) - 1
    hard, leave_at = uniform(stream) < SWERVE, below(stream, 2) * below(stream, DEPTH // 2)
    held, hold_until = below(stream, m.HIGH_BRAKE + 1), below(stream, DEPTH + DEPTH // 2)
    resume, desired = uniform(stream) < 0.5, road.wishes[vehicle.number, 0].desired_speed
    for step in range(DEPTH):
        state = course.path[step]
        if vehicle.drivable:
            line = _line_to_follow(road, state, line, shift if step == leave_at else 0)
        if step >= given and vehicle.drivable:
            pedal = held if step < hold_until else _cruising(state.speed, desired) if resume else m.MAINTAIN
            braking_first = hard and shift == 0 and ACTIONS[pedal, 0] < ACTIONS[m.LOW_BRAKE, 0]
            course.actions[step] = (
                pedal if braking_first else _steered(vehicle, state, line - state.d, pedal, hard)
            )
        elif step >= given:
            course.actions[step] = below(stream, m.ACTION_COUNT)
        advance(road, vehicle, state, course.actions[step], question.time + step, course.path[step + 1])
