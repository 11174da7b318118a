"""The reach step against the stock backend, closed forms and sampled trajectories."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
import shapely
from commonroad.common.common_lanelet import LaneletType
from commonroad_reach.data_structure.reach.reach_set_cpp import CppReachableSet
from hypothesis import given
from hypothesis import strategies as st

import cr_mcts_reach as crm
from benchmarks import stock
from cr_mcts_reach.finishing import result_of
from cr_mcts_reach.pipeline import make_plan
from cr_mcts_reach.reach.backend import Dynamics, collision_checker, reachable_boxes
from cr_mcts_reach.reach.merging import FreeSpace, road_boxes
from cr_mcts_reach.reach.pruning import without
from cr_mcts_reach.reach.sets import SPLIT_RADIUS, original_boxes
from scenarios.builder import Sketch, arc, area, connect, line, path_along
from tests.oracle import assert_sound, holds, positions, sampled, solve
from tests.sketches import straight


def stock_region(sketch, interval, step):
    """On a road along x, with s and d shifted to x and y."""
    config = stock.configuration(sketch.scenario, sketch.problem, step, interval)
    # We split finer, and keep the ego's radius less that split from obstacles. Give it the same.
    config.reachable_set.radius_terminal_split = SPLIT_RADIUS
    config.vehicle.ego.radius_inflation -= SPLIT_RADIUS
    backend = CppReachableSet(config)
    backend.compute(1, step)
    x, y = sketch.problem.initial_state.position - (
        config.planning.p_lon_initial,
        config.planning.p_lat_initial,
    )
    nodes = backend.dict_step_to_reachable_set[step]
    region = shapely.union_all(
        [shapely.box(n.p_lon_min + x, n.p_lat_min + y, n.p_lon_max + x, n.p_lat_max + y) for n in nodes]
    )
    return region, (min(n.polygon_lon.v_min for n in nodes), max(n.polygon_lon.v_max for n in nodes))


@pytest.mark.parametrize("interval", [(-2.0, 2.0), (-4.0, 1.0), (-1.0, 5.0)])
@pytest.mark.parametrize("leader", [False, True])
def test_a_constant_interval_matches_the_stock_backend(interval, leader):
    sketch = Sketch("Wide")
    sketch.lane(line((0, 0), (300, 0)), width=30)
    sketch.ego((20, 0), 15, goal=area((250, 0), 10))
    if leader:
        sketch.vehicle(line((0, 1), (300, 1)), 42, 9)
    theirs, speeds = stock_region(sketch, interval, 30)
    last = solve(sketch, intervals=[interval] * 30, original=False).interaction_aware[-1]
    ours = positions(last)
    assert ours.intersection(theirs).area / ours.union(theirs).area > (0.95 if leader else 0.99)
    for excess in (speeds[0] - last.boxes[:, 4].min(), last.boxes[:, 5].max() - speeds[1]):
        assert -1e-6 < excess < 0.01


@given(st.lists(st.tuples(st.floats(-6, 5), st.floats(0.1, 2)), min_size=1, max_size=12))
def test_a_free_set_has_the_closed_form_extent(pairs):
    along = np.array([(low, low + width) for low, width in pairs])
    across, dt = np.tile([-1.0, 1.0], (len(along), 1)), 0.1
    dynamics = Dynamics(dt=dt, state=(0, 0, 20, 0), along=along, across=across, v_s=(0, 50), v_d=(-4, 4))
    nothing = np.empty((0, 4))
    last = reachable_boxes(dynamics, collision_checker(nothing, [nothing] * (len(along) + 1)), 0.3)[-1]
    leverage = (len(along) - np.arange(len(along)) - 0.5) * dt * dt
    assert (last[:, 0].min(), last[:, 1].max()) == pytest.approx(
        20 * dt * len(along) + leverage @ along, abs=0.03
    )
    assert (last[:, 4].min(), last[:, 5].max()) == pytest.approx(20 + dt * along.sum(axis=0), abs=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_no_constant_bounds_make_the_backend_lose_or_invent_positions(seed):
    generator, nothing = np.random.default_rng(seed), np.empty((0, 4))
    for _ in range(50):
        dt, bounds = generator.choice([0.08, 0.1, 0.25]), generator.uniform(0.5, 8, 2) * [-1, 1]
        both = np.tile(bounds, (20, 1))
        free = Dynamics(dt=dt, state=(0, 0, 0, 0), along=both, across=both, v_s=(-99, 99), v_d=(-99, 99))
        last = reachable_boxes(free, collision_checker(nothing, [nothing] * 21), 0.3)[-1]
        extent = [last[:, 0].min(), last[:, 1].max(), last[:, 2].min(), last[:, 3].max()]
        assert extent == pytest.approx(np.tile(bounds, 2) * (20 * dt) ** 2 / 2, abs=0.07)


def test_a_long_original_set_is_coarser_but_keeps_its_extent_and_the_finer_set():
    sketch, lanes = straight(10, length=600)
    sketch.vehicle(lanes[0], 60, 8)
    result = solve(sketch, horizon=8)
    assert_sound(result)
    rear = 60 + 8 * 8 - 2.25
    assert rear - result.ego_length / 2 - 0.3 < positions(result.original[-1]).bounds[2] < rear
    assert positions(result.original[-1]).bounds[0] < 3


def test_sampled_trajectories_that_keep_clear_lie_inside_the_set():
    sketch, lanes = straight(12, lanes=3)
    sketch.problem.initial_state.position = np.array([20.0, 3.5])
    sketch.vehicle(lanes[1], 38, 7)
    sketch.parked((45, 0))
    result = solve(sketch, intervals=[(-4, -1)] * 10 + [(1, 5)] * 10 + [(-2, 2)] * 10)
    assert_sound(result)
    states = sampled(result, 1500)
    points = shapely.points(result.frame.to_cartesian(states[..., 0], states[..., 1]))
    radius = result.ego_width / 2
    clear = np.all(np.abs(shapely.get_y(points) - 3.5) < 5.25 - radius, axis=1)
    on_road = clear.sum()
    for obstacle in sketch.scenario.obstacles:
        bodies = [obstacle.occupancy_at_time(k).shape.shapely_object for k in range(31)]
        clear &= (shapely.distance(points, bodies) > radius).all(axis=1)
    assert 100 < clear.sum() < on_road
    for path in states[clear]:
        assert all(
            holds(step, *state, slack=1e-3)
            for step, state in zip(result.interaction_aware, path, strict=True)
        )


def test_no_set_holds_a_position_inside_an_obstacle(crossing):
    for steps in (crossing.original, crossing.interaction_aware):
        for k, step in enumerate(steps):
            body = crossing.scenario.obstacle_by_id(101).occupancy_at_time(k).shape.shapely_object
            assert not positions(step).intersects(body)


def test_own_intervals_are_kept_and_set_the_horizon():
    intervals = [[-1.0, 0.5]] * 8 + [[0.0, 2.0]] * 7
    result = crm.compute(crm.example_path("following"), intervals=intervals)
    assert_sound(result)
    assert result.intervals.tolist() == intervals
    assert result.times[-1] == 1.5


def test_own_intervals_that_must_collide_are_not_ok():
    result = crm.compute(crm.example_path("braking_leader"), intervals=[[1, 3]] * 30)
    assert result.status == "no_safe_schedule"
    assert "obstacle 101" in result.reason
    assert result.original
    assert not result.corridors


def test_a_part_that_must_brake_below_zero_stands_and_does_not_abort_the_backend():
    along, across = np.array([[-2.0, 2.0]] * 10 + [[-4.0, -3.0]] * 30), np.tile([-0.1, 0.1], (40, 1))
    dynamics = Dynamics(dt=0.1, state=(0, 0, 3, 0), along=along, across=across, v_s=(-0.01, 50), v_d=(-4, 4))
    nothing = np.empty((0, 4))
    last = reachable_boxes(dynamics, collision_checker(nothing, [nothing] * 41), 0.3)[-1]
    assert last[:, 1].max() == pytest.approx(4 + 5**2 / 6, abs=0.1)


def parked_and_moving():
    sketch, lanes = straight(12, lanes=2)
    sketch.parked((48, -0.4), 0.4)
    sketch.vehicle(lanes[1], 34, 9)
    sketch.vehicle(line((70, -25), (70, 40)), 0, 7)
    return sketch


def bend():
    sketch = Sketch("Bend")
    parts = (line((0, 0), (35, 0)), arc((35, 14), 14, -np.pi / 2, np.pi / 2), line((35, 28), (-200, 28)))
    roads = [sketch.road(part, oncoming=True) for part in parts]
    connect(*(own for own, _ in roads))
    sketch.vehicle(path_along(*(own for own, _ in roads)), 36, 5)
    sketch.ego((20, 0), 9)
    return sketch


def lane_drop():
    sketch = Sketch("LaneDrop")
    right, _ = sketch.road(line((0, 0), (62, 0)), 2)
    connect(right, sketch.lane(line((62, 0), (400, 0))))
    sketch.ego((20, 0), 14)
    return sketch


def motorway():
    sketch, lanes = straight(28, lanes=2, length=700)
    sketch.vehicle(lanes[0], 50, 22)
    sketch.vehicle(lanes[1], 75, 20)
    return sketch


def drives(scene, count, offsets):
    """[count, N + 1, 4] s, d, v_s and v_d within the ego's limits, towards random speeds and `offsets`."""
    generator, ego, start, dt = np.random.default_rng(0), scene.ego, scene.start, scene.dt
    low, high = [ego.a_min, -ego.a_swerve], [ego.a_max, ego.a_swerve]
    states = [np.tile([start.s, start.d, start.v_s, start.v_d], (count, 1))]
    for k in range(scene.steps):
        if k % 15 == 0:
            speed = generator.uniform(0, start.v_s + 15, count)
            offset = generator.uniform(*offsets, count)
        position, velocity = states[-1][:, :2], states[-1][:, 2:]
        wish = np.column_stack([speed - velocity[:, 0], 9 * (offset - position[:, 1]) - 6 * velocity[:, 1]])
        change = np.clip(wish, low, high) * dt
        states.append(np.hstack([position + (velocity + change / 2) * dt, velocity + change]))
    return np.stack(states, axis=1)


