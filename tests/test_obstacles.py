"""Obstacles against commonroad-io's occupancies, and their extension against shapely and kinematics."""

import math
from itertools import combinations

import numpy as np
import pytest
import shapely
from commonroad.common.common_lanelet import LaneletType
from commonroad.common.util import AngleInterval, Interval
from commonroad.geometry.shape import Circle, Polygon, Rectangle, ShapeGroup
from commonroad.prediction.prediction import Occupancy, SetBasedPrediction, TrajectoryPrediction
from commonroad.scenario.lanelet import LaneletNetwork
from commonroad.scenario.obstacle import (
    DynamicObstacle,
    EnvironmentObstacle,
    ObstacleType,
    PhantomObstacle,
    StaticObstacle,
)
from commonroad.scenario.state import CustomState, InitialState, KSState, KSTState, PMState
from commonroad.scenario.trajectory import Trajectory as StateList
from hypothesis import given, settings
from hypothesis import strategies as st

import cr_mcts_reach as crm
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.output.pictures.actors import bodies_at, traffic_of
from cr_mcts_reach.poses import as_numbers, positions_of
from cr_mcts_reach.scene.tracks import track_along, track_of, tracks_of
from cr_mcts_reach.scene.traffic import traffic_over
from cr_mcts_reach.simulation.judging import collisions
from scenarios.builder import CAR, Sketch, arc, area, connect, line, path_along
from tests.sketches import straight

DT = 0.1
ELL = np.array([[0, 0], [5, 0], [5, 1], [1, 1], [1, 3], [0, 3]], float)

angles, sides = st.floats(-3, 3), st.floats(0.5, 8)
points = st.tuples(st.floats(-5, 5), st.floats(-5, 5)).map(np.array)
simple_shapes = st.one_of(
    st.builds(Rectangle, sides, sides),
    st.builds(Rectangle, sides, sides, points, angles),
    st.builds(Circle, sides, points),
    points.map(lambda at: Polygon(ELL + at)),
    points.map(lambda at: Polygon(ELL[[0, 1, 5]] + at)),
)
shapes = simple_shapes | st.lists(simple_shapes, min_size=1, max_size=3).map(ShapeGroup)
paths = st.lists(st.tuples(points, angles), min_size=2, max_size=5)

STATES = {
    "single track": lambda k, p, o: KSState(k, p, 0.0, 3.0, o),
    "point mass": lambda k, p, o: PMState(k, p, 3 * math.cos(o), 3 * math.sin(o)),
    "velocity_y": lambda k, p, o: CustomState(
        time_step=k, position=p, velocity=3 * math.cos(o), velocity_y=3 * math.sin(o)
    ),
    "uncertain position": lambda k, p, o: KSState(k, Rectangle(2, 1, p, 0.4), 0.0, 3.0, o),
    "uncertain heading": lambda k, p, o: KSState(k, p, 0.0, 3.0, AngleInterval(o - 0.1, o + 0.1)),
}


def region(shape, circles=1.0):
    """`circles` scales their radii, to bound a polygon that is drawn around them."""
    if isinstance(shape, ShapeGroup):
        return shapely.union_all([region(member, circles) for member in shape.shapes])
    if isinstance(shape, Circle):
        return shapely.Point(shape.center).buffer(shape.radius * circles)
    return shapely.Polygon(shape.vertices)


def box(pose, size):
    return shapely.Polygon(
        Rectangle(*size, positions_of(pose).copy(), math.remainder(pose.orientation, math.tau)).vertices
    )


def everyone(tracks, steps, radius=math.inf, centre=(0.0, 0.0), dt=DT):
    return traffic_over(tracks, np.array(steps), dt, np.array(centre), radius)


def polygons_at(traffic, k):
    pieces = traffic.pieces.where(np.isin(traffic.pieces.step, (k, -1)))
    return np.split(pieces.vertices, pieces.offsets[1:])[:-1]


