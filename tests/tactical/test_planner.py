"""The planner through the public API and the commands."""

import json

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely.affinity import rotate

import cr_mcts_reach as crm
from cr_mcts_reach.cli import main
from cr_mcts_reach.plan import NoSafeSchedule
from cr_mcts_reach.planners.tactical import plan
from scenarios.builder import Sketch, arc, area, line, path_along
from tests.tactical.helpers import highway, scene_of

QUICK = {"iterations": 300}


def body(x, y, orientation, length=4.508, width=1.61):
    box = shapely.box(x - length / 2, y - width / 2, x + length / 2, y + width / 2)
    return rotate(box, orientation, use_radians=True)


@settings(max_examples=20)
@given(
    radius=st.sampled_from([-300, -80, 80, 300]),
    speed=st.floats(0, 16),
    cars=st.lists(
        st.tuples(st.integers(0, 2), st.sampled_from([5, 20, 62, 80]), st.floats(0, 14)), max_size=5
    ),
    partner_lane=st.sampled_from([0, 2]),
)
def test_plans_on_curved_roads_touch_nothing_and_stay_on_the_road(radius, speed, cars, partner_lane):
    sketch, turn = Sketch("Bend"), np.sign(radius)
    lanes = sketch.road(arc((0, radius), abs(radius), -turn * np.pi / 2, -turn * np.pi / 2 + 250 / radius), 3)
    for lane, start, pace in cars:
        sketch.vehicle(path_along(lanes[lane]), start, min(pace, speed + 3) if start < 40 else max(pace, 5))
    for lane in (1, partner_lane):
        angle, own = 40 / radius, radius - 3.5 * lane
        sketch.ego((own * np.sin(angle), radius - own * np.cos(angle)), speed, angle)
    found = plan(scene_of(sketch, tactical=QUICK))
    road = shapely.union_all([lane.polygon.shapely_object.buffer(0.05) for lane in lanes])
    for k in range(31):
        ego, partner = (body(v.x[k], v.y[k], v.orientation[k]) for v in (found.witness, found.partners[902]))
        others = [o.occupancy_at_time(k).shape.shapely_object for o in sketch.scenario.obstacles]
        assert not shapely.intersects(ego, [partner, *others]).any()
        assert not shapely.intersects(partner, others).any()
        assert road.contains(ego)
        assert road.contains(partner)


def test_the_ego_passes_a_parked_car_even_from_rest():
    sketch, _ = highway()
    sketch.parked((34, 0))
    sketch.ego((20, 0), 0)
    run = crm.simulate(scene_of(sketch, tactical=QUICK), duration=8)
    assert run.metrics["collision_free"]
    assert run.ego.x[-1] > 45


def test_the_ego_changes_to_the_lane_of_its_goal():
    sketch, _ = highway(3)
    sketch.ego((20, 0), 15, goal=area((140, 7), 30))
    assert crm.simulate(scene_of(sketch, tactical=QUICK)).metrics["goal_reached"]


def test_a_recorded_car_is_steered_only_if_it_is_controlled():
    sketch, lanes = highway()
    car = sketch.vehicle(path_along(lanes[1]), 25, 15)
    sketch.ego((20, 0), 15)
    assert not crm.compute(scene_of(sketch, tactical=QUICK)).partners
    assert list(crm.compute(scene_of(sketch, tactical=QUICK, controlled=[car])).partners) == [car]
    with pytest.raises(crm.InputError, match="controlled names 7"):
        crm.compute(scene_of(sketch, controlled=[7]))


def test_planning_problems_that_cannot_drive_along_are_named():
    sketch, _ = highway()
    sketch.lane(line((0, 50), (100, 50)))
    for position in ((20, 0), (20, 0), (20, 50)):
        sketch.ego(position, 10)
    found = plan(scene_of(sketch, tactical=QUICK))
    assert not found.partners
    assert [note.split(" is not steered")[0] for note in found.notes] == ["vehicle 902", "vehicle 903"]


def test_a_chaser_is_escaped_with_harsher_actions():
    sketch, lanes = highway()
    for lane in lanes:
        sketch.vehicle(path_along(lane), 8, 17)
    sketch.ego((20, 0), 10)
    found = plan(scene_of(sketch, tactical=QUICK))
    assert "harsher" in found.notes[0]
    assert found.witness.v_s.max() > 16


def test_a_wall_too_near_is_named():
    sketch, _ = highway()
    walls = [sketch.parked((35, y)) for y in (0, 1.75, 3.5)]
    sketch.ego((20, 0), 25)
    with pytest.raises(NoSafeSchedule, match=f"hits obstacle ({walls[0]}|{walls[1]})"):
        plan(scene_of(sketch, tactical=QUICK))


def test_one_lane_does_not_suit():
    with pytest.raises(crm.InputError, match="only one lane"):
        crm.compute(crm.example_path("following"), planner="tactical")


def test_the_same_seed_gives_the_same_plan():
    first, second = (plan(crm.load_scene(crm.example_path("merge_make_room"))) for _ in range(2))
    assert np.array_equal(first.witness.x, second.witness.x)
    assert np.array_equal(first.partners[902].y, second.partners[902].y)


@pytest.mark.parametrize(
    "changes", [{"iterations": 1}, {"stage": 5, "lookahead": 1}, {"stage": 0.2, "players": 6}]
)
def test_extreme_parameters_still_plan(changes):
    config = crm.Config().updated(tactical={**QUICK, **changes})
    assert len(plan(crm.load_scene(crm.example_path("merge_make_room"), config=config)).intervals) == 30


@pytest.mark.parametrize(
    "changes", [{"cooperation": 1.1}, {"players": 0}, {"speed_weight": -1}, {"stage": 0}]
)
def test_bad_parameters_are_refused(changes):
    with pytest.raises(crm.InputError, match=f"tactical.{next(iter(changes))}"):
        crm.Config().updated(tactical=changes)


@pytest.mark.parametrize("name", ["USA_US101-6_1_T-1", "ZAM_Zip-1_6_T-1"])
def test_the_commands_run_on_public_highways(name, public_scenarios, tmp_path):
    (tmp_path / "quick.json").write_text(json.dumps({"tactical": QUICK}))
    common = [str(public_scenarios / "public" / f"{name}.xml"), "--planner", "tactical", "--no-plot"]
    common += ["--config", str(tmp_path / "quick.json"), "--out", str(tmp_path)]
    assert main(["reach", *common]) == 0
    assert json.loads((tmp_path / "result.json").read_text())["status"] == "ok"
    assert main(["simulate", *common]) == 0
    assert json.loads((tmp_path / "metrics.json").read_text())["feasible"]
