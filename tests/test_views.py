"""How the map is turned and framed."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

import cr_mcts_reach as crm
from cr_mcts_reach.output.framing import Framing
from cr_mcts_reach.output.pictures import style
from cr_mcts_reach.output.pictures.figures import figure_of
from cr_mcts_reach.output.pictures.view import Subject, view_of
from scenarios.builder import Sketch, area, line, path_along

HEADING = math.radians(40)
FORWARDS = np.array([math.cos(HEADING), math.sin(HEADING)])
ORIGIN = np.array([691_000.0, 5_334_000.0])  # as in a map in UTM coordinates


def diagonal(length=300, duration=10.0, **ego):
    """Two lanes at 40° to the x axis. Returns the sketch and the ego's lane."""
    sketch = Sketch("Diagonal", duration=duration)
    road = sketch.road(line(ORIGIN, ORIGIN + length * FORWARDS), 2)
    sketch.ego(ORIGIN + 20 * FORWARDS, 12, HEADING, **ego)
    return sketch, path_along(road[0])


@pytest.fixture(scope="module")
def result():
    sketch, _ = diagonal()
    return crm.compute(sketch.scenario, sketch.problem)


def on_page(ax, points):
    """In the coordinates of the axes, in which the panel reaches from 0 to 1."""
    return ax.transAxes.inverted().transform(ax.transMap.transform(points))


def direction_on_page(ax, vector):
    ax.apply_aspect()
    dx, dy = np.diff(ax.transMap.transform([ORIGIN, ORIGIN + vector]), axis=0)[0]
    return math.degrees(math.atan2(dy, dx))


@pytest.mark.parametrize(("rotate", "degrees"), [(None, 0), ("path", 0), ("none", 40), (25, 65), (-90, -50)])
def test_the_road_and_the_north_arrow_turn_together(result, rotate, degrees):
    ax = figure_of(result, "overlay", [3], Framing(rotate)).axes[0]
    assert direction_on_page(ax, FORWARDS) == pytest.approx(degrees, abs=0.1)
    (arrow,) = (patch for patch in ax.patches if isinstance(patch, Polygon))
    tip, _, notch, *_ = arrow.get_verts()
    assert math.degrees(math.atan2(*(tip - notch)[::-1])) == pytest.approx(direction_on_page(ax, (0, 1)))


def test_a_turned_view_is_filled_by_the_action(result):
    def share_of_the_original_set(rotate):
        ax = figure_of(result, "overlay", None, Framing(rotate)).axes[-1]
        return sum(shapely.Polygon(on_page(ax, part)).area for part in result.original[-1].polygons)

    assert share_of_the_original_set("path") > 0.3 > 0.15 > share_of_the_original_set("none")


def test_a_programs_own_axes_keep_the_scenarios_coordinates(result):
    for ax in (
        crm.plot_sets(result, ax=Figure().subplots()),
        crm.plot_comparison(result, [3], overlay=True, axes=Figure().subplots())[0, 0],
    ):
        assert ax.transMap is ax.transData
        assert ax.viewLim.contains(result.witness.x[-1], result.witness.y[-1])


def test_margin_and_limits_are_kept_to_the_metre(result):
    tight, wide = (crm.plot_sets(result, ax=Figure().subplots(), margin=margin) for margin in (0, 30))
    (x, y), (left, bottom) = np.vstack(result.original[-1].polygons).max(axis=0), tight.viewLim.min
    assert tuple(tight.viewLim.max) == pytest.approx((x, y), abs=1e-6)
    assert tuple(wide.viewLim.extents) == pytest.approx((left - 30, bottom - 30, x + 30, y + 30), abs=1e-6)

    limits = (ORIGIN[0], ORIGIN[0] + 60, ORIGIN[1] + 10, ORIGIN[1] + 30)
    ax = figure_of(result, "overlay", [3], Framing(limits=limits)).axes[0]
    assert (*ax.get_xlim(), *ax.get_ylim()) == limits
    ax = figure_of(result, "overlay", [3], Framing("path", limits=limits)).axes[0]
    assert tuple(ax.viewLim.size) == pytest.approx((60, 20))
    assert tuple(on_page(ax, ORIGIN + np.array([30, 20]))) == pytest.approx((0.5, 0.5))


@given(
    st.lists(st.tuples(st.floats(-500, 500), st.floats(-500, 500)), min_size=1, max_size=8),
    st.floats(-math.pi, math.pi),
    st.sampled_from([None, "none", 33.0]),
    st.none() | st.floats(0, 50),
)
def test_a_view_holds_its_subject_with_the_margin(points, heading, rotate, margin):
    view = view_of(Subject(np.array(points), [heading]), Framing(rotate, margin))
    assert view.area(1e-6 - (4 if margin is None else margin)).covers(shapely.MultiPoint(points))


def test_a_long_way_is_cut_into_parts_in_which_a_car_can_be_seen():
    sketch, _ = diagonal(600, 40.0, goal=area(ORIGIN + 450 * FORWARDS, 30, orientation=HEADING))
    result = crm.solve(sketch.scenario, sketch.problem).result
    way = np.column_stack([result.witness.x, result.witness.y])

    def maps_in(kind):
        figure = figure_of(result, kind, None, Framing())
        figure.draw_without_rendering()
        maps = [ax for ax in figure.axes if hasattr(ax, "transMap")]
        assert all(result.ego_length * ax.bbox.width / ax.viewLim.width / figure.dpi > 0.15 for ax in maps)
        return figure, [((on_page(ax, way) > 0) & (on_page(ax, way) < 1)).all(axis=1) for ax in maps]

    figure, in_view = maps_in("corridor")
    assert len(in_view) > 2 and np.any(in_view, axis=0).all()
    assert figure.axes[-2].get_xlim() == pytest.approx((0, result.times[-1]))  # the colour bar
    _, in_view = maps_in("comparison")
    assert [seen[round((len(way) - 1) * i / 3)] for i, seen in enumerate(in_view, 1)] == [True] * 3


def test_axes_that_a_program_widens_still_show_the_traffic():
    sketch, lane = diagonal()
    sketch.vehicle(lane, 200, 0)
    ax = crm.plot_sets(crm.compute(sketch.scenario, sketch.problem, horizon=1), ax=Figure().subplots())
    far = ORIGIN + 200 * FORWARDS
    cars = [patch for patch in ax.patches if patch.get_zorder() == style.OTHER.z]
    assert not ax.viewLim.contains(*far) and any(car.get_path().contains_point(far) for car in cars)
