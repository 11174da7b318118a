"""Each of the verifier's checks can fail: on tampered results, changed worlds and users' trajectories."""

import copy
import json
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from commonroad.common.solution import (
    CostFunction,
    PlanningProblemSolution,
    Solution,
    VehicleModel,
    VehicleType,
)
from commonroad.geometry.shape import Circle, Polygon, Rectangle
from commonroad.scenario.state import InputState, KSState, PMState
from commonroad.scenario.trajectory import Trajectory
from commonroad_dc.feasibility.vehicle_dynamics import VehicleDynamics
from hypothesis import given
from hypothesis import strategies as st
from shapely import affinity

import cr_mcts_reach as crm
from cr_mcts_reach.output.result_file import to_json
from cr_mcts_reach.result import Caveat, Maneuver
from scenarios.builder import Sketch, line
from tests.oracle import solve
from tests.sketches import straight

LENGTH, WIDTH = 4.508, 1.61


@pytest.fixture(scope="module")
def free():
    """At 10 m/s from x = 20 to x = 50, on one lane."""
    return solve(straight(10)[0], desired_speed=10, original=False)


def found(verdict):
    return {(fault.kind, fault.obstacle_id) for fault in verdict.faults}


def kinds(verdict):
    return {fault.kind for fault in verdict.faults}


def with_witness(result, **series):
    return replace(result, witness=replace(result.witness, **series))


def with_corridor(result, step=None, grow=(0, 0, 0, 0), **changes):
    steps = list(result.corridors[0].steps)
    if step is not None:
        steps[step] = replace(steps[step], boxes=steps[step].boxes + np.array([*grow, 0, 0, 0, 0]))
    return replace(result, corridors=(replace(result.corridors[0], steps=tuple(steps), **changes),))


def driven(speed, inputs, *, dt=0.1, position=(20.0, 0.0), orientation=0.0):
    """By the drivability checker's own model, from (steering rate, acceleration) per step."""
    car = VehicleDynamics.KS(VehicleType.BMW_320i)
    first = KSState(0, np.array(position), steering_angle=0.0, velocity=float(speed), orientation=orientation)
    states = [first]
    for k, (rate, acceleration) in enumerate(inputs):
        states.append(car.simulate_next_state(states[-1], InputState(k, rate, acceleration), dt))
    return Trajectory(0, states)


def test_a_computed_result_has_no_fault(free, crossing):
    for result in (free, crossing):
        verdict = crm.verify(result)
        assert verdict.ok and verdict and verdict.summary() == "ok: no fault"


def test_an_obstacle_in_the_way_is_named_with_its_time(free):
    sketch, _ = straight(10)
    sketch.parked((45, 0))
    verdict = crm.verify(free, sketch.scenario)
    assert {("witness hits", 101), ("corridor hits", 101)} <= found(verdict)
    assert verdict.faults[0].time == pytest.approx((25 - (4.5 + LENGTH) / 2) / 10, abs=0.03)
    assert "witness hits: the body hits obstacle 101 at 2.0" in verdict.summary()


def test_an_obstacle_that_only_the_corridor_meets(free):
    sketch, _ = straight(10)
    sketch.parked((45, 1.5), shape=Circle(0.2))
    assert found(crm.verify(free, sketch.scenario)) == {("corridor hits", 101)}


@pytest.mark.parametrize(("beyond", "faults"), [(0.02, set()), (0.06, {"corridor off road"})])
def test_a_corridor_may_overhang_by_five_centimetres(free, beyond, faults):
    widest = free.corridors[0].steps[-1].boxes[:, 3].max()
    tampered = with_corridor(free, -1, (0, 0, 0, 1.75 - WIDTH / 2 + beyond - widest))
    assert kinds(crm.verify(tampered)) == faults


def test_a_corridor_box_wholly_beside_the_road(free):
    assert "corridor off road" in kinds(crm.verify(with_corridor(free, 20, (0, 0, 10, 10))))


def test_a_road_too_narrow_for_the_body(free):
    sketch = Sketch("Test")
    sketch.lane(line((0, 0), (35, 0)))
    sketch.lane(line((35, 0), (300, 0)), 1.4)
    verdict = crm.verify(free, sketch.scenario)
    assert verdict.faults[0].kind == "witness off road"
    assert verdict.faults[0].time == pytest.approx((15 - LENGTH / 2) / 10, abs=0.03)


