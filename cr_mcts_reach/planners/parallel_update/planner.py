"""From a scene to a plan: decide, act and decide again, until the horizon is covered."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.common.assembly import witness_from_speeds
from cr_mcts_reach.planners.common.cooperation import plan_together
from cr_mcts_reach.planners.parallel_update.cars import cars_of, followers_of
from cr_mcts_reach.planners.parallel_update.danger import COLLISION_RISK, OFFENCE_RISK
from cr_mcts_reach.planners.parallel_update.fleet import fleet_of
from cr_mcts_reach.planners.parallel_update.game import advance, begin_action
from cr_mcts_reach.planners.parallel_update.offside import even_trajectory
from cr_mcts_reach.planners.parallel_update.roadway import keeping_to_own_side, roadway_of
from cr_mcts_reach.planners.parallel_update.search import JointSearch
from cr_mcts_reach.planners.parallel_update.settings import model_of, tuning_of
from cr_mcts_reach.planners.parallel_update.world import Cars, Model, Roadway
from cr_mcts_reach.scene.scene import Scene

FIRM_ACCELERATION = 2.0  # times the usual
CALM, TIGHT, CORNERED = range(3)
RECKLESS = 2.0  # [m/s] above a speed or curve limit, which is as bad as having no way out
_CORNERED_NOTE = "the search at times saw no way out for a controlled vehicle"


def plan(scene: Scene) -> Plan:
    """With the gentlest actions that keep everyone out of trouble."""
    fleet, parameters = fleet_of(scene), scene.config.parallel_update
    followers, tuning = followers_of(fleet), tuning_of(parameters, scene.dt)
    gentle, firm, utmost = _models(scene, len(fleet))
    beyond = gentle.hold_steps * tuning.max_depth + gentle.foresight_steps
    road = roadway_of(fleet, followers, scene.steps + beyond)
    own_side = keeping_to_own_side(road, cars_of(fleet, {}, gentle))
    found: dict[int, Plan] = {}
    for model, lanes, enough in ((gentle, own_side, CALM), (firm, own_side, TIGHT), (utmost, road, CORNERED)):
        cars = cars_of(fleet, followers, model)
        search = JointSearch(len(cars), lanes, model, tuning, scene.config.seed)
        speeds, risk = _drive(search, cars, scene.steps, parameters.tree_reuse)
        try:
            checked = _checked(fleet, speeds)
        except NoSafeSchedule:
            if model is utmost and not found:
                raise
        else:
            if risk >= COLLISION_RISK:
                checked = replace(checked, notes=(*checked.notes, _CORNERED_NOTE))
            found.setdefault(_grade(risk, checked.witness, road), checked)
        if found and min(found) <= enough:
            break
    return found[min(found)]


def _grade(risk: float, witness: Witness, road: Roadway) -> int:
    limit = np.interp(witness.s, road.spacing * np.arange(len(road.speed_limit)), road.speed_limit)
    if risk >= COLLISION_RISK or (witness.v_s > np.maximum(limit, witness.v_s[0]) + RECKLESS).any():
        return CORNERED
    return TIGHT if risk >= OFFENCE_RISK / 2 else CALM


def _models(scene: Scene, controlled: int) -> Iterator[Model]:
    ego, parameters = scene.ego, scene.config.parallel_update
    for acceleration, deceleration, lateral in (
        (parameters.acceleration, parameters.deceleration, ego.a_lateral),
        (FIRM_ACCELERATION * parameters.acceleration, np.inf, ego.a_swerve),
        (np.inf, np.inf, ego.a_swerve),
    ):
        yield model_of(parameters, controlled, scene.dt, lateral, humans_predicted=True)._replace(
            acceleration=float(min(acceleration, ego.a_max)),
            # `cars_of` settles it once per plan. A reward that sets in on the way would be raced for.
            intention_range=np.inf,
            deceleration=float(min(deceleration, -ego.a_min)),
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
    return plan_together(scene, witness_from_speeds(scene, *speeds[:, :, 0]), partners)
