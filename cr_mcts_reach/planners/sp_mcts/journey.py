"""One search after the other, each from part of the way along the last, until a plan reaches the goal."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from cr_mcts_reach import progress
from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.sp_mcts.guidance import Guidance
from cr_mcts_reach.planners.sp_mcts.planner import plan_towards
from cr_mcts_reach.result import Decision
from cr_mcts_reach.scene.scene import Scene

_KEPT_SHARE = 2 / 3  # of each plan. The rest only shows that the kept part leads somewhere.
_SEARCH_SHARE = 0.25  # of the configured budget for each search, which starts from a sight's advice


class Journey(NamedTuple):
    """The kept parts of the plans, joined. Each was safe to its horizon."""

    witness: Witness
    intervals: Floats  # [N, 2] m/s²
    decisions: tuple[Decision, ...]
    obstruction: str | None = None  # why it ends before the goal's time does, without having arrived

    def until(self, k: int) -> "Journey":
        witness = Witness(*(series[: k + 1] for series in vars(self.witness).values()))
        decisions = tuple(one for one in self.decisions if one.time < witness.time[-1])
        return Journey(witness, self.intervals[:k], decisions)


def journey_in(
    scene: Scene, steps: int, guidance: Guidance | None, arrives: Callable[[Witness], bool]
) -> Journey:
    """Plan until the motion `arrives`, or for so many steps.

    Raises:
        NoSafeSchedule: if not even the first search finds a plan.
    """
    search = scene.config.search
    if guidance is not None:
        budget = search.time_budget and max(search.time_budget * _SEARCH_SHARE, 0.001)
        search = replace(
            search, iterations=max(round(search.iterations * _SEARCH_SHARE), 1), time_budget=budget
        )
    scene = replace(scene, config=replace(scene.config, search=search, adaptive=False, alternatives=0))
    stretch = max(round(_KEPT_SHARE * scene.steps / scene.period), 1) * scene.period
    journey, done = None, 0
    while True:
        progress.report("searching", done / steps)
        left = steps - done
        try:
            # If only a few more steps are left, this search takes them too.
            whole = left < scene.steps + scene.period
            plan = plan_towards(replace(scene, fixed_steps=left) if whole else scene, guidance, relying=False)
        except NoSafeSchedule as failure:
            if journey is None:
                raise
            return journey._replace(obstruction=str(failure))
        journey = _joined(journey and journey.until(done), plan)
        planned = len(plan.intervals)
        if planned >= left or arrives(plan.witness):
            return journey
        kept = _kept_steps(scene, plan.witness, min(stretch, planned))
        scene, done = scene.continued(plan.witness, kept), done + kept


def _kept_steps(scene: Scene, witness: Witness, most: int) -> int:
    """Up to a stop at a sign, because only a search that begins there may drive on."""
    halts = [stop for stop in scene.road.stops + scene.road.side_stops if stop.halt]
    halts = [stop for stop in halts if not scene.has_stopped_at(stop)]
    for k in range(1, most if halts else 0):
        if any(map(scene.continued(witness, k).has_stopped_at, halts)):
            return k
    return most


def _joined(before: Journey | None, plan: Plan) -> Journey:
    if before is None:
        return Journey(plan.witness, plan.intervals, plan.decisions)
    series = (
        np.append(getattr(before.witness, one.name), getattr(plan.witness, one.name)[1:])
        for one in fields(Witness)
    )
    intervals = np.vstack([before.intervals, plan.intervals])
    return Journey(Witness(*series), intervals, before.decisions + plan.decisions)
