"""Those whom a planner does not steer, in the ego's frame: as boxes in (s, d), and as states."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Records, inlined, record_type, records_of
from cr_mcts_reach.planners.common.fleet import Fleet
from cr_mcts_reach.planners.common.placement import ALIGNED
from cr_mcts_reach.poses import is_present, positions_of
from cr_mcts_reach.scene.footprints import Footprints
from cr_mcts_reach.scene.frame import arc_lengths, pose_at
from cr_mcts_reach.scene.scene import LOOK_BEHIND, Scene
from cr_mcts_reach.scene.start import farthest
from cr_mcts_reach.scene.tracks import Track
from cr_mcts_reach.scene.traffic import traffic_over
from cr_mcts_reach.traffic.overlap import Rectangle

STANDING = 0.3  # [m/s]
_OFF_FRAME = 0.2  # [m] between a position and its image, beyond which it lies off the path's ends

# The owner of a box. It is `parked` if it never moves, and `simulated` if the planner also moves it itself.
OWNER = record_type((), ("id",), ("static", "parked", "reacts", "simulated"))
# A state in the frame, in metres and m/s, and the body's angle to the path.
MOTION = record_type(("s", "d", "v_s", "v_d", "angle"))


class Predictions(NamedTuple):
    footprints: Footprints
    owners: Records  # [J] of OWNER, by a box's `owner`


def predictions_for(
    fleet: Fleet, steps: Ints, acceleration: float, sight: float, simulated: Collection[int]
) -> Predictions:
    """The boxes that a steered vehicle could meet or follow.

    Args:
        steps: planning steps, counted from now. They may begin in the past and end beyond the horizon.
        acceleration: the most [m/s²] that the planner asks of a vehicle.
        sight: how far [m] a vehicle looks ahead.
        simulated: the ids of the recorded vehicles that the planner simulates.
    """
    scene, starts = fleet.ego, [own.start for own in fleet.scenes.values()]
    elapsed = scene.dt * np.maximum(steps, 0)
    reached = [start.s + farthest(start.v_s, acceleration, elapsed, scene.car.top_speed) for start in starts]
    front = np.max(reached, axis=0) + sight
    rear = np.full_like(front, min(start.s for start in starts) - LOOK_BEHIND)
    tracks = tuple(track for track in scene.tracks if track.obstacle_id not in fleet.partners)
    centre, radius = scene.start.position, float(front[-1] - rear[0])
    traffic = traffic_over(tracks, scene.time_step + scene.stride * steps, scene.dt, centre, radius)
    parked = ~(traffic.onward["speed"] >= STANDING).any(axis=1)
    moved = np.isin(traffic.ids, [*simulated])
    owners = records_of(OWNER, traffic.ids, traffic.static, parked, traffic.reacts, moved)
    return Predictions(scene.footprints_within(np.column_stack([rear, front]), traffic), owners)


def motion_of(own: Scene, track: Track, steps: Ints) -> Records:
    """The MOTION of a vehicle placed as `own` at these planning steps; NaN while it is not along the road."""
    poses, frame = track.poses_at(own.time_step + own.stride * steps), own.frame
    motion = np.full(len(steps), np.nan, MOTION)
    present = np.flatnonzero(is_present(poses))
    if len(present) < 2:
        return motion
    positions = positions_of(poses)[present]
    earlier = arc_lengths(positions)[max(int(np.searchsorted(steps[present], 0, side="right")) - 1, 0)]
    s, d, v_s, v_d = frame.followed(positions, own.start.s - 1.5 * earlier, own.dt)
    angle = frame.angle_to(s, poses["orientation"][present])
    motion[present] = records_of(MOTION, s, d, np.maximum(v_s, 0.0), v_d, angle)
    astray = np.hypot(*(frame.to_cartesian(s, d) - positions).T) > _OFF_FRAME
    motion[present[astray | (np.abs(angle) > ALIGNED) | (s < 0) | (s > own.road.end)]] = np.nan
    return motion


@inlined
def body_at(
    table: Floats, s: float, d: float, slope: float, half_length: float, half_width: float
) -> Rectangle:
    """The rectangle of a vehicle at (s, d) [m], where `slope` is the tangent of its angle to the path."""
    x, y, cos, sin = pose_at(table, s, d)
    scale = 1.0 / math.sqrt(1.0 + slope * slope)
    return Rectangle(x, y, (cos - sin * slope) * scale, (sin + cos * slope) * scale, half_length, half_width)
