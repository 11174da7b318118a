"""Files as people save them, and files that cannot be used."""

import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pytest
from commonroad.common.file_writer import CommonRoadFileWriter
from commonroad.common.util import FileFormat
from commonroad.scenario.scenario import Location
from hypothesis import given
from hypothesis import strategies as st

import cr_mcts_reach as crm
from cr_mcts_reach.decoding import MAX_SCENARIO_BYTES, File
from cr_mcts_reach.reading.files import parse_scenario
from scenarios.recipes import basics

GOOD = (
    crm.example_path("chaser")
    .read_text(encoding="utf-8")
    .replace('affiliation="none"', 'affiliation="München"')
)
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16 without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "blank first line": lambda text: ("\n" + text).encode(),
}
ENTITY = '<!DOCTYPE x [<!ENTITY e "a">]>\n<commonRoad'


def ego_edited(old, new):
    world, mark, problem = GOOD.partition("<planningProblem")
    assert old in problem
    return world + mark + problem.replace(old, new, 1)


@pytest.mark.parametrize(
    "encode", [*SAVED.values(), lambda text: re.sub("(?i)utf-8", "latin1", text).encode("latin1")]
)
def test_a_scenario_reads_the_same_however_it_was_saved(encode, tmp_path):
    file = tmp_path / "Straße à 1.XML"
    file.write_bytes(encode(GOOD))
    scene = crm.load_scene(file)
    assert (scene.scenario.affiliation, scene.start.speed, len(scene.tracks)) == ("München", 9, 1)


def test_heights_are_ignored(tmp_path):
    (tmp_path / "s.xml").write_text(GOOD.replace("</y>", "</y><z>3.0</z>"), encoding="utf-8")
    assert crm.compute(tmp_path / "s.xml", preset="thesis").maneuver == "lead 101"


def test_protobuf_gives_the_same_result_as_xml(tmp_path):
    sketch, file = basics.chaser(), tmp_path / "chaser.pb"
    writer = CommonRoadFileWriter(
        sketch.scenario, sketch.problems, location=Location(), file_format=FileFormat.PROTOBUF
    )
    writer.write_to_file(str(file))
    binary, text = crm.compute(file.rename(tmp_path / "CHASER.PB")), crm.compute(crm.example_path("chaser"))
    np.testing.assert_allclose(binary.witness.x, text.witness.x, atol=1e-4)


def test_format_2018b(tmp_path):
    def bound(name, y):
        return f"<{name}>{''.join(f'<point><x>{x}</x><y>{y}</y></point>' for x in (0, 100, 200))}</{name}>"

    file = tmp_path / "old.xml"
    file.write_text(
        '<commonRoad timeStepSize="0.1" commonRoadVersion="2018b" benchmarkID="ZAM_Old-1_1_T-1" tags="urban">'
        f'<lanelet id="1">{bound("leftBound", 2)}{bound("rightBound", -2)}'
        "<speedLimit>11</speedLimit></lanelet>" + GOOD[GOOD.index("<planningProblem") :]
    )
    result = crm.compute(file)
    assert (result.status, result.desired_speed) == ("ok", 11)


