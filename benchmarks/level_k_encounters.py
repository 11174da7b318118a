"""Seeded encounters of two level-k drivers on a straight highway, judged on their exact outlines."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from benchmarks.straight_road import straight_road
from cr_mcts_reach.arrays import Floats, Records, records_of
from cr_mcts_reach.planners.common.road import Roadway
from cr_mcts_reach.planners.level_k.forecast import BODY
from cr_mcts_reach.planners.level_k.model import DEPTH, STATE, Vehicle
from cr_mcts_reach.planners.level_k.play import Driver, Outcome, play
from cr_mcts_reach.planners.level_k.reasoning import Game
from cr_mcts_reach.scene.lanes import OWN
from cr_mcts_reach.traffic.overlap import Rectangle, rectangles_overlap

US_LANE_WIDTH = 3.66  # [m]
DESIRED_SPEED = 22.35  # [m/s]
HALF_LENGTH, HALF_WIDTH = 2.25, 0.9  # [m] of cars and obstacles
STEPS = 20  # by which both cars are past the obstacles, or have stopped
ITERATIONS = 500
_SUBSTEPS = 10


class Encounter(NamedTuple):
    lanes: int
    starts: Records  # [cars] of STATE
    obstacles: Floats  # [M, 2] s, d


class Mishaps(NamedTuple):
    between_cars: bool
    with_obstacle: bool
    off_road: bool  # any corner of a car


def drawn_encounter(seed: int) -> Encounter:
    """Two cars nearly abreast, and one lane that is free further on.

    On two lanes one car must merge into the other's lane. On three, both must merge into the middle.
    """
    random = np.random.default_rng(seed)
    lanes = int(random.integers(2, 4))
    d = random.permutation([0, lanes - 1]) * US_LANE_WIDTH
    s = np.array([0.0, random.uniform(-8.0, 8.0)])
    starts = records_of(STATE, s, d, DESIRED_SPEED + random.uniform(-2.0, 2.0, 2), 0.0)
    obstacles = np.column_stack([random.uniform(45.0, 70.0) + random.uniform(-3.0, 3.0, 2), d])
    return Encounter(lanes, starts, obstacles[: lanes - 1])


def highway(lanes: int, desired_speed: float = DESIRED_SPEED) -> Roadway:
    """Lane i has its centre at d = i·US_LANE_WIDTH."""
    return straight_road(lanes, US_LANE_WIDTH, first_column=OWN, desired_speed=desired_speed)


def game_of(encounter: Encounter, *, drivable: bool, iterations: int = ITERATIONS) -> Game:
    car = Vehicle(0, HALF_LENGTH, HALF_WIDTH, drivable, -6.0, 7.0, 2.0, 5.0)
    cars = tuple(car._replace(number=number) for number in range(len(encounter.starts)))
    boxes = records_of(
        BODY, *encounter.obstacles.T[:, :, None], np.full(STEPS + DEPTH, HALF_LENGTH), HALF_WIDTH
    )
    return Game(highway(encounter.lanes), cars, boxes, np.ones(len(boxes), bool), iterations)


def played(encounter: Encounter, levels: tuple[int | None, ...], seed: int, *, drivable: bool) -> Outcome:
    """A level of None estimates the other's. Nothing but its own reasoning keeps a car from colliding."""
    states = np.repeat(encounter.starts[None], STEPS + 1, axis=0)
    drivers = [Driver(player, level) for player, level in enumerate(levels)]
    return play(game_of(encounter, drivable=drivable), drivers, states, 0, seed, safe=False)


def mishaps_of(encounter: Encounter, states: Records) -> Mishaps:
    """Each kind is judged by itself, and the cars drive on after it, so an encounter can have several."""
    moments = np.linspace(0, len(states) - 1, (len(states) - 1) * _SUBSTEPS + 1)
    cars = [
        np.column_stack([np.interp(moments, np.arange(len(states)), car[name]) for name in ("s", "d", "yaw")])
        for car in states.swapaxes(0, 1)
    ]
    obstacles = [np.tile([s, d, 0.0], (len(moments), 1)) for s, d in encounter.obstacles]
    return Mishaps(
        between_cars=any(itertools.starmap(_touch, itertools.combinations(cars, 2))),
        with_obstacle=any(itertools.starmap(_touch, itertools.product(cars, obstacles))),
        off_road=any(_leaves_road(car, encounter.lanes) for car in cars),
    )


def _leaves_road(car: Floats, lanes: int) -> bool:
    _, d, yaw = car.T
    across = HALF_LENGTH * np.abs(np.sin(yaw)) + HALF_WIDTH * np.abs(np.cos(yaw))
    return bool((np.abs(d - (lanes - 1) * US_LANE_WIDTH / 2) + across > lanes * US_LANE_WIDTH / 2).any())


def _touch(first: Floats, second: Floats) -> bool:
    near = np.hypot(*(second - first)[:, :2].T) <= 2 * math.hypot(HALF_LENGTH, HALF_WIDTH)
    return any(
        rectangles_overlap(_body(*a), _body(*b)) for a, b in zip(first[near], second[near], strict=True)
    )


def _body(s: float, d: float, yaw: float) -> Rectangle:
    return Rectangle(s, d, math.cos(yaw), math.sin(yaw), HALF_LENGTH, HALF_WIDTH)
