"""One obstacle over time: its prediction, and its intent once that has ended."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from commonroad.geometry.shape import Rectangle
from commonroad.scenario.lanelet import LaneletNetwork
from commonroad.scenario.obstacle import StaticObstacle

from cr_mcts_reach.arrays import Floats, Ints
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.frame import arc_lengths, nearest_on, points_at
from cr_mcts_reach.scene.goal import value_range
from cr_mcts_reach.scene.shapes import convex_pieces, geometry

_DRIVEN = {"car", "truck", "bus", "motorcycle", "taxi", "priorityVehicle", "bicycle", "unknown"}
_TREND = 0.5  # [s] over which the last acceleration is measured
_SPEEDING_UP = 2.0  # [s] for which it is assumed to last; braking lasts until standstill
_INTENT_LENGTH = 500.0  # [m] of lane that an intent follows


class Track:
    """`poses` has a row (x, y, orientation, speed) for each scenario step from `first` to `last`."""

    def __init__(
        self,
        obstacle_id: int,
        first: int,
        poses: Floats,
        size: tuple[float, float],
        dt: float,
        network: LaneletNetwork,
        *,
        static: bool = False,
        reacts: bool = False,
        shaped: Any = None,
        acceleration: float = 0.0,
    ) -> None:
        """`shaped` is the obstacle itself if its occupancy is not the rectangle `size` around each pose.

        `acceleration` is used only if there is a single pose.
        """
        if not np.isfinite(poses).all() or not np.isfinite(size).all():
            raise InputError(f"obstacle {obstacle_id} has a position, heading or size that is not a number")
        self.obstacle_id, self.first, self.last = obstacle_id, first, first + len(poses) - 1
        self.poses, self.size, self.static, self.reacts, self.shaped = poses, size, static, reacts, shaped
        self._dt, self._network, self._acceleration = dt, network, acceleration
        self._pieces: dict[int, list[Floats]] = {}

    def poses_at(self, steps: Ints) -> Floats:
        """[steps, 4]; NaN before the obstacle appears and after it has left the map."""
        if self.static:
            return np.repeat(self.poses[:1], len(steps), axis=0)
        poses = self.poses[np.clip(steps - self.first, 0, len(self.poses) - 1)]
        poses[steps < self.first] = np.nan
        if steps[-1] > self.last:
            beyond = steps > self.last
            poses[beyond] = self._intent((steps[beyond] - self.last) * self._dt)
        return poses

    def pieces_at(self, step: int, pose: Floats) -> list[Floats]:
        """The convex pieces of a shaped obstacle. After its prediction the last ones move with the pose."""
        known = self.first if self.static else min(step, self.last)
        if known not in self._pieces:
            occupancy = self.shaped.occupancy_at_time(int(known))
            self._pieces[known] = convex_pieces(occupancy.shape) if occupancy else []
        if self.static or step <= self.last:
            return self._pieces[known]
        angle = pose[2] - self.poses[-1, 2]
        turned = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
        return [(piece - self.poses[-1, :2]) @ turned + pose[:2] for piece in self._pieces[known]]

    def _intent(self, elapsed: Floats) -> Floats:
        x, y, heading, speed = self.poses[-1]
        back = min(max(round(_TREND / self._dt), 1), len(self.poses) - 1)
        acceleration = (speed - self.poses[-1 - back, 3]) / (back * self._dt) if back else self._acceleration
        changing = np.minimum(elapsed, speed / -acceleration if acceleration < 0 else _SPEEDING_UP)
        speeds = np.maximum(speed + acceleration * changing, 0.0)
        travelled = (speed + speeds) / 2 * changing + speeds * (elapsed - changing)
        if travelled[-1] < 0.01:
            return np.tile([x, y, heading, 0.0], (len(elapsed), 1))
        path, lengths, headings = self._onward_path
        turned = np.interp(travelled, lengths, headings) - headings[0]
        poses = np.column_stack(
            [*(np.interp(travelled, lengths, a) for a in path.T), heading + turned, speeds]
        )
        poses[travelled > lengths[-1]] = np.nan
        return poses

    @cached_property
    def _onward_path(self) -> tuple[Floats, Floats, Floats]:
        """Points, arc lengths and headings: along the lane at the last offset, else straight on."""
        position, heading = self.poses[-1, :2], float(self.poses[-1, 2])
        if len(self.poses) > 1 and np.hypot(*(moved := position - self.poses[-2, :2])) > 1e-3:
            heading = math.atan2(moved[1], moved[0])
        path = position + np.outer([0.0, 1.0, 20 * _INTENT_LENGTH], [math.cos(heading), math.sin(heading)])
        under = net.lanelets_at(self._network, position, heading) if self.reacts else []
        if under and net.misalignment(under[0], position, heading) < math.pi / 4:
            lane = under[:1]
            while sum(max(part.distance[-1], 1.0) for part in lane[1:]) < _INTENT_LENGTH and (
                options := net.existing(self._network, lane[-1].successor)
            ):
                lane.append(min(options, key=net.turn))
            centre = np.concatenate([net.centre_line(part) for part in lane])
            begin, end = nearest_on(net.centre_line(lane[0]), position)[0], arc_lengths(centre)[-1]
            if end - begin < 1.0:
                path = path[:2]
            else:
                path = _beside(points_at(centre, np.linspace(begin, end, int(end - begin) + 2)), position)
        dx, dy = np.gradient(path, axis=0).T
        return path, arc_lengths(path), np.unwrap(np.arctan2(dy, dx))


def _beside(line: Floats, position: Floats) -> Floats:
    """The parallel to a line that starts at this position."""
    tangents = np.gradient(line, axis=0)
    normals = tangents[:, ::-1] * [-1, 1] / np.maximum(np.hypot(*tangents.T), 1e-9)[:, None]
    parallel = line + normals * np.dot(position - line[0], normals[0])
    return parallel + (position - parallel[0])


def middle(value: Any) -> float:
    """An exact value, or the middle of an uncertain one."""
    return sum(value_range(value)) / 2


def centre(position: Any) -> Floats:
    if isinstance(position, np.ndarray | list | tuple):
        return np.asarray(position, dtype=float)[:2]
    return np.array(geometry(position).centroid.coords[0])


def track_along(vehicle: int, motion: Trajectory, scenario: Any) -> Track:
    dt = float(scenario.dt)
    steps = np.arange(round(motion.time[0] / dt), round(motion.time[-1] / dt) + 1)
    columns = (motion.x, motion.y, np.unwrap(motion.orientation), motion.speed)
    poses = np.column_stack([np.interp(steps * dt, motion.time, column) for column in columns])
    size = (motion.length, motion.width)
    return Track(vehicle, int(steps[0]), poses, size, dt, scenario.lanelet_network, reacts=True)


def track_of(obstacle: Any, dt: float, network: LaneletNetwork) -> Track:
    initial, shape = obstacle.initial_state, obstacle.obstacle_shape
    prediction = getattr(obstacle, "prediction", None)
    states = [initial, *getattr(getattr(prediction, "trajectory", None), "state_list", ())]
    set_based = prediction is not None and len(states) == 1
    steps = [int(value_range(state.time_step)[0]) for state in states]
    points = [centre(state.position) for state in states]
    headings = [
        middle(o) if (o := getattr(state, "orientation", None)) is not None else 0.0 for state in states
    ]
    if prediction is not None and set_based:
        for occupancy in prediction.occupancy_set:
            for step in sorted(set(value_range(occupancy.time_step))):
                steps.append(int(step))
                points.append(centre(occupancy.shape))
                headings.append(headings[0])
    known, rows = np.unique(steps, return_index=True)
    known, rows = known[known >= steps[0]], rows[known >= steps[0]]
    every = np.arange(known[0], known[-1] + 1)
    columns = [*np.array(points)[rows].T, np.unwrap(np.array(headings)[rows])]
    poses = np.column_stack([np.interp(every, known, column) for column in columns])

    static = isinstance(obstacle, StaticObstacle)
    if len(poses) > 1:
        # Positions are the one field that every kind of state has.
        speeds = np.hypot(*np.gradient(poses[:, :2], dt, axis=0, edge_order=2 if len(poses) > 2 else 1).T)
    else:
        speeds = np.array([0.0 if static else max(middle(initial.velocity or 0.0), 0.0)])
    exact = all(isinstance(s.position, np.ndarray) and not s.is_uncertain_orientation for s in states)
    centred = isinstance(shape, Rectangle) and not np.any(shape.center) and shape.orientation == 0
    plain = centred and exact and not set_based and (prediction is None or prediction.shape == shape)
    if centred:
        size = (float(shape.length), float(shape.width))
    else:
        left, bottom, right, top = geometry(shape).bounds
        size = (right - left, top - bottom)
    return Track(
        obstacle.obstacle_id,
        int(known[0]),
        np.column_stack([poses, speeds]),
        size,
        dt,
        network,
        static=static,
        reacts=not static and not set_based and obstacle.obstacle_type.value in _DRIVEN,
        shaped=None if plain else obstacle,
        acceleration=middle(getattr(initial, "acceleration", None) or 0.0),
    )
