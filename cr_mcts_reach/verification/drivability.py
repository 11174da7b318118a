"""Whether a kinematic single-track car follows a trajectory, and where it is between the steps."""

import math

import numpy as np

from cr_mcts_reach.arrays import Floats, inlined, kernel
from cr_mcts_reach.motion import Trajectory, Witness
from cr_mcts_reach.vehicle import single_track as car
from cr_mcts_reach.vehicle.single_track import REAR_AXLE, WHEELBASE
from cr_mcts_reach.verification.verdict import BEYOND_GRIP, UNDRIVABLE, Fault

# [m], [rad] by which the model may miss the next state, as in CommonRoad's drivability checker
POSITION_ERROR, HEADING_ERROR = 0.02, 0.03
_ROUNDING = 1e-3  # of a limit, for values that were written to a file
_X, _Y, _HEADING, _SPEED, _STEERING = range(5)  # the columns of `single_track_states`


def single_track_states(motion: Witness | Trajectory) -> Floats:
    """[n, 5] x, y, orientation, speed and steering angle. What a motion lacks is estimated from its poses."""
    heading, dt = np.unwrap(motion.orientation), motion.time[1] - motion.time[0]
    speed, steering = motion.speed, motion.steering_angle
    if speed is None or steering is None:
        rear = motion.x + 1j * motion.y - REAR_AXLE * np.exp(1j * heading)
        travel = np.abs(np.diff(rear))
        within = np.arctan(WHEELBASE * np.diff(heading) / np.maximum(travel, 1e-9)) * (travel > 1e-3)
        steering = np.interp(np.arange(len(heading)), np.arange(len(within)) + 0.5, within)
        if speed is None:
            speed = np.abs(np.gradient(rear, dt, edge_order=2 if len(rear) > 2 else 1))
    return np.column_stack([motion.x, motion.y, heading, speed, steering])


def replayed(states: Floats, times: Floats, parts: int) -> tuple[list[Fault], Floats]:
    """The faults of [n, 5] states, and the car's x, y and orientation at `parts` instants of each step."""
    dt = float(times[1] - times[0])
    poses, misses = np.empty(((len(states) - 1) * parts + 1, 3)), np.empty((len(states) - 1, 2))
    _replay(states, dt, poses, misses)
    speed, steering = states[:, _SPEED], states[:, _STEERING]
    acceleration, cornering = np.diff(speed) / dt, speed**2 * np.abs(np.tan(steering)) / WHEELBASE
    grip = np.hypot(acceleration, np.maximum(cornering[:-1], cornering[1:]))
    # The centre swings out when the wheel turns, which the rear axle does not feel.
    grip[1:] = np.maximum(grip[1:], np.abs(np.diff(states[:, _X] + 1j * states[:, _Y], 2)) / dt**2)
    demands = (
        (BEYOND_GRIP, grip, car.GRIP, "needs {:.1f} m/s² of grip"),
        (UNDRIVABLE, np.abs(steering), car.MAX_STEERING, "steers by {:.2f} rad"),
        (UNDRIVABLE, np.abs(np.diff(steering)) / dt, car.MAX_STEERING_RATE, "steers at {:.2f} rad/s"),
        (UNDRIVABLE, acceleration * speed[:-1], car.POWER, "needs {:.0f} W/kg to accelerate"),
        (UNDRIVABLE, np.abs(speed), car.TOP_SPEED, "drives at {:.1f} m/s"),
        (UNDRIVABLE, misses[:, 0], POSITION_ERROR, "is {:.2f} m from where a car would be"),
        (UNDRIVABLE, misses[:, 1], HEADING_ERROR, "heads {:.2f} rad from where a car would"),
    )
    faults = []
    for kind, values, limit, words in demands:
        if not values.max() <= limit * (1 + _ROUNDING):
            k = int(np.argmin(values <= limit * (1 + _ROUNDING)))
            message = (
                f"the trajectory {words.format(values[k])} at {times[k]:g} s, and the limit is {limit:.3g}"
            )
            faults.append(Fault(kind, message, float(times[k])))
    return faults, poses


@inlined
def _rates(states: Floats, k: int, share: float) -> tuple[float, float]:
    """The speed and the yaw rate within step k, under constant inputs."""
    speed = states[k, _SPEED] + share * (states[k + 1, _SPEED] - states[k, _SPEED])
    return speed, speed * math.tan(
        states[k, _STEERING] + share * (states[k + 1, _STEERING] - states[k, _STEERING])
    ) / WHEELBASE


@kernel
def _replay(states: Floats, dt: float, poses: Floats, misses: Floats) -> None:
    """Integrate each step from its own state, by Simpson's rule.

    `misses` [n − 1, 2] gets the error in position [m] and heading [rad] at the next state. `poses` gets the
    car's path, with that error spread over the step so that the path has no jumps.
    """
    parts = (len(poses) - 1) // len(misses)
    lapse = dt / parts
    for k in range(len(misses)):
        heading = states[k, _HEADING]
        x, y = states[k, _X] - REAR_AXLE * math.cos(heading), states[k, _Y] - REAR_AXLE * math.sin(heading)
        for i in range(parts):
            row = poses[k * parts + i]
            row[0], row[1], row[2] = (
                x + REAR_AXLE * math.cos(heading),
                y + REAR_AXLE * math.sin(heading),
                heading,
            )
            (v0, w0), (v2, w2) = _rates(states, k, i / parts), _rates(states, k, (i + 1) / parts)
            v1, w1 = _rates(states, k, (i + 0.5) / parts)
            middle, end = heading + lapse * (w0 + w1) / 4, heading + lapse * (w0 + 4 * w1 + w2) / 6
            x += lapse * (v0 * math.cos(heading) + 4 * v1 * math.cos(middle) + v2 * math.cos(end)) / 6
            y += lapse * (v0 * math.sin(heading) + 4 * v1 * math.sin(middle) + v2 * math.sin(end)) / 6
            heading = end
        goal = states[k + 1, _HEADING]
        miss_x = states[k + 1, _X] - REAR_AXLE * math.cos(goal) - x
        miss_y = states[k + 1, _Y] - REAR_AXLE * math.sin(goal) - y
        misses[k, 0], misses[k, 1] = max(abs(miss_x), abs(miss_y)), abs(goal - heading)
        for i in range(parts):
            poses[k * parts + i, 0] += miss_x * i / parts
            poses[k * parts + i, 1] += miss_y * i / parts
            poses[k * parts + i, 2] += (goal - heading) * i / parts
    for column in range(3):
        poses[len(poses) - 1, column] = states[len(states) - 1, column]
