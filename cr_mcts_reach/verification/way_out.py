"""Whether a car can go on from a trajectory's last state without a crash."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Record, Records, kernel, record_type
from cr_mcts_reach.driving.replay import single_track_states
from cr_mcts_reach.driving.room import strip_near, strips_along
from cr_mcts_reach.driving.tracking import CarState, driven
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.poses import POSE
from cr_mcts_reach.scene.frame import CURVATURE, SPACING, pose_at, station_of, within_pi
from cr_mcts_reach.vehicle.governor import Governor, fastest_after, governor_of
from cr_mcts_reach.verification.contact import BODY, Size
from cr_mcts_reach.verification.sweep import GAP, HIT, Sweep, faults_while_on_map, sweep_obstacles
from cr_mcts_reach.verification.verdict import NO_WAY_OUT, Fault
from cr_mcts_reach.verification.world import WAY_OUT, World, remembered

SHIFTS = (0.0, -0.7, 0.7, -3.5, 3.5)  # [m] across the path: none, within the lane, and by a lane
ACCELERATIONS = 14  # evenly spaced over the ego's range
SWERVE_GAP = 0.25  # [m] kept from obstacles in a swerve, which no car drives exactly
_LIKELIEST = -2.0  # [m/s²] tried first
_APPROACH_TIME = 0.7  # [s] time constant with which a shift closes in on its offset
_STEEPEST = 0.45  # the most v_d / v_s in a shift
_HOPELESS_GRIP = 2.0  # times the car's, on the path itself; cutting a bend does not make up for more
_PROMISING, _HOPELESS = -1, -2
_STATE = record_type(("s", "d", "v_s", "v_d"))


class _PointMassCheck(NamedTuple):
    """What a point mass meets after the horizon. It is much quicker to rule out than a car."""

    table: Floats  # of the frame
    strips: Floats  # of road, from `strips_along`
    sweep: Sweep
    dt: float  # [s] of the scenario
    lateral: float  # [m/s²] the most across the path
    grip: float  # [m/s²]
    governor: Governor
    map_edge: float  # [m] the s beyond which the road is taken to go on


class _Continuations(NamedTuple):
    """A point mass's n scenario steps after the horizon, for each of A constant accelerations."""

    accelerations: Floats  # [A] m/s²
    poses: Records  # [A, n + 1] of POSE
    states: Records  # [A, n + 1] of _STATE
    prospects: Ints  # [A] _PROMISING, _HOPELESS, or the id of an obstacle in the way


@remembered
def way_out_fault(world: World, witness: Witness) -> Fault | None:
    """None if some continuation of the witness is clear, on the road and drivable for WAY_OUT seconds.

    Otherwise the fault names the obstacle that blocks the most continuations along the lane.
    """
    ego, car, strips = world.ego, world.car, strips_along(world.frame, world.area)
    start = single_track_states(witness, car)[-1]
    times = witness.time[-1] + world.dt * np.arange(world.way_out_steps + 1)
    sweep = Sweep(world.obstacles, world.steps * world.stride, 1, np.empty(2, BODY), np.empty(1, HIT))
    limits = (ego.a_across, car.grip, governor_of(ego))
    check = _PointMassCheck(world.frame.table, strips, sweep, world.scenario_dt, *limits, world.map_edge)
    tried = _continuations_from(world, witness, start)
    blockers = Counter[int | None]()
    for shift in SHIFTS:
        _screen(check, Size(*ego.half_size, SWERVE_GAP if shift else GAP), shift, tried)
        blockers.update(tried.prospects[tried.prospects >= 0].tolist() if not shift else ())
        for i in np.flatnonzero(tried.prospects == _PROMISING):
            poses, states = tried.poses[i, :: world.stride], tried.states[i, :: world.stride]
            x, y, orientation = poses["x"], poses["y"], poses["orientation"]
            intent = Witness(times, x, y, orientation, states["s"], states["d"], states["v_s"], states["v_d"])
            motion = driven(world.frame, strips, ego, car, CarState(*start.item()), intent)
            faults = faults_while_on_map(world, motion)
            if not faults:
                return None
            if not shift and faults[0].obstacle_id is not None:
                blockers[faults[0].obstacle_id] += 1
    obstacle = blockers.most_common(1)[0][0] if blockers else None
    trouble = "stays on the road" if obstacle is None else f"keeps clear of obstacle {obstacle} on the road"
    message = f"from the last state, at {times[0]:g} s, no continuation {trouble} for {WAY_OUT:g} s more"
    return Fault(NO_WAY_OUT, message, float(times[0]), obstacle)


