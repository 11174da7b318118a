"""The original and the interaction-aware reachable set of a scene."""

from dataclasses import replace

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats
from cr_mcts_reach.plan import Plan
from cr_mcts_reach.reach import forbidden
from cr_mcts_reach.reach.backend import UNCERTAINTY, Dynamics, collision_checker, envelope, reachable_boxes
from cr_mcts_reach.reach.merging import FreeSpace, joined, road_boxes
from cr_mcts_reach.reach.pruning import within, without
from cr_mcts_reach.scene.frame import SPACING
from cr_mcts_reach.scene.lanes import ABSENT
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.surface import CRACK
from cr_mcts_reach.vehicle.governor import ceilings

# The backend drops a box of this diagonal if it touches anything. What it is told to avoid is smaller by
# that much, so that no free position is dropped with it.
SPLIT_RADIUS = 0.3  # [m]
REVERSE_SPEED = -13.9  # [m/s] of the original set, as in commonroad-reach
LATERAL_SPEED = 4.0  # [m/s] the least bound on v_d, which is commonroad-reach's
_SPEED_ROOM = 3.0  # [m/s] of the original set, above a start or desired speed near the top speed
_FINE_LENGTH = 50.0  # [m] of set, up to which it is split as finely along the path as across
_LONGEST_SPLIT = 1.75  # [m] along the path, of a box that the backend drops
_LEAST_SPLIT_TIME = 3.0  # [s] for which the backend splits a set of any length
_MOST_SPLIT_TIME = 6.0  # [s] for which it splits a set of up to _SPLIT_LENGTH
_SPLIT_LENGTH = 100.0  # [m]
_SHORTEST_ROAD = 2.0  # [m] within which the merged original set does not follow a change in the road's width
_PADDING = 1.5  # [m] around what the bounds alone allow


def interaction_aware_boxes(scene: Scene, plan: Plan) -> list[Floats]:
    """N + 1 arrays [n, 8]: what the ego can do within the plan's intervals, lanes and stops."""
    start, witness = scene.start, plan.witness
    sideways = max(LATERAL_SPEED, abs(start.v_d) + 0.1, np.abs(witness.v_d).max() + 0.1)
    dynamics = Dynamics(
        dt=scene.dt,
        state=(start.s, start.d, start.v_s, start.v_d),
        along=plan.intervals,
        across=plan.lateral_intervals,
        v_s=(-UNCERTAINTY, max(scene.car.top_speed, start.v_s + 1, witness.v_s.max() + 1)),
        v_d=(-sideways, sideways),
        ceiling=_ceiling(scene),
    )
    window, first, end = _window(scene, dynamics, plan.tube)
    split_radius = _split_radius(scene)
    radius = scene.ego.width / 2
    clearance = radius - split_radius
    # A tube already keeps the set to one maneuver, so splitting would add little to it.
    split = _split_steps(scene, window) if plan.tube is None else 1
    pieces = scene.traffic.pieces if plan.occupancy is None else plan.occupancy
    static, dynamic = forbidden.obstacle_boxes(scene.frame.table[None], pieces, window[:split], clearance)
    dynamic = _with_stops(dynamic, plan.s_limit[:split], window[:split], split_radius)
    raster = forbidden.lane_raster(scene, first, end, plan.lanes)
    raster = forbidden.with_room(scene, raster, first, witness.s, witness.d)
    static = np.vstack([static, forbidden.off_road_boxes(raster, first, clearance, clearance)])
    span = _road_span(scene, raster, first, window)
    dynamics = replace(dynamics, road=span)
    checker = collision_checker(static, dynamic)
    if split > scene.steps:
        return reachable_boxes(dynamics, checker, split_radius)
    limits = _near_road(window, span)
    if plan.tube is not None:
        limits = _clipped_to(limits, plan.tube)
    # Nothing is dropped from a merged set. With less clearance than the original set has, it would keep
    # slivers between an obstacle and the road's edge.
    tables = forbidden.shifted_tables(scene.frame, SPACING / 2)
    parked, moving = forbidden.obstacle_boxes(tables, pieces, window, radius)
    off_road = np.vstack([parked, forbidden.off_road_boxes(raster, first, clearance, radius - CRACK)])
    obstacles = _with_stops(moving, plan.s_limit, window, split_radius)
    late = FreeSpace(split, road_boxes(off_road, window), obstacles, limits, 0.0)
    steps = reachable_boxes(dynamics, checker, split_radius, late=late)
    return _pruned(steps, scene.dt) if plan.tube is None else within(steps, plan.tube, scene.dt)


