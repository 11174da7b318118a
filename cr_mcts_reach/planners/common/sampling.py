"""Trajectories drawn from a schedule of intervals, and what becomes of them."""

import math
from typing import NamedTuple

from cr_mcts_reach.arrays import Floats, Ints, inlined, kernel
from cr_mcts_reach.scene.footprints import D_HIGH, D_LOW, S_HIGH, S_LOW, Footprints, touches
from cr_mcts_reach.scene.frame import pose_at, station_of
from cr_mcts_reach.search.random import Stream, uniform

FINE, TOO_FAR, TOO_SHORT, TOO_LEFT, TOO_RIGHT = range(5)
_ON_THE_EDGE = 0.03  # [m]
ROLLING = 2.0  # [m/s] below this, lateral speed no longer turns the body


class Trial(NamedTuple):
    """The surroundings in which sampled trajectories are judged."""

    table: Floats
    footprints: Footprints
    witness: Floats  # [N + 1, 7] s, d, v_s, v_d, the angle to the path, the lane, and the estimated overhang
    offsets: Floats  # [stations, COLUMNS, 2] between which the body is on the road
    sides: Ints  # [F] +1 or −1 where the ego must be ahead of or behind this footprint, else 0
    s_limit: Floats  # [N + 1]
    half_length: float
    half_width: float
    dt: float
    hold: int  # steps for which a drawn position in the interval is kept


@inlined
def _fails(trial: Trial, k: int, s: float, d: float, angle: float) -> bool:
    if s > trial.s_limit[k]:
        return True
    i, lane = station_of(trial.table, s), int(trial.witness[k, 5])
    swung = trial.half_length * abs(angle - trial.witness[k, 4])
    overhang = max(trial.offsets[i, lane, 0] - d, d - trial.offsets[i, lane, 1]) + swung
    if overhang > trial.witness[k, 6] + _ON_THE_EDGE:
        return True
    footprints = trial.footprints
    boxes = footprints.boxes
    x, y, path_cos, path_sin = pose_at(trial.table, s, d)
    reach = trial.half_length + trial.half_width + 1.0
    for row in range(footprints.starts[k], footprints.starts[k + 1]):
        if trial.sides[row] * (s - (boxes[row, S_LOW] + boxes[row, S_HIGH]) / 2) < 0:
            return True
        if boxes[row, D_LOW] - reach < d < boxes[row, D_HIGH] + reach and (
            boxes[row, S_LOW] - 3 * reach < s < boxes[row, S_HIGH] + 3 * reach
        ):
            cos = path_cos * math.cos(angle) - path_sin * math.sin(angle)
            sin = path_sin * math.cos(angle) + path_cos * math.sin(angle)
            if touches(footprints, row, x, y, cos, sin, trial.half_length, trial.half_width):
                return True
    return False


@kernel
def sample_outcomes(
    trial: Trial, along: Floats, across: Floats, stream: Stream, outcomes: Ints, enough: int
) -> int:
    """Fill [n, 2] with each trajectory's outcome and the step of its failure, and return how many there are.

    Drawing ends once `enough` have failed.
    Both accelerations are uniform in their intervals. A trajectory that stops stays put until its
    acceleration is positive again.
    """
    dt, witness = trial.dt, trial.witness
    for n in range(len(outcomes)):
        s, d, v_s, v_d = witness[0, 0], witness[0, 1], witness[0, 2], witness[0, 3]
        along_share = across_share = 0.0
        outcomes[n, 0], outcomes[n, 1] = FINE, len(along)
        for k in range(len(along)):
            if k % trial.hold == 0:
                along_share, across_share = uniform(stream), uniform(stream)
            next_v_s = max(v_s + (along[k, 0] + along_share * (along[k, 1] - along[k, 0])) * dt, 0.0)
            next_v_d = v_d + (across[k, 0] + across_share * (across[k, 1] - across[k, 0])) * dt
            s, d = s + (v_s + next_v_s) * dt / 2, d + (v_d + next_v_d) * dt / 2
            v_s, v_d = next_v_s, next_v_d
            turned = v_d / max(v_s, ROLLING) - witness[k + 1, 3] / max(witness[k + 1, 2], ROLLING)
            if _fails(trial, k + 1, s, d, witness[k + 1, 4] + turned / (1.0 + abs(turned) / 4)):
                if _fails(trial, k + 1, s, witness[k + 1, 1], witness[k + 1, 4]):
                    outcomes[n, 0] = TOO_FAR if s > witness[k + 1, 0] else TOO_SHORT
                else:
                    outcomes[n, 0] = TOO_LEFT if d > witness[k + 1, 1] else TOO_RIGHT
                outcomes[n, 1], enough = k + 1, enough - 1
                break
        if enough == 0:
            return n + 1
    return len(outcomes)
