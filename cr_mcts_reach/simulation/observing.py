"""Decisions among road users of whom only the present and the past are known."""

import copy
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.common.assembly import trajectory_of
from cr_mcts_reach.planners.registry import MAIN_PLANNER
from cr_mcts_reach.planners.sp_mcts.navigation import Navigator
from cr_mcts_reach.planners.sp_mcts.planner import plan_towards
from cr_mcts_reach.scene.branches import branches_near, with_branches
from cr_mcts_reach.scene.predictor import predicted
from cr_mcts_reach.scene.recording import Recording
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.simulation.deciding import braking, count_caveats, unguided_plan
from cr_mcts_reach.simulation.fail_safe import Checked, fail_safe
from cr_mcts_reach.simulation.gaps import is_following, lane_to_take, lined_up
from cr_mcts_reach.simulation.log import Log
from cr_mcts_reach.simulation.threats import CutIn, Threats, threats_of

NO_FAIL_SAFE = "no_fail_safe"


def without_traffic(scene: Scene) -> Scene:
    """The scene with only the ego, what is static and the phantoms, so that it holds no recording."""
    scenario = copy.copy(scene.scenario)
    scenario._dynamic_obstacles = {}
    static = {key: one for key, one in scene.replacements.items() if one is None or one.static or one.phantom}
    return replace(
        scene,
        scenario=scenario,
        problems=(scene.problem,),
        tracks=tuple(track for track in scene.tracks if not track.is_observable),
        replacements=static,
        given_obstacles=static,
        driven={},
        guessed_paths={},
    )


class Observer:
    """Predicts the others, asks the planner, and keeps a way to a stop."""

    def __init__(self, cut_in: CutIn) -> None:
        self._cut_in, self._navigator = cut_in, Navigator()

    def decide(self, blind: Scene, present: Mapping[int, Recording], log: Log, period: int) -> Trajectory:
        """The ego's trajectory in a scene `without_traffic`, among road users with these pasts."""
        began, branches = time.perf_counter(), branches_near(blind, present)
        if blind.config.predictor is None:
            scene = with_branches(blind, branches)
        else:
            scene = predicted(blind.with_replacements(present))
        threats = threats_of(scene, branches, self._cut_in)
        own, plan = self.planned(blind, scene, log, period)
        checked = _checked(own, plan, threats, period)
        if not checked.safe and plan is not None and plan.reactions:
            # With no way out left, a plan that needs nobody to give way may be the smaller risk.
            unaided = replace(scene, config=replace(scene.config, traffic="predicted"))
            if (other := unguided_plan(unaided, Log(), period)) is not None:
                second = _checked(unaided, other, threats, period)
                own, plan, checked = (
                    (unaided, other, second) if second.danger < checked.danger else (own, plan, checked)
                )
        if plan is not None:
            count_caveats(own, plan, log)
        log.overruled += checked.changed and plan is not None
        log.caveats.update([NO_FAIL_SAFE] * (not checked.safe))
        log.plan_times.append(time.perf_counter() - began)
        return trajectory_of(own, checked.witness)

    def planned(self, blind: Scene, scene: Scene, log: Log, period: int) -> tuple[Scene, Plan | None]:
        """The plan, and the scene in whose frame it is stated."""
        lane = lane_to_take(scene) if scene.config.lateral else None
        lined = scene if lane is None else lined_up(scene, lane, self._cut_in)
        if lined is scene and scene.config.planner == MAIN_PLANNER:
            # Predictions last only seconds, so the way to the goal is sought on the empty road.
            own, guidance = self._navigator.course(blind)
            # Behind a leader, its advice would have the ego speed up and brake by turns.
            if (
                own is not None
                and guidance is not None
                and (guidance.may_arrive(own) or not is_following(scene))
            ):
                own = replace(
                    own,
                    tracks=scene.tracks,
                    replacements=scene.replacements,
                    guessed_paths=scene.guessed_paths,
                )
                with suppress(NoSafeSchedule):
                    return own, plan_towards(own, guidance)
        return scene, unguided_plan(lined, log, period)


def _checked(scene: Scene, plan: Plan | None, threats: Threats, period: int) -> Checked:
    """Without a plan the ego brakes firmly, or harder if the threats ask for that."""
    witness = braking(scene, scene.ego.firm_braking) if plan is None else plan.witness
    return fail_safe(scene, witness, threats, period)
