"""The arrays that the search runs on: cars, lanes and recorded traffic, all in (s, d)."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cr_mcts_reach.arrays import Bools, Floats, kernel

Car = Any  # one record of CAR
Cars = NDArray[Any]  # controlled cars first, then human drivers

DRIVING, ARRIVED, GONE = 0, 1, 2
ANY_LANE = -1
# Columns of a box. SIMULATED is 1 where a human driver among the cars stands for the same vehicle.
REAR, FRONT, RIGHT, LEFT, SPEED, PARKED, SIMULATED = range(7)

CAR = np.dtype(
    [
        ("s", "f8"),  # [m] of the centre
        ("d", "f8"),  # [m]
        ("v", "f8"),  # [m/s] along s
        ("v_d", "f8"),  # [m/s]
        ("lane", "i8"),  # the lane it keeps or is moving to; 0 is the rightmost
        ("status", "i8"),
        ("urge_to_pass", "f8"),  # [s] relative speed gain summed over time; positive to the left
        ("urge_to_return", "f8"),  # [s] time for which the lane to the right has been as good
        ("length", "f8"),  # [m]
        ("width", "f8"),  # [m]
        ("cruise_speed", "f8"),  # [m/s] from here on, holding the speed is rewarded
        ("max_speed", "f8"),  # [m/s]
        ("goal_s", "f8"),  # [m]
        ("goal_lane", "i8"),
        ("exit_s", "f8"),  # [m] where it leaves the road
    ]
)


class Roadway(NamedTuple):
    """Lanes from right to left, sampled every `spacing` metres from s = 0. The end samples extend."""

    spacing: float  # [m]
    centre: Floats  # [lanes, samples] d of the centre line, NaN where the lane does not exist
    end: Floats  # [lanes, samples] s at which the lane next ends
    oncoming: Bools  # [lanes, samples]
    may_leave: Bools  # [2, lanes, samples] to the right and to the left, by the markings
    speed_limit: Floats  # [samples]
    recorded: Floats  # [steps, boxes, 7] predicted occupancy, padded with NaN; the last step extends
    stops: Floats  # [steps, controlled, lines] the s that a car's centre must not pass then, or NaN


class Model(NamedTuple):
    """The parameters in the form that compiled code takes; `ParallelUpdate` explains them."""

    controlled: int  # how many of the cars
    humans_predicted: bool  # safety is judged by their recorded boxes, and simulating them only scores
    dt: float  # [s]
    hold_steps: int
    foresight_steps: int
    acceleration: float
    deceleration: float
    lateral_acceleration: float  # infinite for lane changes within one step, as in SUMO
    time_gap: float
    human_acceleration: float
    human_deceleration: float
    reaction_time: float
    imperfection: float
    speed_reward: float
    braking_reward: float
    intention_reward: float
    intention_range: float
    collision_reward: float
    lane_keeping_reward: float


def new_cars(count: int) -> Cars:
    """Cars at rest that have no goal and never leave."""
    cars = np.zeros(count, CAR)
    cars["goal_lane"] = ANY_LANE
    cars["exit_s"] = np.inf
    return cars


def lane_ends(centre: Floats, spacing: float) -> Floats:
    last_s = (np.arange(centre.shape[1]) - 1.0) * spacing
    ends = np.where(np.isnan(centre), last_s, np.inf)
    return np.ascontiguousarray(np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1])


def straight_road(lanes: int, lane_width: float, controlled: int) -> Roadway:
    """An endless, empty one-way road whose rightmost lane is centred on d = 0."""
    centre = np.repeat(np.arange(lanes)[:, None] * float(lane_width), 2, axis=1)
    return Roadway(
        spacing=1.0,
        centre=centre,
        end=lane_ends(centre, 1.0),
        oncoming=np.zeros((lanes, 2), bool),
        may_leave=np.ones((2, lanes, 2), bool),
        speed_limit=np.full(2, np.inf),
        recorded=np.empty((1, 0, SIMULATED + 1)),
        stops=np.empty((1, controlled, 0)),
    )


@kernel
def sample_at(road: Roadway, s: float) -> int:
    return min(max(int(s / road.spacing), 0), len(road.speed_limit) - 2)


@kernel
def lane_centre(road: Roadway, lane: int, s: float) -> float:
    """d of a lane's centre line, or NaN where there is no such lane."""
    if lane < 0 or lane >= len(road.centre):
        return np.nan
    i = sample_at(road, s)
    share = min(max(s / road.spacing - i, 0.0), 1.0)
    return road.centre[lane, i] + share * (road.centre[lane, i + 1] - road.centre[lane, i])


@kernel
def may_change(road: Roadway, lane: int, shift: int, s: float) -> bool:
    """Whether there is a lane to the right (-1) or left (1), and the marking lets a car into it."""
    if math.isnan(lane_centre(road, lane + shift, s)):
        return False
    return road.may_leave[(shift + 1) // 2, lane, sample_at(road, s)]
