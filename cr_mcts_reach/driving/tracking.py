"""A driver who steers a single-track car along the planned motion of a point mass.

The pedals hold the planned speed along the path. The steering rates minimise the distance from the planned
offsets, the overhang beyond the road and the jerk, by iterative LQR with bounds on the input. Unlike a
feedback law, that turns the wheel in time for a curve.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Records, inlined, kernel, record_type
from cr_mcts_reach.driving.room import strip_near
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.scene.frame import CURVATURE, SPACING, Frame, pose_at, station_of, stretch, within_pi
from cr_mcts_reach.vehicle.governor import Governor, fastest_after, governor_of
from cr_mcts_reach.vehicle.single_track import Car, slip_angle

GRIP_RESERVE = 1.0  # [m/s²] that is left to the friction circle
PREVIEW = 1.0  # [s] beyond the plan, so that the wheels stand right at its end
EDGE_ROOM = 0.06  # [m] that the driver likes to keep from the road's edge
_OVERHANG_WEIGHT, _RATE_WEIGHT, _JERK_WEIGHT = 40.0, 0.01, 4e-5  # against 1 per m² of offset
_HOPELESS = 1.0  # [m] of overhang, beyond which steering is no remedy
_TIGHT_BEND = 0.03  # [1/m]
_SIDE_POINTS = 7  # along each side of the body, at which the overhang is measured in a tight bend
_RETURNING = 0.3  # [m] by which a car that returns to the road may lag behind the plan
_SPEED_SLACK = 0.02  # [m/s] by which the car may miss the planned speed without the plan changing
_CATCHING_UP = 0.2  # [s] in which it makes up for what it has lost that way
_SUBSTEP = 0.025  # [s]
_ROUNDS = 40  # of the optimisation, at most
_SETTLED, _NEGLIGIBLE = 0.01, 1e-4  # it ends once a round gains less than this share, or amount, of the cost
_GUESS_DAMPING, _FIRST_DAMPING, _MOST_DAMPING = 300.0, 3.0, 1e7

_NAMES = ("x", "y", "orientation", "speed", "steering", "s", "d", "angle", "v_s", "v_d", "planned_s")
# The turn of the wheel [rad] in the step that follows, its bounds, and how to correct it.
_CONTROL = ("turn", "least_turn", "most_turn", "correction", "gain_d", "gain_angle", "gain_steering")
# Half the first and second derivatives of the step's cost by d and by the angle to the path.
_SLOPES = ("by_d", "by_angle", "by_d_d", "by_d_angle", "by_angle_angle")
STATE = record_type((*_NAMES, *_CONTROL, *_SLOPES))


class CarState(NamedTuple):
    """A car's centre, with the speed of its rear axle."""

    x: float
    y: float
    orientation: float
    speed: float
    steering_angle: float


class Task(NamedTuple):
    """What the driver is asked to do over n steps."""

    table: Floats  # of the frame
    strips: Floats  # of road, from `strips_along`
    v_s: Floats  # [n + 1] m/s
    d: Floats  # [n + 1] m
    dt: float
    car: Car
    governor: Governor
    half_length: float
    half_width: float
    a_min: float
    a_max: float
    a_across: float  # [m/s²] the most across the path
    start_overhang: float  # [m] of the body's side beyond the road


