"""The moments and the places of a result that its pictures show."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.output.framing import Framing
from cr_mcts_reach.output.pictures import style
from cr_mcts_reach.output.pictures.actors import Body, bodies_at, ego_at, steered_at
from cr_mcts_reach.output.pictures.marks import joined
from cr_mcts_reach.output.pictures.obstruction import obstruction_of
from cr_mcts_reach.output.pictures.stage import Stage
from cr_mcts_reach.output.pictures.view import Subject, View, heading_of, view_of, views_of
from cr_mcts_reach.parameters.checks import require_between
from cr_mcts_reach.result import ResultData

_MOST_TIMES = 12
# The view makes room for someone who matters within this distance or time gap of the ego.
_NEAR, _NEAR_TIME = 32.0, 2.5  # [m], [s]
_FARTHEST_BLOCKER = 150.0  # [m] the same for someone who is blamed
_LONG_BODY = 12.0  # [m] of that road user
_AROUND = 25.0  # [m] of path before and after the ego, in a view that follows it
_CHORD = 10.0  # [m] the shortest piece of path that gives a direction
_BINDING = (style.RED_LIGHT, style.YELLOW_LIGHT, style.STOP_LINE)


def steps_at(result: ResultData, times: Sequence[float] | None) -> list[int]:
    """The steps nearest to these times after the start [s].

    By default they are the thirds of the horizon. Without a plan, they lead up to the moment of failure.
    """
    last = len(result.times) - 1
    if times is None:
        failure = obstruction_of(result).step
        if failure is not None and last > 2:
            return [0, max(failure // 2, 1), max(failure, 2)]
        return sorted({max(round(last * third / 3), 1) for third in (1, 2, 3)})
    if not 1 <= len(times) <= _MOST_TIMES:
        raise InputError(f"a picture shows 1 to {_MOST_TIMES} times, not {len(times)}")
    for time in times:
        require_between("a picture's time", time, 0, round(last * result.dt, 6) + 1e-6)
    return [round(time / result.dt) for time in times]


def views_at(
    stages: Sequence[Stage], steps: Sequence[int], framing: Framing, *, original: bool, steady: bool = False
) -> list[View]:
    """A view for each step: the same for all if that stays readable, and else one that follows the ego.

    Args:
        stages: results of one scene, which share the views.
        steps: the moments to show.
        framing: the user's wishes.
        original: make room for the original set too, unless it is too large.
        steady: turn all views alike, as a film needs.
    """
    for with_original in (True, False) if original else (False,):
        whole = whole_view(stages, steps, framing, original=with_original)
        # A user who asks for a wide margin wants more around the action, not less of the action.
        action = whole._replace(size=whole.size - 2 * (framing.margin or 0.0))
        if action.is_readable or framing.limits is not None:
            return [whole] * len(steps)
    if steady:
        framing = replace(framing, rotate=math.degrees(whole.angle))
    return views_of([_around_ego(stages, k) for k in steps], framing)


def whole_view(stages: Sequence[Stage], steps: Sequence[int], framing: Framing, *, original: bool) -> View:
    """The one view that holds the start and all that happens at these steps."""
    parts = [part for stage in stages for k in steps for part in action_at(stage, k)]
    first = stages[0].result
    parts += [outline for one in (first, *first.partners.values()) for outline in ego_at(one, 0).outlines]
    if original and first.original:
        parts += [outline for k in steps for outline in first.original[k].polygons]
    return view_of(Subject(np.vstack(parts), headings_between(stages[0], 0, max(steps))), framing)


def action_at(stage: Stage, k: int, *, partners: bool = True) -> list[Floats]:
    """[n, 2] points of the steered vehicles and their sets at step k, and of what holds the ego up."""
    ego = stage.ego(k)
    place, parts = shapely.Point(ego.pose.position), list(ego.outlines)
    for name, one, own in steered_at(stage.result, k):
        if one.ok and (partners or name is None):
            parts += [*ego_at(one, own).outlines, *one.interaction_aware[own].polygons]
    if not stage.result.ok:  # so that a bend or a narrowing that it cannot take is seen
        s, d = stage.course[k]
        parts.append(stage.result.frame.to_cartesian([min(s + _CHORD, stage.result.frame.length)], d))
    near = max(_NEAR, _NEAR_TIME * stage.result.start.speed)
    for body in bodies_at(stage.traffic, k):
        if body.name in stage.names:
            reach = _FARTHEST_BLOCKER if body.name in stage.obstruction.obstacles else near
            parts.append(_nearest_part(body, place, reach))
    for line in stage.stop_lines:
        binds = line.is_for_ego and line.look_at(stage.scenario_step(k)) in _BINDING
        parts += [shapely.get_coordinates(line.shape)] * (binds and line.shape.distance(place) < near)
    blocked = [*stage.map_end(), *stage.blocked_partner(k)[:1]]
    return parts + [shapely.get_coordinates(mark.shape) for mark in blocked]


def headings_between(stage: Stage, first: int, last: int) -> list[float]:
    """The path's direction [rad] where the ego is at the first step, and from there to the last."""
    frame, (begin, end) = stage.result.frame, stage.course[[first, last], 0]
    spans = ((begin, begin + _CHORD), (begin, max(end, begin + _CHORD)))
    return [heading_of(frame.to_cartesian(span, 0.0)) for span in spans]


def _nearest_part(body: Body, place: shapely.Point, reach: float) -> Floats:
    """[n, 2] points of a body that is within `reach` [m]. Of a very large one, only the near end counts."""
    shape = joined(body.outlines)
    distance = shape.distance(place)
    return shapely.get_coordinates(
        shape.intersection(place.buffer(distance + _LONG_BODY)) if distance < reach else None
    )


def _around_ego(stages: Sequence[Stage], k: int) -> Subject:
    frame, (s, d) = stages[0].result.frame, stages[0].course[k]
    path = frame.to_cartesian(np.clip(np.linspace(s - _AROUND, s + _AROUND, 11), 0, frame.length), d)
    parts = [part for stage in stages for part in action_at(stage, k, partners=False)]
    return Subject(np.vstack([path, *parts]), [heading_of(path)])
