"""The seven reward terms (eqs. 2 to 5), and the discounted reward of a sequence of actions."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Ints, Record, Records, inlined
from cr_mcts_reach.planners.common.road import (
    EGO,
    Roadway,
    allowed_speed,
    cruising_speed,
    may_change,
    wanted_lane,
)
from cr_mcts_reach.planners.level_k.forecast import BODY, Forecast, contact
from cr_mcts_reach.planners.level_k.model import ACTIONS, DEPTH, DT, HIGH_STEER, STATE, Vehicle
from cr_mcts_reach.scene.frame import station_of
from cr_mcts_reach.scene.lanes import ABSENT, COLUMNS, FORWARD, OWN, USUAL_WIDTH, lane_at

DISCOUNT = 0.8
# The paper gives no weights.
COLLISION, SAFE_DISTANCE, OFF_ROAD = 20.0, 4.0, 10.0
BETWEEN_LINES, SPEED, YAW, DECELERATION = 1.0, 8.0, 1.0, 0.5
BEST_STEP = COLLISION + SAFE_DISTANCE + OFF_ROAD + BETWEEN_LINES + SPEED + YAW + DECELERATION
BEST_RETURN = BEST_STEP * (1 - DISCOUNT**DEPTH) / (1 - DISCOUNT)
SPEED_BAND = 1.0  # [m/s]
STRAIGHT = 0.01  # [rad]

# Costs of a drivable vehicle only.
LOW_STEERING, HIGH_STEERING = 0.1, 1.0
PEDAL, JERK = 0.01, 0.02  # per (m/s²)² of acceleration, and of its change
OFF_CENTRE, OFF_ROUTE = 1.0, 2.5  # per lane width, and per lane
SLOW_LANE = 6.0  # behind a standstill; the discount alone hides the gain of overtaking
SPEEDING = 2.0  # per m/s above the ceiling, or above twice the desired speed, where eq. 4 is flat

# Undiscounted costs per step. One step of each outweighs a whole sequence of the one before, and VERGE also
# outweighs all the weighted terms, so that leaving the road is dearer than a collision whenever either comes.
GRAVE = 3e2  # for a body over a solid line or the oncoming lane, or a certain collision after the plan's end
VERGE = 2 * DEPTH * GRAVE  # for leaving the road after the plan's end, or where nothing is binding
VOID = 2 * DEPTH * VERGE  # up to twice this, for a step that voids the plan
VOID_VERGE = 2 * DEPTH * VOID  # for one that does so by leaving the road


class Question(NamedTuple):
    """What one vehicle asks of a search."""

    road: Roadway
    vehicle: Vehicle
    time: int  # game step
    forecast: Forecast
    binding_steps: int = 0  # in which leaving the road or touching a binding row outweighs all else
    acceleration: float = 0.0  # [m/s²] that led to the first state


class Course(NamedTuple):
    """A sequence of actions, and what it leads through."""

    actions: Ints  # [DEPTH]
    path: Records  # [DEPTH + 1] of STATE
    boxes: Records  # [DEPTH + 1] of BODY


class Reward(NamedTuple):
    total: float  # by which sequences are ranked
    without_verge: float  # before VERGE and VOID_VERGE


def new_course(start: Record) -> Course:
    """One that is still to be filled in, from this STATE."""
    return Course(np.empty(DEPTH, np.int64), np.full(DEPTH + 1, start, STATE), np.empty(DEPTH + 1, BODY))


@inlined
def speed_term(speed: float, desired: float) -> float:
    """Eq. 4: 1 within 1 m/s of the desired speed, falling to 0 at twice that speed and at rest."""
    error = abs(speed - desired)
    if error <= SPEED_BAND:
        return 1.0
    return 0.0 if error > desired else 1.0 - error / desired


@inlined
def yaw_term(yaw: float) -> float:
    """Eq. 5, whose middle case is printed without |ψ|."""
    return 1.0 if abs(yaw) <= STRAIGHT else max(1.0 - 4.0 * abs(yaw) / math.pi, 0.0)


@inlined
def _lane_terms(road: Roadway, station: int, lane: int, body: Record, yaw: float) -> tuple[bool, bool]:
    """Whether the body earns the road's term, which a solid line also ends, and is between the lines."""
    over_left = body.d + body.half_d > road.edges[station, lane + 1]
    over_right = body.d - body.half_d < road.edges[station, lane]
    on_road = road.lanes[station, lane].direction == FORWARD
    if over_left:
        on_road &= lane < COLUMNS - 1 and road.lanes[station, lane + 1].direction == FORWARD
        on_road &= yaw <= 0.0 or may_change(road, station, lane, 1)
    if over_right:
        on_road &= lane > 0 and road.lanes[station, lane - 1].direction == FORWARD
        on_road &= yaw >= 0.0 or may_change(road, station, lane, -1)
    return on_road, not (over_left or over_right)


