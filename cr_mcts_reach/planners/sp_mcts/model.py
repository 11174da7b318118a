"""The game that the search plays, as arrays: everything that stays fixed during one search."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints, Records, mirrored
from cr_mcts_reach.callbacks import NO_CALLBACK
from cr_mcts_reach.driving.fit import fit_of
from cr_mcts_reach.parameters.sp_mcts import scaled_to
from cr_mcts_reach.planners.common.lateral import Steering
from cr_mcts_reach.planners.common.road import Roadway, lane_headed_for, roadway_of, tolerated_overhang
from cr_mcts_reach.planners.sp_mcts.nudging import nudged
from cr_mcts_reach.planners.sp_mcts.sight.build import NO_SIGHT
from cr_mcts_reach.planners.sp_mcts.sight.values import Sight
from cr_mcts_reach.planners.sp_mcts.state import NEVER, PATH, States, new_states
from cr_mcts_reach.scene.footprints import Footprints
from cr_mcts_reach.scene.lanes import ABSENT, FORWARD, lane_at
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.traffic.reaction import Reactors
from cr_mcts_reach.vehicle.governor import Governor
from cr_mcts_reach.vehicle.single_track import Car

KEEP, LEFT, RIGHT = range(3)  # action = lateral choice × number of intervals + interval
LATERAL_NAMES = ("keep", "left", "right")
LANE_CHANGE_TIME = 2.0  # [s] that must be left, or the search would not see what a lane change leads to
_DRIFT = 1.0  # [s] of the start's lateral speed that tell which lane it is heading for
_NOTICEABLE, _NOTICEABLE_SHARE = 1.0, 1 / 3  # [m/s²], and of the firm braking at most
_GAIN, _BRAKING_SHARE, _LAG = 0.9, 0.6, 0.25  # of `Steering`; the gain is per sqrt(m/s²) of its limit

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
_TABLE_ACCELERATIONS = (-4.5, -2.5, 0.0, 3.0, 5.5)  # [m/s²] the middles of its actions


@dataclass(frozen=True)
class Effort:
    """How far a search may go beyond comfortable driving."""

    margin: float = 0.15  # [m] around the ego
    any_survivor: bool = False  # one free path is enough, whatever the collision threshold
    swerve: bool = False  # use the emergency lateral acceleration, and pass whatever stands in the lane
    offset: float = 0.0  # [m] from the lane's centre


class Costs(NamedTuple):
    """The `Weights` of the configuration."""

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


class Target(NamedTuple):
    """The goal, as bounds on s and d [m] and on the step. `s_low` is infinite if it has no position."""

    s_low: float
    s_high: float
    d_low: float
    d_high: float
    first_step: float
    last_step: float


class Task(NamedTuple):
    dt: float  # [s]
    steps: int  # N
    period: int  # steps per decision
    depth: int  # decisions
    half_length: float  # [m]
    half_width: float  # [m]
    margin: float  # [m] around the ego
    car: Car
    governor: Governor
    braking: float  # [m/s²] the ego's hardest
    firm_braking: float  # [m/s²]
    noticeable: float  # [m/s²] of required braking, from which the ego starts to brake
    steering: Steering
    offset: float  # [m] from the lane's centre, of the line that the ego steers for
    desired_speed: float  # [m/s]
    start_s: float  # [m]
    start_speed: float  # [m/s]
    overhang: float  # [m] the |d| of a start just outside its lane
    off_road: float  # [m] by which the body overhangs the road at the start
    blockage: tuple[float, float]  # [m] the s of what the ego may use an oncoming lane to pass
    goal: Target
    collision_threshold: float  # ρ_c
    reach_threshold: float  # ρ_r
    lane_change_time: float  # [s] that must be left for one to begin
    least_to_go: float = 0.0  # the cost-to-go at the horizon that is as good as none
    heeds_stops: bool = True  # the steered path stops at a line, whatever a sight advises


class Terms(NamedTuple):
    """The user's cost terms. The callback takes a path's index, and reads its schedule from `schedule`."""

    callback: int
    schedule: Ints  # [decisions]


class Model(NamedTuple):
    task: Task
    costs: Costs
    terms: Terms
    road: Roadway
    offsets: Floats  # [stations, COLUMNS, 2] the d between which the body is on the road
    footprints: Footprints
    static: Bools  # [J] by row in Traffic
    reactors: Reactors
    bounds: Floats  # [actions, N, 2] m/s², each interval at each step
    quantiles: Floats  # [K, decisions] where in the interval each path drives
    preference: Floats  # [5, actions] rollout probabilities by speed
    start: Records  # [K] of PATH
    sight: Sight = NO_SIGHT

    def states(self, slots: int) -> States:
        """Room for so many states. The first is the start."""
        return new_states(self.start, len(self.reactors.rows), slots)


def model_of(scene: Scene, bounds: Floats, effort: Effort, reactors: Reactors) -> Model:
    """The game in which each action is an interval per step: `bounds`, [actions, N, 2] in m/s²."""
    config, task = scene.config, _task(scene, effort)
    middles, tabled = bounds.mean(axis=(1, 2)), [scaled_to(scene.ego, one) for one in _TABLE_ACCELERATIONS]
    preference = _SPEED_TABLE[:, np.abs(middles[:, None] - tabled).argmin(axis=1)]
    return Model(
        task=task,
        costs=mirrored(Costs, config.weights),
        terms=Terms(NO_CALLBACK, np.zeros(task.depth, np.int64)),
        road=road_of(scene),
        offsets=fit_of(scene.road, scene.ego).offsets,
        footprints=scene.footprints,
        static=scene.traffic.static,
        reactors=reactors,
        bounds=np.array(bounds, dtype=float, order="C"),
        quantiles=_quantiles(config.search.paths, task.depth, config.seed),
        preference=np.ascontiguousarray(preference / preference.sum(axis=1, keepdims=True)),
        start=start_paths(scene),
    )


def road_of(scene: Scene) -> Roadway:
    """The road as this search sees it."""
    road = nudged(scene, roadway_of([scene], scene.steps, fitted=True))
    # The cost j_r draws the ego to the reference path even where no route asks for that.
    road.wishes["first_lane"] = road.wishes["last_lane"] = scene.road.lanes.wanted
    return road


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
    first, last = ((np.array(road.goal.time) - scene.times[0]) / scene.dt).tolist()
    across = float(ego.a_across if effort.swerve else ego.a_lateral)
    return Task(
        dt=scene.dt,
        steps=scene.steps,
        period=scene.period,
        depth=math.ceil(scene.steps / scene.period),
        half_length=ego.length / 2,
        half_width=ego.width / 2,
        margin=effort.margin,
        steering=Steering(across, _GAIN * math.sqrt(across), _BRAKING_SHARE, _LAG),
        car=scene.car,
        governor=scene.governor,
        braking=float(-ego.a_min),
        firm_braking=ego.firm_braking,
        noticeable=min(_NOTICEABLE, _NOTICEABLE_SHARE * ego.firm_braking),
        offset=effort.offset,
        desired_speed=scene.desired_speed,
        start_s=start.s,
        start_speed=start.v_s,
        overhang=abs(start.d) + 0.1 if outside else 0.0,
        off_road=tolerated_overhang(scene),
        blockage=_blockage(scene, effort.swerve),
        goal=Target(*(road.goal.s or (np.inf, np.inf)), *road.goal.d, first - 1e-6, last + 1e-6),
        collision_threshold=1.0 if effort.any_survivor else float(config.search.collision_threshold),
        reach_threshold=float(config.search.reach_threshold),
        lane_change_time=LANE_CHANGE_TIME,
    )


def _blockage(scene: Scene, standing_vehicles: bool) -> tuple[float, float]:
    """The s [m] of the next thing that stands in the lane. Vehicles may be a queue, so they are optional."""
    boxes, start = scene.footprints.boxes[scene.footprints.starts[-2] :], scene.start
    fixed = scene.traffic.static[boxes["owner"]] | (standing_vehicles & (np.abs(boxes["speed"]) < 1.0))
    centre = scene.road.lanes.centre[scene.frame.stations(boxes["s_low"]), start.lane]
    room = scene.ego.width / 2 + Effort.margin
    in_lane = (boxes["d_low"] < centre + room) & (boxes["d_high"] > centre - room)
    ahead = boxes[fixed & in_lane & (boxes["s_high"] > start.s)]
    return min(((float(box.s_low), float(box.s_high)) for box in ahead), default=(np.inf, np.inf))


def start_paths(scene: Scene) -> Records:
    """[K] of PATH."""
    start, lanes, station = scene.start, scene.road.lanes, int(scene.frame.stations(scene.start.s))
    target = lane_headed_for(scene, _DRIFT)
    if not scene.config.lateral and lanes.direction[station, lanes.wanted[station]] != ABSENT:
        # Without lateral actions, the ego can only leave a lane that ends or runs against it at once.
        ending = lanes.end[station, target] < min(scene.travel[-1, 1], scene.road.end - 5.0)
        if ending or lanes.direction[station, target] != FORWARD:
            target = int(lanes.wanted[station])
    paths = np.zeros(scene.config.search.paths, PATH)
    paths["s"], paths["d"], paths["v"], paths["v_d"] = start.s, start.d, start.v_s, start.v_d
    paths["a"] = np.clip(start.acceleration, scene.ego.a_min, scene.ego.a_max)
    paths["slope"] = math.tan(np.clip(scene.frame.angle_to(start.s, start.orientation), -1, 1))
    paths["lane"], paths["target"], paths["arrival"], paths["lead_gap"] = start.lane, target, NEVER, np.inf
    return paths