def driven(frame: Frame, strips: Floats, ego: Ego, car: Car, start: CarState, intent: Witness) -> Witness:
    """The single-track trajectory that follows a point mass's motion as closely as the car can.

    Args:
        frame: in which the intent is stated.
        strips: the road beside that frame, from `strips_along`.
        ego: its size and the user's limits.
        car: its axles and the type's limits.
        start: the car's first state.
        intent: the motion to follow, at even steps.

    Returns:
        A trajectory at the intent's times. Its s and v_s are the intent's unless grip, power or `v_max`
        forbid that, and the car keeps within millimetres of them.
    """
    count, dt = len(intent.time), float(intent.time[1] - intent.time[0])
    later = dt * np.arange(1, math.ceil(PREVIEW / dt - 1e-9) + 1)
    v_s = np.append(intent.v_s, np.full(len(later), intent.v_s[-1]))
    d = np.append(intent.d, intent.d[-1] + intent.v_d[-1] * later / (1 + later / PREVIEW))
    right, left = strip_near(strips, station_of(frame.table, float(intent.s[0])), float(intent.d[0]))
    task = Task(
        table=frame.table,
        strips=strips,
        v_s=v_s,
        d=d,
        dt=dt,
        car=car,
        governor=governor_of(ego),
        half_length=ego.length / 2,
        half_width=ego.width / 2,
        a_min=float(ego.a_min),
        a_max=float(ego.a_max),
        a_across=ego.a_across,
        start_overhang=float(max(0.0, max(right - d[0], d[0] - left) + ego.width / 2)),
    )
    best, trial = np.zeros((2, len(d)), STATE)
    first = (*start, intent.s[0], intent.d[0], 0.0, intent.v_s[0], intent.v_d[0], intent.s[0])
    best[0] = trial[0] = (*first, *np.zeros(len(_CONTROL) + len(_SLOPES)))
    scratch = np.empty((2, 4, 4))

    _first_guess(task, trial)
    _backward_pass(task, trial, _GUESS_DAMPING, scratch)
    cost, damping = _forward_pass(task, trial, best, 0.0), _FIRST_DAMPING
    for _ in range(_ROUNDS):
        if cost < _NEGLIGIBLE or damping > _MOST_DAMPING:
            break
        _backward_pass(task, best, damping, scratch)
        gain = cost - (tried := _forward_pass(task, best, trial, 1.0))
        if not gain > -_NEGLIGIBLE:
            damping *= 10
            continue
        best, trial, cost = trial, best, tried
        if gain < _SETTLED * cost + _NEGLIGIBLE:
            break
        damping /= 3
    names = ("x", "y", "orientation", "planned_s", "d", "v_s", "v_d", "speed", "steering")
    return Witness(intent.time, *(best[name][:count].copy() for name in names))


@kernel
def _first_guess(task: Task, states: Records) -> None:
    """Fill `states` with steady cornering along the plan, which the first forward pass tries to hold."""
    s, car = states[0].s, task.car
    for k in range(len(states)):
        state, following = states[k], min(k + 1, len(states) - 1)
        curvature = task.table[station_of(task.table, s), CURVATURE]
        slope = (task.d[following] - task.d[following - 1]) / (task.dt * max(task.v_s[k], 1.0))
        if k > 0:
            state.speed, state.steering = task.v_s[k], math.atan(car.wheelbase * curvature)
            states[k - 1].turn = state.steering - states[k - 1].steering if k > 1 else 0.0
        state.s = s
        state.d, state.angle = task.d[k], math.atan(slope) - car.rear_axle * curvature
        state.least_turn, state.most_turn, state.by_d_d = -np.inf, np.inf, 1.0
        s += (task.v_s[k] + task.v_s[following]) * task.dt / 2


@inlined
def _turn_weight(task: Task, speed: float) -> float:
    """The cost per rad² of turning the wheel within one step."""
    return (_RATE_WEIGHT + _JERK_WEIGHT * (speed * speed / task.car.wheelbase) ** 2) / (task.dt * task.dt)


