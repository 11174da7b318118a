"""Lane lines that bend around what is parked at a lane's edge, where the body still fits in the lane."""

import numpy as np

from cr_mcts_reach.driving.fit import fit_of
from cr_mcts_reach.planners.common.road import Roadway
from cr_mcts_reach.scene.frame import CURVATURE
from cr_mcts_reach.scene.lanes import ABSENT
from cr_mcts_reach.scene.scene import Scene

_ROOM = 0.3  # [m] beside the obstacle, if the lane has that much
_LEAST_ROOM = 0.05  # [m]
_LEAD_TIME, _LEAD_DISTANCE = 3.0, 15.0  # [s], [m] before it, from which the line moves over


def nudged(scene: Scene, road: Roadway) -> Roadway:
    """The road with its centre lines moved aside for static obstacles."""
    boxes = scene.footprints.boxes[scene.footprints.starts[-2] :]
    parked = boxes[
        scene.traffic.static[boxes["owner"]] & (boxes["s_high"] > scene.start.s - scene.ego.length)
    ]
    if len(parked) == 0:
        return road
    offsets, lanes = fit_of(scene.road, scene.ego)
    half_length, half_width = scene.ego.half_size
    lead = max(_LEAD_TIME * scene.start.v_s, _LEAD_DISTANCE)
    leftwards, rightwards = np.zeros((2, *lanes.centre.shape))
    for s_low, s_high, d_low, d_high in parked[["s_low", "s_high", "d_low", "d_high"]].tolist():
        early, first, final = scene.frame.stations([s_low - lead, s_low - half_length, s_high + half_length])
        beside = slice(first, final + 1)
        # In a curve the front swings out.
        swing = -scene.frame.table[beside, CURVATURE] * half_length * (scene.car.rear_axle + half_length / 2)
        least = np.maximum(lanes.edges[beside, :-1] + half_width, offsets[beside, :, 0]).max(axis=0)
        most = np.minimum(lanes.edges[beside, 1:] - half_width, offsets[beside, :, 1]).min(axis=0)
        on_its_left = d_high + half_width - min(swing.min(), 0.0)
        on_its_right = d_low - half_width - max(swing.max(), 0.0)
        centre, present = lanes.centre[beside].mean(axis=0), (lanes.direction[beside] != ABSENT).all(axis=0)
        is_right = (d_low + d_high) / 2 < centre
        left = np.minimum(on_its_left + _ROOM, most) - centre
        right = centre - np.maximum(on_its_right - _ROOM, least)
        left[~(present & is_right & (on_its_left + _LEAST_ROOM < most))] = 0.0
        right[~(present & ~is_right & (on_its_right - _LEAST_ROOM > least))] = 0.0
        rows = slice(early, final + 1)
        leftwards[rows] = np.maximum(leftwards[rows], left)
        rightwards[rows] = np.maximum(rightwards[rows], right)
    moved = road.lanes.copy()
    moved["centre"] = moved["centre"] + leftwards - rightwards
    return road._replace(lanes=moved)
