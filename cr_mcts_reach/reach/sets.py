"""The original and the interaction-aware reachable set of a scene."""

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.plan import Plan
from cr_mcts_reach.reach.backend import UNCERTAINTY, Dynamics, collision_checker, reachable_boxes
from cr_mcts_reach.reach.forbidden import lane_raster, obstacle_boxes, off_road_boxes
from cr_mcts_reach.scene.scene import TOP_SPEED, Scene
from cr_mcts_reach.scene.traffic import Pieces

# The backend drops a box of this diagonal if it touches anything. Obstacles are grown by that much less
# than the ego's inscribed circle, so that no free position is dropped with it.
SPLIT_RADIUS = 0.3  # [m]
REVERSE_SPEED = -13.9  # [m/s] of the original set, as in commonroad-reach
LATERAL_SPEED = 4.0  # [m/s] likewise
_PADDING = 1.5  # [m] around what the bounds alone allow


def interaction_aware_boxes(scene: Scene, plan: Plan) -> list[Floats]:
    dynamics = _dynamics(scene, plan.intervals, plan.lateral_intervals, -UNCERTAINTY, [plan.witness])
    pieces = scene.traffic.pieces if plan.occupancy is None else plan.occupancy
    return _boxes(scene, dynamics, pieces, plan.witness, plan)


def original_boxes(scene: Scene, plans: list[Plan]) -> list[Floats]:
    """All that the ego can do on all of the road, against the scenario's predictions.

    Its lateral bounds widen if one of the plans has to swerve, so that it still holds their sets.
    """
    lateral = max([scene.ego.a_lateral, *(np.abs(plan.lateral_intervals).max() for plan in plans)])
    along, across = (
        np.tile(bounds, (scene.steps, 1))
        for bounds in ([scene.ego.a_min, scene.ego.a_max], [-lateral, lateral])
    )
    witnesses = [plan.witness for plan in plans]
    dynamics = _dynamics(scene, along.astype(float), across.astype(float), REVERSE_SPEED, witnesses)
    return _boxes(scene, dynamics, scene.traffic.predicted_pieces, witnesses[0] if plans else None, None)


def _dynamics(
    scene: Scene, along: Floats, across: Floats, slowest: float, witnesses: list[Witness]
) -> Dynamics:
    start = scene.start
    fastest = max([TOP_SPEED, start.v_s + 1, *(witness.v_s.max() + 1 for witness in witnesses)])
    sideways = max([LATERAL_SPEED, abs(start.v_d) + 0.1, *(np.abs(w.v_d).max() + 0.1 for w in witnesses)])
    state = (start.s, start.d, start.v_s, start.v_d)
    return Dynamics(
        dt=scene.dt,
        state=state,
        along=along,
        across=across,
        v_s=(slowest, fastest),
        v_d=(-sideways, sideways),
    )


def _window(dynamics: Dynamics) -> Floats:
    """[N + 1, 4] bounds on s and d without any obstacle."""
    s, d, v_s, v_d = dynamics.state
    accelerations = np.hstack([dynamics.along, dynamics.across]) * dynamics.dt
    low, high = np.repeat([dynamics.v_s, dynamics.v_d], 2, axis=0).T
    speeds = np.empty((len(accelerations) + 1, 4))
    speeds[0] = v_s, v_s, v_d, v_d
    for k, change in enumerate(accelerations):
        speeds[k + 1] = np.minimum(np.maximum(speeds[k] + change, low), high)
    moved = np.vstack([np.zeros(4), np.cumsum(speeds[1:] + speeds[:-1], axis=0) * dynamics.dt / 2])
    return moved + np.array([s, s, d, d]) + _PADDING * np.array([-1, 1, -1, 1])


def _boxes(
    scene: Scene, dynamics: Dynamics, pieces: Pieces, witness: Witness | None, plan: Plan | None
) -> list[Floats]:
    window, half_width = _window(dynamics), scene.ego.width / 2
    split_radius = min(SPLIT_RADIUS, half_width / 2)
    clearance = half_width - split_radius
    first, last = map(int, scene.frame.stations([window[:, 0].min(), window[:, 1].max()]))
    if plan is None:
        raster = scene.road.surface.paved(first, last + 1)
    else:
        raster = lane_raster(scene, first, last + 1, plan.lanes)
    static, dynamic = obstacle_boxes(scene.frame.table, pieces, window, clearance)
    if plan is not None:
        for k in np.flatnonzero(plan.s_limit < window[:, 1]):
            wall = [plan.s_limit[k] + split_radius, window[k, 1] + _PADDING, *window[k, 2:]]
            dynamic[k] = np.vstack([dynamic[k], wall])
    road = off_road_boxes(scene, raster, first, clearance, witness, half_width)
    return reachable_boxes(dynamics, collision_checker(np.vstack([static, road]), dynamic), split_radius)
