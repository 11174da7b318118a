"""The seven reward terms (eqs. 2 to 5), and the discounted reward of a sequence of actions."""

import math

from cr_mcts_reach.arrays import Floats, Ints, inlined
from cr_mcts_reach.planners.level_k.forecast import Box, Forecast, box_of, contact
from cr_mcts_reach.planners.level_k.highway import Highway, station_at
from cr_mcts_reach.planners.level_k.model import ACTIONS, DEPTH, DT, HIGH_STEER, State, Vehicle
from cr_mcts_reach.scene.lanes import COLUMNS, OWN, USUAL_WIDTH, lane_at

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
VOID = 1e4  # undiscounted, for each step that voids the plan
GRAVE = 3e2  # likewise, for overhanging the road's edge, or a certain collision after the plan's end


@inlined
def speed_term(speed: float, desired: float) -> float:
    """Eq. 4."""
    error = abs(speed - desired)
    if error <= SPEED_BAND:
        return 1.0
    return 0.0 if error > desired else 1.0 - error / desired


@inlined
def yaw_term(yaw: float) -> float:
    """Eq. 5, whose middle case is printed without |ψ|."""
    return 1.0 if abs(yaw) <= STRAIGHT else max(1.0 - 4.0 * abs(yaw) / math.pi, 0.0)


@inlined
def lane_terms(highway: Highway, station: int, lane: int, body: Box, yaw: float) -> tuple[bool, bool]:
    """Whether the body is on the road, and between the lines. Crossing a solid line is leaving the road."""
    over_left = body.d + body.half_d > highway.edges[station, lane + 1]
    over_right = body.d - body.half_d < highway.edges[station, lane]
    on_road = highway.usable[station, lane]
    if over_left:
        on_road &= lane < COLUMNS - 1 and highway.usable[station, lane + 1]
        on_road &= yaw <= 0.0 or highway.may_go_left[station, lane]
    if over_right:
        on_road &= lane > 0 and highway.usable[station, lane - 1]
        on_road &= yaw >= 0.0 or highway.may_go_right[station, lane]
    return on_road, not (over_left or over_right)


@inlined
def _off_centre(highway: Highway, vehicle: Vehicle, station: int, lane: int, d: float) -> float:
    """The paper's terms are flat within a lane, and know no route."""
    cost = OFF_CENTRE * abs(d - highway.centre[station, lane]) / USUAL_WIDTH
    if vehicle.follows_route:
        wanted = highway.wanted[station]
        cost += OFF_CENTRE * abs(d - highway.centre[station, wanted]) / USUAL_WIDTH + OFF_ROUTE * abs(
            wanted - lane
        )
    return cost


@inlined
def _effort(action: int, acceleration: float, previous: float) -> float:
    """Without it, actions of equal reward would alternate at random."""
    rate = abs(ACTIONS[action, 1])
    steering = HIGH_STEERING if rate == HIGH_STEER else LOW_STEERING if rate > 0.0 else 0.0
    return steering + PEDAL * acceleration**2 + JERK * (acceleration - previous) ** 2


@inlined
def discounted_reward(
    highway: Highway,
    vehicle: Vehicle,
    forecast: Forecast,
    path: Floats,
    actions: Ints,
    binding_steps: int,
    previous: float,
) -> float:
    """Eq. 3 for the [DEPTH + 1, 4] states that these actions lead through.

    `previous` is the acceleration that led to the first state [m/s²].
    A collision forfeits its term for the rest of the sequence; else it would pay to drive through fast.
    During the first `binding_steps`, leaving the road or touching a binding row outweighs all else.
    """
    total, discount, crashed, lane = 0.0, 1.0, 0.0, OWN
    before = box_of(highway, vehicle, State(path[0, 0], path[0, 1], path[0, 2], path[0, 3]))
    for step in range(DEPTH):
        state = State(path[step + 1, 0], path[step + 1, 1], path[step + 1, 2], path[step + 1, 3])
        body, station = box_of(highway, vehicle, state), station_at(highway, state.s)
        lane = lane_at(highway.edges, station, state.d, lane)
        met = contact(forecast, step, before, body, state.speed)
        crashed = max(crashed, met.collision)
        on_road, between_lines = lane_terms(highway, station, lane, body, state.yaw)
        desired = min(vehicle.desired_speed, highway.ceiling[station])
        too_fast = vehicle.drivable and path[step, 2] > desired
        needless_braking = ACTIONS[actions[step], 0] < 0.0 and not (met.traffic_ahead or too_fast)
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
            acceleration = (state.speed - path[step, 2]) / DT
            reward -= _effort(actions[step], acceleration, previous)
            reward -= _off_centre(highway, vehicle, station, lane, state.d)
            reward -= SPEEDING * max(state.speed - min(2.0 * desired, highway.ceiling[station]), 0.0)
            reward -= SLOW_LANE * (1.0 - speed_term(min(met.pace, desired), desired))
            previous = acceleration
        total += discount * reward
        if step < binding_steps:
            if met.breach or not highway.usable[station, lane] or state.s > highway.end - 0.5:
                total -= VOID * (2.0 - step / DEPTH)
            elif not on_road:
                total -= GRAVE
        elif met.breach:
            total -= GRAVE
        before, discount = body, discount * DISCOUNT
    return total
