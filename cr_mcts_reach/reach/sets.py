"""The original and the interaction-aware reachable set of a scene."""

from dataclasses import replace

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.plan import Plan
from cr_mcts_reach.reach.backend import UNCERTAINTY, Dynamics, collision_checker, envelope, reachable_boxes
from cr_mcts_reach.reach.forbidden import lane_raster, obstacle_boxes, off_road_boxes, road_span, with_room
from cr_mcts_reach.scene.scene import TOP_SPEED, Scene
from cr_mcts_reach.scene.traffic import Pieces

# The backend drops a box of this diagonal if it touches anything. Obstacles are grown by that much less
# than the ego's inscribed circle, so that no free position is dropped with it.
SPLIT_RADIUS = 0.3  # [m]
REVERSE_SPEED = -13.9  # [m/s] of the original set, as in commonroad-reach
LATERAL_SPEED = 4.0  # [m/s] likewise
_FINE_LENGTH = 80.0  # [m] of set, up to which it is split as finely along the path as across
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


def _boxes(
    scene: Scene, dynamics: Dynamics, pieces: Pieces, witness: Witness | None, plan: Plan | None
) -> list[Floats]:
    window, half_width = envelope(dynamics)[:, :4] + _PADDING * np.array([-1, 1, -1, 1]), scene.ego.width / 2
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
    raster = with_room(scene, raster, first, witness)
    road = off_road_boxes(raster, first, clearance)
    stretch = 1.0 if plan is not None else _stretch(scene, window, clearance, split_radius)
    scale = np.array([stretch, stretch, 1.0, 1.0])
    checker = collision_checker(np.vstack([static, road]) / scale, [boxes / scale for boxes in dynamic])
    shrunk = replace(
        dynamics,
        state=tuple(np.array(dynamics.state) / scale[[0, 2, 0, 2]]),
        along=dynamics.along / stretch,
        road=road_span(raster, scene.frame.stations(window[:, :2]) - first, half_width),
        v_s=(dynamics.v_s[0] / stretch, dynamics.v_s[1] / stretch),
    )
    return [boxes * np.tile(scale, 2) for boxes in reachable_boxes(shrunk, checker, split_radius)]


def _stretch(scene: Scene, window: Floats, clearance: float, split_radius: float) -> float:
    """By how much a long set's boxes are longer than wide.

    The backend's time grows with the square of the set's length, so s is shrunk before it sees it. What
    it then drops beside an obstacle must stay within the ego's half length.
    """
    length = np.ptp(np.clip(window[-1, :2], 0.0, scene.frame.length))
    return float(np.clip(length / _FINE_LENGTH, 1.0, (scene.ego.length / 2 - clearance) / split_radius))
