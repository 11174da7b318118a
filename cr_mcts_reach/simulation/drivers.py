"""How recorded drivers go on after the ego has slowed them, or someone ahead of them."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Trajectory, distances, trajectory_from
from cr_mcts_reach.poses import is_present
from cr_mcts_reach.scene.frame import arc_lengths
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.tracks import Track

_SAME_LANE = 1.8  # [m]
_LEAST_GAP = 1.5  # [m]


def slowed(scene: Scene, deficits: Mapping[int, Floats], earlier: Collection[int]) -> dict[int, Trajectory]:
    """New trajectories for those with a speed deficit, and for whoever must brake behind a slowed driver.

    `earlier` are the drivers slowed by earlier decisions.
    """
    traffic, start = scene.traffic, scene.start
    tracks = {track.obstacle_id: track for track in scene.tracks}
    now = traffic.poses[:, 0]
    ahead = now["x"] * math.cos(start.orientation) + now["y"] * math.sin(start.orientation)
    known: dict[int, Trajectory] = {}
    changed = {}
    for row in np.argsort(-ahead):
        vehicle = int(traffic.ids[row])
        # Trajectories are kept by id, so a road user who shares the ego's id drives as recorded.
        if not traffic.reacts[row] or np.isnan(ahead[row]) or vehicle == scene.ego_id:
            continue
        intent = _intent(scene, tracks[vehicle])
        deficit = _recovering(scene, deficits.get(vehicle, np.zeros(1)), intent)
        if (leader := _leader_of(intent, known.values())) is not None:
            deficit = _behind(scene, intent, deficit, *leader)
        if deficit.any():
            changed[vehicle] = known[vehicle] = _lagging(intent, deficit, scene.dt)
        elif vehicle in earlier:
            known[vehicle] = intent
    return changed


def _intent(scene: Scene, track: Track) -> Trajectory:
    steps = np.arange(scene.time_step, max(track.last, scene.scenario_steps[-1]) + 1, scene.stride)
    poses = track.poses_at(steps)
    present = is_present(poses)
    return trajectory_from(np.round(steps[present] * scene.scenario.dt, 9), poses[present], track.size)


def _recovering(scene: Scene, deficit: Floats, intent: Trajectory) -> Floats:
    count = len(intent.time)
    recovery = deficit[-1] - scene.config.drivers.acceleration * scene.dt * np.arange(1, count)
    return np.minimum(np.append(deficit, np.maximum(recovery, 0.0))[:count], intent.speed)


def _leader_of(own: Trajectory, others: Collection[Trajectory]) -> tuple[float, Trajectory] | None:
    """The nearest one ahead in the same lane, with the gap to it."""
    cos, sin, found = math.cos(own.orientation[0]), math.sin(own.orientation[0]), []
    for other in others:
        dx, dy = other.x[0] - own.x[0], other.y[0] - own.y[0]
        if dx * cos + dy * sin > 0 and abs(dy * cos - dx * sin) < _SAME_LANE:
            found.append((dx * cos + dy * sin - (own.length + other.length) / 2, other))
    return min(found, key=lambda entry: entry[0], default=None)


def _behind(scene: Scene, intent: Trajectory, deficit: Floats, gap: float, leader: Trajectory) -> Floats:
    """The deficit, raised wherever comfortable braking would no longer keep the least gap."""
    drivers, dt, deficit = scene.config.drivers, scene.dt, deficit.copy()
    for k in range(1, len(deficit)):
        speed = intent.speed[k - 1] - deficit[k - 1]
        deficit[k] = max(deficit[k], min(deficit[k - 1] - drivers.acceleration * dt, intent.speed[k]))
        if k < len(leader.speed):
            gap += (leader.speed[k] - speed) * dt
            safe = leader.speed[k] + math.sqrt(2 * drivers.comfortable_braking * max(gap - _LEAST_GAP, 0.0))
            deficit[k] = max(deficit[k], intent.speed[k] - max(safe, speed - drivers.max_braking * dt))
    return deficit


def _lagging(intent: Trajectory, deficit: Floats, dt: float) -> Trajectory:
    intended = arc_lengths(np.column_stack([intent.x, intent.y]))
    actual = np.maximum.accumulate(intended - distances(deficit, dt))
    x, y, orientation = (np.interp(actual, intended, c) for c in (intent.x, intent.y, intent.orientation))
    return Trajectory(intent.time, x, y, orientation, intent.speed - deficit, intent.length, intent.width)
