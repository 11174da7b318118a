"""The planners keep what ok promises, judged by the oracle that shares no code with the verifier."""

import csv
import json
import math

import numpy as np
import pytest
from commonroad.common.common_lanelet import LaneletType
from commonroad.scenario.lanelet import Lanelet

import cr_mcts_reach as crm
from benchmarks.oracle import judge
from cr_mcts_reach import finishing
from cr_mcts_reach.output.result_file import to_json
from cr_mcts_reach.verification.verdict import Fault
from scenarios.builder import Sketch, arc, connect, line
from tests.oracle import sampled, solve
from tests.sketches import straight


def safe(sketch, **changes):
    result = solve(sketch, original=False, **changes)
    assert result.ok, result.reason
    assert not judge(json.loads(to_json(result)), sketch.scenario)
    assert crm.verify(result).ok
    return result


def caveats(result):
    return {caveat.kind: caveat for caveat in result.caveats}


def corner(radius, width, speed, side=1):
    sketch, end = Sketch("Corner"), (20 + radius, side * radius)
    bend = arc((20, side * radius), radius, -side * math.pi / 2, 0)
    parts = (line((-30, 0), (20, 0)), bend, line(end, (end[0], side * 150)))
    connect(*(sketch.lane(part, width) for part in parts))
    sketch.ego((16, 0), speed)
    return sketch


@pytest.mark.parametrize("planner", ["sp-mcts", "parallel-update"])
@pytest.mark.parametrize("side", [1, -1])
def test_the_body_stays_on_the_road_through_a_tight_corner(planner, side):
    witness = safe(corner(6, 3.5, 4, side), desired_speed=4, horizon=4, planner=planner).witness
    assert side * witness.orientation[-1] > 1
    # In steady cornering the wheel stands at atan(wheelbase / radius).
    assert np.abs(witness.steering_angle).max() == pytest.approx(math.atan(2.579 / 6), abs=0.08)


def test_a_corner_beyond_grip_is_refused():
    assert not solve(corner(12, 3.5, 24), original=False).ok


def test_a_parked_car_in_a_curve_is_passed_with_the_whole_corridor_clear():
    sketch = corner(14, 5, 6)
    sketch.parked((20 + 15.9 * math.sin(0.5), 14 - 15.9 * math.cos(0.5)), 0.5)
    assert np.ptp(safe(sketch, desired_speed=6).witness.s) > 13


@pytest.mark.parametrize(("neck", "passes"), [(1.4, False), (1.9, True)])
def test_a_neck_is_entered_only_if_the_body_fits(neck, passes):
    sketch, x = Sketch("Neck"), np.array([0, 35, 42, 200.0])
    half, kind = np.array([1.75, 1.75, neck / 2, neck / 2]), {LaneletType.URBAN}
    bounds = (np.column_stack([x, side * half]) for side in (1, 0, -1))
    sketch.scenario.add_objects(Lanelet(*bounds, 1, lanelet_type=kind))
    sketch.ego((20, 0), 9)
    assert (safe(sketch, desired_speed=9).witness.x[-1] > 42) == passes


def test_a_sidewalk_is_no_room_for_a_swerve():
    sketch, _ = straight(16)
    sidewalk = sketch.lane(line((0, -3.25), (300, -3.25)), 3)
    sketch.parked((42, 0.6))
    sidewalk.lanelet_type = {LaneletType.SIDEWALK}
    assert not solve(sketch, original=False).ok


def test_from_rest_the_car_steers_out_without_a_jump():
    sketch, _ = straight(0, lanes=2)
    sketch.parked((31.5, 0))
    witness = safe(sketch, horizon=4).witness
    assert witness.y[-1] > 2
    turn_per_metre = np.abs(np.diff(witness.orientation)) / (
        np.hypot(*np.diff([witness.x, witness.y])) + 1e-9
    )
    assert turn_per_metre.max() < 1 / 1.4227


@pytest.mark.parametrize("planner", ["sp-mcts", "parallel-update"])
def test_a_car_that_crosses_between_two_steps_is_avoided(planner):
    sketch, _ = straight(12, dt=0.5)
    sketch.vehicle(line((47, -100), (47, 200)), 100 - 22 * 2.25, 22)
    safe(sketch, desired_speed=12, planner=planner)