def test_a_dead_end_is_a_fault_unless_the_result_admits_it(free):
    sketch, _ = straight(10)
    sketch.parked((62, 0))  # 7.5 m ahead at the horizon, and stopping takes 8.3 m
    assert ("no way out", 101) in found(crm.verify(free, sketch.scenario))
    admitted = crm.verify(replace(free, caveats=(Caveat("no_way_out", ""),)), sketch.scenario)
    assert "no way out" not in kinds(admitted) and "no way out" in admitted.notes[0]
    sketch, _ = straight(10)
    sketch.parked((64, 0))
    assert "no way out" not in kinds(crm.verify(free, sketch.scenario))


@pytest.mark.parametrize(("place", "faults"), [(80, {("false overtake", 101)}), (30, set())])
def test_only_who_is_behind_is_overtaken(free, place, faults):
    sketch, _ = straight(10)
    sketch.parked((place, 5))
    tampered = with_corridor(free, maneuvers=(Maneuver(101, "influence", "overtake"),))
    assert found(crm.verify(tampered, sketch.scenario)) == faults


LATER = np.arange(31) > 10
TAMPERED = {
    "sideways": (lambda r: with_witness(r, y=r.witness.y + 0.05 * LATER), "undrivable", "from where a car"),
    "heading": (lambda r: with_witness(r, orientation=0.04 * LATER), "undrivable", "heads 0.04 rad"),
    "wheel": (lambda r: with_witness(r, steering_angle=0.05 * LATER), "undrivable", "steers at 0.50 rad/s"),
    "lock": (lambda r: with_witness(r, steering_angle=np.full(31, 1.1)), "undrivable", "steers by 1.10"),
    "power": (lambda r: with_witness(r, speed=10.0 + LATER), "undrivable", "W/kg"),
    "top speed": (lambda r: with_witness(r, speed=10.0 + 50 * LATER), "undrivable", "drives at 60"),
    "braking": (lambda r: with_witness(r, speed=10.0 - 1.2 * LATER), "beyond grip", "12.0 m/s²"),
    "jolt": (lambda r: with_witness(r, x=r.witness.x + 0.2 * LATER), "beyond grip", "20.0 m/s²"),
    "start": (lambda r: replace(r, start=(20.0, 0.0, 0.0, 9.0)), "wrong start", "start"),
    "frames": (lambda r: with_witness(r, d=r.witness.d + 0.2 * LATER), "inconsistent", "(s, d) is not"),
    "s": (lambda r: with_witness(r, s=r.witness.s + 0.08 * LATER), "inconsistent", "follow from its speed"),
    "along": (lambda r: replace(r, intervals=r.intervals + 5), "inconsistent", "leaves its intervals"),
    "across": (lambda r: replace(r, lateral_intervals=r.lateral_intervals + 5), "inconsistent", "intervals"),
    "set": (lambda r: replace(r, interaction_aware=r.interaction_aware[::-1]), "inconsistent", "the set"),
    "corridor": (lambda r: with_corridor(r, 5, (3, 3, 0, 0)), "inconsistent", "the first corridor"),
}


@pytest.mark.parametrize("name", TAMPERED)
def test_a_tampered_result_is_caught(free, name):
    tamper, kind, words = TAMPERED[name]
    assert any(fault.kind == kind and words in fault.message for fault in crm.verify(tamper(free)).faults)


def test_a_fault_in_an_alternative_or_a_partner_says_so(crossing):
    first, second = crossing.alternatives
    verdict = crm.verify(replace(crossing, alternatives=(first, with_corridor(second, 9, (0, 0, -9, 9)))))
    assert {fault.part for fault in verdict.faults} == {"alternative 2"}
    result = crm.compute(crm.example_path("shared_gap"), planner="parallel-update", original=False)
    assert crm.verify(result).ok
    twin = replace(result, planning_problem_id=902, partners={})
    verdict = crm.verify(replace(result, partners={902: twin}))
    assert {(None, 902), ("vehicle 902", 901)} <= {(one.part, one.obstacle_id) for one in verdict.faults}


