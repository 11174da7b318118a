"""The smoothest single-track trajectory within one box per step, by sequential quadratic programming.

The unknowns are the changes to a guess. Each round linearises the car's motion and the curvilinear
coordinates of its centre at that guess, and solves one quadratic programme for all steps. One to five
rounds are usually enough.
"""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.driving.tracking import GRIP_RESERVE
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.optimization.quadratic import Programme, Term
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.result import Bounds
from cr_mcts_reach.scene.frame import Frame
from cr_mcts_reach.vehicle.governor import ceilings, governor_of
from cr_mcts_reach.vehicle.single_track import Car

# The rear axle's state, and by how much the step is outside its box. That is dear, but keeps it solvable.
X, Y, HEADING, SPEED, STEERING, EXCESS = range(6)

# Weights per second, on squares in SI units
_JERK, _ACCELERATION, _STEERING_RATE, _LATERAL_JERK, _LATERAL_ACCELERATION = 1.0, 1.0, 30.0, 0.5, 0.2
_PULL_S, _PULL_D, _PULL_SPEED = 0.02, 2.0, 0.05  # towards the guide
_FINAL_PULL = 100.0  # times as much at the last step, where the guide is known to have a way out
_EXCESS_PRICE = 3e3

_ROUNDS = 12
_CONVERGED = 2e-3  # [m], [rad] by which the model may miss the next state; the checker allows ten times that
_LARGEST_TURN = 0.3  # [rad] of heading or steering within one round, as far as the linearisation holds
_AT_REST = 1e-4  # [m/s] a lower speed is the solver's rounding
_FREE = 1e3  # a change that is as good as unbounded
_RESERVE = 0.98  # of the car's limits


class Task(NamedTuple):
    """The arrays have N + 1 rows."""

    frame: Frame
    ego: Ego
    car: Car
    bounds: Bounds
    guide: Witness  # the first guess, which begins in the start's state
    pull: float = 1.0  # times the usual attraction to the guide
    drivable: bool = True  # the guide is a car's motion
    whole_body: bool = True  # each box holds for a body at the guide's angle, so it bounds a turn from that
    ending: Floats | None = None  # [4, 2] further bounds on the last s, d, v_s and angle to the path [rad]


def smoothest(task: Task) -> Witness | None:
    """The trajectory, which is as far inside the bounds as it can be. None if the rounds do not converge."""
    guide, motion, car = task.guide, task.guide, task.car
    states = _states_of(guide, car)
    for _ in range(_ROUNDS):
        programme = Programme(len(states), EXCESS + 1)
        _obey_the_model(programme, states, _step(guide), car)
        _respect_the_limits(programme, states, task)
        _stay_in_the_boxes(programme, states, motion, task)
        _drive_smoothly(programme, states, _step(guide), car)
        if (change := programme.solved()) is None:
            return None
        states = states + change[:, :EXCESS]
        states[:, SPEED] = np.minimum(states[:, SPEED], _ceilings(task))  # against the solver's rounding
        states[0], states[:, SPEED] = (
            _states_of(guide, car)[0],
            np.where(states[:, SPEED] < _AT_REST, 0.0, states[:, SPEED]),
        )
        before, motion = motion, _motion_of(states, motion, task.frame, car)
        # A long move along a curve ends beside where the linearisation put it.
        stray = np.abs(task.frame.curvature(motion.s)) * (motion.s - before.s) ** 2 / 2
        if max(np.abs(_defects(states, _step(guide), car)).max(), stray.max() / 10) < _CONVERGED:
            return motion
    return None


def _step(motion: Witness) -> float:
    return float(motion.time[1] - motion.time[0])


def _ceilings(task: Task) -> Floats:
    """[N + 1] m/s that `v_max` allows."""
    assert task.guide.speed is not None
    return ceilings(governor_of(task.ego), float(task.guide.speed[0]), task.guide.time)


def _states_of(motion: Witness, car: Car) -> Floats:
    heading = np.unwrap(motion.orientation)
    x, y = motion.x - car.rear_axle * np.cos(heading), motion.y - car.rear_axle * np.sin(heading)
    return np.column_stack([x, y, heading, motion.speed, motion.steering_angle])  # type: ignore[list-item]