def are_free(scene, states):
    """Whether each trajectory's inscribed circle is always on the road and clear, in the scenario's frame."""
    scenario, radius = scene.scenario, scene.ego.width / 2
    lanes = [lanelet.polygon.shapely_object.buffer(0.01) for lanelet in scenario.lanelet_network.lanelets]
    road = shapely.union_all(lanes).buffer(-0.01 - radius)
    free = np.ones(len(states), bool)
    for k, step in enumerate(scene.scenario_steps.tolist()):
        occupancies = [obstacle.occupancy_at_time(step) for obstacle in scenario.obstacles]
        taken = [occupancy.shape.shapely_object for occupancy in occupancies if occupancy]
        room = road.difference(shapely.union_all(taken).buffer(radius))
        free &= shapely.contains_xy(room, *scene.frame.to_cartesian(states[:, k, 0], states[:, k, 1]).T)
    return free


def grazing(scene, free, blocked):
    """Free trajectories that all but touch something: blends of a free and a blocked one, by bisection."""
    count = min(len(free), len(blocked))
    free, blocked = free[:count].copy(), blocked[:count].copy()
    for _ in range(10):
        blend = (free + blocked) / 2
        clear = are_free(scene, blend)
        free[clear], blocked[~clear] = blend[clear], blend[~clear]
    return free