@inlined
def overhang(road: Roadway, station: int, lane: int, body: Record) -> float:
    """How far [m] a BODY centred in the column `lane` reaches beyond the lanes of both directions."""
    while road.lanes[station, lane].direction == ABSENT and lane != OWN:
        lane += 1 if lane < OWN else -1
    beyond = 0.0
    if lane == COLUMNS - 1 or road.lanes[station, lane + 1].direction == ABSENT:
        beyond = max(beyond, body.d + body.half_d - road.edges[station, lane + 1])
    if lane == 0 or road.lanes[station, lane - 1].direction == ABSENT:
        beyond = max(beyond, road.edges[station, lane] - body.d + body.half_d)
    return beyond


@inlined
def _off_centre(road: Roadway, vehicle: int, station: int, lane: int, d: float) -> float:
    """The paper's terms are flat within a lane, and know no route."""
    wanted = wanted_lane(road, vehicle, lane, station)
    offsets = abs(d - road.lanes[station, lane].centre) + (wanted != lane) * abs(
        d - road.lanes[station, wanted].centre
    )
    return OFF_CENTRE * offsets / USUAL_WIDTH + OFF_ROUTE * abs(wanted - lane)


@inlined
def _effort(action: int, acceleration: float, previous: float) -> float:
    """Without it, actions of equal reward would alternate at random."""
    rate = abs(ACTIONS[action, 1])
    steering = HIGH_STEERING if rate == HIGH_STEER else LOW_STEERING if rate > 0.0 else 0.0
    return steering + PEDAL * acceleration**2 + JERK * (acceleration - previous) ** 2


@inlined
def discounted_reward(question: Question, course: Course) -> Reward:
    """Eq. 3: the sum of the weighted terms of eq. 2 over the course's steps, each discounted by 0.8.

    A collision forfeits its term for the rest of the sequence; else it would pay to drive through fast.
    Leaving the road costs more than any collision; else it would pay to pass on the verge.
    """
    road, vehicle, previous = question.road, question.vehicle, question.acceleration
    total, verge, discount, crashed, lane = 0.0, 0.0, 1.0, 0.0, OWN
    for step in range(DEPTH):
        before, state, action = course.path[step], course.path[step + 1], course.actions[step]
        body, station = course.boxes[step + 1], station_of(road.table, state.s)
        lane = lane_at(road.edges, station, state.d, lane)
        met = contact(question.forecast, step, course.boxes[step], body, state.speed)
        crashed = max(crashed, met.collision)
        on_road, between_lines = _lane_terms(road, station, lane, body, state.yaw)
        desired = cruising_speed(road, vehicle.number, state.s)
        limit = allowed_speed(road, vehicle.number, lane, state.s)
        too_fast = vehicle.drivable and before.speed > min(desired, limit)
        needless_braking = ACTIONS[action, 0] < 0.0 and not (met.traffic_ahead or too_fast)
        reward = (
            COLLISION * (1.0 - crashed)
            + SAFE_DISTANCE * (1.0 - met.too_close)
            + OFF_ROAD * on_road
            + BETWEEN_LINES * between_lines
            + SPEED * speed_term(state.speed, desired)
            + YAW * yaw_term(state.yaw)
            + DECELERATION * (not needless_braking)
        )
        if vehicle.drivable:
            acceleration = (state.speed - before.speed) / DT
            reward -= _effort(action, acceleration, previous)
            reward -= _off_centre(road, vehicle.number, station, lane, state.d)
            reward -= SPEEDING * max(state.speed - min(2.0 * desired, limit), 0.0)
            reward -= SLOW_LANE * (1.0 - speed_term(min(met.pace, desired), desired))
            previous = acceleration
        total, discount = total + discount * reward, discount * DISCOUNT
        astray = road.lanes[station, lane].direction != FORWARD or (
            vehicle.number == EGO and state.s > road.map_end
        )
        if step < question.binding_steps and (met.breach or astray):
            total -= VOID * (2.0 - step / DEPTH)
        elif met.breach or (step < question.binding_steps and not on_road):
            total -= GRAVE
        if not on_road and overhang(road, station, lane, body) > vehicle.tolerated_overhang:
            verge += VOID_VERGE if step < question.binding_steps else VERGE
    return Reward(total - verge, total)