def test_reactions_are_taken_as_given_and_said_to_be():
    result = crm.compute(crm.example_path("dense_merge"), traffic="reactive", original=False)
    verdict = crm.verify(result)
    assert verdict.ok and "106" in verdict.notes[0]
    assert ("witness hits", 106) in found(crm.verify(replace(result, reactions={})))


@given(st.floats(0.05, 0.95), st.sampled_from([0.04, 0.1, 0.5]), st.floats(20, 90))
def test_nothing_slips_through_between_two_steps(share, dt, speed):
    sketch, _ = straight(10, dt=dt)
    meeting = (2 + share) * dt
    x = 20 + 10 * meeting
    sketch.vehicle(line((x, -150), (x, 900)), 150 - speed * meeting, speed, shape=Circle(0.1))
    assert ("witness hits", 101) in found(crm.verify(driven(10, [(0, 0)] * 6, dt=dt), sketch.scenario))


SHAPES = [Rectangle(6, 1), Polygon(np.array([[-2, -1], [2, -1], [2, 2], [1, 2], [1, 0], [-2, 0.0]]))]


@given(
    st.floats(22, 40), st.floats(-5, 5), st.floats(0, math.tau), st.floats(-0.2, 0.2), st.sampled_from(SHAPES)
)
def test_hits_agree_with_densely_sampled_polygons(x, y, angle, rate, shape):
    sketch, _ = straight(8)
    obstacle = sketch.scenario.obstacle_by_id(sketch.parked((x, y), angle, shape))
    fine = driven(8, [(rate, 0)] * 200, dt=0.01).state_list
    body = shapely.box(-LENGTH / 2, -WIDTH / 2, LENGTH / 2, WIDTH / 2)
    bodies = [
        affinity.translate(affinity.rotate(body, state.orientation, use_radians=True), *state.position)
        for state in fine
    ]
    gap = shapely.distance(bodies, shapely.Polygon(obstacle.occupancy_at_time(0).shape.vertices)).min()
    hit = ("witness hits", 101) in found(crm.verify(driven(8, [(rate, 0)] * 20), sketch.scenario))
    assert hit if gap == 0 else gap < 0.1 or not hit


@given(st.lists(st.tuples(st.floats(-0.1, 0.1), st.floats(-3, 3)), min_size=2, max_size=8), st.booleans())
def test_what_the_checkers_car_drives_is_drivable(inputs, with_steering):
    trajectory = driven(8, inputs)
    if not with_steering:
        for state in trajectory.state_list:
            state.steering_angle = None
    assert not kinds(crm.verify(trajectory, straight(8)[0].scenario)) & {"undrivable", "beyond grip"}


@pytest.mark.parametrize(("orientation", "faults"), [(-0.05, set()), (0.03, {"witness off road"})])
def test_a_start_that_overhangs_may_return_but_not_go_further(orientation, faults):
    trajectory = driven(5, [(0, 0)] * 25, position=(20, 1.2), orientation=orientation)
    assert kinds(crm.verify(trajectory, straight(5)[0].scenario)) - {"no way out"} == faults


def test_a_users_trajectory_is_judged_with_their_vehicle():
    sketch, _ = straight(10)
    sketch.parked((40, 2.0))
    trajectory = driven(10, [(0, 0)] * 30)
    assert crm.verify(trajectory, sketch.scenario).ok
    wide = crm.Config().updated(ego={"width": 2.4})
    assert found(crm.verify(trajectory, sketch.scenario, config=wide)) == {("witness hits", 101)}
    assert crm.verify(trajectory, sketch.scenario, config=wide.updated(ignored_obstacles=[101])).ok


def test_a_users_trajectory_needs_a_way_out():
    sketch, _ = straight(10)
    sketch.parked((58, 0))
    assert found(crm.verify(driven(10, [(0, 0)] * 30), sketch.scenario)) == {("no way out", 101)}


def test_the_command_judges_files(command, tmp_path, free):
    sketch, _ = straight(10)
    clear = sketch.write(tmp_path / "clear.xml")
    sketch.parked((45, 0))
    blocked = sketch.write(tmp_path / "blocked.xml")
    free.save(tmp_path, plot=False)
    crm.simulate(clear, duration=3, desired_speed=10).save(tmp_path / "drive", plot=False)
    for subject in (tmp_path, tmp_path / "drive" / "solution.xml"):
        assert command("verify", subject, clear)[:2] == (0, "ok: no fault\n")
        code, out, _ = command("verify", subject, blocked)
        assert code == 1 and "hits obstacle 101 at 2.0" in out
    code, _, error = command("verify", clear, tmp_path)
    assert code == 2 and error.count("\n") == 1


