"""From a planner's intent to a witness that the verifier accepts, with the least change that it takes."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.driving.room import strips_along
from cr_mcts_reach.driving.tracking import Pose, driven
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.plan import NoSafeSchedule
from cr_mcts_reach.planners.limits import limits_of
from cr_mcts_reach.planners.second_opinion import checker_fault
from cr_mcts_reach.result import NO_WAY_OUT, Caveat
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.vehicle.single_track import TOP_SPEED
from cr_mcts_reach.verification import verdict
from cr_mcts_reach.verification.claims import motion_faults
from cr_mcts_reach.verification.sweep import faults_while_on_map, trajectory_faults
from cr_mcts_reach.verification.verdict import Fault
from cr_mcts_reach.verification.way_out import way_out_fault
from cr_mcts_reach.verification.world import World, world_of

Judge = Callable[[Witness], Fault | None]

_PUSHES = (-0.25, 0.25, -0.6, 0.6, -1.2, 1.2, -2.0, 2.0, -3.2, 3.2, -5.0, 5.0, -40.0)  # [m/s²]
_SHIFTS = (0.0, -0.15, 0.15, -0.4, 0.4, -0.8, 0.8)  # [m]
_PER_METRE, _STAYING = 3.0, 2.0  # how much a shift, and giving up a lane change, count as a push
_SHIFT_TIME = 1.2  # [s]
_ROUNDING = 1e-6
_SPEEDING = 0.3  # [m/s] above what the intent drives and the limits allow
_SWERVE_SLACK = 0.3  # [m] beyond what the lateral limit allows a point mass


class Licence(NamedTuple):
    """What a repair may do."""

    change: float = np.inf  # [m/s²] or its equivalent
    unlawful: bool = True  # break a rule that the intent keeps
    bounds: Floats | None = None  # [N, 2] the accelerations that it may use; by default all that the ego can


GENTLE, LAWFUL, ANY = Licence(1.6, unlawful=False), Licence(unlawful=False), Licence()


class Accepted(NamedTuple):
    witness: Witness
    caveats: tuple[Caveat, ...]


class Rejected(NoSafeSchedule):
    """No repair passed. `last_resort` is safe up to the horizon, but has no way out."""

    def __init__(self, fault: Fault, last_resort: Accepted | None) -> None:
        super().__init__(f"in the best plan found, {fault.message}")
        self.last_resort = last_resort


def driven_in(scene: Scene, intent: Witness) -> Witness:
    start = scene.start
    pose = Pose(start.x, start.y, float(start.orientation), float(start.speed), start.steering_angle)
    return driven(scene.frame, strips_along(scene.frame, scene.road.area), scene.ego, pose, intent)


def horizon_fault(
    scene: Scene, world: World, witness: Witness, *, may_leave_map: bool = False
) -> Fault | None:
    """The first fault up to the horizon: by the verifier, or against the ego's own limits."""
    check = faults_while_on_map if may_leave_map else trajectory_faults
    faults = check(world, witness) or [*motion_faults(world, witness, scene.start[:4])]
    if faults:
        return faults[0]
    ego, elapsed = scene.ego, witness.time - witness.time[0]
    along = np.diff(witness.v_s, prepend=witness.v_s[0]) / scene.dt
    swerve = np.abs(witness.d - witness.d[0] - witness.v_d[0] * elapsed)
    beyond = (along < ego.a_min - _ROUNDING) | (along > ego.a_max + _ROUNDING)
    beyond |= swerve > max(ego.a_swerve, ego.a_lateral) * elapsed**2 / 2 + _SWERVE_SLACK
    if not beyond.any():
        return None
    time = float(witness.time[beyond.argmax()])
    return Fault(verdict.UNDRIVABLE, f"the ego exceeds its own limits of acceleration at {time:g} s", time)


def judge_in(scene: Scene) -> Judge:
    """Against the scene's predictions."""
    world = world_of(scene)
    return lambda witness: horizon_fault(scene, world, witness) or way_out_fault(world, witness)


def accepted(scene: Scene, intent: Witness, judge: Judge, licence: Licence = ANY) -> Accepted:
    """The intent as a car drives it, or else its nearest variant that the judge passes.

    Raises:
        Rejected: if none passes.
    """
    first, last_resort = None, None
    dead_ends: set[bytes] = set()
    for v_s, shift in itertools.chain([(intent.v_s, 0.0)], _variants(scene, intent, licence)):
        profile = _key(v_s)
        if profile in dead_ends and shift is not None:
            continue  # ways out include swerves, so a small shift does not open one
        witness = driven_in(scene, intent if first is None else _variant(scene, intent, v_s, shift))
        fault = judge(witness)
        if fault is None or (fault.kind == verdict.NO_WAY_OUT and last_resort is None):
            fault = checker_fault(witness) or fault
        caveats = () if first is None else (_repaired(first),)
        if fault is None:
            return Accepted(witness, caveats)
        if fault.kind == verdict.NO_WAY_OUT:
            last_resort = last_resort or Accepted(witness, (doom_caveat(fault), *caveats))
            dead_ends.add(profile)
        first = first or fault
    assert first is not None
    raise Rejected(first, last_resort)


