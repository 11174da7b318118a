"""The unpatched C++ backend of commonroad-reach, driven with bounds that change at every step.

The backend fixes its acceleration bounds at construction. It is therefore built with next to none, and
each step's interval is added to the previous step's polygons before the backend propagates them. Constant
bounds go the same way: for about one pair in forty, rounding makes the backend lose part of its own polygon.
"""

from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

import commonroad_clcs.pycrccosy  # noqa: F401  (registers a type that pycrreach needs)
import numpy as np
from commonroad_dc import pycrcc
from commonroad_reach import pycrreach

from cr_mcts_reach import progress
from cr_mcts_reach.arrays import Floats, compiled
from cr_mcts_reach.reach.merging import FreeSpace, cuts_around, free_boxes
from cr_mcts_reach.result import D_MIN, S_MIN, V_S_MAX

EPSILON = 0.01  # [m/s²] the bounds that the backend is built with
UNCERTAINTY = 0.01  # [m], [m/s] of the initial state, as in commonroad-reach
GRID = 0.2  # [m]
_ONE_CELL = 1e5  # [m] a grid on which the backend merges all nodes into one


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """A point mass in the frame: its start, and bounds on its accelerations and speeds [m/s]."""

    dt: float
    state: tuple[float, float, float, float]  # s, d, v_s, v_d
    along: Floats  # [N, 2] m/s²
    across: Floats  # [N, 2] m/s²
    v_s: tuple[float, float]
    v_d: tuple[float, float]
    road: Floats | None = None  # [N + 1, 2] d beyond which there is no road for the ego at all
    ceiling: Floats | None = None  # [N + 1] a further upper bound on v_s, which never rises


def collision_checker(static: Floats, dynamic: list[Floats]) -> Any:
    """From [n, 4] boxes (s_min, s_max, d_min, d_max) that the centre must avoid, at all steps and at each.

    After the last step of `dynamic` it finds nothing, not even the static boxes.
    """
    checker = pycrcc.CollisionChecker()
    for groups in ([_group(static)] * len(dynamic), map(_group, dynamic)):
        series = pycrcc.TimeVariantCollisionObject(0)
        for group in groups:
            series.append_obstacle(group)
        checker.add_collision_object(series)
    return checker


def _group(boxes: Floats) -> Any:
    group = pycrcc.ShapeGroup()
    for s_min, s_max, d_min, d_max in boxes.tolist():
        group.add_shape(
            pycrcc.RectAABB(
                (s_max - s_min) / 2, (d_max - d_min) / 2, (s_min + s_max) / 2, (d_min + d_max) / 2
            )
        )
    return group


def reachable_boxes(
    dynamics: Dynamics,
    checker: Any,
    split_radius: float,
    *,
    merge_first: bool = False,
    late: FreeSpace | None = None,
) -> list[Floats]:
    """N + 1 arrays [n, 8], whose nodes are pruned once at the end. If the set runs empty it is left unpruned.

    Args:
        dynamics: the start and the bounds.
        checker: from `collision_checker`.
        split_radius: [m] the diagonal below which a box that touches anything is dropped.
        merge_first: merge overlapping boxes before they are split, which is faster for a large set.
        late: from its first step on, all nodes are merged into one and cut to it. The checker must end
            before that step.
    """
    steps = len(dynamics.along)
    first_merged = steps + 1 if late is None else late.first_step
    backend = pycrreach.ReachableSet(_configuration(dynamics, split_radius, merge_first), checker)
    split: list[dict[int, tuple[float, ...]]] = []
    merged: list[Floats] = []
    for k in range(steps + 1):
        progress.report("computing a set", k / steps)
        nodes = backend.reachable_set_at_step(k)
        if not nodes:
            break
        polygons = [(node.polygon_lon, node.polygon_lat) for node in nodes]
        if late is None or k < first_merged:
            split.append({node.id: _box(*pair) for node, pair in zip(nodes, polygons, strict=True)})
        else:
            (pair,) = polygons
            merged.append(_cut_to_free_space(*pair, late, k))
            if not len(merged[-1]):
                break
        if k == steps:
            backend.prune_nodes_not_reaching_final_step()
            split = [
                {n.id: kept[n.id] for n in backend.reachable_set_at_step(i)} for i, kept in enumerate(split)
            ]
            break
        _add_inputs_along([lon for lon, _ in polygons], dynamics, k)
        _add_inputs([lat for _, lat in polygons], dynamics.across[k], dynamics.v_d, dynamics.dt)
        if k + 1 == first_merged:
            settings = backend.config.reachable_set
            settings.mode_repartition, settings.size_grid = 1, _ONE_CELL
        elif k + 1 < first_merged and dynamics.road is not None:
            low, high = dynamics.road[k + 1].tolist()
            for _, lat in polygons:
                _keep_between(lat, low, high, dynamics.dt)
        backend.compute(k + 1, k + 1)
    found = [np.array(sorted(boxes.values())).reshape(-1, 8) for boxes in split] + merged
    return _clipped(found + [np.empty((0, 8))] * (steps + 1 - len(found)), envelope(dynamics))


