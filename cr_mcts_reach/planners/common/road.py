"""The road as every search sees it: lanes, speed limits, stop lines, goals and the end of the map.

Lanes are the columns of `scene.lanes.Lanes`, s and d are in metres, and a `vehicle` is an index into the
scenes that the road was built for. Vehicle 0 is the ego.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from cr_mcts_reach.arrays import Floats, Record, Records, inlined, record_type
from cr_mcts_reach.driving.fit import fit_of
from cr_mcts_reach.motion import approach_speeds
from cr_mcts_reach.planners.common.rules import EVERY_LANE, StopLines, bend_speeds, speed_caps, stop_lines
from cr_mcts_reach.scene.frame import SMOOTHING, SPACING, station_of
from cr_mcts_reach.scene.lanes import ABSENT, COLUMNS, FORWARD, OWN, lane_at
from cr_mcts_reach.scene.map_edge import RAGGED
from cr_mcts_reach.scene.road import Road
from cr_mcts_reach.scene.scene import Scene

EGO = 0
APPROACH_BRAKING = 2.0  # [m/s²] with which to arrive at a lower limit
_PULLING_AWAY = 2.0  # [m/s²] with which the cruising speed rises after a bend
_MAP_MARGIN = 0.1  # [m] that the ego's front keeps from the end of the map
_TURNING_BACK = 1.0  # [m] for which a car keeps its course before the steering tells
_ROUGH_FIT = 0.15  # [m] by which the estimated room varies along an even road, as where a curve begins

# One lane at one station, as in `Lanes`. `cap` [m/s] is what signs and curves allow there, and from the speed
# `approach` every later cap can be met in comfort. `end` is infinite for a lane that leaves the map.
LANE = record_type(("centre", "end", "cap", "approach"), ("direction",), ("may_go_left", "may_go_right"))
# What a vehicle wants at one station, in m/s along s. Its `desired_speed` is the same everywhere, and its
# `cruising_speed` is what the limits leave of that. `top_speed` binds on every lane: it lets the vehicle park
# in its goal, and holds the ego to the reference lane's limits. The lanes from first to last suit its goal.
WISH = record_type(("desired_speed", "cruising_speed", "top_speed"), ("first_lane", "last_lane"))


class Roadway(NamedTuple):
    """Beyond the map the lanes run on. Only the ego must stay on the map, and only up to the horizon."""

    table: Floats  # the frame's
    lanes: Records  # [stations, COLUMNS] of LANE
    edges: Floats  # [stations, COLUMNS + 1] d of each lane's right edge, then the last one's left
    slopes: Floats  # [stations] of the lanes' d over s, which is 0 unless the path is a user's
    wishes: Records  # [vehicles, stations] of WISH
    stops: StopLines
    map_end: float  # the most s of the ego's centre
    lane_changes: bool  # whether any are allowed
    dt: float  # [s] between the steps of `stops`


_known: WeakKeyDictionary[Road, dict[tuple[object, ...], tuple[Records, Floats]]] = WeakKeyDictionary()


def roadway_of(vehicles: Sequence[Scene], steps: int, *, fitted: bool = False) -> Roadway:
    """The road for scenes that share a frame, with lights over so many planning steps.

    If `fitted`, centre lines keep the ego's body on the road, and a lane ends where it gets too narrow.
    """
    scene = vehicles[EGO]
    map_end = max(scene.road.end - scene.ego.length / 2 - _MAP_MARGIN, scene.start.s + 1e-6)
    last = int(scene.frame.stations(max(map_end - RAGGED, scene.start.s)))
    known = _known.setdefault(scene.road, {})
    key = (scene.ego, scene.config.rules, last, fitted)
    if key not in known:
        known[key] = _lanes(scene, last, fitted)
    wishes = np.empty((len(vehicles), len(scene.frame.table)), WISH)
    for vehicle, own in enumerate(vehicles):
        _enter_speeds(wishes[vehicle], own, known[key][0]["approach"], is_ego=vehicle == EGO)
        _enter_lanes(wishes[vehicle], own, is_ego=vehicle == EGO)
    stops = stop_lines(vehicles, steps)
    slopes = np.gradient(scene.road.lanes.centre[:, OWN], SPACING)
    slopes[last:] = 0.0
    return Roadway(
        scene.frame.table, *known[key], slopes, wishes, stops, map_end, bool(scene.config.lateral), scene.dt
    )


def _lanes(scene: Scene, last: int, fitted: bool) -> tuple[Records, Floats]:
    """Lanes and edges, with station `last` repeated from there on."""
    source = fit_of(scene.road, scene.ego).lanes if fitted else scene.road.lanes
    stations = np.arange(len(source.centre))
    rows, lanes = np.minimum(stations, last), np.empty(source.centre.shape, LANE)
    for name in ("centre", "end", "direction", "may_go_left", "may_go_right"):
        lanes[name] = getattr(source, name)[rows]
    lanes["end"][lanes["end"] >= SPACING * last] = np.inf
    lanes["cap"] = speed_caps(scene)
    lanes["approach"] = approach_speeds(lanes["cap"] ** 2, _approach_braking(scene), SPACING)
    return lanes, source.edges[rows]


def _approach_braking(scene: Scene) -> float:
    return min(APPROACH_BRAKING, scene.ego.firm_braking)


def _enter_speeds(wishes: Records, own: Scene, approach: Floats, *, is_ego: bool) -> None:
    """A slow lane does not lower the cruising speed, or it would be as good as a fast one."""
    start, top = own.start, approach[:, OWN] if is_ego else np.inf
    if (place := own.parking_place) is not None:
        ahead = np.maximum(math.ceil(place / SPACING) - np.arange(len(wishes)), 0) * SPACING
        top = np.minimum(top, np.sqrt(2 * _approach_braking(own) * ahead))
    desired = own.desired_speed / (1.0 if is_ego else own.frame.stretch(start.s, start.d, over=SMOOTHING))
    wishes["desired_speed"], wishes["top_speed"] = desired, top
    limit = np.maximum(approach[:, OWN], approach[:, start.lane])
    if is_ego:
        # If the wish leapt up after a bend, standing in the bend would miss it by less than driving on.
        onward = slice(int(own.frame.stations(start.s)), None)
        leaving = approach_speeds(bend_speeds(own)[onward][::-1] ** 2, _PULLING_AWAY, SPACING)[::-1]
        limit[onward] = np.minimum(limit[onward], leaving)
    wishes["cruising_speed"] = np.minimum(np.minimum(desired, top), limit)


def _enter_lanes(wishes: Records, own: Scene, *, is_ego: bool) -> None:
    """The ego wants the lanes of its route, if it has one. Any other vehicle wants those of its goal."""
    road = own.road
    wishes["first_lane"], wishes["last_lane"] = 0, COLUMNS - 1
    if is_ego and (road.goal.s is not None or own.config.route or (road.lanes.wanted != OWN).any()):
        wishes["first_lane"] = wishes["last_lane"] = road.lanes.wanted
    elif road.goal.s is not None:
        before = wishes[: own.frame.stations(road.goal.s[1]) + 1]
        before["first_lane"], before["last_lane"] = goal_lanes(own)


def tolerated_overhang(scene: Scene) -> float:
    """By how much [m] a search lets the body overhang the road: not at all, unless the start makes it.

    Such a car drifts a little further out before it has turned back. The verifier decides if that is too far.
    """
    start = scene.start
    offsets = fit_of(scene.road, scene.ego).offsets[scene.frame.stations(start.s), start.lane]
    right, left = offsets.clip(start.d - 2.0, start.d + 2.0)
    drifted = start.d + _TURNING_BACK * start.v_d / max(start.v_s, 1.0)
    overhang = float(max(right - min(start.d, drifted), max(start.d, drifted) - left))
    return overhang + _ROUGH_FIT if overhang > 0 else 0.0


def goal_lanes(scene: Scene) -> tuple[int, int]:
    """The first and last lane whose centre lies in the goal, forward ones if possible; else the nearest."""
    lanes, goal = scene.road.lanes, scene.road.goal
    assert goal.s is not None
    station = scene.frame.stations(sum(goal.s) / 2)
    centres = np.where(lanes.direction[station] == ABSENT, np.inf, lanes.centre[station])
    inside = (goal.d[0] <= centres) & (centres <= goal.d[1])
    forward = inside & (lanes.direction[station] == FORWARD)
    columns = np.flatnonzero(forward if forward.any() else inside).tolist()
    columns = columns or [int(np.argmin(np.abs(centres - sum(goal.d) / 2)))]
    return columns[0], columns[-1]


def lane_headed_for(scene: Scene, seconds: float) -> int:
    """The start's lane, or the next if it may cross the line and drifts over it within so many seconds."""
    start, lanes, station = scene.start, scene.road.lanes, int(scene.frame.stations(scene.start.s))
    side = 1 if start.v_d > 0 else -1
    leaves = side * (start.d - lanes.centre[station, start.lane]) > 0
    crosses = side * (start.d + seconds * start.v_d - lanes.edges[station, start.lane + (side > 0)]) > 0
    marking_allows = (lanes.may_go_left if side > 0 else lanes.may_go_right)[station, start.lane]
    allowed = scene.config.lateral and marking_allows
    if leaves and crosses and allowed and lanes.direction[station, start.lane + side] == FORWARD:
        return start.lane + side
    return start.lane


