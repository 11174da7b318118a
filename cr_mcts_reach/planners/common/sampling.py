"""Trajectories drawn from a schedule of intervals, and what becomes of them."""

import math
from typing import NamedTuple

from cr_mcts_reach.arrays import Floats, Ints, Record, Records, inlined, kernel, record_type
from cr_mcts_reach.planners.common.predictions import body_at
from cr_mcts_reach.scene.footprints import Footprints, touches
from cr_mcts_reach.scene.frame import station_of
from cr_mcts_reach.search.random import Stream, uniform
from cr_mcts_reach.vehicle.governor import Governor, fastest_after

FINE, TOO_FAR, TOO_SHORT, TOO_LEFT, TOO_RIGHT = range(5)
_ON_THE_EDGE = 0.03  # [m]
_SLOW = 2.0  # [m/s] below this, lateral speed no longer turns the body

# The witness at one step: its state, its angle to the path [rad], the most s that stop lines allow, its lane,
# and by how much [m] the quick estimate of the road takes it to overhang.
GUIDE = record_type(("s", "d", "v_s", "v_d", "angle", "s_limit", "overhang"), ("lane",))
# What became of a sampled trajectory: FINE, or on which side of the witness it failed and at which step.
OUTCOME = record_type((), ("fault", "step"))


class Trial(NamedTuple):
    """The surroundings in which sampled trajectories are judged."""

    table: Floats
    footprints: Footprints
    witness: Records  # [N + 1] of GUIDE
    offsets: Floats  # [stations, COLUMNS, 2] between which the body is on the road
    sides: Ints  # [F] +1 or −1 where the ego must be ahead of or behind this footprint, else 0
    half_length: float
    half_width: float
    governor: Governor
    dt: float
    hold: int  # steps for which a drawn position in the interval is kept


@inlined
def _fails(trial: Trial, k: int, s: float, d: float, angle: float) -> bool:
    """Whether a pose at step k is beyond a stop line, off the road, or in or on the wrong side of another."""
    guide, footprints = trial.witness[k], trial.footprints
    i, swung = station_of(trial.table, s), trial.half_length * abs(angle - guide.angle)
    overhang = max(trial.offsets[i, guide.lane, 0] - d, d - trial.offsets[i, guide.lane, 1]) + swung
    if s > guide.s_limit or overhang > guide.overhang + _ON_THE_EDGE:
        return True
    reach = trial.half_length + trial.half_width + 1.0
    for row in range(footprints.starts[k], footprints.starts[k + 1]):
        box = footprints.boxes[row]
        if trial.sides[row] * (s - (box.s_low + box.s_high) / 2) < 0:
            return True
        if box.d_low - reach < d < box.d_high + reach and box.s_low - 3 * reach < s < box.s_high + 3 * reach:
            body = body_at(trial.table, s, d, math.tan(angle), trial.half_length, trial.half_width)
            if touches(footprints, row, body):
                return True
    return False


@inlined
def _draw(trial: Trial, along: Floats, across: Floats, stream: Stream, outcome: Record) -> None:
    start, dt = trial.witness[0], trial.dt
    s, d, v_s, v_d = start.s, start.d, start.v_s, start.v_d
    along_share = across_share = 0.0
    outcome.fault, outcome.step = FINE, len(along)
    for k in range(len(along)):
        if k % trial.hold == 0:
            along_share, across_share = uniform(stream), uniform(stream)
        next_v_s = max(v_s + (along[k, 0] + along_share * (along[k, 1] - along[k, 0])) * dt, 0.0)
        next_v_s = min(next_v_s, fastest_after(trial.governor, v_s, dt))
        next_v_d = v_d + (across[k, 0] + across_share * (across[k, 1] - across[k, 0])) * dt
        s, d = s + (v_s + next_v_s) * dt / 2, d + (v_d + next_v_d) * dt / 2
        v_s, v_d, guide = next_v_s, next_v_d, trial.witness[k + 1]
        turned = v_d / max(v_s, _SLOW) - guide.v_d / max(guide.v_s, _SLOW)
        if _fails(trial, k + 1, s, d, guide.angle + turned / (1.0 + abs(turned) / 4)):
            lengthwise = TOO_FAR if s > guide.s else TOO_SHORT
            sideways = TOO_LEFT if d > guide.d else TOO_RIGHT
            outcome.fault = lengthwise if _fails(trial, k + 1, s, guide.d, guide.angle) else sideways
            outcome.step = k + 1
            return


@kernel
def sample_outcomes(
    trial: Trial, along: Floats, across: Floats, stream: Stream, outcomes: Records, enough: int
) -> int:
    """Fill `outcomes` with one OUTCOME per trajectory until `enough` have failed, and return their number.

    Both accelerations are uniform in their [N, 2] intervals [m/s²]. A trajectory that stops stays put until
    its acceleration is positive again.
    """
    for n in range(len(outcomes)):
        _draw(trial, along, across, stream, outcomes[n])
        enough -= outcomes[n].fault != FINE
        if enough == 0:
            return n + 1
    return len(outcomes)