def _box(lon: Any, lat: Any) -> tuple[float, ...]:
    return lon.p_min, lon.p_max, lat.p_min, lat.p_max, lon.v_min, lon.v_max, lat.v_min, lat.v_max


def _vertices(polygon: Any) -> Floats:
    """[v, 2]. `np.array` would take several times as long."""
    return np.fromiter(chain.from_iterable(polygon.vertices), float).reshape(-1, 2)


def _cut_to_free_space(lon: Any, lat: Any, space: FreeSpace, step: int) -> Floats:
    """[n, 8] the free parts of a node. Its polygons are cut to the hull of those, in place."""
    along, across = _vertices(lon), _vertices(lat)
    boxes = free_boxes(space, step, along, across)
    if len(boxes):
        for polygon, vertices, column in ((lon, along, S_MIN), (lat, across, D_MIN)):
            low, high = cuts_around(vertices, boxes, column)
            if low > -np.inf:
                polygon.intersect_halfspace(-1.0, 0.0, -low)
            if high < np.inf:
                polygon.intersect_halfspace(1.0, 0.0, high)
    return boxes


def _add_inputs_along(polygons: list[Any], dynamics: Dynamics, k: int) -> None:
    """Those of step k. The backend knows only the fixed bound on v_s, so the ceiling is cut here."""
    lowest, highest = dynamics.v_s
    ceiling = highest if dynamics.ceiling is None else min(float(dynamics.ceiling[k + 1]), highest)
    _add_inputs(polygons, dynamics.along[k], (lowest, ceiling), dynamics.dt)
    for polygon in polygons if ceiling < highest else ():
        if polygon.v_max > ceiling:
            polygon.intersect_halfspace(0.0, 1.0, ceiling)


def _add_inputs(polygons: list[Any], interval: Floats, speeds: tuple[float, float], dt: float) -> None:
    """Add one step's acceleration `interval` [m/s²] to each (position, speed) polygon, in place.

    Where that would take a whole polygon past a bound in `speeds`, it holds that speed instead. The backend
    would cut such a polygon to nothing, which aborts the process.
    """
    low, high = interval.tolist()
    addend = _input_polygon(low, high, dt)
    for polygon in polygons:
        least = (speeds[1] - UNCERTAINTY - polygon.v_min) / dt
        most = (speeds[0] + UNCERTAINTY - polygon.v_max) / dt
        usual = low <= least and most <= high
        polygon.minkowski_sum(addend if usual else _input_polygon(min(low, least), max(high, most), dt))


def _keep_between(polygon: Any, low: float, high: float, dt: float) -> None:
    """Cut off what would coast beyond these positions, which the backend would find by much splitting."""
    if polygon.p_min + polygon.v_min * dt < low or polygon.p_max + polygon.v_max * dt > high:
        reached = [p + v * dt for p, v in polygon.vertices]
        least, most = min(reached), max(reached)
        # The backend cannot propagate a polygon that is cut to nothing.
        if least < low < most - UNCERTAINTY:
            polygon.intersect_halfspace(-1.0, -dt, -low)
        if max(least, low) + UNCERTAINTY < high < most:
            polygon.intersect_halfspace(1.0, dt, high)


def envelope(dynamics: Dynamics) -> Floats:
    """[N + 1, 8] bounds on s, d and both speeds without any obstacle, in closed form."""
    limits = np.full((len(dynamics.along) + 1, 2, 2), [dynamics.v_s, dynamics.v_d], float)
    ceiling = np.inf if dynamics.ceiling is None else dynamics.ceiling
    limits[:, 0, 1] = np.minimum(limits[:, 0, 1], ceiling)
    accelerations = np.hstack([dynamics.along, dynamics.across], dtype=float)
    bounds = _envelope(np.array(dynamics.state, float), accelerations, limits, float(dynamics.dt))
    bounds[:, V_S_MAX] = np.minimum(bounds[:, V_S_MAX], ceiling)
    return bounds


