"""A user's planner behind the interface of the built-in ones. Nothing that it returns is trusted."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from cr_mcts_reach.errors import InputError, printable
from cr_mcts_reach.motion import SAME_TIME, Trajectory, checked_trajectory
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.common.assembly import trajectory_of, witness_along
from cr_mcts_reach.planners.common.cooperation import plan_together
from cr_mcts_reach.plugins import blamed, failure, started
from cr_mcts_reach.result import Caveat
from cr_mcts_reach.scene.copies import copy_of
from cr_mcts_reach.scene.scene import Scene

_ELSEWHERE = 0.5  # [m] from a vehicle's position, beyond which a trajectory does not start there
_MOVING = 0.02  # [m] within a step, from which a move has a direction
_BACKWARDS = 2.0  # [rad] between one move and the next
_SLOW = 0.5  # [m/s] below which a planned heading means little
_MUCH_DISTANCE, _MUCH_SPEED, _MUCH_HEADING = 0.3, 1.0, 0.3  # [m], [m/s], [rad] of change that earn a caveat


class Planner(Protocol):
    """Plans a trajectory, around which the sets and corridors are then built and verified.

    A plain function with the arguments of `plan` works too. A planner may have two more members:

    - `name` appears in results, tables and errors. The default is the name of its class.
    - `unsuitable(scene)` returns one line on why the planner does not apply to a scene, or None if it does.
      `compare` then skips the planner, and the other commands report the reason. If this happens during a
      drive, `sp-mcts` takes that decision.
    """

    def plan(self, scene: Scene, /) -> Trajectory | Mapping[int, Trajectory]:
        """The ego's trajectory from `scene.start` over `scene.times`.

        To steer others too, return trajectories by id: `scene.ego_id` and any of `scene.steerable`.

        Raises:
            NoSafeSchedule: if it finds no plan. The message becomes the result's `reason`.
        """


class CustomPlanner:
    """Has the two functions of a paper's package."""

    def __init__(self, value: object) -> None:
        self._plugin = started("planner", value)

    def unsuitable(self, scene: Scene) -> str | None:
        """The planner's own reason, if it gives any."""
        if not hasattr(self._plugin.target, "unsuitable"):
            return None
        own = copy_of(scene)
        with blamed("planner", self._plugin):
            reason = self._plugin.target.unsuitable(own)
        if reason is not None and not (isinstance(reason, str) and printable(reason)):
            what = f"returned {reason!r:.40} from `unsuitable`, in place of a reason or None"
            raise failure("planner", self._plugin, what)
        return reason and printable(reason)

    def plan(self, scene: Scene) -> Plan:
        """The planner's trajectories, checked, driven and verified."""
        answer = self._answer(scene)
        starts = {scene.ego_id: scene.ego_state, **scene.steerable}
        try:
            wanted = _checked(answer, scene, starts)
        except InputError as error:
            raise failure("planner", self._plugin, f"returned {error}") from None
        motions = {key: _from_start(motion, starts[key]) for key, motion in wanted.items()}
        plan = plan_together(scene, witness_along(scene, motions.pop(scene.ego_id)), motions)
        driven = {scene.ego_id: trajectory_of(scene, plan.witness), **plan.partners}
        unsteered = sorted(set(scene.config.controlled) - set(wanted))
        return replace(
            plan,
            caveats=plan.caveats + tuple(_changes(wanted, driven, scene.ego_id)),
            notes=plan.notes + tuple(f"the planner does not steer vehicle {key}" for key in unsteered),
        )

    def _answer(self, scene: Scene) -> Any:
        own, target = copy_of(scene), self._plugin.target
        try:
            with blamed("planner", self._plugin, passing=(NoSafeSchedule,)):
                answer = getattr(target, "plan", target)(own)
                return dict(answer) if isinstance(answer, Mapping) else answer
        except NoSafeSchedule as refusal:
            raise NoSafeSchedule(printable(str(refusal)) or f"{self._plugin.name} found no plan") from refusal


