"""Bounds, restrictions and exports."""

import csv
import json
import pickle

import numpy as np
import pytest
import shapely
from commonroad.common.file_reader import CommonRoadFileReader
from hypothesis import given
from hypothesis import strategies as st

import cr_mcts_reach as crm
from cr_mcts_reach.reach.convex import bounds_around
from cr_mcts_reach.result import Step
from scenarios.builder import area
from tests.oracle import positions, solve
from tests.sketches import straight


@pytest.mark.parametrize("name", ["crossing", "curve", "blocked_lane"])
def test_bounds_lie_in_the_corridor_and_hold_the_witness(name):
    result = crm.compute(crm.example_path(name), original=False)
    bounds = result.corridors[0].bounds()
    for axis in ("s", "d", "v_s", "v_d"):
        low, high = getattr(bounds, axis).T
        assert np.all((low <= getattr(result.witness, axis)) & (getattr(result.witness, axis) <= high))
    for step, s, d in zip(result.corridors[0].steps, bounds.s, bounds.d, strict=True):
        box = shapely.box(s[0], d[0], s[1], d[1])
        assert step.region.buffer(0.05).contains(box)
        assert box.area > 0.5 * step.area


def test_a_corridor_keeps_the_egos_whole_width_in_its_lane(crossing):
    assert crossing.corridors[0].bounds().d[-1] == pytest.approx(np.array([-1, 1]) * (3.5 - 1.61) / 2)


@given(st.sets(st.tuples(st.integers(0, 4), st.integers(0, 4))))
def test_the_largest_box_matches_enumeration(cells):
    cells = cells | {(2, 2)}
    boxes = np.array([(s, s + 1, d, d + 1, 0, 0, 0, 0) for s, d in cells], float)
    spans = [range(low, high) for low in range(3) for high in range(3, 6)]
    best = max(len(a) * len(b) for a in spans for b in spans if all((s, d) in cells for s in a for d in b))
    bounds = bounds_around(crm.Corridor((Step(0.0, boxes, None),), (), ""), np.array([[2.5, 2.5]]))
    assert np.ptp(bounds.s) * np.ptp(bounds.d) == best


def test_wide_intervals_give_one_labelled_corridor_per_maneuver():
    result = crm.compute(crm.example_path("crossing"), intervals=[[-6, 7]] * 30, original=False)
    labels = [corridor.label for corridor in result.corridors]
    assert labels[0] == "pass before 101"
    assert any("yield to 101" in label for label in labels)
    assert len(set(labels)) == len(labels)
    areas = [corridor.steps[-1].area for corridor in result.corridors[1:]]
    assert areas == sorted(areas, reverse=True)


def test_a_terminal_shape_cuts_the_end_and_what_leads_elsewhere(crossing):
    whole, shape = crossing.corridors[0], area((26, -1.75), 2, 1)
    (cut,) = crossing.corridors_ending_in(shape)
    assert positions(cut.steps[-1]).symmetric_difference(shape.shapely_object).area < 0.01
    assert cut.steps[-5].area < 0.7 * whole.steps[-5].area
    assert cut.witness is None
    assert crossing.corridors_ending_in(shapely.box(10, -5, 25, 5))[0].witness is crossing.witness
    assert crossing.corridors_ending_in([(0, 50), (1, 50), (0, 51)]) == ()
    with pytest.raises(crm.InputError, match="needs an area"):
        crossing.corridors_ending_in([(0, 0), (1, 1)])


def test_the_goal_restriction_keeps_what_passes_through_the_goal(crossing):
    goal = area((45, 0), 4, 0.6)
    (cut,) = solve(straight(15, goal=goal)[0], original=False).corridors_to_goal()
    assert any(goal.shapely_object.buffer(0.01).contains(positions(step)) for step in cut.steps)
    assert crossing.corridors_to_goal() == ()


@pytest.mark.parametrize("dt", [0.1, 0.02])
def test_exports_read_back(dt, command, tmp_path):
    sketch, lanes = straight(14, dt=dt, time_step=10)
    sketch.vehicle(lanes[0], 45, 8)
    file = sketch.write(tmp_path / "scenario.xml")
    result = crm.compute(file, original=False)
    result.save(tmp_path, plot=False)
    assert command("export", tmp_path, file, "--format", "csv", "geojson", "xml", "pickle")[0] == 0
    last, bounds = result.corridors[0].steps[-1], result.corridors[0].bounds()

    rows = list(csv.DictReader((tmp_path / "corridors.csv").read_text().splitlines()))
    np.testing.assert_allclose(
        [[float(row["s_min"]), float(row["s_max"])] for row in rows], bounds.s, atol=1e-4
    )
    document = json.loads((tmp_path / "corridors.geojson").read_text())
    assert document["frame"]["unit"] == "m"
    assert (
        shapely.geometry.shape(document["features"][-1]["geometry"]).hausdorff_distance(positions(last))
        < 1e-4
    )

    scenario, problems = CommonRoadFileReader(str(tmp_path / "corridors.xml")).open()
    added = max(scenario.dynamic_obstacles, key=lambda obstacle: obstacle.obstacle_id)
    assert len(problems.planning_problem_dict) == 1
    assert all(added.occupancy_at_time(k) for k in range(10, round(last.time / dt)))
    assert (
        added.occupancy_at_time(round(last.time / dt)).shape.shapely_object.hausdorff_distance(
            positions(last)
        )
        < 1e-3
    )
    ((native, system),) = pickle.loads((tmp_path / "corridors.pickle").read_bytes())
    assert native.step_final == round(last.time / 0.1)
    assert system.length() > 50


def test_a_driving_corridor_agrees_with_its_coordinate_system():
    result = crm.compute(crm.example_path("curve"), horizon=5, original=False)
    native, system = result.corridors[0].to_driving_corridor()
    assert type(native).__module__.startswith("commonroad_reach")
    for k, step in enumerate(result.corridors[0].steps):
        nodes = native.reach_nodes_at_step(k)
        for node, box in zip(nodes, step.boxes, strict=True):
            corner = system.convert_to_cartesian_coords(node.p_lon_max, node.p_lat_min)
            np.testing.assert_allclose(corner, result.frame.to_cartesian(box[1], box[2]), atol=0.03)
        assert k == 0 or any(node.list_nodes_parent for node in nodes)


@pytest.mark.parametrize(("speed", "first"), [(15, True), (6, False)])
def test_the_reactive_planner_follows_the_corridors_maneuver(speed, first):
    pytest.importorskip("commonroad_rp", reason="needs the planner extra")
    example = pytest.importorskip("examples.reactive_planner")
    result = crm.compute(crm.example_path("crossing"), desired_speed=speed, original=False)
    ego = example.drive(example.planner_for(result, result.corridors[0])).ego
    assert example.is_collision_free(result, ego)
    assert example.is_feasible(result, ego)
    x = example.positions(ego)[26, 0]  # the other car is in the ego's lane then, at x = 1.75
    assert x > 4.9 if first else x < -1.4
