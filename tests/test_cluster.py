"""A Dask cluster that cannot do the work. Its scheduler cannot import this package."""

import csv
import json
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

import cr_mcts_reach as crm

distributed = pytest.importorskip("distributed")
SCHEDULER = """import sys
sys.modules["cr_mcts_reach"] = None
from distributed.cli.dask_scheduler import main
main()"""
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# Lines that a worker runs to become unfit, and to recover
FAULTS = {
    "has cr-mcts-reach 0.0.1, not": (
        "import cr_mcts_reach as c; c.real, c.__version__ = c.__version__, '0.0.1'",
        "import cr_mcts_reach as c; c.__version__ = c.real",
    ),
    "has other code under the same version": (
        "import cr_mcts_reach.bulk.release as r; r.real, r.source_digest = r.source_digest, str",
        "import cr_mcts_reach.bulk.release as r; r.source_digest = r.real",
    ),
    "cannot import cr-mcts-reach": (
        "import sys; sys.real, sys.modules['cr_mcts_reach'] = sys.modules['cr_mcts_reach'], None",
        "import sys; sys.modules['cr_mcts_reach'] = sys.real",
    ),
}


def test_each_fault_of_a_cluster_is_one_line_and_the_run_resumes(crossing, command, tmp_path):
    files, out = [crm.example_path(name) for name in ("chaser", "following", "crossing")], tmp_path / "out"

    def start(*arguments):
        process = stack.enter_context(
            subprocess.Popen([sys.executable, *arguments, *LOCAL], stderr=subprocess.DEVNULL)
        )
        stack.callback(process.kill)
        return process

    def refusal(*flags):
        code, _, said = command("batch", *files, "--out", out, "--scheduler", address, *flags)
        (line,) = (line for line in said.splitlines() if not line.startswith("["))
        assert code == 2
        return line

    def finished():
        rows = list(csv.DictReader((out / "summary.csv").read_text().splitlines()))
        assert {row["file"] for row in rows} == {file.parent.name for file in out.glob("*/.batch.json")}
        return [(row["file"], row["status"]) for row in rows]

    with ExitStack() as stack:
        contact = tmp_path / "scheduler.json"
        scheduler = start("-c", SCHEDULER, "--port", "0", "--scheduler-file", contact)
        while not contact.exists() or not contact.read_text().endswith("}"):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(contact.read_text())["address"]
        assert "has had no workers for 0 s" in refusal("--wait", 0)

        options = ["--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]
        start("-m", "distributed.cli.dask_worker", address, *options)
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
            for cause, (spoil, mend) in FAULTS.items():
                client.run(exec, spoil, {})
                assert cause in refusal()
                client.run(exec, mend, {})
            assert not out.exists()

            # A worker that has passed the first check, as one that joins between two checks would
            spoil, mend = next(iter(FAULTS.values()))
            with pytest.raises(crm.InputError, match=r"has cr-mcts-reach 0\.0\.1"):
                crm.batch(
                    files[::-1],
                    out,
                    scheduler=address,
                    jobs=1,
                    progress=lambda *_: client.run(exec, spoil, {}),
                )
            assert finished() == [("crossing.xml", "ok")]
            kept = (out / "crossing.xml/result.json").read_bytes()
            client.run(exec, mend, {})

        with pytest.raises(crm.InputError, match="lost the Dask scheduler"):
            crm.batch(files, out, scheduler=address, jobs=1, progress=lambda *_: scheduler.kill())
    assert finished() == [("chaser.xml", "ok"), ("crossing.xml", "ok")]

    # Only the remaining file runs.
    code, printed, _ = command("batch", *files, "--out", out, "--jobs", 1, "--timeout", 0.01)
    assert (code, printed.split(";")[0]) == (0, "2 ok, 1 timeout")
    assert (out / "crossing.xml/result.json").read_bytes() == kept
