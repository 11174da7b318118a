"""What users install, and the notebooks and snippets that they copy from."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_its_bundled_example_outside_the_checkout(source, tmp_path):
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "-o", tmp_path, ROOT], check=True, capture_output=True)
        requirement = str(next(tmp_path.glob("*.whl")))
    elif (ROOT / ".git").exists() and shutil.which("git"):
        requirement = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("not a git checkout")
    site = tmp_path / "site"
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site, requirement]
    subprocess.run(install, check=True, capture_output=True)
    assert {entry.name for entry in site.iterdir() if "dist-info" not in entry.name} == {
        "bin",
        "cr_mcts_reach",
    }
    assert all((site / f"cr_mcts_reach/output/pictures/report.{kind}").exists() for kind in ("html", "js"))

    # Only the wheel pays for a compilation of its own; the other copy runs interpreted.
    slow = {"NUMBA_DISABLE_JIT": "1"} if source == "git" else {}
    environment = {**os.environ, "PYTHONPATH": str(site), **slow}

    def python(*arguments):
        return subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    assert python("-c", "import cr_mcts_reach as c; print(c.example_path())").stdout.startswith(str(site))
    done = python(
        site / "bin/cr-mcts-reach", "reach", "example:crossing", "--out", "out", "--iterations", "30"
    )
    assert (done.returncode, "pass before 101" in done.stdout) == (0, True), done.stderr
    assert done.stderr == ""
    assert (tmp_path / "out/comparison.png").exists()


def test_an_unsupported_python_is_told_so():
    code = "import sys; sys.version_info = (3, 12, 0); import cr_mcts_reach"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert "needs Python 3.10 or 3.11" in done.stderr


@pytest.mark.parametrize("name", sorted(file.name for file in (ROOT / "notebooks").glob("*.ipynb")))
def test_a_notebook_runs_and_draws(name, tmp_path, monkeypatch):
    if "corridors" in name:
        pytest.importorskip("commonroad_rp", reason="needs the planner extra")
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbformat.read(ROOT / "notebooks" / name, as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    assert "image/png" in str([cell.get("outputs") for cell in notebook.cells])
