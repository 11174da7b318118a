"""Occupancy that covers the drivers' reactions to every trajectory that obeys a schedule.

A driver can only fall behind its intent, so two bounds on its lag are enough. The most lag comes from
braking at the limit as soon as any trajectory could provoke it. The least comes from the mildest
reaction that all trajectories provoke.
"""

import numpy as np
import shapely

from cr_mcts_reach.arrays import Bools, Floats, compiled
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.planners.sp_mcts.model import Model
from cr_mcts_reach.scene.frame import SPACING
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.scene.traffic import Pieces, pieces_of
from cr_mcts_reach.traffic.idm import Idm, interaction_braking, reacted_speed
from cr_mcts_reach.traffic.reaction import ARC, COS, OFFSET, SAME_WAY, SIDE_ROOM, SIN, SLOWED, lagging_pose
from cr_mcts_reach.traffic.risk import SAFE_DISTANCE_FLOOR, SAFE_TIME

_BIN, _BINS = 0.01, 1500  # [m] of lag; beyond the last bin a driver is given no more credit
_SWEEP = 2.0  # [m] between the poses whose hull covers a driver's range of positions


def _spread(
    position: float, speed: float, intervals: Floats, dt: float, floor: float
) -> tuple[Floats, Floats]:
    """[N + 1, 2] bounds on position and on speed."""
    speeds = np.empty((len(intervals) + 1, 2))
    speeds[0] = speed
    for k, interval in enumerate(intervals):
        speeds[k + 1] = np.maximum(speeds[k] + interval * dt, floor)
    return position + np.vstack([[0, 0], np.cumsum(speeds[1:] + speeds[:-1], axis=0) * dt / 2]), speeds


def lag_bounds(model: Model, witness: Witness, along: Floats, across: Floats, targets: np.ndarray) -> Floats:
    """[R, N + 1, 2] the least and the most lag of each driver. `targets` is the lane signalled per step."""
    task, reactors, dt = model.task, model.reactors, model.task.dt
    s, speeds = _spread(witness.s[0], witness.v_s[0], along, dt, 0.0)
    d, _ = _spread(witness.d[0], witness.v_d[0], across, dt, -np.inf)
    count = len(reactors.rows)
    lags, slowest = np.zeros((count, task.steps + 1, 2)), np.nan_to_num(reactors.poses[:, 0, 3])
    surely = np.zeros((count, task.steps), bool)
    gaps, leader_speeds = np.zeros((2, count, task.steps))
    provoked, watching = np.zeros((2, count), bool)
    for k in range(task.steps):
        stations = np.arange(round(s[k, 0] / SPACING), round(s[k, 1] / SPACING) + 1).clip(
            max=len(model.table) - 1
        )
        seen = reactors.seen[
            :, np.clip(stations - reactors.first_station, 0, reactors.seen.shape[1] - 1), :, None
        ]
        cos, sin = seen[:, :, COS], seen[:, :, SIN]
        slack_along, slack_across = np.abs(cos) * SPACING / 2, np.abs(sin) * SPACING / 2
        ahead = seen[:, :, ARC] - d[k] * sin - reactors.arc[:, k, None, None]
        offset = seen[:, :, OFFSET] + d[k] * cos
        signalled = np.abs(
            seen[:, :, OFFSET] + (model.lanes.centre[stations, targets[k], None] + task.offset) * cos
        )
        length = (
            reactors.size[:, 0, None, None] + task.half_length * np.abs(cos) + task.half_width * np.abs(sin)
        )
        width = (
            reactors.size[:, 1, None, None]
            + task.half_length * np.abs(sin)
            + task.half_width * np.abs(cos)
            + SIDE_ROOM
        )
        intended, intended_next = reactors.poses[:, k, 3], reactors.poses[:, k + 1, 3]
        present = np.isfinite(intended + intended_next)

        nearest = np.maximum(np.maximum(offset.min(2), -offset.max(2)), 0)[..., None]
        may_be_in_way = (
            np.minimum(nearest, np.where(cos > SAME_WAY, signalled, np.inf)) < width + slack_across
        )
        may_be_ahead = ahead + slack_along + lags[:, k, 1, None, None] > 0
        leader = reactors.leader[:, k]
        provoked |= (may_be_in_way & may_be_ahead).any((1, 2)) | (
            (leader >= 0) & (lags[leader, k, 1] > SLOWED)
        )
        braking = np.minimum(intended_next - intended, -model.idm.max_braking * dt)
        slowed = np.where(provoked, np.clip(slowest + braking, 0, intended_next), intended_next)
        gain = (intended - slowest + intended_next - slowed) * dt / 2
        lags[:, k + 1, 1] = lags[:, k, 1] + np.where(present, gain, 0.0)
        slowest = np.nan_to_num(np.where(present, slowed, intended_next))

        if k % task.period == 0:
            # A driver with more lag than SLOWED watches anyway.
            distance = np.hypot(np.abs(ahead) + slack_along + SLOWED, np.abs(offset) + slack_across).max(
                (1, 2)
            )
            watching = distance < np.maximum(
                SAFE_TIME * np.maximum(speeds[k, 0], intended), SAFE_DISTANCE_FLOOR
            )
        in_way = np.minimum(np.abs(offset).max(2, keepdims=True), signalled) < width - slack_across
        surely[:, k] = present & watching & (in_way & (cos > SAME_WAY) & (ahead > slack_along)).all((1, 2))
        gaps[:, k], leader_speeds[:, k] = (ahead + slack_along - length).max((1, 2)), speeds[k, 1]
    for r in np.flatnonzero(surely.any(axis=1)):
        intent = np.nan_to_num(reactors.poses[r, :, 3])
        lags[r, :, 0] = _least_lag(model.idm, intent, surely[r], gaps[r], leader_speeds[r], dt)
    return np.sort(lags, axis=2)