BAD = {
    "empty": " \n",
    "truncated": GOOD[: len(GOOD) // 2],
    "Git LFS pointer": "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 5\n",
    "is a solution": '<CommonRoadSolution benchmark_id="x"/>',
    "root element is <html>": "<html></html>",
    "neither CommonRoad XML nor": "speed,time\n1,2\n",
    "zip archive": "PK\x03\x04",
    "no planning problem": re.sub(r"(?s)<planningProblem.*</planningProblem>", "", GOOD),
    "format 2017a": GOOD.replace("2020a", "2017a"),
    "not well-formed": GOOD.replace("</lanelet>", "</lane>"),
    "lanelet 1 lacks <leftBound>": re.sub(r"(?s)<leftBound>.*?</leftBound>", "", GOOD),
    "off the road": ego_edited("<y>0.0</y>", "<y>50</y>"),
    "in collision with obstacle 101": ego_edited("<x>40.0</x>", "<x>23</x>"),
    "line .*: <x> in <point> of planning problem 901 is NaN": ego_edited("<x>40.0</x>", "<x>NaN</x>"),
    "time step": GOOD.replace('timeStepSize="0.1"', 'timeStepSize="0"'),
    "entities are not supported": GOOD.replace("<commonRoad", ENTITY).replace("München", "&e;"),
    "DOCTYPE": GOOD.replace("<commonRoad", '<!DOCTYPE x SYSTEM "definitions.dtd">\n<commonRoad'),
}


def assert_refused(command, tmp_path, cause, *arguments):
    earlier = tmp_path / "out" / "result.json"
    earlier.parent.mkdir()
    earlier.write_text("earlier")
    code, out, error = command("reach", *arguments, "--out", earlier.parent)
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert re.search(cause, error.replace(str(tmp_path), ""))
    assert [file.read_text() for file in earlier.parent.iterdir()] == ["earlier"]


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_scenario_gets_one_line_and_costs_nothing(cause, command, tmp_path):
    (tmp_path / "s.xml").write_text(BAD[cause], encoding="utf-8")
    assert_refused(command, tmp_path, cause, tmp_path / "s.xml")


def test_a_file_past_the_limit_is_refused(command, tmp_path):
    with (tmp_path / "s.xml").open("wb") as file:
        file.truncate(MAX_SCENARIO_BYTES + 1)
    assert_refused(command, tmp_path, "limit of 200 MB", tmp_path / "s.xml")


@pytest.mark.parametrize(
    ("cause", "arguments"),
    [
        ("does not exist", ["missing.xml"]),
        ("is a folder", ["."]),
        ("no example", ["example:nowhere"]),
        ("the ids are 901", ["example:chaser", "--problem", 5]),
        ("horizon must be", ["example:chaser", "--horizon", 1e9]),
        ("desired_speed must be", ["example:chaser", "--desired-speed", "nan"]),
        ("iterations must be", ["example:chaser", "--iterations", 10**12]),
        ("invalid int", ["example:chaser", "--seed", "x"]),
        ("ignored_obstacles names 7", ["example:chaser", "--ignore", 7]),
    ],
)
def test_bad_arguments(cause, arguments, command, tmp_path):
    assert_refused(command, tmp_path, cause, *arguments)


@pytest.mark.parametrize(
    ("cause", "text"),
    [
        ("search.iteratons; did you mean search.iterations", "search: {iteratons: 5}"),
        ("is empty", "\n"),
        ("is reversed", "search: {actions: [[2, -2]]}"),
        ("horizon must be a number", "horizon: .nan"),
        ("horizon must be a number", "horizon: 1:30"),
        ("lateral must be true or false", "lateral: 2"),
        ("appears twice", "seed: 1\nseed: 2"),
        ("appears twice", '{"seed": 1, "seed": 2}'),
        ("aliases", "a: &a [1]\nb: [*a, *a]"),
        ("line 2", "seed: 1\n  horizon: ["),
        ("keys with values", "[1, 2]"),
        ("is a section", "search: 5"),
        ("preset must be", "preset: fast"),
    ],
)
def test_bad_configurations(cause, text, command, tmp_path):
    (tmp_path / "c.yaml").write_text(text)
    assert_refused(command, tmp_path, cause, "example:chaser", "--config", tmp_path / "c.yaml")


@pytest.mark.parametrize("encode", SAVED.values())
@pytest.mark.parametrize(
    "text",
    [
        "# für\npreset: thesis\nseed: 010\nsearch:\n  time_budget: 1e-2\n",
        '{\n\t"preset": "thesis", "seed": 10, "search": {"time_budget": 0.01}}',
    ],
)
def test_a_configuration_reads_the_same_however_it_was_saved(encode, text, tmp_path):
    file = tmp_path / "mes réglages.YML"
    file.write_bytes(encode(text))
    config = crm.Config.load(file)
    assert (config.seed, config.search.time_budget, config.lateral) == (10, 0.01, False)


def test_a_results_parameters_are_a_configuration(crossing, tmp_path):
    file = tmp_path / "c.json"
    file.write_text(json.dumps(crossing.parameters))
    assert crm.Config.load(file) == crm.Config(alternatives=2)


def test_every_key_is_documented():
    docs = "".join(
        page.read_text(encoding="utf-8") for page in (Path(__file__).parents[1] / "docs").glob("*.md")
    )
    for name, value in dataclasses.asdict(crm.Config()).items():
        for key in value if isinstance(value, dict) else [name]:
            assert re.search(rf"`(\w+\.)?{key}`", docs), f"{name}: {key}"


@given(st.integers(0, len(GOOD)), st.integers(0, 300), st.binary(max_size=3))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(at, length, junk):
    data = GOOD.encode()
    try:
        scenario, _ = parse_scenario([File("damaged.xml", data[:at] + junk + data[at + length :])])
    except crm.InputError as error:
        assert "damaged.xml" in str(error)
    else:
        assert scenario.dt > 0