@kernel
def _backward_pass(task: Task, states: Records, damping: float, scratch: Floats) -> None:
    """Find a correction of each turn of the wheel, and its feedback gains on d, angle and steering.

    `damping` makes changes of the turns that many times dearer than the turns themselves. High gains would
    ask for more than the wheel can do, and the drive would swing out.

    `value` holds the cost-to-go, with its Hessian in [:3, :3] and its gradient in [:3, 3]. `model` maps
    (d, angle, steering, turn) to the next step's first three, and is linearised for small angles.
    """
    value, joint, car = scratch[0], scratch[1], task.car
    for i in range(4):
        for j in range(4):
            value[i, j] = 0.0
    for k in range(len(states) - 2, -1, -1):
        state, after = states[k], states[k + 1]
        value[0, 0] += after.by_d_d
        value[0, 1] += after.by_d_angle
        value[1, 0] += after.by_d_angle
        value[1, 1] += after.by_angle_angle
        value[0, 3] += after.by_d
        value[1, 3] += after.by_angle
        travel = (state.speed + after.speed) * task.dt / 2
        yaw = travel / (car.wheelbase * math.cos(state.steering) ** 2)
        # Further inside a curve the car drives less per metre of s, and so turns less.
        curvature = task.table[station_of(task.table, state.s), CURVATURE]
        shortcut = (
            travel
            * math.tan(state.steering)
            / car.wheelbase
            * curvature
            / _stretch(task.table, state.s, state.d)
        )
        model = (
            (1.0, travel, yaw * (travel / 2 + car.rear_axle), yaw * (travel / 6 + car.rear_axle / 2)),
            (-shortcut, 1.0, yaw, yaw / 2),
            (0.0, 0.0, 1.0, 1.0),
        )
        _pull_back(value, model, joint)
        weight = _turn_weight(task, state.speed)
        stiffness = joint[3, 3] + weight * (1.0 + damping)
        wish = -(value[3, 3] + weight * state.turn) / stiffness
        state.correction = min(max(wish, state.least_turn - state.turn), state.most_turn - state.turn)
        freedom = (state.correction == wish) / stiffness
        state.gain_d, state.gain_angle = -joint[3, 0] * freedom, -joint[3, 1] * freedom
        state.gain_steering = -joint[3, 2] * freedom
        for i in range(3):
            value[i, 3] = value[3, i] + joint[i, 3] * state.correction
            for j in range(3):
                value[i, j] = joint[i, j] - joint[i, 3] * joint[3, j] * freedom


@inlined
def _pull_back(value: Floats, model: Any, joint: Floats) -> None:
    """Express the next step's cost-to-go in this step's (d, angle, steering, turn).

    With M the [3, 4] `model`, the Hessian Mᵀ·H·M goes to `joint`, and the gradient Mᵀ·g to `value[3]`.
    """
    for i in range(4):
        value[3, i] = 0.0
        for j in range(4):
            joint[i, j] = 0.0
        for a in range(3):
            value[3, i] += model[a][i] * value[a, 3]
            for j in range(4):
                for b in range(3):
                    joint[i, j] += model[a][i] * value[a, b] * model[b][j]


@kernel
def _forward_pass(task: Task, guide: Records, states: Records, share: float) -> float:
    """Drive with a `share` of the guide's corrections, and return the cost."""
    first = states[0]
    _, _, cos, sin = pose_at(task.table, first.s, 0.0)
    first.angle, first.d = within_pi(first.orientation - math.atan2(sin, cos)), task.d[0]
    cost = 0.0
    for k in range(len(states) - 1):
        state, after, old = states[k], states[k + 1], guide[k]
        wanted = min(task.v_s[k + 1], fastest_after(task.governor, state.v_s, task.dt))
        wanted = min(max(wanted, state.v_s + task.a_min * task.dt), state.v_s + task.a_max * task.dt)
        _bound_turn(task, state, (wanted - state.v_s) / task.dt)
        turn = old.turn + share * old.correction + old.gain_d * (state.d - old.d)
        turn += old.gain_angle * (state.angle - old.angle) + old.gain_steering * (
            state.steering - old.steering
        )
        state.turn = min(max(turn, state.least_turn), state.most_turn)
        _step(task, state, after, wanted)
        cost += _turn_weight(task, state.speed) * state.turn**2 + _pose_cost(task, after, task.d[k + 1])
    return cost


