"""The vehicle classes of Zhang (2023), section 3.3.3. The fifth class is the ego itself."""

from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Ints
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.traffic.risk import SAFE_DISTANCE_FLOOR, SAFE_TIME

_NAMES = ("direct", "indirect", "influence", "non_influence")
_DIRECT, _INDIRECT, _INFLUENCE, _NON_INFLUENCE = range(4)


class _EgoState(NamedTuple):
    x: float
    y: float
    speed: float
    s: float
    d: float


def classify(scene: Scene, witness: Witness | None = None) -> dict[int, str]:
    """The closest class that each road user has at one of the witness's decisions, or at the start."""
    start, period = scene.start, scene.period
    ranks = _ranks_at(scene, 0, _EgoState(start.x, start.y, start.speed, start.s, start.d))
    if witness is not None:
        states = np.column_stack([witness.x, witness.y, witness.v_s, witness.s, witness.d])
        for k in range(period, scene.steps, period):
            ranks = np.minimum(ranks, _ranks_at(scene, k, _EgoState(*states[k])))
    return {obstacle: _NAMES[rank] for obstacle, rank in zip(scene.traffic.ids.tolist(), ranks, strict=True)}


def _ranks_at(scene: Scene, k: int, ego: _EgoState) -> Ints:
    """Each road user's class at step k, as an index into _NAMES. A pair's safe distance is the faster's."""
    x, y, speed, s, d = ego
    poses, footprints = scene.traffic.poses[:, k], scene.footprints

    def within_safe_distance(x: float, y: float, speed: float) -> Bools:
        safe = np.maximum(SAFE_TIME * np.maximum(poses["speed"], speed), SAFE_DISTANCE_FLOOR)
        return np.asarray(np.hypot(poses["x"] - x, poses["y"] - y) < safe)

    near = within_safe_distance(x, y, speed)
    ranks = np.where(near, _INFLUENCE, _NON_INFLUENCE)
    rows = slice(footprints.starts[k], footprints.starts[k + 1])
    boxes, owners = footprints.boxes[rows], footprints.boxes["owner"][rows]
    half_width = scene.ego.width / 2
    in_lane = (boxes["d_low"] < d + half_width) & (boxes["d_high"] > d - half_width)
    ahead = np.flatnonzero(in_lane & (boxes["s_low"] > s) & near[owners])
    if len(ahead):
        leader = owners[ahead[np.argmin(boxes["s_low"][ahead])]]
        ranks[within_safe_distance(poses[leader].x, poses[leader].y, poses[leader].speed)] = _INDIRECT
        ranks[leader] = _DIRECT
    return ranks
