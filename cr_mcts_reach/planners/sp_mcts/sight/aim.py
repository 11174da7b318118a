"""One goal state in the terms of the search: where on each lane, when, how fast and at which angle."""

import math
from typing import Any, NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Record, Records, inlined, latest_where, record_type
from cr_mcts_reach.driving.fit import fit_of
from cr_mcts_reach.driving.room import strips_within
from cr_mcts_reach.planners.common.road import Roadway
from cr_mcts_reach.reading.values import value_range
from cr_mcts_reach.scene.area import edges_of
from cr_mcts_reach.scene.frame import SPACING, station_of
from cr_mcts_reach.scene.goal import goal_region, goal_states
from cr_mcts_reach.scene.lanes import ABSENT
from cr_mcts_reach.scene.scene import Scene

FAR = 1e4  # [m] stands for infinity

# The goal on one lane at one station. `depth` [m] is the distance along the lane to the goal's nearer end,
# and negative outside it. The others bound d [m] and the body's angle to the path [rad].
PLACE = record_type(("depth", "d_low", "d_high", "angle_low", "angle_high"))

_ROOM, _LEAST_ROOM = 0.5, 0.04  # [m] from the goal's sides: aimed for, and needed to count as arrived
_SPEED_ROOM, _ANGLE_ROOM = 0.2, 0.02  # [m/s], [rad] from the ends of the goal's ranges
_WORSE_LANE = 0.5  # [m] by which a lane's line may need a larger shift than the best lane's
_LEAD_TIME, _LEAD_DISTANCE = 4.0, 20.0  # [s], [m] before the goal, from which a centre line moves over


class Aim(NamedTuple):
    """The goal, made a little smaller so that a car which follows a point mass into it arrives too."""

    places: Records  # [stations, COLUMNS] of PLACE
    shifts: Floats  # [stations, COLUMNS] m by which each centre line moves to pass through the goal
    first_step: int  # planning steps from the scene's start
    last_step: int
    slowest: float  # [m/s]
    fastest: float  # [m/s]


def aim_of(scene: Scene, road: Roadway) -> Aim:
    """Of the problem's first goal state, up to the scene's horizon."""
    state = goal_states(scene.problem)[0]
    places = np.empty(road.lanes.shape, PLACE)
    places["d_low"], places["d_high"] = _across(scene)
    places["angle_low"], places["angle_high"] = (bound[:, None] for bound in _angles(scene, state))
    usable = (road.lanes["direction"] != ABSENT) & (places["d_high"] - places["d_low"] > 2 * _LEAST_ROOM)
    usable[: scene.frame.stations(scene.start.s)] = False
    # Where no lane runs at the goal's angle, the optimiser has to turn the body at the very end.
    if (aligned := usable & (places["angle_low"] <= 0) & (places["angle_high"] >= 0)).any():
        usable = aligned
    else:
        places["angle_low"], places["angle_high"] = -math.pi, math.pi

    shift = _lane_shifts(places, road.lanes["centre"], usable)
    line = road.lanes["centre"] + shift
    inside = usable & (places["d_low"] + _LEAST_ROOM <= line) & (line <= places["d_high"] - _LEAST_ROOM)
    places["depth"] = np.transpose([_depths(column) for column in inside.T])
    lead = max(_LEAD_TIME * scene.start.v_s, _LEAD_DISTANCE)
    first, last = goal_steps(scene, state)
    shifts = np.where(places["depth"] > -lead, np.nan_to_num(shift), 0.0)
    return Aim(places, shifts, first, min(last, scene.steps), *_speeds(state))


def goal_steps(scene: Scene, state: Any) -> tuple[int, int]:
    """The first and the last planning step at which a goal state counts. The first may lie in the past."""
    first, last = ((np.array(value_range(state.time_step)) - scene.time_step) / scene.stride).tolist()
    return math.ceil(first), math.floor(last)