def moving(shape, path, kind="single track", later_shape=None):
    states = [STATES[kind](k, *pose) for k, pose in enumerate(path)][1:]
    prediction = TrajectoryPrediction(StateList(1, states), later_shape or shape)
    return DynamicObstacle(1, ObstacleType.TRUCK, shape, InitialState(0, *path[0], 3.0), prediction)


def assert_placed_as_by_commonroad(obstacle, steps):
    track = track_of(obstacle, DT, LaneletNetwork())  # first, as commonroad-io writes into the states
    traffic = everyone((track,), steps)
    for k, step in enumerate(steps):
        pieces = [shapely.Polygon(vertices) for vertices in polygons_at(traffic, k)]
        if (truth := obstacle.occupancy_at_time(step)) is None:
            assert not pieces
            continue
        assert all(piece.exterior.is_ccw and piece.convex_hull.area - piece.area < 1e-6 for piece in pieces)
        ours = shapely.union_all([piece.buffer(1e-6) for piece in pieces])
        assert ours.contains(region(truth.shape))
        assert region(truth.shape, circles=1.025).buffer(1e-4).contains(ours)
        assert box(traffic.poses[0, k], track.size).buffer(1e-4).contains(ours)
    return track


@settings(max_examples=150)
@given(shapes, paths, st.sampled_from(list(STATES)))
def test_moving_obstacles_are_where_commonroad_puts_them(shape, path, kind):
    if isinstance(shape, ShapeGroup) and "uncertain" in kind:
        with pytest.raises(crm.InputError, match="obstacle 1 has a group"):
            track_of(moving(shape, path, kind), DT, LaneletNetwork())
    else:
        assert_placed_as_by_commonroad(moving(shape, path, kind), range(len(path)))


@given(shapes, shapes, paths)
def test_a_prediction_may_have_its_own_shape(shape, later, path):
    assert_placed_as_by_commonroad(moving(shape, path, later_shape=later), range(len(path)))


@given(shapes, points, angles)
def test_standing_obstacles_are_where_commonroad_puts_them(shape, position, heading):
    state = InitialState(0, position, heading, 0.0)
    assert_placed_as_by_commonroad(StaticObstacle(1, ObstacleType.PARKED_VEHICLE, shape, state), [4, 5])
    assert_placed_as_by_commonroad(EnvironmentObstacle(1, ObstacleType.BUILDING, shape), [4, 5])


@pytest.mark.filterwarnings("ignore:<PhantomObstacle")
@given(shapes, shapes, shapes)
def test_sets_are_where_commonroad_puts_them(a, b, c):
    sets = SetBasedPrediction(
        2, [Occupancy(Interval(2, 3), a), Occupancy(Interval(4, 6), b), Occupancy(7, c)]
    )
    assert_placed_as_by_commonroad(PhantomObstacle(1, sets), range(8))
    start = InitialState(1, np.zeros(2), 0.5, 1.0)
    assert_placed_as_by_commonroad(DynamicObstacle(1, ObstacleType.CAR, CAR, start, sets), range(8))


def test_a_trailer_is_where_commonroad_puts_it():
    shape = ShapeGroup([Rectangle(5, 2.5), Rectangle(12, 2.5)])
    states = [KSTState(k, np.array([k, 0.0]), 0.0, 10.0, 0.1 * k, -0.1 * k) for k in range(1, 5)]
    prediction = TrajectoryPrediction(StateList(1, states), shape)
    prediction.wheelbase_lengths = [3.6, 8.0]
    truck = DynamicObstacle(1, ObstacleType.TRUCK, shape, InitialState(0, np.zeros(2), 0.0, 10.0), prediction)
    assert_placed_as_by_commonroad(truck, range(5))


