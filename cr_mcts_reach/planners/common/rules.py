"""What curves, speed limits, stop lines and lights demand of a scene's ego, on each lane."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Records, record_type
from cr_mcts_reach.config import MAX_SPEED
from cr_mcts_reach.scene.body_room import steering_speeds
from cr_mcts_reach.scene.frame import CURVATURE, SPACING
from cr_mcts_reach.scene.lanes import OWN
from cr_mcts_reach.scene.lights import Signal, signals
from cr_mcts_reach.scene.scene import LOOK_AHEAD, Scene
from cr_mcts_reach.scene.start import farthest
from cr_mcts_reach.scene.stops import Stop

REACTION = 0.5  # [s] before a vehicle that is too fast for a limit begins to brake
_STEADY = 2.0  # [m] before and after a quick turn of the wheel, over which its speed holds
_OVER_THE_LINE = 0.05  # [m] beyond where a vehicle can stop

# The s [m] of a vehicle's centre when its front is at the line. It binds on the lane `column`.
LINE = record_type(("s",), ("vehicle", "column"))
EVERY_LANE = -1


class StopLines(NamedTuple):
    """The L lines that bind at some step. Each vehicle has its own, since they differ in what they can do."""

    lines: Records  # [L] of LINE
    active: Bools  # [L, steps + 1]


def posted_speeds(scene: Scene) -> Floats:
    """[stations, COLUMNS] m/s that signs allow. The reference lane's signs bind on every lane."""
    posted = np.minimum(scene.road.lane_limits, scene.road.speed_limit[:, None])
    return posted if scene.config.rules.speed_limits else np.full_like(posted, np.inf)


def curve_speeds(scene: Scene) -> Floats:
    """[stations] m/s at which the path's curvature asks for the lateral acceleration `a_curve`."""
    speeds = np.sqrt(scene.ego.a_curve / np.maximum(np.abs(scene.frame.table[:, CURVATURE]), 1e-9))
    return np.minimum(speeds, MAX_SPEED)


def bend_speeds(scene: Scene) -> Floats:
    """[stations] m/s: the `curve_speeds`, and in a tight bend no more than the steering rate allows."""
    if not scene.road.eased.any():
        return curve_speeds(scene)
    steering = np.where(scene.road.eased, steering_speeds(scene.frame, scene.car), np.inf)
    reach = round(_STEADY / SPACING)
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(steering, reach, mode="edge"), 2 * reach + 1)
    return np.asarray(np.minimum(curve_speeds(scene), nearby.min(axis=1)))


def speed_caps(scene: Scene) -> Floats:
    """[stations, COLUMNS] m/s that bends and each lane's own signs allow.

    A side lane without a sign has the path's limit, or an earlier, higher one of its own while the
    path's stays the same.
    """
    own, path = scene.road.lane_limits, scene.road.speed_limit
    if not scene.config.rules.speed_limits:
        return np.repeat(bend_speeds(scene)[:, None], own.shape[1], axis=1)
    latest = np.maximum.accumulate(np.isfinite(own) * np.arange(len(own))[:, None])
    earlier = np.take_along_axis(own, latest, axis=0)
    earlier[np.isinf(earlier) | (path[latest] != path[:, None])] = 0.0
    signed = np.where(np.isfinite(own), own, np.maximum(earlier, path[:, None]))
    return np.minimum(signed, bend_speeds(scene)[:, None])


def stops_of(scene: Scene) -> tuple[Stop, ...]:
    """Those of the reference lane and of the lanes beside it, unless the rule is switched off."""
    return scene.road.stops + scene.road.side_stops if scene.config.rules.stops else ()


def stop_lines(vehicles: Sequence[Scene], steps: int) -> StopLines:
    """The lines of each scene's ego over so many steps, which may reach beyond the horizon.

    The ego's reference lane binds it on every lane, and so does the lane that any other vehicle starts in.
    """
    lines, active = [], []
    for vehicle, own in enumerate(vehicles):
        home = own.start.lane if vehicle else OWN
        for stop in stops_of(own):
            s, when = line_of(own, stop, steps)
            if when.any():
                lines.append((s, vehicle, EVERY_LANE if stop.column == home else stop.column))
                active.append(when)
    return StopLines(np.array(lines, LINE), np.array(active, bool).reshape(-1, steps + 1))


def line_of(scene: Scene, stop: Stop, steps: int) -> tuple[float, Bools]:
    """The s [m] that the ego's centre must not pass, and [steps + 1] at which steps."""
    start, line = scene.start, stop.s - scene.ego.length / 2
    gap = line - start.s
    needed = start.v_s**2 / (2 * gap) if gap > 0 else math.inf
    if needed > -scene.ego.a_min:
        # Standing with the nose over the line is better than running it.
        line = start.s + start.v_s**2 / (2 * -scene.ego.a_min) + start.v_s * scene.dt + _OVER_THE_LINE
    sight = start.s + farthest(start.v_s, scene.ego.a_max, steps * scene.dt, scene.car.top_speed) + LOOK_AHEAD
    if not line <= stop.s <= sight:
        return line, np.zeros(steps + 1, bool)
    return line, must_stop(scene, stop, steps, at_yellow=needed <= scene.ego.firm_braking)


def must_stop(scene: Scene, stop: Stop, steps: int, *, at_yellow: bool) -> Bools:
    """[steps + 1] whether crossing the line breaks a rule, even if the ego cannot help it."""
    if stop.closed:
        return np.ones(steps + 1, bool)
    binds = np.zeros(len(Signal), bool)
    binds[Signal.DARK] = stop.halt and not scene.has_stopped_at(stop)
    binds[Signal.RED], binds[Signal.YELLOW] = True, at_yellow
    return binds[signals(stop.lights, scene.time_step + scene.stride * np.arange(steps + 1))]