def _continuations_from(world: World, witness: Witness, start: Record) -> _Continuations:
    """With only the first step filled: the witness's last, whose single-track state is `start`."""
    accelerations = np.linspace(world.ego.a_min, world.ego.a_max, ACCELERATIONS)
    accelerations = accelerations[np.argsort(np.abs(accelerations - _LIKELIEST))]
    shape = (ACCELERATIONS, world.way_out_steps * world.stride + 1)
    poses, states = np.empty(shape, POSE), np.empty(shape, _STATE)
    poses[:, 0] = (start.x, start.y, start.orientation, start.speed)
    states[:, 0] = (witness.s[-1], witness.d[-1], witness.v_s[-1], witness.v_d[-1])
    return _Continuations(accelerations, poses, states, np.empty(ACCELERATIONS, np.int64))


@kernel
def _screen(check: _PointMassCheck, size: Size, shift: float, tried: _Continuations) -> None:
    """Fill in each continuation with a `shift` [m] across the path, and its prospect."""
    for i in range(len(tried.accelerations)):
        poses, states = tried.poses[i], tried.states[i]
        tried.prospects[i] = _PROMISING
        if not _continue(check, tried.accelerations[i], states[0].d + shift, poses, states):
            tried.prospects[i] = _HOPELESS
        elif sweep_obstacles(check.sweep, poses, size):
            tried.prospects[i] = check.sweep.hits[0].obstacle


@kernel
def _continue(
    check: _PointMassCheck, acceleration: float, aim: float, poses: Records, states: Records
) -> bool:
    """Fill in a point mass's steps at one `acceleration` [m/s²] while it heads for the offset `aim` [m].

    Returns False if even its centre leaves the road, or it takes a bend far too fast.
    """
    table, dt = check.table, check.dt
    for k in range(1, len(states)):
        before, state = states[k - 1], states[k]
        s, d, v_s, v_d = before.s, before.d, before.v_s, before.v_d
        speed = min(max(v_s + acceleration * dt, 0.0), fastest_after(check.governor, v_s, dt))
        wish = min(max((aim - d) / max(_APPROACH_TIME, 2 * dt), -_STEEPEST * speed), _STEEPEST * speed)
        across = v_d + min(max(wish - v_d, -check.lateral * dt), check.lateral * dt)
        s, d = s + (v_s + speed) * dt / 2, d + (v_d + across) * dt / 2
        x, y, cos, sin = pose_at(table, s, d)
        turn = math.atan2(sin, cos) + math.atan2(across, speed) - poses[k - 1].orientation
        # A body turns only as it rolls.
        rolled = min((v_s + speed) * dt / 2, 1.0)
        poses[k].x, poses[k].y, poses[k].speed = x, y, speed
        poses[k].orientation = poses[k - 1].orientation + rolled * within_pi(turn)
        state.s, state.d, state.v_s, state.v_d = s, d, speed, across
        right, left = strip_near(check.strips, station_of(table, s), d)
        cornering = speed**2 * abs(table[station_of(table, s), CURVATURE])
        astray = not right < d < left and s > states[0].s + SPACING  # a start may be on the very edge
        if s < check.map_edge and (astray or cornering > _HOPELESS_GRIP * check.grip):
            return False
    return True