def test_a_rectangle_with_its_own_centre_and_orientation_is_a_plain_vehicle():
    shape = Rectangle(2.0, 8.0, np.array([4.0, 1.0]), math.pi / 2)
    track = track_of(moving(shape, [(np.array([k, 0.0]), 0.0) for k in range(3)]), DT, LaneletNetwork())
    assert (track.outlines, track.reacts, track.size) == (None, True, (8.0, 2.0))
    assert track.poses[1].item() == pytest.approx([5, 1, 0, 10])


@pytest.mark.parametrize(("shape", "size"), [(Polygon(ELL + 7), (5, 3)), (Circle(0.4), (0.8, 0.8))])
def test_the_size_of_a_shape_is_measured_along_its_heading(shape, size):
    track = track_of(moving(shape, [(np.zeros(2), 0.3), (np.ones(2), 1.0)]), DT, LaneletNetwork())
    assert track.size == pytest.approx(size)


@given(shapes, paths)
def test_pieces_and_vertices_keep_their_order(shape, path):
    traffic = everyone((track_of(moving(shape, path), DT, LaneletNetwork()),), range(9))
    edges = []
    for k, heading in enumerate(traffic.poses["orientation"][0]):
        steps = np.concatenate([np.diff(vertices, axis=0) for vertices in polygons_at(traffic, k)])
        edges.append(steps @ [1, 1j] * np.exp(-1j * heading))
    assert np.allclose(edges, edges[0])


def test_a_shape_is_there_between_two_states_that_are_steps_apart():
    obstacle = moving(Circle(0.5), [(np.zeros(2), 0.0), (np.array([4.0, 0.0]), 0.0)])
    obstacle.prediction.trajectory.state_list[0].time_step = 4
    (piece,) = polygons_at(everyone((track_of(obstacle, DT, LaneletNetwork()),), range(5)), 3)
    assert piece.mean(axis=0) == pytest.approx([3, 0])


def test_an_endless_occupancy_is_refused():
    phantom = PhantomObstacle(1, SetBasedPrediction(0, [Occupancy(Interval(0, 10**9), CAR)]))
    with pytest.raises(crm.InputError, match="more than 1,000,000 steps"):
        track_of(phantom, DT, LaneletNetwork())


def pillar(x):
    return EnvironmentObstacle(500, ObstacleType.PILLAR, Circle(0.6, np.array([x, 0.0])))


def phantom(x, first=0, last=100):
    return PhantomObstacle(
        500, SetBasedPrediction(first, [Occupancy(Interval(first, last), area((x, 0), 1.2))])
    )


@pytest.mark.parametrize("obstacle", [pillar, phantom])
def test_pillars_and_phantoms_are_hit_drawn_judged_and_can_be_ignored(obstacle):
    sketch, lanes = straight(10)
    sketch.scenario.add_objects([obstacle(45.0), PhantomObstacle(501)])
    scene = crm.load_scene(sketch.scenario, sketch.problem)
    assert [scene.hit(25, x, 0, 0) for x in (41, 44)] == [None, 500]
    assert [body.name for body in bodies_at(traffic_of(sketch.scenario, scene.times, ()), 5)] == [500]
    ignoring = crm.load_scene(
        sketch.scenario, sketch.problem, config=crm.Config(ignored_obstacles=(500, 501))
    )
    assert ignoring.hit(25, 44, 0, 0) is None
    through, past = sketch.vehicle(lanes[0], 20, 10), sketch.vehicle(lanes[0], 60, 10)
    assert [hit[:2] for hit in collisions(sketch.scenario, [through, past])] == [(through, 500)]


@pytest.mark.parametrize(("first", "last", "hit"), [(0, 15, False), (0, 25, True), (35, 60, False)])
def test_a_phantom_is_judged_at_its_own_times(first, last, hit):
    sketch, lanes = straight()
    vehicle = sketch.vehicle(lanes[0], 20, 10)
    sketch.scenario.add_objects(phantom(45.0, first, last))
    assert bool(collisions(sketch.scenario, [vehicle])) == hit


