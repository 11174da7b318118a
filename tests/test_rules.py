"""Lights, stops, speed limits, closed lanes, and the caveats about them."""

from dataclasses import replace

import numpy as np
import pytest
from commonroad.common.common_lanelet import LaneletType, LineMarking, RoadUser, StopLine
from commonroad.scenario.intersection import Intersection, IntersectionIncomingElement
from commonroad.scenario.traffic_light import (
    TrafficLight,
    TrafficLightCycle,
    TrafficLightCycleElement,
    TrafficLightDirection,
    TrafficLightState,
)
from commonroad.scenario.traffic_sign import TrafficSign, TrafficSignElement, TrafficSignIDZamunda

import cr_mcts_reach as crm
from cr_mcts_reach.motion import Trajectory, Witness
from cr_mcts_reach.planners.common.caveats import rule_caveats
from cr_mcts_reach.planners.common.rules import EVERY_LANE, stop_lines
from cr_mcts_reach.scene.lanelets import is_for_cars
from cr_mcts_reach.scene.lanes import ABSENT, OWN
from scenarios.builder import Sketch, arc, area, beside, connect, line
from tests.oracle import assert_sound, positions, solve
from tests.sketches import straight

LINE = 50.0


def approach(speed, control):
    sketch = Sketch("Rules")
    before, after = sketch.lane(line((0, 0), (LINE, 0))), sketch.lane(line((LINE, 0), (300, 0)))
    connect(before, after)
    sketch.ego((20, 0), speed)
    if control is None:
        return sketch
    if control == "line":
        before.stop_line = StopLine(np.array([LINE, -1.75]), np.array([LINE, 1.75]), LineMarking.SOLID)
    else:
        cycle = TrafficLightCycle([TrafficLightCycleElement(TrafficLightState(control), 1000)])
        sketch.scenario.add_objects(TrafficLight(500, np.array([LINE, -3.0]), cycle), {before.lanelet_id})
    return sketch


def limited(sketch, speed, lanelet=1):
    element = TrafficSignElement(TrafficSignIDZamunda.MAX_SPEED, [str(speed)])
    sketch.scenario.add_objects(TrafficSign(600 + lanelet, [element], {lanelet}, np.zeros(2)), {lanelet})
    return sketch


@pytest.mark.parametrize("control", ["red", "line"])
def test_the_ego_stops_unless_that_rule_is_off(control, tmp_path):
    result = solve(approach(12, control), horizon=5)
    assert_sound(result)
    assert positions(result.corridors[0].steps[-1]).bounds[2] <= LINE - result.ego_length / 2 + 0.03
    assert any("keeps behind" in note for note in result.notes)
    assert solve(approach(12, control), horizon=5, rules={"stops": False}).witness.x[-1] > LINE + 20
    assert result.save(tmp_path).exists()


@pytest.mark.parametrize(("speed", "control"), [(12, "green"), (22, "red")])
def test_the_ego_drives_on_at_green_and_when_it_cannot_stop(speed, control):
    result = solve(approach(speed, control), desired_speed=speed)
    assert_sound(result)
    assert result.witness.v_s.min() > speed - 1


def test_a_speed_limit_caps_witness_and_corridor_unless_it_is_off():
    sketch = limited(straight(8)[0], 9)
    result = solve(sketch, desired_speed=15)
    assert result.witness.v_s.max() < 9.2
    assert result.corridors[0].bounds().v_s.max() < 9.25
    assert solve(sketch, desired_speed=15, rules={"speed_limits": False}).witness.v_s[-1] > 12


def test_the_desired_speed_is_the_goals_then_the_limit_then_15():
    sketches = [limited(straight(goal_speed=(4, 8))[0], 9), limited(straight()[0], 9), straight()[0]]
    assert [solve(sketch, original=False).desired_speed for sketch in sketches] == [6, 9, 15]


