"""Seeded planning problems with demanding goals. A gentle drive is known to solve each."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from commonroad.common.util import AngleInterval, Interval
from commonroad.geometry.shape import Circle
from commonroad.planning.goal import GoalRegion
from commonroad.scenario.state import CustomState

from cr_mcts_reach.scene.frame import Frame, resampled
from scenarios.builder import LANE_WIDTH, Sketch, area, path_along

_START, _LENGTH = 20.0, 420.0  # [m] along the road


class _Site:
    """A nearly straight or gently curved road in any direction, with the ego in its rightmost lane."""

    def __init__(self, seed: int, lanes: int = 1, *, oncoming: bool = False) -> None:
        self.random = random = np.random.default_rng(seed)
        self.sketch = Sketch("Goal", dt=float(random.choice([0.1, 0.1, 0.1, 0.04, 0.05, 0.2])), duration=25.0)
        # The solution checker's triangulation crashes on many roads that are perfectly straight.
        angle, side = random.uniform(-math.pi, math.pi), random.choice([-1, 1])
        radius = random.choice([random.uniform(200, 600), random.uniform(200, 600), 20_000])
        angles = angle + side * np.linspace(0, _LENGTH / radius, 43)
        centre = radius * (np.column_stack([np.cos(angles), np.sin(angles)]) - [np.cos(angle), np.sin(angle)])
        self.paths = [path_along(lane) for lane in self.sketch.road(centre, lanes, oncoming=oncoming)]
        self.frame, self.speed = Frame.along(resampled(centre)), float(random.uniform(3, 18))
        self.ego(0.0, 0.0)

    def place(self, ahead: float, left: float) -> tuple[Any, float]:
        """The position and the heading so many metres from the ego's start."""
        return self.frame.to_cartesian(_START + ahead, left), float(self.frame.heading(_START + ahead))

    def ego(self, ahead: float, left: float) -> None:
        position, heading = self.place(ahead, left)
        self.sketch.ego(position, self.speed, heading)

    def state(self, ahead: float, left: float, length: float, times: tuple[float, float], **more: Any) -> Any:
        """A goal state around a place. `width` [m] or `velocity` [m/s] may be among `more`."""
        (position, heading), dt = self.place(ahead, left), self.sketch.scenario.dt
        shape = area(position, length, more.pop("width", LANE_WIDTH), heading)
        steps = Interval(round(times[0] / dt), round(times[1] / dt))
        return CustomState(time_step=steps, position=shape, **more)

    def aimed_at(self, *states: Any) -> Sketch:
        """The sketch, with these as the goal of its latest planning problem."""
        [*self.sketch.problems.planning_problem_dict.values()][-1].goal = GoalRegion(list(states))
        return self.sketch


def late(seed: int) -> Sketch:
    """A narrow time window and a range of speeds, after slowing down and speeding up again."""
    site = _Site(seed)
    low, final, pause = site.random.uniform([0, 4, 0], [site.speed, 16, 6])
    low = min(low, final)
    time = (site.speed - low) / 2 + pause + (final - low) / 2 + 1
    ahead = (site.speed**2 + final**2 - 2 * low**2) / 4 + low * pause + final
    length, window, spread = site.random.uniform([2.5, 0, 0.5], [8, 0.6, 3])
    speeds = Interval(final - spread, final + spread)
    return site.aimed_at(site.state(ahead, 0, length, (time, time + window), velocity=speeds))


def parking(seed: int) -> Sketch:
    """To come to rest in a short region, with little time to spare."""
    site = _Site(seed)
    top, cruise, length = site.random.uniform([site.speed, 0, 2], [site.speed + 6, 4, 6])
    time, ahead = (2 * top - site.speed) / 2.5 + cruise, (2 * top**2 - site.speed**2) / 5 + top * cruise
    slowest = Interval(0.0, float(site.random.choice([0.05, 0.2, 0.5])))
    return site.aimed_at(site.state(ahead, 0, length, (0, time + 0.5), velocity=slowest))


def other_lane(seed: int) -> Sketch:
    """A small, turned goal one to three lanes over and off its lane's centre, with a car beside the ego."""
    lanes = 1 + seed % 3
    site = _Site(seed, lanes + 1)
    site.speed = max(site.speed, 8.0)
    site.sketch.problem.initial_state.velocity = site.speed
    site.sketch.vehicle(site.paths[1], _START + site.random.uniform(-2, 4), site.speed + 1)
    time, left = 5 + 3.5 * lanes, lanes * LANE_WIDTH + site.random.uniform(-0.8, 0.8)
    ahead = site.speed * time - 15
    heading = site.place(ahead, left)[1]
    angles = AngleInterval(heading - 0.08, heading + 0.08)
    return site.aimed_at(site.state(ahead, left, 3, (time - 0.5, time + 0.5), width=0.8, orientation=angles))


def passing(seed: int) -> Sketch:
    """One or two parked cars block the lane, and up to three cars come the other way."""
    site = _Site(seed, oncoming=True)
    ahead = site.speed**2 / 5 + site.random.uniform(18, 40)
    for gap in (0, 7)[: 1 + seed % 2]:
        site.sketch.parked(*site.place(ahead + gap, site.random.uniform(-0.6, 0.3)))
    speed, behind = site.random.uniform(5, 12), ahead + site.random.uniform(0, 25)
    for car in range(site.random.integers(1, 4)):
        site.sketch.vehicle(site.paths[1], _LENGTH - _START - behind - 2 * speed * car, speed)
    return site.aimed_at(site.state(ahead + 50, 0, 10, (0, 35)))


def either(seed: int) -> Sketch:
    """Two goal states: a near one that closes too soon, and a round one that opens late."""
    site = _Site(seed, 2)
    near = site.state(3 * site.speed + 40, 0, 6, (0, 1.5))
    far = site.state(8 * site.speed + 30, LANE_WIDTH, 1, (12, 13))
    far.position = Circle(site.random.uniform(0.6, 2), far.position.center)
    return site.aimed_at(*[near, far][:: 1 if seed % 2 else -1])


def swapping(seed: int) -> Sketch:
    """Two planning problems that start abreast, each with its goal in the other's lane."""
    site = _Site(seed, 2)
    ahead = 6 * max(site.speed, 10)
    site.aimed_at(site.state(ahead, LANE_WIDTH, 12, (0, 20)))
    site.ego(site.random.uniform(-8, 8), LANE_WIDTH)
    return site.aimed_at(site.state(ahead + site.random.uniform(-10, 10), 0, 12, (0, 20)))


FAMILIES: dict[str, Callable[[int], Sketch]] = {
    family.__name__: family for family in (late, parking, other_lane, passing, either, swapping)
}