@inlined
def lane_here(road: Roadway, lane: int, s: float) -> Record:
    """The lane's LANE at the station nearest to s."""
    return road.lanes[station_of(road.table, s), lane]


@inlined
def lane_centre(road: Roadway, lane: int, s: float) -> float:
    """The d of a lane's centre line, interpolated between the stations; NaN where there is no such lane."""
    if not 0 <= lane < COLUMNS:
        return np.nan
    i = min(max(int(s / SPACING), 0), len(road.lanes) - 2)
    before, after = road.lanes[i, lane], road.lanes[i + 1, lane]
    if before.direction == ABSENT or after.direction == ABSENT:
        return np.nan
    return before.centre + min(max(s / SPACING - i, 0.0), 1.0) * (after.centre - before.centre)


@inlined
def lane_drift(road: Roadway, s: float, speed: float) -> float:
    """The speed [m/s] across the path of a vehicle that keeps its lane at `speed` along the path."""
    return road.slopes[station_of(road.table, s)] * speed


@inlined
def may_cross(lane: Record, side: int) -> bool:
    """Whether a LANE has a neighbour to the left (+1) or right (−1), and the marking lets a car into it."""
    return lane.may_go_left if side > 0 else lane.may_go_right


@inlined
def may_change(road: Roadway, station: int, lane: int, side: int) -> bool:
    """Whether lane changes are on, and `may_cross` allows this one."""
    return road.lane_changes and may_cross(road.lanes[station, lane], side)


