"""What curves, speed limits, stop lines and lights demand of the ego in one scene."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints
from cr_mcts_reach.config import MAX_SPEED
from cr_mcts_reach.scene.frame import CURVATURE, SPACING
from cr_mcts_reach.scene.lights import Signal, signals
from cr_mcts_reach.scene.scene import LOOK_AHEAD, Scene
from cr_mcts_reach.scene.stops import Stop

APPROACH_BRAKING = 2.0  # [m/s²] with which to arrive at a lower limit
FIRM_BRAKING = 3.0  # [m/s²] asked for at a yellow light, and of an ego that starts too fast
REACTION = 0.5  # [s] before that braking begins
_OVER_THE_LINE = 0.05  # [m] beyond where the ego can stop
STANDING = 0.3  # [m/s]


class Limits(NamedTuple):
    cap: Floats  # [stations] m/s
    approach: Floats  # [stations] m/s from which every later cap can be met in comfort
    stop_s: Floats  # [W] the s of the ego's centre when its front is at the line
    stop_active: Bools  # [W, N + 1]
    stop_column: Ints  # [W] the lane that it binds; OWN binds all
    lane_cap: Floats  # [stations, COLUMNS] m/s posted on a side lane itself


def limits_of(scene: Scene, *, side_lanes: bool = False) -> Limits:
    """The reference lane's stops bind on every lane. With `side_lanes`, other lanes' own are added."""
    road, rules = scene.road, scene.config.rules
    cap = np.sqrt(scene.ego.a_curve / np.maximum(np.abs(road.frame.table[:, CURVATURE]), 1e-9))
    cap = np.minimum(cap, np.minimum(road.speed_limit, MAX_SPEED) if rules.speed_limits else MAX_SPEED)
    s, aim = SPACING * np.arange(len(cap)), cap
    if (parking := scene.parking_place) is not None:
        aim = np.where(s >= parking, 0.0, cap)
    slack = 2 * APPROACH_BRAKING * s
    approach = np.sqrt(np.minimum.accumulate((aim**2 + slack)[::-1])[::-1] - slack)
    stops = (road.stops + road.side_stops * side_lanes) * rules.stops
    lines = [(stop, *line) for stop in stops if (line := line_of(scene, stop))[1].any()]
    return Limits(
        cap=cap,
        approach=approach,
        stop_s=np.array([place for _, place, _ in lines], float),
        stop_active=np.array([when for *_, when in lines], bool).reshape(len(lines), scene.steps + 1),
        stop_column=np.array([stop.column for stop, *_ in lines], np.int64),
        lane_cap=road.lane_limits if rules.speed_limits else np.full_like(road.lane_limits, np.inf),
    )


def line_of(scene: Scene, stop: Stop) -> tuple[float, Bools]:
    """The s [m] that the ego's centre must not pass, and [N + 1] at which steps."""
    start, line = scene.start, stop.s - scene.ego.length / 2
    gap = line - start.s
    needed = start.v_s**2 / (2 * gap) if gap > 0 else math.inf
    if needed > -scene.ego.a_min:
        # Standing with the nose over the line is better than running it.
        line = start.s + start.v_s**2 / (2 * -scene.ego.a_min) + start.v_s * scene.dt + _OVER_THE_LINE
    if line > stop.s or stop.s > scene.travel[-1, 1] + LOOK_AHEAD:
        return line, np.zeros(scene.steps + 1, bool)
    return line, must_stop(scene, stop, at_yellow=needed <= FIRM_BRAKING)


def must_stop(scene: Scene, stop: Stop, *, at_yellow: bool) -> Bools:
    """[N + 1] whether crossing the line breaks a rule, even if the ego cannot help it."""
    if stop.closed:
        return np.ones(scene.steps + 1, bool)
    binds = np.zeros(len(Signal), bool)
    binds[Signal.DARK] = stop.halt and not scene.has_stopped_at(stop)
    binds[Signal.RED], binds[Signal.YELLOW] = True, at_yellow
    return binds[signals(stop.lights, scene.scenario_steps)]
