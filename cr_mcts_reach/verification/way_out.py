"""Whether a car can go on from a trajectory's last state without a crash."""

import math
from collections import Counter

import numpy as np

from cr_mcts_reach.arrays import Floats, kernel
from cr_mcts_reach.driving.room import strips_along
from cr_mcts_reach.driving.tracking import Pose, driven
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.scene.frame import pose_at
from cr_mcts_reach.scene.reference import OVERHANG
from cr_mcts_reach.verification.drivability import single_track_states
from cr_mcts_reach.verification.sweep import GAP, chords_of, hits_along, trajectory_faults
from cr_mcts_reach.verification.verdict import NO_WAY_OUT, Fault
from cr_mcts_reach.verification.world import WAY_OUT, World

SHIFTS = (0.0, -0.7, 0.7, -3.5, 3.5)  # [m] across the path: none, within the lane, and by a lane
ACCELERATIONS = 14  # evenly spaced over the ego's range
SWERVE_GAP = 0.25  # [m] to obstacles, as a way out that depends on an exact swerve is none
_LIKELIEST = -2.0  # [m/s²] tried first
_APPROACH_TIME, _STEEPEST = 0.7, 0.45  # [s] for the rest of a shift; lateral over longitudinal speed
_MAP_EDGE = 1.5  # [m] before the path leaves the map, from which the road is taken to go on


def way_out_fault(world: World, witness: Witness) -> Fault | None:
    """None if some continuation is clear, on the road and drivable. Else it names who blocks the most."""
    ego, strips = world.ego, strips_along(world.frame, world.area)
    times = witness.time[-1] + world.dt * np.arange(world.way_out_steps + 1)
    start = Pose(*single_track_states(witness)[-1].tolist())
    accelerations = sorted(
        np.linspace(ego.a_min, ego.a_max, ACCELERATIONS), key=lambda a: abs(a - _LIKELIEST)
    )
    lateral, blockers = float(max(ego.a_swerve, ego.a_lateral)), Counter[int]()
    for shift in SHIFTS:
        for acceleration in accelerations:
            rows = np.empty((len(times), 7))
            rows[0] = *start[:3], witness.s[-1], witness.d[-1], witness.v_s[-1], witness.v_d[-1]
            _continue(world.frame.table, rows, acceleration, witness.d[-1] + shift, lateral, world.dt)
            # A point mass is quicker to rule out than a car.
            chords = chords_of(rows[:, :3], world.stride)
            hits = hits_along(world, chords, times, SWERVE_GAP if shift else GAP)
            if not hits:
                onward = driven(world.frame, strips, ego, start, Witness(times, *rows.T))
                edge = world.frame.length - OVERHANG - _MAP_EDGE - ego.length / 2
                faults = trajectory_faults(world, onward, on_map=int(np.sum(onward.s < edge)))
                if not faults:
                    return None
                hits = {fault.obstacle_id: fault.time for fault in faults if fault.obstacle_id is not None}
            blockers.update([*hits][: 0 if shift else 1])
    obstacle = blockers.most_common(1)[0][0] if blockers else None
    trouble = "stays on the road" if obstacle is None else f"avoids obstacle {obstacle} and all else"
    message = f"from the last state, at {times[0]:g} s, no continuation {trouble} for {WAY_OUT:g} s more"
    return Fault(NO_WAY_OUT, message, float(times[0]), obstacle)


@kernel
def _continue(
    table: Floats, rows: Floats, acceleration: float, aim: float, lateral: float, dt: float
) -> None:
    """Fill rows of x, y, orientation, s, d, v_s and v_d from the first, heading for the offset `aim`."""
    for k in range(1, len(rows)):
        s, d, v_s, v_d = rows[k - 1, 3], rows[k - 1, 4], rows[k - 1, 5], rows[k - 1, 6]
        speed = max(v_s + acceleration * dt, 0.0)
        wish = min(max((aim - d) / max(_APPROACH_TIME, 2 * dt), -_STEEPEST * speed), _STEEPEST * speed)
        across = v_d + min(max(wish - v_d, -lateral * dt), lateral * dt)
        s, d = s + (v_s + speed) * dt / 2, d + (v_d + across) * dt / 2
        x, y, cos, sin = pose_at(table, s, d)
        turn = math.atan2(sin, cos) + math.atan2(across, speed) - rows[k - 1, 2]
        # A body turns only as it rolls.
        rolled = min((v_s + speed) * dt / 2, 1.0)
        heading = rows[k - 1, 2] + rolled * ((turn + math.pi) % math.tau - math.pi)
        rows[k, 0], rows[k, 1], rows[k, 2] = x, y, heading
        rows[k, 3], rows[k, 4], rows[k, 5], rows[k, 6] = s, d, speed, across
