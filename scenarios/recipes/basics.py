"""Scenarios for the main planner."""

import math

from scenarios.builder import Sketch, arc, area, connect, line, path_along


def following() -> Sketch:
    """A slower car ahead on a country road."""
    sketch = Sketch("Following")
    own, oncoming = sketch.road(line((0, 0), (300, 0)), oncoming=True)
    sketch.vehicle(path_along(own), 48, 10)
    sketch.vehicle(path_along(oncoming), 150, 13)
    sketch.ego((20, 0), 15, goal=area((120, 0), 30))
    return sketch


def braking_leader() -> Sketch:
    """The car ahead brakes at 7 m/s² to a stop."""
    sketch = Sketch("BrakingLeader")
    (lane,) = sketch.road(line((0, 0), (200, 0)))
    sketch.vehicle(path_along(lane), 40, lambda time: 15 - 7 * max(time - 0.3, 0))
    sketch.ego((20, 0), 15)
    return sketch


def curve() -> Sketch:
    """A left turn of 20 m radius, which the ego nears too fast."""
    sketch = Sketch("Curve")
    parts = (line((0, 0), (45, 0)), arc((45, 20), 20, -math.pi / 2, 0), line((65, 20), (65, 170)))
    own, oncoming = zip(*(sketch.road(part, oncoming=True) for part in parts), strict=True)
    connect(*own)
    connect(*oncoming[::-1])
    sketch.vehicle(path_along(*oncoming[::-1]), 135, 7)
    sketch.ego((20, 0), 13, goal=area((65, 55), 20, orientation=math.pi / 2))
    return sketch


def chaser() -> Sketch:
    """A faster car closes in from behind."""
    sketch = Sketch("Chaser")
    (lane,) = sketch.road(line((0, 0), (300, 0)))
    sketch.vehicle(path_along(lane), 22, 14)
    sketch.ego((40, 0), 9, goal=area((150, 0), 30))
    return sketch


def crossing() -> Sketch:
    """A car comes from the right. At 15 m/s the ego goes first; at 6 m/s it yields."""
    sketch = Sketch("Crossing")
    east = [
        sketch.road(line((a, -1.75), (b, -1.75)), oncoming=True) for a, b in ((-70, -8), (-8, 8), (8, 140))
    ]
    north = [sketch.road(line((1.75, a), (1.75, b)), oncoming=True) for a, b in ((-70, -8), (-8, 8), (8, 90))]
    for road in (east, north):
        connect(*(own for own, _ in road))
        connect(*(oncoming for _, oncoming in road[::-1]))
    sketch.vehicle(path_along(*(own for own, _ in north)), 45, 9)
    sketch.ego((-18, -1.75), 8.5, goal=area((40, -1.75), 20))
    return sketch


def blocked_lane() -> Sketch:
    """A parked car too near to stop for, with only the oncoming lane to go round it."""
    sketch = Sketch("BlockedLane")
    _, oncoming = sketch.road(line((0, 0), (300, 0)), oncoming=True)
    sketch.parked((56, -0.3))
    sketch.vehicle(path_along(oncoming), 60, 12)
    sketch.ego((20, 0), 21, goal=area((160, 0), 30))
    return sketch


def dense_merge() -> Sketch:
    """The ego's lane ends beside a queue whose gaps are shorter than a car: someone has to give way."""
    sketch = Sketch("DenseMerge")
    _, main = sketch.road(line((0, 0), (120, 0)), 2)
    onward = sketch.lane(line((120, 3.5), (300, 3.5)))
    connect(main, onward)
    for place in range(-6, 4):
        sketch.vehicle(path_along(main, onward), 85 + 8.8 * place, 8)
    sketch.ego((80, 0), 8, goal=area((140, 3.5), 20), goal_speed=(6, 10))
    return sketch


SCENARIOS = {
    recipe.__name__: recipe
    for recipe in (following, braking_leader, curve, chaser, crossing, blocked_lane, dense_merge)
}
