"""From a Scene to a Plan: search, verify, and fall back to harder driving if need be."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Record
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.common import intervals as bands
from cr_mcts_reach.planners.common.assembly import FREEDOM, plan_within, witness_from_speeds
from cr_mcts_reach.planners.common.drivers import driver_model
from cr_mcts_reach.planners.common.repair import Accepted, Judge, Rejected, Repair, judge_in
from cr_mcts_reach.planners.common.variants import ANY, GENTLE, LAWFUL, Licence
from cr_mcts_reach.planners.sp_mcts.advice import advised_schedule
from cr_mcts_reach.planners.sp_mcts.guidance import Guidance
from cr_mcts_reach.planners.sp_mcts.model import Effort, Model, model_of
from cr_mcts_reach.planners.sp_mcts.options import decisions_of
from cr_mcts_reach.planners.sp_mcts.reactors import reactors_of, relying_on_extended
from cr_mcts_reach.planners.sp_mcts.reliance import Reacting
from cr_mcts_reach.planners.sp_mcts.rewards import UNSAFE, cost_to_go
from cr_mcts_reach.planners.sp_mcts.search import search
from cr_mcts_reach.planners.sp_mcts.sight.values import LOST
from cr_mcts_reach.planners.sp_mcts.simulation import traced
from cr_mcts_reach.planners.sp_mcts.state import BEYOND_GRIP, NEVER, TOO_FAST
from cr_mcts_reach.planners.sp_mcts.terms import with_cost_terms
from cr_mcts_reach.result import Decision
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.traffic.reaction import Reactors
from cr_mcts_reach.verification.verdict import INCONSISTENT, Fault

_CLOSE = 0.02  # [m] of margin, once comfort is given up
_NUDGE = 0.7  # [m] off the lane's centre
_SPARE_CANDIDATES = 3  # maneuvers tried beyond those asked for, as some fail later checks or turn out equal
_SAME_BREACH = 0.05  # of one stop that is run, or m/s of mean excess speed
_LINGERING = 3  # steps that a plan goes on for after the advised arrival
_RELIANCES = (1 / 3, 1.0)  # shares of `max_braking` asked of a driver whose prediction has ended


def unsuitable(scene: Scene) -> str | None:
    """This planner suits every scene."""
    return None


def plan(scene: Scene) -> Plan:
    """The best safe schedule of the configured intervals. Raises NoSafeSchedule if none is found."""
    return _best_plan(scene, _Brief(_actions(scene)))


def plan_towards(scene: Scene, guidance: Guidance | None, *, relying: bool = True) -> Plan:
    """Like `plan`, but with sight of the goal, and ending soon after it if it is reached within the horizon.

    Unless `relying`, no driver whose prediction has ended is asked to brake.
    """
    if guidance is not None:
        steps = max(min(guidance.steps_left(scene), _steps_to_arrival(scene, guidance)), scene.period)
        scene = replace(scene, fixed_steps=steps) if steps < scene.steps else scene
    return _best_plan(scene, _Brief(_actions(scene), guidance=guidance, relying=relying))


def _steps_to_arrival(scene: Scene, guidance: Guidance) -> int:
    """A few more than the advised schedule takes, or all if it does not arrive."""
    if not guidance.may_arrive(scene):
        return scene.steps
    with driver_model(scene.config) as idm:
        model = model_of(scene, _actions(scene), Effort(), reactors_of(scene, idm))
        arrival = advised_schedule(guidance.applied(scene, model))[1]
    return scene.steps if arrival == NEVER else arrival + _LINGERING


def _actions(scene: Scene) -> Floats:
    actions = np.array(scene.config.search.intervals_for(scene.ego), float)
    return np.repeat(actions[:, None], scene.steps, axis=1)


def plan_for_intervals(scene: Scene, intervals: Floats) -> Plan:
    """Keep a user's [N, 2] intervals as they are, and search for a witness within them."""
    low, width = intervals[:, :1], np.diff(intervals)
    slices = [low + width * [begin, end] for begin, end in ((0, 0), (0, 0.5), (0, 1), (0.5, 1), (1, 1))]
    fixed = replace(scene, config=replace(scene.config, adaptive=False))
    return _best_plan(fixed, _Brief(np.array(slices), given=intervals))


class _Brief(NamedTuple):
    """What a search is asked for."""

    bounds: Floats  # [actions, N, 2]
    given: Floats | None = None  # [N, 2] a user's own intervals
    guidance: Guidance | None = None
    relying: bool = True  # as a last resort, on drivers whose prediction has ended


def _best_plan(scene: Scene, brief: _Brief) -> Plan:
    with driver_model(scene.config) as idm, ExitStack() as callbacks:
        return _Attempts(scene, brief, reactors_of(scene, idm), callbacks).best_plan()