def test_a_phantom_stays_for_a_plan_that_knew_it_and_is_gone_for_later_ones():
    sketch, _ = straight()
    sketch.scenario.add_objects(phantom(45.0, last=10))
    tracks = tracks_of(sketch.scenario)
    traffic = everyone(tracks, range(10, 40))
    assert len(polygons_at(traffic, 29)) == 1 and not traffic.predicted[0, 1:].any()
    assert not len(everyone(tracks, range(11, 40)).ids)


def driven(x, y, speed, seconds):
    time = DT * np.arange(round(seconds / DT) + 1)
    return Trajectory(time, x + speed * time, y + 0 * time, 0 * time, speed + 0 * time, 4.5, 1.8)


def test_only_the_scenario_says_who_has_left():
    sketch, lanes = straight()
    early, late = sketch.vehicle(lanes[0], 40, 5, last_step=10), sketch.vehicle(lanes[0], 80, 5, last_step=30)
    tracks = (*tracks_of(sketch.scenario), track_along(7, driven(0, 0, 5, 9), sketch.scenario))
    assert everyone(tracks, range(10, 50)).ids.tolist() == [early, late, 7]
    assert everyone(tracks, range(40, 70)).ids.tolist() == [late, 7]
    assert not len(everyone(tracks[:1], range(11, 50)).ids)


@given(st.floats(0, 300), st.floats(-40, 40), st.floats(1, 60), st.integers(0, 60))
def test_culling_keeps_all_who_come_within_the_radius(x, y, radius, start):
    sketch, lanes = straight()
    sketch.vehicle(lanes[0], 10, lambda time: 3 * time, last_step=3)
    sketch.vehicle(lanes[0], 100, 20, last_step=3, shape=Polygon(ELL * 3 + [0, 9]))
    sketch.scenario.add_objects(EnvironmentObstacle(500, ObstacleType.BUILDING, Polygon(ELL * 9 + [150, 20])))
    tracks, steps = tracks_of(sketch.scenario), range(start, start + 31)
    whole = everyone(tracks, steps)
    pieces = [shapely.Polygon(part) for part in np.split(whole.pieces.vertices, whole.pieces.offsets[1:-1])]
    near = whole.ids[whole.pieces.owner[shapely.dwithin(pieces, shapely.Point(x, y), radius)]]
    assert set(near) <= set(everyone(tracks, steps, radius, (x, y)).ids)
    assert not len(everyone(tracks, steps, radius, (x, y - 200)).ids)


@given(angles, st.floats(0, 20))
def test_buildings_are_sorted_out_only_far_from_a_line(angle, distance):
    sketch, _ = straight()
    for i, corner in enumerate(20.0 * np.mgrid[-4:4, -4:4].reshape(2, -1).T):
        sketch.scenario.add_objects(
            EnvironmentObstacle(500 + i, ObstacleType.BUILDING, Polygon(ELL + corner))
        )
    pieces = everyone(tracks_of(sketch.scenario), range(2)).pieces
    path = np.outer(np.arange(0, 70, 0.5), [math.cos(angle), math.sin(angle)])
    polygons = [shapely.Polygon(part) for part in np.split(pieces.vertices, pieces.offsets[1:-1])]
    near = pieces.owner[shapely.dwithin(polygons, shapely.MultiPoint(path), distance)]
    kept = set(pieces.beside(path, distance).owner)
    assert set(near) <= kept and len(kept) < 32


def futures(sketch, seconds=12.0):
    """Each obstacle's poses by id, once it is certain that no two bodies touch."""
    steps = np.arange(round(seconds / sketch.scenario.dt) + 1)
    tracks = tracks_of(sketch.scenario)
    poses = {track.obstacle_id: track.poses_at(steps) for track in tracks}
    for a, b in combinations(tracks, 2):
        for one, other in zip(poses[a.obstacle_id], poses[b.obstacle_id], strict=True):
            assert np.isnan([one.item(), other.item()]).any() or not box(one, a.size).intersects(
                box(other, b.size)
            )
    return poses


