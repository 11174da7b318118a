"""The end of the map, as a wall and as an open road."""

import copy
import json
from dataclasses import replace

import numpy as np
import pytest
from commonroad.common.common_lanelet import LaneletType

import cr_mcts_reach as crm
from scenarios.builder import Sketch, arc, area, beside, connect, line, path_along
from tests.oracle import solve
from tests.sketches import cruising, straight

END = 50.0  # [m]


def ending(speed=25.0, lanes=1, **road):
    return straight(speed, lanes, length=END, **road)[0]


def beyond(result):
    return [caveat for caveat in result.caveats if caveat.kind == "beyond_map"]


def said(result):
    return " ".join([result.reason or "", *result.notes])


def test_an_open_end_is_driven_over_with_a_caveat_and_no_trace_on_the_map(tmp_path):
    sketch = ending(oncoming=True)
    before = copy.deepcopy(sketch.scenario.lanelet_network)
    result = solve(sketch, map_end="open", desired_speed=25)
    np.testing.assert_allclose(result.witness.x, 20 + 25 * result.times, atol=0.5)
    leaves = result.times[np.argmax(result.witness.x + result.ego_length / 2 > END)]
    (caveat,) = beyond(result)
    assert leaves - 0.3 <= caveat.time <= leaves and f"the plan at {leaves:g} s" in caveat.message
    assert result.route == (1,) and result.scenario.lanelet_network == before
    assert max(outline[:, 1].max() for outline in result.original[-1].polygons) > 3.5  # the oncoming lane

    result.save(tmp_path, plot=False)
    assert crm.verify(tmp_path / "result.json", sketch.scenario).ok
    document = json.loads((tmp_path / "result.json").read_text())
    del document["parameters"]["map_end"]
    (tmp_path / "result.json").write_text(json.dumps(document))
    assert "leaves the road" in crm.verify(tmp_path / "result.json", sketch.scenario).summary()


def test_an_end_out_of_reach_changes_nothing():
    sketch, _ = straight(oncoming=True)
    wall, opened = (solve(sketch, map_end=kind, original=False) for kind in ("wall", "open"))
    np.testing.assert_allclose(opened.witness.s, wall.witness.s, atol=1e-6)
    assert not opened.caveats and not wall.notes


@pytest.mark.parametrize(("speed", "ok"), [(25.0, False), (13.0, True)])
def test_a_wall_names_the_option(speed, ok):
    result = solve(ending(speed), original=False)
    assert result.ok == ok
    assert "the map ends 30 m ahead" in said(result) and '--map-end open (map_end="open")' in said(result)


@pytest.mark.parametrize("speed", [25.0, 10.0])
def test_the_option_is_not_named_if_a_parked_car_is_the_cause(speed):
    sketch = ending(speed)
    sketch.parked((46, 0))
    assert "map-end" not in said(solve(sketch, original=False))


def crossed_by(kind):
    sketch = ending()
    sketch.lane(line((END + 20, -30), (END + 20, 30))).lanelet_type = {kind}
    return sketch


def dropped(*, declared):
    sketch = ending()
    (own,) = sketch.scenario.lanelet_network.lanelets
    if declared:
        first = sketch.lane(line((0, 3.5), (END, 3.5)))
        beside(own, first, solid=True)
        connect(first, sketch.lane(arc((END, 23.5), 20, -np.pi / 2, 0)))
    else:
        sketch.lane(line((0, 3.5), (200, 3.5)))
    return sketch


@pytest.mark.parametrize(
    "sketch",
    [
        crossed_by(LaneletType.URBAN),
        crossed_by(LaneletType.SIDEWALK),
        dropped(declared=True),
        dropped(declared=False),
    ],
)
def test_dead_ends_and_lane_drops_stay_closed(sketch):
    config = crm.Config(map_end="open")
    assert (
        "leaves the road"
        in crm.verify(cruising((20, 0), 0.0, 15.0), sketch.scenario, config=config).summary()
    )
    assert "map-end" not in said(solve(sketch, original=False, lateral=False))


def test_a_bend_goes_straight_on_for_a_trajectory_from_anywhere():
    sketch = Sketch("Bend")
    right, left = sketch.road(arc((0, 80), 80, -np.pi / 2, -np.pi / 2 + 0.5), 2)
    direction = np.diff(right.center_vertices[-2:], axis=0)[0]
    start, heading = left.center_vertices[-1], np.arctan2(*direction[::-1])
    config, motion = crm.Config(map_end="open"), cruising(start, heading, 20.0)
    assert crm.verify(motion, sketch.scenario, config=config).ok
    assert not crm.verify(motion, sketch.scenario).ok


def test_a_leader_goes_on_beyond_the_edge_for_later_plans_too():
    sketch, (lane,) = straight(10.0, length=END)
    leader = sketch.vehicle(lane, 45, 5.0)
    sketch.vehicle(lane, 2, 1.0)
    scene = crm.load_scene(sketch.scenario, sketch.problems, config=crm.Config(map_end="open"))
    later = scene.replanned(time=4.0, position=(END + 5, 0), orientation=0.0, speed=8.0)
    np.testing.assert_allclose(later.others[leader].x, 45 + 5 * later.times, atol=0.1)
    result = crm.compute(later, original=False)
    assert result.ok and (result.witness.x + 4.5 < later.others[leader].x).all()


def test_a_scene_follows_a_change_of_the_key():
    sketch = ending()
    scene = crm.load_scene(sketch.scenario, sketch.problems)
    assert beyond(crm.compute(scene, map_end="open", original=False))
    scene = crm.load_scene(sketch.scenario, sketch.problems, config=replace(scene.config, map_end="open"))
    assert not crm.compute(scene, map_end="wall", original=False).ok


@pytest.mark.parametrize("planner", ["tactical", "level-k", "parallel-update"])
def test_other_planners_and_their_partners_drive_on(planner):
    sketch = ending(20.0, 2)
    partner = sketch.vehicle(path_along(sketch.scenario.lanelet_network.lanelets[1]), 35, 20.0)
    result = solve(sketch, planner=planner, controlled=[partner], map_end="open", original=False)
    assert beyond(result) and beyond(result.partners[partner]) and crm.verify(result).ok
    assert {*result.partners[partner].route, *result.partners[partner].parameters["route"]} <= {1, 2}


def test_the_closed_loop_drives_on_and_a_solution_stays_on_the_map():
    sketch = ending(15.0)
    drive = crm.simulate(sketch.scenario, sketch.problems, map_end="open", duration=3)
    assert drive.trajectories[901].x[-1] > 60 and drive.metrics["caveats"]["beyond_map"]
    sketch = ending(10.0, goal=area((47, 0), 6))
    solution = crm.solve(sketch.scenario, sketch.problems, map_end="open")
    assert solution.trajectories[901].x.max() + 2.25 < END and "no effect" in said(solution.result)
