"""Verdicts that use none of the planner's own geometry."""

import itertools

import numpy as np
import shapely
from commonroad_dc import pycrcc
from commonroad_dc.collision.collision_detection.pycrcc_collision_dispatch import create_collision_object


def collisions(scenario, trajectories):
    """(scenario step, id, id) for every contact of a controlled vehicle, by the drivability checker."""
    bodies, found = {}, []
    for vehicle, motion in trajectories.items():
        for time, x, y, orientation in zip(motion.time, motion.x, motion.y, motion.orientation, strict=True):
            body = pycrcc.RectOBB(motion.length / 2, motion.width / 2, orientation, x, y)
            bodies.setdefault(round(time / scenario.dt), {})[vehicle] = body
    for step, own in bodies.items():
        others = {
            obstacle.obstacle_id: create_collision_object(occupancy.shape)
            for obstacle in scenario.obstacles
            if obstacle.obstacle_id not in trajectories and (occupancy := obstacle.occupancy_at_time(step))
        }
        pairs = [*itertools.combinations(own.items(), 2), *itertools.product(own.items(), others.items())]
        found += [(step, a, b) for (a, first), (b, second) in pairs if first.collide(second)]
    return found


def widened(result, step):
    """The vehicle's rectangle, along its path, at every half metre of its corridor."""
    grids = [
        np.meshgrid(*(np.linspace(low, high, 2 + int(2 * (high - low))) for low, high in (box[:2], box[2:4])))
        for box in result.corridors[0].steps[step].boxes
    ]
    s, d = np.hstack([np.reshape(grid, (2, -1)) for grid in grids])
    centres = result.frame.to_cartesian(s, d) @ [1, 1j]
    outline = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) @ [
        result.ego_length / 2,
        1j * result.ego_width / 2,
    ]
    corners = centres[:, None] + np.exp(1j * result.frame.heading(s))[:, None] * outline
    return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))


def assert_separate_corridors(result, vehicles):
    """Each of these vehicles has a corridor around its witness, and no two bodies in them can meet."""
    everyone = {result.planning_problem_id: result, **result.partners}
    assert set(everyone) == set(vehicles), result.reason or result.notes
    for step in range(len(result.witness.time)):
        for own in everyone.values():
            place = shapely.Point(own.witness.s[step], own.witness.d[step])
            assert own.corridors[0].steps[step].region.distance(place) < 0.05
        bodies = {vehicle: widened(own, step) for vehicle, own in everyone.items()}
        for a, b in itertools.combinations(bodies, 2):
            assert shapely.STRtree(bodies[a]).query(bodies[b], "intersects").size == 0, (step, a, b)
    assert all(own.corridors[0].steps[-1].area > 0.1 for own in everyone.values())