def original_boxes(scene: Scene) -> list[Floats]:
    """N + 1 arrays [n, 8]: all that the ego can do on all of the road, against the scenario's predictions.

    It holds every trajectory within the ego's limits whose inscribed circle is free and on the road at
    each step. It depends on no plan.
    """
    dynamics, start, frame = _original_dynamics(scene), scene.start, scene.frame
    window, first, end = _window(scene, dynamics)
    radius, split_radius = scene.ego.width / 2, _split_radius(scene)
    split = _split_steps(scene, window)
    # The backend's time grows with the square of the set's length, so s is shrunk before it sees it.
    length = np.ptp(np.clip(window[split - 1, :2], 0.0, frame.length))
    stretch = float(np.clip(length / _FINE_LENGTH, 1.0, _LONGEST_SPLIT / split_radius))
    # What it drops is then longer than wide, so obstacles and road edges give way by more along the path.
    dropped = stretch * split_radius
    paved = forbidden.with_overhang(scene, scene.road.surface.paved(first, end), first)
    paved = forbidden.with_room(scene, paved, first, np.array([start.s]), np.array([start.d]))
    raster = forbidden.lengthened(paved, dropped)
    span = _road_span(scene, raster, first, window)
    window[split:] = _near_road(window, span)[split:]
    pieces = scene.traffic.predicted_pieces
    tables = forbidden.shifted_tables(frame, SPACING / 2 + dropped)
    static, dynamic = forbidden.obstacle_boxes(tables, pieces, window[:split], radius, split_radius)
    static = np.vstack([static, forbidden.off_road_boxes(raster, first, 0.0, radius - split_radius)])
    # The set then reaches into the obstacles. They are cut out at their true size, which loses nothing.
    tables = forbidden.shifted_tables(frame, SPACING / 2)
    parked, moving = forbidden.obstacle_boxes(tables, pieces, window, radius)
    obstacles, late = [np.vstack([parked, boxes]) for boxes in moving], None
    if split <= scene.steps:
        off_road = forbidden.off_road_boxes(forbidden.lengthened(paved, SPACING), first, 0.0, radius)
        road = joined(road_boxes(off_road, window), split_radius, _SHORTEST_ROAD)
        late = FreeSpace(split, road, obstacles, window, split_radius)
    steps = _stretched_boxes(replace(dynamics, road=span), static, dynamic, late, split_radius, stretch)
    steps[:split] = map(without, steps[:split], obstacles)
    return _pruned(steps, scene.dt)


def _with_stops(obstacles: list[Floats], s_limit: Floats, window: Floats, slack: float) -> list[Floats]:
    """Each step's [n, 4] boxes, and a wall across its window from `slack` [m] beyond its `s_limit` on."""
    obstacles = list(obstacles)
    for k in np.flatnonzero(s_limit < window[:, 1]):
        wall = [s_limit[k] + slack, window[k, 1] + _PADDING, *window[k, 2:]]
        obstacles[k] = np.vstack([obstacles[k], wall])
    return obstacles


def _split_steps(scene: Scene, window: Floats) -> int:
    """For how many steps, the start included, the backend splits a set within this [N + 1, 4] window."""
    lengths = window[:, 1] - window[:, 0]
    times = np.where(lengths > _SPLIT_LENGTH, _LEAST_SPLIT_TIME, _MOST_SPLIT_TIME)
    merged = np.arange(len(window)) > np.ceil(times / scene.dt)
    return int(np.flatnonzero(merged).min(initial=len(window)))


def _pruned(steps: list[Floats], dt: float) -> list[Floats]:
    """Without what had got through an obstacle, or leads nowhere. A set that runs empty is left unpruned."""
    pruned = within(steps, np.tile([-np.inf, np.inf], (len(steps), 4)), dt)
    return pruned if len(pruned[-1]) else steps


