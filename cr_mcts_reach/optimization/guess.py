"""A point mass's way through a corridor that has no witness, from which the optimiser can start.

A corridor is not convex. So two steps take turns: the smoothest motion within one box per step, and the
choice of the boxes that lie nearest to that motion without jumping from one side of a hole to the other.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.driving.tracking import CarState
from cr_mcts_reach.motion import Witness, approach_speeds
from cr_mcts_reach.optimization.quadratic import Programme, Term
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.reach.convex import bounds_around
from cr_mcts_reach.reach.pruning import bounds_of
from cr_mcts_reach.result import Bounds, CorridorData
from cr_mcts_reach.scene.frame import CURVATURE, SPACING, Frame
from cr_mcts_reach.vehicle.single_track import Car

# The state along one axis, and by how much it is outside its box, in its margin, and too fast for a curve
POSITION, RATE, EXCESS, CROWDING, SPEEDING = range(5)

_ROUNDS = 5
_JUMP = 20.0  # the weight of a change in the distance to the boxes, against that of the distance
_EXCESS_PRICE, _CROWDING, _SPEEDING, _PULL = 1e3, 30.0, 30.0, 0.1  # per second, against acceleration squared
_BRAKING = 2.0  # [m/s²] before a curve and after it


class Style(NamedTuple):
    """What the guess prefers, where the corridor leaves a choice."""

    room: tuple[float, float]  # [m] to the ends of each box and to its sides
    pace: float  # the speed to aim for, as a share of the start's


def guess_in(
    corridor: CorridorData, start: CarState, ego: Ego, car: Car, style: Style
) -> tuple[Witness, Bounds]:
    """The guess, which need not be drivable, and the boxes around it."""
    frame, time = corridor.steps[0].frame, np.array([step.time for step in corridor.steps])
    hulls = bounds_of([step.boxes for step in corridor.steps]).reshape(-1, 4, 2)
    bounds, states = Bounds(time, *hulls.transpose(1, 0, 2)), hulls.mean(axis=2)
    dt, curve_speeds = float(time[1] - time[0]), _curve_speeds(frame, ego, car)
    aims = np.full(len(time), style.pace * start.speed)
    caps = curve_speeds[frame.stations(states[:, 0])]
    states[0] = _curvilinear(frame, car, start, bounds.s[0])
    for _ in range(_ROUNDS):
        along = _programme(bounds.s, bounds.v_s, states[0, ::2], style.room[0], (ego.a_min, ego.a_max), dt)
        along.low[1:, RATE] = 0.0
        along.penalise([(RATE, 0, 1.0)], -aims, _PULL * dt)
        caps = (caps + curve_speeds[frame.stations(states[:, 0])]) / 2  # or they swing to and fro
        along.bound([(RATE, 0, 1.0), (SPEEDING, 0, -1.0)], np.zeros(len(time)), -np.inf, caps)
        limits = (-ego.a_across, ego.a_across)
        across = _programme(bounds.d, bounds.v_d, states[0, 1::2], style.room[1], limits, dt)
        across.penalise([(POSITION, 0, 1.0)], np.zeros(len(time)), _PULL * dt)
        for axis, programme in enumerate((along, across)):
            if (solved := programme.solved()) is not None:
                states[:, axis::2] = solved[:, :EXCESS]
        bounds = boxes_along(corridor, states)
    return _as_a_car(frame, car, time, states, start), bounds


def boxes_along(corridor: CorridorData, states: Floats) -> Bounds:
    """One box per step around [N + 1, 4] states, or else near them and on the same side from step to step."""
    offsets = [
        state.clip(step.boxes[:, 0::2], step.boxes[:, 1::2])[:, :3] - state[:3]
        for step, state in zip(corridor.steps, states, strict=True)
    ]
    costs, parents = np.zeros(len(offsets[0])), []
    for before, after in pairwise(offsets):
        totals = costs + _JUMP * cdist(after[:, :2], before[:, :2], "sqeuclidean")
        parents.append(totals.argmin(axis=1))
        costs = totals.min(axis=1) + (after**2).sum(axis=1)
    chain = [costs.argmin()]
    for parent in reversed(parents):
        chain.append(parent[chain[-1]])
    chosen = np.array([own[i, :2] for own, i in zip(offsets, reversed(chain), strict=True)])
    return bounds_around(corridor, states[:, :2] + chosen)


def _curvilinear(frame: Frame, car: Car, start: CarState, near: Floats) -> Floats:
    """The centre's s, d, v_s and v_d."""
    s, d = frame.projected_near(np.array([[start.x, start.y]]), near[:1])[0]
    slip = car.rear_axle / car.wheelbase * np.tan(start.steering_angle)
    velocity = start.speed * (1 + 1j * slip) * np.exp(1j * frame.angle_to(s, start.orientation))
    return np.array([s, d, velocity.real / frame.stretch(s, d), velocity.imag])


