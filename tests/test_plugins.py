"""Naming plug-ins: objects, files, modules and entry points, in every command."""

import csv
import dataclasses
import functools
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import cr_mcts_reach as crm
from cr_mcts_reach.bulk.parcel import fingerprint_of, packed
from cr_mcts_reach.plugins import name_of, resolved

ROOT = Path(__file__).parents[1]
FOLLOWING = crm.example_path("following")
CODE = """
from __future__ import annotations
import dataclasses

@dataclasses.dataclass
class Slowing:
    braking: float = 1.0

    def plan(self, scene):
        return scene.along_path(scene.start.v_s - self.braking * (scene.times - scene.times[0]))

def lanes(observation):
    return {}

def broken(scene):
    raise RuntimeError("two\\nlines")
"""
ENTRY_POINTS = """
[cr_mcts_reach.planners]
slowing = lab_plugins:Slowing
missing = no_such_module:Planner
sp-mcts = lab_plugins:broken
[cr_mcts_reach.predictors]
lanes = lab_plugins:lanes
[cr_mcts_reach.cost_terms]
term = lab_plugins:lanes
[cr_mcts_reach.driver_models]
model = lab_plugins:broken
"""


@dataclasses.dataclass
class Braking:
    """Mutable, unhashable, and comparing two of them raises."""

    braking: np.ndarray

    def plan(self, scene):
        return scene.along_path(scene.start.v_s - self.braking[0] * (scene.times - scene.times[0]))


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A working directory that holds lab_plugins.py."""
    folder = tmp_path / "lab"
    folder.mkdir()
    (folder / "lab_plugins.py").write_text(CODE)
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield folder
    sys.modules.pop("lab_plugins", None)


@pytest.fixture
def installed(lab, monkeypatch):
    info = lab / "lab_plugins-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-plugins\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(lab)


def table(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def test_a_config_with_any_object_compares_and_hashes():
    one, other = Braking(np.ones(2)), Braking(np.ones(2))
    config = crm.Config(planner=one, cost_terms=[len])
    assert len({config, config.updated(seed=0), config.updated(planner=other)}) == 2
    assert (resolved("planner", config.planner), name_of(config.cost_terms[0])) == (one, "len")


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"planner": "nope"}, "planner must be one of sp-mcts"),
        ({"planner": None}, "planner must be"),
        ({"planner": 3}, "must be a function or a class or an object with a method `plan`"),
        ({"planner": type("A", (Braking,), {"name": "tactical"})}, "name of a built-in"),
        ({"planner": Braking}, 'planner "Braking" cannot be loaded: TypeError'),
        ({"predictor": object}, 'predictor "object" must be'),
        ({"cost_terms": len}, "cost_terms must be"),
        ({"cost_terms": [None]}, "cost term"),
        ({"driver_model": "nope"}, "driver model must be the name of an installed one"),
    ],
)
def test_what_is_no_plug_in_is_refused(keys, told):
    with pytest.raises(crm.InputError, match=told):
        crm.compute(FOLLOWING, **keys)


def test_entry_points_are_imported_only_when_used(installed):
    config = crm.Config(planner="slowing", predictor="lanes", cost_terms=["term"], driver_model="model")
    assert crm.compute(FOLLOWING, original=False).ok  # the entry point called sp-mcts would raise
    assert "lab_plugins" not in sys.modules
    assert resolved("cost term", config.cost_terms[0]).__name__ == "lanes"
    assert resolved("driver model", config.driver_model).__name__ == "broken"
    result = crm.compute(FOLLOWING, planner="slowing", predictor="lanes", original=False)
    assert (result.planner, result.witness.v_s[-1]) == ("slowing", pytest.approx(12, abs=0.05))
    assert crm.Config().updated(**result.parameters) == crm.Config(planner="slowing", predictor="lanes")
    with pytest.raises(crm.PluginError, match='planner "missing" cannot be loaded') as caught:
        crm.compute(FOLLOWING, planner="missing")
    assert isinstance(caught.value.__cause__, ModuleNotFoundError)


@pytest.mark.parametrize("source", ["lab_plugins.py", "lab_plugins"])
def test_flags_name_a_file_or_module_and_the_result_does_without_it(source, lab, command):
    flags = ("--planner", f"{source}:Slowing", "--predictor", f"{source}:lanes")
    assert command("reach", FOLLOWING, "--out", "out", "--no-plot", *flags)[0] == 0
    assert command("simulate", FOLLOWING, "--out", "drive", "--no-plot", "--duration", 1, *flags)[0] == 0
    metrics = json.loads(Path("drive/metrics.json").read_text())
    assert (metrics["planner"], metrics["predictor"]) == ("Slowing", "lanes")
    (lab / "lab_plugins.py").unlink()
    sys.modules.pop("lab_plugins", None)
    for arguments in (["verify"], ["export"], ["plot", "--kind", "st"]):
        assert command(arguments[0], "out", FOLLOWING, *arguments[1:])[0] == 0


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        (["lab_plugins.py:broken"], '"broken" raised RuntimeError: two lines (lab_plugins.py, line 16)'),
        (["lab_plugins.py:Nope"], "has no attribute 'Nope'"),
        (["lab_plugins.py"], "as in lab_plugins.py:NAME"),
        (["nope.py:Planner"], "nope.py does not exist"),
        (["nope:Planner"], "No module named 'nope'"),
        (["lab_plugins.py:Slowing", "--iterations", "5"], "budget of a built-in planner"),
    ],
)
def test_the_command_reports_a_bad_plug_in_in_one_line(flags, told, lab, command):
    code, printed, error = command("reach", FOLLOWING, "--out", "out", "--planner", *flags)
    assert (code, printed, error.count("\n")) == (2, "", 1)
    assert told in error


@pytest.mark.parametrize("line", ["planner: trap.py:f", "predictor: trap:f", "cost_terms: ['trap:f']"])
def test_a_configuration_file_imports_nothing(line, lab, command):
    (lab / "trap.py").write_text("open('ran', 'w').close()\ndef f(): pass")
    (lab / "my.yaml").write_text(line)
    sys.path.append(str(lab))
    code, _, error = command("reach", FOLLOWING, "--out", "out", "--config", "my.yaml")
    assert (code, "only by a command-line flag" in error, (lab / "ran").exists()) == (2, True, False)


def test_help_loads_nothing_heavy():
    code = "import sys, cr_mcts_reach.cli as c\ntry: c.main(['batch', '-h'])\nfinally: print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True).stdout
    assert "--predictor" in printed
    assert not {"numpy", "cloudpickle", "importlib.metadata"} & set(printed.split())


def test_compare_takes_installed_and_named_planners(installed, command):
    Path("odd.py").write_text("def f(scene): return scene.along_path(15)\nf.name = '_$x^$'")
    flags = ("--planner", "odd.py:f", "--predictor", "lanes", "--duration", 0.5)
    assert command("compare", FOLLOWING, *flags)[0] == 0
    rows = {row["planner"]: row["first maneuver"] for row in table("planners.csv")}
    assert rows["sp-mcts"] == rows["slowing"] == rows["_$x^$"] == "follow 101"
    assert rows["missing"].startswith('error: the planner "missing" cannot be loaded')
    assert Path("planners.png").exists()
    with pytest.raises(crm.PluginError, match="missing"):
        crm.compare(FOLLOWING, planner="missing", duration=0.5)
    with pytest.raises(crm.InputError, match="two planners are called"):
        crm.compare(FOLLOWING, planners=[Braking(np.ones(1)), Braking(np.zeros(1))])


def stamp(out):
    return (Path(out) / "following.xml/result.json").stat().st_mtime_ns


def test_batch_resumes_only_with_the_same_object(tmp_path):
    planner = Braking(np.ones(1))

    def distance():
        return crm.batch(FOLLOWING, tmp_path, planner=planner, jobs=1)[0]["distance"]

    assert distance() == pytest.approx(40.5, abs=0.1)
    first = stamp(tmp_path)
    assert (distance(), stamp(tmp_path)) == (pytest.approx(40.5, abs=0.1), first)
    planner.braking[0] = 2
    assert distance() == pytest.approx(36, abs=0.1)


def test_closures_that_share_an_importable_name_have_different_fingerprints():
    def fingerprint(speed):
        planner = functools.wraps(stamp)(lambda scene: scene.along_path(speed))
        return fingerprint_of(packed(crm.Config(planner=planner))[1])

    assert fingerprint(5) == fingerprint(5) != fingerprint(6)


def test_batch_runs_and_resumes_a_scripts_class_and_lambda(lab):
    script = (
        CODE
        + f"""