def assert_on(lanelets, poses):
    road = shapely.union_all([lanelet.polygon.shapely_object.buffer(0.05) for lanelet in lanelets])
    assert all(road.contains(box(pose, (4.5, 1.8))) for pose in poses)


def test_steady_traffic_goes_on_as_it_was():
    sketch, lanes = straight(lanes=2, oncoming=True, length=400)
    starts = [(0, 20), (0, 32), (0, 44), (1, 25)]
    ids = [sketch.vehicle(lanes[lane] + [0, 0.3], x, 14, last_step=20) for lane, x in starts]
    sketch.vehicle(lanes[2], 150, 14, last_step=20)
    poses, time = futures(sketch), DT * np.arange(121)
    for vehicle, (lane, x) in zip(ids, starts, strict=True):
        expected = np.column_stack([x + 14 * time, 3.5 * lane + 0.3 + 0 * time, 0 * time, 14 + 0 * time])
        assert as_numbers(poses[vehicle]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("dt", [0.04, 0.1, 0.5])
@pytest.mark.parametrize("leader", ["recorded", "extended", "reversing", "parked", "pillar"])
def test_a_queue_forms_behind_whatever_stands_ahead(leader, dt):
    sketch, lanes = straight(dt=dt)
    end = round(1 / dt)
    queue = [sketch.vehicle(lanes[0], x, 15, last_step=end) for x in (40, 20)]
    if leader == "parked":
        sketch.parked((120, 1))
    elif leader == "pillar":
        sketch.scenario.add_objects(pillar(118.0))
    elif leader == "reversing":
        other = sketch.scenario.obstacle_by_id(
            sketch.vehicle(lanes[0][::-1], 170, lambda time: 4 - 0.8 * time)
        )
        for state in (other.initial_state, *other.prediction.trajectory.state_list):
            state.orientation = 0.0
    else:
        sketch.vehicle(
            lanes[0], 95, lambda time: 10 - 2 * time, last_step=end if leader == "extended" else None
        )
    poses = futures(sketch, 15)
    assert 112 < poses[queue[0]][-1].x < 116
    for vehicle in queue:
        assert poses[vehicle][-1].speed < 0.05
        assert np.diff(poses[vehicle]["speed"]).min() / dt > -4


@pytest.mark.parametrize("recorded", [False, True])
@pytest.mark.parametrize("lead", [-3, -1, 0, 2])
def test_one_of_two_gives_way_at_a_crossing(lead, recorded):
    sketch, lanes = straight()
    across = path_along(sketch.lane(line((80, -80), (80, 220))))
    east = sketch.vehicle(lanes[0], 20 + lead, 12, last_step=10)
    north = sketch.vehicle(across, 20, 12, last_step=None if recorded else 10)
    poses = futures(sketch)
    assert poses[east][-1].x > 100 and poses[north][-1].y > 20


def test_speeding_up_ends_at_a_plausible_speed():
    sketch, lanes = straight(length=900)
    vehicle = sketch.vehicle(lanes[0], 20, lambda time: 20 + 10 * time, last_step=10)
    assert 30 < futures(sketch, 20)[vehicle]["speed"].max() < 33


def test_it_slows_for_a_tight_curve_and_takes_no_sidewalk():
    sketch = Sketch("Test")
    lanes = [line((0, 0), (80, 0)), arc((80, 12), 12, -math.pi / 2, 0), line((92, 12), (92, 300))]
    road = [sketch.lane(centre) for centre in lanes]
    sidewalk = sketch.lane(line((80, 0), (300, 0)))
    sidewalk.lanelet_type = {LaneletType.SIDEWALK}
    connect(*road)
    connect(road[0], sidewalk)
    vehicle = sketch.vehicle(lanes[0], 10, 16, last_step=10)
    poses = futures(sketch, 15)[vehicle]
    assert_on(road, poses)
    assert (np.abs(np.diff(poses["orientation"])) / DT * poses["speed"][1:]).max() < 5
    assert [poses[-1].orientation, poses[-1].speed] == pytest.approx([math.pi / 2, 16], abs=0.01)


@pytest.mark.parametrize(
    ("start", "end", "lane"), [(-1.6, -1.6, 0), (-2.6, -2.6, 0), (0, 1.5, 1), (0, -1.2, 0)]
)
def test_it_settles_in_a_lane(start, end, lane):
    sketch, _ = straight(lanes=2)
    vehicle = sketch.vehicle(line((20, start), (35, end)), 0, 10, last_step=15)
    poses = futures(sketch)[vehicle]
    assert_on([sketch.scenario.lanelet_network.lanelets[lane]], poses[50:])
    assert np.hypot(*np.diff(positions_of(poses), axis=0).T) == pytest.approx(1.0, abs=0.02)
    assert np.abs(np.diff(poses["orientation"])).max() < 0.05


def test_it_leaves_a_lane_that_ends_and_vanishes_only_where_the_map_does():
    sketch = Sketch("Test")
    road = [*sketch.road(line((0, 0), (100, 0)), 2), sketch.lane(line((100, 3.5), (900, 3.5)))]
    connect(*road[1:])
    vehicle = sketch.vehicle(path_along(road[0]), 10, 20, last_step=10)
    poses = futures(sketch, 60)[vehicle]
    assert_on(road, poses[:440])
    assert np.isnan(as_numbers(poses[470:])).all()


def test_a_wrong_way_driver_stays_on_its_lane():
    sketch = Sketch("Test")
    lane = sketch.lane(arc((0, 60), 60, -math.pi / 2, math.pi / 2))
    vehicle = sketch.vehicle(path_along(lane)[::-1], 10, 10, last_step=10)
    assert_on([lane], futures(sketch)[vehicle])


def test_the_extension_depends_neither_on_earlier_calls_nor_on_the_order_of_obstacles():
    sketch = Sketch("Test")
    ring = [sketch.lane(arc((0, 0), 40, angle, angle + math.pi)) for angle in (0, math.pi)]
    connect(*ring, ring[0])
    for start, speed, last in [(5, 18, 10), (60, 6, 70), (90, 4, 95)]:
        sketch.vehicle(path_along(*ring), start, speed, last_step=last)
    steps = np.arange(700)
    at_once = [track.poses_at(steps) for track in tracks_of(sketch.scenario)]
    obstacles = sketch.scenario.obstacles
    sketch.scenario.remove_obstacle(obstacles)
    sketch.scenario.add_objects(obstacles[::-1])
    tracks = tracks_of(sketch.scenario)[::-1]
    one_by_one = np.concatenate(
        [[track.poses_at(steps[k : k + 1]) for track in tracks] for k in steps], axis=1
    )
    assert np.allclose(as_numbers(one_by_one), as_numbers(at_once), rtol=0, atol=1e-9)


def test_only_those_who_stand_are_there_forever():
    sketch, lanes = straight()
    sketch.vehicle(lanes[0], 40, 0, last_step=10)
    sketch.vehicle(line((0, 50), (99, 50)), 0, 1, last_step=10)
    standing, walking = (track.poses_at(np.array([10**9]))[0].item() for track in tracks_of(sketch.scenario))
    assert standing == pytest.approx([40, 0, 0, 0]) and np.isnan(walking).all()


def test_a_steered_vehicle_goes_on_and_brakes_for_those_among_whom_it_drives():
    sketch, lanes = straight()
    sketch.vehicle(lanes[0], 90, lambda time: 4 - 2 * time, last_step=10)
    end = np.array([150])
    alone = track_along(7, driven(20, 0, 10, 2), sketch.scenario)
    assert alone.poses_at(end)[0].item() == pytest.approx([170, 0, 0, 10])
    among = track_along(7, driven(20, 0, 10, 2), sketch.scenario, tracks_of(sketch.scenario))
    assert 87 < among.poses_at(end)[0].x < 94 - 4.5
