"""What curves, speed limits, stop lines and lights demand of the ego in one scene."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats
from cr_mcts_reach.config import MAX_SPEED
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.scene.frame import CURVATURE, SPACING
from cr_mcts_reach.scene.scene import LOOK_AHEAD, Scene
from cr_mcts_reach.scene.signs import Stop

APPROACH_BRAKING = 2.0  # [m/s²] with which to arrive at a lower limit
FIRM_BRAKING = 3.0  # [m/s²] asked for at a yellow light, and of an ego that starts too fast
AT_THE_LINE = 3.0  # [m] within which standing counts as the stop that a stop line demands
REACTION = 0.5  # [s] before that braking begins
_NOTABLE = 0.3  # [m/s] of excess speed
_TOO_FAST = 1.25  # times the lateral limit
_IN_SIGHT = 20.0  # [m] from the plan's end to a stop, for it to be mentioned
_DRIVING_OFF = 0.1  # [m/s²]
STANDING = 0.3  # [m/s]


class Limits(NamedTuple):
    cap: Floats  # [stations] m/s
    approach: Floats  # [stations] m/s from which every later cap can be met in comfort
    stop_s: Floats  # [W] the s of the ego's centre when its front is at the line
    stop_active: Bools  # [W, N + 1]


def limits_of(scene: Scene) -> Limits:
    road, rules = scene.road, scene.config.rules
    cap = np.sqrt(scene.ego.a_curve / np.maximum(np.abs(road.frame.table[:, CURVATURE]), 1e-9))
    cap = np.minimum(cap, np.minimum(road.speed_limit, MAX_SPEED) if rules.speed_limits else MAX_SPEED)
    slack = 2 * APPROACH_BRAKING * SPACING * np.arange(len(cap))
    approach = np.sqrt(np.minimum.accumulate((cap**2 + slack)[::-1])[::-1] - slack)
    lines = [
        (stop.s - scene.ego.length / 2, active)
        for stop in (road.stops if rules.stops else ())
        if (active := _when_binding(scene, stop)).any()
    ]
    active = np.array([when for _, when in lines], bool).reshape(len(lines), scene.steps + 1)
    return Limits(cap, approach, np.array([s for s, _ in lines], float), active)


def _when_binding(scene: Scene, stop: Stop) -> Bools:
    start = scene.start
    gap = stop.s - scene.ego.length / 2 - start.s
    needed = start.v_s**2 / (2 * gap) if gap > 0 else math.inf
    never = np.zeros(scene.steps + 1, bool)
    if needed > -scene.ego.a_min or stop.s > scene.travel[-1, 1] + LOOK_AHEAD:
        return never
    if not stop.lights:
        served = gap < AT_THE_LINE and (start.v_s < STANDING or start.acceleration > _DRIVING_OFF)
        return never if served else ~never
    binding = ("red", "yellow") if needed <= FIRM_BRAKING else ("red",)
    return np.array([stop.signal(int(step)) in binding for step in scene.scenario_steps])


def speeding_note(scene: Scene, limits: Limits, witness: Witness) -> tuple[str, ...]:
    elapsed = witness.time - witness.time[0]
    unavoidable = scene.start.v_s - FIRM_BRAKING * np.maximum(elapsed - REACTION, 0.0)
    excess = (witness.v_s - np.maximum(limits.cap[scene.frame.stations(witness.s)], unavoidable)).max()
    if excess > _NOTABLE:
        return (f"the plan is up to {excess:.1f} m/s above a speed or curve limit",)
    centripetal = np.abs(witness.v_s**2 * scene.frame.curvature(witness.s)).max()
    if centripetal > _TOO_FAST * scene.ego.a_curve:
        return (f"the ego starts too fast for the curve, and takes it at {centripetal:.1f} m/s² laterally",)
    return ()


def s_limit(limits: Limits, witness: Witness) -> tuple[Floats, tuple[str, ...]]:
    """The stops that the witness honours, as a bound on s per step, and notes on those it nears or runs."""
    bound, notes = np.full(len(witness.s), np.inf), []
    for line, active in zip(limits.stop_s, limits.stop_active, strict=True):
        before = witness.s <= line
        bound[before & active] = np.minimum(bound[before & active], line)
        if before.all() and line - witness.s[-1] < _IN_SIGHT:
            notes.append(f"the plan keeps behind a red light or stop line, {line - witness.s[0]:.0f} m ahead")
        elif not before.all() and active[np.argmin(before)]:
            notes.append("the plan runs a red light or stop line: no schedule that stops there was safe")
    return bound, tuple(notes)
