"""Naming what a trajectory does about each obstacle."""

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.result import Maneuver
from cr_mcts_reach.scene import footprints as prints
from cr_mcts_reach.scene.footprints import Footprints
from cr_mcts_reach.scene.lanes import ONCOMING, lane_at
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.sides import in_line, row_steps

_RELEVANT = 50.0  # [m] the closest that an obstacle must come to be named
_BESIDE = 5.0  # [m] across, up to which passing counts as overtaking
_STOPPED = 0.1  # [m/s]


def maneuvers_of(
    scene: Scene, footprints: Footprints, s: Floats, d: Floats, classes: dict[int, str]
) -> tuple[Maneuver, ...]:
    """Nearest first. In a queue only the vehicle directly ahead and the one directly behind are named."""
    boxes, owners, steps = footprints.boxes, footprints.pieces[:, prints.OWNER], row_steps(footprints)
    lead = s[steps] - (boxes[:, prints.S_LOW] + boxes[:, prints.S_HIGH]) / 2
    aside = np.abs(d[steps] - (boxes[:, prints.D_LOW] + boxes[:, prints.D_HIGH]) / 2)
    lined = in_line(footprints, d, scene.ego) & (np.abs(lead) < _RELEVANT)
    closest = np.full((len(s), 2), np.inf)
    np.minimum.at(closest, (steps[lined], (lead[lined] > 0).astype(int)), np.abs(lead[lined]))
    direct = lined & (np.abs(lead) <= closest[steps, (lead > 0).astype(int)])
    found = []
    for owner in np.unique(owners[aside < _BESIDE]):
        rows = np.flatnonzero(owners == owner)
        conflict, parallel = rows[lined[rows]], boxes[rows, prints.ALIGNMENT] > prints.PARALLEL
        if (
            parallel.all()
            and lead[rows[0]] < 0 < lead[rows[-1]]
            and (len(conflict) or not scene.traffic.static[owner])
        ):
            relation = "overtake"
        elif len(conflict) == 0:
            continue
        elif not parallel[rows <= conflict[0]].all():
            relation = "pass_before" if min(lead[conflict], key=abs) > 0 else "yield"
        elif not direct[rows].any():
            continue
        elif lead[conflict[-1]] > 0:
            relation = "lead"
        else:
            pulled_out = steps[conflict[-1]] < steps[rows[-1]] and abs(d[-1] - d[0]) > scene.ego.width
            closing = lead[rows[-1]] > lead[rows[0]]
            relation = "overtake" if pulled_out and closing else "follow"
        obstacle = int(scene.traffic.ids[owner])
        found.append(
            (np.hypot(lead[rows], aside[rows]).min(), Maneuver(obstacle, classes[obstacle], relation))
        )
    return tuple(maneuver for _, maneuver in sorted(found, key=lambda entry: entry[0]))


def lanes_of(scene: Scene, s: Floats, d: Floats) -> tuple[int, bool]:
    """By how many lanes a trajectory has moved left in the end, and whether it enters an oncoming one."""
    lanes, stations = scene.road.lanes, scene.frame.stations(s)
    holds = (lanes.edges[stations, :-1] <= d[:, None]) & (d[:, None] < lanes.edges[stations, 1:])
    final = lane_at(lanes.edges, int(stations[-1]), float(d[-1]), scene.start.lane)
    return final - scene.start.lane, bool((holds & (lanes.direction[stations] == ONCOMING)).any())


def label_of(scene: Scene, s: Floats, d: Floats, maneuvers: tuple[Maneuver, ...]) -> str:
    shift, oncoming = lanes_of(scene, s, d)
    words = [f"change lane to the {'left' if shift > 0 else 'right'}"] if shift else []
    if oncoming:
        words = ["use the oncoming lane"]
    words += map(str, maneuvers)
    if s[-1] - s[-2] < _STOPPED * scene.dt:
        words.append("stop")
    return ", ".join(words) or "keep the lane"
