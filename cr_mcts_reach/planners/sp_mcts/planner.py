"""From a Scene to a Plan: search, verify, and fall back to harder driving if need be."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners import intervals as bands
from cr_mcts_reach.planners.assembly import plan_within, witness_from_speeds
from cr_mcts_reach.planners.repair import ANY, GENTLE, Accepted, Judge, Rejected, accepted, judge_in
from cr_mcts_reach.planners.sp_mcts import model as m
from cr_mcts_reach.planners.sp_mcts.evaluation import UNSAFE, trace_schedule
from cr_mcts_reach.planners.sp_mcts.model import Effort, Model, model_of
from cr_mcts_reach.planners.sp_mcts.options import decisions_of
from cr_mcts_reach.planners.sp_mcts.reactors import reactors_of, relying_on_extended
from cr_mcts_reach.planners.sp_mcts.reliance import Reacting
from cr_mcts_reach.planners.sp_mcts.search import Workspace, search
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.verification.verdict import INCONSISTENT, Fault

_CLOSE = 0.02  # [m] of margin, once comfort is given up
_NUDGE = 0.7  # [m] off the lane's centre
_SPARE_CANDIDATES = 3  # maneuvers tried beyond those asked for, as some fail later checks or turn out equal
_RELIANCES = (1 / 3, 1.0)  # shares of `max_braking` asked of a driver whose prediction has ended


def unsuitable(scene: Scene) -> str | None:
    return None


def plan(scene: Scene) -> Plan:
    actions = np.clip(scene.config.search.intervals, scene.ego.a_min, scene.ego.a_max)
    return _Attempts(scene, np.repeat(actions[:, None], scene.steps, axis=1), None).best_plan()


def plan_for_intervals(scene: Scene, intervals: Floats) -> Plan:
    """Keep a user's [N, 2] intervals as they are, and search for a witness within them."""
    low, width = intervals[:, :1], np.diff(intervals)
    slices = [low + width * [begin, end] for begin, end in ((0, 0), (0, 0.5), (0, 1), (0.5, 1), (1, 1))]
    fixed = replace(scene, config=replace(scene.config, adaptive=False))
    return _Attempts(fixed, np.array(slices), intervals).best_plan()


def _efforts(scene: Scene) -> Iterator[Effort]:
    yield Effort()
    yield Effort(margin=_CLOSE, any_survivor=True)
    if scene.config.lateral:
        for offset in (0.0, -_NUDGE, _NUDGE):
            yield Effort(margin=_CLOSE, any_survivor=True, swerve=True, offset=offset)