@pytest.mark.parametrize("planner", ["sp-mcts", "tactical", "level-k", "parallel-update"])
def test_crossing_traffic_just_past_the_horizon_leaves_a_way_out(planner):
    sketch, _ = straight(14, lanes=2)
    for k in range(5):
        sketch.vehicle(line((72, -100), (72, 200)), 100 - 10 * 3.5 - 5 * k, 10)
    assert "no_way_out" not in caveats(safe(sketch, desired_speed=14, planner=planner))


def test_oncoming_traffic_just_past_the_horizon_keeps_the_ego_behind_a_blockage():
    sketch, lanes = straight(10, oncoming=True)
    for place in (48, 53, 58):
        sketch.parked((place, 0))
    sketch.vehicle(lanes[1], 300 - 100, 12)
    result = safe(sketch, desired_speed=10)
    assert "no_way_out" not in caveats(result) and result.witness.x[-1] < 44


def test_an_unavoidable_dead_end_is_a_caveat_in_the_file_and_the_batch(tmp_path, command):
    sketch, _ = straight(33)  # stops within 91 m
    sketch.parked((100, 0))
    caveat = caveats(safe(sketch))["no_way_out"]
    assert (caveat.obstacle_id, caveat.time) == (101, 3.0)
    file = sketch.write(tmp_path / "doomed.xml")
    assert "caveat     no_way_out" in command("reach", file, "--out", tmp_path, "--no-plot")[1]
    assert caveat in crm.load_result(tmp_path).caveats
    crm.batch([file], tmp_path / "batch", jobs=1)
    (row,) = csv.DictReader((tmp_path / "batch" / "summary.csv").read_text().splitlines())
    assert int(row["caveats"]) >= 1 and "no_way_out" in row["caveat_kinds"].split()


def followed(speed):
    sketch, lanes = straight(8)
    sketch.vehicle(lanes[0], 3, speed, last_step=10)
    return sketch


def test_a_follower_is_not_relied_on_once_its_prediction_has_ended():
    result = safe(followed(12), desired_speed=8, horizon=6)
    assert not result.relies_on and not result.reactions
    assert (result.witness.x - (3 + 12 * result.times) > 4.5).all()
    assert (
        caveats(result)["prediction_extended"].obstacle_id,
        caveats(result)["prediction_extended"].time,
    ) == (101, 1.1)


def test_if_nothing_else_is_left_it_is_relied_on_and_named():
    sketch = followed(8)
    sketch.parked((55, 0))
    result = safe(sketch, horizon=6)
    assert [reliance.obstacle_id for reliance in result.relies_on] == [101]
    assert 0 < result.relies_on[0].braking <= result.relies_on[0].braking_limit + 1e-9
    assert "no_way_out" not in caveats(result)
    recorded = [outline[:, 0].mean() for outline in result.reactions[101][:11]]
    np.testing.assert_allclose(recorded, 3 + 8 * result.times[:11], atol=1e-6)


def test_a_far_away_prediction_that_ends_needs_no_caveat():
    sketch, lanes = straight(8)
    sketch.vehicle(lanes[0], 150, 12, last_step=10)
    assert not safe(sketch, desired_speed=8).caveats


def test_leaving_the_road_counts_against_the_collision_free_share():
    result = safe(straight(10)[0], desired_speed=10, adaptive=False)
    assert result.collision_free_share < 0.6
    assert (np.abs(sampled(result, 200)[:, :, 1]).max(axis=1) > 1).mean() > 0.4
    assert safe(straight(10)[0], desired_speed=10).collision_free_share > 0.98


def test_a_start_that_overhangs_returns_with_a_caveat():
    sketch = Sketch("Edge")
    sketch.road(line((0, 0), (300, 0)))
    sketch.ego((20, -1.3), 8)
    result = solve(sketch, original=False)
    assert result.ok and "starts_off_road" in caveats(result)
    assert result.witness.y[-1] > -0.9 and crm.verify(result).ok


def test_a_users_intervals_are_verified_too():
    sketch, _ = straight(30)
    assert "power" in solve(sketch, intervals=[[5, 7]] * 20, original=False).reason
    sketch.parked((125, 0))
    assert "no_way_out" not in caveats(safe(sketch, intervals=[[-5, 1]] * 30))
    assert "no_way_out" in caveats(safe(sketch, intervals=[[0, 0]] * 30))


