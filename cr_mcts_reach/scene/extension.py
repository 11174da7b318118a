"""How road users go on after their predictions have ended. They know nothing of the ego."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from commonroad.scenario.lanelet import LaneletNetwork

from cr_mcts_reach.arrays import Floats, Ints, Records
from cr_mcts_reach.motion import approach_speeds
from cr_mcts_reach.poses import POSE, absent_poses, joined, new_poses, positions_of
from cr_mcts_reach.scene.following import COMFORTABLE_BRAKING, FORESIGHT, HARDEST_BRAKING, Crowd, drive_on
from cr_mcts_reach.scene.onward_path import STATION, onward_path
from cr_mcts_reach.scene.recording import Recording
from cr_mcts_reach.scene.shapes import rectangles

_TREND = 0.5  # [s] over which the last acceleration is measured
_SPEEDING_UP = 2.0  # [s] for which it is assumed to last; braking lasts until standstill
_MOST_ACCELERATION = 2.5  # [m/s²]
_MOST_POWER = 30.0  # [W/kg] which limits it at speed
_PERSON, _MOST_ON_FOOT = 1.5, 0.5  # [m] of size and [m/s²]
_CORNERING = 4.0  # [m/s²]
_FASTEST = 150.0  # [m/s] a jump in a recording must not ask for an endless path


def extended(
    recordings: Sequence[Recording], until: int, dt: float, network: LaneletNetwork
) -> list[Records]:
    """For each recording, the [n] poses from the step after its last up to scenario step `until`.

    They are NaN once it has left the map, and there are none for a static one. A later `until` gives the
    same poses and more.
    """
    found: list[Records] = [np.empty(0, POSE)] * len(recordings)
    rows = [row for row, recording in enumerate(recordings) if not recording.static]
    begin = min((recordings[row].last for row in rows), default=until)
    if begin >= until:
        return found
    static = StaticObstacles([recording for recording in recordings if recording.static])
    steps = np.arange(begin, until + math.ceil(FORESIGHT / dt) + 1)
    crowd = _crowd([recordings[row] for row in rows], static, steps, dt, network)
    drive_on(crowd, until - begin, dt)
    for j, row in enumerate(rows):
        found[row] = crowd.poses[j, crowd.last[j] + 1 : until - begin + 1]
    return found


class StaticObstacles:
    """What stands in a vehicle's way for good."""

    def __init__(self, recordings: list[Recording]) -> None:
        self._recordings = recordings
        poses = np.array([recording.poses[0] for recording in recordings], POSE)
        size = np.array([recording.size for recording in recordings]).reshape(-1, 2)
        self._boxes = shapely.STRtree(shapely.polygons(rectangles(poses, size[:, 0], size[:, 1])))

    def free_length(self, path: Records, size: tuple[float, float]) -> float:
        """How far [m] a body can go along a path. What it touches at the start does not count."""
        if not self._recordings:
            return math.inf
        line = shapely.LineString(positions_of(path))
        near = self._boxes.query(line, predicate="dwithin", distance=math.hypot(*size) / 2)
        if not len(near):
            return math.inf
        bodies = shapely.STRtree(shapely.polygons(rectangles(path, *size)))
        free = math.inf
        for index in near:
            outlines, box = self._recordings[index].outlines, self._boxes.geometries[index]
            pieces = [box] if outlines is None else [shapely.Polygon(piece) for piece in outlines.polygons()]
            touched = bodies.query(pieces, predicate="intersects")[1]
            if len(touched) and touched.min() > 0:
                free = min(free, STATION * float(touched.min() - 1))
        return free


def _crowd(
    recordings: list[Recording], static: StaticObstacles, steps: Ints, dt: float, network: LaneletNetwork
) -> Crowd:
    shape, begin, end = (len(recordings), len(steps)), int(steps[0]), int(steps[-1])
    poses, wanted, blocked = absent_poses(*shape), np.zeros(shape), np.full(len(recordings), np.inf)
    paths = []
    for j, recording in enumerate(recordings):
        known = recording.poses[max(begin - recording.first, 0) : max(end + 1 - recording.first, 0)]
        poses[j, max(recording.first - begin, 0) :][: len(known)] = known
        path = np.empty(0, POSE)
        if recording.last < end:
            wanted[j] = _wanted_speeds(recording, np.maximum(steps - recording.last, 0) * dt, dt)
            path = _path_for(recording, (end - recording.last) * dt, dt, network)
            if recording.driven:
                blocked[j] = static.free_length(path, recording.size)
        paths.append(path)
    return Crowd(
        poses=poses,
        last=np.array([recording.last - begin for recording in recordings], np.int64),
        half_size=np.array([recording.size for recording in recordings], float) / 2,
        yields=np.array([recording.driven for recording in recordings], bool),
        solid=np.array([not recording.phantom for recording in recordings], bool),
        owner=np.arange(len(recordings)),
        wanted=wanted,
        paths=joined(*paths),
        starts=np.cumsum([0, *map(len, paths)], dtype=np.int64),
        blocked=blocked,
        travelled=np.zeros(shape),
    )


def _wanted_speeds(recording: Recording, elapsed: Floats, dt: float) -> Floats:
    """Its speeds [m/s] on a free, straight road, these times [s] after its last pose."""
    speed, trend = last_motion(recording, dt)
    return np.maximum(speed + trend * (np.minimum(elapsed, _SPEEDING_UP) if trend > 0 else elapsed), 0.0)


def last_motion(recording: Recording, dt: float) -> tuple[float, float]:
    """Its last speed [m/s] and its recent acceleration [m/s²], both within what its kind can do."""
    speeds = np.minimum(recording.poses["speed"], _FASTEST)
    back = min(max(round(_TREND / dt), 1), len(speeds) - 1)
    trend = (speeds[-1] - speeds[-1 - back]) / (back * dt) if back else recording.acceleration
    on_foot = not recording.driven and max(recording.size) < _PERSON
    most = _MOST_ON_FOOT if on_foot else min(_MOST_ACCELERATION, _MOST_POWER / max(speeds[-1], 1.0))
    return float(speeds[-1]), float(min(max(trend, -HARDEST_BRAKING), most))


def _path_for(recording: Recording, duration: float, dt: float, network: LaneletNetwork) -> Records:
    """Its part of `Crowd.paths`: all that it can reach or see within `duration` [s]."""
    top = float(_wanted_speeds(recording, np.array([0.0, _SPEEDING_UP]), dt).max())
    if top == 0:
        last = recording.poses[[-1, -1]]
        return new_poses(last["x"], last["y"], last["orientation"], speed=0.0)
    return with_curve_speeds(*onward_path(recording, path_length(top, duration, dt), network), top)


def path_length(top: float, duration: float, dt: float) -> float:
    """All [m] that a driver can reach or see within `duration` [s] at up to the speed `top` [m/s]."""
    # Its sight, and the curves that slow it there, each reach about one braking distance further.
    return (top + 1.0) * (duration + top / COMFORTABLE_BRAKING + 2 * dt + 2.0)


def with_curve_speeds(path: Records, curvatures: Floats, top: float) -> Records:
    """The path with the speeds that its curves allow a driver who wants `top` [m/s] at most."""
    squared = _CORNERING / np.maximum(curvatures, _CORNERING / (top + 1.0) ** 2)
    path["speed"] = approach_speeds(squared, COMFORTABLE_BRAKING, STATION)
    return path
