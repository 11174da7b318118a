"""A trajectory as a single-track car drives it: its states, and where it is between them."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cr_mcts_reach.arrays import Ints, Record, Records, inlined, kernel, record_type, records_of
from cr_mcts_reach.driving.tracking import CarState
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import SAME_TIME, Trajectory, Witness
from cr_mcts_reach.poses import POSE, joined
from cr_mcts_reach.vehicle.single_track import Car, car_of

CAR_STATE = record_type(CarState._fields)
_MISS = record_type(("position", "heading"))  # [m], [rad] between the model and the next state


def single_track_states(motion: Witness | Trajectory, car: Car) -> Records:
    """[n] of CAR_STATE. What a motion lacks is estimated from its poses."""
    heading, dt = np.unwrap(motion.orientation), motion.time[1] - motion.time[0]
    speed, steering = motion.speed, motion.steering_angle
    if speed is None or steering is None:
        rear = motion.x + 1j * motion.y - car.rear_axle * np.exp(1j * heading)
        travel = np.abs(np.diff(rear))
        within = np.arctan(car.wheelbase * np.diff(heading) / np.maximum(travel, 1e-9)) * (travel > 1e-3)
        steering = np.interp(np.arange(len(heading)), np.arange(len(within)) + 0.5, within)
        if speed is None:
            speed = np.abs(np.gradient(rear, dt, edge_order=2 if len(rear) > 2 else 1))
    return records_of(CAR_STATE, motion.x, motion.y, heading, speed, steering)


def scenario_steps(motion: Trajectory, dt: float) -> Ints:
    """[n] the step of each state, in a scenario whose steps last `dt` [s]."""
    steps = np.rint(motion.time / dt).astype(np.int64)
    if np.abs(steps * dt - motion.time).max() > 10 * SAME_TIME or (np.diff(steps) < 1).any():
        raise InputError(f"the trajectory's times are not steps of the scenario's {dt:g} s")
    return steps


def at_scenario_steps(motion: Trajectory, dt: float) -> Trajectory:
    """The motion with a state at every step of a scenario, whose steps last `dt` [s].

    The given states stay, with unwrapped headings. Between them a car with steering angles follows the
    single-track model under constant inputs, and any other moves along straight lines.
    """
    given = scenario_steps(motion, dt)
    steps, heading = np.arange(given[0], given[-1] + 1), np.unwrap(motion.orientation)
    x, y, orientation, speed = (
        np.interp(steps, given, series) for series in (motion.x, motion.y, heading, motion.speed)
    )
    steering = None if motion.steering_angle is None else np.interp(steps, given, motion.steering_angle)
    if motion.steering_angle is not None and len(steps) > len(given):
        states = records_of(CAR_STATE, motion.x, motion.y, heading, motion.speed, motion.steering_angle)
        poses = _poses_at_every_step(states, np.diff(given), dt, car_of(motion.vehicle_type))
        between = ~np.isin(steps, given)
        x[between], y[between], orientation[between] = (poses[n][between] for n in ("x", "y", "orientation"))
    time = np.round(steps * dt, 9)
    return replace(motion, time=time, x=x, y=y, orientation=orientation, speed=speed, steering_angle=steering)


def _poses_at_every_step(states: Records, strides: Ints, dt: float, car: Car) -> Records:
    """For [n] states that are [n − 1] numbers of scenario steps apart."""
    changes = [0, *(np.flatnonzero(np.diff(strides)) + 1), len(strides)]
    runs = [replay(states[a : b + 1], strides[a] * dt, int(strides[a]), car)[0] for a, b in pairwise(changes)]
    return joined(*(poses[:-1] for poses in runs), runs[-1][-1:])


def replay(states: Records, dt: float, parts: int, car: Car) -> tuple[Records, Records]:
    """The car's poses at `parts` instants of each step, and by how much it misses each next state.

    `states` are [n] of CAR_STATE, `dt` [s] apart.
    """
    poses, misses = np.empty((len(states) - 1) * parts + 1, POSE), np.empty(len(states) - 1, _MISS)
    _replay(car, states, float(dt), poses, misses)
    return poses, misses


@inlined
def _rates(car: Car, state: Record, after: Record, share: float) -> tuple[float, float]:
    """The speed and the yaw rate between two states, under constant inputs."""
    speed = state.speed + share * (after.speed - state.speed)
    steering = state.steering_angle + share * (after.steering_angle - state.steering_angle)
    return speed, speed * math.tan(steering) / car.wheelbase


@kernel
def _replay(car: Car, states: Records, dt: float, poses: Records, misses: Records) -> None:
    """Integrate each step from its own state, by Simpson's rule.

    `misses` [n − 1] gets the error at the next state. `poses` gets the car's path, with that error spread
    over the step so that the path has no jumps.
    """
    parts = (len(poses) - 1) // len(misses)
    lapse = dt / parts
    for k in range(len(misses)):
        state, after = states[k], states[k + 1]
        heading = state.orientation
        x, y = state.x - car.rear_axle * math.cos(heading), state.y - car.rear_axle * math.sin(heading)
        for i in range(parts):
            (v0, w0), (v2, w2) = (
                _rates(car, state, after, i / parts),
                _rates(car, state, after, (i + 1) / parts),
            )
            v1, w1 = _rates(car, state, after, (i + 0.5) / parts)
            pose = poses[k * parts + i]
            pose.x, pose.y = x + car.rear_axle * math.cos(heading), y + car.rear_axle * math.sin(heading)
            pose.orientation, pose.speed = heading, v0
            middle, end = heading + lapse * (w0 + w1) / 4, heading + lapse * (w0 + 4 * w1 + w2) / 6
            x += lapse * (v0 * math.cos(heading) + 4 * v1 * math.cos(middle) + v2 * math.cos(end)) / 6
            y += lapse * (v0 * math.sin(heading) + 4 * v1 * math.sin(middle) + v2 * math.sin(end)) / 6
            heading = end
        goal = after.orientation
        miss_x, miss_y = (
            after.x - car.rear_axle * math.cos(goal) - x,
            after.y - car.rear_axle * math.sin(goal) - y,
        )
        misses[k].position, misses[k].heading = max(abs(miss_x), abs(miss_y)), abs(goal - heading)
        for i in range(parts):
            pose = poses[k * parts + i]
            pose.x += miss_x * i / parts
            pose.y += miss_y * i / parts
            pose.orientation += (goal - heading) * i / parts
    pose, last = poses[len(poses) - 1], states[len(states) - 1]
    pose.x, pose.y, pose.orientation, pose.speed = last.x, last.y, last.orientation, last.speed
