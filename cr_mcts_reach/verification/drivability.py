"""Whether a kinematic single-track car follows a trajectory, and where it is between the steps."""

import numpy as np

from cr_mcts_reach.arrays import Floats, Records
from cr_mcts_reach.driving.replay import replay
from cr_mcts_reach.vehicle.single_track import Car
from cr_mcts_reach.verification.verdict import BEYOND_GRIP, UNDRIVABLE, Fault

# [m], [rad] by which the model may miss the next state, as in CommonRoad's drivability checker
POSITION_ERROR, HEADING_ERROR = 0.02, 0.03
_ROUNDING = 1e-3  # of a limit, for values that were written to a file


def replayed(states: Records, times: Floats, parts: int, car: Car) -> tuple[list[Fault], Records]:
    """The faults of [n] states, and the car's poses at `parts` instants of each step."""
    dt = float(times[1] - times[0])
    poses, misses = replay(states, dt, parts, car)
    speed, steering = states["speed"], states["steering_angle"]
    acceleration, cornering = np.diff(speed) / dt, speed**2 * np.abs(np.tan(steering)) / car.wheelbase
    grip = np.hypot(acceleration, np.maximum(cornering[:-1], cornering[1:]))
    # The centre swings out when the wheel turns, which the rear axle does not feel.
    grip[1:] = np.maximum(grip[1:], np.abs(np.diff(states["x"] + 1j * states["y"], 2)) / dt**2)
    demands = (
        (BEYOND_GRIP, grip, car.grip, "needs {:.1f} m/s² of grip"),
        (UNDRIVABLE, np.abs(steering), car.max_steering, "steers by {:.2f} rad"),
        (UNDRIVABLE, np.abs(np.diff(steering)) / dt, car.max_steering_rate, "steers at {:.2f} rad/s"),
        (UNDRIVABLE, acceleration * speed[:-1], car.power, "needs {:.0f} W/kg to accelerate"),
        (UNDRIVABLE, np.abs(speed), car.top_speed, "drives at {:.1f} m/s"),
        (UNDRIVABLE, misses["position"], POSITION_ERROR, "is {:.3f} m from where a car would be"),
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
