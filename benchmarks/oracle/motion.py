"""The witness as arrays, and where it is between its steps."""

import math

import numpy as np

from benchmarks.oracle.geometry import Array, Poses

# CommonRoad's vehicle type 2, the BMW 320i
WHEELBASE = 2.5789  # [m]
REAR_AXLE = 1.4227  # [m] behind the centre
GRIP = 11.5  # [m/s²]
MAX_STEERING = 1.066  # [rad]
MAX_STEERING_RATE = 0.4  # [rad/s]

SAMPLING = 0.005  # [s]


class Motion:
    def __init__(self, states: list[dict[str, float]]) -> None:
        keys = [key for key in states[0] if all(state.get(key) is not None for state in states)]
        self._columns = {key: np.array([state[key] for state in states], float) for key in keys}
        self.steered = "speed" in keys and "steering_angle" in keys
        self.poses = Poses(self["time"], self["x"] + 1j * self["y"], np.unwrap(self["orientation"]))
        self.rear = self.poses.centre - REAR_AXLE * np.exp(1j * self.poses.heading)

    def __getitem__(self, key: str) -> Array:
        return self._columns[key]

    @property
    def yaw_rate(self) -> Array:
        return self["speed"] * np.tan(self["steering_angle"]) / WHEELBASE

    def densely(self) -> Poses:
        """Poses at the steps and between them, on curves: at 0.5 s a chord misses the car by decimetres."""
        time, centre, heading = self.poses
        dt = time[1] - time[0]
        count = math.ceil(dt / SAMPLING)
        times = np.linspace(time[0], time[-1], count * (len(time) - 1) + 1)
        if not self.steered:
            return Poses(times, np.interp(times, time, centre), np.interp(times, time, heading))
        # A car that stops within a step moves for only a part of it, and the cubic must not overshoot.
        fastest = np.maximum(np.maximum(self["speed"][:-1], self["speed"][1:]), 1e-9)
        moving = np.minimum(dt, 3 * abs(np.diff(self.rear)) / fastest)
        rear = _hermite(self.rear, self["speed"] * np.exp(1j * heading), moving, count)
        headings = _hermite(heading, self.yaw_rate, moving, count)
        return Poses(times, rear + REAR_AXLE * np.exp(1j * headings), headings)


def _hermite(values: Array, rates: Array, durations: Array, count: int) -> Array:
    """`count` samples of each step's cubic, and the last value."""
    u = np.arange(count)[:, None] / count
    change = np.diff(values)
    bulge = (1 - u) * (rates[:-1] * durations - change) - u * (rates[1:] * durations - change)
    return np.append((values[:-1] + u * change + u * (1 - u) * bulge).T, values[-1])
