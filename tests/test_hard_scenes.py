"""The generator of hard scenes, the oracle that judges them, and the product under both."""

import ast
import math
from pathlib import Path

import numpy as np
import pytest
import shapely
from commonroad.common.common_lanelet import LaneletType
from commonroad.geometry.shape import Circle, Polygon
from commonroad.scenario.obstacle import EnvironmentObstacle, ObstacleType

from benchmarks import oracle
from benchmarks.hard_scenes import outcome_of
from benchmarks.oracle import Kind, braking_suffices, judge
from benchmarks.oracle.geometry import Poses, as_complex, region_of
from benchmarks.oracle.motion import REAR_AXLE, WHEELBASE
from benchmarks.oracle.world import NOBODY, World
from scenarios.builder import Sketch, arc, beside, connect, line
from scenarios.hard import FAMILIES, hard_scene
from scenarios.hard.placement import Placement, placed

LANE = line((-50, 0), (200, 0))
ONE_OF_EACH = range(len(FAMILIES))


def road(lanes=1, dt=0.1):
    sketch = Sketch("Oracle", dt=dt, duration=4)
    sketch.road(LANE, lanes)
    return sketch


def cruise(speed=10.0, dt=0.1, d=0.0):
    """A result that holds its speed along the x axis for one second, from x = 0."""
    times = [round(k * dt, 6) for k in range(round(1 / dt) + 1)]
    fixed = {
        "y": d,
        "d": d,
        "orientation": 0.0,
        "v_s": speed,
        "v_d": 0.0,
        "speed": speed,
        "steering_angle": 0.0,
    }
    witness = [{"time": t, "x": speed * t, "s": 50 + speed * t, **fixed} for t in times]

    def steps():
        axes = ("s", "d", "v_s", "v_d")
        return [{"boxes": [{key: [at[key] - 0.2, at[key] + 0.2] for key in axes}]} for at in witness]

    return {
        "dt": dt,
        "times": times,
        "ego": {"length": 4.5, "width": 1.6},
        "parameters": {"ignored_obstacles": [], "ego": {"a_min": -6.0, "a_max": 7.0}},
        "start": {"x": 0.0, "y": d, "orientation": 0.0, "speed": speed},
        "reference_path": LANE.tolist(),
        "witness": witness,
        "intervals": [[-1, 1] for _ in times[1:]],
        "lateral_intervals": [[-1, 1] for _ in times[1:]],
        "sets": {"interaction_aware": steps()},
        "corridors": [{"steps": steps()}],
        "maneuvers": [],
        "reactions": [],
        "partners": [],
    }


def kinds(document, sketch):
    return {fault.kind for fault in judge(document, sketch.scenario)}


def last_box(document):
    return document["corridors"][0]["steps"][-1]["boxes"][0]


def outlines(sketch, step):
    return [region_of(one.occupancy_at_time(step).shape) for one in sketch.scenario.obstacles]


@pytest.mark.parametrize("seed", ONE_OF_EACH)
def test_a_seed_always_gives_the_same_scene(seed):
    (first, changes), (second, again) = hard_scene(seed), hard_scene(seed)
    assert changes == again
    assert first.problem.initial_state == second.problem.initial_state
    assert first.scenario.lanelet_network.lanelets == second.scenario.lanelet_network.lanelets
    assert outlines(first, 5) == outlines(second, 5)
    assert first.problem.initial_state != hard_scene(seed + len(FAMILIES))[0].problem.initial_state


@pytest.mark.parametrize("seed", range(60))
def test_the_start_is_free_and_the_recordings_outlast_the_horizon(seed):
    sketch, changes = hard_scene(seed)
    world, start = World(cruise(), sketch.scenario), sketch.problem.initial_state
    pose = Poses(np.zeros(1), as_complex([start.position]), np.array([start.orientation]))
    assert world.struck(pose) == NOBODY
    assert world.inside(world.road, pose)
    for vehicle in sketch.scenario.dynamic_obstacles:
        assert vehicle.prediction.final_time_step * sketch.scenario.dt >= changes["horizon"] + 2.4


