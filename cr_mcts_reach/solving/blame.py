"""Why a planning problem has no solution, in words."""

from dataclasses import replace

from cr_mcts_reach.plan import NoSafeSchedule
from cr_mcts_reach.planners.sp_mcts.guidance import guidance_for
from cr_mcts_reach.planners.sp_mcts.navigation import LONGEST_WAY
from cr_mcts_reach.reach.maneuvers import maneuvers_of
from cr_mcts_reach.reading.values import value_range
from cr_mcts_reach.scene.classes import classify
from cr_mcts_reach.scene.goal import goal_region, goal_states
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.solving.attempts import Attempt
from cr_mcts_reach.verification.boundary import boundary_fault

_HELD_UP_BY = ("follow", "yield")
_NAMED = 3  # road users, at most


def hopeless(scene: Scene) -> str | None:
    """The reason, if no search is needed to see that there is no solution."""
    windows = [value_range(state.time_step) for state in goal_states(scene.problem)]
    if not windows:
        return "the planning problem has no goal"
    if max(last for _, last in windows) <= scene.time_step:
        return f"the goal's time is over within the ego's first step, from {scene.times[0]:g} s"
    if (min(first for first, _ in windows) - scene.time_step) * scene.scenario.dt > LONGEST_WAY:
        return f"the goal counts only after more than {LONGEST_WAY:g} s, and no plan is longer than that"
    if (
        (region := goal_region(scene.problem)) is not None
        and not region.area
        and all(state.has_value("position") for state in goal_states(scene.problem))
    ):
        return "the goal region is flat, so no state can lie in it; give it an area"
    if boundary_fault(scene.scenario, scene.ego_state):
        return "the ego's body starts beyond the road's boundary, which the benchmark counts as a collision"
    return None


def blocked_by(scene: Scene, failures: list[tuple[Attempt, str]]) -> str:
    """From the attempts that failed, each with its own reason."""
    limits = ["the given route"] * bool(scene.config.route) + ["no lane changes"] * (not scene.config.lateral)
    if scene.ego.v_max is not None:
        limits.append(f"ego.v_max at {scene.ego.v_max:g} m/s")
    return _cause_of(failures) + (f" (with {' and '.join(limits)})" if limits else "")


def _cause_of(failures: list[tuple[Attempt, str]]) -> str:
    if not failures:
        return "the goal region lies on no lane that the ego can drive to without reversing"
    # The boldest attempt that still keeps clear of everyone shows best what is in the way.
    careful = [one for one in failures if not any(track.ends for track in one[0].scene.tracks)]
    attempt, reason = careful[-1] if careful else failures[-1]
    if isinstance(attempt.journey, NoSafeSchedule) or attempt.guidance is None or attempt.journey.obstruction:
        return reason
    own, witness = attempt.scene, attempt.journey.witness
    seconds = attempt.guidance.steps_left(own) * own.dt
    free = guidance_for(replace(own, tracks=()), seconds, lawless=True)
    if free is None or not free.reaches_goal(free.scene):
        return f"{reason}; even on an empty road the goal is beyond the ego's limits"
    whole = replace(own, fixed_steps=len(witness.s) - 1)
    met = maneuvers_of(whole, whole.footprints, witness.s, witness.d, classify(whole, witness))
    # Where nobody held the ego up, someone may have chased it past the goal.
    met = tuple(one for one in met if one.relation in _HELD_UP_BY) or met
    ids = [str(one.obstacle_id) for one in met[:_NAMED]]
    return f"{reason}; obstacle {' and obstacle '.join(ids)} stood in its way" if ids else reason