@inlined
def covers_lane(road: Roadway, box: Record, lane: int, reach: float) -> bool:
    """Whether a predicted box comes within `reach` [m] of a lane's centre line."""
    return box.d_low - reach < lane_centre(road, lane, box.s_low) < box.d_high + reach


@inlined
def wanted_lane(road: Roadway, vehicle: int, lane: int, station: int) -> int:
    """Of the lanes that suit the vehicle's route or goal, the one nearest to `lane`."""
    wish = road.wishes[vehicle, station]
    return min(max(lane, wish.first_lane), wish.last_lane)


@inlined
def allowed_speed(road: Roadway, vehicle: int, lane: int, s: float) -> float:
    """The speed [m/s] from which the vehicle meets all limits ahead in comfort, and can park in its goal."""
    station = station_of(road.table, s)
    return min(road.lanes[station, lane].approach, road.wishes[vehicle, station].top_speed)


@inlined
def cruising_speed(road: Roadway, vehicle: int, s: float) -> float:
    """The speed [m/s] that the vehicle would drive at s on a free road, in whichever lane."""
    return road.wishes[vehicle, station_of(road.table, s)].cruising_speed


@inlined
def ego_cap(road: Roadway, lane: int, s: float) -> float:
    """The speed [m/s] above which the ego breaks a limit right here."""
    return min(lane_here(road, lane, s).cap, lane_here(road, OWN, s).cap)


@inlined
def gap_to_stop(road: Roadway, vehicle: int, lane: int, s: float, k: int, speed: float) -> float:
    """Metres to the vehicle's next line that binds when it gets there from step k, or infinity.

    The arrival is estimated at `speed` [m/s]. At an infinite speed, these are the lines that bind at step k.
    """
    nearest, active = np.inf, road.stops.active
    for row in range(len(active)):
        line = road.stops.lines[row]
        gap = line.s - s
        if 0.0 <= gap < nearest and line.vehicle == vehicle and line.column in (EVERY_LANE, lane):
            arrival = min(k + int(gap / max(speed, 1.0) / road.dt), active.shape[1] - 1)
            nearest = gap if active[row, arrival] else nearest
    return nearest


@inlined
def runs_stop(road: Roadway, vehicle: int, lane: int, before: float, after: float, k: int) -> bool:
    """Whether the move from s = `before` to s = `after` crosses a line that binds at step k."""
    return gap_to_stop(road, vehicle, lane, before, k, np.inf) < after - before


@inlined
def overruns_lane(road: Roadway, station: int, lane: int, d: float, reach: float, front: float) -> bool:
    """Whether a lane that lies at d ± `reach` at this station ends before s = `front`."""
    right = road.lanes[station, lane_at(road.edges, station, d - reach, lane)]
    left = road.lanes[station, lane_at(road.edges, station, d + reach, lane)]
    return (right.direction != ABSENT and right.end < front) or (
        left.direction != ABSENT and left.end < front
    )
