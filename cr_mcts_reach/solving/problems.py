"""Solving one planning problem, and several that must keep clear of each other."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from cr_mcts_reach.driving.replay import at_scenario_steps
from cr_mcts_reach.finishing import Timings, timed, verified
from cr_mcts_reach.motion import Trajectory, Witness
from cr_mcts_reach.plan import NoSafeSchedule
from cr_mcts_reach.planners.common.assembly import trajectory_of
from cr_mcts_reach.reach.separation import separated
from cr_mcts_reach.result import NO_WAY_OUT
from cr_mcts_reach.result_api.classes import as_result
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.tracks import with_ended
from cr_mcts_reach.solving.attempts import Attempt, attempts_at
from cr_mcts_reach.solving.blame import blocked_by, hopeless
from cr_mcts_reach.solving.course import Course, course_of
from cr_mcts_reach.solving.smoothing import smoothed

_ORDERS = 6  # in which several problems are tried, at most


class Solved(NamedTuple):
    course: Course
    motion: Witness  # the solution

    @property
    def trajectory(self) -> Trajectory:
        """The solution at every step of the scenario."""
        scene = self.course.scene
        return at_scenario_steps(trajectory_of(scene, self.motion), scene.scenario.dt)


def solved(scenes: list[Scene], timings: Timings) -> dict[int, Solved]:
    """By planning problem id. Each gives way to those before it, and one that fails then goes first.

    Raises:
        NoSafeSchedule: naming what blocks the way, and the problem if there are several.
    """
    if len(scenes) == 1:
        return {scenes[0].ego_id: _solved_alone(scenes[0], timings)}
    order, tried = list(scenes), set()
    while True:
        tried.add(tuple(order))
        found: dict[int, Solved] = {}
        try:
            for scene in order:
                blamed = f"in planning problem {scene.ego_id}"
                found[scene.ego_id] = _solved_alone(_among(scene, _witnesses(found)), timings)
            blamed = "with all planning problems together"
            return _together(found, timings)
        except NoSafeSchedule as failure:
            order = [scene, *(other for other in order if other is not scene)]
            if tuple(order) in tried or len(tried) == _ORDERS:
                raise NoSafeSchedule(f"{blamed}, {failure}") from None


def _solved_alone(scene: Scene, timings: Timings) -> Solved:
    """By the first attempt that succeeds. One that arrives without a way out is the last resort."""
    if reason := hopeless(scene):
        raise NoSafeSchedule(reason)
    failures: list[tuple[Attempt, str]] = []
    doomed = None
    for attempt in _timed(attempts_at(scene), timings):
        try:
            if isinstance(attempt.journey, NoSafeSchedule):
                raise attempt.journey
            course = course_of(replace(attempt.scene, config=scene.config), attempt.journey, timings)
            if not any(caveat.kind == NO_WAY_OUT for caveat in course.result.caveats):
                return _finished(course, timings)
            doomed = doomed or _finished(course, timings)
        except NoSafeSchedule as failure:
            failures.append((attempt, str(failure)))
    if doomed is None:
        raise NoSafeSchedule(blocked_by(scene, failures))
    return doomed


def _timed(attempts: Iterator[Attempt], timings: Timings) -> Iterator[Attempt]:
    while True:
        with timed(timings, "search"):
            attempt = next(attempts, None)
        if attempt is None:
            return
        yield attempt


def _finished(course: Course, timings: Timings) -> Solved:
    with timed(timings, "optimize"):
        result, motion = smoothed(course.scene, course.result)
    return Solved(course._replace(result=result), motion)


def _witnesses(found: Mapping[int, Solved]) -> dict[int, Trajectory]:
    return {key: trajectory_of(one.course.scene, one.course.journey.witness) for key, one in found.items()}


def _among(scene: Scene, others: Mapping[int, Trajectory]) -> Scene:
    """The scene with the other planning problems driving as given. Tracks that end keep doing so."""
    gone = {track.obstacle_id for track in scene.tracks if track.ends}
    scene = scene.with_trajectories({key: motion for key, motion in others.items() if key != scene.ego_id})
    return replace(scene, tracks=with_ended(scene.tracks, gone))


def _together(found: Mapping[int, Solved], timings: Timings) -> dict[int, Solved]:
    """Each corridor is cut clear of the others, and each solution checked against those before it."""
    motions = _witnesses(found)
    courses = [
        course_of(_among(one.course.scene, motions), one.course.journey, timings) for one in found.values()
    ]
    with timed(timings, "corridors"):
        results = separated([course.result for course in courses])
    together = {}
    for key, course, result in zip(found, courses, results, strict=True):
        own = as_result(verified(course.scene, result, timings))
        together[key] = _finished(Course(_among(course.scene, motions), course.journey, own), timings)
        motions[key] = together[key].trajectory
    return together