@inlined
def _bound_turn(task: Task, state: Any, acceleration: float) -> None:
    """Set the least and the most turn of the wheel [rad] that the steering, `a_across` and the grip allow."""
    dt, car, grip = task.dt, task.car, task.car.grip - GRIP_RESERVE
    lateral = math.sqrt(max(grip**2 - acceleration**2, grip**2 / 4))
    speed = max(state.speed + max(acceleration, 0.0) * dt, 0.1)
    widest = min(math.atan(car.wheelbase * lateral / speed**2), car.max_steering - 0.01)
    cornering = speed**2 * math.tan(state.steering) / car.wheelbase
    per_turn = (car.rear_axle / dt + speed / 2) * speed / (car.wheelbase * math.cos(state.steering) ** 2)
    fastest = 0.995 * car.max_steering_rate * dt
    curvature = task.table[station_of(task.table, state.s + state.v_s * dt / 2), CURVATURE]
    following = min(max(state.v_s * state.speed * curvature, -lateral), lateral)
    least = max(-widest - state.steering, (max(following - task.a_across, -lateral) - cornering) / per_turn)
    most = min(widest - state.steering, (min(following + task.a_across, lateral) - cornering) / per_turn)
    state.least_turn, state.most_turn = min(max(least, -fastest), fastest), max(min(most, fastest), -fastest)


@inlined
def _step(task: Task, state: Any, after: Any, wanted: float) -> None:
    """Move on by one step, with the acceleration that gives the `wanted` speed along the path."""
    dt, car = task.dt, task.car
    after.steering = state.steering + state.turn
    slip = slip_angle(car, after.steering)
    # In a curve the centre is faster than the rear axle, and `v_max` holds for both.
    governed = max(task.governor.v_max * math.cos(slip), state.speed - task.governor.braking * dt)
    after.v_s, acceleration = wanted, (wanted - state.v_s) / dt
    for attempt in range(3):
        fastest = max(state.speed, state.speed + acceleration * dt, 0.1)
        cornering = max(
            state.speed**2 * abs(math.tan(state.steering)),
            (state.speed + acceleration * dt) ** 2 * abs(math.tan(after.steering)),
        )
        grip = math.sqrt(max((car.grip - GRIP_RESERVE + 0.3) ** 2 - (cornering / car.wheelbase) ** 2, 0.0))
        most = min(
            task.a_max, grip, 0.99 * car.power / fastest, max(car.top_speed - 0.01 - state.speed, 0) / dt
        )
        most = min(most, (governed - state.speed) / dt)
        acceleration = max(min(acceleration, most), task.a_min, -grip, -state.speed / dt)
        _integrate(car, state, after, acceleration, dt)
        guess = state.s + (state.v_s + wanted) * dt / 2 if attempt == 0 else after.s
        after.s, after.d, cos, sin = _projected(task.table, after.x, after.y, guess)
        after.angle = within_pi(after.orientation - math.atan2(sin, cos))
        along = math.cos(after.angle + slip) / (math.cos(slip) * _stretch(task.table, after.s, after.d))
        lost = state.planned_s + (state.v_s + wanted) * dt / 2 - after.s
        surplus = after.speed * along - wanted - (wanted > 0.0) * lost / max(_CATCHING_UP, dt)
        if abs(surplus) < 1e-3:
            break
        acceleration -= surplus / (max(along, 0.2) * dt * (1 + dt / 2 / max(_CATCHING_UP, dt)))
    after.v_s = max(wanted + math.copysign(max(abs(surplus) - _SPEED_SLACK, 0.0), surplus), 0.0)
    after.v_d = after.speed * math.sin(after.angle + slip) / math.cos(slip)
    after.planned_s = state.planned_s + (state.v_s + after.v_s) * dt / 2