DAMAGE = {
    "short": lambda document: document["witness"].pop(),
    "no corridor": lambda document: document["corridors"].clear(),
    "times": lambda document: document["times"].reverse(),
    "step": lambda document: document.update(dt=0.3),
    "null": lambda document: document["witness"][3].update(x=None),
    "size": lambda document: document["ego"].update(width=-1),
    "parameters": lambda document: document.update(parameters=[]),
    "outline": lambda document: document["reactions"].append({"obstacle_id": 1, "occupancy": [[1]] * 31}),
    "refused": lambda document: document.update(status="no_safe_schedule"),
    "elsewhere": lambda document: document.update(scenario_id="ZAM_Other-1_1_T-1"),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_a_damaged_result_is_an_error_and_never_ok(free, name, tmp_path):
    document = json.loads(to_json(free))
    DAMAGE[name](document)
    (tmp_path / "result.json").write_text(json.dumps(document))
    with pytest.raises(crm.InputError):
        crm.verify(tmp_path, free.scenario)


def test_verifying_changes_no_input(free):
    scenario, trajectory = straight(10)[0].scenario, driven(10, [(0.01, 0)] * 10)
    before = copy.deepcopy((scenario, trajectory))
    crm.verify(trajectory, scenario)
    assert (scenario, trajectory) == before
    with pytest.raises(crm.InputError, match="not int"):
        crm.verify(5, scenario)


def solution(scenario, trajectory, problem=901, model=VehicleModel.KS):
    solved = PlanningProblemSolution(problem, model, VehicleType.BMW_320i, CostFunction.JB1, trajectory)
    return Solution(scenario.scenario_id, [solved])


def test_a_solution_must_begin_as_its_planning_problem_does():
    sketch, _ = straight(10)
    sketch.parked((80, 0))
    scene = crm.load_scene(sketch.scenario, sketch.problems)
    assert crm.verify(solution(sketch.scenario, driven(10, [(0, 0)] * 5)), scene).ok
    assert kinds(crm.verify(solution(sketch.scenario, driven(0, [(0, 0)] * 5)), scene)) == {"wrong start"}
    for problem in (7, 101, -1):
        with pytest.raises(crm.InputError, match=f"planning problem {problem}"):
            crm.verify(solution(sketch.scenario, driven(10, [(0, 0)] * 5), problem), scene)
    # Without the planning problems, a solution may have an obstacle's id. That obstacle still counts.
    through = solution(sketch.scenario, driven(10, [(0, 0)] * 70), 101)
    assert {fault.obstacle_id for fault in crm.verify(through, sketch.scenario).faults} == {101}


def test_a_trajectory_beside_the_road_is_no_start_that_overhangs():
    trajectory = driven(5, [(0, 0)] * 25, position=(20, 3), orientation=-0.1)
    assert "witness off road" in kinds(crm.verify(trajectory, straight(5)[0].scenario))


@pytest.mark.parametrize("acceleration", [0.0, 1.0])
def test_a_point_mass_at_rest_keeps_the_heading_that_it_drives_off_with(acceleration):
    sketch = Sketch("North")
    sketch.road(line((0, 0), (0, 200)))
    states = [
        PMState(k, np.array([0, 20 + acceleration * (k / 10) ** 2 / 2]), 0.0, acceleration * k / 10)
        for k in range(20)
    ]
    assert crm.verify(Trajectory(0, states), sketch.scenario).ok


def test_polygons_that_are_not_those_of_the_boxes_are_a_fault(free, tmp_path):
    document = json.loads(to_json(free))
    step = document["corridors"][0]["steps"][-1]
    step["polygons"] = [[[x, y + 0.5] for x, y in outline] for outline in step["polygons"]]
    (tmp_path / "result.json").write_text(json.dumps(document))
    assert kinds(crm.verify(tmp_path, free.scenario)) == {"inconsistent"}
