"""The body along a trajectory, against obstacles and the road's edge, between the steps too."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Records, inlined, kernel, record_type
from cr_mcts_reach.driving.replay import single_track_states
from cr_mcts_reach.motion import Trajectory, Witness, poses_along
from cr_mcts_reach.poses import as_numbers, as_poses, joined, new_poses
from cr_mcts_reach.verification.contact import BODY, Moves, Size, encloses, first_contact, place
from cr_mcts_reach.verification.drivability import replayed
from cr_mcts_reach.verification.top_speed import speed_faults
from cr_mcts_reach.verification.verdict import HITS, OFF_ROAD, Fault
from cr_mcts_reach.verification.world import World, remembered

INSTANT = 0.025  # [s] at most between two poses, within which full grip bends a path by under 1 mm
GAP = 0.002  # [m] to obstacles, which covers that
OVERHANG = 0.05  # [m] that the body may reach beyond the road
# [m] by which each side is moved in to allow for that. A corner moves in by √2 times as much.
INSET = 0.03
# An obstacle's id, and the index of the pose after which the body first touches it
HIT = record_type((), ("obstacle", "pose"))
_OUTLINE_POINTS = 40
_BESIDE_THE_ROAD = 0.15  # [m] that the centre of a start may be, as lanelets have cracks
_DRIFT = 0.09  # [m] that the centre may get beyond the road while the body returns


class Sweep(NamedTuple):
    """The obstacles that a body is moved past, and room for what it hits."""

    obstacles: Moves
    first_step: int  # the step of `obstacles` at the first pose
    per_step: int  # poses in each scenario step
    ends: Records  # [2] of BODY, scratch
    hits: Records  # of HIT; the sweep stops when it is full


@remembered
def trajectory_faults(world: World, motion: Witness | Trajectory) -> tuple[Fault, ...]:
    """Collisions, overhang and what no car can drive, in the order of time."""
    return _faults(world, motion, len(motion.time))


def extension_hits(world: World, faults: Iterable[Fault]) -> dict[int, float]:
    """By id, when the prediction ended [s] of each road user whom the faults hit only after that."""
    hits = {fault.obstacle_id: fault.time for fault in faults if fault.kind == HITS}
    ends = {track.obstacle_id: track.last * world.scenario_dt for track in world.tracks if not track.static}
    return {key: end for key, end in ends.items() if hits.get(key, -math.inf) > end}


def faults_while_on_map(world: World, witness: Witness) -> tuple[Fault, ...]:
    """The same for a vehicle that may drive off the end of the map, where the road is taken to go on."""
    return _faults(world, witness, int(np.sum(witness.s < world.map_edge)))


def _faults(world: World, motion: Witness | Trajectory, on_map: int) -> tuple[Fault, ...]:
    states, per_step = single_track_states(motion, world.car), math.ceil(world.scenario_dt / INSTANT - 1e-9)
    parts = per_step * world.stride
    faults, arcs = replayed(states, motion.time, parts, world.car)
    chords = _chords_of(new_poses(states["x"], states["y"], states["orientation"], states["speed"]), parts)
    # Other tools join the states by straight lines, so those must be clear as well as the car's own arcs.
    hits = _hits_along(world, chords, motion.time) | ({} if faults else _hits_along(world, arcs, motion.time))
    judged = (chords if faults else arcs)[: max((on_map - 1) * parts + 1, 0)]
    if len(judged) and (pose := _leaves_road(world, judged)) >= 0:
        time = round(float(motion.time[0] + pose * world.dt / parts), 3)
        faults.insert(0, Fault(OFF_ROAD, f"the body leaves the road at {time:g} s", time))
    found = [Fault(HITS, f"the body hits obstacle {key} at {t:g} s", t, key) for key, t in hits.items()]
    found += speed_faults(world, motion.time, states["speed"], "the speed")
    return tuple(sorted(found + faults, key=lambda fault: fault.time))


def _chords_of(poses: Records, parts: int) -> Records:
    """[n] poses with `parts` − 1 more on the straight line between each two."""
    ends = as_numbers(poses)
    between = ends[:-1, None] + np.diff(ends, axis=0)[:, None] * (np.arange(parts) / parts)[:, None]
    return joined(as_poses(between).ravel(), poses[-1:])


def _hits_along(world: World, poses: Records, times: Floats) -> dict[int, float]:
    """When the body first touches each obstacle that it touches. The [n] poses span `times` evenly."""
    first, last = (round(time / world.scenario_dt) - world.first_step for time in times[[0, -1]])
    per_step, size = (len(poses) - 1) // (last - first), Size(*world.ego.half_size, GAP)
    hits = np.empty(len(world.traffic.ids) + 1, HIT)
    count = sweep_obstacles(Sweep(world.obstacles, first, per_step, np.empty(2, BODY), hits), poses, size)
    lapse = world.scenario_dt / per_step
    return {key: round(float(times[0] + pose * lapse), 3) for key, pose in hits[:count].tolist()}


@kernel
def sweep_obstacles(sweep: Sweep, poses: Records, size: Size) -> int:
    """Move a body through [n] poses, and enter each obstacle that it touches in `sweep.hits`.

    Returns how many there are.
    """
    moves, per_step, ends, count = sweep.obstacles, sweep.per_step, sweep.ends, 0
    for i in range(len(poses)):
        j, step = min(i + 1, len(poses) - 1), sweep.first_step + i // per_step
        place(ends[0], poses[i].x, poses[i].y, poses[i].orientation, i % per_step / per_step)
        place(ends[1], poses[j].x, poses[j].y, poses[j].orientation, (i % per_step + j - i) / per_step)
        for begin, end in ((0, moves.starts[0]), (moves.starts[step], moves.starts[step + 1])):
            row = first_contact(moves, begin, end, ends, size)
            while row >= 0:
                count = _enter_hit(sweep.hits, count, moves.rows[row].obstacle, i)
                if count == len(sweep.hits):
                    return count
                row = first_contact(moves, row + 1, end, ends, size)
    return count


@inlined
def _enter_hit(hits: Records, count: int, obstacle: int, pose: int) -> int:
    """Append to the first `count` hits, unless the obstacle is among them. Returns the new count."""
    for earlier in range(count):
        if hits[earlier].obstacle == obstacle:
            return count
    hits[count].obstacle, hits[count].pose = obstacle, pose
    return count + 1


def inset_size(world: World, inset: float = INSET) -> Size:
    """The ego's body with each side moved in by `inset` [m]."""
    return Size(world.ego.length / 2 - inset, world.ego.width / 2 - inset, 0.0)