def _efforts(scene: Scene) -> Iterator[Effort]:
    yield Effort()
    yield Effort(margin=_CLOSE, any_survivor=True)
    if scene.config.lateral:
        for offset in (0.0, -_NUDGE, _NUDGE):
            yield Effort(margin=_CLOSE, any_survivor=True, swerve=True, offset=offset)


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A point mass's motion, and the schedule that it comes from."""

    model: Model
    intent: Witness
    targets: Ints  # [N] the lane that it signals
    intervals: Floats  # [N, 2]
    cost: float | None = None
    breach: float = 0.0  # how badly it breaks the rules
    loses_goal: bool = False  # by the sight, if there is one
    decisions: Callable[[], tuple[Decision, ...]] = tuple


@dataclass(eq=False)
class _Attempts:
    """Ever harder searches in one scene, and what is left of those that failed."""

    scene: Scene
    brief: _Brief
    reactors: Reactors
    callbacks: ExitStack  # keeps a user's cost terms callable
    failures: list[str] = field(default_factory=list)  # of the latest search, its best schedule's first
    repairs: dict[Witness, Repair] = field(default_factory=dict)  # by intent
    # Ways to finish plans that promise less, best first: with one reaction only, and without a way out.
    uncovered: list[Callable[[], Plan]] = field(default_factory=list)
    doomed: list[Callable[[], Plan]] = field(default_factory=list)

    def best_plan(self) -> Plan:
        """That of the gentlest search that finds one, with its other maneuvers as alternatives."""
        reason, astray = "", None
        for models in self._rounds():
            for model in models:
                self.failures = []
                candidates = self._searched(model)
                lost = bool(candidates) and candidates[0].loses_goal
                if not (lost and astray) and (plans := self._plans(candidates)):
                    found = replace(plans[0], alternatives=tuple(plans[1:]))
                    if not lost:
                        return found
                    astray = found  # harder driving may still reach the goal
                # The first search gives up on schedules that the second would still take.
                reason = reason or (self.failures[0] if self.failures and model.task.margin == _CLOSE else "")
            if astray:
                return astray
            # The search's quick estimates of road and grip may have ruled out what a car can do.
            if plan := self._plan_of(self._straight_on(model), ANY):
                return plan
        for finish in self.uncovered + self.doomed:
            with suppress(NoSafeSchedule):
                return finish()
        raise NoSafeSchedule(reason)

    def _rounds(self) -> Iterator[Iterator[Model]]:
        """Only if nothing else is left is a driver whose prediction has ended asked to brake."""
        yield self._models(self.reactors)
        relying, idm = relying_on_extended(self.scene, self.reactors), self.reactors.idm
        if self.brief.relying and (relying.intent["gives_way"] != self.reactors.intent["gives_way"]).any():
            for share in _RELIANCES:
                yield self._models(relying._replace(idm=idm._replace(max_braking=share * idm.max_braking)))

    def _models(self, reactors: Reactors) -> Iterator[Model]:
        for effort in _efforts(self.scene):
            model = model_of(self.scene, self.brief.bounds, effort, reactors)
            if self.brief.guidance is not None:
                model = self.brief.guidance.applied(self.scene, model)
            yield with_cost_terms(self.scene, model, self.callbacks)

    @property
    def _wanted(self) -> int:
        asked = self.scene.config.alternatives
        return asked + _SPARE_CANDIDATES if asked > 1 else 1

    def _searched(self, model: Model) -> list[_Candidate]:
        """The best schedule of each maneuver that the search takes to be safe, best first."""
        scene, config, steps = self.scene, self.scene.config, np.arange(self.scene.steps)
        space = search(model, config.search, config.seed, max(config.alternatives, 1))
        candidates: list[_Candidate] = []
        costs = space.archive.costs
        for slot in np.argsort(costs, kind="stable")[: self._wanted + _SPARE_CANDIDATES]:
            if not np.isfinite(costs[slot]) or (candidates and costs[slot] >= UNSAFE):
                break
            schedule = space.archive.schedules[slot]
            path = traced(model, schedule).paths[:, space.archive.witnesses[slot]]
            if costs[slot] >= UNSAFE:
                self.failures.append(_why_unsafe(scene, path[-1]))
                break
            candidate = _Candidate(
                model=model,
                intent=witness_from_speeds(scene, path["v"], path["v_d"]),
                targets=path["target"][1:].copy(),
                intervals=model.bounds[schedule[steps // model.task.period] % len(model.bounds), steps],
                cost=float(costs[slot]),
                breach=float(path[-1].breach),
                loses_goal=self.brief.guidance is not None and cost_to_go(model, path[-1]) >= LOST,
                decisions=partial(decisions_of, scene, model, space, schedule),
            )
            candidates.append(candidate)
        return candidates

    def _straight_on(self, model: Model) -> _Candidate:
        """Holding the speed and the offset, as far as a user's intervals allow: a base for repairs."""
        scene = self.scene
        along = np.zeros(scene.steps) if self.brief.given is None else np.clip(0.0, *self.brief.given.T)
        v_s = scene.start.v_s + scene.dt * np.append(0.0, np.cumsum(along))
        intent = witness_from_speeds(scene, v_s, np.zeros_like(v_s))
        return _Candidate(
            model, intent, np.full(scene.steps, scene.start.lane), along[:, None] + [-FREEDOM, FREEDOM]
        )

    def _plans(self, candidates: list[_Candidate]) -> list[Plan]:
        """A maneuver that needs little repair beats a better one that needs much, unless it breaks a rule."""
        if not candidates:
            return []
        best = candidates[0]
        as_lawful = [one for one in candidates if one.breach <= best.breach + _SAME_BREACH]
        order = [(one, GENTLE) for one in as_lawful] + [(best, LAWFUL)]
        order += [(one, GENTLE) for one in candidates if one not in as_lawful] + [(best, ANY)]
        plans: list[Plan] = []
        for candidate, licence in order:
            if len(plans) == self._wanted or (plans and licence is not GENTLE):
                continue
            if plan := self._plan_of(replace(candidate, decisions=tuple) if plans else candidate, licence):
                plans.append(plan)
        return plans

    def _plan_of(self, candidate: _Candidate, licence: Licence) -> Plan | None:
        scene, model, reacting = self.scene, candidate.model, None
        if scene.config.traffic == "reactive" or model.reactors.intent["gives_way"].any():
            reacting = Reacting(scene, model, candidate.intent, candidate.targets)
        judge = partial(self._within_given, judge_in(scene) if reacting is None else reacting.judge)
        finish = partial(self._finished, candidate, reacting)
        repair = self.repairs.setdefault(candidate.intent, Repair(scene, candidate.intent, judge))
        try:
            found = repair.accepted(licence._replace(bounds=self.brief.given))
        except NoSafeSchedule as rejection:
            self.failures.append(str(rejection))
            if isinstance(rejection, Rejected) and rejection.last_resort is not None:
                self.doomed += [
                    partial(finish, rejection.last_resort, covering) for covering in (True, False)
                ]
            return None
        try:
            return finish(found, True)
        except NoSafeSchedule as failure:
            self.failures.append(str(failure))
            self.uncovered.append(partial(finish, found, False))
            return None

    def _within_given(self, judge: Judge, witness: Witness) -> Fault | None:
        if self.brief.given is not None:
            own = bands.accelerations(witness.v_s, self.scene.dt)
            outside = own < self.brief.given[:, 0] - 1e-6
            outside |= (own > self.brief.given[:, 1] + 1e-6) & (
                witness.v_s[1:] > 0
            )  # at rest it cannot brake
            if outside.any():
                time = float(witness.time[outside.argmax()])
                return Fault(INCONSISTENT, f"no car can keep to the given interval at {time:g} s", time)
        return judge(witness)

    def _finished(
        self, candidate: _Candidate, reacting: Reacting | None, found: Accepted, covering: bool
    ) -> Plan:
        scene, along = self.scene, self.brief.given
        if along is None:
            # The intervals move with whatever a repair has changed.
            moved = bands.accelerations(found.witness.v_s - candidate.intent.v_s, scene.dt).round(9)
            along = np.clip(candidate.intervals + moved[:, None], scene.ego.a_min, scene.ego.a_max)
        any_lane = self.brief.given is not None or not scene.config.lateral
        if reacting is None:
            plan = plan_within(scene, found, along, scene.footprints, any_lane=any_lane)
        else:
            plan = reacting.plan(found, along, any_lane, covering=covering)
        return replace(
            plan, cost=candidate.cost, decisions=candidate.decisions() if self.brief.given is None else ()
        )


def _why_unsafe(scene: Scene, last: Record) -> str:
    """`last` is the final state of the path that lasted longest."""
    if last.fate > 0:
        cause = f"hits obstacle {scene.traffic.ids[last.fate - 1]}"
    elif last.fate == BEYOND_GRIP:
        cause = "needs more grip or power than a car has"
    elif last.fate == TOO_FAST:
        cause = "is too fast"
    elif last.s > scene.road.end - scene.ego.length:
        cause = f"runs off the end of the map, {scene.road.end - scene.start.s:.0f} m ahead,"
    else:
        cause = "runs out of lane"
    moment = scene.times[last.last_step]
    limit = "" if scene.ego.v_max is None else f" within ego.v_max of {scene.ego.v_max:g} m/s"
    return f"of all schedules tried{limit}, the one that lasts longest {cause} at {moment:g} s"