def _original_dynamics(scene: Scene) -> Dynamics:
    """The widest bounds that a plan for this scene can have."""
    start, ego, lanes = scene.start, scene.ego, scene.road.lanes
    lateral = ego.a_across
    first, last = scene.frame.stations([start.s, scene.travel[-1, 1]])
    edges, present = lanes.edges[first : last + 1], lanes.direction[first : last + 1] != ABSENT
    width = edges[:, 1:][present].max(initial=start.d) - edges[:, :-1][present].min(initial=start.d)
    # No swerve gains more lateral speed than one across all the lanes.
    sideways = max(LATERAL_SPEED, float(np.sqrt(start.v_d**2 + 2 * lateral * width)) + 0.1)
    return Dynamics(
        dt=scene.dt,
        state=(start.s, start.d, start.v_s, start.v_d),
        along=np.full((scene.steps, 2), (ego.a_min, ego.a_max), float),
        across=np.full((scene.steps, 2), (-lateral, lateral), float),
        v_s=(REVERSE_SPEED, max(scene.car.top_speed, max(start.v_s, scene.desired_speed) + _SPEED_ROOM)),
        v_d=(-sideways, sideways),
        ceiling=_ceiling(scene),
    )


def _ceiling(scene: Scene) -> Floats | None:
    """[N + 1] the most v_s [m/s] that `v_max` allows, if it is set."""
    return None if scene.ego.v_max is None else ceilings(scene.governor, scene.start.v_s, scene.times)


def _split_radius(scene: Scene) -> float:
    return min(SPLIT_RADIUS, scene.ego.width / 4)


def _window(scene: Scene, dynamics: Dynamics, tube: Floats | None = None) -> tuple[Floats, int, int]:
    """[N + 1, 4] bounds on s and d that the set stays well inside, and the range of stations they span."""
    window = envelope(dynamics)[:, :4]
    if tube is not None:
        window = _clipped_to(window, tube)
    window = window + _PADDING * np.array([-1, 1, -1, 1])
    first, last = scene.frame.stations([window[:, 0].min(), window[:, 1].max()]).tolist()
    return window, first, last + 1


def _clipped_to(window: Floats, tube: Floats) -> Floats:
    return np.clip(window, tube[:, [0, 0, 2, 2]], tube[:, [1, 1, 3, 3]])


def _near_road(window: Floats, span: Floats) -> Floats:
    """The [N + 1, 4] window without what lies well beyond the road's [N + 1, 2] span of d."""
    return np.hstack([window[:, :2], np.clip(window[:, 2:], span[:, :1] - _PADDING, span[:, 1:] + _PADDING)])


def _road_span(scene: Scene, raster: Bools, first: int, window: Floats) -> Floats:
    return forbidden.road_span(raster, scene.frame.stations(window[:, :2]) - first, scene.ego.width / 2)


def _stretched_boxes(
    dynamics: Dynamics,
    static: Floats,
    dynamic: list[Floats],
    late: FreeSpace | None,
    split_radius: float,
    stretch: float,
) -> list[Floats]:
    """The backend's set, computed with s divided by `stretch`. Arguments and result are in true metres."""
    scale = np.array([stretch, stretch, 1.0, 1.0])
    checker = collision_checker(static / scale, [boxes / scale for boxes in dynamic])
    shrunk = replace(
        dynamics,
        state=tuple(np.array(dynamics.state) / scale[[0, 2, 0, 2]]),
        along=dynamics.along / stretch,
        v_s=(dynamics.v_s[0] / stretch, dynamics.v_s[1] / stretch),
        ceiling=None if dynamics.ceiling is None else dynamics.ceiling / stretch,
    )
    box_scale = np.tile(scale, 2)
    if late is not None:
        obstacles = [boxes / scale for boxes in late.obstacles]
        late = late._replace(road=late.road / box_scale, obstacles=obstacles, windows=late.windows / scale)
    steps = reachable_boxes(shrunk, checker, split_radius, merge_first=True, late=late)
    return [boxes * box_scale for boxes in steps]
