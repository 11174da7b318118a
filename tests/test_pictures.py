"""Pictures, and the report in a real browser."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from PIL import Image

import cr_mcts_reach as crm
from cr_mcts_reach.output.pictures import style

AWKWARD = '</title><img id="injected" src=x> $\\frac{$ & co'


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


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


@pytest.fixture
def browser(tmp_path):
    webdriver = pytest.importorskip("selenium.webdriver")
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("needs chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync", "dev-shm-usage")
    flags = [
        "headless",
        "no-first-run",
        f"user-data-dir={tmp_path / 'profile'}",
        *(f"disable-{x}" for x in quiet),
    ]
    for flag in flags + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def test_the_report_works_offline(crossing, browser, tmp_path):
    browser.get(crm.save_picture(replace(crossing, scenario_id=AWKWARD), tmp_path / "report.html").as_uri())

    def visible(selector):
        return [part for part in browser.find_elements("css selector", selector) if part.is_displayed()]

    assert visible("h1")[0].text == AWKWARD
    assert not browser.find_elements("id", "injected")
    assert "pass before 101" in visible("#words")[0].text
    (final,) = visible(".aware polygon")
    late = final.rect["x"]
    visible("#time")[0].send_keys("\ue012" * 20)  # the left arrow
    assert visible("#clock")[0].text == "1.0 s"
    assert visible(".aware polygon")[0].rect["x"] < late - 100
    (table,) = visible(".decision")
    assert all(words in table.text for words in ("Decision at 1.0 s", "collision rate", "chosen"))
    visible("[data-layer=aware]")[0].click()
    assert visible(".original polygon")
    assert not visible(".aware polygon")
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []
