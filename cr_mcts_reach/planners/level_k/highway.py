"""The road that the game is played on, in the curvilinear frame."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints, inlined
from cr_mcts_reach.planners.common.road import limits_of
from cr_mcts_reach.scene.frame import CURVATURE, SPACING
from cr_mcts_reach.scene.lanes import COLUMNS, FORWARD, OWN
from cr_mcts_reach.scene.scene import Scene

US_LANE_WIDTH = 3.66  # [m]
_RAGGED = 15.0  # [m] by which the lanes may differ in length at the edge of the map


class Highway(NamedTuple):
    """Rows are stations and columns are those of `Lanes`. The last station stands for all later ones."""

    usable: Bools  # the lane is there and runs the ego's way
    edges: Floats  # [stations, COLUMNS + 1] m
    centre: Floats  # [m]
    may_go_left: Bools
    may_go_right: Bools
    lane_end: Floats  # [m] the s at which the lane ends, unless the map ends with it
    wanted: Ints  # [stations] the column that the ego's route asks for
    curvature: Floats  # [stations] 1/m
    ceiling: Floats  # [stations] m/s that speed limits and curves allow
    stop_s: Floats  # [W] m
    stop_active: Bools  # [W, game steps]
    end: float  # [m] of the map
    enforced: bool = True  # False: speeding only costs reward, and stop lines may be run


@inlined
def station_at(highway: Highway, s: float) -> int:
    return min(max(int(s / SPACING + 0.5), 0), len(highway.ceiling) - 1)


def highway_of(scene: Scene, times: Floats) -> Highway:
    """The lanes beside the scene's path, with its stop lines at these scenario times."""
    lanes, limits = scene.road.lanes, limits_of(scene)
    rows = slice(0, int(np.flatnonzero(lanes.direction[:, OWN]).max(initial=0)) + 1)
    usable = lanes.direction[rows] == FORWARD
    steps = np.minimum(np.searchsorted(scene.times, times), scene.steps)
    return Highway(
        usable=usable,
        edges=lanes.edges[rows],
        centre=lanes.centre[rows],
        may_go_left=lanes.may_go_left[rows] & scene.config.lateral,
        may_go_right=lanes.may_go_right[rows] & scene.config.lateral,
        lane_end=np.where(usable & (lanes.end[rows] < scene.road.end - _RAGGED), lanes.end[rows], math.inf),
        wanted=lanes.wanted[rows],
        curvature=np.array(scene.frame.table[rows, CURVATURE], float),
        ceiling=limits.approach[rows],
        stop_s=limits.stop_s,
        stop_active=np.ascontiguousarray(limits.stop_active[:, steps]),
        end=float(scene.road.end),
    )


def straight_highway(lane_count: int) -> Highway:
    """An endless road without rules. Lane i has its centre at d = i·US_LANE_WIDTH."""
    lane = np.arange(COLUMNS)[None] - OWN
    usable = (lane >= 0) & (lane < lane_count)
    return Highway(
        usable=usable,
        edges=(np.arange(COLUMNS + 1)[None] - OWN - 0.5) * US_LANE_WIDTH,
        centre=lane * US_LANE_WIDTH,
        may_go_left=usable & (lane < lane_count - 1),
        may_go_right=usable & (lane > 0),
        lane_end=np.full(lane.shape, math.inf),
        wanted=np.array([OWN]),
        curvature=np.zeros(1),
        ceiling=np.array([math.inf]),
        stop_s=np.empty(0),
        stop_active=np.empty((0, 1), bool),
        end=math.inf,
    )
