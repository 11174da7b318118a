"""Seeded encounters of two level-k drivers on a straight highway, judged on their exact outlines."""

import math
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.planners.level_k.highway import US_LANE_WIDTH, straight_highway
from cr_mcts_reach.planners.level_k.model import DEPTH, YAW, D, S, Vehicle
from cr_mcts_reach.planners.level_k.play import Driver, Outcome, play
from cr_mcts_reach.planners.level_k.reasoning import Game
from cr_mcts_reach.traffic.overlap import rectangles_overlap

DESIRED_SPEED = 22.35  # [m/s]
HALF_LENGTH, HALF_WIDTH = 2.25, 0.9  # [m] of cars and obstacles
STEPS = 20  # by which both cars are past the obstacles, or have stopped
ITERATIONS = 500
_SUBSTEPS = 10


class Encounter(NamedTuple):
    lanes: int
    starts: Floats  # [cars, 4] s, d, speed, yaw
    obstacles: Floats  # [M, 2] s, d


def drawn_encounter(seed: int) -> Encounter:
    """Two cars nearly abreast, and one lane that is free further on.

    On two lanes one car must merge into the other's lane. On three, both must merge into the middle.
    """
    random = np.random.default_rng(seed)
    lanes = int(random.integers(2, 4))
    d = random.permutation([0, lanes - 1]) * US_LANE_WIDTH
    s = np.array([0.0, random.uniform(-8.0, 8.0)])
    starts = np.column_stack([s, d, DESIRED_SPEED + random.uniform(-2.0, 2.0, 2), np.zeros(2)])
    obstacles = np.column_stack([random.uniform(45.0, 70.0) + random.uniform(-3.0, 3.0, 2), d])
    return Encounter(lanes, starts, obstacles[: lanes - 1])


def game_of(encounter: Encounter, *, drivable: bool, iterations: int = ITERATIONS) -> Game:
    car = Vehicle(HALF_LENGTH, HALF_WIDTH, DESIRED_SPEED, drivable, False, -6.0, 7.0, 2.0, 5.0)
    boxes = np.array([(s, d, HALF_LENGTH, HALF_WIDTH) for s, d in encounter.obstacles]).reshape(-1, 1, 4)
    return Game(
        straight_highway(encounter.lanes),
        (car,) * len(encounter.starts),
        np.repeat(boxes, STEPS + DEPTH, axis=1),
        np.ones(len(boxes), bool),
        iterations,
    )


def played(encounter: Encounter, levels: tuple[int | None, ...], seed: int, *, drivable: bool) -> Outcome:
    """A level of None estimates the other's. Nothing but its own reasoning keeps a car from colliding."""
    states = np.repeat(encounter.starts[None], STEPS + 1, axis=0)
    drivers = [Driver(player, level) for player, level in enumerate(levels)]
    return play(game_of(encounter, drivable=drivable), drivers, states, 0, seed, safe=False)


def collides(encounter: Encounter, states: Floats) -> bool:
    """Whether a car touches another or an obstacle, or its centre leaves the road."""
    moments = np.linspace(0, len(states) - 1, (len(states) - 1) * _SUBSTEPS + 1)
    cars = [
        np.column_stack(
            [np.interp(moments, np.arange(len(states)), car[:, column]) for column in (S, D, YAW)]
        )
        for car in states.swapaxes(0, 1)
    ]
    bodies = cars + [np.tile([s, d, 0.0], (len(moments), 1)) for s, d in encounter.obstacles]
    lane = states[:, :, D] / US_LANE_WIDTH
    off_road = lane.min() < -0.5 or lane.max() > encounter.lanes - 0.5
    return bool(off_road) or any(
        _touch(car, other) for i, car in enumerate(cars) for other in bodies[i + 1 :]
    )


def _touch(first: Floats, second: Floats) -> bool:
    near = np.hypot(*(second - first)[:, :2].T) <= 2 * math.hypot(HALF_LENGTH, HALF_WIDTH)
    size = (HALF_LENGTH, HALF_WIDTH)
    return any(
        rectangles_overlap(
            b[0] - a[0],
            b[1] - a[1],
            math.cos(a[2]),
            math.sin(a[2]),
            *size,
            math.cos(b[2]),
            math.sin(b[2]),
            *size,
        )
        for a, b in zip(first[near], second[near], strict=True)
    )
