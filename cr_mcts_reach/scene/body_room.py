"""How a car stands whose centre follows a path, and how much room it has there on either side."""

import math

import numpy as np

from cr_mcts_reach.arrays import Floats, kernel
from cr_mcts_reach.scene.frame import SPACING, Frame
from cr_mcts_reach.vehicle.single_track import Car

LEFT, RIGHT = 1.0, -1.0
AMPLE = 20.0  # [m] the room where no edge is in sight
_USED_RATE = 0.75  # of the steering rate, which leaves a reserve for corrections
_STEERING_SPAN = 2.0  # [m] over which a turn of the wheel may be spread


def slip_angles(frame: Frame, car: Car) -> Floats:
    """[stations] rad from the body's heading to the path's. The rear axle trails the centre."""
    slip = np.zeros(len(frame.table))
    _trail(frame.curvature(SPACING * (np.arange(len(slip) - 1) + 0.5)), car, slip)
    return slip


def body_poses(frame: Frame, car: Car) -> Floats:
    """[stations, 3] x, y and heading of a body whose centre is on the path."""
    heading = np.unwrap(frame.heading(SPACING * np.arange(len(frame.table))))
    return np.column_stack([frame.points, heading - slip_angles(frame, car)])


def steering_speeds(frame: Frame, car: Car) -> Floats:
    """[stations] m/s up to which the wheel turns fast enough to follow the path."""
    steering = np.arctan(car.wheelbase / car.rear_axle * np.tan(slip_angles(frame, car)))
    reach = round(_STEERING_SPAN / 2 / SPACING)
    padded = np.pad(steering, reach, mode="edge")
    turns = np.maximum(np.abs(padded[2 * reach :] - padded[: -2 * reach]), 1e-9)
    return np.asarray(_USED_RATE * car.max_steering_rate * _STEERING_SPAN / turns)


def side_rooms(poses: Floats, edges: Floats, half_size: tuple[float, float]) -> Floats:
    """[n, 2] metres to the right and left of a body at [n, 3] poses, up to [E, 4] edges of the road."""
    rooms = np.empty((len(poses), 2))
    _side_rooms(np.ascontiguousarray(poses), edges_near(edges, poses[:, :2], AMPLE), half_size, rooms)
    return rooms


def edges_near(edges: Floats, points: Floats, reach: float) -> Floats:
    """Those of [E, 4] edges that may come within `reach` [m] of the box around [n, 2] points."""
    low, high = np.minimum(edges[:, :2], edges[:, 2:]), np.maximum(edges[:, :2], edges[:, 2:])
    return edges[((high > points.min(axis=0) - reach) & (low < points.max(axis=0) + reach)).all(axis=1)]


@kernel
def _trail(curvatures: Floats, car: Car, slip: Floats) -> None:
    for i in range(len(curvatures)):
        halfway = slip[i] + SPACING / 2 * (curvatures[i] - math.sin(slip[i]) / car.rear_axle)
        slip[i + 1] = slip[i] + SPACING * (curvatures[i] - math.sin(halfway) / car.rear_axle)


@kernel
def _side_rooms(poses: Floats, edges: Floats, half_size: tuple[float, float], rooms: Floats) -> None:
    half_length, half_width = half_size
    for i in range(len(poses)):
        pose = (poses[i, 0], poses[i, 1], poses[i, 2])
        rooms[i, 0] = room_beside(edges, pose, RIGHT, (-half_length, half_length), half_width)[0]
        rooms[i, 1] = room_beside(edges, pose, LEFT, (-half_length, half_length), half_width)[0]


@kernel
def room_beside(
    edges: Floats, pose: tuple[float, float, float], side: float, span: tuple[float, float], half_width: float
) -> tuple[float, float]:
    """The least room [m] beside a part of the body, negative if it overhangs, and how far ahead that is.

    The part spans so many metres ahead of the pose. The road lies to the left of each of the [E, 4] edges.
    """
    x, y, cos, sin = pose[0], pose[1], math.cos(pose[2]), math.sin(pose[2])
    room, where = AMPLE, 0.0
    for e in range(len(edges)):
        ax, ay, bx, by = edges[e, 0] - x, edges[e, 1] - y, edges[e, 2] - x, edges[e, 3] - y
        along_a, along_b = ax * cos + ay * sin, bx * cos + by * sin
        first, last = max(min(along_a, along_b), span[0]), min(max(along_a, along_b), span[1])
        # An edge on the right runs forwards, and one on the left backwards.
        if first > last or side * (along_b - along_a) >= 0.0:
            continue
        out_a, out_b = side * (ay * cos - ax * sin), side * (by * cos - bx * sin)
        slope = (out_b - out_a) / (along_b - along_a)
        out_first, out_last = out_a + slope * (first - along_a), out_a + slope * (last - along_a)
        # Wholly beyond the body's other side, it is the edge of another road.
        if max(out_first, out_last) > -half_width and min(out_first, out_last) - half_width < room:
            room, where = min(out_first, out_last) - half_width, first if out_first < out_last else last
    return room, where
