"""Checks of a result that use none of the planner's own geometry."""

import numpy as np
import shapely
from commonroad_dc import pycrcc
from commonroad_dc.collision.collision_detection.pycrcc_collision_dispatch import create_collision_object

import cr_mcts_reach as crm


def solve(sketch, **changes):
    return crm.compute(sketch.scenario, sketch.problems, **changes)


def holds(step, *state, slack=0.05):
    """Whether one box holds (s, d), or (s, d, v_s), or (s, d, v_s, v_d)."""
    boxes = step.boxes[:, : 2 * len(state)]
    return bool(((boxes[:, 0::2] - slack <= state) & (state <= boxes[:, 1::2] + slack)).all(axis=1).any())


def positions(step):
    return shapely.union_all([shapely.Polygon(outline) for outline in step.polygons])


def assert_sound(result):
    assert result.ok, result.reason
    witness, scenario = result.witness, result.scenario
    acceleration = np.diff(witness.v_s) / result.dt
    assert np.all(acceleration >= result.intervals[:, 0] - 1e-5)
    assert np.all(acceleration <= result.intervals[:, 1] + 1e-5)
    np.testing.assert_allclose(
        np.diff(witness.s), (witness.v_s[1:] + witness.v_s[:-1]) / 2 * result.dt, atol=1e-5
    )
    np.testing.assert_allclose([witness.x[0], witness.y[0]], result.start[:2], atol=0.02)
    checker = pycrcc.CollisionChecker()
    for obstacle in scenario.static_obstacles + scenario.dynamic_obstacles:
        if obstacle.obstacle_id not in result.parameters["ignored_obstacles"]:
            checker.add_collision_object(create_collision_object(obstacle))
    road = shapely.union_all([part.polygon.shapely_object for part in scenario.lanelet_network.lanelets])
    for k, time in enumerate(witness.time):
        pose = (witness.orientation[k], witness.x[k], witness.y[k])
        body = pycrcc.RectOBB(result.ego_length / 2, result.ego_width / 2, *pose)
        if result.traffic == "predicted":
            assert not checker.time_slice(round(time / scenario.dt)).collide(body), f"collision at {time} s"
        assert road.distance(shapely.Point(pose[1:])) < 0.11
        for steps in (result.interaction_aware, result.corridors[0].steps):
            assert holds(steps[k], witness.s[k], witness.d[k], witness.v_s[k])
        aware = result.interaction_aware[k].region
        assert aware.buffer(1e-4).contains(result.corridors[0].steps[k].region)
        if result.original and result.traffic == "predicted":
            assert result.original[k].region.buffer(0.9).contains(aware)


def sampled(result, count, seed=0):
    """[count, N + 1, 4] s, d, v_s and v_d of trajectories that obey both schedules and never reverse."""
    generator, witness, dt = np.random.default_rng(seed), result.witness, result.dt
    bounds = np.stack([result.intervals, result.lateral_intervals], axis=1)
    # A share that is held for long reaches the rim of the set; white noise would stay in its middle.
    shares = np.clip(
        generator.normal(0.5, 0.5, (count, 1, 2)) + generator.normal(0, 0.2, (count, len(bounds), 2)), 0, 1
    )
    changes = (bounds[..., 0] + shares * (bounds[..., 1] - bounds[..., 0])) * dt
    zero = np.zeros((count, 1, 2))
    speeds = np.array([witness.v_s[0], witness.v_d[0]]) + np.hstack([zero, changes.cumsum(axis=1)])
    moved = np.hstack([zero, (speeds[:, 1:] + speeds[:, :-1]).cumsum(axis=1) * dt / 2])
    states = np.dstack([moved + np.array([witness.s[0], witness.d[0]]), speeds])
    return states[(speeds[..., 0] >= 0).all(axis=1)]


def relations(result):
    return {maneuver.obstacle_id: maneuver.relation for maneuver in result.maneuvers}
