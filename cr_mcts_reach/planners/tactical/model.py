"""The game as arrays: who is simulated and in which role (section IV-B.6), and the road that they share."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, Records, mirrored, record_type
from cr_mcts_reach.planners.common.fleet import Fleet, neighbours
from cr_mcts_reach.planners.common.lateral import Steering
from cr_mcts_reach.planners.common.predictions import (
    MOTION,
    STANDING,
    Predictions,
    motion_of,
    predictions_for,
)
from cr_mcts_reach.planners.common.road import Roadway, lane_headed_for, roadway_of
from cr_mcts_reach.scene.lanes import lane_at
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.traffic.idm import Idm
from cr_mcts_reach.vehicle.governor import Governor

# Table I, and the default policy, which no player can choose.
KEEP, ACCELERATE, DECELERATE, FOLLOW, STOP, LEFT, RIGHT, DEFAULT = range(8)
ACTIONS = DEFAULT

SIGHT = 150.0  # [m] within which a driver heeds a leader or a stopping point
BEYOND_PLAN = 2.0  # [s] that the search looks past the plan's horizon at least
COARSE_STEP = 0.3  # [s] of integration past the plan's horizon
CONSIDERED = 80.0  # [m] within which a recorded vehicle is simulated
MOST_RECORDED = 8  # the nearest ones; the rest keep to their predictions
INTERACTION_TIME, INTERACTION_FLOOR = 2.0, 20.0  # [s], [m] along the road, within which vehicles interact
_MARGIN, _URGENT_MARGIN = 0.3, 0.01  # [m] around a vehicle
_URGENT_ACCELERATION, _URGENT_GAIN = 4.0, 2.0  # times the usual
_COMMITTED = 2.0  # [s] within which a drift must cross the line to count as a lane change under way


class Weights(NamedTuple):
    """Of the five cost terms of eq. 4."""

    lane_change: float
    speed: float
    acceleration: float
    distance: float
    invalid: float


COSTS = tuple(f"{term}_cost" for term in Weights._fields)
# One vehicle, in SI units: its state, the tangent of its angle to the path, its size, and its weighted costs
# so far. It tracks the lane `target`. A recorded vehicle follows its intent unless it `decides`.
VEHICLE = record_type(
    ("s", "d", "v", "v_d", "a", "slope", "half_length", "half_width", *COSTS),
    ("target", "action"),
    ("decides",),
)


class Settings(NamedTuple):
    """The parameters in the form that compiled code takes; `Tactical` and `Ego` explain them."""

    steered: int  # the first so many vehicles; the ego is vehicle 0
    dt: float
    plan_steps: int
    steps: int  # to T_final
    stage_steps: int
    coarse_steps: int
    cooperation: float
    exploration: float
    acceleration: float
    steering: Steering
    may_speed: bool
    a_min: float
    a_max: float
    firm_braking: float
    governor: Governor  # of the ego
    margin: float
    weights: Weights


class Model(NamedTuple):
    settings: Settings
    idm: Idm
    players: Ints  # the vehicles that take decisions, the ego first
    intent: Records  # [vehicles, steps + 1] the MOTION of the recorded ones
    usual_braking: Floats  # [vehicles, steps + 1] m/s² that their driver model asks for within the recording
    road: Roadway
    others: Predictions


def model_of(fleet: Fleet, idm: Idm, urgent: bool = False) -> tuple[Model, Records]:
    """The model, and a VEHICLE for each at the start. If `urgent`, actions are harsher and nobody reacts."""
    settings = _settings(fleet.ego, len(fleet.scenes), urgent)
    steps = np.arange(settings.steps + 1)
    recorded = {} if urgent else _recorded(fleet, steps)
    scenes = [*fleet.scenes.values(), *(own for own, _ in recorded.values())]
    intent, state = np.zeros((len(scenes), len(steps)), MOTION), np.zeros(len(scenes), VEHICLE)
    for i, (_, motion) in enumerate(recorded.values(), start=settings.steered):
        intent[i] = motion
    for i, (vehicle, own) in enumerate(zip(state, scenes, strict=True)):
        start, vehicle.decides = own.start, i < settings.steered
        vehicle.s, vehicle.d, vehicle.v_d = start.s, start.d, start.v_d
        vehicle.v = start.v_s if vehicle.decides else intent[i, 0].v_s
        vehicle.slope = math.tan(own.frame.angle_to(start.s, start.orientation))
        vehicle.half_length, vehicle.half_width = own.ego.half_size
        vehicle.target, vehicle.action = lane_headed_for(own, _COMMITTED), DEFAULT
    pace = min(max(settings.acceleration, idm.acceleration), settings.a_max)
    road = roadway_of(scenes, settings.steps)
    others = predictions_for(fleet, steps, pace, SIGHT, recorded)
    players = np.array(_players(scenes, intent, settings.steered)[: fleet.ego.config.tactical.players])
    return Model(settings, idm, players, intent, np.zeros(intent.shape), road, others), state


def _settings(scene: Scene, steered: int, urgent: bool) -> Settings:
    own, ego, dt = scene.config.tactical, scene.ego, scene.dt
    across, gain = (
        (ego.a_across, own.lateral_gain * _URGENT_GAIN) if urgent else (ego.a_lateral, own.lateral_gain)
    )
    return mirrored(
        Settings,
        own,
        steered=steered,
        dt=dt,
        plan_steps=scene.steps,
        steps=max(round(own.lookahead / dt), scene.steps + math.ceil(BEYOND_PLAN / dt)),
        stage_steps=max(round(own.stage / dt), 1),
        coarse_steps=max(round(COARSE_STEP / dt), 1),
        acceleration=own.acceleration * (_URGENT_ACCELERATION if urgent else 1.0),
        steering=Steering(float(across), float(gain), braking_share=0.5),
        may_speed=urgent,
        a_min=ego.a_min,
        a_max=ego.a_max,
        firm_braking=ego.firm_braking,
        governor=scene.governor,
        margin=_URGENT_MARGIN if urgent else _MARGIN,
        weights=Weights(*(float(getattr(own, f"{term}_weight")) for term in Weights._fields)),
    )


def _recorded(fleet: Fleet, steps: Ints) -> dict[int, tuple[Scene, Records]]:
    """The nearest who drive along the road, by id. Beyond the map, each goes on at its last speed."""
    found = {}
    for track, own in neighbours(fleet, CONSIDERED):
        motion = motion_of(own, track, steps)
        count = int(np.logical_and.accumulate(~np.isnan(motion["s"])).sum())
        if count < 2 or motion["v_s"][:count].max() < STANDING:
            continue
        last = motion[count - 1]
        if count == len(steps) or last.s + 2 * own.dt * last.v_s + own.ego.length > own.road.end:
            motion[count:] = last
            motion["s"][count:] += last.v_s * own.dt * np.arange(1, len(steps) - count + 1)
            found[track.obstacle_id] = (own, motion)
        if len(found) == MOST_RECORDED:
            break
    return found


def _players(scenes: list[Scene], intent: Records, steered: int) -> list[int]:
    """The ego, then those it interacts with: near it in another lane, steered ones and nearest ones first.

    A vehicle in the ego's own lane only influences it or is influenced by it. One that is predicted to
    change lanes has already decided.
    """
    ego, edges, ranked = scenes[0].start, scenes[0].road.lanes.edges, []
    for i, own in enumerate(scenes[1:], start=1):
        other, last = own.start, intent[i, -1]
        station = int(own.frame.stations(min(last.s, own.road.end - own.ego.length)))
        keeps_lane = i < steered or lane_at(edges, station, last.d, other.lane) == other.lane
        reach = max(INTERACTION_TIME * max(ego.v_s, other.v_s), INTERACTION_FLOOR)
        apart = abs(other.lane - ego.lane)
        if 1 <= apart <= 2 and abs(other.s - ego.s) < reach and keeps_lane:
            ranked.append((i >= steered, abs(other.s - ego.s) + apart * reach / 2, i))
    return [0, *(i for *_, i in sorted(ranked))]