def _checked(answer: Any, scene: Scene, starts: Mapping[int, Trajectory]) -> dict[int, Trajectory]:
    """The trajectories by vehicle, at the scene's times. An InputError says what was returned instead."""
    if not isinstance(answer, dict):
        return {scene.ego_id: _at_steps(answer, scene, starts[scene.ego_id])}
    if scene.ego_id not in answer:
        raise InputError(f"no trajectory for the ego, whose id is {scene.ego_id}")
    found = {}
    for key, motion in answer.items():
        if key not in starts:
            raise InputError(f"a trajectory for {key!r:.40}, which is not in scene.steerable")
        try:
            found[int(key)] = _at_steps(motion, scene, starts[key])
        except InputError as error:
            raise InputError(f"for vehicle {key} {error}") from None
    return found


def _at_steps(answer: Any, scene: Scene, start: Trajectory) -> Trajectory:
    given, times = checked_trajectory(answer), scene.times
    if given.time[0] > times[0] + SAME_TIME or given.time[-1] < times[-1] - SAME_TIME:
        raise InputError(
            f"a trajectory from {given.time[0]:g} to {given.time[-1]:g} s, "
            f"which does not cover scene.times from {times[0]:g} to {times[-1]:g} s"
        )
    columns = (given.x, given.y, np.unwrap(given.orientation), given.speed)
    x, y, orientation, speed = (np.interp(times, given.time, column) for column in columns)
    if (miss := math.hypot(x[0] - start.x[0], y[0] - start.y[0])) > _ELSEWHERE:
        raise InputError(f"a trajectory that starts {miss:.3g} m from the vehicle's centre")
    moves = np.diff(x + 1j * y)
    steps = np.flatnonzero(np.abs(moves) > _MOVING)
    turns = np.diff(np.unwrap(np.append(start.orientation[0], np.angle(moves[steps]))))
    if len(back := steps[np.abs(turns) > _BACKWARDS]):
        raise InputError(
            f"a trajectory that reverses at {times[back[0]]:g} s; only forward driving is planned"
        )
    return Trajectory(times, x, y, orientation, speed)


def _from_start(motion: Trajectory, start: Trajectory) -> Trajectory:
    """Only the positions count. The first state and the size are the vehicle's true ones."""
    x, y = motion.x - motion.x[0] + start.x[0], motion.y - motion.y[0] + start.y[0]
    derived = Trajectory.through(motion.time, x, y)
    stands = np.maximum.accumulate(np.hypot(x - x[0], y - y[0])) < _MOVING
    return replace(
        derived,
        orientation=np.unwrap(np.where(stands, start.orientation[0], derived.orientation)),
        speed=np.append(start.speed[0], derived.speed[1:]),
        length=start.length,
        width=start.width,
    )


def _changes(
    wanted: Mapping[int, Trajectory], driven: Mapping[int, Trajectory], ego: int
) -> Iterator[Caveat]:
    for key, planned in wanted.items():
        actual = driven[key]
        distance = np.hypot(actual.x - planned.x, actual.y - planned.y)
        speed = np.abs(actual.speed - planned.speed)
        turn = np.abs(np.angle(np.exp(1j * (actual.orientation - planned.orientation))))
        turn[np.abs(planned.speed) < _SLOW] = 0.0
        much = (distance > _MUCH_DISTANCE) | (speed > _MUCH_SPEED) | (turn > _MUCH_HEADING)
        if much.any():
            message = (
                f"{'the witness' if key == ego else f'vehicle {key}'} departs from the planner's trajectory "
                f"by up to {distance.max():.1f} m, {speed.max():.1f} m/s and {turn.max():.2f} rad"
            )
            time = float(planned.time[much.argmax()])
            yield Caveat("trajectory_changed", message, None if key == ego else key, time)
