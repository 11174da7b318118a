"""Smooth motion for a partner, which may drive several lanes away from the ego's reference path.

Out there every ripple in the path's curvature would turn an even speed along s into a jerky one.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Trajectory, distances
from cr_mcts_reach.planners.common.assembly import witness_from_speeds
from cr_mcts_reach.scene.frame import Frame, arc_lengths
from cr_mcts_reach.scene.scene import Scene

SMOOTHING = 16.0  # [m] over which the curvature is averaged
LEAST_STRETCH = 0.2


def stretch(frame: Frame, s: ArrayLike, d: ArrayLike) -> Floats:
    """Metres driven at offset d per metre of s."""
    behind, ahead = (frame.heading(np.add(s, side * SMOOTHING / 2)) for side in (-1, 1))
    turn = (ahead - behind + math.pi) % math.tau - math.pi
    return np.maximum(1 - turn / SMOOTHING * np.asarray(d), LEAST_STRETCH)


def even_speed(own: Scene) -> float:
    """The speed along s at the start, without the ripple."""
    start = own.start
    return math.sqrt(max(start.speed**2 - start.v_d**2, 0.0)) / float(stretch(own.frame, start.s, start.d))


def even_trajectory(own: Scene, v_s: Floats, v_d: Floats) -> Trajectory:
    """The path that these speeds trace in the frame, driven at the speed that they mean."""
    path = witness_from_speeds(replace(own, start=own.start._replace(v_s=float(v_s[0]))), v_s, v_d)
    speed = np.hypot(path.v_s * stretch(own.frame, path.s, path.d), path.v_d)
    for k in range(1, len(speed)):
        change = np.clip(speed[k] - speed[k - 1], own.ego.a_min * own.dt, own.ego.a_max * own.dt)
        speed[k] = speed[k - 1] + change
    driven = distances(speed, own.dt)
    points, last = np.column_stack([path.x, path.y]), path.orientation[-1]
    points = np.vstack([points, points[-1] + SMOOTHING * np.array([math.cos(last), math.sin(last)])])
    points[0] = own.start.x, own.start.y
    columns = (*points.T, np.append(path.orientation, last))
    x, y, orientation = (np.interp(driven, arc_lengths(points), column) for column in columns)
    return Trajectory(path.time, x, y, orientation, speed, own.ego.length, own.ego.width)
