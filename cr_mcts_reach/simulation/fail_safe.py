"""The last word on a plan, among traffic whose future is unknown: the ego always keeps a way to a stop.

A plan is driven only until the next decision. That much of it is allowed if from its end the ego could
still come to rest, safe from all threats. Otherwise the ego takes the nearest variant of which that holds.
"""

import math
from collections.abc import Iterator
from dataclasses import fields, replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Witness, distances
from cr_mcts_reach.planners.common.repair import driven_in
from cr_mcts_reach.scene.branches import BRANCH_IDS
from cr_mcts_reach.scene.lanes import ABSENT, lane_at
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.simulation.blame import SETTLED
from cr_mcts_reach.simulation.threats import Threats, danger_of
from cr_mcts_reach.verification.sweep import faults_while_on_map
from cr_mcts_reach.verification.verdict import OFF_ROAD
from cr_mcts_reach.verification.world import world_of

_PUSHES = (0.0, -0.7, -1.5, -2.5, -4.0, -6.0, -40.0)  # [m/s²] added to the plan's acceleration
_GOING_ON = (0.0, 1.0, 2.5)  # [s] after the next decision, at which a way out begins to brake
_RETURN_TIME, _RETURN_LENGTH = 1.0, 6.0  # [s], [m] in which a line closes in on a lane's centre
_OFF_CENTRE = 0.4  # [m]
_NO_STOP = 5.0  # the danger of having no way to a stop
_CERTAIN = 10.0  # how much more a crash counts than what a road user merely could do


class _Line(Enum):
    """Where a variant steers. The value is how much that counts as a push [m/s²]."""

    PLANNED = 0.0
    PRESENT_OFFSET = 0.8
    CENTRE = 1.6


class Checked(NamedTuple):
    witness: Witness
    changed: bool
    danger: float

    @property
    def safe(self) -> bool:
        """If not, it is only the least dangerous that was found."""
        return self.danger == 0


def fail_safe(scene: Scene, witness: Witness, threats: Threats, period: int) -> Checked:
    """What to drive for the next `period` steps, and how the plan goes on after them."""
    best, least = witness, math.inf
    for candidate in _variants(scene, witness):
        danger = _least_danger(scene, threats, candidate, period, least)
        if danger < least:
            best, least = candidate, danger
        if least == 0:
            break
    return Checked(best, best is not witness, least)


def _variants(scene: Scene, witness: Witness) -> Iterator[Witness]:
    """The witness, then others that are slower, or that pause or give up a lane change."""
    yield witness
    own, lines = (
        np.diff(witness.v_s) / scene.dt,
        _Line if _leaves_centre(scene, witness, 0) else [_Line.PLANNED],
    )
    options = sorted((line.value - push, push, line.value) for line in lines for push in _PUSHES)
    for _, push, line in options[1:]:
        yield _driven_on(scene, witness, 0, np.maximum(own + push, scene.ego.a_min), _Line(line))


def _ways_out(scene: Scene, witness: Witness, period: int) -> Iterator[Witness]:
    """They brake to a stop after `period` steps or later, on the witness's line or back in the lane."""
    for seconds in _GOING_ON:
        k = min(period + round(seconds / scene.dt), len(witness.time) - 1)
        stop = np.full(math.ceil(witness.v_s[k] / -scene.ego.a_min / scene.dt) + 1, scene.ego.a_min)
        yield _driven_on(scene, witness, k, stop, _Line.PLANNED)
        if _leaves_centre(scene, witness, period):
            accelerations = np.append(np.diff(witness.v_s[period : k + 1]) / scene.dt, stop)
            yield _driven_on(scene, witness, period, accelerations, _Line.CENTRE)


def _least_danger(scene: Scene, threats: Threats, witness: Witness, period: int, bound: float) -> float:
    """Of the witness's ways out, as far as that is below `bound`."""
    least = bound
    for way_out in _ways_out(scene, witness, min(period, len(witness.time) - 1)):
        if (danger := danger_of(threats, way_out, SETTLED)) < least:
            least = min(least, danger + _crash_danger(scene, threats, way_out, is_threatened=danger > 0))
        if least == 0:
            return 0.0
    # Driving on is no way to a stop, but it is better than one that ends in a crash.
    if (danger := _NO_STOP + danger_of(threats, witness, 0.0)) < least:
        least = min(least, danger + _crash_danger(scene, threats, witness, is_threatened=True))
    return least


def _crash_danger(scene: Scene, threats: Threats, motion: Witness, *, is_threatened: bool) -> float:
    """For leaving the road or for a predicted hit, by the speed then, as far as the verifier looks ahead."""
    world = world_of(scene)
    count = world.steps + world.way_out_steps + 1
    seen = replace(motion, **{name: series[:count] for name, series in vars(motion).items()})
    # Where no threat is left, a trusted driver's predicted hit is one that it has room to avoid.
    excused = [] if is_threatened else threats.rows["vehicle"][threats.rows["trusted"]].tolist()
    for fault in faults_while_on_map(world, seen):
        if fault.kind == OFF_ROAD or (
            fault.obstacle_id is not None and fault.obstacle_id % BRANCH_IDS not in excused
        ):
            return _CERTAIN * (1.0 + float(np.interp(fault.time, seen.time, seen.v_s)))
    return 0.0


def _centres(scene: Scene, witness: Witness, k: int, s: Floats) -> Floats:
    """The d [m] at each s of the lane in which the witness is at step k."""
    lanes, station = scene.road.lanes, int(scene.frame.stations(witness.s[k]))
    lane = lane_at(lanes.edges, station, float(witness.d[k]), scene.start.lane)
    lane = scene.start.lane if lanes.direction[station, lane] == ABSENT else lane
    return np.asarray(lanes.centre[scene.frame.stations(s), lane])


def _leaves_centre(scene: Scene, witness: Witness, k: int) -> bool:
    return bool(np.abs(witness.d[k:] - _centres(scene, witness, k, witness.s[k:])).max() > _OFF_CENTRE)


def _driven_on(scene: Scene, witness: Witness, k: int, accelerations: Floats, line: _Line) -> Witness:
    """The witness up to step k, and then a car with these accelerations [m/s²] on that line."""
    v_s = witness.v_s[k] + scene.dt * np.append(0.0, np.cumsum(accelerations))
    v_s -= np.minimum(np.minimum.accumulate(v_s), 0.0)  # it stops instead of reversing
    s = witness.s[k] + distances(v_s, scene.dt)
    d = np.interp(s, witness.s[k:], witness.d[k:])
    if line is not _Line.PLANNED:
        centres = _centres(scene, witness, k, s)
        left = (
            np.exp(-(s - s[0]) / max(_RETURN_TIME * v_s[0], _RETURN_LENGTH)) if line is _Line.CENTRE else 1.0
        )
        d = centres + (witness.d[k] - centres[0]) * left
    d[0], time = witness.d[k], np.round(witness.time[k] + scene.dt * np.arange(len(s)), 9)
    v_d, (x, y) = np.append(witness.v_d[k], np.diff(d) / scene.dt), scene.frame.to_cartesian(s, d).T
    intent = Witness(time, x, y, scene.frame.heading(s), s, d, v_s, v_d)
    later = driven_in(scene.continued(witness, k) if k else scene, intent)
    names = [field.name for field in fields(Witness)]
    return Witness(*(np.append(getattr(witness, name)[:k], getattr(later, name)) for name in names))
