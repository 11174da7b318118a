"""One move of the game: the controlled cars act, the humans react, and the group is rewarded."""

from cr_mcts_reach.arrays import Floats, kernel
from cr_mcts_reach.planners.parallel_update.actions import action_of, push_of, shift_of
from cr_mcts_reach.planners.parallel_update.drivers import (
    choose_lane,
    dawdle,
    desired_speed,
    safe_speed_in_lane,
)
from cr_mcts_reach.planners.parallel_update.motion import commanded_speed, move
from cr_mcts_reach.planners.parallel_update.world import (
    ANY_LANE,
    ARRIVED,
    DRIVING,
    GONE,
    Cars,
    Model,
    Roadway,
)
from cr_mcts_reach.search.random import Stream, uniform


@kernel
def begin_action(cars: Cars, joint: int, model: Model) -> None:
    for i in range(model.controlled):
        cars[i]["lane"] += shift_of(action_of(joint, i))


@kernel
def advance(
    cars: Cars, joint: int, step: int, road: Roadway, model: Model, stream: Stream, speeds: Floats
) -> float:
    """Move all cars by one time step, and return the reward that the humans lose in it (at most 0).

    `speeds` is working memory, one entry per car.
    """
    lost = 0.0
    for i in range(len(cars)):
        car = cars[i]
        if car["status"] != DRIVING:
            continue
        if i < model.controlled:
            speeds[i] = commanded_speed(car, push_of(action_of(joint, i)), model)
            continue
        lane = car["lane"]
        safe = safe_speed_in_lane(cars, i, lane, step, road, model)
        desired = desired_speed(car, safe, model)
        speeds[i] = dawdle(car, desired, uniform(stream), model)
        choose_lane(cars, i, safe, step, road, model)
        # Judged before dawdling, whose noise would drown the differences between actions.
        if desired <= car["v"] and desired < car["cruise_speed"]:
            lost -= model.speed_reward
        if car["lane"] != lane:
            lost -= model.lane_keeping_reward
    for i in range(len(cars)):
        if cars[i]["status"] == DRIVING:
            move(cars[i], speeds[i], road, model)
    return lost


@kernel
def retire(cars: Cars) -> None:
    """Take the cars that have passed their exit off the road."""
    for i in range(len(cars)):
        car = cars[i]
        if car["status"] == DRIVING and car["s"] > car["exit_s"]:
            car["status"] = ARRIVED if car["goal_lane"] in (ANY_LANE, car["lane"]) else GONE
