"""Who is simulated: the drivers into whose way the ego can get."""

import math

import numpy as np

from cr_mcts_reach.arrays import Floats, kernel
from cr_mcts_reach.scene import frame as frames
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.traffic.reaction import ARC, COS, OFFSET, SAME_WAY, SIN, Reactors

MOST_SIMULATED = 8  # the nearest; the rest keep to their predictions, and can still be hit
_PATH_POINTS = 16
_STRAIGHT_ON = 60.0  # [m] beyond the known path
_IN_PATH, _BESIDE_PATH = 3.5, 6.0  # [m] for the ego in its lane, and changing lane
_SAME_LANE = 1.8  # [m]


def reactors_of(scene: Scene) -> Reactors:
    traffic, start = scene.traffic, scene.start
    first, last = scene.frame.stations([start.s, scene.travel[-1, 1]])
    table = scene.frame.table[first : last + 1]
    speeds = np.nan_to_num(traffic.poses[:, :, 3])
    rows = np.flatnonzero(traffic.reacts & (speeds.max(axis=1, initial=0) > 0.1))
    moves = np.nan_to_num(np.hypot(*np.diff(traffic.onward[rows, :, :2], axis=1).transpose(2, 0, 1)))
    arc = np.hstack([np.zeros((len(rows), 1)), np.cumsum(moves, axis=1)])
    seen = np.empty((len(rows), len(table), 4))
    _see_path(table, traffic.onward[rows], arc, seen)

    # The ego can get in the way where it can be on the driver's path before the driver has passed.
    earliest = np.searchsorted(scene.travel[:, 1], (first + np.arange(len(table))) * frames.SPACING)
    passed = arc[:, np.minimum(earliest, scene.steps)] >= seen[:, :, ARC] + _IN_PATH
    room = np.where(seen[:, :, COS] > SAME_WAY, _BESIDE_PATH + abs(start.d), _IN_PATH)
    oncoming = (seen[:, :, COS] < -0.95) & (np.abs(seen[:, :, OFFSET]) > 2.0)
    exposed = np.flatnonzero(((np.abs(seen[:, :, OFFSET]) < room) & ~passed & ~oncoming).any(axis=1))
    appears = np.argmax(~np.isnan(traffic.poses[rows[exposed], :, 0]), axis=1)
    entry = traffic.poses[rows[exposed], appears]
    ahead = (entry[:, 0] - start.x) * np.cos(entry[:, 2]) + (entry[:, 1] - start.y) * np.sin(entry[:, 2])
    nearest = np.argsort(
        np.hypot(entry[:, 0] - start.x, entry[:, 1] - start.y) + np.maximum(ahead, 0), kind="stable"
    )
    nearest = nearest[:MOST_SIMULATED]
    chosen = exposed[nearest[np.argsort(-ahead[nearest], kind="stable")]]

    rows, seen = rows[chosen], seen[chosen]
    index = np.full(len(traffic.ids), -1, np.int64)
    index[rows] = np.arange(len(rows))
    leader, leader_gap = _leaders(traffic.poses[rows], traffic.size[rows, 0])
    # At a crossing nobody is relied on.
    trusted = (seen[:, 0, COS] > SAME_WAY) & (scene.config.traffic == "reactive")
    return Reactors(
        rows=rows,
        of_row=index,
        size=traffic.size[rows] / 2,
        poses=traffic.poses[rows],
        arc=np.ascontiguousarray(arc[chosen, : scene.steps + 1]),
        seen=seen,
        first_station=int(first),
        leader=leader,
        leader_gap=leader_gap,
        gives_way=np.repeat(trusted[:, None], scene.steps + 1, axis=1),
        attentive=np.ones((len(rows), scene.steps + 1), bool),
    )


def relying_on_extended(scene: Scene, reactors: Reactors) -> Reactors:
    """The drivers if each also gives way once its prediction has ended, and keeps to that until then."""
    gives_way = reactors.gives_way | ~scene.traffic.predicted[reactors.rows]
    return reactors._replace(gives_way=gives_way, attentive=gives_way | ~gives_way[:, -1:])


def _leaders(poses: Floats, lengths: Floats) -> tuple[np.ndarray, Floats]:
    if len(poses) == 0:
        return np.empty(poses.shape[:2], np.int64), np.empty(poses.shape[:2])
    dx, dy = (poses[None, :, :, axis] - poses[:, None, :, axis] for axis in (0, 1))
    cos, sin = np.cos(poses[:, None, :, 2]), np.sin(poses[:, None, :, 2])
    ahead, aside = dx * cos + dy * sin, dy * cos - dx * sin
    same_way = np.cos(poses[None, :, :, 2] - poses[:, None, :, 2]) > SAME_WAY
    gaps = ahead - (lengths[:, None, None] + lengths[None, :, None]) / 2
    gaps = np.where((ahead > 0) & (np.abs(aside) < _SAME_LANE) & same_way, gaps, np.inf)
    nearest = gaps.min(axis=1)
    return np.where(np.isfinite(nearest), gaps.argmin(axis=1), -1), nearest


@kernel
def _see_path(table: Floats, poses: Floats, arc: Floats, seen: Floats) -> None:
    """Project every station onto each driver's path."""
    count = poses.shape[1]
    stride = max(count // _PATH_POINTS, 1)
    for r in range(len(poses)):
        seen[r, :, OFFSET] = np.inf
        begin, final = 0, count - 1
        while poses[r, begin, 0] != poses[r, begin, 0]:
            begin += 1
        while poses[r, final, 0] != poses[r, final, 0]:
            final -= 1
        for a in range(begin, final + stride, stride):
            k, following = min(a, final), min(a + stride, final)
            x, y = poses[r, k, 0], poses[r, k, 1]
            length = math.hypot(poses[r, following, 0] - x, poses[r, following, 1] - y)
            if length > 0.01:
                cos, sin = (poses[r, following, 0] - x) / length, (poses[r, following, 1] - y) / length
            else:
                cos, sin = math.cos(poses[r, k, 2]), math.sin(poses[r, k, 2])
                length = _STRAIGHT_ON if k == final else 0.0
            lowest = -_STRAIGHT_ON if k == begin else 0.0
            for i in range(len(table)):
                dx, dy = table[i, frames.X] - x, table[i, frames.Y] - y
                along, across = dx * cos + dy * sin, dy * cos - dx * sin
                squared = across * across + (along - min(max(along, lowest), length)) ** 2
                if squared < seen[r, i, OFFSET] ** 2:
                    seen[r, i, ARC] = arc[r, k] + along
                    seen[r, i, OFFSET] = math.copysign(math.sqrt(squared), across)
                    seen[r, i, COS] = table[i, frames.COS] * cos + table[i, frames.SIN] * sin
                    seen[r, i, SIN] = table[i, frames.SIN] * cos - table[i, frames.COS] * sin
