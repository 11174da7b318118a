"""Road users who go on along given paths and brake for each other, step by step."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints, Records, kernel, merged
from cr_mcts_reach.poses import Pose
from cr_mcts_reach.scene.onward_path import STATION
from cr_mcts_reach.traffic.overlap import Rectangle, rectangles_overlap

COMFORTABLE_BRAKING, HARDEST_BRAKING = 3.0, 8.0  # [m/s²]
FORESIGHT = 3.0  # [s] within which a driver notices that it would meet someone
LEAST_GAP = 1.0  # [m]
_RECOVERY = 1.5  # [m/s²] with which it regains the speed that it wants
_REACTION = 0.2  # [s] short, so that dense recorded traffic goes on as it was
_GLANCE = 0.2  # [s] between the moments at which it looks for a meeting
_CROSSING = 0.7  # cosine of the angle between two paths, below which they cross
_PROBE = 0.5  # [m] between the places at which it looks for someone on its path


class Crowd(NamedTuple):
    """J moving road users over T steps. One without a path is recorded throughout."""

    poses: Records  # [J, T] of POSE; NaN while absent, and still to be found after `last`
    last: Ints  # [J] the last recorded step
    half_size: Floats  # [J, 2] [m]
    yields: Bools  # [J] it brakes for others
    solid: Bools  # [J] others brake for it
    owner: Ints  # [J] the same for all branches of one vehicle, which do not brake for each other
    wanted: Floats  # [J, T] its speed on a free, straight road [m/s]
    paths: Records  # [S] of POSE, STATION apart, with the speed that curves allow
    starts: Ints  # [J + 1] the path of j is paths[starts[j]:starts[j + 1]]
    blocked: Floats  # [J] how far along its path it would touch a static obstacle [m]
    travelled: Floats  # [J, T] along its path [m]; zero up to `last`


@kernel
def _on_path(crowd: Crowd, j: int, distance: float) -> Pose:
    """The pose on j's path at this distance; NaN past its end."""
    i = crowd.starts[j] + int(distance / STATION)
    if i + 1 >= crowd.starts[j + 1]:
        return Pose(np.nan, np.nan, np.nan, np.nan)
    before, after, share = crowd.paths[i], crowd.paths[i + 1], distance / STATION % 1.0
    return Pose(
        before.x + share * (after.x - before.x),
        before.y + share * (after.y - before.y),
        before.orientation + share * (after.orientation - before.orientation),
        before.speed + share * (after.speed - before.speed),
    )


@kernel
def _expected(crowd: Crowd, j: int, k: int, later: int, dt: float) -> Pose:
    """The pose of j at step `later`, as seen from step k: recorded, or else at a steady speed."""
    known = min(later, max(k, crowd.last[j]))
    pose = crowd.poses[j, known]
    if known == later or math.isnan(pose.speed):
        return Pose(pose.x, pose.y, pose.orientation, pose.speed)
    ahead = _on_path(crowd, j, crowd.travelled[j, known] + pose.speed * (later - known) * dt)
    return Pose(ahead.x, ahead.y, ahead.orientation, pose.speed)


@kernel
def _clearance(crowd: Crowd, i: int, distance: float, j: int, pose: Pose) -> float:
    """Negative if i, this far along its path, touches j in that pose. Else a lower bound on their gap [m]."""
    at = _on_path(crowd, i, distance)
    dx, dy, half = pose.x - at.x, pose.y - at.y, crowd.half_size
    gap = math.sqrt(dx * dx + dy * dy) - half[i, 0] - half[i, 1] - half[j, 0] - half[j, 1]
    if not gap < 0.0:
        return gap  # NaN if either has left
    own = Rectangle(0.0, 0.0, math.cos(at.orientation), math.sin(at.orientation), half[i, 0], half[i, 1])
    other = Rectangle(dx, dy, math.cos(pose.orientation), math.sin(pose.orientation), half[j, 0], half[j, 1])
    return -1.0 if rectangles_overlap(own, other) else 0.0


@kernel
def _safe_speed(speed: float, gap: float, leader_speed: float, dt: float) -> float:
    """The next speed from which comfortable braking stops behind a leader who brakes alike (Gipps)."""
    lag = COMFORTABLE_BRAKING * (max(_REACTION, dt / 2) + dt / 2)
    room = 2 * COMFORTABLE_BRAKING * (gap - LEAST_GAP - speed * dt / 2) + max(leader_speed, 0.0) ** 2
    return math.sqrt(lag * lag + max(room, 0.0)) - lag


@kernel
def _seen_from(crowd: Crowd, i: int, distance: float, pose: Pose) -> tuple[float, float, float]:
    """Compare a pose with i's place at this `distance` along its path.

    Returns how far [m] the pose is ahead of i, how far i is ahead of the pose, and the cosine between them.
    """
    at, station = _on_path(crowd, i, distance), crowd.starts[i] + int(distance / STATION)
    before, after = crowd.paths[station], crowd.paths[station + 1]
    along_x, along_y = (after.x - before.x) / STATION, (after.y - before.y) / STATION
    dx, dy, cos, sin = pose.x - at.x, pose.y - at.y, math.cos(pose.orientation), math.sin(pose.orientation)
    return dx * along_x + dy * along_y, -dx * cos - dy * sin, cos * along_x + sin * along_y


