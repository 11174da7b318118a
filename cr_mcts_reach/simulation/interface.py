"""Our planners behind commonroad-io's interface, for simulators that drive the loop themselves."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from commonroad.planning.planner_interface import TrajectoryPlannerInterface
from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.scenario import Scenario
from commonroad.scenario.trajectory import Trajectory as StateList
from numpy.typing import ArrayLike

from cr_mcts_reach.config import Config, ConfigSource, as_config, with_plugins_started
from cr_mcts_reach.driving.replay import at_scenario_steps
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import SAME_TIME, Trajectory, poses_along
from cr_mcts_reach.output.solution_file import solution_states
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.plan import NoSafeSchedule
from cr_mcts_reach.planners.common.assembly import trajectory_of
from cr_mcts_reach.planners.registry import MAIN_PLANNER
from cr_mcts_reach.planners.sp_mcts.navigation import Navigator
from cr_mcts_reach.planners.sp_mcts.planner import plan_towards
from cr_mcts_reach.reading.values import middle, value_range
from cr_mcts_reach.scene.branches import branches_near
from cr_mcts_reach.scene.loading import load_scene
from cr_mcts_reach.scene.recording import Recording, centre, recorded_states
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.supplied import observed
from cr_mcts_reach.scene.tracks import Track, tracks_of
from cr_mcts_reach.simulation.deciding import count_caveats, paced, suitable_planner
from cr_mcts_reach.simulation.fail_safe import fail_safe
from cr_mcts_reach.simulation.log import Log, steering_of
from cr_mcts_reach.simulation.observing import NO_FAIL_SAFE, Observer, without_traffic
from cr_mcts_reach.simulation.threats import cut_in_of, threats_of

_ON_PLAN = 0.1  # [m] within which the ego is taken to have followed its last trajectory
_RECENT = 30  # states of a vehicle whose stated speeds are read


@dataclass(eq=False)
class _Drive:
    """What is kept for one planning problem."""

    scene: Scene  # of the latest call
    config: Config  # as it was asked for
    observer: Observer
    navigator: Navigator = field(default_factory=Navigator)
    log: Log = field(default_factory=Log)
    due: float = math.inf  # the scenario step up to which its last trajectory has a way out

    @property
    def trajectory(self) -> Trajectory | None:
        """What it has driven, and the rest of its plan, at every step of the scenario."""
        motion = self.log.trajectories.get(self.scene.ego_id)
        return motion and at_scenario_steps(motion, float(self.scene.scenario.dt))


class TrajectoryPlanner(TrajectoryPlannerInterface):
    """Any of our planners as commonroad-io's `TrajectoryPlannerInterface`, which commonroad-sumo takes.

    It keeps the route and the road of each planning problem from one call to the next.

    Args:
        config: the configuration, in any form that `compute` takes.
        changes: keys of `Config`, such as `planner="tactical"` or `traffic="reactive"`.

    Attributes:
        caveats: the kinds of caveat on the latest trajectory. Besides those of a result, they can be
            `no_plan` if the planner found nothing for the whole horizon, `handed_over` if `sp-mcts` stood in
            for a planner that did not suit, and `asked_late` if the last trajectory was driven for longer
            than its way out had been checked.
    """

    @type_checked
    def __init__(self, config: ConfigSource = None, **changes: Any) -> None:
        self._config = with_plugins_started(as_config(config).updated(**changes))
        if self._config.controlled or self._config.ego_id is not None:
            raise InputError(
                "a TrajectoryPlanner steers only its planning problem: leave out controlled and ego_id"
            )
        self._drives: dict[int, _Drive] = {}
        self.caveats: tuple[str, ...] = ()

    @type_checked
    def plan(self, sc: Scenario, pp: PlanningProblem, ref_path: ArrayLike | None = None) -> StateList:
        """Plan from the problem's initial state, whose time step is the present.

        If the scenario predicts any road user beyond the present, its predictions are used, as in `compute`.
        Otherwise the others are predicted along their lanes and the ego keeps a way to a stop, as in
        `simulate(world="sumo")`. Then ask again within `search.decision_period`, in whole planning steps.

        Args:
            sc: the scenario as far as it is known. It is not changed.
            pp: the planning problem. It is not changed.
            ref_path: [n, 2] points of a reference path, in place of the configured `reference_path`.

        Returns:
            States of the kinematic single-track model, from the step after the present to the horizon.

        Raises:
            NoSafeSchedule: if no plan is safe against the scenario's own predictions. Without predictions
                there is always a trajectory, and `caveats` says if it is only the least dangerous.
            InputError: for input that cannot be used.
        """
        drive = self._drive_for(sc, pp, ref_path)
        scene, now, log = drive.scene, drive.scene.time_step, Log()
        period = min(scene.period, scene.steps)
        is_predicted = any(one.last > max(now, one.first) for one in scene.tracks if one.is_observable)
        if is_predicted and scene.config.predictor is None:
            motion = _among_predictions(drive, _unpredicted(sc, scene), log, period)
        else:
            present = _present(sc, scene) | self._other_egos(drive)
            motion = drive.observer.decide(without_traffic(scene), present, log, period)
            log.caveats.update(["asked_late"] * (now > drive.due))
            drive.due = now + period * scene.stride
        drive.log.add({scene.ego_id: motion}, scene.config.vehicle_type)
        self.caveats = (*log.caveats, *["no_plan"] * log.failures, *["handed_over"] * log.handovers)
        states = solution_states(motion, float(sc.dt), "KS").state_list[1:]
        return StateList(states[0].time_step, states)

    def _drive_for(self, sc: Scenario, pp: PlanningProblem, ref_path: ArrayLike | None) -> _Drive:
        """The kept one, brought up to the present, or a new one if anything but the traffic has changed."""
        config = self._config if ref_path is None else self._config.updated(reference_path=ref_path)
        now, drive = int(value_range(pp.initial_state.time_step)[0]), self._drives.get(pp.planning_problem_id)
        if drive is not None and drive.config == config and now >= drive.scene.time_step:
            old = drive.scene
            same_map = (
                old.scenario.lanelet_network is sc.lanelet_network
                or old.scenario.lanelet_network == sc.lanelet_network
            )
            if (
                same_map
                and old.scenario.dt == sc.dt
                and (old.problem.goal is pp.goal or old.problem.goal == pp.goal)
            ):
                drive.scene = _with_obstacles_of(sc, _moved(drive, pp, now))
                return drive
        # A simulator overwrites the problem's initial state as it goes.
        first = PlanningProblem(pp.planning_problem_id, pp.initial_state, pp.goal)
        drive = _Drive(load_scene(sc, first, config=config), config, Observer(cut_in_of(config)))
        self._drives[pp.planning_problem_id] = drive
        return drive

    def _other_egos(self, own: _Drive) -> dict[int, Recording]:
        """The other problems that it steers through the same run. The scenario does not hold them."""
        found, now = {}, own.scene.time_step
        for key, drive in self._drives.items():
            if (
                drive is not own
                and drive.scene.scenario is own.scene.scenario
                and (motion := drive.trajectory)
            ):
                first, poses = round(motion.time[0] / drive.scene.scenario.dt), poses_along(motion)
                if first < now < first + len(poses) and drive.scene.time_step <= now:
                    size = (motion.length, motion.width)
                    found[key] = Recording(first, poses[: now - first + 1], size, driven=True, kind="car")
        return found


def _moved(drive: _Drive, pp: PlanningProblem, now: int) -> Scene:
    """An initial state holds no steering angle, so that comes from the last plan if it was followed."""
    scene, state, last = drive.scene, pp.initial_state, drive.trajectory
    time, position = now * float(scene.scenario.dt), centre(state.position)
    acceleration, steering = middle(getattr(state, "acceleration", None) or 0.0), None
    if last is not None and last.time[0] + SAME_TIME < time < last.time[-1] + SAME_TIME:
        i = int(np.argmin(np.abs(last.time - time)))
        if math.dist(position, (last.x[i], last.y[i])) < _ON_PLAN:
            acceleration = float(last.speed[i] - last.speed[i - 1]) / float(scene.scenario.dt)
            steering = float(steering_of(last)[i])
    moved = scene.replanned(
        time=time,
        position=position,
        orientation=middle(state.orientation),
        speed=middle(state.velocity),
        acceleration=acceleration,
        steering_angle=steering,
    )
    return moved if steering is None else replace(moved, held_speed=scene.unsigned_speed)


def _with_obstacles_of(sc: Scenario, scene: Scene) -> Scene:
    """Tracks that have not changed stay the same objects, by which a navigator knows that its sight holds."""
    scene = replace(scene, scenario=sc)
    old, new = scene.tracks, tracks_of(scene.as_driven, scene.config.ignored_obstacles)
    if list(map(_content, old)) == list(map(_content, new)):
        return scene
    static = {_content(track): track for track in old if not track.is_observable}
    return replace(scene, tracks=tuple(static.get(_content(track), track) for track in new))


def _content(track: Track) -> tuple[object, ...]:
    outlines = None if track.outlines is None else track.outlines.vertices.tobytes()
    return track.obstacle_id, track.static, track.first, track.size, track.poses.tobytes(), outlines


def _among_predictions(
    drive: _Drive, unpredicted: Mapping[int, Recording], log: Log, period: int
) -> Trajectory:
    """The ego still keeps a way out against those of whom the scenario holds only the past."""
    scene, plan = drive.scene, None
    own, guidance = drive.navigator.course(scene) if scene.config.planner == MAIN_PLANNER else (None, None)
    if own is not None:
        with suppress(NoSafeSchedule):
            scene, plan = own, plan_towards(own, guidance)
    plan = plan or suitable_planner(scene, log).plan(paced(scene))
    count_caveats(scene, plan, log)
    if not unpredicted:
        return trajectory_of(scene, plan.witness)
    threats = threats_of(scene, branches_near(scene, unpredicted), cut_in_of(scene.config))
    checked = fail_safe(scene, plan.witness, threats, period)
    log.caveats.update([NO_FAIL_SAFE] * (not checked.safe))
    return trajectory_of(scene, checked.witness)


def _unpredicted(sc: Scenario, scene: Scene) -> dict[int, Recording]:
    ending = {track.obstacle_id for track in scene.tracks if track.last == scene.time_step}
    return {key: past for key, past in _present(sc, scene).items() if key in ending}


def _present(sc: Scenario, scene: Scene) -> dict[int, Recording]:
    """Those who have a state now. Their stated speeds count, as a simulator's positions may jump."""
    now = scene.time_step
    present = observed((track for track in scene.tracks if track.last >= now), now)
    for obstacle in sc.dynamic_obstacles:
        if (past := present.get(obstacle.obstacle_id)) is None or not past.driven:
            continue
        for state in recorded_states(obstacle)[-_RECENT:]:
            step, speed = round(middle(state.time_step)), getattr(state, "velocity", None)
            is_point_mass = "velocity_y" in state.used_attributes
            if speed is not None and not is_point_mass and past.first <= step <= now:
                past.poses["speed"][step - past.first] = max(middle(speed), 0.0)
    return present
