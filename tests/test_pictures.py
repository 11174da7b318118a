"""The picture functions and the plot command."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from PIL import Image

import cr_mcts_reach as crm
from cr_mcts_reach.output.pictures import style

pytestmark = pytest.mark.usefixtures("closed_figures")
AWKWARD = '</title><img id="injected" src=x> $\\frac{$ & co'


def test_the_sets_are_drawn_where_they_are(crossing):
    _, own = pyplot.subplots(figsize=(10, 5))
    assert crm.plot_sets(crossing, 3.0, ax=own) is own
    own.figure.canvas.draw()
    pixels = np.asarray(own.figure.canvas.buffer_rgba())[::-1, :, :3] / 255

    def nearest_colour(x, y):
        column, row = own.transData.transform((x, y)).astype(int)
        colours = (style.AWARE, style.ORIGINAL, "white")
        return min(colours, key=lambda colour: np.linalg.norm(pixels[row, column] - to_rgb(colour)))

    assert [nearest_colour(*point) for point in ((26, -1.2), (20, 2), (20, 8))] == [
        style.AWARE,
        style.ORIGINAL,
        "white",
    ]
    assert {"witness", "original set", "influence vehicle"} <= {
        text.get_text() for text in own.get_legend().texts
    }


def test_functions_take_and_return_axes(crossing):
    assert [ax.get_title() for ax in crm.plot_comparison(crossing)[0]] == [
        f"original set, {t} s" for t in (1, 2, 3)
    ]
    _, own = pyplot.subplots(3)
    assert list(crm.plot_comparison(crossing, [0, 1, 2.5], overlay=True, axes=own).flat) == list(own)
    _, own = pyplot.subplots(3)
    position, _, _ = crm.plot_st(crossing, axes=own)
    np.testing.assert_allclose(
        position.lines[-1].get_ydata(), crossing.witness.s - crossing.witness.s[0], atol=1e-3
    )
    (band,) = position.texts
    assert (band.get_text(), band.get_position()) == ("101", pytest.approx((2.6, 19.75), abs=0.3))
    with pytest.raises(crm.InputError, match="from 0 to 3"):
        crm.plot_sets(crossing, 4.0)


def test_the_plot_command_draws_everything(crossing, command, tmp_path):
    crossing.save(tmp_path, plot=False)
    assert command("plot", tmp_path, "example:crossing", "--format", "svg", "--times", 2)[0] == 0
    assert all("<svg" in (tmp_path / f"{kind}.svg").read_text() for kind in ("comparison", "overlay", "st"))
    with Image.open(tmp_path / "animation.gif") as animation:
        assert animation.n_frames == 31
    assert command("plot", tmp_path, "example:crossing", "--out", tmp_path / "a.PDF", "--kind", "st")[0] == 0
    assert (tmp_path / "a.PDF").read_bytes().startswith(b"%PDF")
    assert "belongs to the scenario" in command("plot", tmp_path, "example:curve")[2]
    assert "must end in" in command("plot", tmp_path, "example:crossing", "--out", tmp_path / "a.txt")[2]
    assert not pyplot.get_fignums()


def test_a_result_displays_itself_and_text_stays_text(crossing):
    shown = replace(crossing, scenario_id=AWKWARD)._repr_html_()
    assert "data:image/png;base64" in shown
    assert 'id="injected"' not in shown


def test_an_alternative_is_chosen_by_its_number_in_the_summary(crossing, command, tmp_path):
    crossing.save(tmp_path, plot=False)
    assert "option 2   yield to 101" in crossing.summary()
    plot = ("plot", tmp_path, "example:crossing", "--format", "svg", "--times", 2)
    assert command(*plot, "--alternative", 2, "--kind", "overlay", "alternatives")[0] == 0
    one, both = ((tmp_path / f"{name}.svg").read_text() for name in ("overlay-alternative-2", "alternatives"))
    assert "yield to 101" in one and "pass before" not in one
    assert "1: pass before 101, 2 s" in both and "2: yield to 101, 2 s" in both

    assert command("export", tmp_path, "--alternative", 2, "--format", "csv")[0] == 0
    expected = crm.save_corridors(crm.load_result(tmp_path).alternatives[1], tmp_path / "expected.csv")
    assert (tmp_path / "corridors-alternative-2.csv").read_text() == expected.read_text()
    for arguments in ((*plot, "--alternative", 0), ("export", tmp_path, "--alternative", 3)):
        assert command(*arguments) == (2, "", "error: --alternative must be from 1 to 2\n")


def test_a_result_without_alternatives_is_its_own_first(crossing, command, tmp_path):
    replace(crossing, alternatives=()).save(tmp_path, plot=False)
    assert command("export", tmp_path, "--alternative", 1)[0] == 0
    assert "--alternatives N" in command("export", tmp_path, "--alternative", 2)[2]
    assert "--alternatives N" in command("plot", tmp_path, "example:crossing", "--kind", "alternatives")[2]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--rotate", "left"), "must be path, none or a number of degrees"),
        (("--rotate", "nan"), "from -360 to 360"),
        (("--margin", -1), "margin must be a number from 0"),
        (("--limits", 10, 0, 0, 10), "each maximum 1 m to 100 km above its minimum"),
        (("--limits", 0, 9, 0, 9, "--margin", 1), "not allowed with"),
    ],
)
def test_a_bad_view_is_refused_before_any_work(flags, cause, command, tmp_path):
    for arguments in (("reach", "none.xml"), ("solve", "none.xml"), ("plot", tmp_path, "none.xml")):
        code, _, error = command(*arguments, "--out", tmp_path, *flags)
        assert (code, error.count("\n")) == (2, 1) and cause in error


def test_reach_takes_the_view_and_keeps_the_short_forms_of_its_older_flags(command, tmp_path):
    flags = ("--ro", 1, "--ma", "open", "--limits", 0, 30, -40, 40, "--no-original", "--horizon", 0.3)
    assert command("reach", "example:following", "--out", tmp_path, *flags)[0] == 0
    parameters = crm.load_result(tmp_path).parameters
    assert (parameters["route"], parameters["map_end"]) == ([1], "open")
    with Image.open(tmp_path / "comparison.png") as picture:
        assert picture.height > 0.8 * picture.width  # three upright panels, where the road alone is flat
