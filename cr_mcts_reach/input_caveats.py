"""What a user must know about how the scenario was taken, whether or not a plan is found."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import TypeVar

from cr_mcts_reach.reading.repairs import repairs_of
from cr_mcts_reach.result import Caveat, ResultData
from cr_mcts_reach.scene.own_recording import own_recordings
from cr_mcts_reach.scene.scene import Scene

_Result = TypeVar("_Result", bound=ResultData)


def with_input_caveats(scene: Scene, result: _Result, planned: Collection[int]) -> _Result:
    """The result and its alternatives with these caveats too. `planned` are the ids of the steered."""
    caveats = input_caveats(scene, planned)
    # An id may have come along in an earlier result's parameters, so it is named.
    explained = {scene.config.ego_id, *(caveat.obstacle_id for caveat in caveats)}
    ignored = [key for key in scene.config.ignored_obstacles if key not in explained]
    notes = (f"these obstacles are left out: {str(ignored)[1:-1]}",) if ignored else ()
    if not caveats and not notes:
        return result
    alternatives = tuple(replace(one, caveats=one.caveats + caveats) for one in result.alternatives)
    return replace(
        result, caveats=result.caveats + caveats, notes=result.notes + notes, alternatives=alternatives
    )


def input_caveats(scene: Scene, planned: Collection[int]) -> tuple[Caveat, ...]:
    repairs = (Caveat("input_repaired", message) for message in repairs_of(scene.scenario))
    return (*repairs, *_filled(scene), *_own_recordings(scene), *_problems_left_out(scene, planned))


def _filled(scene: Scene) -> Iterator[Caveat]:
    sparse = {track.obstacle_id for track in scene.tracks if track.recording.sparse}
    for key in sorted(sparse and sparse.intersection(scene.traffic.ids.tolist())):
        message = f"road user {key} has occupancies at only some steps, and is taken to move steadily between"
        yield Caveat("occupancies_filled", message, key)


def _own_recordings(scene: Scene) -> Iterator[Caveat]:
    ignored = set(scene.config.ignored_obstacles) - {scene.config.ego_id}
    for key, problem in own_recordings(scene.scenario, scene.problems if ignored else ()).items():
        if key in ignored:
            whose = (
                "the ego"
                if problem.planning_problem_id == scene.ego_id
                else f"vehicle {problem.planning_problem_id}"
            )
            message = f"obstacle {key} starts as {whose} does, so it is taken for its recording and left out"
            yield Caveat("own_recording", message, key)


def _problems_left_out(scene: Scene, planned: Collection[int]) -> Iterator[Caveat]:
    """A vehicle that is recorded as well is avoided as that obstacle."""
    others = [one for one in scene.problems if one.planning_problem_id not in (scene.ego_id, *planned)]
    unseen = [
        one.planning_problem_id
        for one in others
        if set(own_recordings(scene.scenario, [one])) <= set(scene.config.ignored_obstacles)
    ]
    if unseen:
        which = f"planning problem{'s' * (len(unseen) > 1)} {str(unseen)[1:-1]}"
        advice = "; solve plans for all" * (scene.config.ego_id is None)
        yield Caveat("problems_left_out", f"the plan takes no account of {which}{advice}")
