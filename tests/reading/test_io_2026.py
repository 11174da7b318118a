"""Files that commonroad-io 2026.1 wrote, against where that version puts their obstacles."""

import json
import shutil

import numpy as np
import pytest
import shapely
from commonroad.common.file_reader import CommonRoadFileReader

import cr_mcts_reach as crm
from cr_mcts_reach.output.scenario_file import save_scenario
from cr_mcts_reach.reading.files import read_scenario
from cr_mcts_reach.reading.protobuf_schema import message_class
from cr_mcts_reach.scene.shapes import geometry
from cr_mcts_reach.scene.tracks import tracks_of
from cr_mcts_reach.scene.traffic import traffic_over
from tests.reading.editing import IO_2026, TRUCKS, adding, read, without

TRUTH = json.loads((IO_2026 / "occupancies.json").read_text())
MAP, DYNAMIC, PROBLEMS = "ZAM_Trucks-1.pb", "ZAM_Trucks-1_1_T-1.pb", "ZAM_Trucks-1_1_T-1-SC.pb"


@pytest.fixture
def folder(tmp_path):
    for name in (MAP, DYNAMIC, PROBLEMS):
        shutil.copy(IO_2026 / name, tmp_path)
    return tmp_path


def occupied(scenario, key, step):
    """As the planners and the verifier see it."""
    (track,) = (track for track in tracks_of(scenario) if track.obstacle_id == key)
    pieces = traffic_over((track,), np.array([step, step + 1]), 0.1, np.zeros(2), np.inf).pieces
    pieces = pieces.where(pieces.step <= 0)
    outlines = np.split(pieces.vertices, pieces.offsets[1:])[:-1]
    return shapely.union_all([shapely.Polygon(outline).buffer(1e-6) for outline in outlines])


def true_region(kind, key, step):
    return shapely.union_all([shapely.Polygon(outline) for outline in TRUTH[kind][str(key)][step] or ()])


def assert_same(ours, truth, tolerance=0.02, missed=0.002):
    assert ours.buffer(missed).contains(truth) and truth.buffer(tolerance).contains(ours)


@pytest.mark.parametrize("name", [TRUCKS.name, MAP, DYNAMIC, PROBLEMS])
def test_every_body_is_where_the_writer_puts_it(name):
    scenario, _ = read_scenario(IO_2026 / name)
    kind = name.rpartition(".")[2]
    assert sorted(str(one.obstacle_id) for one in scenario.obstacles) == sorted(TRUTH[kind])
    assert scenario.repairs == ()
    for key, steps in TRUTH[kind].items():
        for step in (step for step, outlines in enumerate(steps) if outlines):
            assert_same(occupied(scenario, int(key), step), true_region(kind, key, step), 0.03)


def test_both_formats_give_the_same_rules_and_plan():
    text, binary = (
        crm.compute(IO_2026 / name, original=False, horizon=5) for name in (TRUCKS.name, PROBLEMS)
    )
    assert text.scenario_id == binary.scenario_id == "ZAM_Trucks-1_1_T-1"
    assert 50 < binary.witness.x[-1] + binary.ego_length / 2 < 60  # before the red light
    np.testing.assert_allclose(binary.witness.x, text.witness.x, atol=1e-3)
    scene = crm.load_scene(IO_2026 / PROBLEMS)
    assert scene.road.speed_limit[scene.frame.stations(scene.start.s)] == 12.5


def test_a_trailer_swings_between_two_states_that_are_steps_apart():
    scenario, _ = read(TRUCKS, without("dynamicObstacle[@id='23']/trajectory/state[2]"))
    assert_same(
        occupied(scenario, 23, 2), true_region("xml", 23, 2), missed=0.02
    )  # the centre moves straight


def test_an_exported_scenario_has_the_same_bodies_for_the_installed_library(tmp_path):
    save_scenario(read_scenario(TRUCKS)[0], [], tmp_path / "s.xml")
    scenario, _ = CommonRoadFileReader(str(tmp_path / "s.xml")).open()
    for key in (21, 22, 23, 24, 26, 27):
        for step in range(4):
            shape = scenario.obstacle_by_id(key).occupancy_at_time(step).shape
            assert_same(geometry(shape), true_region("xml", key, step))


def test_a_polygon_of_unknown_origin_takes_both_places():
    others = [without(f"*[@id='{key}']") for key in (21, 22, 23, 26)]
    scenario, _ = read(TRUCKS, *others)
    assert "both places" in scenario.repairs[0]
    older, _ = read(TRUCKS, *others, adding(".", RECTANGULAR))
    assert older.repairs == ()
    for key, step in ((24, 0), (24, 2), (27, 1)):
        by_centroid = geometry(older.obstacle_by_id(key).occupancy_at_time(step).shape)
        assert not by_centroid.buffer(0.5).contains(true_region("xml", key, step))
        assert_same(occupied(scenario, key, step), by_centroid | true_region("xml", key, step))


RECTANGULAR = (
    '<staticObstacle id="40"><shape><rectangle><length>1</length><width>1</width></rectangle></shape>'
    "<initialState><time>0</time><orientation>0</orientation>"
    "<position><point><x>0</x><y>50</y></point></position></initialState></staticObstacle>"
)


def test_renamed_files_are_found_by_their_headers(folder):
    for old, new in ((MAP, "a.pb"), (DYNAMIC, "b.PB"), (PROBLEMS, "c.pb")):
        (folder / old).rename(folder / new)
    for name in ("a.pb", "b.PB", "c.pb"):
        assert crm.load_scene(folder / name).ego_id == 100


@pytest.mark.parametrize(
    ("missing", "named", "cause"),
    [
        (MAP, PROBLEMS, f"needs its map {MAP}"),
        (DYNAMIC, PROBLEMS, f"needs its dynamic file {DYNAMIC}"),
        (DYNAMIC, MAP, "holds only a map"),
        (PROBLEMS, DYNAMIC, "no planning problem"),
    ],
)
def test_a_missing_file_is_named(missing, named, cause, folder):
    (folder / missing).unlink()
    with pytest.raises(crm.InputError, match=cause):
        crm.load_scene(folder / named)


def test_a_map_of_two_scenarios_does_not_choose(folder):
    dynamic = message_class("Dynamic").FromString((folder / DYNAMIC).read_bytes())
    dynamic.header.id.configuration = 2
    (folder / "ZAM_Trucks-1_2_T-1.pb").write_bytes(dynamic.SerializeToString())
    with pytest.raises(crm.InputError, match=f"part of 2 scenarios; name one of them, such as {PROBLEMS}"):
        crm.load_scene(folder / MAP)


def test_an_unknown_protobuf_field_is_refused(folder):
    dynamic = message_class("Dynamic").FromString((folder / DYNAMIC).read_bytes())
    dynamic.dynamic_obstacles[0].shape.rectangle.MergeFromString(bytes([9 << 3, 1]))
    (folder / DYNAMIC).write_bytes(dynamic.SerializeToString())
    with pytest.raises(crm.InputError, match="<field9> in <rectangle> of obstacle 21 is unknown"):
        crm.load_scene(folder / PROBLEMS)


def test_batch_counts_three_files_once_and_notices_a_change_in_any(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    rows = crm.batch([folder, folder / MAP], out, jobs=1, original=False)
    assert [(row["file"], row["status"]) for row in rows] == [(PROBLEMS, "ok")]
    (folder / DYNAMIC).write_bytes((folder / DYNAMIC).read_bytes()[:-3])
    assert [row["status"] for row in crm.batch(folder, out, jobs=1, original=False)] == ["bad_input"]
