"""The HTML report, in a real browser."""

import itertools
import os
import re
import shutil
from dataclasses import replace

import pytest
import shapely

import cr_mcts_reach as crm
from tests.test_pictures import AWKWARD
from tests.test_views import diagonal


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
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
        "window-size=1200,1000",
        f"user-data-dir={tmp_path_factory.mktemp('profile')}",
        *(f"disable-{x}" for x in quiet),
    ]
    for flag in flags + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def visible(browser, selector):
    return [part for part in browser.find_elements("css selector", selector) if part.is_displayed()]


def box_of(browser, selector):
    """The first visible match's rectangle on the screen [px]."""
    return box_around(browser, visible(browser, selector)[0])


def box_around(browser, element):
    box = browser.execute_script("return arguments[0].getBoundingClientRect().toJSON()", element)
    return shapely.box(box["left"], box["top"], box["right"], box["bottom"])


def width_of(box):
    return box.bounds[2] - box.bounds[0]


def test_the_report_works_offline(crossing, browser, tmp_path):
    browser.get(crm.save_picture(replace(crossing, scenario_id=AWKWARD), tmp_path / "report.html").as_uri())
    assert visible(browser, "h1")[0].text == AWKWARD
    assert not browser.find_elements("id", "injected")
    assert "pass before 101" in visible(browser, "#words")[0].text
    (final,) = visible(browser, ".aware polygon")
    late = final.rect["x"]
    visible(browser, "#time")[0].send_keys("\ue012" * 20)  # the left arrow
    assert visible(browser, "#clock")[0].text == "1.0 s"
    assert visible(browser, ".aware polygon")[0].rect["x"] < late - 100
    (table,) = visible(browser, ".decision")
    assert all(words in table.text for words in ("Decision at 1.0 s", "collision rate", "chosen"))
    visible(browser, "[data-layer=aware]")[0].click()
    assert visible(browser, ".original polygon")
    assert not visible(browser, ".aware polygon")
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []


def test_the_map_is_turned_and_zooms_and_pans(browser, tmp_path):
    from selenium.webdriver import ActionChains
    from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

    sketch, lane = diagonal()
    sketch.vehicle(lane, 40, 8)
    result = crm.compute(sketch.scenario, sketch.problem)
    browser.get(crm.save_picture(result, tmp_path / "report.html").as_uri())
    (frame,), car = visible(browser, "#map"), ".now .traffic polygon"

    def length_by_the_scale():
        metres = float(re.fullmatch(r"([\d.]+) m", visible(browser, "#scale")[0].text)[1])
        return metres * width_of(box_of(browser, car)) / width_of(box_of(browser, "#scale"))

    first, length = box_of(browser, car), sketch.scenario.obstacles[0].obstacle_shape.length
    label = box_of(browser, ".now text")
    assert length_by_the_scale() == pytest.approx(length, rel=0.05)  # so the car lies level
    assert visible(browser, "#north path")[0].get_attribute("transform") == "rotate(40.0)"

    pointer = ScrollOrigin.from_viewport(round(first.centroid.x), round(first.centroid.y))
    ActionChains(browser).scroll_from_origin(pointer, 0, -400).pause(0.3).perform()
    zoomed = box_of(browser, car)
    assert width_of(zoomed) > 1.5 * width_of(first) and zoomed.centroid.distance(first.centroid) < 4
    assert length_by_the_scale() == pytest.approx(length, rel=0.05)
    assert width_of(box_of(browser, ".now text")) == pytest.approx(width_of(label), rel=0.2)

    ActionChains(browser).drag_and_drop_by_offset(frame, -80, 30).perform()
    moved = box_of(browser, car).centroid
    assert (moved.x - zoomed.centroid.x, moved.y - zoomed.centroid.y) == pytest.approx((-80, 30), abs=2)

    visible(browser, "#fit")[0].click()
    assert box_of(browser, car).bounds == pytest.approx(first.bounds, abs=0.5)
    visible(browser, "#zoom-out")[0].click()
    assert width_of(box_of(browser, car)) < 0.75 * width_of(first)
    visible(browser, "#follow")[0].click()
    assert box_of(browser, ".now .witness polygon").centroid.distance(box_of(browser, "#map").centroid) < 2
    assert browser.get_log("browser") == []


def test_labels_stay_apart_and_reliance_is_said(browser, tmp_path):
    result = crm.compute(crm.example_path("dense_merge"), traffic="reactive", original=False)
    browser.get(crm.save_picture(result, tmp_path / "report.html").as_uri())
    assert f"relies on braking by {result.relies_on[0].obstacle_id}" in visible(browser, "#warnings")[0].text
    for button in ("#fit", "#zoom-in", "#zoom-out", "#zoom-out", "#zoom-out"):
        visible(browser, button)[0].click()
        boxes = [box_around(browser, text) for text in browser.find_elements("css selector", ".now text")]
        assert len(boxes) >= 3
        assert not any(one.intersects(other) for one, other in itertools.combinations(boxes, 2))
