"""From a planner's intent to a witness that the verifier accepts, with the least change that it takes."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.driving.room import strips_along
from cr_mcts_reach.driving.tracking import CarState, driven
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.plan import NoSafeSchedule
from cr_mcts_reach.planners.common.second_opinion import checker_fault
from cr_mcts_reach.planners.common.variants import (
    ANY,
    SHIFTS,
    Licence,
    profile_key,
    variant_of,
    variants_near,
)
from cr_mcts_reach.result import NO_WAY_OUT, Caveat
from cr_mcts_reach.scene.footprints import first_hit
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.traffic.overlap import Rectangle
from cr_mcts_reach.verification import verdict
from cr_mcts_reach.verification.claims import motion_faults
from cr_mcts_reach.verification.sweep import faults_while_on_map, trajectory_faults
from cr_mcts_reach.verification.verdict import Fault
from cr_mcts_reach.verification.way_out import way_out_fault
from cr_mcts_reach.verification.world import World, world_of

Judge = Callable[[Witness], Fault | None]

_SOON = 0.6  # [s] after a first touch, within which to see how squarely the body is hit
_ROUNDING = 1e-6
_SWERVE_SLACK = 0.3  # [m] beyond what the lateral limit allows a point mass


class Accepted(NamedTuple):
    witness: Witness
    caveats: tuple[Caveat, ...]


class Rejected(NoSafeSchedule):
    """No repair passed. `last_resort` is safe up to the horizon, but has no way out."""

    def __init__(self, fault: Fault, last_resort: Accepted | None) -> None:
        super().__init__(f"in the best plan found, {fault.message}")
        self.last_resort = last_resort


def driven_in(scene: Scene, intent: Witness) -> Witness:
    """The motion of a single-track car that follows a point mass's intent from the scene's start."""
    start = scene.start
    state = CarState(start.x, start.y, float(start.orientation), float(start.speed), start.steering_angle)
    return driven(
        scene.frame, strips_along(scene.frame, scene.road.area), scene.ego, scene.car, state, intent
    )


def horizon_fault(
    scene: Scene, world: World, witness: Witness, *, may_leave_map: bool = False
) -> Fault | None:
    """The first fault up to the horizon: by the verifier, or against the ego's own limits."""
    check = faults_while_on_map if may_leave_map else trajectory_faults
    faults = check(world, witness) or [*motion_faults(world, witness, scene.start.pose)]
    if faults:
        return faults[0]
    ego, elapsed = scene.ego, witness.time - witness.time[0]
    along = np.diff(witness.v_s, prepend=witness.v_s[0]) / scene.dt
    swerve = np.abs(witness.d - witness.d[0] - witness.v_d[0] * elapsed)
    beyond = (along < ego.a_min - _ROUNDING) | (along > ego.a_max + _ROUNDING)
    beyond |= swerve > ego.a_across * elapsed**2 / 2 + _SWERVE_SLACK
    if not beyond.any():
        return None
    time = float(witness.time[beyond.argmax()])
    return Fault(verdict.UNDRIVABLE, f"the ego exceeds its own limits of acceleration at {time:g} s", time)


def judge_in(scene: Scene) -> Judge:
    """A function that returns a witness's first fault against the scene's predictions, or None."""
    world = world_of(scene)
    return lambda witness: horizon_fault(scene, world, witness) or way_out_fault(world, witness)


class Repair:
    """The search for a witness around one intent. Asked again with more licence, it repeats nothing."""

    def __init__(self, scene: Scene, intent: Witness, judge: Judge) -> None:
        self._scene, self._intent, self._judge = scene, intent, judge
        self._first_fault: Fault | None = None
        self._last_resort: Accepted | None = None
        self._tried: set[tuple[bytes, float | None]] = set()
        self._beyond_shifts: set[bytes] = set()  # speed profiles whose fault no shift mends

    def accepted(self, licence: Licence = ANY) -> Accepted:
        """The intent as a car drives it, or else its nearest variant that the judge passes.

        Raises:
            Rejected: if none passes.
        """
        scene, intent = self._scene, self._intent
        for v_s, shift in itertools.chain([(intent.v_s, 0.0)], variants_near(scene, intent, licence)):
            profile = profile_key(v_s)
            if (profile, shift) in self._tried or (profile in self._beyond_shifts and shift is not None):
                continue
            motion = variant_of(scene, intent, v_s, shift) if self._tried else intent
            self._tried.add((profile, shift))
            if found := self._try(driven_in(scene, motion), profile):
                return found
        if self._first_fault is None:  # the intent itself was accepted earlier
            raise NoSafeSchedule("no other variant of the best plan is left")
        raise Rejected(self._first_fault, self._last_resort)

    def _try(self, witness: Witness, profile: bytes) -> Accepted | None:
        fault = self._judge(witness)
        if fault is None or (fault.kind == verdict.NO_WAY_OUT and self._last_resort is None):
            fault = checker_fault(witness, self._scene.config.vehicle_type) or fault
        caveats = () if self._first_fault is None else (_repaired(self._first_fault),)
        if fault is None:
            return Accepted(witness, caveats)
        doomed = fault.kind == verdict.NO_WAY_OUT
        if doomed and self._last_resort is None:
            self._last_resort = Accepted(witness, (doom_caveat(fault), *caveats))
        # Ways out include swerves, so a small shift opens none.
        if doomed or (fault.kind == verdict.HITS and _hits_squarely(self._scene, witness, fault)):
            self._beyond_shifts.add(profile)
        self._first_fault = self._first_fault or fault
        return None


def _hits_squarely(scene: Scene, witness: Witness, fault: Fault) -> bool:
    """Whether the obstacle soon reaches so far into the body that the widest shift would not clear it."""
    half_width = scene.ego.width / 2 - SHIFTS[-1]
    if half_width < 0:
        return False
    for k in np.flatnonzero((witness.time >= fault.time) & (witness.time < fault.time + _SOON)):
        heading = witness.orientation[k]
        pose = (witness.x[k], witness.y[k], math.cos(heading), math.sin(heading))
        row = first_hit(scene.footprints, int(k), Rectangle(*pose, scene.ego.length / 2, half_width))
        if row >= 0 and scene.traffic.ids[row] == fault.obstacle_id:
            return True
    return False


def accepted_or_doomed(scene: Scene, intent: Witness, judge: Judge) -> Accepted:
    """The repaired intent or, as a last resort, one without a way out. Raises Rejected without either."""
    try:
        return Repair(scene, intent, judge).accepted()
    except Rejected as rejection:
        if rejection.last_resort is None:
            raise
        return rejection.last_resort


def doom_caveat(fault: Fault) -> Caveat:
    """The caveat that admits that a plan has no way out."""
    return Caveat(NO_WAY_OUT, fault.message, fault.obstacle_id, fault.time)


def _repaired(fault: Fault) -> Caveat:
    message = f"the planner's own trajectory was adjusted, because {fault.message}"
    return Caveat("repaired", message, fault.obstacle_id, fault.time)
