"""From a scene to a plan: decide, act and decide again, until the horizon is covered."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.assembly import plan_around, witness_from_speeds
from cr_mcts_reach.planners.parallel_update.cars import cars_of, followers_of
from cr_mcts_reach.planners.parallel_update.danger import COLLISION_RISK, STOP_RISK
from cr_mcts_reach.planners.parallel_update.fleet import fleet_of
from cr_mcts_reach.planners.parallel_update.game import advance, begin_action
from cr_mcts_reach.planners.parallel_update.offside import even_trajectory
from cr_mcts_reach.planners.parallel_update.roadway import roadway_of
from cr_mcts_reach.planners.parallel_update.search import JointSearch
from cr_mcts_reach.planners.parallel_update.settings import model_of, tuning_of
from cr_mcts_reach.planners.parallel_update.world import Cars, Model
from cr_mcts_reach.scene.scene import Scene

LIMIT_SHARE = 0.95  # of the vehicle's limits that is used; a partner's own frame distorts accelerations


def plan(scene: Scene) -> Plan:
    """With gentle actions if they keep everyone out of trouble, else with the firmest."""
    fleet, parameters = fleet_of(scene), scene.config.parallel_update
    followers, tuning = followers_of(fleet), tuning_of(parameters, scene.dt)
    models = list(_models(scene, len(fleet)))
    beyond = models[0].hold_steps * tuning.max_depth + models[0].foresight_steps
    road = roadway_of(fleet, followers, scene.steps + beyond)
    found: list[tuple[float, Plan]] = []
    failure = None
    for model in models:
        cars = cars_of(fleet, followers, model)
        search = JointSearch(len(cars), road, model, tuning, scene.config.seed)
        speeds, risk = _drive(search, cars, scene.steps, parameters.tree_reuse)
        try:
            found.append((risk, _checked(fleet, speeds)))
        except NoSafeSchedule as cause:
            failure = cause
            continue
        if risk < STOP_RISK / 2:
            break
    if not found:
        raise NoSafeSchedule(str(failure))
    risk, best = min(found, key=lambda option: option[0])
    if risk >= COLLISION_RISK:
        return replace(best, notes=(*best.notes, "a controlled vehicle is at times left without a way out"))
    return best


def _models(scene: Scene, controlled: int) -> Iterator[Model]:
    ego, parameters = scene.ego, scene.config.parallel_update
    hardest = -LIMIT_SHARE * ego.a_min
    for braking, lateral in ((parameters.deceleration, ego.a_lateral), (hardest, ego.a_swerve)):
        model = model_of(parameters, controlled, scene.dt, lateral, humans_predicted=True)
        yield model._replace(
            acceleration=min(model.acceleration, LIMIT_SHARE * ego.a_max),
            deceleration=float(min(braking, hardest)),
        )


def _drive(search: JointSearch, cars: Cars, steps: int, reuse: bool) -> tuple[Floats, float]:
    """[2, steps + 1, cars] speeds along and across the path, and the highest risk that was taken."""
    road, model, _, stream = search.game
    states, scratch, risk = [cars.copy()], np.zeros(len(cars)), 0.0
    for first in range(0, steps, model.hold_steps):
        choice = search.decide(cars, first)
        search.commit(choice.action if reuse else None)
        risk = max(risk, choice.risk)
        begin_action(cars, choice.action, model)
        for step in range(first, min(first + model.hold_steps, steps)):
            advance(cars, choice.action, step, road, model, stream, scratch)
            states.append(cars.copy())
    return np.array([[state[field] for state in states] for field in ("v", "v_d")]), risk


def _checked(fleet: dict[int, Scene], speeds: Floats) -> Plan:
    """The search knows boxes in (s, d); this tests every controlled vehicle's true outline."""
    (_, scene), *others = fleet.items()
    partners = {vehicle: even_trajectory(own, *speeds[:, :, i]) for i, (vehicle, own) in enumerate(others, 1)}
    for vehicle, own in others:
        _require_free(own, vehicle, partners)
    if partners:
        scene = scene.with_trajectories(partners)
    return replace(plan_around(scene, witness_from_speeds(scene, *speeds[:, :, 0])), partners=partners)


def _require_free(own: Scene, vehicle: int, partners: dict[int, Trajectory]) -> None:
    tracks = own.with_trajectories(partners).tracks
    own = replace(own, tracks=tuple(track for track in tracks if track.obstacle_id != vehicle))
    motion = partners[vehicle]
    for k, pose in enumerate(zip(motion.x, motion.y, motion.orientation, strict=True)):
        if (obstacle := own.hit(k, *pose)) is not None:
            raise NoSafeSchedule(f"vehicle {vehicle} hits obstacle {obstacle} at {motion.time[k]:g} s")
