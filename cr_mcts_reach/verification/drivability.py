"""Whether a kinematic single-track car follows a trajectory, and where it is between the steps."""

import math

import numpy as np

from cr_mcts_reach.arrays import Floats, Record, Records, inlined, kernel, record_type, records_of
from cr_mcts_reach.driving.tracking import CarState
from cr_mcts_reach.motion import Trajectory, Witness
from cr_mcts_reach.poses import POSE
from cr_mcts_reach.vehicle import single_track as car
from cr_mcts_reach.vehicle.single_track import REAR_AXLE, WHEELBASE
from cr_mcts_reach.verification.verdict import BEYOND_GRIP, UNDRIVABLE, Fault

# [m], [rad] by which the model may miss the next state, as in CommonRoad's drivability checker
POSITION_ERROR, HEADING_ERROR = 0.02, 0.03
_ROUNDING = 1e-3  # of a limit, for values that were written to a file
CAR_STATE = record_type(CarState._fields)
_MISS = record_type(("position", "heading"))  # [m], [rad] between the model and the next state


def single_track_states(motion: Witness | Trajectory) -> Records:
    """[n] of CAR_STATE. What a motion lacks is estimated from its poses."""
    heading, dt = np.unwrap(motion.orientation), motion.time[1] - motion.time[0]
    speed, steering = motion.speed, motion.steering_angle
    if speed is None or steering is None:
        rear = motion.x + 1j * motion.y - REAR_AXLE * np.exp(1j * heading)
        travel = np.abs(np.diff(rear))
        within = np.arctan(WHEELBASE * np.diff(heading) / np.maximum(travel, 1e-9)) * (travel > 1e-3)
        steering = np.interp(np.arange(len(heading)), np.arange(len(within)) + 0.5, within)
        if speed is None:
            speed = np.abs(np.gradient(rear, dt, edge_order=2 if len(rear) > 2 else 1))
    return records_of(CAR_STATE, motion.x, motion.y, heading, speed, steering)


def replayed(states: Records, times: Floats, parts: int) -> tuple[list[Fault], Records]:
    """The faults of [n] states, and the car's poses at `parts` instants of each step."""
    dt = float(times[1] - times[0])
    poses, misses = np.empty((len(states) - 1) * parts + 1, POSE), np.empty(len(states) - 1, _MISS)
    _replay(states, dt, poses, misses)
    speed, steering = states["speed"], states["steering_angle"]
    acceleration, cornering = np.diff(speed) / dt, speed**2 * np.abs(np.tan(steering)) / WHEELBASE
    grip = np.hypot(acceleration, np.maximum(cornering[:-1], cornering[1:]))
    # The centre swings out when the wheel turns, which the rear axle does not feel.
    grip[1:] = np.maximum(grip[1:], np.abs(np.diff(states["x"] + 1j * states["y"], 2)) / dt**2)
    demands = (
        (BEYOND_GRIP, grip, car.GRIP, "needs {:.1f} m/s² of grip"),
        (UNDRIVABLE, np.abs(steering), car.MAX_STEERING, "steers by {:.2f} rad"),
        (UNDRIVABLE, np.abs(np.diff(steering)) / dt, car.MAX_STEERING_RATE, "steers at {:.2f} rad/s"),
        (UNDRIVABLE, acceleration * speed[:-1], car.POWER, "needs {:.0f} W/kg to accelerate"),
        (UNDRIVABLE, np.abs(speed), car.TOP_SPEED, "drives at {:.1f} m/s"),
        (UNDRIVABLE, misses["position"], POSITION_ERROR, "is {:.2f} m from where a car would be"),
        (UNDRIVABLE, misses["heading"], HEADING_ERROR, "heads {:.2f} rad from where a car would"),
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
def _rates(state: Record, after: Record, share: float) -> tuple[float, float]:
    """The speed and the yaw rate between two states, under constant inputs."""
    speed = state.speed + share * (after.speed - state.speed)
    steering = state.steering_angle + share * (after.steering_angle - state.steering_angle)
    return speed, speed * math.tan(steering) / WHEELBASE


@kernel
def _replay(states: Records, dt: float, poses: Records, misses: Records) -> None:
    """Integrate each step from its own state, by Simpson's rule.

    `misses` [n − 1] gets the error at the next state. `poses` gets the car's path, with that error spread
    over the step so that the path has no jumps.
    """
    parts = (len(poses) - 1) // len(misses)
    lapse = dt / parts
    for k in range(len(misses)):
        state, after = states[k], states[k + 1]
        heading = state.orientation
        x, y = state.x - REAR_AXLE * math.cos(heading), state.y - REAR_AXLE * math.sin(heading)
        for i in range(parts):
            (v0, w0), (v2, w2) = _rates(state, after, i / parts), _rates(state, after, (i + 1) / parts)
            v1, w1 = _rates(state, after, (i + 0.5) / parts)
            pose = poses[k * parts + i]
            pose.x, pose.y = x + REAR_AXLE * math.cos(heading), y + REAR_AXLE * math.sin(heading)
            pose.orientation, pose.speed = heading, v0
            middle, end = heading + lapse * (w0 + w1) / 4, heading + lapse * (w0 + 4 * w1 + w2) / 6
            x += lapse * (v0 * math.cos(heading) + 4 * v1 * math.cos(middle) + v2 * math.cos(end)) / 6
            y += lapse * (v0 * math.sin(heading) + 4 * v1 * math.sin(middle) + v2 * math.sin(end)) / 6
            heading = end
        goal = after.orientation
        miss_x, miss_y = after.x - REAR_AXLE * math.cos(goal) - x, after.y - REAR_AXLE * math.sin(goal) - y
        misses[k].position, misses[k].heading = max(abs(miss_x), abs(miss_y)), abs(goal - heading)
        for i in range(parts):
            pose = poses[k * parts + i]
            pose.x += miss_x * i / parts
            pose.y += miss_y * i / parts
            pose.orientation += (goal - heading) * i / parts
    pose, last = poses[len(poses) - 1], states[len(states) - 1]
    pose.x, pose.y, pose.orientation, pose.speed = last.x, last.y, last.orientation, last.speed
