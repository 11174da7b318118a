"""The game as arrays, in (s, d): the cars, controlled ones first, and the world that they drive in."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Records, inlined, mirrored, record_type
from cr_mcts_reach.parameters.parallel_update import ParallelUpdate
from cr_mcts_reach.planners.common.lateral import Steering
from cr_mcts_reach.planners.common.predictions import Predictions
from cr_mcts_reach.planners.common.road import Roadway
from cr_mcts_reach.traffic.krauss import Krauss

DRIVING, ARRIVED, GONE = 0, 1, 2
ANY_LANE = -1
_CENTRING_RATE, _STOPPING_SHARE = 2.5, 0.8  # the gain and braking share of `Steering`

CAR = record_type(
    floats=(
        "s",  # [m] of the centre
        "d",  # [m]
        "v",  # [m/s] along s
        "v_d",  # [m/s]
        "next_speed",  # [m/s] chosen for the coming step
        "urge_to_pass",  # [s] relative speed gain summed over time; positive to the left
        "urge_to_return",  # [s] time for which the lane to the right has been as good
        "length",  # [m]
        "width",  # [m]
        "cruise_speed",  # [m/s] from here on, holding the speed is rewarded
        "max_speed",  # [m/s]
        "firm_braking",  # [m/s²] with which it must come down to that; 0 if it need not
        "goal_s",  # [m]
        "exit_s",  # [m] where it leaves the road
    ),
    integers=("lane", "goal_lane", "status"),  # `lane` is the one that it keeps or is moving to
)


class Settings(NamedTuple):
    """The parameters in the form that compiled code takes; `ParallelUpdate` explains them."""

    controlled: int  # how many of the cars
    dt: float  # [s]
    hold_steps: int  # of one action
    foresight_steps: int
    steering: Steering  # an infinite limit changes lanes within one step, as SUMO does
    human: Krauss
    acceleration: float
    deceleration: float
    time_gap: float
    speed_reward: float
    braking_reward: float
    intention_reward: float
    intention_range: float
    collision_reward: float
    lane_keeping_reward: float
    # If so, safety is judged by their predicted boxes, and simulating them only scores.
    humans_predicted: bool = False
    plan_steps: int = -1  # up to which the ego must stay on the map


class Model(NamedTuple):
    settings: Settings
    road: Roadway
    others: Predictions


def settings_of(
    parameters: ParallelUpdate, controlled: int, dt: float, lateral_acceleration: float
) -> Settings:
    """For so many controlled cars with this lateral limit [m/s²], and a time step of `dt` [s]."""
    human = (parameters.human_acceleration, parameters.human_deceleration, parameters.reaction_time)
    return mirrored(
        Settings,
        parameters,
        controlled=controlled,
        dt=dt,
        hold_steps=max(round(parameters.action_duration / dt), 1),
        foresight_steps=math.ceil(parameters.foresight / dt - 1e-6),
        steering=Steering(float(lateral_acceleration), _CENTRING_RATE, _STOPPING_SHARE),
        human=Krauss(*map(float, (*human, parameters.imperfection, dt))),
    )


def new_cars(count: int) -> Records:
    """Cars at rest that have no goal and never leave."""
    cars = np.zeros(count, CAR)
    cars["goal_lane"], cars["exit_s"] = ANY_LANE, np.inf
    return cars


@inlined
def rows_at(others: Predictions, step: int) -> tuple[int, int]:
    """The first and the end row of the predicted boxes at a step. The last step stands for all later ones."""
    starts = others.footprints.starts
    k = min(step, len(starts) - 2)
    return starts[k], starts[k + 1]
