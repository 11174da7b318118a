"""Whether a car can go on from a trajectory's last state without a crash."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Records, kernel
from cr_mcts_reach.driving.room import strip_near, strips_along
from cr_mcts_reach.driving.tracking import Pose, driven
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.scene.frame import CURVATURE, SPACING, pose_at, station_of, within_pi
from cr_mcts_reach.vehicle.single_track import GRIP
from cr_mcts_reach.verification.contact import BODY, Moves, Size
from cr_mcts_reach.verification.drivability import single_track_states
from cr_mcts_reach.verification.sweep import GAP, faults_while_on_map, sweep_obstacles
from cr_mcts_reach.verification.verdict import NO_WAY_OUT, Fault
from cr_mcts_reach.verification.world import WAY_OUT, World, remembered

SHIFTS = (0.0, -0.7, 0.7, -3.5, 3.5)  # [m] across the path: none, within the lane, and by a lane
ACCELERATIONS = 14  # evenly spaced over the ego's range
SWERVE_GAP = 0.25  # [m] to obstacles, as a way out that depends on an exact swerve is none
_LIKELIEST = -2.0  # [m/s²] tried first
_APPROACH_TIME, _STEEPEST = 0.7, 0.45  # [s] for the rest of a shift; lateral over longitudinal speed
_HOPELESS_GRIP = 2 * GRIP  # [m/s²] on the path itself; cutting a bend does not make up for more
_PROMISING, _HOPELESS = -1, -2  # any other prospect is the id of an obstacle in the way


class _Outlook(NamedTuple):
    """What a point mass meets after the horizon. It is much quicker to rule out than a car."""

    table: Floats
    strips: Floats
    obstacles: Moves
    first_step: int
    dt: float  # [s] of the scenario
    lateral: float  # [m/s²]
    map_edge: float  # [m]
    ends: Records  # scratch
    found: Ints  # scratch


@remembered
def way_out_fault(world: World, witness: Witness) -> Fault | None:
    """None if some continuation is clear, on the road and drivable. Else it names who blocks the most."""
    ego, strips, start = world.ego, strips_along(world.frame, world.area), single_track_states(witness)[-1]
    times = witness.time[-1] + world.dt * np.arange(world.way_out_steps + 1)
    outlook = _Outlook(
        table=world.frame.table,
        strips=strips,
        obstacles=world.obstacles,
        first_step=world.steps * world.stride,
        dt=world.scenario_dt,
        lateral=ego.a_across,
        map_edge=world.map_edge,
        ends=np.empty(2, BODY),
        found=np.empty((1, 2), np.int64),
    )
    accelerations = np.linspace(ego.a_min, ego.a_max, ACCELERATIONS)
    accelerations = accelerations[np.argsort(np.abs(accelerations - _LIKELIEST))]
    poses = np.empty((ACCELERATIONS, world.way_out_steps * world.stride + 1, 3))
    states, prospects = np.empty((*poses.shape[:2], 4)), np.empty(ACCELERATIONS, np.int64)
    poses[:, 0], states[:, 0] = start[:3], (witness.s[-1], witness.d[-1], witness.v_s[-1], witness.v_d[-1])
    blockers = Counter[int | None]()
    for shift in SHIFTS:
        size = Size(ego.length / 2, ego.width / 2, SWERVE_GAP if shift else GAP)
        _scout(outlook, size, accelerations, shift, poses, states, prospects)
        blockers.update(prospects[prospects >= 0].tolist() if not shift else ())
        for i in np.flatnonzero(prospects == _PROMISING):
            intent = Witness(times, *poses[i, :: world.stride].T, *states[i, :: world.stride].T)
            faults = faults_while_on_map(
                world, driven(world.frame, strips, ego, Pose(*start.tolist()), intent)
            )
            if not faults:
                return None
            blockers.update(
                [faults[0].obstacle_id] if not shift and faults[0].obstacle_id is not None else ()
            )
    obstacle = blockers.most_common(1)[0][0] if blockers else None
    trouble = "stays on the road" if obstacle is None else f"keeps clear of obstacle {obstacle} on the road"
    message = f"from the last state, at {times[0]:g} s, no continuation {trouble} for {WAY_OUT:g} s more"
    return Fault(NO_WAY_OUT, message, float(times[0]), obstacle)


@kernel
def _scout(
    outlook: _Outlook,
    size: Size,
    accelerations: Floats,
    shift: float,
    poses: Floats,
    states: Floats,
    prospects: Ints,
) -> None:
    """For each acceleration, go on from the first of [n, 3] poses and [n, 4] s, d, v_s and v_d."""
    for i in range(len(accelerations)):
        prospects[i] = _PROMISING
        if not _continue(outlook, accelerations[i], states[i, 0, 1] + shift, poses[i], states[i]):
            prospects[i] = _HOPELESS
        elif sweep_obstacles(
            outlook.obstacles, poses[i], outlook.first_step, 1, size, outlook.ends, outlook.found
        ):
            prospects[i] = outlook.found[0, 0]


@kernel
def _continue(outlook: _Outlook, acceleration: float, aim: float, poses: Floats, states: Floats) -> bool:
    """Head for the offset `aim`. False if even the centre leaves the road, or a bend is far too fast."""
    table, dt = outlook.table, outlook.dt
    for k in range(1, len(states)):
        s, d, v_s, v_d = states[k - 1, 0], states[k - 1, 1], states[k - 1, 2], states[k - 1, 3]
        speed = max(v_s + acceleration * dt, 0.0)
        wish = min(max((aim - d) / max(_APPROACH_TIME, 2 * dt), -_STEEPEST * speed), _STEEPEST * speed)
        across = v_d + min(max(wish - v_d, -outlook.lateral * dt), outlook.lateral * dt)
        s, d = s + (v_s + speed) * dt / 2, d + (v_d + across) * dt / 2
        x, y, cos, sin = pose_at(table, s, d)
        turn = math.atan2(sin, cos) + math.atan2(across, speed) - poses[k - 1, 2]
        # A body turns only as it rolls.
        rolled = min((v_s + speed) * dt / 2, 1.0)
        poses[k, 0], poses[k, 1] = x, y
        poses[k, 2] = poses[k - 1, 2] + rolled * within_pi(turn)
        states[k, 0], states[k, 1], states[k, 2], states[k, 3] = s, d, speed, across
        right, left = strip_near(outlook.strips, station_of(table, s), d)
        cornering = speed**2 * abs(table[station_of(table, s), CURVATURE])
        astray = not right < d < left and s > states[0, 0] + SPACING  # a start may be on the very edge
        if s < outlook.map_edge and (astray or cornering > _HOPELESS_GRIP):
            return False
    return True
