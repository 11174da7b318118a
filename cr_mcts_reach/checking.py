"""`verify`: the verifier for a result, or for a trajectory from anywhere."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from commonroad.common.solution import Solution
from commonroad.scenario.scenario import Scenario
from commonroad.scenario.trajectory import Trajectory as StateList

from cr_mcts_reach.config import Config, ConfigSource, as_config, for_another_vehicle
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import Trajectory, Witness, poses_along
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.reading.repairs import repairs_of
from cr_mcts_reach.reading.values import middle
from cr_mcts_reach.result import NO_WAY_OUT, PREDICTION_ENDED
from cr_mcts_reach.result_api.classes import Result
from cr_mcts_reach.result_api.loading import load_result
from cr_mcts_reach.scene.area import DrivableArea
from cr_mcts_reach.scene.ego_choice import RecordedProblem, recorded_problem, recorded_size
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.loading import Source
from cr_mcts_reach.scene.open_map import as_driven
from cr_mcts_reach.scene.own_recording import own_recordings
from cr_mcts_reach.scene.partners import problem_without_goal
from cr_mcts_reach.scene.recording import Replacements
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.sources import scenario_in
from cr_mcts_reach.scene.tracks import centre, tracks_of
from cr_mcts_reach.vehicle.single_track import car_of
from cr_mcts_reach.verification.claims import outline_faults
from cr_mcts_reach.verification.given import given_motions, onward_frames, witness_in
from cr_mcts_reach.verification.promise import result_faults
from cr_mcts_reach.verification.stated import motion_of, others_tracks, worlds_of
from cr_mcts_reach.verification.sweep import extension_hits, overhanging_steps, trajectory_faults
from cr_mcts_reach.verification.verdict import WRONG_START, Fault, Verdict
from cr_mcts_reach.verification.way_out import way_out_fault
from cr_mcts_reach.verification.world import World

Subject: TypeAlias = Result | Trajectory | Witness | StateList | Solution | str | os.PathLike[str]
_AT_THE_START = 0.1  # [m], [rad] as in CommonRoad's solution checker; also m/s, or 2% of a higher speed
_OPEN_MAP = "the roads that leave the map are taken to go straight on"


@type_checked
def verify(
    subject: Subject, scenario: Source | Scene | None = None, *, config: ConfigSource = None
) -> Verdict:
    """Check everything that `ok` promises, and name each fault with its time and obstacle.

    Args:
        subject: a `Result` or its file, with its alternatives and partners; or your own motion as a
            `Trajectory` or `Witness` of this package, or as a CommonRoad `Trajectory`, `Solution` or solution
            file, with positions of the body's centre.
        scenario: a CommonRoad file, a `Scenario` or a `Scene`. A computed `Result` brings its own.
        config: for your own motion, the `ego`, `vehicle_type` and `ignored_obstacles`, as a `Config`, a dict
            or a YAML file. A result brings its own, and a solution its type.

    Returns:
        A verdict with `ok`, `faults`, `notes` and `summary()`. It is true if there is no fault.

    Raises:
        InputError: for input that cannot be used, such as a result that is not ok. A fault is no error.
    """
    config = as_config(config, scenario.config if isinstance(scenario, Scene) else None)
    if isinstance(subject, str | os.PathLike) and not os.fspath(subject).lower().endswith(".xml"):
        subject = load_result(subject)
    news = scenario.replacements if isinstance(scenario, Scene) else {}
    if scenario is not None:
        scenario, problems = scenario_in(scenario)
    elif isinstance(subject, Result) and subject.scenario is not None:
        scenario, problems = subject.scenario, tuple(subject.problems)
    else:
        raise InputError("verify needs the scenario too")
    if isinstance(subject, Result):
        return _result_verdict(subject, scenario, problems, news)
    return _motion_verdict(subject, scenario, problems, config, news)


def _result_verdict(
    result: Result, scenario: Scenario, problems: tuple[Any, ...], news: Replacements
) -> Verdict:
    if str(scenario.scenario_id) != result.scenario_id:
        raise InputError(
            f"the result belongs to the scenario {result.scenario_id}, not to {scenario.scenario_id}"
        )
    if not result.ok:
        raise InputError(f"the result has no plan to verify: {result.reason}")
    parts: dict[str | None, Result] = {None: result}
    parts |= {f"alternative {rank}": other for rank, other in enumerate(result.alternatives, start=1)}
    parts |= {f"vehicle {key}": other for key, other in result.partners.items()}
    worlds, faults = worlds_of(result, list(parts.values()), scenario, news), []
    for (name, part), world in zip(parts.items(), worlds, strict=True):
        faults += [
            replace(fault, part=name) for fault in (*result_faults(world, part), *outline_faults(part))
        ]
    notes = [*_obstacle_notes(result.parameters["ignored_obstacles"], news), *_result_notes(result)]
    if _wrong_start(motion_of(result), result.planning_problem_id, problems, scenario.dt):
        notes.append("the result does not begin in its planning problem's initial state")
    return Verdict(tuple(faults), tuple(notes))


def _motion_verdict(
    subject: Any, scenario: Scenario, problems: tuple[Any, ...], config: Config, news: Replacements
) -> Verdict:
    motions = given_motions(subject, scenario, config)
    scenario = as_driven(scenario, config.map_end)
    recordings: list[int] = []
    for key, motion in motions.items():
        own, recorded = _recordings_of(motion, key, scenario, problems, config)
        recordings += own
        if recorded is not None:
            motions[key] = _as_recorded(motion, recorded_problem(scenario, recorded), config)
            problems = tuple(one for one in problems if one.planning_problem_id != recorded)
    ignored = tuple(dict.fromkeys((*config.ignored_obstacles, *recordings)))
    tracks = tracks_of(scenario, ignored, news)
    area = DrivableArea(scenario.lanelet_network)
    named = {key: motion for key, motion in motions.items() if key is not None}
    known = {*recordings, *(problem.planning_problem_id for problem in problems)}
    if problems and (unknown := set(named) - known):
        raise InputError(
            f"the solution is for planning problem {min(unknown)}, which the scenario does not have"
        )
    if len(named) > 1 and (clash := set(named) & {track.obstacle_id for track in tracks}):
        raise InputError(f"the solution is for planning problem {min(clash)}, but that is an obstacle's id")
    faults: list[Fault] = []
    notes = [*config.notes, *repairs_of(scenario), *_obstacle_notes(ignored, news)]
    notes += [_OPEN_MAP] * (config.map_end == "open")
    for rank, (key, motion) in enumerate(motions.items()):
        ego = (for_another_vehicle(config) if rank else config).ego  # a solution begins with the ego's
        spanning, *onwards = onward_frames(scenario, motion)
        world = World(
            tracks=others_tracks(tracks, named, key, scenario),
            area=area,
            frame=spanning,
            ego=replace(ego, length=motion.length, width=motion.width),
            car=car_of(motion.vehicle_type),
            scenario_dt=float(scenario.dt),
            first_step=round(motion.time[0] / scenario.dt),
            stride=1,
            steps=len(motion.time) - 1,
        )
        found = [*trajectory_faults(world, motion)]
        notes += _extension_notes(world, found)
        if steps := overhanging_steps(world, motion):
            notes.append(f"the body overhangs the road from the start until {motion.time[steps - 1]:g} s")
        if _wrong_start(motion, key, problems, scenario.dt):
            message = "the trajectory does not begin in its planning problem's initial state"
            found.insert(0, Fault(WRONG_START, message, float(motion.time[0])))
        dead_ends = [
            way_out_fault(replace(world, frame=frame), witness_in(frame, motion)) for frame in onwards
        ]
        found += filter(None, dead_ends[:1] if all(dead_ends) else ())
        faults += [replace(fault, part=f"vehicle {key}" if len(motions) > 1 else None) for fault in found]
    return Verdict(tuple(faults), tuple(notes))


def _recordings_of(
    motion: Trajectory, key: int | None, scenario: Scenario, problems: tuple[Any, ...], config: Config
) -> tuple[list[int], int | None]:
    """The ids of the obstacles that are this vehicle itself, and its id if it is a recorded ego."""
    if config.ego_id is not None and key in (None, config.ego_id):
        return [config.ego_id], config.ego_id
    step = round(motion.time[0] / scenario.dt)
    start = problem_without_goal(max(key or 0, 0), step, poses_along(motion)[0])
    own = list(own_recordings(scenario, [start]))
    is_a_problem = any(problem.planning_problem_id == key for problem in problems)
    if key not in own or (is_a_problem and not _wrong_start(motion, key, problems, scenario.dt)):
        return own, None
    return own, key


def _as_recorded(motion: Trajectory, problem: RecordedProblem, config: Config) -> Trajectory:
    """A solution names only a vehicle type, but a recorded ego is at least as large as it was recorded."""
    size = recorded_size(problem, config).items()
    return replace(motion, **dict[str, Any]({key: max(getattr(motion, key), own) for key, own in size}))


def _wrong_start(motion: Trajectory, key: int | None, problems: tuple[Any, ...], dt: float) -> bool:
    """Whether the motion misses the initial state of planning problem `key`, if there is that problem."""
    for problem in problems:
        if problem.planning_problem_id == key:
            state = problem.initial_state
            misses = (
                *(centre(state.position) - [motion.x[0], motion.y[0]]),
                wrapped(middle(state.orientation) - motion.orientation[0]),
                (middle(state.velocity) - motion.speed[0]) / max(motion.speed[0] / 5, 1.0),
                middle(state.time_step) - motion.time[0] / dt,
            )
            return bool(np.abs(misses).max() > _AT_THE_START)
    return False


def _extension_notes(world: World, faults: list[Fault]) -> Iterator[str]:
    for key, end in extension_hits(world, faults).items():
        yield (
            f"road user {key} is hit where it is extrapolated to, after its motion ends at {end:g} s; "
            "the CommonRoad benchmark takes it to be gone by then"
        )


def _obstacle_notes(ignored: tuple[int, ...], news: Replacements) -> Iterator[str]:
    if news:
        yield f"these obstacles are as they were given to replanned: {', '.join(map(str, news))}"
    if ignored:
        yield f"these obstacles are left out: {', '.join(map(str, ignored))}"


def _result_notes(result: Result) -> Iterator[str]:
    """What the verifier has accepted on the result's own word."""
    if result.parameters.get("map_end") == "open":
        yield _OPEN_MAP
    if result.predictions:
        ids = ", ".join(str(entry["obstacle_id"]) for entry in result.predictions)
        yield f"the predictions saved in the result replace the scenario's for {ids}"
    if result.reactions:
        yield f"the result's reactions replace the predictions of {', '.join(map(str, result.reactions))}"
    if ended := [str(caveat.obstacle_id) for caveat in result.caveats if caveat.kind == PREDICTION_ENDED]:
        yield f"the result takes these road users to be gone after their predictions: {', '.join(ended)}"
    if any(caveat.kind == NO_WAY_OUT for caveat in result.caveats):
        yield "the result says that it has no way out"
