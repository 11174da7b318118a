"""Occupancies at only some steps, over intervals, and without an area."""

import numpy as np
import pytest
import shapely
from commonroad.common.util import Interval
from commonroad.geometry.shape import Circle, Polygon, ShapeGroup
from commonroad.prediction.prediction import Occupancy, SetBasedPrediction
from commonroad.scenario.obstacle import DynamicObstacle, ObstacleType, PhantomObstacle
from commonroad.scenario.state import InitialState
from hypothesis import given
from hypothesis import strategies as st

import cr_mcts_reach as crm
from cr_mcts_reach.scene.filling import MOST_MARGIN, WANDERING
from cr_mcts_reach.scene.recording import recording_of
from cr_mcts_reach.simulation.judging import collisions
from scenarios.builder import area
from tests.sketches import straight
from tests.test_obstacles import points, region, shapes

FLAT = [np.array(corners, float) for corners in ([[0, 0], [1, 0], [2, 0]], [[0, 1], [0, 1], [0, 1], [0, 1]])]


def phantom(*sets):
    return PhantomObstacle(500, SetBasedPrediction(0, [Occupancy(*one) for one in sets]))


def region_at(obstacle, row):
    pieces = [*map(shapely.Polygon, recording_of(obstacle, 0.1).outlines.at(np.array([row])).polygons())]
    assert all(piece.exterior.is_ccw and piece.convex_hull.area - piece.area < 1e-6 for piece in pieces)
    return shapely.union_all([piece.buffer(1e-5) for piece in pieces])


@given(shapes, points, st.integers(2, 30))
def test_a_steady_motion_is_covered_closely(shape, way, steps):
    obstacle = phantom((0, shape), (steps, shape.translate_rotate(way, 0.0)))
    truth = region(shape.translate_rotate(way * (steps // 2) / steps, 0.0))
    ours = region_at(obstacle, steps // 2)
    assert ours.contains(truth)
    assert truth.buffer(min(WANDERING * (0.1 * steps) ** 2 / 8, MOST_MARGIN) * 1.1 + 0.2).contains(ours)


def test_parts_with_one_centre_are_matched_by_their_shapes():
    bars = [area((0, 0), 6, 1), area((0, 0), 1, 6)]
    truth = region(ShapeGroup(bars))
    in_order, swapped = (
        region_at(phantom((0, ShapeGroup(bars)), (2, ShapeGroup(later))), 1) for later in (bars, bars[::-1])
    )
    assert truth.buffer(0.05).contains(in_order) and in_order.contains(truth) and swapped.contains(truth)


def test_a_walker_who_sets_off_between_two_occupancies_is_covered():
    def walker(step):
        return Circle(0.4, np.array([0.0, 0.5 * WANDERING * (0.1 * step) ** 2]))

    obstacle = phantom((0, walker(0)), (10, walker(10)))
    assert all(region_at(obstacle, step).contains(region(walker(step))) for step in range(11))


@pytest.mark.parametrize("extra", [[], [area((30, 0), 1, 1)]])
def test_parts_that_pass_each_other_are_covered(extra):
    before = ShapeGroup([area((0, -5), 1, 1), area((3, 5), 1, 1)])
    after = ShapeGroup([area((0, 5), 1, 1), area((3, -5), 1, 1), *extra])
    ours = region_at(phantom((0, before), (10, after)), 5)
    assert ours.contains(region(ShapeGroup([area((0, 0), 1, 1), area((3, 0), 1, 1)])))


def test_a_step_that_two_intervals_share_has_both():
    one, other = area((0, 0), 4), area((10, 0), 4)
    obstacle = phantom((Interval(0, 5), one), (Interval(5, 9), other))
    covered = [[region_at(obstacle, k).contains(region(shape)) for shape in (one, other)] for k in (4, 5, 6)]
    assert covered == [[True, False], [True, True], [False, True]]


def blocker(every):
    sets = [Occupancy(step, Circle(1.5, np.array([42.0, 0.0]))) for step in range(every, 100, every)]
    start = InitialState(0, np.array([42.0, 0.0]), 0.0, 0.0)
    return DynamicObstacle(7, ObstacleType.PEDESTRIAN, Circle(1.5), start, SetBasedPrediction(every, sets))


def test_the_ego_does_not_slip_through_between_two_occupancies():
    sketch, lanes = straight()
    sketch.scenario.add_objects(blocker(every=40))
    result = crm.compute(sketch.scenario, sketch.problem, original=False)
    assert result.ok and result.witness.x[-1] + result.ego_length / 2 < 40.5
    assert [one.obstacle_id for one in result.caveats if one.kind == "occupancies_filled"] == [7]
    through = sketch.vehicle(lanes[0], 20, 10, last_step=30)
    assert [hit[:2] for hit in collisions(sketch.scenario, [through])] == [(through, 7)]


@pytest.mark.parametrize("corners", FLAT)
def test_flat_polygons_are_harmless(corners, tmp_path):
    sketch, _ = straight(goal=area((70, 0), 10))
    flat = Polygon(corners + np.array([40, 6]))
    sketch.scenario.add_objects(phantom((1, ShapeGroup([flat, flat])), (9, flat)))
    sketch.parked((50, -5), 1.0, Polygon(corners))
    sketch.vehicle(np.array([[0.0, 8], [200, 8]]), 30, 5, shape=Polygon(corners))
    file = sketch.write(tmp_path / "flat.xml")
    assert crm.compute(file).ok and crm.solve(file).summary()
    assert crm.simulate(file, duration=1).metrics["collision_free"]
