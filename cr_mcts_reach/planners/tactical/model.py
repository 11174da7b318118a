"""The game as arrays: everything that compiled code needs to know of one scene."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints
from cr_mcts_reach.planners.common.road import Limits, limits_of
from cr_mcts_reach.planners.tactical.roster import Vehicle, players_among, recorded_vehicles
from cr_mcts_reach.scene.footprints import OWNER, Footprints, footprints_of
from cr_mcts_reach.scene.lanes import ABSENT, COLUMNS, FORWARD, Lanes
from cr_mcts_reach.scene.scene import LOOK_BEHIND, Scene, farthest
from cr_mcts_reach.scene.traffic import traffic_over
from cr_mcts_reach.traffic.idm import Idm

# Table I, and the default policy, which no player can choose.
KEEP, ACCELERATE, DECELERATE, FOLLOW, STOP, LEFT, RIGHT, DEFAULT = range(8)
ACTIONS = DEFAULT

# A state has one row per vehicle. DECIDES is 0 while a recorded vehicle follows its intent, and A is the
# latest acceleration. The last five columns sum the weighted cost terms.
S, D, V, V_D, ANGLE, TARGET, ACTION, DECIDES, A = range(9)
J_LANE, J_SPEED, J_ACCELERATION, J_DISTANCE, J_INVALID = range(9, 14)
STATE = J_INVALID + 1

SIGHT = 150.0  # [m] within which a driver heeds a leader or a stopping point
BEYOND_PLAN = 2.0  # [s] that the search looks past the plan's horizon at least
COARSE_STEP = 0.3  # [s] of integration past the plan's horizon
MAP_MARGIN = 1.0  # [m] that the ego's centre keeps from the end of the map
_OPEN_END = 5.0  # [m] from the end of the map, within which a lane does not end but leaves it
_MARGIN, _URGENT_MARGIN = 0.3, 0.01  # [m] around a vehicle
_URGENT_ACCELERATION, _URGENT_GAIN = 4.0, 2.0  # times the usual
_COMMITTED = 2.0  # [s] within which a drift must cross the line to count as a lane change under way


class Settings(NamedTuple):
    steered: int  # the first so many vehicles; the ego is vehicle 0
    dt: float
    plan_steps: int
    steps: int  # to T_final
    stage_steps: int
    coarse_steps: int
    cooperation: float
    exploration: float
    acceleration: float
    lateral_gain: float
    may_change_lane: bool
    may_speed: bool
    a_min: float
    a_max: float
    a_lateral: float
    margin: float
    map_end: float
    weights: tuple[float, float, float, float, float]  # in the order of the cost columns


class Model(NamedTuple):
    settings: Settings
    idm: Idm
    players: Ints  # vehicles that take decisions, the ego first
    half_size: Floats  # [vehicles, 2]
    desired_speed: Floats  # [vehicles] of the steered ones
    intent: Floats  # [vehicles, steps + 1, 3] s, d and v_s of the recorded ones
    usual_braking: Floats  # [vehicles, steps + 1] what IDM asks of them within the recording itself
    table: Floats  # the frame
    lanes: Lanes  # `end` is infinite where a lane leaves the map, `wanted` is -1 without a route
    limits: Limits
    footprints: Footprints  # the predictions of all who are not steered
    simulated: Bools  # [footprint rows] its owner is also among the vehicles


def model_of(scene: Scene, steered: list[Vehicle], urgent: bool = False) -> tuple[Model, Floats]:
    """The model and its first state. If `urgent`, actions are harsher, may speed, and nobody reacts."""
    settings = _settings(scene, len(steered), urgent)
    steps = scene.time_step + scene.stride * np.arange(settings.steps + 1)
    elapsed = scene.dt * np.arange(settings.steps + 1)
    pace = min(max(settings.acceleration, scene.config.drivers.acceleration), settings.a_max)
    front = np.max([v.s + farthest(v.v_s, pace, elapsed) for v in steered], axis=0) + SIGHT
    rear = np.full_like(front, min(v.s for v in steered) - LOOK_BEHIND)
    tracks = tuple(track for track in scene.tracks if track.obstacle_id not in {v.id for v in steered})
    traffic = traffic_over(tracks, steps, scene.dt, np.array(scene.start[:2]), float(front[-1] - rear[0]))
    vehicles = steered + ([] if urgent else recorded_vehicles(scene, traffic))

    lanes = _lanes(scene)
    present = lanes.direction != ABSENT
    band = (float(lanes.edges[:, :-1][present].min()) - 2.0, float(lanes.edges[:, 1:][present].max()) + 2.0)
    window = scene.frame.stations(np.column_stack([rear, front]))
    footprints = footprints_of(scene.frame.table, window, band, traffic.pieces, traffic.poses)
    drivers = scene.config.drivers
    model = Model(
        settings=settings,
        idm=Idm(*(float(getattr(drivers, name)) for name in Idm._fields)),
        players=np.array(players_among(vehicles, scene.config.tactical.players), np.int64),
        half_size=np.array([v.size for v in vehicles], float) / 2,
        desired_speed=np.array([v.desired_speed for v in vehicles], float),
        intent=np.array([np.zeros((len(steps), 3)) if v.intent is None else v.intent for v in vehicles]),
        usual_braking=np.zeros((len(vehicles), len(steps))),
        table=scene.frame.table,
        lanes=lanes,
        limits=limits_of(scene),
        footprints=footprints,
        simulated=np.isin(traffic.ids[footprints.pieces[:, OWNER]], [v.id for v in vehicles[len(steered) :]]),
    )
    state = np.zeros((len(vehicles), STATE))
    for row, v in zip(state, vehicles, strict=True):
        row[:A] = v.s, v.d, v.v_s, v.v_d, v.angle, _target(scene, v), DEFAULT, v.intent is None
    return model, state


def _settings(scene: Scene, steered: int, urgent: bool) -> Settings:
    own, ego, dt = scene.config.tactical, scene.ego, scene.dt
    terms = ("lane_change", "speed", "acceleration", "distance", "invalid")
    lane, speed, acceleration, distance, invalid = (float(getattr(own, f"{t}_weight")) for t in terms)
    return Settings(
        steered=steered,
        dt=dt,
        plan_steps=scene.steps,
        steps=max(round(own.lookahead / dt), scene.steps + math.ceil(BEYOND_PLAN / dt)),
        stage_steps=max(round(own.stage / dt), 1),
        coarse_steps=max(round(COARSE_STEP / dt), 1),
        cooperation=float(own.cooperation),
        exploration=float(own.exploration),
        acceleration=own.acceleration * (_URGENT_ACCELERATION if urgent else 1.0),
        lateral_gain=min(own.lateral_gain * (_URGENT_GAIN if urgent else 1.0), 1 / dt),
        may_change_lane=bool(scene.config.lateral),
        may_speed=urgent,
        a_min=float(ego.a_min),
        a_max=float(ego.a_max),
        a_lateral=float(ego.a_across if urgent else ego.a_lateral),
        margin=_URGENT_MARGIN if urgent else _MARGIN,
        map_end=max(scene.road.end - MAP_MARGIN, scene.start.s + 1e-6),
        weights=(lane, speed, acceleration, distance, invalid),
    )


def _lanes(scene: Scene) -> Lanes:
    lanes, road = scene.road.lanes, scene.road
    end = np.where(lanes.end > road.end - _OPEN_END, np.inf, lanes.end)
    end[scene.frame.stations(road.end - _OPEN_END) :] = np.inf
    routed = road.goal.s is not None or bool(scene.config.route) or bool(np.ptp(lanes.wanted))
    return lanes._replace(end=end, wanted=lanes.wanted if routed else np.full_like(lanes.wanted, -1))


def _target(scene: Scene, vehicle: Vehicle) -> int:
    """The lane that a vehicle tracks: its own, or the next if it is on its way there."""
    lanes, station, lane = scene.road.lanes, int(scene.frame.stations(vehicle.s)), vehicle.lane
    side = 1 if vehicle.v_d > 0 else -1
    crossing = side * (vehicle.d + _COMMITTED * vehicle.v_d - lanes.edges[station, lane + (side > 0)]) > 0
    leaving = side * (vehicle.d - lanes.centre[station, lane]) > 0
    allowed = (lanes.may_go_left if side > 0 else lanes.may_go_right)[station, lane] and scene.config.lateral
    beyond = min(max(lane + side, 0), COLUMNS - 1)
    return (
        beyond if crossing and leaving and allowed and lanes.direction[station, beyond] == FORWARD else lane
    )
