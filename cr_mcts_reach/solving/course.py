"""From a journey to a verified result that ends in the goal."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.finishing import Timings, result_of, timed
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.optimization.single_track import Task, smoothest
from cr_mcts_reach.plan import NoSafeSchedule
from cr_mcts_reach.planners.common.assembly import plan_in_tube, trajectory_of
from cr_mcts_reach.planners.common.repair import Accepted, doom_caveat, horizon_fault
from cr_mcts_reach.planners.sp_mcts.journey import Journey
from cr_mcts_reach.planners.sp_mcts.sight.aim import goal_steps
from cr_mcts_reach.result import PREDICTION_ENDED, Caveat
from cr_mcts_reach.result_api.classes import Result
from cr_mcts_reach.scene.goal import goal_region, goal_states
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.tracks import with_ended
from cr_mcts_reach.solving.attempts import arrives
from cr_mcts_reach.solving.tube import goal_angles, goal_window, holding, tube_around
from cr_mcts_reach.verification.arrival import in_goal, why_missed
from cr_mcts_reach.verification.sweep import extension_hits, trajectory_faults
from cr_mcts_reach.verification.way_out import way_out_fault
from cr_mcts_reach.verification.world import world_of

_DEEPER = 2  # steps that a journey goes on for while it stays in the goal
_NEAR = 4.0  # [m], [m/s] from the goal, within which the optimiser is asked to close the gap
_BESIDE = 1.0  # [m] the same across the path; a lane change is for the search to decide
_LANDING_MARGIN = 0.1  # [m], [m/s], [rad] inside the goal
_LANDING_ROOM = (0.3, 0.1, 0.04)  # [m] from the goal's outline, the most that the region allows


class Course(NamedTuple):
    scene: Scene  # whose horizon is the journey's end
    journey: Journey
    result: Result


def course_of(scene: Scene, journey: Journey, timings: Timings) -> Course:
    """The journey's result, which ends in the goal. Raises NoSafeSchedule if it cannot be made to."""
    if not arrives(scene, journey.witness):
        journey = _landed(scene, journey, timings)
    reached = np.flatnonzero(in_goal(scene.problem, scene.scenario.dt, trajectory_of(scene, journey.witness)))
    if len(reached) == 0:  # only between two planning steps
        return _course_until(scene, journey, len(journey.intervals), timings, to_goal=False)
    stay = reached[reached - reached[0] == np.arange(len(reached))]
    k = int(stay[: _DEEPER + 1][-1])
    return _course_until(scene, journey, max(k, 1), timings, to_goal=k > 0)


def _course_until(scene: Scene, journey: Journey, k: int, timings: Timings, *, to_goal: bool) -> Course:
    journey = journey.until(k)
    witness = journey.witness
    with timed(timings, "verify"):
        scene, caveats = _checked(replace(scene, fixed_steps=k), witness)
    with timed(timings, "reach"):
        tube = tube_around(scene, witness)
        if to_goal:
            last = np.array([witness.s[-1], witness.d[-1], witness.v_s[-1], witness.v_d[-1]])
            tube[-1] = holding(goal_window(scene, tube[-1], *last[:2]), last)
        plan = plan_in_tube(scene, Accepted(witness, caveats), journey.intervals, tube)
    return Course(scene, journey, result_of(scene, replace(plan, decisions=journey.decisions), timings))


def _checked(scene: Scene, witness: Witness) -> tuple[Scene, tuple[Caveat, ...]]:
    """The scene in which the witness is safe, and its caveats. Raises NoSafeSchedule if there is none.

    Every road user is extended past its prediction, except for those whose extension the witness would hit.
    """
    scene = replace(scene, tracks=tuple(track.staying() for track in scene.tracks))
    if gone := extension_hits(world_of(scene), trajectory_faults(world_of(scene), witness)):
        scene = replace(scene, tracks=with_ended(scene.tracks, gone))
    caveats = [
        Caveat(
            PREDICTION_ENDED,
            f"the plan is safe only if road user {key} is gone after {end:g} s, when its known motion ends",
            key,
            round(end, 9),
        )
        for key, end in gone.items()
    ]
    if fault := horizon_fault(scene, world_of(scene), witness):
        raise NoSafeSchedule(f"in the best plan found, {fault.message}")
    if fault := way_out_fault(world_of(scene), witness):
        caveats.append(doom_caveat(fault))
    return scene, tuple(caveats)


def _landed(scene: Scene, journey: Journey, timings: Timings) -> Journey:
    """A journey that comes near the goal, bent into it by the optimiser. Raises NoSafeSchedule if not."""
    witness = journey.witness
    missed = why_missed(scene.problem, scene.scenario.dt, trajectory_of(scene, witness))
    if (target := _nearest_miss(scene, witness)) is not None:
        k, (s, d) = target
        near = _course_until(scene, journey, k, timings, to_goal=False)
        bounds, witness = near.result.corridors[0].bounds(), near.journey.witness
        bounds.v_d[:] = -_NEAR, _NEAR  # the goal's angle may need more than the set allows
        around = np.repeat([s, d, witness.v_s[-1], 0.0], 2) + _NEAR * np.tile([-1, 1], 4)
        ending = np.append(goal_window(scene, around, s, d)[:6], goal_angles(scene, s)).reshape(4, 2)
        ending += np.minimum(np.diff(ending) / 4, _LANDING_MARGIN) * [1, -1]
        # A corridor keeps to its lanes, so a body that leaves it with one corner may still be clear.
        for whole_body in (True, False):
            task = Task(
                scene.frame,
                scene.ego,
                scene.car,
                bounds,
                witness,
                pull=0.1,
                whole_body=whole_body,
                ending=ending,
            )
            with timed(timings, "optimize"):
                motion = smoothest(task)
            if motion and arrives(scene, motion) and not trajectory_faults(world_of(near.scene), motion):
                return near.journey._replace(witness=motion)
    raise NoSafeSchedule(journey.obstruction or missed)


def _nearest_miss(scene: Scene, witness: Witness) -> tuple[int, Floats] | None:
    """The step in the goal's time at which the witness is nearest to it, and the (s, d) to aim for then."""
    first, last = goal_steps(scene, goal_states(scene.problem)[0])
    steps = np.arange(max(first, 1), min(last + 1, len(witness.s)))
    if len(steps) == 0:
        return None
    if (region := goal_region(scene.problem)) is None:
        return int(steps[-1]), np.array([witness.s[steps[-1]], witness.d[steps[-1]]])
    core = next((inner for room in _LANDING_ROOM if (inner := region.buffer(-room))), region)
    points = shapely.points(witness.x[steps], witness.y[steps])
    best = int(shapely.distance(core, points)[::-1].argmin())
    k, point = int(steps[::-1][best]), points[::-1][best]
    if core.distance(point) > _NEAR:
        return None
    nearest = shapely.get_coordinates(shapely.shortest_line(core, point))[0]
    target = scene.frame.projected_near(nearest[None], witness.s[k : k + 1])[0]
    return (k, target) if abs(target[1] - witness.d[k]) <= _BESIDE else None
