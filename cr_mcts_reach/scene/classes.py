"""The vehicle classes of Zhang (2023), section 3.3.3. The fifth class is the ego itself."""

import numpy as np

from cr_mcts_reach.scene.footprints import D_HIGH, D_LOW, OWNER, S_LOW
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.traffic.risk import SAFE_DISTANCE_FLOOR, SAFE_TIME

DIRECT, INDIRECT, INFLUENCE, NON_INFLUENCE = "direct", "indirect", "influence", "non_influence"


def classify(scene: Scene) -> dict[int, str]:
    """The class of each road user at the start. A pair's safe distance is that of the faster one."""
    traffic, start = scene.traffic, scene.start
    poses = traffic.poses[:, 0]

    def within_safe_distance(x: float, y: float, speed: float) -> np.ndarray:
        safe = np.maximum(SAFE_TIME * np.maximum(poses[:, 3], speed), SAFE_DISTANCE_FLOOR)
        return np.hypot(poses[:, 0] - x, poses[:, 1] - y) < safe

    near = within_safe_distance(start.x, start.y, start.speed)
    classes = np.where(near, INFLUENCE, NON_INFLUENCE)
    rows = slice(0, scene.footprints.starts[1])
    boxes, owners = scene.footprints.boxes[rows], scene.footprints.pieces[rows, OWNER]
    half_width = scene.ego.width / 2
    in_lane = (boxes[:, D_LOW] < start.d + half_width) & (boxes[:, D_HIGH] > start.d - half_width)
    ahead = np.flatnonzero(in_lane & (boxes[:, S_LOW] > start.s) & near[owners])
    if len(ahead):
        leader = owners[ahead[np.argmin(boxes[ahead, S_LOW])]]
        classes[within_safe_distance(poses[leader, 0], poses[leader, 1], poses[leader, 3])] = INDIRECT
        classes[leader] = DIRECT
    return dict(zip(traffic.ids.tolist(), classes.tolist(), strict=True))