def lost(steps, states):
    """How many of these trajectories leave a set, in position or in speed."""
    kept = np.ones(len(states), bool)
    for boxes, state in zip(steps, states.swapaxes(0, 1)[:, :, None], strict=True):
        kept &= ((boxes[:, 0::2] - 1e-3 <= state) & (state <= boxes[:, 1::2] + 1e-3)).all(axis=2).any(axis=1)
    return int((~kept).sum())


def scene_of(sketch, **changes):
    return crm.load_scene(sketch.scenario, sketch.problems, config=crm.Config().updated(**changes))


@pytest.mark.parametrize("horizon", [3, 6])
@pytest.mark.parametrize("world", [parked_and_moving, bend, lane_drop, motorway])
def test_the_original_set_holds_every_free_trajectory(world, horizon):
    scene = scene_of(world(), horizon=horizon)
    states = drives(scene, 10000, (-1.2, 4.7))
    free = are_free(scene, states)
    assert 200 < free.sum() < 0.9 * len(states)
    states = np.vstack([states[free], grazing(scene, states[free], states[~free])])
    assert lost(original_boxes(scene), states) == 0


@pytest.mark.parametrize("world", [parked_and_moving, bend, motorway])
def test_a_merged_original_set_holds_every_free_trajectory(world):
    scene = scene_of(world(), horizon=15)
    states = drives(scene, 2500, (-1.2, 4.7))
    states = states[(states[..., 0] < scene.frame.length).all(axis=1)]
    free = are_free(scene, states)
    assert 20 < free.sum() < 0.9 * len(states)
    states = np.vstack([states[free], grazing(scene, states[free], states[~free])])
    assert lost(original_boxes(scene), states) == 0