@inlined
def _integrate(car: Car, state: Any, after: Any, acceleration: float, dt: float) -> None:
    """The single-track model under constant inputs, by the midpoint rule."""
    heading, count = state.orientation, math.ceil(dt / _SUBSTEP - 1e-9)
    x, y = state.x - car.rear_axle * math.cos(heading), state.y - car.rear_axle * math.sin(heading)
    for i in range(count):
        share = (i + 0.5) / count
        travel = (state.speed + acceleration * dt * share) * dt / count
        turned = travel * math.tan(state.steering + state.turn * share) / car.wheelbase
        x, y = x + travel * math.cos(heading + turned / 2), y + travel * math.sin(heading + turned / 2)
        heading += turned
    after.x, after.y = x + car.rear_axle * math.cos(heading), y + car.rear_axle * math.sin(heading)
    after.orientation, after.speed = heading, max(state.speed + acceleration * dt, 0.0)


@inlined
def _stretch(table: Floats, s: float, d: float) -> float:
    """Metres driven at offset d per metre of s."""
    i = min(max(int(s / SPACING), 0), len(table) - 2)
    share = min(max(s / SPACING - i, 0.0), 1.0)
    return stretch(table[i, CURVATURE] + share * (table[i + 1, CURVATURE] - table[i, CURVATURE]), d)


@kernel
def _projected(table: Floats, x: float, y: float, s: float) -> tuple[float, float, float, float]:
    """s and d of a point near this s, and the cosine and sine of the path's heading there."""
    d = cos = sin = 0.0
    for _ in range(6):
        foot_x, foot_y, cos, sin = pose_at(table, s, 0.0)
        d = ((y - foot_y) * cos - (x - foot_x) * sin) / math.sqrt(cos * cos + sin * sin)
        ahead = ((x - foot_x) * cos + (y - foot_y) * sin) / max(_stretch(table, s, d), 0.5)
        s += min(max(ahead, -50.0), 50.0)
        if not abs(ahead) > 1e-3:
            break
    return s, d, cos, sin


@inlined
def _pose_cost(task: Task, state: Any, planned_d: float) -> float:
    """The squared offset from the plan plus weighted squared overhangs. Its derivatives go to `state`."""
    cost = (state.d - planned_d) ** 2
    state.by_d, state.by_d_d = state.d - planned_d, 1.0
    state.by_angle = state.by_d_angle = state.by_angle_angle = 0.0
    cos, sin = math.cos(state.orientation), math.sin(state.orientation)
    # In a tight bend, the inner edge can touch the body's side anywhere, not only at a corner.
    bent = abs(task.table[station_of(task.table, state.s), CURVATURE]) > _TIGHT_BEND
    points = _SIDE_POINTS if bent else 3
    for point in range(points):
        ahead = task.half_length * (2 * point / (points - 1) - 1)
        for side in (-1.0, 1.0):
            x = state.x + ahead * cos - side * task.half_width * sin
            y = state.y + ahead * sin + side * task.half_width * cos
            s, d, path_cos, path_sin = _projected(task.table, x, y, state.s + ahead)
            right, left = strip_near(task.strips, station_of(task.table, s), state.d)
            edge = left if side > 0 else right
            # From a start that overhangs, the plan leads back more gently than this cost would.
            excused = min(
                max(side * (planned_d - edge) + task.half_width + _RETURNING, 0.0), 2 * task.start_overhang
            )
            overhang = side * (d - edge) + EDGE_ROOM - excused
            if overhang > 0.0 and left - right > 2 * task.half_width:
                cost += _OVERHANG_WEIGHT * min(overhang, _HOPELESS) ** 2
                weight = _OVERHANG_WEIGHT * (overhang < _HOPELESS)
                # How far the point moves across the path when the body turns, and when it shifts.
                lever = (x - state.x) * path_cos + (y - state.y) * path_sin
                heading = state.orientation - state.angle
                shift = math.cos(heading) * path_cos + math.sin(heading) * path_sin
                state.by_d += weight * side * overhang * shift
                state.by_angle += weight * side * overhang * lever
                state.by_d_d += weight * shift * shift
                state.by_d_angle += weight * shift * lever
                state.by_angle_angle += weight * lever * lever
    return cost
