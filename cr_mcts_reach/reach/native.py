"""A corridor as commonroad-reach's own objects."""

from typing import Any

import numpy as np
from commonroad_clcs.clcs import CurvilinearCoordinateSystem
from commonroad_clcs.config import CLCSParams

from cr_mcts_reach.arrays import Bools, Floats
from cr_mcts_reach.reach.native_modules import import_native_modules
from cr_mcts_reach.reach.pruning import bounds_of
from cr_mcts_reach.result import S_MAX, S_MIN, CorridorData
from cr_mcts_reach.scene.frame import SPACING

_BEHIND, _AHEAD = 10.0, 60.0  # [m] of path around the corridor; more could pass the same place twice
_THINNEST = 1e-6  # a polygon needs an area


def driving_corridor(corridor: CorridorData, behind_centre: float) -> tuple[Any, Any]:
    """A `DrivingCorridor` for the point `behind_centre` [m] behind the centre, and its coordinate system."""
    import_native_modules()
    from commonroad_reach.data_structure.reach.driving_corridor import ConnectedComponent, DrivingCorridor
    from commonroad_reach.data_structure.reach.reach_node import ReachNode
    from commonroad_reach.data_structure.reach.reach_polygon import ReachPolygon

    def polygon(p_min: float, p_max: float, v_min: float, v_max: float) -> Any:
        return ReachPolygon.from_rectangle_vertices(p_min, v_min, p_max, max(v_max, v_min + _THINNEST))

    frame, hull = corridor.steps[0].frame, bounds_of([step.boxes for step in corridor.steps])
    first, last = frame.stations([hull[:, S_MIN].min() - _BEHIND, hull[:, S_MAX].max() + _AHEAD])
    stations = np.arange(first, last + 1) * SPACING
    if stations[0] > hull[0, S_MIN] - _BEHIND / 2:  # the frame goes on straight before its first point
        stations = np.append(stations[0] - np.arange(_BEHIND, 0, -SPACING), stations)
    points = frame.to_cartesian(stations, 0.0)
    system = CurvilinearCoordinateSystem(points, CLCSParams(), preprocess_path=False, validity_checks=False)
    # The system lengthens the path a little at both ends, and measures s along its own chords.
    added = int(np.argmin(np.hypot(*(system.ref_path - points[0]).T)))
    own_s = system.ref_pos[added : added + len(points)]

    dt = corridor.steps[1].time - corridor.steps[0].time
    native, before = DrivingCorridor(), corridor.steps[0].boxes[:0]
    parents: list[Any] = []
    for k, step in enumerate(corridor.steps, start=round(corridor.steps[0].time / dt)):
        boxes = step.boxes.copy()
        boxes[:, :2] = np.interp(boxes[:, :2] - behind_centre, stations, own_s)
        nodes = [ReachNode(polygon(*box[[0, 1, 4, 5]]), polygon(*box[[2, 3, 6, 7]]), k) for box in boxes]
        for i, j in np.argwhere(_may_lead(before, step.boxes, dt)):
            nodes[j].list_nodes_parent.append(parents[i])
            parents[i].list_nodes_child.append(nodes[j])
        native.add_connected_component(ConnectedComponent(nodes))
        parents, before = nodes, step.boxes
    return native, system


def _may_lead(before: Floats, after: Floats, dt: float) -> Bools:
    """[n, m] whether a box can reach one of the next step, at the speeds that either allows."""
    a, b = before[:, None], after[None]
    low = a[..., 0:4:2] + dt * np.minimum(a[..., 4::2], b[..., 4::2])
    high = a[..., 1:4:2] + dt * np.maximum(a[..., 5::2], b[..., 5::2])
    return np.asarray(((low <= b[..., 1:4:2]) & (high >= b[..., 0:4:2])).all(axis=2))
