"""The coarse model of driving: layers about a second apart, even steps of speed, and whole lanes.

Along the path a node is a speed v and u = s − v·T/2, where T is the time between two layers. Whatever the
acceleration, the next layer's u is u + v·T, so every edge ends exactly on a node.
"""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Ints, Records, compiled, record_type
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.vehicle.governor import Governor, fastest_after

SAMPLE_TIME = 0.2  # [s] aimed for between two checks of an edge
_LAYER_TIMES, _CHANGE_SCALE = (0.6, 2.0), 2.0  # [s] the least and most, and [m] see `_layer_time`

# The share of a lane change that is still to go after 0, 1, 2 and 3 layers, as the search's controller drives
REMAINING = (1.0, 0.73, 0.2, 0.0)
PHASES = 5  # nodes per lane: in it, then two on the way in from the right, and two from the left
CHANGING_SPEED = 4.0  # [m/s] below which a lane change takes longer, and so makes no progress here

# An edge across the road, from node `source` to node `target`. It lies at the centre of column `lane`, moved
# towards the column `leaving` by a share that goes from `before` to `after`. `begins` is 1 where a lane
# change does, and the edge is open at mean speeds from `slowest` to `fastest` [m/s].
MOVE = record_type(
    ("before", "after", "slowest", "fastest"), ("source", "target", "lane", "leaving", "begins")
)

_USED_SHARE = 0.8  # of the ego's limits, which leaves the search a reserve
_SPEED_STEPS = (0.5, 0.7, 1.0, 1.4, 2.0, 3.0, 4.0)  # [m/s]
_EDGES_PER_LAYER = 1.5e6  # up to which a finer step is chosen; most are out of reach and cost nothing
_PADDING = 2  # nodes around what the start can reach


class Grid(NamedTuple):
    """Sample n lies `n · stride − lead` planning steps after the start. Layer k is sample `k · samples`."""

    layers: int  # after layer 0
    samples: int
    stride: int
    lead: int
    lapse: float  # [s] between two samples
    speeds: int
    speed_step: float  # [m/s]
    positions: int
    origin: float  # [m] the u of position 0, and the s of cell 0
    position_step: float  # [m] which is two cells
    first_lane: int
    lanes: int
    a_min: float  # [m/s²]
    a_max: float  # [m/s²]
    firm_braking: float  # [m/s²]
    power: float  # [m²/s³]
    governor: Governor


def grid_for(scene: Scene, steps: int, columns: range, farthest: float, speeds: tuple[float, float]) -> Grid:
    """A grid whose last layer lies at planning step `steps`.

    Args:
        scene: gives the start and the limits.
        steps: the last step at which the goal counts.
        columns: the lanes to drive on.
        farthest: the most s [m] that matters.
        speeds: one speed that should be a node, such as the limit, and the highest [m/s].
    """
    stride = max(round(SAMPLE_TIME / scene.dt), 1)
    lapse = stride * scene.dt
    samples = max(round(_layer_time(scene.ego.a_lateral) / lapse), 1)
    layers, duration = math.ceil(steps / (stride * samples)), samples * lapse
    actions = np.array(scene.config.search.intervals_for(scene.ego))
    a_min = _USED_SHARE * actions.min()
    a_max = _USED_SHARE * actions.max()
    usual, top = speeds
    length, moves = farthest - scene.start.s + top * duration, len(moves_between(columns))
    for step in _SPEED_STEPS:
        if moves * length * top * (a_max - a_min) / step**3 <= _EDGES_PER_LAYER:
            break
    # A weak vehicle must still get from one speed to the next.
    step = min(step, max(min(a_max, -a_min) * duration, _SPEED_STEPS[0]))
    step = usual / math.ceil(usual / step) if usual > step else step
    behind = math.ceil(top / step / 2) + _PADDING
    return Grid(
        layers=layers,
        samples=samples,
        stride=stride,
        lead=layers * stride * samples - steps,
        lapse=lapse,
        speeds=math.ceil(top / step) + 1,
        speed_step=float(step),
        positions=math.ceil(length / (step * duration)) + behind + _PADDING,
        origin=float(scene.start.s - behind * step * duration),
        position_step=float(step * duration),
        first_lane=columns.start,
        lanes=len(columns),
        a_min=float(min(a_min, -step / duration)),
        a_max=float(max(a_max, step / duration)),
        firm_braking=scene.ego.firm_braking,
        power=_USED_SHARE * scene.car.power,
        governor=scene.governor,
    )


