"""`simulate`: one planner in closed loop."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cr_mcts_reach.config import ConfigSource, plugins_of
from cr_mcts_reach.input_caveats import input_caveats
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.output.files import write_text
from cr_mcts_reach.output.kinds import SOLUTION, Model, World
from cr_mcts_reach.output.solution_file import save_solution, solution_of
from cr_mcts_reach.output.summary import table_of
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.parameters.checks import require_between
from cr_mcts_reach.pipeline import prepared, require_free_start, require_suitable
from cr_mcts_reach.planners.registry import MAIN_PLANNER
from cr_mcts_reach.planners.sp_mcts.navigation import Navigator, takes_a_breach
from cr_mcts_reach.plugins import name_of
from cr_mcts_reach.reading.values import value_range
from cr_mcts_reach.scene.frame import arc_lengths
from cr_mcts_reach.scene.goal import goal_outlines, goal_states
from cr_mcts_reach.scene.loading import Problem, Source
from cr_mcts_reach.scene.open_map import as_driven
from cr_mcts_reach.scene.replacements import scenario_under
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.simulation.blame import at_fault
from cr_mcts_reach.simulation.conversion import scenario_with
from cr_mcts_reach.simulation.judging import collisions, goal_miss, is_feasible
from cr_mcts_reach.simulation.log import Log
from cr_mcts_reach.simulation.loop import drive
from cr_mcts_reach.simulation.recorded import among_recordings
from cr_mcts_reach.simulation.sumo.driving import drive_in_sumo

MAX_DURATION = 600.0  # [s]
USUAL_DURATION, LONGEST_DEFAULT = 10.0, 30.0  # [s] where the goal sets no time, and where it sets a late one


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """One drive in closed loop, as `simulate` returns it.

    `metrics` has these keys, in SI units:

    - `collision_free` is true if no steered vehicle touched anything, and `collisions` lists the pairs of
      ids that did touch. `knock_on_collisions` lists the pairs in which a driver who was only slowed is hit.
    - `at_fault_collisions` lists those of `collisions` for which the steered vehicle is to blame. It is,
      unless for the last 3 s it had stood still, or had led a vehicle that then hit it from behind.
    - `feasible` is true if the vehicle model can drive every steered trajectory, and `on_road` if the ego's
      centre stayed on the map.
    - `goal_reached` is the verdict on the ego's goal, or None if it has none. After a miss,
      `goal_missed_because` names the first of position, time, speed and heading that fails. It adds if the
      drive ended early, or if only breaking a traffic rule would have led there.
    - `steered` lists the vehicles that the planner steered, and `missed_goals` those of them that missed
      their goals. `left_out` lists the planning problems and controlled obstacles that it did not steer.
    - `duration`, `distance`, `mean_speed`, `min_acceleration` and `max_acceleration` describe the ego's
      drive.
    - `decisions` counts how often the planner was asked, and `median_plan_time` is how long it took.
      `failed_decisions` counts the decisions that found nothing safe for the whole horizon, `handovers`
      those that `sp-mcts` took for a planner that no longer suited, and `caveats` those with each kind of
      caveat. `overruled_decisions` counts the plans that were changed to keep a way to a stop, which happens
      only among SUMO's drivers.
    - `ego_obstacle_id` is the ego's id in `scenario`.
    - `scenario_id`, `planning_problem_id`, `planner`, `world`, `seed`, `model`, `vehicle_type` and `dt`
      record the setup, and `notes` holds remarks on it. Each plug-in is named under its configuration key.

    Attributes:
        trajectories: what the ego and every steered or slowed vehicle drove, by id.
        metrics: the verdicts and statistics above, which are also the content of metrics.json.
        scenario: a CommonRoad `Scenario` in which everyone drives as they did, with the ego as an obstacle.
    """

    trajectories: Mapping[int, Trajectory]
    metrics: Mapping[str, Any]
    scenario: Any
    _scene: Scene

    def __repr__(self) -> str:
        return self.summary()

    @property
    def ego(self) -> Trajectory:
        """The trajectory that the ego drove."""
        return self.trajectories[self._scene.problem.planning_problem_id]

    def summary(self) -> str:
        """The text that the command prints."""
        m = self.metrics
        hits = ", ".join(
            f"{a} with {b}{' (at fault)' * ([a, b] in m['at_fault_collisions'])}" for a, b in m["collisions"]
        )
        goal = {True: "reached", False: f"not reached: {m['goal_missed_because']}", None: "none"}
        rows = [
            ("scenario", f"{m['scenario_id']}, planning problem {m['planning_problem_id']}, {m['planner']}"),
            ("drive", f"{m['distance']:.1f} m in {m['duration']:g} s"),
            ("goal", goal[m["goal_reached"]]),
            ("collisions", hits or "none"),
            ("feasible", "yes" if m["feasible"] else "no"),
            ("decisions", f"{m['decisions']}, median {m['median_plan_time'] * 1e3:.0f} ms"),
        ]
        if m["world"] == "sumo":
            rows.append(("world", f"SUMO; plans changed to keep a way to a stop: {m['overruled_decisions']}"))
        if "predictor" in m:
            rows.append(("predictor", m["predictor"]))
        rows += [("note", note) for note in m["notes"]]
        if missed := [key for key in m["missed_goals"] if key != m["planning_problem_id"]]:
            rows.append(("note", f"steered, but not at their goals: {str(missed)[1:-1]}"))
        if m["left_out"]:
            rows.append(("note", f"not steered, so absent or as recorded: {str(m['left_out'])[1:-1]}"))
        if knocks := m["knock_on_collisions"]:
            rows.append(("note", f"drivers whom the ego slowed are hit: {str(knocks)[1:-1]}"))
        if m["failed_decisions"]:
            rows.append(
                ("note", f"{m['failed_decisions']} decisions found nothing safe for the whole horizon")
            )
        rows += [("caveat", f"{kind}, in {count} of the decisions") for kind, count in m["caveats"].items()]
        if m["handovers"]:
            rows.append(("note", f"sp-mcts took {m['handovers']} decisions where the scene did not suit"))
        return table_of(rows)

    @type_checked
    def save(self, folder: str | os.PathLike[str], *, plot: bool = True) -> None:
        """Write scenario.xml, solution.xml, metrics.json and animation.gif.

        The solution has a state at every scenario step, for the configured `vehicle_type`. A point mass's
        states hold the position and velocity of the car's centre. A single-track car's hold the centre, the
        heading, the steering angle and the speed at the rear axle.

        Args:
            folder: where the files go.
            plot: whether to draw the animation.
        """
        from cr_mcts_reach.output.scenario_file import save_scenario

        scene, out = self._scene, Path(folder)
        problems = _problem_ids(scene)
        solved = {key: motion for key, motion in self.trajectories.items() if key in problems}
        solution = solution_of(scene.scenario, solved, self.metrics["model"])
        if plot:
            from cr_mcts_reach.output.pictures.drives import save_drive_animation

            shown = as_driven(driven_scenario(scene, {})[0], scene.config.map_end)
            ego, goal = scene.problem.planning_problem_id, goal_outlines(scene.problem)
            save_drive_animation(
                shown,
                self.trajectories,
                ego,
                scene.road.route,
                goal,
                out / "animation.gif",
                recorded=self.metrics["world"] == "recorded",
            )
        save_scenario(self.scenario, scene.problems, out / "scenario.xml")
        save_solution(solution, out / SOLUTION)
        write_text(out / "metrics.json", json.dumps(self.metrics, indent=2) + "\n")


@type_checked
def simulate(
    source: Source | Scene,
    problem: Problem = None,
    *,
    config: ConfigSource = None,
    duration: float | None = None,
    model: Model = "PM",
    world: World = "recorded",
    **changes: Any,
) -> Simulation:
    """Drive in closed loop, planning anew at every decision, and judge the drive.

    The drive ends at the first planning step by which every steered planning problem has reached its goal,
    at the end of the map, or after `duration`. A collision or a missed goal raises nothing, so read the
    metrics.

    Args:
        source: a CommonRoad file, a `Scenario`, or a `Scene` from `load_scene` or `Scene.replanned`.
        problem: the id of a planning problem in the file, or a `Scenario`'s `PlanningProblem`.
        config: the configuration, in any form that `compute` takes.
        duration: the longest time to drive [s], from 0.1 to 600. By default the drive lasts until the
            goal's latest time and at most 30 s, or 10 s if no such time lies ahead.
        model: the vehicle model of the solution file, for which `feasible` and `goal_reached` are judged:
            "PM" for the point mass, or "KS" for the kinematic single-track car.
        world: who drives the other road users. With "recorded" they follow the scenario. With "sumo", SUMO
            drives them, and the planner sees only their present and past.
        changes: keys of `Config`, such as `planner="tactical"` or `predictor=my_predictor`.

    Returns:
        The drive, with its trajectories and metrics.

    Raises:
        InputError: for input that cannot be used, a planner that does not suit, a plug-in that fails, or a
            map on which SUMO fails or hangs.
    """
    if duration is not None:
        require_between("duration", duration, 0.1, MAX_DURATION)
    scene = prepared(source, problem, config, changes)
    require_free_start(scene)
    require_suitable(scene)
    duration = default_duration(scene) if duration is None else duration
    # The metrics name the planning problems that are left out.
    notes = [caveat.message for caveat in input_caveats(scene, _problem_ids(scene))]
    if world == "sumo":
        scene, log = drive_in_sumo(scene, duration)
    else:
        log = drive(scene, duration, partial(among_recordings, Navigator()))
    driven, ids = driven_scenario(scene, log.trajectories)
    metrics = {
        "scenario_id": str(scene.scenario.scenario_id),
        "planning_problem_id": scene.ego_id,
        "ego_obstacle_id": int(ids[scene.ego_id]),
        "planner": name_of(scene.config.planner),
        **plugins_of(scene.config, lambda _, plugin: name_of(plugin)),
        "world": world,
        "seed": scene.config.seed,
        "model": model,
        "vehicle_type": scene.config.vehicle_type,
        "dt": scene.dt,
        "notes": [*scene.config.notes, *scene.step_notes, *notes, *log.notes],
        **collision_metrics(scene, log, driven, ids),
        **_driving_metrics(scene, log, model),
        **_goal_metrics(scene, log, model),
        **_motion_metrics(log.trajectories[scene.ego_id], scene.dt),
        "decisions": len(log.plan_times),
        "failed_decisions": log.failures,
        "overruled_decisions": log.overruled,
        "handovers": log.handovers,
        "caveats": dict(log.caveats),
        "median_plan_time": float(np.median(log.plan_times)),
    }
    return Simulation(log.trajectories, metrics, driven, scene)


def _problem_ids(scene: Scene) -> set[int]:
    return {problem.planning_problem_id for problem in scene.problems}


def driven_scenario(scene: Scene, trajectories: Mapping[int, Trajectory]) -> tuple[Any, dict[int, int]]:
    """The world with these vehicles as obstacles, and the obstacle id that each has in it."""
    world = scenario_under(scene.scenario, scene.replacements)
    return scenario_with(world, trajectories, _problem_ids(scene), scene.config.ignored_obstacles)


def _steered(scene: Scene, log: Log) -> list[int]:
    """The ego first. Drivers who were only slowed do not count."""
    steerable = _problem_ids(scene) | set(scene.config.controlled)
    return [scene.ego_id, *(key for key in log.trajectories if key != scene.ego_id and key in steerable)]


def collision_metrics(scene: Scene, log: Log, driven: Any, ids: Mapping[int, int]) -> dict[str, Any]:
    steered = _steered(scene, log)
    names = {new: old for old, new in ids.items()}
    order = [ids[key] for key in (*steered, *(key for key in ids if key not in steered))]
    contacts = collisions(driven, order)
    touching = [[names[one.vehicle], names.get(one.other, one.other)] for one in contacts]
    hits = [pair for pair in touching if pair[0] in steered]
    own = {ids[key] for key in steered}
    return {
        "collision_free": not hits,
        "collisions": hits,
        "at_fault_collisions": [
            pair
            for pair, contact in zip(touching, contacts, strict=True)
            if contact.vehicle in own and (contact.other in own or at_fault(driven, contact))
        ],
        "knock_on_collisions": [pair for pair in touching if pair not in hits],
    }


def _driving_metrics(scene: Scene, log: Log, model: Model) -> dict[str, Any]:
    steered, ego = _steered(scene, log), log.trajectories[scene.ego_id]
    return {
        "feasible": all(
            is_feasible(log.trajectories[key], float(scene.scenario.dt), model) for key in steered
        ),
        "on_road": all(scene.on_map(x, y) for x, y in zip(ego.x, ego.y, strict=True)),
    }


def _goal_metrics(scene: Scene, log: Log, model: Model) -> dict[str, Any]:
    steered, problems = _steered(scene, log), _problem_ids(scene)
    misses = {
        key: goal_miss(problem, log.trajectories[key], float(scene.scenario.dt), model)
        for problem in scene.problems
        if (key := problem.planning_problem_id) in steered
    }
    arrived, has_goal = (
        {key for key, miss in misses.items() if miss is None},
        bool(goal_states(scene.problem)),
    )
    return {
        "goal_reached": scene.ego_id in arrived if has_goal else None,
        "goal_missed_because": _with_cause(scene, log, misses[scene.ego_id]) if has_goal else None,
        "steered": [int(key) for key in steered],
        "missed_goals": sorted(int(key) for key in problems & set(steered) - arrived),
        "left_out": sorted(int(key) for key in (problems | set(scene.config.controlled)) - set(steered)),
    }


def _with_cause(scene: Scene, log: Log, miss: str | None) -> str | None:
    """How the ego missed its goal and, if it never arrived, what kept it away where that is known."""
    if miss is None or scene.ego_id in log.arrivals:
        return miss
    end = float(log.trajectories[scene.ego_id].time[-1])
    if scene.config.planner == MAIN_PLANNER and takes_a_breach(scene):
        return f"{miss}; no way was seen that keeps the traffic rules"
    if end < _goal_deadline(scene) - scene.dt:
        return f"{miss}; the drive ended at {end:g} s, while the goal was still open"
    return miss


def _motion_metrics(ego: Trajectory, dt: float) -> dict[str, float]:
    acceleration = np.diff(ego.speed) / dt
    return {
        "duration": round(float(ego.time[-1] - ego.time[0]), 9),
        "distance": float(arc_lengths(np.column_stack([ego.x, ego.y]))[-1]),
        "mean_speed": float(ego.speed.mean()),
        "min_acceleration": float(acceleration.min()),
        "max_acceleration": float(acceleration.max()),
    }


def _goal_deadline(scene: Scene) -> float:
    """The last scenario time [s] at which the ego's goal counts."""
    ends = [value_range(state.time_step)[1] * scene.scenario.dt for state in goal_states(scene.problem)]
    return float(max(ends, default=-math.inf))


def default_duration(scene: Scene) -> float:
    left = _goal_deadline(scene) - scene.times[0]
    return float(min(left, LONGEST_DEFAULT)) if left >= scene.dt else USUAL_DURATION
