"""`solve`: corridors to the goal, solutions that the benchmark accepts, and reasons where there are none."""

import json
import math

import numpy as np
import pytest
import shapely
from commonroad.common.solution import CommonRoadSolutionReader, VehicleModel
from commonroad.common.util import AngleInterval, Interval
from commonroad.planning.goal import GoalRegion
from commonroad.scenario.state import CustomState
from commonroad_dc.feasibility import solution_checker as checker

import cr_mcts_reach as crm
from cr_mcts_reach.output.pictures.actors import steered_at
from cr_mcts_reach.reach.pruning import holds
from scenarios.builder import Sketch, arc, area, connect, line
from scenarios.goals import FAMILIES
from scenarios.motorway import dense_motorway
from tests.sketches import straight
from tests.test_rules import LINE, approach, limited, lit, stop_sign


def aimed(sketch, first, last, x=None, *, y=0.0, length=6.0, **more):
    """The sketch with one goal state, which counts between these steps."""
    if x is not None:
        more["position"] = area((x, y), length)
    sketch.problem.goal = GoalRegion([CustomState(time_step=Interval(first, last), **more)])
    return sketch


def solve(sketch, **changes):
    return crm.solve(sketch.scenario, sketch.problems, **changes)


def assert_accepted(solution, scenario, problems):
    """By the drivability checker. Shapely stands in for its boundary test, whose package is not free."""
    assert solution.ok, solution.reason
    native = solution.to_commonroad()
    assert checker.solved_all_problems(problems, native)
    assert checker.starts_at_correct_state(native, problems)
    assert checker.goal_reached(scenario, problems, native)
    assert not checker.obstacle_collision(scenario, problems, native)
    assert not checker.ego_collision(scenario, problems, native)
    assert all(verdict[0] for verdict in checker.solution_feasible(native, scenario.dt, problems).values())
    road = shapely.union_all(
        [one.polygon.shapely_object.buffer(1e-3) for one in scenario.lanelet_network.lanelets]
    )
    for motion in solution.trajectories.values():
        for x, y, heading in zip(motion.x, motion.y, motion.orientation, strict=True):
            body = area((x, y), 4.508, 1.61, math.remainder(heading, math.tau))
            assert road.contains(body.shapely_object)
    assert crm.verify(solution.result).faults == ()


def solved(sketch, **changes):
    solution = solve(sketch, **changes)
    assert_accepted(solution, sketch.scenario, sketch.problems)
    return solution


def kinds(solution):
    return {caveat.kind for caveat in solution.result.caveats}


def words(solution):
    return [event.words for event in solution.maneuvers[solution.result.planning_problem_id]]


@pytest.mark.parametrize("family", FAMILIES)
def test_generated_goals_are_solved(family):
    assert not kinds(solved(FAMILIES[family](0))) & {"rule_broken", "no_way_out", "prediction_ended"}


def test_a_small_goal_in_dense_traffic_is_solved():
    scenario, problems = dense_motorway(1)
    assert_accepted(crm.solve(scenario, problems), scenario, problems)


@pytest.fixture(scope="module")
def late():
    """At its initial speed the ego would be 100 m past the goal by then."""
    return solved(aimed(straight(14)[0], 120, 124, 90, velocity=Interval(9, 12)))


def test_the_corridor_ends_in_the_goal_and_holds_the_solution(late):
    result, (motion,) = late.result, late.trajectories.values()
    for last in (result.corridors[0].steps[-1], result.interaction_aware[-1]):
        assert 12 <= last.time <= 12.4
        assert area((90, 0), 6).shapely_object.contains(shapely.MultiPoint(np.vstack(last.polygons)))
        assert last.boxes[:, 4].min() >= 9 and last.boxes[:, 5].max() <= 12
        assert last.area > 2
    places = result.frame.to_curvilinear(np.column_stack([motion.x, motion.y]))
    assert all(
        holds(step.boxes, place) for step, place in zip(result.corridors[0].steps, places, strict=True)
    )
    assert result.original == ()


def test_the_solution_is_smoother_than_the_witness(late):
    (motion,) = late.trajectories.values()
    jerk, witness_jerk = (np.diff(speed, 2) / 0.01 for speed in (motion.speed, late.result.witness.speed))
    assert np.abs(jerk).max() < 2
    assert np.mean(jerk**2) < np.mean(witness_jerk**2) / 3


def test_the_same_seed_gives_the_same_solution(late):
    again = solve(aimed(straight(14)[0], 120, 124, 90, velocity=Interval(9, 12)))
    assert np.array_equal(again.trajectories[901].x, late.trajectories[901].x)


def test_a_goal_between_two_usual_planning_steps_is_reached():
    assert solved(aimed(straight(10, dt=0.04)[0], 101, 101, 62, length=2)).result.times[-1] == pytest.approx(
        4.04
    )


def test_a_start_angle_beyond_pi_is_kept():
    sketch = Sketch("West")
    sketch.lane(line((200, 0), (0, 0)))
    sketch.ego((180, 0), 10, math.pi + 0.02, goal=area((120, 0), 8))
    solved(sketch)


