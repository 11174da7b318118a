"""result.json, and the command that writes it."""

import json
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import cr_mcts_reach as crm
from cr_mcts_reach.output.files import replacing
from cr_mcts_reach.output.result_file import to_json
from tests.sketches import straight

FORMATS = Path(__file__).parent / "formats"


@pytest.mark.parametrize(
    "changes", [{"alternatives": 2}, {"traffic": "reactive"}, {"intervals": [[6, 7]] * 40}]
)
def test_a_saved_result_loads_back_whole(changes, tmp_path):
    file = crm.compute(crm.example_path("dense_merge"), **changes).save(tmp_path, plot=False)
    assert to_json(crm.load_result(tmp_path)) == file.read_text()


@pytest.mark.parametrize(
    ("example", "changes", "nested"),
    [("crossing", {"alternatives": 2}, "alternatives"), ("shared_gap", {"planner": "tactical"}, "partners")],
)
def test_every_result_and_corridor_is_of_the_public_class(example, changes, nested, tmp_path):
    computed = crm.compute(crm.example_path(example), original=False, **changes)
    loaded = crm.load_result(computed.save(tmp_path, plot=False), scenario=computed.scenario)
    for result in (computed, loaded, replace(computed, seed=1), pickle.loads(pickle.dumps(computed))):
        assert getattr(result, nested)
        for part in (result, *result.alternatives, *result.partners.values()):
            cut = part.corridors_ending_in(part.corridors[0].steps[-1].polygons[0])
            assert isinstance(part, crm.Result) and cut
            assert all(isinstance(corridor, crm.Corridor) for corridor in (*part.corridors, *cut))


def test_files_of_format_1_keep_opening():
    stored = json.loads((FORMATS / "result-1.json").read_text())
    assert json.loads(to_json(crm.load_result(FORMATS / "result-1.json"))) == stored
    assert crm.Config().updated(**stored["parameters"]).horizon == 0.3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not valid JSON"),
        ("[]", "not a result"),
        ('{"format_version": 9}', "format 9"),
        ('{"format_version": 1}', "damaged"),
    ],
)
def test_a_bad_result_file_is_named(text, cause, tmp_path):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(crm.InputError, match=cause):
        crm.load_result(tmp_path)


def test_a_failed_write_keeps_the_earlier_file(tmp_path):
    (target := tmp_path / "kept.txt").write_text("earlier")
    with pytest.raises(crm.InputError, match="No space"), replacing(target) as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_the_whole_process_writes_two_files_and_a_summary_and_nothing_else(crossing, tmp_path):
    arguments = ["reach", "example:crossing", "--out", str(tmp_path), "--desired-speed", "6", "--seed", "3"]
    done = subprocess.run([sys.executable, "-m", "cr_mcts_reach", *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert all(words in done.stdout for words in ("yield to 101", "intervals", "% of the original", " ms"))
    assert {file.name for file in tmp_path.iterdir()} == {"result.json", "comparison.png"}
    assert (crm.load_result(tmp_path).seed, crossing.seed) == (3, 0)


def test_no_safe_schedule_exits_with_3_and_is_still_drawn(command, tmp_path):
    sketch, _ = straight(25)
    sketch.parked((45, 0))
    file = sketch.write(tmp_path / "wall.xml")
    code, out, _ = command("reach", file, "--out", tmp_path)
    assert (code, "hits obstacle 101" in out) == (3, True)
    assert crm.load_result(tmp_path).status == "no_safe_schedule"
    assert command("plot", tmp_path, file, "--kind", "st", "report")[0] == 0
    assert command("export", tmp_path)[0] == 3


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "cr_mcts_reach", "reach", "--help"],
        capture_output=True,
        text=True,
    )
    assert "--desired-speed" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "numba", "commonroad", "matplotlib"))


def test_every_public_name_exists():
    assert all(getattr(crm, name).__name__ == name for name in crm.__all__)
