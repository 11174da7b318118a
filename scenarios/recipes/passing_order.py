"""The four-leg junctions of Xu et al. (2019), without lights or priority. Every car is a planning problem."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from commonroad.scenario.lanelet import Lanelet

from cr_mcts_reach.arrays import Floats
from scenarios.builder import LANE_WIDTH, Sketch, arc, area, beside, connect, line

WEST, SOUTH, EAST, NORTH = range(4)  # where a leg comes from
RIGHT, STRAIGHT, LEFT = 1, 2, 3  # legs counter-clockwise from the entry to the exit
LEG = 160.0  # [m]
KERB = 5.0  # [m] radius of the corners
SPEED = 10.0  # [m/s]
GOAL = 35.0  # [m] along the exit
Car = tuple[int, int, int, float]  # leg, lane from the right, turn, and metres before the junction


def junction(name: str, turns: Sequence[Sequence[int]], cars: Sequence[Car]) -> Sketch:
    """`turns` has the permitted ones of each lane, from right to left. No turn changes the lane."""
    sketch, lanes = Sketch(name, duration=30), len(turns)
    sketch.scenario.scenario_id.cooperative = True
    half, outer = lanes * LANE_WIDTH + KERB, (lanes - 0.5) * LANE_WIDTH
    entries, exits = (
        [sketch.road(_from_leg(centre, leg), lanes) for leg in range(4)]
        for centre in (
            line((-half - LEG, -outer), (-half, -outer)),
            line((-half, outer), (-half - LEG, outer)),
        )
    )
    for leg in range(4):
        beside(entries[leg][-1], exits[leg][-1], oncoming=True, solid=True)
    for leg, lane in product(range(4), range(lanes)):
        for turn in turns[lane]:
            way = sketch.lane(_from_leg(_way(turn, half, outer - lane * LANE_WIDTH), leg))
            connect(entries[leg][lane], way, exits[(leg + turn) % 4][lane])
    for leg, lane, turn, distance in cars:
        start, heading = _pose(entries[leg][lane], LEG - distance)
        goal, direction = _pose(exits[(leg + turn) % 4][lane], GOAL)
        sketch.ego(start, SPEED, heading, goal=area(goal, 20, orientation=direction), goal_speed=(8, 12))
    return sketch


def _way(turn: int, half: float, offset: float) -> Floats:
    """Through the junction from the west, beginning `offset` metres right of the road's middle."""
    if turn == LEFT:
        return arc((-half, half), half + offset, -math.pi / 2, 0)
    if turn == RIGHT:
        return arc((-half, -half), half - offset, math.pi / 2, 0)
    return line((-half, -offset), (half, -offset))


def _from_leg(points: Floats, leg: int) -> Floats:
    """Points of the western leg, turned to another."""
    cos, sin = round(math.cos(leg * math.pi / 2)), round(math.sin(leg * math.pi / 2))
    return points @ np.array([[cos, sin], [-sin, cos]])


def _pose(lanelet: Lanelet, distance: float) -> tuple[tuple[float, float], float]:
    first, last = lanelet.center_vertices[[0, -1]]
    (x, y), (dx, dy) = first + (last - first) * distance / LEG, last - first
    return (x, y), math.atan2(dy, dx)


def one_lane_junction() -> Sketch:
    """Eight cars, two from each side."""
    cars = [
        (WEST, 0, STRAIGHT, 24.0),
        (SOUTH, 0, STRAIGHT, 22.0),
        (EAST, 0, STRAIGHT, 26.0),
        (NORTH, 0, STRAIGHT, 28.0),
        (WEST, 0, STRAIGHT, 42.0),
        (SOUTH, 0, LEFT, 40.0),
        (EAST, 0, RIGHT, 45.0),
        (NORTH, 0, LEFT, 48.0),
    ]
    return junction("OneLaneJunction", [(RIGHT, STRAIGHT, LEFT)], cars)


def three_lane_junction() -> Sketch:
    """Twelve cars, one in each lane."""
    cars = [
        (WEST, 1, STRAIGHT, 22.0),
        (WEST, 0, STRAIGHT, 30.0),
        (WEST, 2, LEFT, 36.0),
        (SOUTH, 1, STRAIGHT, 24.0),
        (SOUTH, 0, RIGHT, 34.0),
        (SOUTH, 2, LEFT, 28.0),
        (EAST, 1, STRAIGHT, 32.0),
        (EAST, 0, STRAIGHT, 26.0),
        (EAST, 2, LEFT, 42.0),
        (NORTH, 1, STRAIGHT, 38.0),
        (NORTH, 0, RIGHT, 25.0),
        (NORTH, 2, LEFT, 29.0),
    ]
    return junction("ThreeLaneJunction", [(RIGHT, STRAIGHT), (STRAIGHT,), (LEFT,)], cars)


SCENARIOS = {recipe.__name__: recipe for recipe in (one_lane_junction, three_lane_junction)}