def overhanging_steps(world: World, motion: Witness | Trajectory) -> int:
    """The number of states before the body is first wholly on the road; 0 for a start on the road."""
    return _first_on_road(world.road, world.edges, poses_along(motion), inset_size(world), np.empty(1, BODY))


def _leaves_road(world: World, poses: Records) -> int:
    """The first of [n] poses after which the body is off the road, or -1.

    A body that overhangs at the start, with its centre on the road, is excused unless the overhang grows.
    """
    size, ends = inset_size(world), np.empty(2, BODY)
    returned = _first_on_road(world.road, world.edges, poses, size, ends[:1])
    if returned:
        depths, astray = np.empty((2, returned))
        _overhangs(world.edges, poses, inset_size(world, 0.0), depths)
        deeper = depths > np.minimum.accumulate(depths) + OVERHANG
        # A rear far beyond the map's beginning would hide that the car drifts off the side of the road.
        _overhangs(world.edges, poses, Size(0.0, 0.0, 0.0), astray)
        deeper |= astray > np.clip(astray[0] + GAP, _DRIFT, _BESIDE_THE_ROAD)
        if deeper.any():
            return int(deeper.argmax())
    return _first_crossing(world.road, poses, returned, size, ends)


@kernel
def _first_on_road(road: Moves, edges: Floats, poses: Records, size: Size, body: Records) -> int:
    """The first of [n] poses at which the whole body is on the road, or n."""
    for i in range(len(poses)):
        place(body[0], poses[i].x, poses[i].y, poses[i].orientation, 0.0)
        if first_contact(road, 0, len(road.rows), body, size) < 0 and encloses(edges, poses[i].x, poses[i].y):
            return i
    return len(poses)


@kernel
def _first_crossing(road: Moves, poses: Records, begin: int, size: Size, ends: Records) -> int:
    """The first pose from `begin` on after which the body touches the road's edge, or -1."""
    for i in range(begin, len(poses) - 1):
        for end in range(2):
            pose = poses[i + end]
            place(ends[end], pose.x, pose.y, pose.orientation, 0.0)
        if first_contact(road, 0, len(road.rows), ends, size) >= 0:
            return i
    return -1


@kernel
def _overhangs(edges: Floats, poses: Records, size: Size, depths: Floats) -> None:
    """Fill `depths` with how far [m] the body reaches beyond the road, at as many of the first poses."""
    per_side = _OUTLINE_POINTS // 4
    for i in range(len(depths)):
        depths[i], cos, sin = 0.0, math.cos(poses[i].orientation), math.sin(poses[i].orientation)
        for point in range(_OUTLINE_POINTS):
            ahead, aside = 1.0, 2.0 * (point % per_side) / per_side - 1.0
            for _ in range(point // per_side):
                ahead, aside = -aside, ahead
            x = poses[i].x + ahead * size.half_length * cos - aside * size.half_width * sin
            y = poses[i].y + ahead * size.half_length * sin + aside * size.half_width * cos
            if not encloses(edges, x, y):
                depths[i] = max(depths[i], _distance(edges, x, y))


@kernel
def _distance(edges: Floats, x: float, y: float) -> float:
    """From a point to the nearest of [E, 4] edges [m]."""
    least = np.inf
    for e in range(len(edges)):
        dx, dy = edges[e, 2] - edges[e, 0], edges[e, 3] - edges[e, 1]
        px, py = x - edges[e, 0], y - edges[e, 1]
        share = min(max((px * dx + py * dy) / max(dx * dx + dy * dy, 1e-18), 0.0), 1.0)
        least = min(least, (px - share * dx) ** 2 + (py - share * dy) ** 2)
    return math.sqrt(least)
