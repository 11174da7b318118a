"""The worst that other road users may do, and whether a trajectory of the ego is safe from it.

Along each of its branches, a road user may brake as hard as a car can, or go on without giving way. Only a
driver who has the ego in front of it, far enough to react, is trusted to keep its distance.
"""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Record, Records, kernel, record_type
from cr_mcts_reach.config import Config
from cr_mcts_reach.motion import Witness, poses_along
from cr_mcts_reach.poses import POSE, as_numbers, joined, new_poses
from cr_mcts_reach.scene.branches import Branch
from cr_mcts_reach.scene.following import HARDEST_BRAKING
from cr_mcts_reach.scene.onward_path import STATION
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.stops import AT_REST
from cr_mcts_reach.traffic.overlap import Rectangle, rectangles_overlap
from cr_mcts_reach.traffic.reaction import SAME_WAY

PRESSING_ON, PRESSING_TIME = 1.0, 2.0  # [m/s²], [s] of a driver who does not give way
REACTION = 0.3  # [s] of a driver in front of whom the ego pulls in
MARGIN = 0.2  # [m] around the ego
_PATIENT, _SLOW = 2.0, 5.0  # [s] that a driver has stood, and [m/s] of an ego for which it then waits
_STEP = 0.1  # [s] between the poses that are tested, so that the ego jumps over nobody
_STANDING_IN_THE_WAY = 0.1  # how much it counts to be hit while at rest
_TOO_CLOSE = 1.0  # how much it counts, per second, to be in front of a driver without enough room
_PROBE = 0.25  # [m] between the places at which a path is tested

_THREAT = record_type(
    ("speed", "acceleration", "half_length", "half_width"), ("vehicle", "first", "end"), flags=("trusted",)
)


class CutIn(NamedTuple):
    """What the ego may ask of a driver in front of whom it pulls in."""

    least_gap: float  # [m]
    time_gap: float  # [s]
    braking: float  # [m/s²] with which the driver adapts to the ego's speed


def cut_in_of(config: Config) -> CutIn:
    """A reactive driver is relied on to drop back. A predicted one must have the gap that it wants."""
    drivers = config.drivers
    if config.traffic == "reactive":
        return CutIn(0.0, REACTION, float(drivers.max_braking))
    return CutIn(float(drivers.standstill_gap), float(drivers.time_gap), float(drivers.comfortable_braking))


class Threats(NamedTuple):
    """B branches, and the ego that they threaten."""

    rows: Records  # [B] of _THREAT; `first` and `end` delimit its path
    paths: Records  # [S] of POSE, STATION apart
    half_length: float  # [m]
    half_width: float  # [m]
    cut_in: CutIn


def threats_of(scene: Scene, branches: list[Branch], cut_in: CutIn) -> Threats:
    rows, first = np.zeros(len(branches), _THREAT), 0
    for j, one in enumerate(branches):
        presses_on = one.past.driven and not _is_waiting(scene, one)
        acceleration = max(one.acceleration, PRESSING_ON * presses_on)
        half_size, end = np.divide(one.past.size, 2), first + len(one.path)
        rows[j], first = (one.speed, acceleration, *half_size, one.vehicle, first, end, one.trusted), end
    paths = joined(np.empty(0, POSE), *(one.path for one in branches))
    return Threats(rows, paths, *scene.ego.half_size, cut_in)


def _is_waiting(scene: Scene, branch: Branch) -> bool:
    """If each feared that the other might pull away, a slow ego and a standing driver would wait for ever."""
    lately = branch.past.poses["speed"][-round(_PATIENT / scene.scenario.dt) - 1 :]
    has_stood = len(lately) > round(_PATIENT / scene.scenario.dt) and lately.max() < AT_REST
    return bool(has_stood and scene.start.speed < _SLOW)


def danger_of(threats: Threats, motion: Witness, waiting: float) -> float:
    """0 if no threat can touch the ego, and the more the sooner and harder one can.

    The ego then stands at its last pose for `waiting` seconds.
    """
    count = math.ceil((motion.time[-1] - motion.time[0] + waiting) / _STEP - 1e-6) + 1
    times, series = motion.time[0] + _STEP * np.arange(count), as_numbers(poses_along(motion)).T
    poses = new_poses(*(np.interp(times, motion.time, one) for one in series))
    return float(_total_danger(threats, poses))