def _motion_of(states: Floats, near: Witness, frame: Frame, car: Car) -> Witness:
    """The centre's motion in both frames."""
    heading, speed, steering = states[:, HEADING], states[:, SPEED], states[:, STEERING]
    x, y = states[:, X] + car.rear_axle * np.cos(heading), states[:, Y] + car.rear_axle * np.sin(heading)
    s, d = frame.projected_near(np.column_stack([x, y]), near.s).T
    angle, slip = frame.angle_to(s, heading), car.rear_axle / car.wheelbase * np.tan(steering)
    v_s = speed * (np.cos(angle) - slip * np.sin(angle)) / frame.stretch(s, d)
    v_d = speed * (np.sin(angle) + slip * np.cos(angle))
    return Witness(near.time, x, y, heading, s, d, v_s, v_d, speed, steering)


def _defects(states: Floats, dt: float, car: Car) -> Floats:
    """[3, N] by how much each step's x, y and heading differ from the model's, by Simpson's rule."""
    before, after = states[:-1], states[1:]
    middle = (before + after) / 2
    early, between, late = (
        one[:, SPEED] * np.tan(one[:, STEERING]) / car.wheelbase for one in (before, middle, after)
    )
    middle[:, HEADING] += dt * (early - late) / 8
    velocities = [one[:, SPEED] * np.exp(1j * one[:, HEADING]) for one in (before, middle, after)]
    travel = dt * (velocities[0] + 4 * velocities[1] + velocities[2]) / 6
    turn = dt * (early + 4 * between + late) / 6
    return np.asarray((after - before)[:, :SPEED].T - [travel.real, travel.imag, turn])


def _change(column: int, factor: Floats | float = 1.0) -> list[Term]:
    """From each step to the next."""
    return [(column, 1, factor), (column, 0, -factor)]


def _mean(column: int, factor: Floats) -> list[Term]:
    """Of each step and the next."""
    return [(column, 1, factor / 2), (column, 0, factor / 2)]


def _obey_the_model(programme: Programme, states: Floats, dt: float, car: Car) -> None:
    middle = (states[:-1] + states[1:]) / 2
    cos, sin, travel = np.cos(middle[:, HEADING]), np.sin(middle[:, HEADING]), middle[:, SPEED] * dt
    curvature = np.tan(middle[:, STEERING]) / car.wheelbase
    yaw = travel / (car.wheelbase * np.cos(middle[:, STEERING]) ** 2)
    expressions = (
        [*_change(X), *_mean(SPEED, -dt * cos), *_mean(HEADING, travel * sin)],
        [*_change(Y), *_mean(SPEED, -dt * sin), *_mean(HEADING, -travel * cos)],
        [*_change(HEADING), *_mean(SPEED, -dt * curvature), *_mean(STEERING, -yaw)],
    )
    for terms, defect in zip(expressions, _defects(states, dt, car), strict=True):
        programme.equate(terms, defect)
    for column in range(EXCESS):
        programme.equate([(column, 0, 1.0)], np.zeros(1))  # the start is given


def _respect_the_limits(programme: Programme, states: Floats, task: Task) -> None:
    """Of the ego and of the car, with a reserve. Where a drivable guide needs more, so may the trajectory."""
    ego, dt, speed, steering = task.ego, _step(task.guide), states[:, SPEED], states[:, STEERING]
    car, used_grip = task.car, task.car.grip - GRIP_RESERVE
    guide, fastest = _states_of(task.guide, car), np.minimum(car.top_speed, _ceilings(task))
    cornering = np.abs(guide[:, SPEED] ** 2 * np.tan(guide[:, STEERING])) / car.wheelbase
    lateral = np.maximum(cornering, ego.a_curve + ego.a_lateral).clip(max=_RESERVE * used_grip)
    widest = np.arctan(car.wheelbase * lateral / np.maximum(speed, 0.1) ** 2).clip(
        max=_RESERVE * car.max_steering
    )
    later = np.s_[1:]
    programme.low[later, STEERING] = (-widest - steering).clip(-_LARGEST_TURN, 0.0)[later]
    programme.high[later, STEERING] = (widest - steering).clip(0.0, _LARGEST_TURN)[later]
    programme.low[later, HEADING], programme.high[later, HEADING] = -_LARGEST_TURN, _LARGEST_TURN
    programme.low[later, SPEED], programme.high[later, SPEED] = -speed[later], (fastest - speed)[later]

    grip = np.sqrt(used_grip**2 - np.maximum(lateral[1:], lateral[:-1]) ** 2)
    throttle = np.minimum(_RESERVE * car.power / (speed[1:] + 1.0), np.minimum(grip, ego.a_max))
    rate = _RESERVE * car.max_steering_rate
    for column, low, high in ((SPEED, np.maximum(-grip, ego.a_min), throttle), (STEERING, -rate, rate)):
        needed = np.diff(guide[:, column]) / dt * task.drivable
        rates = np.diff(states[:, column]) / dt
        programme.bound(_change(column, 1 / dt), rates, np.minimum(low, needed), np.maximum(high, needed))