@pytest.mark.parametrize(("x", "speed"), [(LINE - 1.8, 0), (LINE - 2.25, 0.3), (LINE - 4, 5)])
def test_the_ego_waits_at_red_with_its_nose_over_the_line(x, speed):
    sketch = approach(speed, "red")
    sketch.problem.initial_state.position = np.array([x, 0.0])
    result = solve(sketch)
    assert_sound(result)
    assert result.witness.x[-1] < LINE


def test_a_red_light_that_is_run_is_mentioned():
    assert solve(approach(22, "red")).notes == (
        "the plan runs a red light or stop line: the ego starts too fast to stop there",
    )


def blocked_beside(add_rule):
    """The ego's lane is blocked before the line; the left one has a rule of its own."""
    sketch = Sketch("SideLane")
    before, after = (sketch.road(line((a, 0), (b, 0)), 2) for a, b in ((0, 80), (80, 400)))
    for lanelets in zip(before, after, strict=True):
        connect(*lanelets)
    sketch.parked((60, 0))
    sketch.ego((20, 0), 10)
    add_rule(sketch, before[1].lanelet_id)
    result = solve(sketch, horizon=7, desired_speed=20, original=False)
    assert_sound(result)
    assert result.witness.y.max() > 3
    return result.witness


def test_a_side_lane_has_its_own_light():
    cycle = TrafficLightCycle([TrafficLightCycleElement(TrafficLightState.RED, 1000)])
    light = TrafficLight(500, np.array([80, 6.0]), cycle)
    witness = blocked_beside(lambda sketch, lanelet: sketch.scenario.add_objects(light, {lanelet}))
    assert witness.x[-1] < 80 - 2.25 or np.interp(80 - 2.25, witness.x, witness.y) < 1.75


def test_a_side_lane_has_its_own_limit():
    witness = blocked_beside(lambda sketch, lanelet: limited(sketch, 10, lanelet))
    assert witness.v_s[(witness.y > 1.75) & (witness.x < 79)].max() < 10.4


def test_the_ego_speeds_up_where_the_limit_rises():
    sketch = limited(limited(approach(8, "green"), 8), 20, 2)
    witness = solve(sketch, horizon=7, original=False).witness
    assert witness.v_s[witness.x < LINE - 1].max() < 8.3 < 12 < witness.v_s[-1]


def test_a_goal_to_stop_in_is_driven_to_first():
    sketch, _ = straight(10, goal=area((70, 0), 8), goal_speed=(0, 0.5))
    assert crm.simulate(sketch.scenario, sketch.problem).metrics["goal_reached"]
    assert solve(straight(12, goal_speed=(0, 100))[0], original=False).desired_speed == 15


def scene_of(sketch, **changes):
    return crm.load_scene(sketch.scenario, sketch.problems, config=crm.Config().updated(**changes))


def lanelet(sketch, lanelet_id):
    return sketch.scenario.lanelet_network.find_lanelet_by_id(lanelet_id)


def signed(sketch, element, *values, on=1, at=(0, -3)):
    pole = 700 + len(sketch.scenario.lanelet_network.traffic_signs)
    sign = TrafficSign(pole, [TrafficSignElement(element, list(map(str, values)))], {on}, np.array(at, float))
    sketch.scenario.add_objects(sign, {on})
    return sketch


def lit(sketch, *phases, direction="all", on=1, active=True):
    """Each phase is a colour, or a colour and its steps."""
    phases = [(phase, 1000) if isinstance(phase, str) else phase for phase in phases]
    cycle = TrafficLightCycle([TrafficLightCycleElement(TrafficLightState(c), n) for c, n in phases])
    number = 510 + len(sketch.scenario.lanelet_network.traffic_lights)
    light = TrafficLight(number, np.array([LINE, -3.0]), cycle, direction=TrafficLightDirection(direction))
    light.active = active
    sketch.scenario.add_objects(light, {on})
    return sketch


def stop_sign(speed, x=20.0):
    sketch = signed(approach(speed, None), TrafficSignIDZamunda.STOP)
    sketch.problem.initial_state.position = np.array([x, 0.0])
    return sketch


def binds(scene, column=OWN):
    """[N + 1] whether some line holds that lane."""
    lines, active = stop_lines([scene], scene.steps)
    return active[lines["column"] == (EVERY_LANE if column == OWN else column)].any(axis=0)


