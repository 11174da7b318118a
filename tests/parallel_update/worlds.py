"""Small games on a straight road, for the tests of the search."""

import math
from dataclasses import replace

from benchmarks.straight_road import NOBODY_ELSE, straight_road
from cr_mcts_reach.parameters.parallel_update import ParallelUpdate
from cr_mcts_reach.planners.parallel_update.model import Model, new_cars, settings_of
from cr_mcts_reach.planners.parallel_update.search import workspace_for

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
    model = Model(
        settings_of(parameters, controlled, DT, math.inf), straight_road(lanes, LANE_WIDTH), NOBODY_ELSE
    )
    return model, workspace_for(model, parameters, len(cars), seed)