import cr_mcts_reach as crm
rows = crm.batch({str(FOLLOWING)!r}, "out", planner=Slowing(), predictor=lambda seen: {{}}, jobs=1)
print(rows[0]["status"], round(rows[0]["distance"]))
"""
    )

    def run(code):
        Path("script.py").write_text(code.replace("1.0", "2.0"))
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        done = subprocess.run([sys.executable, "script.py"], env=environment, capture_output=True, text=True)
        return done.stdout or done.stderr, stamp("out")

    first = run(script)
    assert (first[0], run(script)) == ("ok 36\n", first)
    assert run(script.replace("- self.braking", "- 2 * self.braking"))[0] == "ok 27\n"


@pytest.mark.parametrize("name", ["lab_plugins.py:Slowing", "slowing"])
def test_batch_notices_an_edited_plug_in(name, installed, command):
    def distance():
        sys.modules.pop("lab_plugins", None)
        assert command("batch", FOLLOWING, "--out", "out", "--jobs", 1, "--planner", name)[0] == 0
        return float(table("out/summary.csv")[0]["distance"]), stamp("out")

    first = distance()
    assert (first[0], distance()) == (pytest.approx(40.5, abs=0.1), first)
    Path("lab_plugins.py").write_text(CODE.replace("1.0", "2.00"))
    assert distance()[0] == pytest.approx(36, abs=0.1)


def test_batch_reports_a_failure_in_its_row_and_refuses_what_cannot_travel(tmp_path):
    (row,) = crm.batch(FOLLOWING, tmp_path / "a", planner=lambda scene: None, jobs=1)
    assert (row["status"], row["reason"][:40]) == ("bad_input", 'the planner "<lambda>" returned NoneType')
    with pytest.raises(crm.PluginError, match='"Braking" cannot be sent to a worker process'):
        crm.batch(FOLLOWING, tmp_path / "b", planner=Braking(threading.Lock()))
    assert not (tmp_path / "b").exists()