@kernel
def _total_danger(threats: Threats, poses: Records) -> float:
    danger = 0.0
    for j in range(len(threats.rows)):
        danger += _danger_from(threats, threats.rows[j], poses)
    return danger


@kernel
def _danger_from(threats: Threats, threat: Record, poses: Records) -> float:
    is_following, danger = False, 0.0
    for k in range(len(poses)):
        ego, elapsed = poses[k], k * _STEP
        braking, pressing = min(elapsed, threat.speed / HARDEST_BRAKING), min(elapsed, PRESSING_TIME)
        least = (threat.speed - HARDEST_BRAKING * braking / 2) * braking
        fastest = threat.speed + threat.acceleration * pressing
        most = fastest * elapsed - threat.acceleration * pressing**2 / 2
        begin, end, alignment = _blocked_stretch(threats, threat, ego, MARGIN)
        is_following = is_following and begin <= end
        if begin > end or least > end or is_following:
            continue
        may_follow = threat.trusted and alignment > SAME_WAY
        if k == 0:
            is_following = may_follow and _follows_already(threats, threat, ego, alignment)
        elif most >= begin:
            return danger + (_STANDING_IN_THE_WAY if ego.speed < AT_REST else 1.0) * (1.0 + 1.0 / elapsed)
        elif may_follow and begin - most >= safe_gap(threats.cut_in, fastest, ego.speed * alignment):
            is_following = _blocked_stretch(threats, threat, ego, 0.0)[0] < np.inf
        elif may_follow:
            danger += _TOO_CLOSE * _STEP
    return danger


@kernel
def _follows_already(threats: Threats, threat: Record, ego: Record, alignment: float) -> bool:
    """Whether the ego is ahead with its middle in the driver's way, or with a part and room to slow down."""
    gap, end, _ = _blocked_stretch(threats, threat, ego, 0.0)
    if not 0.0 < gap <= end:
        return False
    closing = max(threat.speed - ego.speed * alignment, 0.0)
    if gap >= closing * (REACTION + closing / max(2.0 * threats.cut_in.braking, 1e-9)):
        return True
    return _blocked_stretch(threats, threat, ego, -threats.half_width)[0] < np.inf


@kernel
def safe_gap(cut_in: CutIn, speed: float, ego_speed: float) -> float:
    """What a driver needs [m] to adapt its speed [m/s] to that of an ego that pulls in."""
    closing = max(speed - ego_speed, 0.0)
    return cut_in.least_gap + speed * cut_in.time_gap + closing * closing / max(2.0 * cut_in.braking, 1e-9)


@kernel
def _blocked_stretch(
    threats: Threats, threat: Record, ego: Record, margin: float
) -> tuple[float, float, float]:
    """From where to where [m] along its path a road user touches the ego, and the cosine between the two.

    The first is above the second if it touches the ego nowhere.
    """
    half_length, half_width = threats.half_length + margin, threats.half_width + margin
    body = Rectangle(
        ego.x, ego.y, math.cos(ego.orientation), math.sin(ego.orientation), half_length, half_width
    )
    radius = math.hypot(half_length, half_width) + math.hypot(threat.half_length + _PROBE, threat.half_width)
    along, begin, end, alignment = 0.0, np.inf, -np.inf, 0.0
    while threat.first + int(along / STATION) + 1 < threat.end:
        i, share = threat.first + int(along / STATION), along / STATION % 1.0
        before, after = threats.paths[i], threats.paths[i + 1]
        x, y = before.x + share * (after.x - before.x), before.y + share * (after.y - before.y)
        clearance = math.hypot(x - ego.x, y - ego.y) - radius
        if clearance < 0.0:
            heading = before.orientation + share * (after.orientation - before.orientation)
            cos, sin = math.cos(heading), math.sin(heading)
            other = Rectangle(x, y, cos, sin, threat.half_length + _PROBE / 2, threat.half_width)
            if rectangles_overlap(body, other):
                if begin > end:
                    begin, alignment = along, cos * body.cos + sin * body.sin
                end = along
        elif end >= 0.0:
            break  # a path that comes round again does so much later
        along += max(clearance, _PROBE)
    return begin, end, alignment