def _across(scene: Scene) -> tuple[Floats, Floats]:
    """[stations, COLUMNS] the least and the most d of each lane that is in the goal and on the road."""
    edges, offsets = scene.road.lanes.edges, fit_of(scene.road, scene.ego).offsets
    if (region := goal_region(scene.problem)) is None:
        return np.full(offsets.shape[:2], -FAR), np.full(offsets.shape[:2], FAR)
    # A goal that is shorter than the stations are apart could slip between two of them.
    thin = region.buffer(-SPACING / 2).is_empty
    outline = edges_of(region.buffer(SPACING / 2 if thin else 0.0))
    strips = np.nan_to_num(strips_within(scene.frame, outline), nan=FAR)
    right, left = np.maximum(edges[:, :-1], offsets[..., 0]), np.minimum(edges[:, 1:], offsets[..., 1])
    shape = (*right.shape, strips.shape[1])
    lows = np.broadcast_to(np.maximum(strips[:, None, :, 0], right[..., None]), shape)
    highs = np.broadcast_to(np.minimum(strips[:, None, :, 1], left[..., None]), shape)
    widest = (highs - lows).argmax(axis=2)[..., None]
    return np.take_along_axis(lows, widest, 2)[..., 0], np.take_along_axis(highs, widest, 2)[..., 0]


def _angles(scene: Scene, state: Any) -> tuple[Floats, Floats]:
    """[stations] the least and the most angle to the path [rad]."""
    s = SPACING * np.arange(len(scene.frame.table))
    if getattr(state, "orientation", None) is None:
        return np.full(len(s), -math.pi), np.full(len(s), math.pi)
    low, high = value_range(state.orientation)
    middle, half = scene.frame.angle_to(s, (low + high) / 2), (high - low) / 2
    half -= min(_ANGLE_ROOM, half / 2)
    return middle - half, middle + half


def _speeds(state: Any) -> tuple[float, float]:
    if getattr(state, "velocity", None) is None:
        return -FAR, FAR
    low, high = value_range(state.velocity)
    room = min(_SPEED_ROOM, max(high - max(low, 0.0), 0.0) / 4)
    return low + room if low > 0 else -FAR, high - room


def _lane_shifts(places: Records, centres: Floats, usable: Bools) -> Floats:
    """[COLUMNS] the least move [m] of each centre line well into the goal; NaN for a lane without it."""
    width = np.where(usable, places["d_high"] - places["d_low"], 0.0)
    room = np.minimum(width.max(axis=0) / 2, _ROOM)
    moves = np.clip(centres, places["d_low"] + room, places["d_high"] - room) - centres
    moves = np.where(usable & (width >= 1.9 * room), moves, FAR)
    least = moves[np.abs(moves).argmin(axis=0), np.arange(moves.shape[1])]
    return np.where(np.abs(least) <= min(np.abs(least).min() + _WORSE_LANE, FAR / 2), least, np.nan)


def _depths(inside: Bools) -> Floats:
    """[n] the distance [m] from each station to the nearest change of `inside`, negative outside."""
    if not inside.any():
        return np.full(len(inside), -FAR)
    index, beyond = np.arange(len(inside)), -int(FAR)

    def distance(marked: Bools) -> Floats:
        before, after = latest_where(marked, beyond), latest_where(marked[::-1], beyond)
        return np.asarray((np.minimum(index - before, (index - after)[::-1]) - 0.5) * SPACING)

    return np.where(inside, distance(~inside), -distance(inside))


@inlined
def has_arrived(aim: Aim, table: Floats, path: Record, k: int) -> bool:
    """Whether a path of the search is in the goal at planning step k."""
    if not (aim.first_step <= k <= aim.last_step and aim.slowest <= path.v <= aim.fastest):
        return False
    # The goal's true end lies somewhere between two stations, so both must be in it.
    place = aim.places[station_of(table, path.s - SPACING / 2), path.lane]
    onward = aim.places[station_of(table, path.s + SPACING / 2), path.lane]
    return (
        min(place.depth, onward.depth) > 0.0
        and max(place.d_low, onward.d_low) + _LEAST_ROOM <= path.d
        and path.d <= min(place.d_high, onward.d_high) - _LEAST_ROOM
        and place.angle_low <= math.atan(path.slope) <= place.angle_high
    )
