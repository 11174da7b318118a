"""Small games on a straight road, for the tests of the search."""

import math
from dataclasses import replace

from cr_mcts_reach.parameters.parallel_update import ParallelUpdate
from cr_mcts_reach.planners.parallel_update.search import JointSearch
from cr_mcts_reach.planners.parallel_update.settings import model_of, tuning_of
from cr_mcts_reach.planners.parallel_update.world import new_cars, straight_road

DT, LANE_WIDTH = 0.1, 3.2
BRIEF = ParallelUpdate(action_duration=DT, acceleration=3.5, braking_reward=0.0)


def cars_at(*places):
    """From (s, lane, speed) of each."""
    cars = new_cars(len(places))
    cars["s"], cars["lane"], cars["v"] = zip(*places, strict=True)
    cars["d"], cars["length"], cars["width"] = cars["lane"] * LANE_WIDTH, 5.0, 1.8
    cars["cruise_speed"], cars["max_speed"] = 28.0, 30.0
    return cars


def search_for(cars, controlled, lanes=3, seed=0, **changes):
    parameters = replace(BRIEF, **changes)
    road, model = straight_road(lanes, LANE_WIDTH, controlled), model_of(parameters, controlled, DT, math.inf)
    return JointSearch(len(cars), road, model, tuning_of(parameters, DT), seed)
