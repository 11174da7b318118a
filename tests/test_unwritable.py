"""Output folders, streams and caches that cannot be written, and extras that are missing."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cr_mcts_reach as crm
from cr_mcts_reach.extras import EXTRAS

ROOT = Path(__file__).parents[1]
FIRST_FILES = {
    "reach": "result.json",
    "solve": "solution.xml",
    "simulate": "metrics.json",
    "compare": "planners.csv",
    "batch": "bad.xml/result.json",
    "plot": "report.html",
    "export": "corridors.csv",
}


def python(*arguments, environment=(), **options):
    """Run Python so that a folder's permissions hold, even for root."""
    bound = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] if os.geteuid() == 0 else []
    if bound and (not shutil.which("setpriv") or subprocess.run([*bound, "true"]).returncode):
        pytest.skip("root cannot give up its right to write anywhere")
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "XDG_", "MPL", "PYTHONUNB"))}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    variables = {**kept, "PYTHONPATH": str(ROOT), **dict(environment)}
    return subprocess.run([*bound, sys.executable, *arguments], env=variables, **options)


@pytest.mark.parametrize("name", FIRST_FILES)
def test_a_bad_out_is_found_before_the_input_is_read_and_a_good_one_is_not_made(name, command, tmp_path):
    bad = tmp_path / "bad.xml"
    bad.write_text("no scenario")
    (tmp_path / "taken" / FIRST_FILES[name]).mkdir(parents=True)
    (tmp_path / "file").touch()
    (tmp_path / "link").symlink_to(tmp_path / "nowhere")
    before, inputs = set(tmp_path.rglob("*")), [bad, bad] if name in ("plot", "export") else [bad]
    for out, cause in [
        ("file", "file is not a folder"),
        ("file/below", "file is not a folder"),
        ("link", "link is not a folder"),
        ("taken", "it is a folder"),
        ("new/" + "n" * 300, "name too long"),
    ]:
        code, _, error = command(name, *inputs, "--out", tmp_path / out)
        assert (code, error.count("\n")) == (2, 1) and "cannot write" in error and cause in error, out
    code, _, error = command(name, *inputs[1:], tmp_path / "none.xml", "--out", tmp_path / "new/deep")
    assert code == 2 and "cannot write" not in error
    assert set(tmp_path.rglob("*")) == before


def test_a_read_only_out_is_found_before_the_input_is_read(tmp_path):
    (tmp_path / "locked").mkdir(0o555)
    done = python("-m", "cr_mcts_reach", "reach", "none.xml", "--out", tmp_path / "locked/new")
    assert done.returncode == 2 and f"Permission denied in {tmp_path}/locked;" in done.stderr


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_help_and_errors_outlast_their_streams(closed_pipe, unbuffered):
    def run(argument, **options):
        done = python(
            "-m", "cr_mcts_reach", argument, environment={"PYTHONUNBUFFERED": unbuffered}, **options
        )
        return done.returncode, (done.stdout or "") + (done.stderr or "")

    assert run("--help", stdout=closed_pipe) == (0, "")
    assert run("nonsense", stderr=closed_pipe) == (2, "")
    assert run("nonsense", preexec_fn=lambda: os.close(2)) == (2, "")
    with Path("/dev/full").open("w") as full:
        assert run("--help", stdout=full) == (
            2,
            "error: cannot write to standard output: No space left on device\n",
        )


def test_a_closed_pipe_costs_no_file(closed_pipe, crossing, command, tmp_path, monkeypatch):
    crossing.save(tmp_path, plot=False)
    with open(closed_pipe, "w", buffering=1, closefd=False) as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        assert command("export", tmp_path, "example:crossing") == (0, "", "")
        monkeypatch.undo()
    assert {file.suffix for file in tmp_path.glob("corridors.*")} == {".csv", ".geojson", ".xml"}


