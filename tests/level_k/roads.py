"""Small multi-lane scenes."""

import math

import cr_mcts_reach as crm
from scenarios.builder import LANE_WIDTH, Sketch, arc, area, connect, line, path_along


def scene_of(sketch, **changes):
    config = crm.Config().updated(planner="level-k", **changes)
    return crm.load_scene(sketch.scenario, sketch.problem, config=config)


def straight(lanes=2):
    sketch = Sketch("Straight")
    return sketch, sketch.road(line((0, 0), (500, 0)), lanes)


def parked_car(goal=None):
    sketch, _ = straight()
    sketch.parked((80, 0))
    sketch.ego((20, 0), 15, goal=goal)
    return sketch


def slow_leader():
    sketch, (right, _) = straight()
    sketch.vehicle(path_along(right), 55, 7)
    sketch.ego((20, 0), 15)
    return sketch


def bend(turn=1):
    """A car is parked in the ego's lane, 60 m into a curve of 70 m radius."""
    sketch, radius, angle = Sketch("Bend"), 70, 60 / 70
    centre = arc((0, turn * radius), radius, -turn * (math.pi / 2 + 0.2), turn * 2.5)
    sketch.road(centre, 2)
    sketch.parked((radius * math.sin(angle), turn * radius * (1 - math.cos(angle))), turn * angle)
    sketch.ego((0, 0), 13)
    return sketch


def lane_drop():
    sketch = Sketch("LaneDrop", duration=12)
    _, main = sketch.road(line((0, 0), (110, 0)), 2)
    onward = sketch.lane(line((110, LANE_WIDTH), (400, LANE_WIDTH)))
    connect(main, onward)
    sketch.vehicle(path_along(main, onward), 22, 15)
    sketch.ego((20, 0), 15, goal=area((160, LANE_WIDTH), 40))
    return sketch
