"""The occupancy of a driver who departs from its prediction, at every scenario step."""

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats, Records
from cr_mcts_reach.poses import is_present, new_poses, positions_of
from cr_mcts_reach.scene.frame import arc_lengths, nearest_on
from cr_mcts_reach.scene.shapes import rectangles

Outlines = dict[int, Floats]  # [n, 2] by scenario step, counted from the plan's first


def filled_in(given: Outlines, stride: int) -> Outlines:
    """With blends at the scenario steps between the planning steps."""
    outlines = dict(given)
    for before in given:
        for offset in range(1, stride if before + stride in given else 0):
            share = offset / stride
            points = (1 - share) * given[before][:, None] + share * given[before + stride]
            hull = shapely.multipoints(points.reshape(-1, 2)).convex_hull
            outlines[before + offset] = shapely.get_coordinates(hull)[:-1]
    return outlines


def lagging_on(last: Floats, poses: Records) -> list[Floats]:
    """An outline carried on by the [n] predicted poses from its own step, as far as these exist."""
    return [last + by for by in positions_of(poses[1:]) - positions_of(poses[0]) if np.isfinite(by[0])]


def braking_on(
    before: Floats, last: Floats, poses: Records, size: Floats, braking: float, times: Floats
) -> Floats:
    """[n, 4, 2] a driver who brakes along its predicted path, from the front of its last two outlines.

    Args:
        poses: [m] all its predicted poses, which give the path.
        size: its length and width [m].
        braking: [m/s²]
        times: [n + 1] s since the last outline: first that of the one `before`, then those wanted.
    """
    poses = poses[is_present(poses)]
    centres, heading = positions_of(poses), np.unwrap(poses["orientation"])
    # The front of the last pose lies beyond the path of the centre.
    nose = centres[-1] + size[0] * np.array([np.cos(heading[-1]), np.sin(heading[-1])])
    path = np.vstack([centres, nose])
    earlier, front = (max(nearest_on(path, point)[0] for point in outline) for outline in (before, last))
    speed = max((front - earlier) / -times[0], 0.0)
    moving = np.minimum(times[1:], speed / max(braking, 1e-9))
    along = front - size[0] / 2 + speed * moving - braking * moving**2 / 2
    columns = [np.interp(along, arc_lengths(centres), column) for column in (*centres.T, heading)]
    return rectangles(new_poses(*columns), *size)
