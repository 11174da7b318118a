"""A scene's lanes, rules and predictions as the arrays that the search runs on."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints
from cr_mcts_reach.config import MAX_HORIZON
from cr_mcts_reach.planners.common.road import STANDING, limits_of
from cr_mcts_reach.planners.parallel_update.clearance import SIDE_MARGIN
from cr_mcts_reach.planners.parallel_update.world import (
    ANY_LANE,
    FRONT,
    LEFT,
    PARKED,
    REAR,
    RIGHT,
    SIMULATED,
    Cars,
    Roadway,
    lane_ends,
)
from cr_mcts_reach.scene import footprints as prints
from cr_mcts_reach.scene.frame import SPACING
from cr_mcts_reach.scene.lanes import ABSENT, ONCOMING, OWN
from cr_mcts_reach.scene.scene import LOOK_AHEAD, LOOK_BEHIND, Scene, farthest
from cr_mcts_reach.scene.traffic import Traffic, traffic_over

PASSING_RANGE = 100.0  # [m] before a parked obstacle
REACTION_TIME = 0.5  # [s] after the horizon, from which a driver straight behind is taken to have reacted
_BESIDE = 2.0  # [m] beyond the outer lanes, within which an obstacle counts
_BOX = [prints.S_LOW, prints.S_HIGH, prints.D_LOW, prints.D_HIGH, prints.SPEED]


def roadway_of(fleet: dict[int, Scene], simulated: Collection[int], steps: int) -> Roadway:
    """Over `steps` steps, which reach beyond the horizon as far as the last decision looks."""
    scene = next(iter(fleet.values()))
    lanes = scene.road.lanes
    # The lanes run on where the map ends, and `_stops` keeps the cars on it for the horizon alone.
    last = np.flatnonzero(lanes.direction[:, OWN] != ABSENT).max(initial=0)
    inner = max(last - round(scene.ego.length / SPACING), int(scene.frame.stations(scene.start.s)))
    rows = np.minimum(np.arange(len(lanes.direction)), inner)
    direction = lanes.direction[rows].T
    centre = np.ascontiguousarray(np.where(direction == ABSENT, np.nan, lanes.centre[rows].T))
    may_leave = np.array([lanes.may_go_right[rows].T, lanes.may_go_left[rows].T]) & scene.config.lateral
    return Roadway(
        spacing=SPACING,
        centre=centre,
        end=lane_ends(centre, SPACING),
        oncoming=np.ascontiguousarray(direction == ONCOMING),
        may_leave=np.ascontiguousarray(may_leave),
        speed_limit=limits_of(scene).approach[rows],
        recorded=_recorded(fleet, simulated, steps),
        stops=_stops(list(fleet.values()), steps),
    )


def keeping_to_own_side(road: Roadway, cars: Cars) -> Roadway:
    """The road on which a car enters an oncoming lane only to pass something parked, or for its goal."""
    needless = road.oncoming.copy()
    needless[cars["goal_lane"][cars["goal_lane"] != ANY_LANE]] = False
    s, may_leave = SPACING * np.arange(needless.shape[1]), road.may_leave.copy()
    hindered = np.zeros_like(needless)
    reach = cars["width"].max() / 2 + SIDE_MARGIN
    for box in road.recorded[0, road.recorded[0, :, PARKED] == 1]:
        centres = road.centre[:, min(max(round(box[REAR] / SPACING), 0), len(s) - 1)]
        in_the_way = (box[RIGHT] - reach < centres) & (centres < box[LEFT] + reach)
        hindered |= np.outer(in_the_way, (box[REAR] - PASSING_RANGE < s) & (s < box[FRONT]))
    # Only moves away from the path are barred, so the way back is always open.
    may_leave[0, 1 : OWN + 1] &= ~needless[:OWN] | hindered[1 : OWN + 1]
    may_leave[1, OWN:-1] &= ~needless[OWN + 1 :] | hindered[OWN:-1]
    return road._replace(may_leave=may_leave)


def _recorded(fleet: dict[int, Scene], simulated: Collection[int], steps: int) -> Floats:
    scene = next(iter(fleet.values()))
    elapsed = scene.dt * np.arange(steps + 1)
    acceleration = min(scene.config.parallel_update.acceleration, scene.ego.a_max)
    rear = min(own.start.s for own in fleet.values()) - LOOK_BEHIND
    fronts = [own.start.s + farthest(own.start.v_s, acceleration, elapsed) for own in fleet.values()]
    front = np.max(fronts, axis=0) + LOOK_AHEAD
    window: Ints = scene.frame.stations(np.column_stack([np.full(steps + 1, rear), front]))
    traffic = traffic_over(
        tuple(track for track in scene.tracks if track.obstacle_id not in list(fleet)[1:]),
        scene.time_step + scene.stride * np.arange(steps + 1),
        scene.dt,
        np.array(scene.start[:2]),
        float(front[-1] - rear),
    )
    lanes = scene.road.lanes
    present = lanes.direction != ABSENT
    band = (
        float(lanes.edges[:, :-1][present].min(initial=scene.start.d)) - _BESIDE,
        float(lanes.edges[:, 1:][present].max(initial=scene.start.d)) + _BESIDE,
    )
    found = prints.footprints_of(scene.frame.table, window, band, traffic.pieces, traffic.poses)
    counts = np.diff(found.starts)
    step = np.repeat(np.arange(steps + 1), counts)
    slot = np.arange(len(step)) - found.starts[step]
    recorded = np.full((steps + 1, counts.max(), SIMULATED + 1), np.nan)
    recorded[step, slot, :PARKED] = found.boxes[:, _BOX]
    owners = traffic.ids[found.pieces[:, prints.OWNER]]
    parked = [track.obstacle_id for track in scene.tracks if track.poses[:, 3].max() < STANDING]
    recorded[step, slot, PARKED] = np.isin(owners, parked)
    recorded[step, slot, SIMULATED] = np.isin(owners, list(simulated))
    # Or a prediction that knows nothing of the plan would chase the cars to ever higher speeds.
    chasers = np.isin(found.pieces[:, prints.OWNER], _chasers(fleet, traffic, found))
    reacted = chasers & (step > scene.steps + REACTION_TIME / scene.dt)
    recorded[step[reacted], slot[reacted]] = np.nan
    return recorded


def _chasers(fleet: dict[int, Scene], traffic: Traffic, found: prints.Footprints) -> Ints:
    """The rows in `traffic` of the drivers who are first seen straight behind a controlled car's start."""
    owners, first = np.unique(found.pieces[:, prints.OWNER], return_index=True)
    boxes = found.boxes[first]
    s, d = np.array([[own.start.s, own.start.d] for own in fleet.values()]).T[:, :, None]
    behind = (boxes[:, prints.S_HIGH] < s) & (boxes[:, prints.D_LOW] < d) & (d < boxes[:, prints.D_HIGH])
    return owners[
        behind.any(axis=0) & traffic.reacts[owners] & (boxes[:, prints.ALIGNMENT] > prints.PARALLEL)
    ]


def _stops(scenes: list[Scene], steps: int) -> Floats:
    """Each car's red lights and stop lines, and the end of the map."""
    stops = np.full((steps + 1, len(scenes), len(scenes[0].road.stops) + 1), np.nan)
    for car, own in enumerate(scenes):
        limits = limits_of(replace(own, config=replace(own.config, horizon=min(steps * own.dt, MAX_HORIZON))))
        active = limits.stop_active[:, np.minimum(np.arange(steps + 1), limits.stop_active.shape[1] - 1)]
        stops[:, car, : len(active)] = np.where(active, limits.stop_s[:, None], np.nan).T
        edge = own.road.end - own.ego.length / 2
        if car == 0 or own.travel[-1, 0] < edge:  # a partner that cannot stay on the map leaves it
            stops[: own.steps + 1, car, -1] = edge
    return stops
