"""What a panel shows: one moment, few labels, whole sets, and what explains a maneuver or a refusal."""

import itertools

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import cr_mcts_reach as crm
from cr_mcts_reach.output.framing import Framing
from cr_mcts_reach.output.pictures import style
from cr_mcts_reach.output.pictures.figures import figure_of
from cr_mcts_reach.output.pictures.labels import places_for
from cr_mcts_reach.output.pictures.stage import Stage
from cr_mcts_reach.planners.common.rules import must_stop
from scenarios.builder import area, line
from tests.sketches import straight
from tests.test_rules import LINE, approach, lit, stop_sign


def result_of(sketch, **changes):
    return crm.compute(sketch.scenario, sketch.problem, **changes)


def shapes(marks, *looks):
    return [mark.shape for mark in marks if mark.look in looks]


def drawn(result, kind="comparison"):
    figure = figure_of(result, kind, None, Framing())
    figure.draw_without_rendering()
    return figure


def labels_in(ax):
    return [text for text in ax.texts if text.get_visible() and text.get_text() != "N"]


def words_in(figure):
    texts = [*figure.texts, *figure.legends[0].texts, *(text for ax in figure.axes for text in labels_in(ax))]
    return " | ".join(" ".join(text.get_text().split()) for text in texts)


def test_a_follower_who_drives_over_the_start_touches_no_ego():
    sketch, (lane,) = straight()
    follower = sketch.vehicle(lane, 5, 10)
    stage, covers_the_start = Stage(result_of(sketch)), False
    for k, sets in itertools.product(range(31), (["original"], ["interaction_aware"])):
        marks = stage.moment(k, sets)
        (other,) = (mark.shape for mark in marks if mark.label == str(follower))
        assert other.centroid.x == pytest.approx(5 + k)
        assert not any(other.intersects(ego) for ego in shapes(marks, style.EGO_BODY, style.EGO_OUTLINE))
        covers_the_start |= other.contains(shapely.Point(20, 0))
    (ego,) = shapes(marks, style.EGO_OUTLINE)
    assert covers_the_start and ego.centroid.x == pytest.approx(stage.result.witness.x[-1])


def test_a_set_is_one_shape_with_a_hole_where_its_polygons_have_seams(crossing):
    step = crossing.original[-1]
    (whole,) = shapes(Stage(crossing).moment(30), style.SETS["original"])
    assert len(step.polygons) > 1
    assert isinstance(whole, shapely.Polygon) and len(whole.interiors) == 1
    assert whole.area == pytest.approx(step.area, rel=1e-3)


def test_dense_traffic_gets_few_labels_and_none_overlaps():
    result = crm.compute(crm.example_path("dense_merge"), traffic="reactive")
    figure, relied_on = drawn(result), {one.obstacle_id for one in result.relies_on}
    met = {one.obstacle_id for one in result.maneuvers}
    for ax in figure.axes:
        labels = labels_in(ax)
        named = {int(text.get_text().split()[0]) for text in labels if not text.get_text().endswith(" m")}
        assert met <= named <= met | relied_on < set(result.classes)
        boxes = [text.get_window_extent() for text in labels]
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert "must brake" in words_in(figure) and "The plan relies on braking" in words_in(figure)


@given(
    st.lists(st.tuples(st.floats(-20, 120), st.floats(-10, 50), st.floats(5, 40)), min_size=1, max_size=12)
)
def test_labels_never_overlap_or_leave_the_panel(cars):
    room, targets = shapely.box(0, 0, 100, 40), [shapely.box(x, y, x + 9, y + 4) for x, y, _ in cars]
    sizes = np.array([(width, 7.0) for *_, width in cars])
    places = places_for(targets, sizes, targets, room)
    boxes = [
        shapely.box(*place.centre - size / 2, *place.centre + size / 2)
        for place, size in zip(places, sizes, strict=True)
        if place is not None
    ]
    assert places[0] is not None or not shapely.box(30, 10, 70, 30).contains(targets[0])
    assert all(room.covers(box) for box in boxes)
    assert not any(one.intersects(other) for one, other in itertools.combinations(boxes, 2))


def test_a_light_colours_its_line_as_it_changes():
    stage = Stage(result_of(lit(approach(10, None), ("red", 15), "green"), original=False))
    for k, name in ((14, "red light"), (15, "green light")):
        (mark,) = (mark for mark in stage.moment(k) if mark.look.layer == "rules")
        assert (mark.label, mark.look.name, mark.shape.bounds) == (name, name, (LINE, -1.75, LINE, 1.75))
    assert "red light" in words_in(drawn(stage.result, "st"))


