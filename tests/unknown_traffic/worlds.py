"""Maps and shortcuts for the tests among traffic whose future is unknown."""

import math

import numpy as np

import cr_mcts_reach as crm
from cr_mcts_reach.scene.supplied import observed
from cr_mcts_reach.simulation.observing import without_traffic
from scenarios.builder import Sketch, arc, connect, line, path_along


def fork():
    """A road runs north on x = 40. One from the west forks at x = 20: across the first, or away from it."""
    sketch = Sketch("Fork")
    sketch.lane(line((40, -80), (40, 80)))
    before, across = sketch.lane(line((-60, 0), (20, 0))), sketch.lane(arc((20, 40), 40, -math.pi / 2, -0.8))
    away = sketch.lane(arc((20, -12), 12, math.pi / 2, 0))
    south = sketch.lane(line((32, -12), (32, -80)))
    connect(before, across)
    connect(before, away, south)
    return sketch, path_along(before, across), path_along(before, away, south)


def crossing():
    """The ego's lane runs along x, and another crosses it at x = 60 from the south."""
    sketch = Sketch("Crossing")
    main, side = sketch.lane(line((0, 0), (200, 0))), sketch.lane(line((60, -100), (60, 100)))
    return sketch, path_along(main), path_along(side)


def seen(sketch, **config):
    """The scene without its traffic, and the past of everyone in it."""
    scene = crm.load_scene(sketch.scenario, sketch.problem, config=config)
    return without_traffic(scene), observed(scene.tracks, scene.time_step)


def states_of(drive, vehicle):
    """[n, 4] time, x, y and speed of a vehicle in the scenario that was driven."""
    obstacle = drive.scenario.obstacle_by_id(vehicle)
    states = [obstacle.initial_state, *obstacle.prediction.trajectory.state_list]
    return np.array([(one.time_step * drive.scenario.dt, *one.position, one.velocity) for one in states])
