"""Small worlds that several tests start from."""

import numpy as np

from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.vehicle.single_track import car_of
from scenarios.builder import Sketch, line, path_along


def straight(speed=10.0, lanes=1, *, dt=0.1, oncoming=False, length=300, **ego):
    """A road along x with the ego at (20, 0). Returns the sketch and each lane's centre line."""
    sketch = Sketch("Test", dt=dt)
    road = sketch.road(line((0, 0), (length, 0)), lanes, oncoming=oncoming)
    sketch.ego((20, 0), speed, **ego)
    return sketch, [path_along(lane) for lane in road]


def cruising(start, heading, speed=10.0, steps=30):
    """Straight ahead, at steps of 0.1 s."""
    time = np.arange(steps + 1) * 0.1
    x, y = np.array(start)[:, None] + np.outer([np.cos(heading), np.sin(heading)], speed * time)
    return Trajectory(time, x, y, np.full_like(time, heading), np.full_like(time, speed), 0, 0, 0 * time)


def circling(steps, radius=20.0, speed=8.0, heading=0.0):
    """A single-track car whose rear axle circles the origin to the left, at these steps of 0.1 s."""
    time = np.array(steps) * 0.1
    headings = heading + speed / radius * time
    centre = (car_of(2).rear_axle - 1j * radius) * np.exp(1j * headings)
    steering = np.full_like(time, np.arctan(car_of(2).wheelbase / radius))
    return Trajectory(time, centre.real, centre.imag, headings, np.full_like(time, speed), 0, 0, steering)