def test_a_result_that_fails_gives_way_to_the_next_best(monkeypatch):
    verify, example = finishing.result_faults, crm.example_path("crossing")

    def against(maneuvers):
        def faults(world, result):
            rejected = any(maneuver.relation in maneuvers for maneuver in result.maneuvers)
            return [Fault("corridor hits", "it is rejected", 0.0)] if rejected else verify(world, result)

        monkeypatch.setattr(finishing, "result_faults", faults)
        return crm.compute(example, original=False)

    assert against({"pass_before"}).ok
    assert "pass before" not in against({"pass_before"}).maneuver
    monkeypatch.setattr(
        finishing, "result_faults", lambda *_: [Fault("corridor hits", "it is rejected", 0.0)]
    )
    assert "it is rejected" in crm.compute(example, original=False).reason


@pytest.mark.parametrize(
    ("planner", "example"),
    [
        ("tactical", "merge_two_cars"),
        ("level-k", "contested_lane"),
        ("parallel-update", "shared_gap"),
        ("passing-order", "one_lane_junction"),
    ],
)
def test_partners_are_verified_against_each_other(planner, example):
    result = crm.compute(crm.example_path(example), planner=planner, original=False)
    assert result.partners and crm.verify(result).ok
    for partner in result.partners.values():
        assert np.abs(np.diff(partner.witness.steering_angle)).max() <= 0.4 * result.dt


def test_the_closed_loop_is_one_single_track_trajectory():
    sketch = corner(8, 3.5, 5)
    drive = crm.simulate(sketch.scenario, sketch.problems, duration=5).ego
    assert drive.orientation[-1] > 1.4
    assert np.abs(np.diff(drive.steering_angle)).max() <= 0.04
    travel = (drive.speed[1:] + drive.speed[:-1]) / 2 * 0.1
    steering = (drive.steering_angle[1:] + drive.steering_angle[:-1]) / 2
    np.testing.assert_allclose(np.diff(drive.orientation), travel * np.tan(steering) / 2.5789, atol=1e-3)


def test_a_yaw_rate_in_the_file_sets_the_wheels():
    sketch, _ = straight(10)
    sketch.problem.initial_state.yaw_rate = 0.1
    assert safe(sketch).witness.steering_angle[0] == pytest.approx(math.atan(2.5789 * 0.1 / 10), abs=1e-5)


@pytest.mark.parametrize(("gap", "stops_in_time"), [(75, False), (125, True)])
def test_a_follower_who_gives_way_must_be_able_to_stop_after_the_horizon_too(gap, stops_in_time):
    sketch = Sketch("Queue")
    lane = sketch.lane(line((0, 0), (400, 0)))
    sketch.vehicle(lane.center_vertices, 150 - gap, 25)  # at 3 m/s² it stops within 104 m
    sketch.parked((157, 0))
    sketch.ego((150, 0), 0)
    result = solve(sketch, traffic="reactive", original=False, drivers={"time_gap": 3})
    if not stops_in_time:
        assert not result.ok or "no_way_out" in caveats(result)
    else:
        assert result.ok and crm.verify(result).ok


@pytest.mark.parametrize(("beyond", "doomed"), [(None, False), (LaneletType.SIDEWALK, True)])
def test_only_the_edge_of_the_map_is_open_to_a_way_out(beyond, doomed):
    sketch = Sketch("End")
    lane = sketch.lane(line((0, 0), (100, 0)))
    if beyond:
        connect(lane, onward := sketch.lane(line((100, 0), (300, 0))))
        onward.lanelet_type = {beyond}
    sketch.ego((50, 0), 25)
    assert ("no_way_out" in caveats(safe(sketch, intervals=[[0, 0]] * 18))) == doomed


def test_a_start_above_the_cars_top_speed_is_refused():
    assert "limit is 50.8" in solve(straight(55, length=900)[0], original=False).reason


@pytest.mark.parametrize("position", [(0.0, 0.0), (0.3, -1.6)])
def test_a_start_at_the_beginning_of_the_map_drives_off(position):
    sketch = Sketch("Beginning")
    sketch.road(line((0, 0), (200, 0)))
    sketch.ego(position, 0)
    result = solve(sketch, original=False)
    assert np.ptp(result.witness.s) > 8 and set(caveats(result)) == {"starts_off_road"}


def test_the_return_from_far_over_the_edge_does_not_weave():
    sketch = Sketch("Edge")
    sketch.road(line((0, 0), (300, 0)))
    sketch.ego((20, 1.7), 10)
    y = solve(sketch, original=False).witness.y
    assert (y - np.minimum.accumulate(y)).max() < 0.15 and abs(y[-1]) < 0.3
