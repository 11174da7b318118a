"""From a file or from CommonRoad objects to a Scene."""

import os
from dataclasses import replace
from typing import TypeAlias

from commonroad.planning.planning_problem import PlanningProblem, PlanningProblemSet
from commonroad.scenario.scenario import Scenario

from cr_mcts_reach.config import Config, ConfigSource, as_config
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import VehicleState
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.parameters.checks import require_between
from cr_mcts_reach.reading.files import read_scenario
from cr_mcts_reach.reading.values import middle, value_range
from cr_mcts_reach.scene.ego_choice import chosen_problem, fitted
from cr_mcts_reach.scene.open_map import scenario_on
from cr_mcts_reach.scene.road import Road, build_road
from cr_mcts_reach.scene.scene import LOOK_AHEAD, Scene
from cr_mcts_reach.scene.start import checked_state, farthest, start_on
from cr_mcts_reach.scene.tracks import centre, tracks_of
from cr_mcts_reach.vehicle.single_track import car_of, steering_for

Source: TypeAlias = str | os.PathLike[str] | Scenario | tuple[Scenario, PlanningProblemSet]
Problem: TypeAlias = int | PlanningProblem | PlanningProblemSet | None

# The keys that the road or the tracks depend on
_BUILT_WITH = ("route", "reference_path", "map_end", "vehicle_type", "ignored_obstacles")


@type_checked
def load_scene(source: Source, problem: Problem = None, *, config: ConfigSource = None) -> Scene:
    """Read a scenario, plan the route and prepare everything that replanning can reuse.

    Args:
        source: a CommonRoad file, a `Scenario`, or the pair that the file reader returns. It is not changed.
        problem: with a file, the id of the ego's planning problem; the default is the first. With a
            `Scenario`, a `PlanningProblem`, or a `PlanningProblemSet` whose first is the ego's.
        config: a `Config`, dict or YAML file, which `compute` then uses too. No plug-in is called yet.

    Raises:
        InputError: for a file that cannot be read, or a start from which no route leads on.
    """
    config = as_config(config)
    if isinstance(source, Scenario):
        scenario, given = source, PlanningProblemSet()
        if not isinstance(problem, PlanningProblem | PlanningProblemSet) and config.ego_id is None:
            raise InputError("a Scenario object needs a PlanningProblem or PlanningProblemSet beside it")
    elif isinstance(source, str | os.PathLike):
        scenario, given = read_scenario(source)
    else:
        scenario, given = source
    if isinstance(problem, PlanningProblem):
        given, problem = PlanningProblemSet([problem]), None
    elif isinstance(problem, PlanningProblemSet):
        given, problem = problem, None
    chosen, problems = chosen_problem(scenario, list(given.planning_problem_dict.values()), problem, config)
    return scene_of(scenario, chosen, problems, fitted(config, scenario, chosen))


def scene_of(
    scenario: Scenario, problem: PlanningProblem, problems: tuple[PlanningProblem, ...], config: Config
) -> Scene:
    require_between("the scenario's time step", scenario.dt, 1e-4, 10)
    initial = problem.initial_state
    acceleration = middle(getattr(initial, "acceleration", None) or 0.0)
    state = checked_state(
        centre(initial.position), middle(initial.orientation), middle(initial.velocity), acceleration
    )
    unknown = set(config.ignored_obstacles) - {obstacle.obstacle_id for obstacle in scenario.obstacles}
    if unknown:
        raise InputError(f"ignored_obstacles names {min(unknown)}, which the scenario does not have")
    if not scenario.lanelet_network.lanelets:
        raise InputError("the ego starts off the road: the scenario has no lanelet")
    road = _road_from(state, scenario, problem, config)
    # Most files give a yaw rate of zero whatever the road does, so only another value says anything.
    yaw_rate, speed = middle(getattr(initial, "yaw_rate", None) or 0.0), state[2]
    steering = steering_for(road.car, yaw_rate / speed, speed) if 0 < abs(yaw_rate) < speed else None
    return Scene(
        scenario=scenario,
        problem=problem,
        problems=problems,
        config=config,
        road=road,
        tracks=tracks_of(scenario_on(scenario, road.area.network), config.ignored_obstacles),
        start=start_on(road, state, guess=road.origin, steering_angle=steering),
        time_step=int(value_range(initial.time_step)[0]),
    )


def _road_from(state: VehicleState, scenario: Scenario, problem: PlanningProblem, config: Config) -> Road:
    top_speed = car_of(config.vehicle_type).top_speed
    distance = float(farthest(state.speed, config.ego.a_max, config.horizon, top_speed)) + LOOK_AHEAD
    return build_road(scenario, problem, state, distance, config, config.route)


def reconfigured(scene: Scene, config: Config) -> Scene:
    """The scene under another configuration, with as much reused as that allows."""
    old = scene.config
    if config == old:
        return scene
    if any(getattr(config, key) != getattr(old, key) for key in _BUILT_WITH):
        # A user's path need only pass the ego where it is now.
        base = scene_of(scene.scenario, scene.problem, scene.problems, replace(config, reference_path=()))
        if config.reference_path:
            state = VehicleState(scene.start.position, scene.start.orientation, scene.start.speed)
            road = _road_from(state, scene.scenario, scene.problem, config)
            base = replace(base, config=config, road=road, start=start_on(road, state, road.origin))
        base = replace(base, stood_at=scene.stood_at, given_obstacles=scene.given_obstacles)
        base = base.with_replacements(scene.replacements)
    elif (config.horizon, config.ego) != (old.horizon, old.ego):
        base = replace(scene, config=config)
    else:
        return replace(scene, config=config)
    return base.starting_like(scene)