@pytest.mark.parametrize("seed", ONE_OF_EACH)
def test_mirroring_swaps_the_sides_and_moves_everything_alike(seed):
    sketch, placement = hard_scene(seed)[0], Placement(True, 0.7, 30 - 8j)
    image = placed(sketch, placement)
    lanelets = (one.scenario.lanelet_network.lanelets for one in (sketch, image))
    for old, new in zip(*lanelets, strict=True):
        assert (new.adj_left, new.adj_right, new.successor) == (old.adj_right, old.adj_left, old.successor)
        assert np.allclose(new.left_vertices, placement.points(old.right_vertices))
        forward = as_complex(new.center_vertices[1] - new.center_vertices[0])
        assert (as_complex(new.left_vertices[0] - new.right_vertices[0]) / forward).imag > 0
    for old, new in zip(outlines(sketch, 5), outlines(image, 5), strict=True):
        assert shapely.transform(old, placement.points).hausdorff_distance(new) < 1e-3
    old, new = (one.problem.initial_state for one in (sketch, image))
    assert np.allclose(new.position, placement.points(old.position))
    assert math.cos(new.orientation + old.orientation - 0.7) == pytest.approx(1)


def test_the_oracle_imports_nothing_of_the_product():
    allowed = ("benchmarks.oracle", "commonroad", "numpy", "shapely")
    standard = ("collections", "enum", "functools", "itertools", "math", "typing")
    for file in Path(oracle.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert getattr(node, "module", node.names[0].name).startswith(allowed + standard), file.name


def test_a_good_result_has_no_fault():
    sketch = road(2)
    sketch.vehicle(LANE, 70, 10)
    sketch.parked((6, 2.0))
    assert kinds(cruise(), sketch) == set()


def test_a_steady_turn_at_coarse_steps_is_followed_on_its_arc():
    radius, speed, document = 20.0, 12.0, cruise(12.0, dt=0.5)
    for state in document["witness"]:
        angle = speed * state["time"] / radius
        centre = 1j * radius + (REAR_AXLE - 1j * radius) * np.exp(1j * angle)
        steering = math.atan(WHEELBASE / radius)
        state.update(x=centre.real, y=centre.imag, orientation=angle, steering_angle=steering)
    document["start"]["x"] = REAR_AXLE
    sketch = Sketch("Oracle", dt=0.5)
    # The inner edge is 5 cm from the body, and a chord would cut the arc by 22 cm.
    sketch.lane(arc((0, radius), radius + 0.35, -2.2, 1.2), 2.4)
    assert not kinds(document, sketch) & {Kind.WITNESS_OFF_ROAD, Kind.UNDRIVABLE, Kind.BEYOND_GRIP}


@pytest.mark.parametrize(("overlap", "hits"), [(0.005, False), (0.02, True)])
def test_a_pillar_between_two_steps_is_hit(overlap, hits):
    sketch = road(dt=0.5)
    pillar = Circle(0.3, np.array([5.0, 1.1 - overlap]))
    sketch.scenario.add_objects(EnvironmentObstacle(101, ObstacleType.PILLAR, pillar))
    assert kinds(cruise(20.0, dt=0.5), sketch) == ({Kind.WITNESS_HITS} if hits else set())


def test_a_car_that_crosses_between_two_steps_is_hit():
    sketch = road(dt=0.5)
    sketch.vehicle(line((2.5, -5), (2.5, 100)), 0, 20)
    assert kinds(cruise(dt=0.5), sketch) == {Kind.WITNESS_HITS}


def test_the_hollow_of_a_polygon_is_free():
    sketch = road()
    bay = [(-6, -2), (9, -2), (9, -1.2), (-5, -1.2), (-5, 1.2), (9, 1.2), (9, 2), (-6, 2)]
    sketch.parked((0, 0), shape=Polygon(np.array(bay, float)))
    assert kinds(cruise(), sketch) == set()


def test_a_reaction_replaces_the_recording():
    sketch, document = road(), cruise()
    follower = sketch.vehicle(LANE, 42, 20)
    assert Kind.WITNESS_HITS in kinds(document, sketch)
    behind = [[-10, -1], [-6, -1], [-6, 1], [-10, 1]]
    document["reactions"] = [{"obstacle_id": follower, "occupancy": [behind] * 11}]
    assert kinds(document, sketch) == set()
    document["reactions"][0]["occupancy"][5] = (np.array(behind) + np.array([12, 0])).tolist()
    assert kinds(document, sketch) == {Kind.WITNESS_HITS, Kind.CORRIDOR_HITS}


@pytest.mark.parametrize(
    ("gap", "kind", "off"),
    [
        (0.15, LaneletType.URBAN, False),
        (0.4, LaneletType.URBAN, True),
        (0.0, LaneletType.SIDEWALK, True),
        (0.0, LaneletType.BICYCLE_LANE, True),
    ],
)
def test_what_counts_as_road(gap, kind, off):
    sketch = Sketch("Oracle")
    sketch.lane(line((-50, 0), (5, 0)))
    sketch.lane(line((5 + gap, 0), (200, 0))).lanelet_type = {kind}
    assert (Kind.WITNESS_OFF_ROAD in kinds(cruise(), sketch)) == off


@pytest.mark.parametrize(
    ("step", "change", "expected"),
    [
        (5, {"orientation": 0.1}, {Kind.UNDRIVABLE}),
        (10, {"steering_angle": 0.05}, {Kind.UNDRIVABLE}),
        (0, {"speed": 10.05}, {Kind.UNDRIVABLE}),
        (0, {"orientation": 0.005}, {Kind.UNDRIVABLE}),
        (5, {"steering_angle": None}, {Kind.UNDRIVABLE}),
        (5, {"y": 0.08}, {Kind.UNDRIVABLE, Kind.BEYOND_GRIP}),
        (5, {"v_s": 10.15}, {Kind.OUTSIDE_INTERVALS}),
        (5, {"v_d": 0.15}, {Kind.OUTSIDE_INTERVALS}),
        (5, {"d": 0.15}, {Kind.OUTSIDE_SET}),
    ],
)
def test_a_tampered_state_is_found(step, change, expected):
    document = cruise()
    document["witness"][step].update(change)
    assert kinds(document, road()) == expected


def test_a_witness_outside_the_set_or_the_corridor_is_found():
    document = cruise()
    last_box(document)["d"] = [0.3, 0.5]
    assert kinds(document, road()) == {Kind.OUTSIDE_CORRIDOR}
    document["sets"]["interaction_aware"][3]["boxes"] = []
    assert kinds(document, road()) == {Kind.OUTSIDE_CORRIDOR, Kind.OUTSIDE_SET}


def test_a_corridor_that_is_too_wide_is_found():
    sketch, document = road(2), cruise()
    last_box(document)["d"] = [-0.99, 3.5]
    assert kinds(document, sketch) == set()
    last_box(document)["d"][0] = -1.02
    assert kinds(document, sketch) == {Kind.CORRIDOR_OFF_ROAD}
    sketch.parked((10, 1.75), shape=Circle(0.1))
    assert kinds(document, sketch) == {Kind.CORRIDOR_OFF_ROAD, Kind.CORRIDOR_HITS}


def test_a_dead_end_is_a_fault_unless_admitted_or_avoidable():
    narrow, wide, document = road(), road(2), cruise(20.0)
    for sketch in (narrow, wide):
        sketch.parked((45, 0))
    assert kinds(document, narrow) == {Kind.NO_WAY_OUT}
    assert kinds(document, wide) == set()
    assert kinds(document | {"caveats": [{"kind": "no_way_out"}]}, narrow) == set()


def test_the_end_of_the_map_is_open_and_the_end_of_a_lane_is_not():
    sketch = Sketch("Oracle")
    ending, through = (sketch.lane(line((-50, y), (23, y))) for y in (0, 3.5))
    beside(ending, through)
    assert kinds(cruise(20.0), sketch) == set()
    connect(through, sketch.lane(line((23, 3.5), (200, 3.5))))
    assert kinds(cruise(20.0), sketch) == {Kind.NO_WAY_OUT}


@pytest.mark.parametrize(("x", "expected"), [(4, set()), (14, {Kind.FALSE_OVERTAKE})])
def test_an_overtaken_vehicle_is_behind(x, expected):
    sketch, document = road(2), cruise()
    document["maneuvers"] = [{"obstacle_id": sketch.parked((x, 3.5)), "relation": "overtake"}]
    assert kinds(document, sketch) == expected


@pytest.mark.parametrize(("x", "needless"), [(12.5, False), (13.2, True)])
def test_a_refusal_is_needless_where_braking_suffices(x, needless):
    sketch = road()
    sketch.parked((x, 0))
    assert braking_suffices(cruise(), sketch.scenario) == needless


def test_no_hard_scene_is_wrongly_ok_and_most_are_ok():
    outcomes = [outcome_of(seed) for seed in range(60)]
    assert [str(one) for one in outcomes if one.faults or one.status == "crash"] == []
    assert sum(one.status == "ok" for one in outcomes) >= 45
