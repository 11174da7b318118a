"""From a scene to a plan: decide, act and decide again, until the horizon is covered."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cr_mcts_reach.arrays import Records
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.common.cooperation import plan_from_speeds
from cr_mcts_reach.planners.common.fleet import fleet_of
from cr_mcts_reach.planners.common.predictions import predictions_for
from cr_mcts_reach.planners.common.road import Roadway, roadway_of
from cr_mcts_reach.planners.parallel_update import players
from cr_mcts_reach.planners.parallel_update.danger import COLLISION_RISK, OFFENCE_RISK
from cr_mcts_reach.planners.parallel_update.model import Model, Settings, settings_of
from cr_mcts_reach.planners.parallel_update.motion import advance, begin_action
from cr_mcts_reach.planners.parallel_update.search import commit, decide, workspace_for
from cr_mcts_reach.scene.lanes import OWN
from cr_mcts_reach.scene.scene import LOOK_AHEAD, Scene

MAX_CONTROLLED = 5  # each one more makes nine times as many joint actions
FIRM_ACCELERATION = 2.0  # times the usual
CALM, TIGHT, CORNERED = range(3)  # how much trouble a plan is in
RECKLESS = 2.0  # [m/s] above a speed or curve limit, which is as bad as having no way out
_CORNERED_NOTE = "the search at times saw no way out for a controlled vehicle"


def unsuitable(scene: Scene) -> str | None:
    """Why the planner does not apply, or None."""
    count = len(fleet_of(scene).scenes)
    return f"it steers at most {MAX_CONTROLLED} vehicles, not {count}" if count > MAX_CONTROLLED else None


def plan(scene: Scene) -> Plan:
    """With the gentlest actions that keep everyone out of trouble. Raises NoSafeSchedule if none are safe."""
    fleet, parameters = fleet_of(scene), scene.config.parallel_update
    followers = players.followers_of(fleet)
    gentle, firm, utmost = _settings(scene, len(fleet.scenes))
    scenes = [*fleet.scenes.values(), *followers.values()]
    steps = scene.steps + gentle.hold_steps * parameters.max_depth + gentle.foresight_steps
    others = predictions_for(fleet, np.arange(steps + 1), gentle.acceleration, LOOK_AHEAD, followers)
    anywhere = Model(gentle, roadway_of(scenes, steps), players.without_late_chasers(others, fleet))
    own_side = anywhere._replace(
        road=players.keeping_to_own_side(anywhere, players.cars_of(anywhere, scenes))
    )
    found: dict[int, Plan] = {}
    for settings, base, enough in (
        (gentle, own_side, CALM),
        (firm, own_side, TIGHT),
        (utmost, anywhere, CORNERED),
    ):
        model = base._replace(settings=settings)
        states, risk = _drive(scene, model, players.cars_of(model, scenes))
        try:
            checked = plan_from_speeds(fleet, states["v"].T, states["v_d"].T)
        except NoSafeSchedule:
            if settings is utmost and not found:
                raise
        else:
            checked = replace(checked, notes=checked.notes + (_CORNERED_NOTE,) * (risk >= COLLISION_RISK))
            found.setdefault(_trouble(scene, risk, checked.witness, model.road), checked)
        if found and min(found) <= enough:
            break
    return found[min(found)]


def _trouble(scene: Scene, risk: float, witness: Witness, road: Roadway) -> int:
    limit = road.lanes["approach"][scene.frame.stations(witness.s), OWN]
    if risk >= COLLISION_RISK or (witness.v_s > np.maximum(limit, witness.v_s[0]) + RECKLESS).any():
        return CORNERED
    return TIGHT if risk >= OFFENCE_RISK / 2 else CALM


def _settings(scene: Scene, controlled: int) -> Iterator[Settings]:
    """With gentle, firm and the utmost actions."""
    ego, parameters = scene.ego, scene.config.parallel_update
    for acceleration, deceleration, lateral in (
        (parameters.acceleration, parameters.deceleration, ego.a_lateral),
        (FIRM_ACCELERATION * parameters.acceleration, np.inf, ego.a_swerve),
        (np.inf, np.inf, ego.a_swerve),
    ):
        yield settings_of(parameters, controlled, scene.dt, lateral)._replace(
            acceleration=float(min(acceleration, ego.a_max)),
            deceleration=float(min(deceleration, -ego.a_min)),
            # `cars_of` decides once per plan whose goal is in range. If the intention reward began within
            # the plan, cars would speed up to earn it sooner.
            intention_range=np.inf,
            humans_predicted=True,
            plan_steps=scene.steps,
        )


def _drive(scene: Scene, model: Model, cars: Records) -> tuple[Records, float]:
    """The cars at each of the N + 1 steps, and the highest risk that was taken."""
    parameters, hold = scene.config.parallel_update, model.settings.hold_steps
    space = workspace_for(model, parameters, len(cars), scene.config.seed)
    states = [cars.copy()]
    risk = 0.0
    for first in range(0, scene.steps, hold):
        choice = decide(model, space, cars, first)
        commit(space, choice.action if parameters.tree_reuse else None)
        risk = max(risk, choice.risk)
        begin_action(cars, choice.action, model.settings.controlled)
        for step in range(first, min(first + hold, scene.steps)):
            advance(model, cars, choice.action, step, space.stream)
            states.append(cars.copy())
    return np.stack(states), risk