def caveats_of(scene, *, braking=0.0, v_d=0.0):
    """Those of an ego that ignores every rule."""
    t, start = scene.times - scene.times[0], scene.start
    moving = np.minimum(t, start.v_s / braking) if braking else t
    s, d = start.s + start.v_s * moving - braking * moving**2 / 2, start.d + v_d * t
    pose = (*scene.frame.to_cartesian(s, d).T, scene.frame.heading(s))
    witness = Witness(scene.times, *pose, s, d, start.v_s - braking * moving, np.full(len(t), v_d))
    return rule_caveats(scene, witness)


def kinds_of(scene, **motion):
    return [caveat.kind for caveat in caveats_of(scene, **motion)]


def intersect(sketch, incoming, **successors):
    sets = {f"successors_{way}": successors.get(way, set()) for way in ("left", "straight", "right")}
    sketch.scenario.add_objects(Intersection(800, [IntersectionIncomingElement(801, incoming, **sets)]))


@pytest.mark.parametrize(
    ("bend", "listed", "way"),
    [(0.3, "left", "left"), (0.8, "straight", "straight"), (0, "right", "right"), (0.8, None, "left")],
)
@pytest.mark.parametrize("red", ["left", "straight", "right"])
def test_an_arrow_is_matched_by_the_intersection_and_else_by_the_heading(bend, listed, way, red):
    sketch = Sketch("Arrows")
    onward = arc((LINE, 20), 20, -np.pi / 2, bend - np.pi / 2) if bend else line((LINE, 0), (90, 0))
    connect(sketch.lane(line((0, 0), (LINE, 0))), sketch.lane(onward))
    sketch.ego((20, 0), 8)
    if listed:
        intersect(sketch, {1}, **{listed: {2}})
    for direction in ("left", "straight", "right"):
        lit(sketch, "red" if direction == red else "green", direction=direction)
    assert binds(scene_of(sketch)).all() == (red == way)


@pytest.mark.parametrize("red", ["left", "straight"])
def test_a_turning_lane_beside_the_path_is_held_by_its_own_arrow(red):
    sketch = Sketch("TurningLane")
    own, pocket = sketch.road(line((0, 0), (LINE, 0)), 2)
    connect(own, sketch.lane(line((LINE, 0), (200, 0))))
    connect(pocket, sketch.lane(line((LINE, 3.5), (80, 12))))
    intersect(sketch, {1, 2}, straight={3}, left={4})
    sketch.ego((20, 0), 8)
    for direction in ("left", "straight"):
        lit(sketch, "red" if direction == red else "green", direction=direction, on=2)
    assert binds(scene_of(sketch), OWN + 1).all() == (red == "left")


@pytest.mark.parametrize(("round_light", "arrow"), [("green", "red"), ("red", "green"), ("red", "inactive")])
def test_a_lit_arrow_overrides_a_round_light(round_light, arrow):
    sketch = lit(approach(8, round_light), arrow, direction="straight")
    assert binds(scene_of(sketch)).all() == (arrow != "green")


@pytest.mark.parametrize(("colour", "active"), [("inactive", True), ("green", False)])
def test_a_dark_light_outvotes_nothing_and_demands_nothing(colour, active):
    for sketch in (approach(8, "red"), approach(8, "line"), stop_sign(8)):
        assert binds(scene_of(lit(sketch, colour, active=active))).all()
    assert not binds(scene_of(lit(approach(8, None), colour, active=active))).any()


