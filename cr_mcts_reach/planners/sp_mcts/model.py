"""The game that the search plays, as arrays: everything that stays fixed during one search."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats
from cr_mcts_reach.driving.fit import fit_of
from cr_mcts_reach.planners.common.road import Limits, limits_of
from cr_mcts_reach.planners.sp_mcts.nudging import nudged_lanes
from cr_mcts_reach.planners.sp_mcts.reactors import reactors_of
from cr_mcts_reach.scene import footprints as prints
from cr_mcts_reach.scene.footprints import Footprints
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.lanes import ABSENT, FORWARD, Lanes, lane_at
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.traffic import reaction
from cr_mcts_reach.traffic.idm import Idm
from cr_mcts_reach.traffic.reaction import Reactors

KEEP, LEFT, RIGHT = range(3)  # action = lateral choice × number of intervals + interval
LATERAL_NAMES = ("keep", "left", "right")

# The state of one sampled path; the drivers' states follow it.
S, V, A, D, V_D, SLOPE, LANE, TARGET = range(8)
FATE, LAST_STEP, COST, BREACH, ARRIVAL = range(8, 13)
LEAD_GAP, LEAD_SPEED, LEAD_FIXED = range(13, 16)
AHEAD_OF, BEHIND_OF, EVER_AHEAD = range(16, 19)  # bit masks of obstacles in line
DRIVERS = 19
ALIVE, OFF_LANE, BEYOND_GRIP = 0, -1, -2  # a positive fate is 1 + the row in Traffic that was hit

FAR = 1e6  # [m]
MAP_MARGIN = 0.1  # [m] that the ego's front keeps from the end of the map
_DRIFT = 1.0  # [s] of the start's lateral speed that tell which lane it is heading for

# Zhang (2023), table 3.3. Rows: speed over desired speed, from above 1.5 to below 0.5. Columns: actions.
_SPEED_TABLE = np.array(
    [
        [0.3, 0.25, 0.15, 0.15, 0.15],
        [0.25, 0.3, 0.15, 0.15, 0.15],
        [0.1, 0.25, 0.3, 0.25, 0.1],
        [0.15, 0.15, 0.15, 0.3, 0.25],
        [0.15, 0.15, 0.15, 0.25, 0.3],
    ]
)
_TABLE_ACCELERATIONS = np.array([-4.5, -2.5, 0.0, 3.0, 5.5])  # [m/s²] the middles of its actions


@dataclass(frozen=True)
class Effort:
    """How far a search may go beyond comfortable driving."""

    margin: float = 0.15  # [m] around the ego
    any_survivor: bool = False  # one free path is enough, whatever the collision threshold
    swerve: bool = False  # use the emergency lateral acceleration, and pass whatever stands in the lane
    offset: float = 0.0  # [m] from the lane's centre


class Costs(NamedTuple):
    reference: float
    speed: float
    distance: float
    goal: float
    collision: float
    time: float
    acceleration: float
    jerk: float
    courtesy: float
    closing: float
    lane_change: float
    oncoming: float
    rules: float


class Task(NamedTuple):
    dt: float
    steps: int
    period: int  # steps per decision
    depth: int  # decisions
    lateral: bool
    half_length: float
    half_width: float
    margin: float
    braking: float  # [m/s²] the ego's hardest
    a_lateral: float
    offset: float
    desired_speed: float
    start_s: float
    start_speed: float
    overhang: float  # [m] the |d| of a start just outside its lane
    off_road: float  # [m] by which the body overhangs the road at the start
    map_end: float  # [m] the most s of the centre
    blockage: tuple[float, float]  # [m] the s of what the ego may use an oncoming lane to pass
    goal: tuple[float, float, float, float, float, float]  # bounds on s, d and the step
    collision_threshold: float
    reach_threshold: float


class Model(NamedTuple):
    task: Task
    costs: Costs
    idm: Idm
    table: Floats
    lanes: Lanes
    offsets: Floats  # [stations, COLUMNS, 2] between which the body is on the road
    limits: Limits
    footprints: Footprints
    static: Bools  # [J]
    reactors: Reactors
    bounds: Floats  # [actions, N, 2] each interval at each step
    quantiles: Floats  # [K, decisions] where in the interval each path drives
    preference: Floats  # [5, actions] rollout probabilities by speed
    start: Floats  # [K, fields]


def model_of(scene: Scene, bounds: Floats, effort: Effort, reactors: Reactors | None = None) -> Model:
    config = scene.config
    reactors = reactors_of(scene) if reactors is None else reactors
    task, fit = _task(scene, effort), fit_of(scene.road, scene.ego)
    middles = bounds.mean(axis=(1, 2))
    preference = _SPEED_TABLE[:, np.abs(middles[:, None] - _TABLE_ACCELERATIONS).argmin(axis=1)]
    return Model(
        task=task,
        costs=Costs(**{name: float(value) for name, value in vars(config.weights).items()}),
        idm=Idm(**{name: float(value) for name, value in vars(config.drivers).items()}),
        table=scene.frame.table,
        lanes=nudged_lanes(scene, fit),
        offsets=fit.offsets,
        limits=limits_of(scene, side_lanes=True),
        footprints=scene.footprints,
        static=scene.traffic.static,
        reactors=reactors,
        bounds=np.array(bounds, dtype=float, order="C"),
        quantiles=_quantiles(config.search.paths, task.depth, config.seed),
        preference=np.ascontiguousarray(preference / preference.sum(axis=1, keepdims=True)),
        start=np.tile(_start_state(scene, len(reactors.rows)), (config.search.paths, 1)),
    )


def _quantiles(paths: int, depth: int, seed: int) -> Floats:
    """Each path keeps to its own slice of every interval, so the paths fan out as the set does.

    The draws are shared by all schedules, which makes their costs comparable. Path 0 is steered instead.
    """
    jitter = np.random.default_rng(seed).random((paths, depth))
    return (np.arange(paths)[:, None] - 1 + jitter) / max(paths - 1, 1)


def _task(scene: Scene, effort: Effort) -> Task:
    config, ego, start, road = scene.config, scene.ego, scene.start, scene.road
    station = int(scene.frame.stations(start.s))
    outside = lane_at(road.lanes.edges, station, start.d, start.lane) != start.lane
    right, left = fit_of(road, ego).offsets[station, start.lane].clip(start.d - 2.0, start.d + 2.0)
    window = (np.array(road.goal.time) - scene.times[0]) / scene.dt
    return Task(
        dt=scene.dt,
        steps=scene.steps,
        period=scene.period,
        depth=math.ceil(scene.steps / scene.period),
        lateral=bool(config.lateral),
        half_length=ego.length / 2,
        half_width=ego.width / 2,
        margin=effort.margin,
        a_lateral=float(ego.a_across if effort.swerve else ego.a_lateral),
        braking=float(-ego.a_min),
        offset=effort.offset,
        desired_speed=scene.desired_speed,
        start_s=start.s,
        start_speed=start.v_s,
        overhang=abs(start.d) + 0.1 if outside else 0.0,
        off_road=float(max(right - start.d, start.d - left, 0.0)),
        map_end=max(road.end - ego.length / 2 - MAP_MARGIN, start.s + 1e-6),
        blockage=_blockage(scene, effort.swerve),
        goal=(*(road.goal.s or (FAR, FAR)), *road.goal.d, float(window[0]) - 1e-6, float(window[1]) + 1e-6),
        collision_threshold=1.0 if effort.any_survivor else float(config.search.collision_threshold),
        reach_threshold=float(config.search.reach_threshold),
    )


def _blockage(scene: Scene, standing_vehicles: bool) -> tuple[float, float]:
    """A vehicle that stands may be a queue, so it counts only as a last resort."""
    footprints, start = scene.footprints, scene.start
    rows = slice(footprints.starts[-2], None)
    boxes, fixed = footprints.boxes[rows], scene.traffic.static[footprints.pieces[rows, prints.OWNER]]
    if standing_vehicles:
        fixed = fixed | (np.abs(boxes[:, prints.SPEED]) < 1.0)
    centre = scene.road.lanes.centre[scene.frame.stations(boxes[:, prints.S_LOW]), start.lane]
    room = scene.ego.width / 2 + Effort.margin
    in_lane = (boxes[:, prints.D_LOW] < centre + room) & (boxes[:, prints.D_HIGH] > centre - room)
    ahead = boxes[fixed & in_lane & (boxes[:, prints.S_HIGH] > start.s)]
    if len(ahead) == 0:
        return FAR, FAR
    nearest = ahead[ahead[:, prints.S_LOW].argmin()]
    return float(nearest[prints.S_LOW]), float(nearest[prints.S_HIGH])


def _start_state(scene: Scene, drivers: int) -> Floats:
    start, lanes, station = scene.start, scene.road.lanes, int(scene.frame.stations(scene.start.s))
    target = lane_at(lanes.edges, station, start.d + start.v_d * _DRIFT, start.lane)
    may_cross = (lanes.may_go_left if target > start.lane else lanes.may_go_right)[station, start.lane]
    if lanes.direction[station, target] != FORWARD or not may_cross or not scene.config.lateral:
        target = start.lane
    if not scene.config.lateral and lanes.direction[station, lanes.wanted[station]] != ABSENT:
        # Without lateral actions, the ego can only leave a lane that ends or runs against it at once.
        ending = lanes.end[station, target] < min(scene.travel[-1, 1], scene.road.end - 5.0)
        if ending or lanes.direction[station, target] != FORWARD:
            target = int(lanes.wanted[station])
    state = np.zeros(DRIVERS + drivers * reaction.FIELDS)
    state[[S, V, D, V_D, LANE, TARGET]] = start.s, start.v_s, start.d, start.v_d, start.lane, target
    state[A] = np.clip(start.acceleration, scene.ego.a_min, scene.ego.a_max)
    state[SLOPE] = math.tan(np.clip(wrapped(start.orientation - float(scene.frame.heading(start.s))), -1, 1))
    state[[ARRIVAL, LEAD_GAP]] = -1.0, FAR
    return state
