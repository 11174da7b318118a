"""Who is simulated: the drivers into whose way the ego can get."""

import math

import numpy as np

from cr_mcts_reach.arrays import Floats, Record, Records, kernel
from cr_mcts_reach.poses import Pose, is_present
from cr_mcts_reach.scene import frame as frames
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.traffic.idm import Idm
from cr_mcts_reach.traffic.reaction import INTENT, NOBODY, SAME_WAY, SIGHTING, Reactors

MOST_SIMULATED = 8  # the nearest; the rest keep to their predictions, and can still be hit
_PATH_POINTS = 16
_STRAIGHT_ON = 60.0  # [m] beyond the known path
_IN_PATH, _BESIDE_PATH = 3.5, 6.0  # [m] for the ego in its lane, and changing lane
_SAME_LANE = 1.8  # [m]


def reactors_of(scene: Scene, idm: Idm) -> Reactors:
    """The nearest drivers on whose path the ego can be before they have passed, front to back."""
    traffic, start = scene.traffic, scene.start
    first, last = scene.frame.stations([start.s, scene.travel[-1, 1]])
    rows = np.flatnonzero(traffic.reacts & (traffic.poses["speed"] > 0.1).any(axis=1))
    paths = np.zeros((len(rows), traffic.onward.shape[1]), INTENT)
    for name in Pose._fields:
        paths[name] = traffic.onward[name][rows]
    paths["arc"][:, 1:] = np.cumsum(np.nan_to_num(np.hypot(np.diff(paths["x"]), np.diff(paths["y"]))), axis=1)
    seen = np.empty((len(rows), last + 1 - first), SIGHTING)
    _sight_stations(scene.frame.table[first : last + 1], paths, seen)

    earliest = np.searchsorted(scene.travel[:, 1], np.arange(first, last + 1) * frames.SPACING)
    passed = paths["arc"][:, np.minimum(earliest, scene.steps)] >= seen["arc"] + _IN_PATH
    room = np.where(seen["cos"] > SAME_WAY, _BESIDE_PATH + abs(start.d), _IN_PATH)
    oncoming = (seen["cos"] < -0.95) & (np.abs(seen["offset"]) > 2.0)
    exposed = np.flatnonzero(((np.abs(seen["offset"]) < room) & ~passed & ~oncoming).any(axis=1))
    entry = paths[exposed, np.argmax(is_present(paths)[exposed], axis=1)]
    dx, dy = entry["x"] - start.x, entry["y"] - start.y
    ahead = dx * np.cos(entry["orientation"]) + dy * np.sin(entry["orientation"])
    nearest = np.argsort(np.hypot(dx, dy) + np.maximum(ahead, 0), kind="stable")[:MOST_SIMULATED]
    chosen = exposed[nearest[np.argsort(-ahead[nearest], kind="stable")]]

    rows = rows[chosen]
    seen = seen[chosen]
    intent = np.ascontiguousarray(paths[chosen, : scene.steps + 1])
    of_row, half_size = np.full(len(traffic.ids), NOBODY, np.int64), traffic.size[rows] / 2
    of_row[rows] = np.arange(len(rows))
    _enter_leaders(intent, half_size[:, 0])
    # At a crossing nobody is relied on.
    intent["gives_way"] = (seen["cos"][:, :1] > SAME_WAY) & (scene.config.traffic == "reactive")
    intent["attentive"] = True
    return Reactors(idm, scene.dt, scene.period, rows, of_row, half_size, intent, seen, int(first))


def relying_on_extended(scene: Scene, reactors: Reactors) -> Reactors:
    """The same drivers, if each keeps to its prediction while that lasts and gives way after it."""
    intent = reactors.intent.copy()
    intent["gives_way"] |= ~scene.traffic.predicted[reactors.rows]
    intent["attentive"] = intent["gives_way"] | ~intent["gives_way"][:, -1:]
    return reactors._replace(intent=intent)


def _enter_leaders(intent: Records, half_lengths: Floats) -> None:
    """At each step, the nearest of the [R] drivers who is ahead in the same lane, and the gap to it."""
    if len(intent) == 0:
        return
    dx, dy, turn = (intent[name][None] - intent[name][:, None] for name in ("x", "y", "orientation"))
    cos = np.cos(intent["orientation"][:, None])
    sin = np.sin(intent["orientation"][:, None])
    ahead, aside = dx * cos + dy * sin, dy * cos - dx * sin
    gaps = ahead - (half_lengths[:, None, None] + half_lengths[None, :, None])
    gaps = np.where((ahead > 0) & (np.abs(aside) < _SAME_LANE) & (np.cos(turn) > SAME_WAY), gaps, np.inf)
    intent["leader_gap"] = gaps.min(axis=1)
    intent["leader"] = np.where(np.isfinite(intent["leader_gap"]), gaps.argmin(axis=1), NOBODY)


@kernel
def _sight_stations(table: Floats, paths: Records, seen: Records) -> None:
    """Project every station onto each driver's path, which runs straight on at both ends."""
    stride = max(paths.shape[1] // _PATH_POINTS, 1)
    for r in range(len(paths)):
        path, begin, final = paths[r], 0, paths.shape[1] - 1
        for i in range(len(table)):
            seen[r, i].offset = np.inf
        while math.isnan(path[begin].x):
            begin += 1
        while math.isnan(path[final].x):
            final -= 1
        for k in range(begin, final + stride, stride):
            point, following = path[min(k, final)], path[min(k + stride, final)]
            _sight_from(table, point, following, k == begin, k >= final, seen[r])


@kernel
def _sight_from(
    table: Floats, point: Record, following: Record, first: bool, last: bool, seen: Records
) -> None:
    """Update the stations that are nearer to the segment between two points than to any before it."""
    length = math.hypot(following.x - point.x, following.y - point.y)
    if length > 0.01:
        cos, sin = (following.x - point.x) / length, (following.y - point.y) / length
    else:
        cos = math.cos(point.orientation)
        sin = math.sin(point.orientation)
        length = _STRAIGHT_ON * last
    for i in range(len(table)):
        dx, dy, sighting = table[i, frames.X] - point.x, table[i, frames.Y] - point.y, seen[i]
        along, across = dx * cos + dy * sin, dy * cos - dx * sin
        squared = across * across + (along - min(max(along, -_STRAIGHT_ON * first), length)) ** 2
        if squared < sighting.offset**2:
            sighting.arc = point.arc + along
            sighting.offset = math.copysign(math.sqrt(squared), across)
            sighting.cos = table[i, frames.COS] * cos + table[i, frames.SIN] * sin
            sighting.sin = table[i, frames.SIN] * cos - table[i, frames.COS] * sin