def _stay_in_the_boxes(programme: Programme, states: Floats, motion: Witness, task: Task) -> None:
    """This is all that a corridor asks: s, d and their rates stay between two numbers at every step."""
    frame, bounds, guide, dt = task.frame, task.bounds, task.guide, _step(motion)
    car = task.car
    heading, stretch, speed = frame.heading(motion.s), frame.stretch(motion.s, motion.d), states[:, SPEED]
    cos, sin, angle = np.cos(heading), np.sin(heading), frame.angle_to(motion.s, motion.orientation)
    along, across = np.cos(angle), np.sin(angle)
    s: list[Term] = [
        (X, 0, cos / stretch),
        (Y, 0, sin / stretch),
        (HEADING, 0, -car.rear_axle * across / stretch),
    ]
    d: list[Term] = [(X, 0, -sin), (Y, 0, cos), (HEADING, 0, car.rear_axle * along)]
    turn = [(HEADING, 0, 1.0), *_times(s, -frame.curvature(motion.s))]
    slip = car.rear_axle / car.wheelbase * np.tan(states[:, STEERING])
    v_s: list[Term] = [(SPEED, 0, (along - slip * across) / stretch)]
    v_d = [
        (SPEED, 0, across + slip * along),
        (STEERING, 0, speed * car.rear_axle / car.wheelbase),
        *_times(turn, speed),
    ]

    def keep(terms: list[Term], values: Floats, limits: Floats) -> None:
        programme.bound([*terms, (EXCESS, 0, 1.0)], values, limits[:, 0], np.inf)
        programme.bound([*terms, (EXCESS, 0, -1.0)], values, -np.inf, limits[:, 1])

    programme.low[:, EXCESS], programme.prices[:, EXCESS] = 0.0, _EXCESS_PRICE * dt
    keep(s, motion.s, bounds.s)
    keep(v_s, motion.v_s, bounds.v_s)
    keep(v_d, motion.v_d, bounds.v_d)
    # The bounds are for the centre of a body at a known angle. At another, its front and rear stick out.
    turned = angle - frame.angle_to(guide.s, guide.orientation)
    for ahead in np.array([-0.5, 0.5]) * task.ego.length if task.whole_body else [0.0]:
        keep([*d, *_times(turn, ahead)], motion.d + ahead * turned, bounds.d)
    last = np.arange(len(states)) == len(states) - 1
    if task.ending is not None:
        figures = ((s, motion.s), (d, motion.d), (v_s, motion.v_s), (turn, angle))
        for (terms, values), limits in zip(figures, task.ending, strict=True):
            programme.bound(
                terms, values, *np.where(last, limits[:, None], values + np.array([[-_FREE], [_FREE]]))
            )

    pull = task.pull * dt * np.where(last, _FINAL_PULL, 1.0)
    # At first the trajectory may end as far and as fast as is smoothest.
    lengthwise = pull if task.pull > 1 else task.pull * dt
    programme.penalise(s, motion.s - guide.s, _PULL_S * lengthwise)
    programme.penalise(d, motion.d - guide.d, _PULL_D * pull)
    programme.penalise(turn, turned, _PULL_D * pull * (1 + last * task.ego.length**2))
    programme.penalise(v_s, motion.v_s - guide.v_s, _PULL_SPEED * lengthwise)


def _times(terms: list[Term], factor: Floats | float) -> list[Term]:
    return [(column, later, own * factor) for column, later, own in terms]


def _drive_smoothly(programme: Programme, states: Floats, dt: float, car: Car) -> None:
    speed, steering = states[:, SPEED], states[:, STEERING]
    cornering = speed**2 / car.wheelbase  # the lateral acceleration per radian of steering
    jerk: list[Term] = [(SPEED, 0, 1 / dt**2), (SPEED, 1, -2 / dt**2), (SPEED, 2, 1 / dt**2)]
    programme.penalise(jerk, np.diff(speed, 2) / dt**2, _JERK * dt)
    programme.penalise(_change(SPEED, 1 / dt), np.diff(speed) / dt, _ACCELERATION * dt)
    weight = _STEERING_RATE + _LATERAL_JERK * cornering[1:] ** 2
    programme.penalise(_change(STEERING, 1 / dt), np.diff(steering) / dt, weight * dt)
    programme.penalise([(STEERING, 0, 1.0)], steering, _LATERAL_ACCELERATION * cornering**2 * dt)
