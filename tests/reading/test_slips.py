"""Slips with one reading are repaired and named. All others are refused, with the element and its line."""

import math
import re
import warnings

import numpy as np
import pytest
from commonroad.common.file_reader import CommonRoadFileReader

import cr_mcts_reach as crm
from cr_mcts_reach.reading.files import read_scenario
from cr_mcts_reach.scene.tracks import track_of
from tests.reading.editing import CHASER, TRUCKS, adding, edited, read, repeating, setting, without

CAR, START, GOAL = "dynamicObstacle", "planningProblem/initialState", "planningProblem/goalState"
STATE = f"{CAR}/trajectory/state[3]"


def poses(scenario, key=101):
    return track_of(scenario.obstacle_by_id(key), 0.1, scenario.lanelet_network).poses.tolist()


def assert_read_as_by_commonroad(file):
    ours, problems = read_scenario(file)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs, their_problems = CommonRoadFileReader(str(file)).open()
    assert (ours.scenario_id, ours.dt, ours.tags, ours.repairs) == (
        theirs.scenario_id,
        theirs.dt,
        theirs.tags,
        (),
    )
    assert ours.lanelet_network.intersections == theirs.lanelet_network.intersections
    assert ours.lanelet_network.traffic_lights == theirs.lanelet_network.traffic_lights
    for one, other in zip(ours.lanelet_network.lanelets, theirs.lanelet_network.lanelets, strict=True):
        assert np.array_equal(one.polygon.vertices, other.polygon.vertices)
        for name in ("lanelet_id", "successor", "adj_left", "adj_left_same_direction", "lanelet_type"):
            assert getattr(one, name) == getattr(other, name)
    for one, other in zip(ours.obstacles, theirs.obstacles, strict=True):
        assert (one.obstacle_id, one.obstacle_type) == (other.obstacle_id, other.obstacle_type)
        assert poses(ours, one.obstacle_id) == poses(theirs, one.obstacle_id)
    for key, problem in their_problems.planning_problem_dict.items():
        assert problems.planning_problem_dict[key].goal == problem.goal


@pytest.mark.parametrize("name", ["crossing", "blocked_lane", "one_lane_junction"])
def test_ordinary_files_read_as_with_commonroad_io(name):
    assert_read_as_by_commonroad(crm.example_path(name))


@pytest.mark.parametrize(
    "pattern",
    ["formats/DEU_A9*", "formats/FRA*.pb", "formats/OSC_Ped*", "public/USA_Lanker*", "goals/BEL_Leuven-2_*"],
)
def test_public_files_read_as_with_commonroad_io(pattern, public_scenarios):
    assert_read_as_by_commonroad(next(public_scenarios.glob(pattern)))


@pytest.mark.parametrize(
    ("said", "change"),
    [
        ("without a time", without(f"{CAR}/initialState/time")),
        ("without a time", without(f"{STATE}/time")),
        ("without a time", without(f"{CAR}/trajectory/state/time")),
        ("missing orientation", without(f"{CAR}/initialState/orientation")),
        ("missing orientation", without(f"{STATE}/orientation")),
        ("<orientation> that is not a finite", setting(f"{STATE}/orientation/exact", "NaN")),
        ("<velocity> that is not a finite", setting(f"{STATE}/velocity/exact", "inf")),
        ("<orientation> of the shape", adding(f"{CAR}/shape/rectangle", "<orientation>nan</orientation>")),
        ("initial velocity", without(f"{CAR}/initialState/velocity")),
        ("only some states give jerk", adding(STATE, "<jerk><exact>1</exact></jerk>")),
        ("<timeToCollision> is no field", adding(STATE, "<timeToCollision>inf</timeToCollision>")),
        ("<colour> is unknown", adding(CAR, "<colour>red</colour>")),
        ("attribute name is unknown", setting(CAR, name="Kim's")),
        ('"van" is not known', setting(f"{CAR}/type", "van")),
        ("twice, and counts once", repeating(CAR)),
        ("twice, and counts once", repeating("lanelet")),
        ("not in the file is ignored", adding("lanelet", '<successor ref="77"/>')),
        ("number of points", without("lanelet/leftBound/point[2]")),
        ("<yawRate>", without(f"{START}/yawRate")),
        ("<time>", without(f"{START}/time")),
        ("<acceleration> that is not a finite", setting(f"{START}/acceleration/exact", "nan")),
        ("at any time", without(f"{GOAL}/time")),
        ("is open where", without(f"{GOAL}/time/intervalEnd")),
        ("is open where", setting(f"{GOAL}/time/intervalEnd", str(2**31 - 1))),
        ("<mass> is unknown", adding(CAR, "<mass>1500</mass>")),
        ("is open where", setting(f"{GOAL}/time/intervalEnd", "inf")),
        ("cannot ask for acceleration", adding(GOAL, "<acceleration><exact>0</exact></acceleration>")),
        ("no benchmarkID", setting(".", benchmarkID="")),
        ("<location>", without("location/geoNameId")),
    ],
)
def test_a_slip_is_repaired_and_changes_nothing_else(said, change):
    (good, good_problem), (scenario, problem) = read(CHASER), read(CHASER, change)
    assert any(said in repair for repair in scenario.repairs), scenario.repairs
    assert len(scenario.obstacles) == 1 and poses(scenario) == poses(good)
    velocities = [one.obstacles[0].initial_state.velocity for one in (scenario, good)]
    assert velocities[0] == pytest.approx(velocities[1])
    assert problem.initial_state == good_problem.initial_state
    (lanelet,), (good_lanelet,) = scenario.lanelet_network.lanelets, good.lanelet_network.lanelets
    assert (lanelet.polygon.shapely_object ^ good_lanelet.polygon.shapely_object).area < 1e-6