def test_a_merged_original_set_shows_obstacles_and_road_edges_with_few_boxes():
    result = solve(motorway(), horizon=20)
    assert_sound(result)
    for k in range(50, 201, 25):
        region = positions(result.original[k])
        assert -1.75 < region.bounds[1] < region.bounds[3] < 5.25
        assert len(result.original[k].boxes) < 12
        for obstacle in result.scenario.obstacles:
            if occupancy := obstacle.occupancy_at_time(k):
                assert region.distance(occupancy.shape.shapely_object) > 0.2


@pytest.mark.parametrize("seed", range(8))
def test_a_merged_set_holds_extreme_trajectories_in_the_tightest_windows_around_them(seed):
    generator, steps, dt, nothing = np.random.default_rng(seed), 300, 0.1, np.empty((0, 4))
    middle, half = generator.uniform(-0.5, 0.5, (steps, 2)), generator.uniform(0.1, 2, (steps, 2))
    signs = generator.choice([-1, 1], (20, steps // 20, 2)).repeat(20, axis=1)
    speeds = np.pad((middle + signs * half).cumsum(axis=1) * dt, ((0, 0), (1, 0), (0, 0)))
    moved = np.pad((speeds[:, 1:] + speeds[:, :-1]).cumsum(axis=1) * dt / 2, ((0, 0), (1, 0), (0, 0)))
    windows = np.dstack([moved.min(axis=0) - 1e-3, moved.max(axis=0) + 1e-3]).reshape(-1, 4)
    along, across = np.dstack([middle - half, middle + half]).swapaxes(0, 1)
    dynamics = Dynamics(dt=dt, state=(0, 0, 0, 0), along=along, across=across, v_s=(-99, 99), v_d=(-99, 99))
    late = FreeSpace(1, road_boxes(nothing, windows), [nothing] * (steps + 1), windows, 0.0)
    boxes = reachable_boxes(dynamics, collision_checker(nothing, [nothing]), 0.3, late=late)
    assert lost(boxes, np.dstack([moved, speeds])) == 0


def test_a_set_in_a_tube_stays_in_it_and_holds_the_free_trajectories_and_a_corridor():
    scene = scene_of(motorway(), horizon=12)
    plan = make_plan(scene)
    witness = plan.witness
    states = np.column_stack([witness.s, witness.d, witness.v_s, witness.v_d])
    tube = states.repeat(2, axis=1) + np.outer([15, 3.5, np.inf, np.inf], [-1, 1]).ravel()
    inputs = np.diff(states[:, 2:], axis=0) / scene.dt
    wide = {"intervals": inputs[:, :1] + [-2, 2], "lateral_intervals": inputs[:, 1:] + [-1, 1]}
    result = result_of(scene, replace(plan, tube=tube, lanes=None, **wide), defaultdict(float))
    assert_sound(result)
    steps = [step.boxes for step in result.interaction_aware]
    for boxes, window in zip(steps, tube, strict=True):
        assert (window[0::2] <= boxes[:, 0::2]).all()
        assert (boxes[:, 1::2] <= window[1::2]).all()
    # Sine waves of acceleration about the witness's, which stay within the intervals.
    generator = np.random.default_rng(0)
    rates, sizes = generator.uniform(0.4, 2, (1000, 1, 2)), generator.uniform(-1, 1, (1000, 1, 2)) * [2, 1]
    changes = sizes * np.cos(rates * scene.times[:-1, None]) * scene.dt
    speeds = np.pad(changes.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    moved = np.pad((speeds[:, 1:] + speeds[:, :-1]).cumsum(axis=1) * scene.dt / 2, ((0, 0), (1, 0), (0, 0)))
    near = (states + np.dstack([moved, speeds]))[(np.abs(moved) < [15, 3.5]).all(axis=(1, 2))]
    free = are_free(scene, near)
    assert 100 < free.sum() < len(near)
    assert lost(steps, near[free]) == 0


@pytest.mark.parametrize("horizon", [3, 6])
@pytest.mark.parametrize("side", [-1, 1])
def test_the_original_set_holds_a_slow_return_from_a_start_that_overhangs(side, horizon):
    sketch, _ = straight(12)
    sketch.problem.initial_state.position = np.array([20.0, 1.6 * side])
    scene = scene_of(sketch, horizon=horizon)
    start, t, steps = scene.start, scene.times, original_boxes(scene)
    a_d = -side * np.array([[0.0], [0.01], [0.05]])
    states = np.stack(np.broadcast_arrays(start.s + 12 * t, start.d + a_d * t**2 / 2, 12, a_d * t), axis=-1)
    assert lost(steps, states) == 0
    # The other edge stays where it is.
    assert (-side * steps[-1][:, 2:4]).max() < 1.75 - scene.ego.width / 2 + 0.3


@pytest.mark.parametrize("horizon", [3, 6, 15])
def test_the_original_set_does_not_get_through_a_car_that_blocks_the_road(horizon):
    sketch, _ = straight(20)
    sketch.parked((65, 0))
    assert max(positions(step).bounds[2] for step in solve(sketch, horizon=horizon).original) < 65 - 2.25


def test_the_original_set_is_the_same_for_every_plan():
    sketch, lanes = straight(15, lanes=2)
    sketch.vehicle(lanes[0], 45, 5)
    runs = [{"seed": 1}, {"traffic": "reactive"}, {"planner": "level-k"}, {"intervals": [[6, 7]] * 30}]
    first = solve(sketch).original
    for changes in runs:
        for one, other in zip(first, solve(sketch, **changes).original, strict=True):
            np.testing.assert_array_equal(one.boxes, other.boxes)


@pytest.mark.parametrize("kind", [LaneletType.SIDEWALK, LaneletType.BICYCLE_LANE])
def test_a_lanelet_that_is_not_for_cars_is_no_road(kind):
    sketch, _ = straight(10)
    sketch.lane(line((0, -3.25), (300, -3.25)), 3).lanelet_type = {kind}
    assert positions(solve(sketch).original[-1]).bounds[1] > -1.75
    sketch.problem.initial_state.position = np.array([20.0, -3.25])
    with pytest.raises(crm.InputError, match="starts"):
        solve(sketch)


BOX = st.tuples(*[st.integers(0, 8), st.integers(1, 6)] * 2).map(
    lambda box: (box[0], box[0] + box[1], box[2], box[2] + box[3])
)


@given(st.lists(BOX, max_size=4), st.lists(BOX, max_size=5))
def test_cutting_holes_leaves_exactly_the_rest(boxes, holes):
    def region(rows):
        return shapely.union_all([shapely.box(*row[[0, 2, 1, 3]]) for row in rows])

    boxes = np.array([(*box, 1, 2, 3, 4) for box in boxes], float).reshape(-1, 8)
    holes = np.array(holes, float).reshape(-1, 4)
    rest = without(boxes, holes)
    assert region(rest).symmetric_difference(region(boxes).difference(region(holes))).area == 0
    assert (rest[:, 4:] == [1, 2, 3, 4]).all()
