"""One stage of the game: everyone acts at once for Δt, and pays the five cost terms."""

import math

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, inlined, kernel
from cr_mcts_reach.planners.common.assembly import STEERING
from cr_mcts_reach.planners.tactical import model as m
from cr_mcts_reach.planners.tactical.actions import begin, commanded, default_action, desired_speed, permitted
from cr_mcts_reach.planners.tactical.model import Model
from cr_mcts_reach.planners.tactical.sensing import STEEPEST, ahead_of, stop_line_ahead, stopping_gap
from cr_mcts_reach.planners.tactical.validity import is_invalid
from cr_mcts_reach.scene.frame import CURVATURE, station_of
from cr_mcts_reach.traffic.idm import interaction_braking, reacted_speed

NO_DECISION = -1  # in place of a joint action: everyone follows the default policy
_CLOSEST = 0.5  # [m] keeps the distance term finite
_OFF_ROUTE = 1.0  # [1/s] lane changes charged per lane between the ego's and its route's
_RED_LIGHT = 0.5  # share of the invalid cost; running one is still better than a collision


@kernel
def action_in(joint: int, player: int) -> int:
    """A joint action has one digit per player, in base ACTIONS."""
    return joint // m.ACTIONS**player % m.ACTIONS


@kernel
def own_cost(state: Floats, i: int) -> float:
    """J_i, eq. 4."""
    total = 0.0
    for term in range(m.J_LANE, m.STATE):
        total += state[i, term]
    return total


@kernel
def cooperative_cost(state: Floats, i: int, cooperation: float) -> float:
    """J_i + λ·Σ J_j over all other simulated vehicles, eq. 5."""
    total = 0.0
    for j in range(len(state)):
        total += own_cost(state, j) * (1.0 if j == i else cooperation)
    return total


@inlined
def _choose_acceleration(model: Model, state: Floats, i: int, k: int, span: int) -> None:
    seconds, speed, weights = span * model.settings.dt, state[i, m.V], model.settings.weights
    gap, leader_speed, standing = ahead_of(model, state, i, k, np.int64(0))  # type: ignore[arg-type]
    desired = desired_speed(model, state, i, k)
    if state[i, m.DECIDES] > 0:
        stop = stopping_gap(model, state, i, k, standing)
        wish = commanded(model, state, i, desired, gap, leader_speed, stop)
        acceleration = max(permitted(model, state, i, k, wish), -speed / seconds)
        gap = min(gap, standing)
    else:
        braking = interaction_braking(model.idm, speed, leader_speed, gap) - model.usual_braking[i, k]
        following = model.intent[i, k + span, m.V]
        reacted = reacted_speed(model.idm, speed, desired, following, max(braking, 0.0), seconds)
        acceleration = (reacted - speed) / seconds
    state[i, m.A] = acceleration
    state[i, m.J_SPEED] += weights[1] * abs(speed + acceleration * seconds / 2 - desired) * seconds
    state[i, m.J_ACCELERATION] += weights[2] * acceleration**2 * seconds
    state[i, m.J_DISTANCE] += weights[3] / max(gap, _CLOSEST) * seconds


@inlined
def _move(model: Model, state: Floats, i: int, k: int, span: int) -> None:
    settings, seconds = model.settings, span * model.settings.dt
    s, speed = state[i, m.S], max(state[i, m.V] + state[i, m.A] * seconds, 0.0)
    state[i, m.S] += (state[i, m.V] + speed) / 2 * seconds
    state[i, m.V] = speed
    station = station_of(model.table, state[i, m.S])
    if state[i, m.DECIDES] > 0:
        # Eq. 3, within what a car can do.
        before, change = state[i, m.V_D], settings.a_lateral * seconds
        error = model.lanes.centre[station, int(state[i, m.TARGET])] - state[i, m.D]
        stoppable = math.sqrt(settings.a_lateral * abs(error))
        wish = math.copysign(min(settings.lateral_gain * abs(error), stoppable), error)
        lateral = min(max(wish, before - change), before + change)
        state[i, m.V_D] = min(max(lateral, -STEEPEST * speed), STEEPEST * speed)
        state[i, m.D] += (before + state[i, m.V_D]) / 2 * seconds
        if i < settings.steered and stop_line_ahead(model, s, k + span) < state[i, m.S]:
            state[i, m.J_INVALID] += _RED_LIGHT * settings.weights[4]
    else:
        state[i, m.D] = model.intent[i, k + span, m.D]
        state[i, m.V_D] = (state[i, m.D] - model.intent[i, k + span - 1, m.D]) / settings.dt
    if speed > STEERING:
        stretch = max(1.0 - model.table[station, CURVATURE] * state[i, m.D], 0.2)
        state[i, m.ANGLE] = math.atan(state[i, m.V_D] / (speed * stretch))
    if i == 0 and model.lanes.wanted[station] >= 0:
        lanes_off = abs(model.lanes.wanted[station] - state[i, m.TARGET])
        state[i, m.J_LANE] += _OFF_ROUTE * settings.weights[0] * lanes_off * seconds


@kernel
def play_stage(
    model: Model, state: Floats, k: int, joint: int, actions: Ints, trace: Floats
) -> tuple[int, bool]:
    """Advance `state` from step k. Returns the step reached, and whether the state is still valid.

    `actions` [vehicles] is scratch space. `trace` [steps, vehicles, STATE] records as many steps as it holds.
    """
    settings = model.settings
    for i in range(len(state)):
        actions[i] = default_action(model, state, i, k) if state[i, m.DECIDES] > 0 else m.DEFAULT
    for player in range(0 if joint == NO_DECISION else len(model.players)):
        actions[model.players[player]] = action_in(joint, player)
    for i in range(len(state)):
        begin(model, state, i, actions[i])
    end, valid = min(k + settings.stage_steps, settings.steps), True
    while valid and k < end:
        span = 1 if k < settings.plan_steps else min(settings.coarse_steps, end - k)
        for i in range(len(state)):
            _choose_acceleration(model, state, i, k, span)
        for i in range(len(state)):
            _move(model, state, i, k, span)
        k += span
        valid = not is_invalid(model, state, k)
        if not valid:
            # Everyone pays, or an egoist would end the game to save its own running costs.
            for i in range(len(state)):
                state[i, m.J_INVALID] += settings.weights[4] * (2.0 - k / settings.steps)
        if k < len(trace):
            copy_state(state, trace[k])
    return k, valid


@kernel
def copy_state(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        for column in range(m.STATE):
            target[i, column] = source[i, column]