def _layer_time(lateral: float) -> float:
    """A third of the time [s] that a lane change takes at this lateral acceleration [m/s²]."""
    return float(np.clip(math.sqrt(_CHANGE_SCALE / lateral), *_LAYER_TIMES))


def moves_between(columns: range) -> Records:
    """[n] of MOVE. The first edge into a node is the usual way there."""
    moves: list[tuple[float, ...]] = []
    for lane in columns:
        settled = (lane - columns.start) * PHASES
        moves.append((0.0, 0.0, 0.0, np.inf, settled, settled, lane, lane, 0))
        for side, early in ((1, settled + 1), (-1, settled + 3)):
            if (leaving := lane - side) not in columns:
                continue
            away, late = -side * PHASES, early + 1
            onwards = [(0, settled + away, early), (1, early, late), (2, late, settled)]
            moves += [
                (*REMAINING[phase : phase + 2], CHANGING_SPEED, np.inf, *nodes, lane, leaving, phase == 0)
                for phase, *nodes in onwards
            ]
            moves += [
                (share, share, 0.0, CHANGING_SPEED, node, node, lane, leaving, 0)
                for share, node in zip(REMAINING[1:3], (early, late), strict=True)
            ]
            if leaving - side in columns:  # straight on into a second lane change
                shares = (1 + REMAINING[2], REMAINING[1])
                moves.append((*shares, CHANGING_SPEED, np.inf, late + away, early, lane, leaving, 1))
    return np.array(moves, MOVE)


def first_moves_into(moves: Records) -> Ints:
    """[nodes] the usual edge into each node across the road, or -1."""
    into = np.full(moves["target"].max() + 1, -1)
    targets, first = np.unique(moves["target"], return_index=True)
    into[targets] = first
    return into


@compiled
def onward_speeds(grid: Grid) -> Ints:
    """[speeds, 2] the first and the last speed node that each leads to."""
    onward, duration = np.empty((grid.speeds, 2), np.int64), grid.samples * grid.lapse
    for j in range(grid.speeds):
        throttle = min(grid.a_max, grid.power / (j * grid.speed_step + grid.a_max * duration))
        onward[j, 0] = max(j - int(-grid.a_min * duration / grid.speed_step + 1e-6), 0)
        onward[j, 1] = min(j + max(int(throttle * duration / grid.speed_step + 1e-6), 1), grid.speeds - 1)
        governed = fastest_after(grid.governor, j * grid.speed_step, duration) / grid.speed_step
        if governed < onward[j, 1]:
            onward[j, 1] = max(int(governed + 1e-6), onward[j, 0])
    return onward


@compiled
def within_reach(grid: Grid, s: float, speed: float) -> Ints:
    """[layers + 1, speeds, 2] the range of positions that a start can lead to, with some to spare."""
    reach, duration = np.empty((grid.layers + 1, grid.speeds, 2), np.int64), grid.samples * grid.lapse
    reach[..., 0], reach[..., 1] = grid.positions, 0
    elapsed, onward = duration - grid.lead * grid.lapse / grid.stride, onward_speeds(grid)
    for j in range(grid.speeds):
        then = j * grid.speed_step
        spare = _PADDING * grid.speed_step
        if grid.a_min * elapsed / _USED_SHARE - spare <= then - speed <= grid.a_max * elapsed + spare:
            i = int(
                (s + (speed + then) * elapsed / 2 - then * duration / 2 - grid.origin) / grid.position_step
            )
            reach[1, j, 0], reach[1, j, 1] = max(i - _PADDING, 0), i + _PADDING + 1
    for k in range(1, grid.layers):
        for j in range(grid.speeds):
            first, end = reach[k, j]
            for then in range(onward[j, 0], onward[j, 1] + 1 if first < end else 0):
                reach[k + 1, then, 0] = min(reach[k + 1, then, 0], max(first + j - 1, 0))
                reach[k + 1, then, 1] = max(reach[k + 1, then, 1], end + j + 1)
    return reach
