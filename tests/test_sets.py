"""The reach step against the stock backend, closed forms and sampled trajectories."""

import numpy as np
import pytest
import shapely
from commonroad_reach.data_structure.reach.reach_set_cpp import CppReachableSet
from hypothesis import given
from hypothesis import strategies as st

import cr_mcts_reach as crm
from benchmarks import stock
from cr_mcts_reach.reach.backend import Dynamics, collision_checker, reachable_boxes
from cr_mcts_reach.reach.sets import SPLIT_RADIUS
from scenarios.builder import Sketch, area, line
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