def test_a_stop_sign_holds_only_while_its_light_is_dark():
    scene = scene_of(lit(stop_sign(8), ("green", 10), ("inactive", 10)))
    assert binds(scene).tolist() == [step // 10 % 2 == 1 for step in range(31)]


@pytest.mark.parametrize(
    ("gap", "speed", "stopped"),
    [(2.8, 3.5, False), (1, 0.25, False), (-0.3, 1, False), (6, 0, False), (1, 0, True)],
)
def test_only_standing_at_the_line_counts_as_a_stop(gap, speed, stopped):
    sketch = stop_sign(speed, LINE - 2.254 - gap)
    sketch.problem.initial_state.acceleration = 0.5
    assert binds(scene_of(sketch)).all() != stopped


def test_a_stop_is_remembered_on_a_rebuilt_road_but_not_back_in_time():
    stood = scene_of(stop_sign(0, LINE - 5)).replanned(time=1, position=(LINE - 5, 0), orientation=0, speed=0)
    state = {"position": (LINE - 4.8, 0), "orientation": 0, "speed": 1}
    cut = replace(stood, road=replace(stood.road, cut_short=True, end=stood.start.s + 5))
    rebuilt = cut.replanned(time=1.5, **state)
    assert rebuilt.frame is not stood.frame
    assert not binds(rebuilt).any()
    assert not binds(rebuilt.replanned(time=2, **state)).any()
    assert binds(rebuilt.replanned(time=0, **state)).all()


@pytest.mark.parametrize(("rest_at", "stopped"), [(LINE - 4, True), (LINE - 9, False)])
def test_a_steered_vehicles_stop_is_read_from_its_track(rest_at, stopped):
    scene = scene_of(stop_sign(5)).replanned(time=0.1, position=(LINE - 3.5, 0), orientation=0, speed=1)
    x, zeros = np.array([rest_at, LINE - 3.5]), np.zeros(2)
    motion = Trajectory(np.array([0, 0.1]), x, zeros, zeros, np.array([0.0, 1.0]), 4.5, 1.6)
    (track,) = scene.with_trajectories({7: motion}).tracks
    assert binds(scene.having_driven(track)).all() != stopped


@pytest.mark.parametrize(("x", "speed"), [(25, 10), (LINE - 5, 3.5)])
def test_in_closed_loop_the_ego_stops_once_at_each_sign_and_drives_on(x, speed):
    sketch = Sketch("TwoStops", duration=20)
    connect(*(sketch.lane(line((a, 0), (b, 0))) for a, b in ((0, LINE), (LINE, 75), (75, 400))))
    signed(signed(sketch, TrafficSignIDZamunda.STOP), TrafficSignIDZamunda.STOP, on=2)
    sketch.ego((x, 0), speed)
    ego = crm.simulate(sketch.scenario, sketch.problem, duration=18, search={"iterations": 200}).ego
    rests = ego.speed < 0.1
    fronts = ego.x[1:][rests[1:] & ~rests[:-1]] + ego.length / 2
    assert fronts == pytest.approx([LINE - 1.5, 75 - 1.5], abs=1.5)
    assert rests.sum() < 30 and ego.x[-1] > 85


def test_running_a_line_is_a_caveat_with_its_time():
    for sketch in (approach(12, "red"), stop_sign(12), approach(22, "red"), stop_sign(22)):
        scene = scene_of(sketch)
        (caveat,) = caveats_of(scene)
        assert caveat.kind == "rule_broken"
        assert caveat.time == pytest.approx((LINE - 20 - 2.254) / scene.start.speed + 0.05, abs=0.051)
    assert not caveats_of(scene_of(approach(12, "green")))
    assert not caveats_of(scene_of(approach(12, "red")), braking=3)
    assert not caveats_of(scene_of(approach(12, "red"), rules={"stops": False}))


def test_stopping_with_the_nose_over_the_line_is_a_caveat():
    (caveat,) = caveats_of(scene_of(stop_sign(5, LINE - 4)), braking=6)
    assert caveat.message.startswith("the plan stops beyond a stop line")


def test_speeding_is_a_caveat_unless_the_ego_starts_so_and_brakes():
    scene = scene_of(limited(straight(14)[0], 10))
    assert kinds_of(scene) == ["rule_broken"]
    assert not kinds_of(scene, braking=3)
    assert kinds_of(scene_of(limited(approach(25, None), 10, 2)), braking=5.5) == ["rule_broken"]


@pytest.mark.parametrize(("speed", "kinds"), [(10, []), (16, ["curve_too_fast"])])
def test_a_fast_curve_is_a_caveat_of_its_own(speed, kinds):
    sketch = Sketch("Curve")
    sketch.lane(arc((0, 40), 40, -2, 1))
    sketch.ego((0, 0), speed)
    assert kinds_of(scene_of(sketch)) == kinds


@pytest.mark.parametrize("solid", [False, True])
def test_crossing_a_solid_line_is_a_caveat(solid):
    sketch, _ = straight(lanes=2)
    beside(lanelet(sketch, 1), lanelet(sketch, 2), solid=solid)
    found = [(caveat.kind, caveat.time) for caveat in caveats_of(scene_of(sketch), v_d=1)]
    assert found == [("rule_broken", 1.8)] * solid


@pytest.mark.parametrize("two_way", [False, True])
def test_driving_against_a_one_way_lanelet_is_a_caveat(two_way):
    sketch = Sketch("WrongWay")
    sketch.lane(line((300, 0), (0, 0))).user_bidirectional = {
        RoadUser.VEHICLE if two_way else RoadUser.BICYCLE
    }
    lanelet(sketch, 1).user_one_way = set() if two_way else {RoadUser.VEHICLE}
    sketch.ego((20, 0), 10)
    scene = scene_of(sketch)
    assert kinds_of(scene) == ["rule_broken"] * (not two_way)
    assert bool(scene.road.notes) != two_way


def typed(sketch, lanelet_id, types, users=""):
    lanelet(sketch, lanelet_id).lanelet_type = set(map(LaneletType, types.split()))
    lanelet(sketch, lanelet_id).user_one_way = set(map(RoadUser, users.split()))
    return sketch


@pytest.mark.parametrize(
    ("types", "users", "carries", "is_open"),
    [
        ("urban intersection", "", True, True),
        ("unknown", "vehicle bicycle", True, True),
        ("sidewalk driveWay", "", True, True),
        ("urban bicycleLane", "car bicycle", True, True),
        ("urban crosswalk", "vehicle", True, True),
        ("urban busLane", "", True, False),
        ("urban", "bus taxi", True, False),
        ("highway shoulder", "vehicle", True, False),
        ("parking", "", True, False),
        ("urban sidewalk", "", False, False),
        ("bicycleLane", "vehicle", False, False),
        ("crosswalk", "", False, False),
        ("urban", "bicycle pedestrian", False, False),
        ("urban", "train", False, False),
    ],
)
def test_types_and_users_decide_what_is_road_and_what_is_a_side_lane(types, users, carries, is_open):
    sketch = typed(straight(lanes=2)[0], 2, types, users)
    assert is_for_cars(lanelet(sketch, 2)) == carries
    assert (scene_of(sketch).road.lanes.direction[:, OWN + 1] != ABSENT).any() == is_open


def fork(goal=None):
    """Lanelet 2 goes straight from 1 to 5, and 3 and 4 go round it."""
    sketch = Sketch("Fork")
    ends = (
        [(0, 0), (LINE, 0)],
        [(LINE, 0), (110, 0)],
        [(LINE, 0), (80, 9)],
        [(80, 9), (110, 0)],
        [(110, 0), (300, 0)],
    )
    first, direct, out, back, last = (sketch.lane(line(*pair)) for pair in ends)
    connect(first, direct, last)
    connect(first, out, back, last)
    sketch.ego((20, 0), 10, goal=goal)
    return sketch


CLOSINGS = {
    "sidewalk": lambda sketch: typed(sketch, 2, "sidewalk"),
    "cyclists": lambda sketch: typed(sketch, 2, "urban", "bicycle"),
    "bus lane": lambda sketch: typed(sketch, 2, "busLane"),
    "no entry": lambda sketch: signed(sketch, TrafficSignIDZamunda.NO_ENTRY, on=2),
}


@pytest.mark.parametrize("goal", [None, area((150, 0), 10)])
@pytest.mark.parametrize("closing", CLOSINGS)
def test_the_route_goes_round_a_closed_lanelet(closing, goal):
    assert scene_of(fork(goal)).road.route == (1, 2, 5)
    sketch = CLOSINGS[closing](fork(goal))
    assert scene_of(sketch).road.route == (1, 3, 4, 5)
    sketch.problem.initial_state.position = np.array([120.0, 0.0])
    assert 2 not in scene_of(sketch).road.lanes.lanelet


@pytest.mark.parametrize("closing", CLOSINGS)
def test_the_ego_waits_where_only_a_closed_lanelet_goes_on(closing):
    result = solve(CLOSINGS[closing](approach(12, None)), horizon=5, original=False)
    assert result.witness.x.max() <= LINE - result.ego_length / 2 + 0.03


@pytest.mark.parametrize("closing", ["bus lane", "no entry"])
def test_a_given_route_may_enter_a_closed_lanelet_with_a_caveat(closing):
    scene = scene_of(CLOSINGS[closing](fork()), route=(1, 2, 5), horizon=4)
    (caveat,) = caveats_of(scene)
    assert not binds(scene).any()
    assert caveat.kind == "rule_broken" and "lanelet 2" in caveat.message and 2.7 < caveat.time < 3


def test_a_goal_on_a_reserved_lanelet_is_reached_but_not_one_behind_a_sign():
    goal = area((80, 0), 4, 2)
    assert scene_of(CLOSINGS["bus lane"](fork(goal))).road.route[:2] == (1, 2)
    assert "no route" in scene_of(CLOSINGS["no entry"](fork(goal))).road.notes[0]


def test_a_sidewalk_is_refused_as_route_and_as_start():
    with pytest.raises(crm.InputError, match="lanelet 2, which is not for cars"):
        scene_of(typed(fork(), 2, "sidewalk"), route=(1, 2, 5))
    with pytest.raises(crm.InputError, match=r"lanelet 1 at .* is not for cars"):
        scene_of(typed(fork(), 1, "sidewalk"))


def test_an_ego_on_a_shoulder_can_leave_it():
    sketch = typed(straight(lanes=2, goal=area((150, 3.5), 10, 3))[0], 1, "shoulder")
    assert solve(sketch, horizon=5, original=False).witness.y[-1] > 2.5


def limit_at(scene, x, y=0.0):
    return scene.road.speed_limit[scene.frame.stations(scene.frame.to_curvilinear([x, y])[0, 0])]


@pytest.mark.parametrize("ramp_type", ["accessRamp", "highway"])
@pytest.mark.parametrize("motorway", [np.inf, 33])
@pytest.mark.parametrize("start", [((60, -8), 8, 0.197), ((110, 0), 25, 0)])
def test_a_ramps_limit_does_not_pass_to_the_motorway(ramp_type, motorway, start):
    sketch = Sketch("Ramp")
    ramp, before, after = (
        sketch.lane(line(*ends)) for ends in [[(0, -20), (100, 0)], [(0, 0), (100, 0)], [(100, 0), (500, 0)]]
    )
    connect(ramp, after)
    connect(before, after)
    limited(typed(sketch, 1, ramp_type), 8.3)
    if np.isfinite(motorway):
        limited(sketch, motorway, 2)
    sketch.ego(*start)
    scene = scene_of(sketch)
    assert limit_at(scene, 120) == motorway
    assert limit_at(scene, *start[0]) == (8.3 if start[0][1] else motorway)


@pytest.mark.parametrize("ramp_type", ["accessRamp", "highway"])
def test_nor_does_it_pass_from_an_acceleration_lane(ramp_type):
    sketch = Sketch("AccelerationLane")
    ramp, before = sketch.lane(line((0, -13.5), (100, -3.5))), sketch.lane(line((0, 0), (100, 0)))
    merging, through = sketch.road(line((100, -3.5), (200, -3.5)), 2)
    connect(ramp, merging)
    connect(before, through, sketch.lane(line((200, 0), (600, 0))))
    limited(typed(typed(sketch, 1, ramp_type), 3, ramp_type), 8.3)
    sketch.ego((60, -7.5), 8, 0.1)
    scene = scene_of(sketch)
    assert (limit_at(scene, 60, -7.5), limit_at(scene, 220)) == (8.3, np.inf)
