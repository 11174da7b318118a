"""The scenario's predictions as boxes in (s, d) at the game's steps."""

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints
from cr_mcts_reach.scene.footprints import D_HIGH, D_LOW, OWNER, S_HIGH, S_LOW, footprints_of
from cr_mcts_reach.scene.lanes import FORWARD
from cr_mcts_reach.scene.scene import LOOK_AHEAD, LOOK_BEHIND, Scene, farthest
from cr_mcts_reach.scene.tracks import Track
from cr_mcts_reach.scene.traffic import traffic_over

_MARGIN = 0.05  # [m] for the change of time step
_BESIDE_THE_ROAD = 2.0  # [m]
_QUICKEST = 2.5  # [m/s²]


def recorded_boxes(
    scene: Scene, tracks: tuple[Track, ...], steps: Ints, times: Floats, starts: Floats
) -> tuple[Floats, Ints]:
    """[M, T, 4] boxes and their [M] obstacle ids, as far as players in the states `starts` can get.

    A moving obstacle has one row. A static one may have several, which follow its shape.
    """
    moments = steps * scene.scenario.dt
    reach = farthest(float(starts[:, 2].max()), _QUICKEST, np.maximum(moments - scene.times[0], 0.0))
    low, high = starts[:, 0].min() - LOOK_BEHIND, starts[:, 0].max() + reach + LOOK_AHEAD
    window = scene.frame.stations(np.column_stack([np.full(len(high), low), high]))
    traffic = traffic_over(tracks, steps, scene.dt, np.array(scene.start[:2]), float(high[-1] - low))
    lanes, rows = scene.road.lanes, slice(window[0, 0], window[-1, 1] + 1)
    usable = lanes.direction[rows] == FORWARD
    right = lanes.edges[rows, :-1][usable].min(initial=scene.start.d) - _BESIDE_THE_ROAD
    left = lanes.edges[rows, 1:][usable].max(initial=scene.start.d) + _BESIDE_THE_ROAD
    found = footprints_of(
        scene.frame.table, window, (float(right), float(left)), traffic.pieces, traffic.poses
    )

    step = np.repeat(np.arange(len(steps)), np.diff(found.starts))
    owner, bounds = found.pieces[:, OWNER], found.boxes[:, [S_LOW, D_LOW, S_HIGH, D_HIGH]]
    standing = traffic.static[owner] & (step == len(steps) - 1)
    moving = np.unique(owner[~traffic.static[owner]])
    over_time = [np.tile(box, (len(times), 1)) for box in bounds[standing]]
    over_time += [
        _resampled(bounds[owner == row], moments[step[owner == row]], times, scene.dt) for row in moving
    ]
    corners = np.array(over_time).reshape(-1, len(times), 2, 2)
    boxes = np.concatenate([corners.mean(axis=2), np.diff(corners, axis=2)[:, :, 0] / 2 + _MARGIN], axis=2)
    return boxes, traffic.ids[np.concatenate([owner[standing], moving])]


def _resampled(bounds: Floats, moments: Floats, times: Floats, dt: float) -> Floats:
    """One obstacle's hull at the game's times, which also covers the steps in which it comes and goes."""
    known, firsts = np.unique(moments, return_index=True)
    hull = np.hstack([np.minimum.reduceat(bounds[:, :2], firsts), np.maximum.reduceat(bounds[:, 2:], firsts)])
    resampled = np.column_stack([np.interp(times, known, column) for column in hull.T])
    resampled[np.abs(times[:, None] - known).min(axis=1) > max(times[1] - times[0], dt) - 1e-6] = np.nan
    return resampled