@kernel
def _gap_to(crowd: Crowd, i: int, here: float, sight: float, j: int, pose: Pose) -> float:
    """How far [m] i can go until it touches j in that pose; infinite if that is out of sight."""
    free = gap = 0.0
    clearance = _clearance(crowd, i, here, j, pose)
    while gap < sight and clearance >= 0.0:
        free, gap = gap, gap + max(clearance, _PROBE)
        clearance = _clearance(crowd, i, here + gap, j, pose)
    if gap >= sight or math.isnan(clearance):
        return np.inf
    for _ in range(8):
        middle = (free + gap) / 2
        if _clearance(crowd, i, here + middle, j, pose) < 0.0:
            gap = middle
        else:
            free = middle
    return gap


@kernel
def _speed_behind(crowd: Crowd, i: int, j: int, k: int, dt: float) -> float:
    """The highest next speed of i, given where j is at step k and where it is about to be."""
    here, speed, pose = crowd.travelled[i, k], crowd.poses[i, k].speed, _expected(crowd, j, k, k, dt)
    sight = (speed + 1.0) * (speed / (2 * COMFORTABLE_BRAKING) + 2 * dt + 1.0) + LEAST_GAP
    gap = _gap_to(crowd, i, here, sight, j, pose)
    if gap < np.inf:
        ahead, _, alignment = _seen_from(crowd, i, here + gap, pose)
        before = crowd.poses[j, max(k - 1, 0)]
        dx, dy = pose.x - before.x, pose.y - before.y
        reversing = dx * math.cos(pose.orientation) + dy * math.sin(pose.orientation) < 0.0
        leader_speed = pose.speed * (-alignment if reversing else alignment)
        return _safe_speed(speed, gap, leader_speed, dt) if ahead > 0.0 else np.inf

    # It is not on the path yet, but it may cross or merge.
    stride = max(round(_GLANCE / dt), 1)
    for steps in range(stride, int(FORESIGHT / dt) + 1, stride):
        pose, gap = _expected(crowd, j, k, k + steps, dt), speed * steps * dt
        if _clearance(crowd, i, here + gap + LEAST_GAP, j, pose) < 0.0:
            ahead, behind, alignment = _seen_from(crowd, i, here + gap + LEAST_GAP, pose)
            if crowd.yields[j] and crowd.last[j] <= k:
                # Of two who can both brake, the one who would have the other more squarely in front does.
                gives_way = ahead > max(behind - LEAST_GAP, 0.0)
            else:
                can_stop = gap > speed * speed / (2 * HARDEST_BRAKING) + 2 * crowd.half_size[i, 0]
                gives_way = ahead > 0.0 or (can_stop and alignment < _CROSSING)
            if not gives_way:
                break
            braking = max(speed * speed / (2 * max(gap, _PROBE)), COMFORTABLE_BRAKING)
            return max(speed - braking * dt, 0.0)
    return np.inf


@merged
def _braked_speed(crowd: Crowd, i: int, k: int, chosen: float, dt: float) -> float:
    """Lower i's `chosen` next speed [m/s] for the curve, static obstacles and the others at step k."""
    here, speed = crowd.travelled[i, k], crowd.poses[i, k].speed
    curve = _on_path(crowd, i, here + speed * dt).speed
    if curve < chosen:
        # The further it is above the curve's speed, the harder it brakes.
        chosen = min(chosen, max(curve, speed - COMFORTABLE_BRAKING * (speed / curve) ** 2 * dt))
    chosen = min(chosen, _safe_speed(speed, crowd.blocked[i] - here, 0.0, dt))
    for j in range(len(crowd.last)):
        if crowd.owner[j] != crowd.owner[i] and crowd.solid[j]:
            chosen = min(chosen, _speed_behind(crowd, i, j, k, dt))
    return max(chosen, speed - HARDEST_BRAKING * dt)


@kernel
def drive_on(crowd: Crowd, steps: int, dt: float) -> None:
    """Fill in `poses` after each one's last recorded step, up to index `steps`.

    T must reach FORESIGHT further. All decide on the same step's poses, so their order does not matter.
    """
    for k in range(steps):
        for i in range(len(crowd.last)):
            here, speed = crowd.travelled[i, k], crowd.poses[i, k].speed
            if k < crowd.last[i] or math.isnan(speed):
                continue
            gain = max(crowd.wanted[i, k + 1] - crowd.wanted[i, k], _RECOVERY * dt)
            chosen = min(crowd.wanted[i, k + 1], speed + gain)
            if crowd.yields[i] and chosen > 0.0:
                chosen = _braked_speed(crowd, i, k, chosen, dt)
            crowd.travelled[i, k + 1] = here + (speed + chosen) / 2 * dt
            at = _on_path(crowd, i, crowd.travelled[i, k + 1])
            if not math.isnan(at.x):
                pose = crowd.poses[i, k + 1]
                pose.x, pose.y, pose.orientation, pose.speed = at.x, at.y, at.orientation, chosen