KERNELS = """from cr_mcts_reach.arrays import kernel
@kernel
def gain(x):
    return 2.0 * x
@kernel
def total(x):
    return gain(x) + 1.0
"""
USE = "from toy import total; print(total(10.0), len(total.stats.cache_hits))"


@pytest.fixture
def toy(tmp_path):
    """Runs two small kernels that are installed in `tmp_path`, which is also the home."""
    (tmp_path / "toy.py").write_text(KERNELS)

    def run(code=USE, **environment):
        done = python("-B", "-c", code, cwd=tmp_path, environment={"HOME": str(tmp_path), **environment})
        return done.stdout.strip(), done.stderr

    yield run
    tmp_path.chmod(0o755)


def test_a_read_only_install_and_home_warn_once_and_the_remedy_works(toy, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    tmp_path.chmod(0o555)
    printed, said = toy(f"import cr_mcts_reach as crm; crm.Config; import matplotlib; {USE}")
    assert (printed, said.count("cannot cache"), "NUMBA_CACHE_DIR" in said) == ("21.0 0", 1, True)
    assert "matplotlib" not in said.lower()
    assert toy(NUMBA_CACHE_DIR="elsewhere") == ("21.0 0", "")
    for folder in (tmp_path / "elsewhere").iterdir():
        folder.chmod(0o555)
    assert toy(NUMBA_CACHE_DIR="elsewhere")[0] == "21.0 1"


def test_a_damaged_cache_is_compiled_anew_and_a_full_one_serves_no_stale_code(toy, tmp_path):
    assert toy() == ("21.0 0", "")
    (index,), (code,) = (list(tmp_path.glob(f"__pycache__/toy.{name}")) for name in ("gain*i", "total*c"))
    index.write_bytes(index.read_bytes()[:40])
    content = bytearray(code.read_bytes())
    content[content.index(b"\x7fELF") + 70] ^= 0xFF
    code.write_bytes(content)
    assert toy() == ("21.0 0", "")

    (tmp_path / "toy.py").write_text(KERNELS.replace("2.0", "3.0"))
    room = (index.stat().st_size + code.stat().st_size) // 2  # for the index, but not for the code
    printed, said = toy(f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, ({room}, {room})); {USE}")
    assert (printed, said.count("cannot cache")) == ("31.0 0", 1)
    assert toy() == ("31.0 0", "")


def test_the_workers_of_a_batch_say_once_that_they_cannot_cache(crossing, command, tmp_path):
    (tmp_path / "own.py").write_text(
        "def cost(*arguments, **named):\n"
        "    from cr_mcts_reach.cache_notice import cannot_cache\n"
        "    cannot_cache('the disk is full')\n"
        "    raise ValueError\n"
    )
    flags = ["--jobs", 2, "--cost-term", f"{tmp_path}/own.py:cost", "--out", tmp_path / "out"]
    _, printed, said = command("batch", "example:crossing", "example:chaser", *flags)
    assert printed.startswith("2 bad_input") and said.count("note: cannot cache") == 1


def test_a_missing_extra_names_what_the_project_requires(command, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, _, error = command("batch", "example:chaser", "--out", tmp_path, "--scheduler", "127.0.0.1:1")
    advice = shlex.split(error.split("extra: ")[1])
    assert (code, advice) == (2, [sys.executable, "-m", "pip", "install", *EXTRAS["dask"]])
    for name, requirements in EXTRAS.items():
        assert f"{name} = {requirements}".replace("'", '"') in (ROOT / "pyproject.toml").read_text()


def test_without_opencv_an_export_says_how_to_get_it(crossing, monkeypatch):
    monkeypatch.delitem(sys.modules, "commonroad_reach.data_structure.reach.driving_corridor")
    monkeypatch.setitem(sys.modules, "cv2", None)
    with pytest.raises(crm.InputError, match=r"pip install .* opencv-python-headless"):
        crossing.corridors[0].to_driving_corridor()