def accepted_or_doomed(scene: Scene, intent: Witness, judge: Judge) -> Accepted:
    try:
        return accepted(scene, intent, judge)
    except Rejected as rejection:
        if rejection.last_resort is None:
            raise
        return rejection.last_resort


def doom_caveat(fault: Fault) -> Caveat:
    return Caveat(NO_WAY_OUT, fault.message, fault.obstacle_id, fault.time)


def _repaired(fault: Fault) -> Caveat:
    message = f"the planner's own trajectory was adjusted, because {fault.message}"
    return Caveat("repaired", message, fault.obstacle_id, fault.time)


def _variants(scene: Scene, intent: Witness, licence: Licence) -> Iterator[tuple[Floats, float | None]]:
    """Speeds, each with a shift of the line [m], or None for staying in the lane. Unlawful ones come last."""
    if scene.start.speed > TOP_SPEED:
        return  # no variant changes the start
    lines = [(_PER_METRE * abs(shift), shift) for shift in _SHIFTS]
    lane_centre = scene.road.lanes.centre[scene.frame.stations(intent.s), scene.start.lane]
    leaves_lane = np.abs(intent.d - lane_centre)[-1] > _SHIFTS[-1]
    options: list[tuple[bool, float, Floats, float | None]] = []
    for push, v_s, unlawful in _speeds(scene, intent, licence):
        for size, shift in [*lines, *[(_STAYING, None)] * int(leaves_lane)]:
            if 0 < push + size <= licence.change and (licence.unlawful or not unlawful):
                options.append((unlawful, push + size, v_s, shift))
    yield from (option[2:] for option in sorted(options, key=lambda option: option[:2]))


def _variant(scene: Scene, intent: Witness, v_s: Floats, shift: float | None) -> Witness:
    """Its x, y and orientation are left as the intent's, since a driver reads only the frame's."""
    s, share = _positions(scene, v_s), np.minimum((intent.time - intent.time[0]) / _SHIFT_TIME, 1.0)
    blend = share**2 * (3 - 2 * share)
    if shift is None:
        centre = scene.road.lanes.centre[scene.frame.stations(s), scene.start.lane]
        d = intent.d[0] + blend * (centre - intent.d[0])
    else:
        d = np.interp(s, intent.s, intent.d) + blend * shift
    return replace(intent, s=s, d=d, v_s=v_s, v_d=np.append(intent.v_d[0], np.diff(d) / scene.dt))


def _key(v_s: Floats) -> bytes:
    return (v_s.round(3) + 0.0).tobytes()


def _positions(scene: Scene, v_s: Floats) -> Floats:
    return scene.start.s + np.append(0.0, np.cumsum(v_s[1:] + v_s[:-1])) * scene.dt / 2


def _speeds(scene: Scene, intent: Witness, licence: Licence) -> Iterator[tuple[float, Floats, bool]]:
    """Each distinct profile, the size of its change, and whether it breaks a rule that the intent keeps."""
    limits, own = limits_of(scene, side_lanes=True), np.diff(intent.v_s) / scene.dt
    low, high = (scene.ego.a_min, scene.ego.a_max) if licence.bounds is None else licence.bounds.T
    late = np.arange(scene.steps) >= scene.steps // 2
    spans = ((0.9, ~late), (1.0, np.ones_like(late)), (1.1, late))  # how much each counts, and its steps
    kept_stops = limits.stop_active & (intent.s <= limits.stop_s[:, None])
    seen = set()
    for push, (weight, when) in itertools.product((0.0, *_PUSHES), spans):
        if weight * abs(push) > licence.change:
            continue
        unbounded = (
            intent.v_s[0] + np.append(0.0, np.cumsum(np.clip(own + push * when, low, high))) * scene.dt
        )
        v_s = unbounded - np.minimum(np.minimum.accumulate(unbounded), 0.0)  # it stops instead of reversing
        if (key := _key(v_s)) not in seen:
            seen.add(key)
            s = _positions(scene, v_s)
            speeding = v_s > np.maximum(limits.cap[scene.frame.stations(s)], intent.v_s) + _SPEEDING
            running = kept_stops & (s > limits.stop_s[:, None])
            yield weight * abs(push), v_s, bool(speeding.any() or running.any())