@compiled
def _least_lag(
    idm: Idm, intent: Floats, surely: Bools, gaps: Floats, leader_speeds: Floats, dt: float
) -> Floats:
    """Tracks the highest speed that a driver can have at each lag, since more lag means less braking."""
    least, lowest = np.zeros(len(intent)), 0
    fastest = np.full(_BINS, intent[0])
    for k in range(len(intent) - 1):
        following = np.full(_BINS, -1.0)
        for b in range(lowest, _BINS):
            gap = gaps[k] + (b + 1) * _BIN if b < _BINS - 1 else np.inf
            braking = interaction_braking(idm, fastest[b], leader_speeds[k], gap) if surely[k] else 0.0
            speed = reacted_speed(idm, fastest[b], intent[k], intent[k + 1], braking, dt)
            gain = (intent[k] - fastest[b] + intent[k + 1] - speed) * dt / 2
            reached = min(b + int(max(gain, 0.0) / _BIN), _BINS - 1)
            following[reached] = max(following[reached], speed)
        while following[lowest] < 0.0:
            lowest += 1
        for b in range(lowest + 1, _BINS):
            following[b] = max(following[b], following[b - 1])
        fastest, least[k + 1] = following, lowest * _BIN
    return least


def occupancy_with(scene: Scene, model: Model, lags: Floats, replaced: Bools) -> Pieces:
    """The scene's occupancy, with the drivers anywhere within [R, N + 1, 2] lags where `replaced`."""
    reactors, pieces = model.reactors, scene.traffic.pieces
    replaced = replaced & (lags[:, :, 1] > 0) & ~np.isnan(reactors.poses[:, :, 0])
    polygons, drivers, steps = [], *np.nonzero(replaced)
    for r, k in zip(drivers.tolist(), steps.tolist(), strict=True):
        least, most = lags[r, k].tolist()
        between = [most] if least == most else np.linspace(least, most, 2 + int((most - least) / _SWEEP))
        poses = np.array([lagging_pose(reactors, r, k, lag) for lag in between])
        corners = rectangles(poses, *2 * reactors.size[r]).reshape(-1, 2)
        if len(poses) > 1:
            hull = shapely.multipoints(corners).convex_hull
            corners = shapely.get_coordinates(shapely.orient_polygons(hull.simplify(0.005)))[:-1]
        polygons.append(corners)
    dropped = np.zeros(scene.traffic.predicted.shape, bool)
    dropped[reactors.rows[drivers], steps] = True
    return pieces.where(~dropped[pieces.owner, pieces.step]).plus(
        pieces_of(polygons, reactors.rows[drivers], steps)
    )