def _programme(
    positions: Floats, rates: Floats, start: Floats, room: float, limits: tuple[float, float], dt: float
) -> Programme:
    """Smooth motion along one axis within [N + 1, 2] bounds, and within limits on the acceleration."""
    programme, zeros = Programme(len(positions), SPEEDING + 1), np.zeros(len(positions))
    programme.equate([(POSITION, 0, 1.0)], -start[:1])
    programme.equate([(RATE, 0, 1.0)], -start[1:])
    travel: list[Term] = [(POSITION, 1, 1.0), (POSITION, 0, -1.0), (RATE, 0, -dt / 2), (RATE, 1, -dt / 2)]
    programme.equate(travel, zeros[1:])
    acceleration: list[Term] = [(RATE, 1, 1 / dt), (RATE, 0, -1 / dt)]
    programme.bound(acceleration, zeros[1:], *limits)
    programme.penalise(acceleration, zeros[1:], dt)
    inner = positions + np.minimum(np.diff(positions) / 2, room) * [1, -1]
    for column, slack, kept in (
        (POSITION, EXCESS, positions),
        (RATE, EXCESS, rates),
        (POSITION, CROWDING, inner),
    ):
        programme.bound([(column, 0, 1.0), (slack, 0, 1.0)], zeros, kept[:, 0], np.inf)
        programme.bound([(column, 0, 1.0), (slack, 0, -1.0)], zeros, -np.inf, kept[:, 1])
    programme.low[:, EXCESS:], programme.prices[:, EXCESS] = 0.0, _EXCESS_PRICE * dt
    programme.penalise([(CROWDING, 0, 1.0)], zeros, _CROWDING * dt)
    programme.penalise([(SPEEDING, 0, 1.0)], zeros, _SPEEDING * dt)
    return programme


def _curve_speeds(frame: Frame, ego: Ego, car: Car) -> Floats:
    """[stations] m/s. A point mass along the path knows no curves, but the car after it must take them."""
    squares = ego.a_curve / np.abs(frame.table[:, CURVATURE]).clip(1e-3, 1 / car.wheelbase)
    after = approach_speeds(squares[::-1], _BRAKING, SPACING)[::-1]
    return np.minimum(approach_speeds(squares, _BRAKING, SPACING), after)


def _as_a_car(frame: Frame, car: Car, time: Floats, states: Floats, start: CarState) -> Witness:
    """It corners steadily, as the path does."""
    s, d, v_s, v_d = states.T
    curvature = frame.curvature(s).clip(-1 / car.wheelbase, 1 / car.wheelbase)
    forwards = v_s.clip(0.0) * frame.stretch(s, d)
    heading = frame.heading(s) + np.arctan2(v_d, np.maximum(forwards, 2.0)) - car.rear_axle * curvature
    cars = np.column_stack(
        [frame.to_cartesian(s, d), heading, forwards, np.arctan(car.wheelbase * curvature)]
    )
    cars[0] = start
    x, y, heading, speed, steering = cars.T
    return Witness(time, x, y, np.unwrap(heading), s, d, v_s, v_d, speed, steering)
