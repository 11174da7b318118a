"""How the cars move during one time step: the controlled ones as told, and the humans as they choose."""

import math

from cr_mcts_reach.arrays import Record, Records, inlined, kernel
from cr_mcts_reach.planners.common.lateral import steer
from cr_mcts_reach.planners.common.road import Roadway, lane_centre
from cr_mcts_reach.planners.parallel_update.actions import ACTIONS, push_of, shift_of
from cr_mcts_reach.planners.parallel_update.humans import drive
from cr_mcts_reach.planners.parallel_update.model import DRIVING, Model, Settings
from cr_mcts_reach.search.joint import action_of
from cr_mcts_reach.search.random import Stream, uniform
from cr_mcts_reach.vehicle.governor import Governor, fastest_after


@inlined
def move(car: Record, speed: float, road: Roadway, settings: Settings) -> None:
    """Reach `speed` [m/s] at constant acceleration, and steer towards the centre of the car's lane."""
    s, before, dt = car.s, car.v, settings.dt
    car.s, car.v = s + (before + speed) / 2 * dt, speed
    centre = lane_centre(road, car.lane, car.s)
    offset = 0.0 if math.isnan(centre) else centre - car.d
    if math.isinf(settings.steering.limit):
        car.d += offset
        return
    drift = (centre - lane_centre(road, car.lane, s)) / dt  # of a lane that is not parallel to the path
    steer(car, settings.steering, offset, before, dt, 0.0 if math.isnan(drift) else drift)


@kernel
def commanded_speed(car: Record, push: int, settings: Settings) -> float:
    """The next speed [m/s] of a controlled car that brakes (-1), holds its speed (0) or accelerates (1)."""
    change = push * (settings.acceleration if push > 0 else settings.deceleration) * settings.dt
    fastest = fastest_after(Governor(car.max_speed, car.firm_braking), car.v, settings.dt)
    return min(max(car.v + change, 0.0), fastest)


@kernel
def begin_action(cars: Records, joint: int, controlled: int) -> None:
    """Point each controlled car at the lane that its part of the joint action asks for."""
    for i in range(controlled):
        cars[i].lane += shift_of(action_of(joint, i, ACTIONS))


@kernel
def advance(model: Model, cars: Records, joint: int, step: int, stream: Stream) -> float:
    """Move all cars on from this step, and return the reward that the humans lose in it (at most 0)."""
    settings, lost = model.settings, 0.0
    for i in range(len(cars)):
        if i < settings.controlled:
            cars[i].next_speed = commanded_speed(cars[i], push_of(action_of(joint, i, ACTIONS)), settings)
        elif cars[i].status == DRIVING:
            lost -= drive(model, cars, i, step, uniform(stream))
    for i in range(len(cars)):
        if cars[i].status == DRIVING:
            move(cars[i], cars[i].next_speed, model.road, settings)
    return lost
