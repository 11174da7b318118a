"""From a Scene to a Plan: search, fall back to harder driving if need be, and fit the intervals."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.assembly import plan_within, require_on_road, witness_from_speeds
from cr_mcts_reach.planners.sp_mcts import model as m
from cr_mcts_reach.planners.sp_mcts.evaluation import UNSAFE, trace_schedule
from cr_mcts_reach.planners.sp_mcts.model import Effort, Model, model_of
from cr_mcts_reach.planners.sp_mcts.options import decisions_of
from cr_mcts_reach.planners.sp_mcts.reactors import reactors_of
from cr_mcts_reach.planners.sp_mcts.reliance import plan_with_reactions
from cr_mcts_reach.planners.sp_mcts.search import Workspace, search
from cr_mcts_reach.scene.scene import Scene

_CLOSE = 0.02  # [m] of margin, once comfort is given up
_NUDGE = 0.7  # [m] off the lane's centre
_SPARE_CANDIDATES = 3  # maneuvers tried beyond those asked for, as some fail later checks or turn out equal


def unsuitable(scene: Scene) -> str | None:
    return None


def plan(scene: Scene) -> Plan:
    actions = np.clip(scene.config.search.intervals, scene.ego.a_min, scene.ego.a_max)
    return _best_plan(scene, np.repeat(actions[:, None], scene.steps, axis=1), None)


def plan_for_intervals(scene: Scene, intervals: Floats) -> Plan:
    """Keep a user's [N, 2] intervals as they are, and search for a witness within them."""
    low, width = intervals[:, :1], np.diff(intervals)
    slices = [low + width * [begin, end] for begin, end in ((0, 0), (0, 0.5), (0, 1), (0.5, 1), (1, 1))]
    fixed = replace(scene, config=replace(scene.config, adaptive=False))
    return _best_plan(fixed, np.array(slices), intervals)


def _efforts(scene: Scene) -> Iterator[Effort]:
    yield Effort()
    yield Effort(margin=_CLOSE, any_survivor=True)
    if scene.config.lateral:
        for offset in (0.0, -_NUDGE, _NUDGE):
            yield Effort(margin=_CLOSE, any_survivor=True, swerve=True, offset=offset)


def _best_plan(scene: Scene, bounds: Floats, given: Floats | None) -> Plan:
    config, reactors = scene.config, reactors_of(scene)
    wanted, reason = max(config.alternatives, 1), ""
    for effort in _efforts(scene):
        model = model_of(scene, bounds, effort, reactors)
        space = search(model, config.search, config.seed, wanted)
        plans, failure = _plans(scene, model, space, given, wanted + _SPARE_CANDIDATES * (wanted > 1))
        if plans:
            return replace(plans[0], alternatives=tuple(plans[1:]))
        reason = failure if effort.any_survivor and not effort.swerve else reason
    raise NoSafeSchedule(reason)


def _plans(
    scene: Scene, model: Model, space: Workspace, given: Floats | None, wanted: int
) -> tuple[list[Plan], str]:
    archive, failure = space.archive, ""
    plans: list[Plan] = []
    for slot in np.argsort(archive.costs, kind="stable")[: wanted + _SPARE_CANDIDATES]:
        if not np.isfinite(archive.costs[slot]) or len(plans) == wanted:
            break
        schedule = archive.schedules[slot]
        trace = np.empty((scene.steps + 1, *model.start.shape))
        path = trace[:, trace_schedule(model, schedule, trace)]
        if archive.costs[slot] >= UNSAFE:
            failure = failure or _why_unsafe(scene, path[-1])
            continue
        try:
            found = _plan_of(scene, model, schedule, path, given)
        except NoSafeSchedule as error:
            failure = failure or str(error)
            continue
        decisions = () if plans or given is not None else decisions_of(scene, model, space, schedule)
        plans.append(replace(found, cost=float(archive.costs[slot]), decisions=decisions))
    return plans, failure


def _plan_of(scene: Scene, model: Model, schedule: Ints, path: Floats, given: Floats | None) -> Plan:
    witness: Witness = witness_from_speeds(scene, path[:, m.V], path[:, m.V_D])
    require_on_road(scene, witness)
    steps = np.arange(scene.steps)
    chosen = model.bounds[schedule[steps // model.task.period] % len(model.bounds), steps]
    any_lane = given is not None or not scene.config.lateral
    along = chosen if given is None else given
    return plan_with_reactions(scene, model, witness, path, along, any_lane) or plan_within(
        scene, witness, along, scene.footprints, any_lane=any_lane
    )


def _why_unsafe(scene: Scene, last: Floats) -> str:
    """`last` is the final state of the path that lasted longest."""
    if last[m.FATE] > 0:
        cause = f"hits obstacle {scene.traffic.ids[int(last[m.FATE]) - 1]}"
    elif last[m.S] > scene.road.end - 2 * m.MAP_MARGIN:
        cause = f"runs off the end of the map, {scene.road.end - scene.start.s:.0f} m ahead,"
    else:
        cause = "runs out of lane"
    moment = scene.times[int(last[m.LAST_STEP])]
    return f"of all schedules tried, the one that lasts longest {cause} at {moment:g} s"