@pytest.mark.parametrize(("y", "low", "high"), [(1.2, 0.1, 0.2), (0, -0.25, -0.15)])
def test_a_goal_at_an_angle_to_the_lane_is_reached(y, low, high):
    sketch = aimed(straight(8, lanes=2)[0], 0, 80, 60, y=y, orientation=AngleInterval(low, high))
    assert low <= solved(sketch).trajectories[901].orientation[-1] <= high


@pytest.mark.parametrize("more", [{}, {"velocity": Interval(3, 3.3)}], ids=["a time", "a speed"])
def test_a_goal_without_a_position_is_reached(more):
    assert solved(aimed(straight(12)[0], 70, 70, **more)).result.times[-1] == pytest.approx(7)


def test_a_start_in_the_goal_is_a_solution():
    solved(aimed(straight(12)[0], 0, 50, 20, length=1))


def test_a_red_light_is_waited_at_if_the_goal_allows():
    solution = solved(aimed(lit(approach(10, None), ("red", 80), "green"), 0, 200, 90))
    motion = solution.trajectories[901]
    assert motion.x[motion.time < 8].max() + motion.length / 2 <= LINE
    assert "rule_broken" not in kinds(solution)


def test_a_red_light_is_kept_even_if_that_leaves_hardly_any_time():
    sketch = lit(approach(12, None), ("red", 29), "green")
    sketch.problem.initial_state.position = np.array([LINE - 15, 0.0])
    assert "rule_broken" not in kinds(solved(aimed(sketch, 35, 40, LINE + 29.8, length=60)))


def test_a_stop_sign_is_stopped_at():
    solution = solved(aimed(stop_sign(10), 0, 200, 90))
    motion = solution.trajectories[901]
    assert LINE - 3 < motion.x[motion.speed.argmin()] + motion.length / 2 < LINE
    assert motion.speed.min() < 0.1 and "rule_broken" not in kinds(solution)
    assert words(solution)[1:3] == ["stop", "drive on"]


@pytest.mark.parametrize(("last", "speeds"), [(100, False), (70, True)])
def test_a_limit_is_broken_only_if_the_goal_demands_it(last, speeds):
    sketch = aimed(limited(straight(8.3)[0], 8.33), 0, last, 103)
    solution = solved(sketch)
    assert (solution.trajectories[901].speed.max() > 8.4) == speeds
    assert ("rule_broken" in kinds(solution)) == speeds


def test_passing_is_told_in_order():
    sketch, (_, oncoming) = straight(8, oncoming=True)
    parked, coming = sketch.parked((55, 0)), sketch.vehicle(oncoming, 215, 6)
    told = words(solved(aimed(sketch, 0, 250, 100)))
    expected = [f"yield to {coming}", "pull out into the oncoming lane", f"overtake {parked}"]
    assert [one for one in told if one in expected] == expected
    assert told[-2] == "return from the oncoming lane" and told[-1].startswith("reach the goal")


def test_relying_on_the_end_of_a_prediction_is_admitted():
    sketch, (path,) = straight(8)
    standing = sketch.vehicle(path, 70, 0.0, last_step=30)
    solution = solved(aimed(sketch, 0, 150, 100))
    assert [(c.kind, c.obstacle_id, c.time) for c in solution.result.caveats] == [
        ("prediction_ended", standing, 3)
    ]
    assert str(standing) in crm.verify(solution.result).notes[0]
    assert "extrapolated" in crm.verify(solution.to_commonroad(), sketch.scenario).notes[0]


def blocked():
    sketch, _ = straight(8)
    sketch.parked((70, 0))
    return aimed(sketch, 0, 150, 100)


def without_goal():
    sketch, _ = straight(8)
    sketch.problem.goal = GoalRegion([])
    return sketch


def overhanging():
    sketch = aimed(straight(8)[0], 0, 150, 100)
    sketch.problem.initial_state.position = np.array([20.0, 1.0])
    return sketch


