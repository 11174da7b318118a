"""What each edge of the lattice meets: other road users, ends of lanes, rules and the goal."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Records, kernel, record_type
from cr_mcts_reach.motion import approach_speeds
from cr_mcts_reach.planners.common.road import EGO, Roadway
from cr_mcts_reach.planners.common.rules import curve_speeds, line_of, stops_of
from cr_mcts_reach.planners.sp_mcts.sight.aim import FAR, Aim
from cr_mcts_reach.planners.sp_mcts.sight.lattice import REMAINING, Grid
from cr_mcts_reach.scene.footprints import Footprints
from cr_mcts_reach.scene.frame import SPACING
from cr_mcts_reach.scene.lanes import ABSENT, ONCOMING, OWN
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.stops import AT_THE_LINE

# Costs that outweigh all comfort. They are finite, because the coarse model may be wrong about a gap.
TOUCH, MISS, UNLAWFUL = 1e3, 1e4, 1e5  # per sample in an obstacle, for missing the goal, and for a breach
BREACH = 10.0  # per sample and m/s, where a rule may be broken to reach the goal

# One edge across the road in one cell along it. `cost` is per sample. The speeds [m/s] are what the ego would
# like, what rules and comfort allow, and what its grip does. `depth` [m] is as in `aim.PLACE`.
CELL = record_type(("cost", "cruising_speed", "cap", "hard_cap", "depth"))

_CREEPING = 1.0  # [m/s] up to a stop sign's line, which takes about as long as a stop does
_GRIP_OVER_COMFORT = 1.35  # in speed through a curve
_GAP, _SIDE_GAP, _TURNED = 0.4, 0.1, 0.3  # [m] ahead and behind, to the side, and more in a lane change
_FULL_TOUCH = 0.4  # [m] of overlap across the path, from which it is certain
_NEAR = 12.0  # [m] within which a gap has a cost


class Permits(NamedTuple):
    """How far the ego may go to reach its goal."""

    lawless: bool  # break rules, at a cost
    oncoming: Bools  # [stations] where it may use an oncoming lane


def cells_of(
    scene: Scene, road: Roadway, grid: Grid, moves: Records, aim: Aim, permits: Permits, window: float
) -> Records:
    """[moves, cells] of CELL."""
    s, weights = _cell_positions(grid), scene.config.weights
    stations = scene.frame.stations(s)
    lane, leaving = (road.lanes[stations, moves[name][:, None]] for name in ("lane", "leaving"))
    per_sample = grid.lapse / window

    front, crossing = s + scene.ego.length / 2, (moves["before"] > 0.5)[:, None]
    no_lane = (lane["direction"] == ABSENT) | (lane["end"] < front) | (s > road.map_end)
    no_lane |= crossing & ((leaving["direction"] == ABSENT) | (leaving["end"] < front))
    marking = np.where((moves["lane"] > moves["leaving"])[:, None], *_may_go(leaving))
    oncoming = lane["direction"] == ONCOMING
    unlawful = (crossing & ~marking & (leaving["direction"] != ONCOMING)) | (
        oncoming & ~permits.oncoming[stations]
    )
    wanted = road.lanes["centre"][stations, road.wishes["first_lane"][EGO, stations]]
    line = lane["centre"] + (leaving["centre"] - lane["centre"]) * moves["after"][:, None]

    cells = np.empty(lane.shape, CELL)
    cells["cost"] = per_sample * (weights.reference * np.abs(line - wanted) + weights.oncoming * oncoming)
    cells["cost"] += MISS * no_lane + _breach(permits) * unlawful
    caps = approach_speeds(_caps(scene, road) ** 2, grid.firm_braking, SPACING)
    cells["cap"] = caps[stations, moves["lane"][:, None]]
    grip = approach_speeds((_GRIP_OVER_COMFORT * curve_speeds(scene)) ** 2, -grid.a_min, SPACING)
    cells["hard_cap"] = grip[stations]
    cells["cruising_speed"] = np.minimum(scene.desired_speed, road.lanes["approach"][stations, OWN])
    depths = aim.places["depth"][stations, moves["lane"][:, None]]
    cells["depth"] = np.where((moves["before"] <= REMAINING[2])[:, None], depths, -FAR)
    return cells


def dangers_of(
    scene: Scene, road: Roadway, grid: Grid, moves: Records, permits: Permits, window: float
) -> Floats:
    """[samples, moves, cells] the cost of other road users and of red lights."""
    s, steps = _cell_positions(grid), grid.stride * np.arange(grid.layers * grid.samples + 1) - grid.lead
    dangers = np.zeros((len(steps), len(moves), len(s)), np.float32)
    nearness = scene.config.weights.distance * grid.lapse / window
    centres = np.ascontiguousarray(road.lanes["centre"][scene.frame.stations(s)])
    body = _Body(*scene.ego.half_size, nearness)
    _enter_traffic(grid, moves, centres, _counted(scene), body, dangers)

    beyond = max(grid.speeds * grid.speed_step * grid.lapse, grid.position_step)  # no edge jumps over this
    for stop in stops_of(scene):
        line, active = line_of(scene, replace(stop, halt=stop.halt and bool(stop.lights)), scene.steps)
        lanes = (moves["lane"] == stop.column) | (stop.column == OWN)
        cost = np.where(s > max(line, scene.start.s), _breach(permits), nearness / (1 + np.abs(line - s)))
        near = (s > line - _NEAR) & (s < line + beyond)
        dangers[np.ix_(active[steps.clip(0)], lanes, near)] += cost[near]
    return dangers


def _cell_positions(grid: Grid) -> Floats:
    return grid.origin + grid.position_step / 2 * np.arange(2 * grid.positions)


def _may_go(lanes: Records) -> tuple[Bools, Bools]:
    return lanes["may_go_left"], lanes["may_go_right"]


def _breach(permits: Permits) -> float:
    return BREACH if permits.lawless else UNLAWFUL


def _caps(scene: Scene, road: Roadway) -> Floats:
    """[stations, COLUMNS] m/s, with the creeping at stop signs."""
    caps = np.minimum(road.lanes["cap"], road.lanes["cap"][:, OWN, None])
    for stop in stops_of(scene):
        if stop.halt and not stop.lights and line_of(scene, stop, 0)[1].any():
            first, end = scene.frame.stations(stop.s - scene.ego.length / 2 - np.array([AT_THE_LINE, 0.0]))
            caps[first:end, slice(None) if stop.column == OWN else stop.column] = _CREEPING
    return caps


def _counted(scene: Scene) -> Footprints:
    """Reactive drivers who start behind the ego are left out, since they may well give way."""
    if scene.config.traffic != "reactive":
        return scene.footprints
    traffic, start = scene.traffic, scene.start
    now, pieces = traffic.poses[:, 0], traffic.pieces
    ahead = (now["x"] - start.x) * math.cos(start.orientation) + (now["y"] - start.y) * math.sin(
        start.orientation
    )
    following = (
        traffic.reacts & (ahead < scene.ego.length) & (np.cos(now["orientation"] - start.orientation) > 0)
    )
    return scene.footprints_of(pieces.where(~following[pieces.owner]))


class _Body(NamedTuple):
    half_length: float  # [m]
    half_width: float  # [m]
    nearness: float  # the cost per sample of a gap of zero


@kernel
def _enter_traffic(
    grid: Grid, moves: Records, centres: Floats, footprints: Footprints, body: _Body, dangers: Floats
) -> None:
    """Add each box to the cells of the edges that pass it. `centres` is [cells, COLUMNS]."""
    size, starts = grid.position_step / 2, footprints.starts
    for n in range(math.ceil(grid.lead / grid.stride), len(dangers)):
        k, progress = n * grid.stride - grid.lead, ((n - 1) % grid.samples + 1) / grid.samples
        for row in range(starts[k], starts[k + 1]):
            box = footprints.boxes[row]
            rear, front = box.s_low - body.half_length, box.s_high + body.half_length
            first = max(int((rear - _NEAR - grid.origin) / size), 0)
            end = min(int((front + _NEAR - grid.origin) / size) + 1, len(centres))
            for m in range(len(moves) if first < end else 0):
                move, centre = moves[m], centres[(first + end) // 2]
                share = move.before + progress * (move.after - move.before)
                d = centre[move.lane] + share * (centre[move.leaving] - centre[move.lane])
                reach = body.half_width + _SIDE_GAP + _TURNED * (move.before != move.after)
                overlap = min(reach - max(box.d_low - d, d - box.d_high), _FULL_TOUCH) / _FULL_TOUCH
                for cell in range(first, end if overlap > 0.0 else first):
                    s = grid.origin + cell * size
                    gap = max(rear - s, s - front)
                    dangers[n, m, cell] += TOUCH * overlap**4 if gap < _GAP else body.nearness / (1.0 + gap)