@pytest.mark.parametrize(
    "change",
    [
        setting(f"{STATE}/time", " 3.0 "),
        setting(f"{CAR}/type", " Car\n"),
        setting(f"{STATE}/orientation/exact", str(20 * math.pi)),
        setting(".", xmlns="urn:example"),
        without("scenarioTags"),
    ],
)
def test_another_spelling_needs_no_caveat(change):
    scenario, _ = read(CHASER, change)
    assert scenario.repairs == () and scenario.obstacles[0].obstacle_type.value == "car"
    np.testing.assert_allclose(poses(scenario), poses(read(CHASER)[0]), atol=1e-9)


def test_a_missing_field_does_not_cost_those_after_it():
    scenario, problem = read(
        TRUCKS,
        without("staticObstacle/initialState/time"),
        without(f"{START}/acceleration"),
        setting(f"{START}/yawRate/exact", "0.25"),
    )
    assert scenario.obstacle_by_id(27).initial_state.position.tolist() != [0, 0]
    assert poses(scenario, 26) == poses(read(TRUCKS)[0], 26)
    assert problem.initial_state.yaw_rate == 0.25
    assert scenario.repairs == ("obstacles 26, 27: there is no time, so it stands from the start",)


def test_reused_ids_lose_nobody_and_no_reference():
    scenario, _ = read(
        TRUCKS,
        setting("dynamicObstacle[@id='22']", id="21"),
        setting("trafficLight", id="2"),
        setting("lanelet/trafficLightRef", ref="2"),
        setting("intersection", id="1"),
    )
    network = scenario.lanelet_network
    assert len(scenario.obstacles) == 9 and len(network.intersections) == 1
    assert network.find_lanelet_by_id(1).traffic_lights == {network.traffic_lights[0].traffic_light_id}
    assert re.match(r"obstacle (\d+): the id 21 is used twice", scenario.repairs[0])


@pytest.mark.parametrize(
    "change", [setting("trafficLight/position/point/x", "inf"), without("trafficLight/position")]
)
def test_a_light_without_a_place_stands_beside_its_lanelet(change):
    neighbour_of_itself = adding("lanelet", '<adjacentRight ref="1" drivingDir="same"/>')
    scenario, _ = read(TRUCKS, change, neighbour_of_itself)
    assert scenario.lanelet_network.traffic_lights[0].position.tolist() == [60, -1.75]


@pytest.mark.parametrize(
    ("cause", "change"),
    [
        ("<ellipse> in <shape> of obstacle 25 is unknown", adding(f"{CAR}[@id='25']/shape", "<ellipse/>")),
        ("<originYShift> in <rectangle> of obstacle 21", adding(f"{CAR}/shape/rectangle", "<originYShift/>")),
        ("<trailerAngle> in <state> of obstacle 21", adding(STATE, "<trailerAngle>1</trailerAngle>")),
        ("<load> of obstacle 21 is unknown", adding(CAR, "<load><rectangle/></load>")),
        ("<bumper> of obstacle 21 is unknown", adding(CAR, "<bumper>0.4</bumper>")),
        ("<articulationAngle> in <state>", adding(STATE, "<articulationAngle>1</articulationAngle>")),
        ("<movingObstacle> is unknown", adding(".", "<movingObstacle/>")),
        ("<time> in <state> .* attribute unit", setting(f"{STATE}/time", unit="s")),
        ("<exact> in <time> .* whole steps", setting(f"{STATE}/time/exact", "0.3")),
        ('<x> in <point> of lanelet 1 is "1,5"', setting("lanelet/leftBound/point/x", "1,5")),
        ("<y> in <point> of obstacle 21 is nan", setting(f"{STATE}/position/point/y", "nan")),
        ("<length> .* is negative", setting(f"{CAR}/shape/rectangle/length", "-4")),
        (
            "<position> .* appears twice",
            adding(STATE, "<position><point><x>1</x><y>1</y></point></position>"),
        ),
        ("<state> in <trajectory> .* lacks <position>", without(f"{STATE}/position")),
        ("<initialState> of planning problem 100 lacks a finite <velocity>", without(f"{START}/velocity")),
        ("<time> .* reversed interval", setting(f"{GOAL}/time/intervalStart", "900")),
        ("lanelet 1 has the id of another lanelet", setting("lanelet[@id='2']", id="1")),
        (
            '<color> .* of traffic light 12 is "blue"',
            setting("trafficLight/cycle/cycleElement/color", "blue"),
        ),
        ("<truckDims> .* lacks <width>", without(f"{CAR}/shape/truckShape/truckDims/width")),
    ],
)
def test_what_has_no_single_reading_is_refused_with_its_place(cause, change):
    with pytest.raises(crm.InputError, match=cause) as refusal:
        read(TRUCKS, change)
    line, tag = re.match(r"edited.xml, line (\d+): <?(\w+)", str(refusal.value)).groups()
    assert f"<{tag}" in edited(TRUCKS, change).decode().split("\n")[int(line) - 1]