@pytest.mark.parametrize(
    ("sketch", "cause"),
    [
        (blocked(), "obstacle 101"),
        (aimed(straight(8)[0], 0, 20, 200), "even on an empty road"),
        (aimed(straight(8)[0], 0, 100, 5), "no lane"),
        (aimed(straight(8, time_step=30)[0], 0, 20, 100), "time is over"),
        (aimed(straight(8)[0], 4000, 5000, 100), "more than 300 s"),
        (without_goal(), "no goal"),
        (overhanging(), "beyond the road"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_without_a_solution_the_reason_names_the_cause(sketch, cause):
    solution = solve(sketch)
    assert not solution.ok and cause in solution.reason and not solution.trajectories
    assert cause in solution.summary() and solution.cost is None
    with pytest.raises(crm.InputError, match=cause):
        solution.to_commonroad()


def test_several_problems_are_ordered_so_that_all_arrive():
    """The first is behind the second on one lane, so it cannot be planned first."""
    sketch = Sketch("Queue", duration=20)
    sketch.lane(line((0, 0), (300, 0)))
    sketch.ego((20, 0), 14, goal=area((110, 0), 10))
    sketch.ego((45, 0), 0, goal=area((150, 0), 10))
    assert set(solved(sketch).result.partners) == {902}
    alone = solve(sketch, alone=True)
    assert list(alone.trajectories) == [901] and "not_for_the_benchmark" in kinds(alone)


@pytest.mark.parametrize("changes", [{"planner": "tactical"}, {"traffic": "reactive"}])
def test_what_the_benchmark_would_not_accept_is_refused(changes):
    with pytest.raises(crm.InputError, match="use simulate"):
        solve(straight()[0], **changes)


def test_the_command_writes_what_plot_export_and_verify_read(command, tmp_path):
    code, out, _ = command("solve", "example:crossing", "--out", tmp_path, "--original")
    assert code == 0 and "reach the goal" in out and "SM1 " in out
    assert {file.name for file in tmp_path.iterdir()} == {"result.json", "solution.xml", "solution.png"}
    (own,) = CommonRoadSolutionReader.open(str(tmp_path / "solution.xml")).planning_problem_solutions
    assert own.vehicle_model == VehicleModel.KS
    document = json.loads((tmp_path / "result.json").read_text())
    assert len(document["sets"]["original"]) == len(document["witness"]) == len(own.trajectory.state_list)
    for arguments in (("plot", "--kind", "comparison", "st", "report"), ("export",), ("verify",)):
        assert command(arguments[0], tmp_path, "example:crossing", *arguments[1:])[0] == 0
    assert command("verify", tmp_path / "solution.xml", "example:crossing")[0] == 0


def test_without_a_solution_the_command_exits_with_3_and_leaves_no_file(command, tmp_path):
    (tmp_path / "solution.xml").write_text("of an earlier run")
    code, out, _ = command("solve", blocked().write(tmp_path / "blocked.xml"), "--out", tmp_path)
    assert code == 3 and "obstacle 101" in out
    assert not (tmp_path / "solution.xml").exists() and (tmp_path / "solution.png").exists()
    assert not crm.load_result(tmp_path).ok


def test_batch_solves_and_resumes(tmp_path):
    files = [crm.example_path("crossing"), blocked().write(tmp_path / "blocked.xml")]
    out = tmp_path / "out"
    rows = crm.batch(files, out, solve=True, jobs=1)
    assert [(row["status"], row["sm1_cost"] is None) for row in rows] == [
        ("ok", False),
        ("no_safe_schedule", True),
    ]
    (written,) = out.glob("*/solution.xml")
    written.unlink()
    assert crm.batch(files, out, solve=True, jobs=1)[1] == rows[1] and written.exists()


def test_pictures_show_partners_at_their_own_times(tmp_path):
    sketch = Sketch("Later", duration=20)
    sketch.lane(line((0, 0), (300, 0)))
    sketch.ego((40, 0), 12, goal=area((160, 0), 10))
    sketch.ego((20, 0), 12, goal=area((60, 0), 10), time_step=30)
    result = solved(sketch).result
    assert [(name, own) for name, _, own in steered_at(result, 35)] == [(None, 35), (902, 5)]
    assert len(steered_at(result, 10)) == len(steered_at(result, len(result.times) - 1)) == 1
    for name in ("picture.png", "report.html"):
        assert crm.save_picture(result, tmp_path / name).exists()


def fork():
    """The road goes straight on, where it is blocked, and a bypass on the right joins it again."""
    sketch = Sketch("Fork", duration=40)
    before, main, after = (sketch.lane(line((a, 0), (b, 0))) for a, b in ((0, 60), (60, 200), (200, 320)))
    x = np.linspace(60, 200, 71)
    bypass = sketch.lane(np.column_stack([x, -12 * np.sin(np.pi * (x - 60) / 140) ** 2]))
    connect(before, main, after)
    connect(before, bypass, after)
    sketch.parked((130, 0))
    sketch.ego((20, 0), 10, goal=area((250, 0), 10))
    return sketch


def test_a_blocked_route_is_left_for_another_unless_it_was_given():
    assert solved(fork()).trajectories[901].y.min() < -10
    assert solve(fork(), route=[1, 2, 3]).reason.endswith("(with the given route)")


def test_a_goal_behind_the_start_is_reached_by_a_lap():
    sketch = Sketch("Ring", duration=40)
    quarters = [sketch.lane(arc((0, 0), 25, i * np.pi / 2, (i + 1) * np.pi / 2), 4) for i in range(4)]
    connect(*quarters, quarters[0])
    sketch.ego((25 * np.cos(0.6), 25 * np.sin(0.6)), 8, 0.6 + np.pi / 2, goal=area((24.5, 5), 3, 3))
    assert np.ptp(solved(sketch).trajectories[901].x) > 45


def test_without_lane_changes_a_goal_in_another_lane_is_refused():
    assert solve(aimed(straight(8, 2)[0], 0, 200, 100, y=3.5), lateral=False).reason.endswith(
        "no lane changes)"
    )


def test_a_goal_speed_of_exactly_zero_is_met_by_the_smooth_solution():
    solution = solved(aimed(straight(8)[0], 0, 120, 70, velocity=Interval(0, 0)))
    assert solution.trajectories[901].speed[-1] == 0 and not solution.result.notes