@compiled
def _envelope(state: Floats, accelerations: Floats, speed_limits: Floats, dt: float) -> Floats:
    """Integrate the extreme accelerations under the speed limits, for each bound on its own.

    `state` is (s, d, v_s, v_d). `accelerations` [N, 4] m/s² and `speed_limits` [N + 1, 2, 2] m/s are along
    and across.
    """
    bounds = np.empty((len(accelerations) + 1, 8))
    for side in range(4):
        axis, outwards = side // 2, 1.0 if side % 2 else -1.0
        position, speed = state[axis] + UNCERTAINTY * outwards, state[2 + axis] + UNCERTAINTY * outwards
        bounds[0, side], bounds[0, 4 + side] = position, speed
        for k in range(len(accelerations)):
            unlimited = speed + accelerations[k, side] * dt
            reached = min(max(unlimited, speed_limits[k + 1, axis, 0]), speed_limits[k + 1, axis, 1])
            position += (speed + reached) * dt / 2
            # A speed that meets its limit within a step gets there earlier than this trapezoid assumes,
            # unless the limit itself is falling.
            falling = speed_limits[k + 1, axis, 1] < speed_limits[k, axis, 1]
            if abs(reached - unlimited) > 1e-9 and not (falling and outwards > 0):
                position += outwards * abs(reached - speed) * dt / 2
            speed = reached
            bounds[k + 1, side], bounds[k + 1, 4 + side] = position, speed
    return bounds


def _clipped(steps: list[Floats], bounds: Floats) -> list[Floats]:
    """Each step's [n, 8] boxes within its row of the [N + 1, 8] bounds.

    Rounding now and then makes the backend's polygons grow beyond what the inputs allow.
    """
    step = np.repeat(np.arange(len(steps)), [len(boxes) for boxes in steps])
    boxes = np.vstack(steps)
    boxes = np.clip(boxes, bounds[step, 0::2].repeat(2, axis=1), bounds[step, 1::2].repeat(2, axis=1))
    solid = np.all(boxes[:, 1:4:2] > boxes[:, 0:4:2], axis=1)
    boxes, starts = boxes[solid], np.searchsorted(step[solid], np.arange(len(steps) + 1))
    return [boxes[begin:end] for begin, end in pairwise(starts.tolist())]


def _input_polygon(low: float, high: float, dt: float) -> Any:
    """What one step's inputs add to (position, speed), mapped back through one step of coasting.

    It is the hull of the tangents to the exact set at switching times 0, dt/2 and dt, as in the backend.
    `minkowski_sum` needs the vertices counter-clockwise from the lowest, or it silently returns too little.
    """
    middle, half = (low + high) / 2, max((high - low) / 2 - EPSILON, 1e-4)
    corners = ((0.5, -1.0), (0.5, -0.5), (0.0, 0.5), (-0.5, 1.0), (-0.5, 0.5), (0.0, -0.5))
    return pycrreach.ReachPolygon(
        [((p * half - middle / 2) * dt * dt, (v * half + middle) * dt) for p, v in corners]
    )


def _configuration(dynamics: Dynamics, split_radius: float, merge_first: bool) -> Any:
    config = pycrreach.Configuration()
    ego, planning, sets = config.vehicle.ego, config.planning, config.reachable_set
    ego.a_lon_min, ego.a_lon_max = -EPSILON, EPSILON
    ego.a_lat_min, ego.a_lat_max = -EPSILON, EPSILON
    ego.v_lon_min, ego.v_lon_max = dynamics.v_s
    ego.v_lat_min, ego.v_lat_max = dynamics.v_d
    planning.dt, planning.step_start, planning.steps_computation = dynamics.dt, 0, len(dynamics.along)
    planning.p_lon_initial, planning.p_lat_initial, planning.v_lon_initial, planning.v_lat_initial = (
        dynamics.state
    )
    planning.uncertainty_p_lon = planning.uncertainty_p_lat = UNCERTAINTY
    planning.uncertainty_v_lon = planning.uncertainty_v_lat = UNCERTAINTY
    # The checker is already in (s, d). A coordinate system held here would be reported as leaked at exit.
    planning.coordinate_system = pycrreach.CoordinateSystem.CURVILINEAR
    planning.reference_point = pycrreach.ReferencePoint.CENTER
    sets.mode_repartition, sets.mode_inflation = 3 if merge_first else 2, 1
    sets.size_grid, sets.size_grid_2nd, sets.radius_terminal_split = GRID, GRID, split_radius
    sets.num_threads, sets.prune_nodes, sets.rasterize_obstacles = 1, False, False
    return config
