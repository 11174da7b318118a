"""One stage of the game: everyone acts at once for Δt, and pays the five cost terms."""

from cr_mcts_reach.arrays import Record, Records, copy_into, inlined, kernel
from cr_mcts_reach.planners.common.assembly import ROLLING
from cr_mcts_reach.planners.common.lateral import steer
from cr_mcts_reach.planners.common.road import (
    allowed_speed,
    cruising_speed,
    lane_drift,
    runs_stop,
    wanted_lane,
)
from cr_mcts_reach.planners.tactical.actions import commanded, default_action, permitted
from cr_mcts_reach.planners.tactical.model import ACTIONS, DEFAULT, LEFT, RIGHT, Model
from cr_mcts_reach.planners.tactical.rewards import is_invalid, pay_running_costs
from cr_mcts_reach.planners.tactical.sensing import ahead_of, stopping_gap
from cr_mcts_reach.scene.frame import CURVATURE, station_of, stretch
from cr_mcts_reach.search.joint import action_of
from cr_mcts_reach.traffic.idm import braking_for, reacted_speed

NO_DECISION = -1  # in place of a joint action: everyone follows the default policy
_OFF_ROUTE = 1.0  # [1/s] lane changes charged per lane between a vehicle's and the one that it wants
_RED_LIGHT = 0.5  # share of the invalid cost; running one is still better than a collision


@inlined
def _begin(model: Model, state: Records, k: int, joint: int) -> None:
    """All choose their action in the same state, and only then do the lane changes begin."""
    for i in range(len(state)):
        state[i].action = default_action(model, state, i, k) if state[i].decides else DEFAULT
    for player in range(0 if joint == NO_DECISION else len(model.players)):
        state[model.players[player]].action = action_of(joint, player, ACTIONS)
    for i in range(len(state)):
        if state[i].action in (LEFT, RIGHT):
            state[i].target += 1 if state[i].action == LEFT else -1
            state[i].lane_change_cost += model.settings.weights.lane_change


@inlined
def _choose_acceleration(model: Model, state: Records, i: int, k: int, span: int) -> None:
    own, ahead, seconds = state[i], ahead_of(model, state, i, k), span * model.settings.dt
    desired = wished = model.intent[i, k].v_s
    if i < model.settings.steered:
        wished = cruising_speed(model.road, i, own.s)
        desired = min(wished, allowed_speed(model.road, i, own.target, own.s))
    if own.decides:
        wish = commanded(model, own, desired, ahead, stopping_gap(model, own, i, k, ahead.standing))
        own.a = max(permitted(model, own, i, k, wish), -own.v / seconds)
    else:
        braking = max(
            braking_for(model.idm, own.v, desired, ahead.speed, ahead.gap) - model.usual_braking[i, k], 0.0
        )
        speed = reacted_speed(model.idm, own.v, desired, model.intent[i, k + span].v_s, braking, seconds)
        own.a = (speed - own.v) / seconds
    pay_running_costs(model.settings.weights, own, wished, min(ahead.gap, ahead.standing), seconds)


@inlined
def _move(model: Model, own: Record, i: int, k: int, seconds: float) -> None:
    """On to step k. A vehicle that decides steers by eq. 3, within what a car can do."""
    settings, road, s, speed = model.settings, model.road, own.s, own.v
    own.v = max(speed + own.a * seconds, 0.0)
    own.s += (speed + own.v) / 2 * seconds
    station = station_of(road.table, own.s)
    if own.decides:
        offset = road.lanes[station, own.target].centre - own.d
        steer(own, settings.steering, offset, speed, seconds, lane_drift(road, own.s, own.v))
    else:
        own.d, own.v_d = model.intent[i, k].d, model.intent[i, k].v_d
    if own.v > ROLLING:
        own.slope = own.v_d / (own.v * stretch(road.table[station, CURVATURE], own.d))
    if i < settings.steered:
        lanes_off = abs(wanted_lane(road, i, own.target, station) - own.target)
        own.lane_change_cost += _OFF_ROUTE * settings.weights.lane_change * lanes_off * seconds
        own.invalid_cost += (
            _RED_LIGHT * settings.weights.invalid * runs_stop(road, i, own.target, s, own.s, k)
        )


@kernel
def play_stage(model: Model, state: Records, k: int, joint: int, trace: Records) -> tuple[int, bool]:
    """Advance the [vehicles] `state` from step k. Returns the step reached, and whether it is still valid.

    `trace`, [steps, vehicles], records as many steps as it has room for.
    """
    settings = model.settings
    _begin(model, state, k, joint)
    end, valid = min(k + settings.stage_steps, settings.steps), True
    while valid and k < end:
        span = 1 if k < settings.plan_steps else min(settings.coarse_steps, end - k)
        for i in range(len(state)):
            _choose_acceleration(model, state, i, k, span)
        k += span
        for i in range(len(state)):
            _move(model, state[i], i, k, span * settings.dt)
        valid = not is_invalid(model, state, k)
        # Everyone pays, or an egoist would end the game to save its own running costs.
        for i in range(0 if valid else len(state)):
            state[i].invalid_cost += settings.weights.invalid * (2.0 - k / settings.steps)
        if k < len(trace):
            copy_into(state, trace[k])
    return k, valid