@dataclass(eq=False)
class _Attempts:
    """Ever harder searches in one scene, and what is left of those that failed."""

    scene: Scene
    bounds: Floats  # [actions, N, 2]
    given: Floats | None  # [N, 2] a user's own intervals
    reason: str = ""
    last_resorts: list[Callable[[], Plan]] = field(default_factory=list)  # without a way out, best first

    def best_plan(self) -> Plan:
        config = self.scene.config
        wanted = max(config.alternatives, 1)
        for effort, model in self._models():
            space = search(model, config.search, config.seed, wanted)
            plans, failure = self._plans(model, space, wanted + _SPARE_CANDIDATES * (wanted > 1))
            if plans:
                return replace(plans[0], alternatives=tuple(plans[1:]))
            self.reason = self.reason or (failure if effort.any_survivor else "")
        for finish in self.last_resorts:
            with suppress(NoSafeSchedule):
                return finish()
        raise NoSafeSchedule(self.reason)

    def _models(self) -> Iterator[tuple[Effort, Model]]:
        """Only if nothing else is left is a driver whose prediction has ended asked to brake."""
        scene, reactors = self.scene, reactors_of(self.scene)
        for effort in _efforts(scene):
            yield effort, model_of(scene, self.bounds, effort, reactors)
        relying = relying_on_extended(scene, reactors)
        for share in _RELIANCES if (relying.gives_way != reactors.gives_way).any() else ():
            for effort in _efforts(scene):
                model = model_of(scene, self.bounds, effort, relying)
                yield (
                    effort,
                    model._replace(idm=model.idm._replace(max_braking=share * model.idm.max_braking)),
                )

    def _plans(self, model: Model, space: Workspace, wanted: int) -> tuple[list[Plan], str]:
        """The best maneuvers that pass as they are or gently repaired; else the best with any repair."""
        scene, archive, failure = self.scene, space.archive, ""
        ranked = np.argsort(archive.costs, kind="stable")[: wanted + _SPARE_CANDIDATES]
        plans: list[Plan] = []
        for slot, change in [*((slot, GENTLE) for slot in ranked), (ranked[0], ANY)]:
            if len(plans) == wanted or (plans and change == ANY):
                break
            cost, schedule = float(archive.costs[slot]), archive.schedules[slot]
            if not np.isfinite(cost):
                continue
            trace = np.empty((scene.steps + 1, *model.start.shape))
            path = trace[:, trace_schedule(model, schedule, trace)]
            if cost >= UNSAFE:
                failure = failure or _why_unsafe(scene, path[-1])
                continue
            explained = not plans and self.given is None
            try:
                plans.append(self._plan_of(_Candidate(model, space, schedule, cost, explained), path, change))
            except NoSafeSchedule as error:
                failure = failure or str(error)
        return plans, failure

    def _plan_of(self, candidate: "_Candidate", path: Floats, change: float) -> Plan:
        scene, model = self.scene, candidate.model
        intent = witness_from_speeds(scene, path[:, m.V], path[:, m.V_D])
        reacting = None
        if scene.config.traffic == "reactive" or model.reactors.gives_way.any():
            reacting = Reacting(scene, model, intent, path[1:, m.TARGET].astype(np.int64))
        judge = judge_in(scene) if reacting is None else reacting.judge
        finish = partial(self._finished, candidate, intent, reacting)
        try:
            return finish(accepted(scene, intent, partial(self._within_given, judge), change, self.given))
        except Rejected as rejection:
            if rejection.last_resort is not None:
                self.last_resorts.append(partial(finish, rejection.last_resort))
            raise

    def _within_given(self, judge: Judge, witness: Witness) -> Fault | None:
        if self.given is not None:
            own = bands.accelerations(witness.v_s, self.scene.dt)
            # A car that has stopped cannot brake any more.
            outside = (own < self.given[:, 0] - 1e-6) | (
                (own > self.given[:, 1] + 1e-6) & (witness.v_s[1:] > 0)
            )
            if outside.any():
                time = float(witness.time[outside.argmax()])
                return Fault(INCONSISTENT, f"no car can keep to the given interval at {time:g} s", time)
        return judge(witness)

    def _finished(
        self, candidate: "_Candidate", intent: Witness, reacting: Reacting | None, found: Accepted
    ) -> Plan:
        scene, model, schedule = self.scene, candidate.model, candidate.schedule
        along, steps = self.given, np.arange(scene.steps)
        if along is None:
            chosen = model.bounds[schedule[steps // model.task.period] % len(model.bounds), steps]
            # The intervals move with whatever a repair has changed.
            moved = bands.accelerations(found.witness.v_s - intent.v_s, scene.dt).round(9)
            along = np.clip(chosen + moved[:, None], scene.ego.a_min, scene.ego.a_max)
        any_lane = self.given is not None or not scene.config.lateral
        if reacting is None:
            plan = plan_within(scene, found, along, scene.footprints, any_lane=any_lane)
        else:
            plan = reacting.plan(found, along, any_lane)
        decisions = decisions_of(scene, model, candidate.space, schedule) if candidate.explained else ()
        return replace(plan, cost=candidate.cost, decisions=decisions)


@dataclass(frozen=True, eq=False)
class _Candidate:
    """One schedule of a finished search."""

    model: Model
    space: Workspace
    schedule: Ints
    cost: float
    explained: bool  # the plan is to list the options at each decision


def _why_unsafe(scene: Scene, last: Floats) -> str:
    """`last` is the final state of the path that lasted longest."""
    if last[m.FATE] > 0:
        cause = f"hits obstacle {scene.traffic.ids[int(last[m.FATE]) - 1]}"
    elif last[m.FATE] == m.BEYOND_GRIP:
        cause = "needs more grip or power than a car has"
    elif last[m.S] > scene.road.end - scene.ego.length:
        cause = f"runs off the end of the map, {scene.road.end - scene.start.s:.0f} m ahead,"
    else:
        cause = "runs out of lane"
    moment = scene.times[int(last[m.LAST_STEP])]
    return f"of all schedules tried, the one that lasts longest {cause} at {moment:g} s"
