"""The journeys to one planning problem's goal, from the most careful to the boldest."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from cr_mcts_reach.motion import Witness
from cr_mcts_reach.plan import NoSafeSchedule
from cr_mcts_reach.planners.common.assembly import trajectory_of
from cr_mcts_reach.planners.sp_mcts.guidance import Guidance
from cr_mcts_reach.planners.sp_mcts.journey import Journey, journey_in
from cr_mcts_reach.planners.sp_mcts.navigation import Destination, destinations_of, detours_to, guidances_to
from cr_mcts_reach.scene.goal import is_only_a_time
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.verification.arrival import arrival_time

_SHORT = 1.5  # horizons, within which a goal that only names a time needs no sight


class Attempt(NamedTuple):
    scene: Scene  # with one goal state, and the road to it
    journey: Journey | NoSafeSchedule
    guidance: Guidance | None


def attempts_at(scene: Scene) -> Iterator[Attempt]:
    """Lawful ones come before others, gentle ones before swerves, and trusting that predictions end last."""
    tracks = tuple(track.staying() for track in scene.tracks if not track.has_left(scene.time_step))
    destinations = destinations_of(replace(scene, tracks=tracks))
    for own, seconds in destinations:
        if is_only_a_time(own.problem) and seconds <= _SHORT * own.config.horizon:
            yield _attempt(own, round(seconds / own.dt), None)
    lawful = guidances_to(destinations)
    yield from _guided(one for one in lawful if one.reaches_goal(one.scene))
    detours = detours_to(destinations)
    yield from _guided(one for one in guidances_to(detours) if one.reaches_goal(one.scene))
    # A lawful way can be too tight for a sight to see, such as a hard stop right at a red light.
    yield from _guided(one for one in lawful if not one.reaches_goal(one.scene))
    destinations += detours
    yield from _guided(guidances_to(destinations, lawless=True))
    swerving = [_swerving(one) for one in destinations]
    ending = [
        one._replace(scene=replace(one.scene, tracks=tuple(track.ending() for track in tracks)))
        for one in swerving
        if any(not t.static and t.last < scene.time_step + one.seconds / scene.scenario.dt for t in tracks)
    ]
    for bolder, lawless in itertools.product((swerving, ending), (False, True)):
        found = guidances_to(bolder, lawless=lawless)
        yield from _guided(one for one in found if lawless or one.reaches_goal(one.scene))


def _swerving(destination: Destination) -> Destination:
    scene = destination.scene
    config = replace(scene.config, ego=replace(scene.ego, a_lateral=scene.ego.a_across))
    return destination._replace(scene=replace(scene, config=config))


def _guided(guidances: Iterable[Guidance]) -> Iterator[Attempt]:
    for guidance in guidances:
        yield _attempt(guidance.scene, guidance.steps_left(guidance.scene), guidance)


def _attempt(scene: Scene, steps: int, guidance: Guidance | None) -> Attempt:
    try:
        return Attempt(scene, journey_in(scene, steps, guidance, partial(arrives, scene)), guidance)
    except NoSafeSchedule as failure:
        return Attempt(scene, failure, guidance)


def arrives(scene: Scene, witness: Witness) -> bool:
    """Whether the motion is in the scene's goal at some step of the scenario."""
    return arrival_time(scene.problem, scene.scenario.dt, trajectory_of(scene, witness)) is not None
