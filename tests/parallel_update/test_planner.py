import numpy as np
import pytest

import cr_mcts_reach as crm
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.planners.parallel_update import unsuitable
from scenarios.builder import Sketch, arc, area, beside, line, path_along

PLANNER = {"planner": "parallel-update"}


def scene_of(sketch, **changes):
    return crm.load_scene(sketch.scenario, sketch.problems, config=crm.Config().updated(**PLANNER, **changes))


def two_lanes():
    sketch = Sketch("TwoLanes")
    return sketch, sketch.road(line((0, 0), (400, 0)), lanes=2)


def test_the_same_seed_gives_the_same_plan():
    first, second = (crm.compute(crm.example_path("boxed_in"), original=False, **PLANNER) for _ in range(2))
    for a, b in ((first, second), (first.partners[902], second.partners[902])):
        assert np.array_equal(a.witness.x, b.witness.x)
        assert np.array_equal(a.witness.y, b.witness.y)


@pytest.mark.parametrize("name", ["shared_gap", "boxed_in"])
def test_both_planning_problems_pass_their_goals_unharmed(name):
    scene = crm.load_scene(crm.example_path(name))
    run = crm.simulate(scene, **PLANNER)
    assert [run.metrics[key] for key in ("collision_free", "feasible", "goal_reached")] == [True] * 3
    assert run.metrics["failed_decisions"] == run.metrics["handovers"] == 0
    partner, goal = run.trajectories[902], scene.problems[1].goal.state_list[0].position
    assert any(goal.contains_point(point) for point in np.column_stack([partner.x, partner.y]))


def test_a_controlled_car_makes_room_where_its_recording_would_not():
    """The ego cannot stop before the parked car, and the gap beside it is taken."""
    sketch, (_, left) = two_lanes()
    sketch.parked((75, 0))
    neighbour = sketch.vehicle(path_along(left), 47, lambda time: 20 - 3 * time)
    sketch.ego((47, 0), 20)
    assert not crm.compute(scene_of(sketch), original=False).ok
    assert crm.compute(scene_of(sketch, controlled=[neighbour]), original=False).ok


@pytest.mark.parametrize("hindrance", ["none", "solid line", "lateral off"])
def test_a_parked_car_is_passed_only_where_that_is_allowed(hindrance):
    sketch, lanes = two_lanes()
    beside(*lanes, solid=hindrance == "solid line")
    sketch.parked((90, 0))
    sketch.ego((40, 0), 12)
    run = crm.simulate(scene_of(sketch, lateral=hindrance != "lateral off"), duration=7)
    assert run.metrics["collision_free"]
    assert (run.ego.x[-1] > 90) == (hindrance == "none")


def test_the_oncoming_lane_is_for_passing_parked_cars_alone():
    for speed, passes in ((0, True), (5, False)):
        sketch = Sketch("TwoWay")
        own, _ = sketch.road(line((0, 0), (400, 0)), oncoming=True)
        sketch.vehicle(path_along(own), 80, speed)
        sketch.ego((40, 0), 12)
        assert (crm.simulate(scene_of(sketch), duration=5).ego.y.max() > 2) == passes


def test_a_partner_keeps_its_speed_and_lane_on_the_outside_of_a_curve():
    sketch = Sketch("Bend")
    outer, _, inner = sketch.road(arc((0, 80), 80, -np.pi / 2, np.pi / 2), lanes=3)
    partner = sketch.vehicle(path_along(outer), 40, 12)
    sketch.ego(tuple(inner.center_vertices[6]), 12, orientation=0.3)
    motion = crm.simulate(scene_of(sketch, controlled=[partner]), duration=3).trajectories[partner]
    assert np.hypot(motion.x, motion.y - 80) == pytest.approx(80, abs=0.1)
    assert np.hypot(np.diff(motion.x), np.diff(motion.y)) / 0.1 == pytest.approx(12, abs=0.2)


def test_a_partner_may_drive_off_the_end_of_the_map():
    sketch, (_, left) = two_lanes()
    partner = sketch.vehicle(path_along(left), 385, 15)
    sketch.ego((290, 0), 10)
    run = crm.simulate(scene_of(sketch, controlled=[partner]), duration=3)
    assert run.metrics["failed_decisions"] == run.metrics["handovers"] == 0
    assert run.trajectories[partner].x[-1] > 400


def test_vehicles_that_cannot_be_steered_are_named():
    sketch = Sketch("Unsuited")
    own, other = sketch.road(line((0, 0), (400, 0)), oncoming=True)
    oncoming, parked = sketch.vehicle(path_along(other), 200, 10), sketch.parked((300, 0))
    late = sketch.vehicle(path_along(own), 5, 10, first_step=20)
    crowd = [sketch.vehicle(path_along(own), 60 + 20 * i, 10) for i in range(5)]
    sketch.ego((30, 0), 10, goal=area((200, 0), 20))
    for controlled, reason in (
        ([parked], f"{parked}, which is not a moving vehicle"),
        ([999], "999"),
        (crowd, "at most 5 vehicles"),
    ):
        with pytest.raises(InputError, match=reason):
            crm.compute(scene_of(sketch, controlled=controlled))
    assert unsuitable(scene_of(sketch, controlled=crowd[:4])) is None
    result = crm.compute(scene_of(sketch, controlled=[oncoming, late]), original=False)
    assert not result.partners
    assert result.notes == (
        f"vehicle {oncoming} is not steered: it does not drive along the ego's road in the ego's direction",
        f"vehicle {late} is not steered: it is not on the map at this time",
    )


def test_a_red_light_is_obeyed(public_scenarios):
    file = public_scenarios / "public" / "ZAM_two_lanes_solid_traffic_light.xml"
    result = crm.compute(file, original=False, **PLANNER)
    assert result.witness.v_s.min() < 0.1
    assert any(note.startswith("the plan keeps behind a red light") for note in result.notes)


@pytest.mark.parametrize(
    ("name", "controlled"), [("C-DEU_B471-1_5_T-1", []), ("USA_US101-6_1_T-1", [397, 410, 417])]
)
def test_public_scenarios_in_closed_loop(public_scenarios, name, controlled):
    run = crm.simulate(
        public_scenarios / "public" / f"{name}.xml", controlled=controlled, duration=4, **PLANNER
    )
    assert [run.metrics[key] for key in ("collision_free", "feasible", "on_road")] == [True] * 3
    assert run.metrics["handovers"] == 0
    assert len(run.trajectories) == max(len(controlled) + 1, 2)


def test_the_speed_is_kept_while_the_goal_comes_into_range():
    sketch, _ = two_lanes()
    sketch.ego((40, 0), 5, goal=area((160, 0), 10))
    assert crm.compute(scene_of(sketch, desired_speed=5), original=False).witness.v_s.max() < 5.5