def test_a_stop_line_that_the_ego_slows_down_for_is_in_view():
    assert words_in(drawn(result_of(stop_sign(9), original=False))).count("stop line") >= 2


@pytest.mark.parametrize(
    "name",
    [
        *("dark_light_beside_red", "green_light", "red_arrow_for_other_direction"),
        *("red_left_arrow_shallow_turn", "red_straight_arrow_in_bend", "stop_sign_under_dark_light"),
    ],
)
def test_the_egos_line_shows_what_the_planner_obeys(name, public_scenarios):
    scene = crm.load_scene(public_scenarios / "safety" / f"{name}.xml")
    binds = any(must_stop(scene, stop, 1, at_yellow=True)[0] for stop in scene.road.stops)
    marks = Stage(crm.compute(scene, original=False)).moment(0)
    assert any(mark.label in ("red light", "stop line") for mark in marks) == binds


def test_a_caveat_is_marked_from_its_time_on_and_written_below():
    result = result_of(approach(25, "red"), original=False)
    (caveat,) = (one for one in result.caveats if one.kind == "rule_broken")
    stage, k = Stage(result), round(caveat.time / result.dt)
    assert not shapes(stage.moment(k - 1), style.CAVEAT)
    assert shapes(stage.moment(k), style.CAVEAT) == [shapely.Point(result.witness.x[k], result.witness.y[k])]
    assert f"Caveat rule_broken: {caveat.message}" in words_in(drawn(result))


@pytest.mark.parametrize("planner", ["sp-mcts", "tactical"])
def test_a_refusal_shows_the_blocker_and_that_braking_is_too_late(planner, tmp_path):
    sketch, _ = straight(speed=25, lanes=2)
    blockers = [sketch.parked((55, y)) for y in (0, 1.75, 3.5)]
    result_of(sketch, planner=planner).save(tmp_path, plot=False)
    stage = Stage(crm.load_result(tmp_path, scenario=sketch.scenario))
    (blamed,) = stage.obstruction.obstacles
    assert blamed in blockers and len(shapes(stage.moment(0), style.BLOCKER)) == 1
    assert stage.ego(20).pose.x == pytest.approx(20 + 25 * 2 - 3 * 2**2)
    figure = drawn(stage.result)
    assert figure.axes[0].get_title() == "0 s"
    assert f"at {figure.axes[-1].get_title()}" in stage.result.reason
    assert all(str(blamed) in [text.get_text() for text in labels_in(ax)] for ax in figure.axes)
    assert "ego braking at 6 m/s²" in words_in(figure)


def test_the_end_of_the_map_is_shown_as_a_wall_or_as_assumed_road():
    sketch, _ = straight(speed=25, length=60)
    (wall,) = shapes(Stage(result_of(sketch)).moment(0), style.WALL)
    assert wall.centroid.x == pytest.approx(60, abs=1)
    ax = crm.plot_sets(result_of(sketch, map_end="open"), ax=Figure().subplots())
    assert style.BEYOND_MAP.name in [text.get_text() for text in ax.get_legend().texts]


def test_an_ego_that_is_chased_is_shown_fleeing():
    sketch, (lane,) = straight(speed=5)
    sketch.vehicle(lane, 5, 35)
    result = result_of(sketch)
    assert not result.ok and "ego accelerating at 7 m/s²" in words_in(drawn(result))


def test_a_refusal_shows_the_planning_problem_that_is_blocked():
    sketch, _ = straight(goal=area((60, 0), 10))
    sketch.lane(line((0, 30), (300, 30)))
    blocked, parked = sketch.ego((20, 30), 10, goal=area((90, 30), 10)), sketch.parked((60, 30))
    result = crm.solve(sketch.scenario, sketch.problems).result
    words = words_in(drawn(result, "corridor")).split(" | ")
    assert not result.ok and {f"{blocked} is blocked", str(parked)} <= set(words)


def test_a_solution_shows_a_light_as_it_is_when_the_ego_crosses():
    sketch = lit(approach(10, None), ("red", 40), ("green", 25), "red")
    result = crm.solve(sketch.scenario, sketch.problem).result
    crossing = result.times[np.argmax(result.witness.x + result.ego_length / 2 > LINE)]
    words = words_in(drawn(result, "corridor")).split(" | ")
    assert result.times[-1] > 6.5 > crossing >= 4
    assert {f"green light at {crossing:g} s", "red light ahead"} <= set(words) and "red light" not in words


def test_each_alternative_says_whom_it_relies_on():
    result = crm.compute(crm.example_path("dense_merge"), traffic="reactive", alternatives=3, original=False)
    relying = sum(bool(one.relies_on) for one in result.alternatives)
    assert 0 < relying == words_in(drawn(result, "alternatives")).count("relies on braking")
