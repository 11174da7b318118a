"""Many scenarios at once, with processes that die, hang and get interrupted."""

import csv
import shutil
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest

import cr_mcts_reach as crm

SLOW = {"time_budget": 1.0}


@pytest.fixture
def folder(crossing, tmp_path):
    """Four scenarios. Asking for `crossing` compiles once, not in every worker."""
    inputs = tmp_path / "in"
    inputs.mkdir()
    for name in "abcd":
        shutil.copy(crm.example_path("chaser"), inputs / f"{name}.xml")
    return inputs


def workers():
    found = psutil.Process().children()
    return [
        p for p in found if p.status() != psutil.STATUS_ZOMBIE and "cr_mcts_reach.bulk.worker" in p.cmdline()
    ]


def summary(out):
    return list(csv.DictReader((out / "summary.csv").read_text(encoding="utf-8").splitlines()))


def test_files_and_folders_give_results_and_one_summary(folder, command, tmp_path):
    (folder / "deep").mkdir()
    shutil.copy(crm.example_path("crossing"), folder / "deep" / "a.xml")
    (folder / "=1+1.XML").write_text("")
    out = folder / "results"
    code, printed, progress = command(
        "batch", folder, folder / "a.xml", "--out", out, "--jobs", 2, "--seed", 4
    )
    assert (code, printed.split(";")[0], progress.count("/6]")) == (0, "5 ok, 1 bad_input", 6)
    rows = {row["file"]: row for row in summary(out)}
    assert "is empty" in rows["'=1+1.XML"]["reason"]
    assert rows["a.xml~2"]["maneuver"] == "pass before 101"
    direct = crm.compute(folder / "a.xml", seed=4)
    assert crm.load_result(out / "a.xml").witness.x == pytest.approx(direct.witness.x, abs=1e-5)
    assert not workers()


def test_an_interrupted_run_resumes_and_redoes_only_what_changed(folder, tmp_path):
    def interrupt(done, total, row):
        if done == 3:
            raise KeyboardInterrupt

    out = tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        crm.batch(folder, out, jobs=1, progress=interrupt)
    assert len(summary(out)) == 3
    kept = (out / "a.xml" / "result.json").read_bytes()  # its timings make each run's file unique
    shutil.copy(crm.example_path("following"), folder / "b.xml")
    (out / "c.xml" / "result.json").write_text("{")
    assert [row["maneuver"] for row in crm.batch(folder, out, jobs=1)] == [
        "lead 101",
        "follow 101",
        "lead 101",
        "lead 101",
    ]
    assert (out / "a.xml" / "result.json").read_bytes() == kept
    assert crm.load_result(out / "c.xml").ok


def test_a_hang_costs_one_scenario(folder, tmp_path):
    def freeze(done, total, row):
        if done == 1:
            workers()[0].suspend()

    rows = crm.batch(folder, tmp_path / "out", jobs=1, timeout=5, progress=freeze)
    assert [row["status"] for row in rows] == ["ok", "timeout", "ok", "ok"]


def test_a_crash_costs_one_scenario(folder, tmp_path):
    def limit(done, total, row):
        if done == 1:  # the kernel ends the worker in the middle of the next search
            (worker,) = workers()
            worker.rlimit(psutil.RLIMIT_CORE, (0, 0))
            worker.rlimit(psutil.RLIMIT_CPU, (1, 1))

    rows = crm.batch(folder, tmp_path / "out", jobs=1, progress=limit, search=SLOW)
    assert [row["status"] for row in rows] == ["ok", "crashed", "ok", "ok"]
    assert "died" in rows[1]["reason"]


def test_a_dask_cluster_survives_the_loss_of_a_worker(folder, tmp_path):
    distributed = pytest.importorskip("distributed")
    with ExitStack() as stack:
        cluster = stack.enter_context(
            distributed.LocalCluster(n_workers=0, host="127.0.0.1", protocol="tcp", dashboard_address=None)
        )
        options = ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        start = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, *options]
        nodes = [stack.enter_context(subprocess.Popen(start, stderr=subprocess.DEVNULL)) for _ in range(2)]
        for node in nodes:
            stack.callback(node.kill)
        client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        pids = client.run(lambda: __import__("os").getpid())

        def kill_a_busy_one(done, total, row):
            if done == 1:
                shutil.rmtree(folder)  # all four are on their way, and no worker can read them from disk
                busy = next(address for address, tasks in client.processing().items() if tasks)
                psutil.Process(pids[busy]).kill()

        rows = crm.batch(
            folder,
            tmp_path / "out",
            scheduler=cluster.scheduler_address,
            progress=kill_a_busy_one,
            search=SLOW,
        )
        assert len(client.nthreads()) == 1
    assert [row["status"] for row in rows] == ["ok"] * 4
    assert all(crm.load_result(tmp_path / "out" / row["file"]).ok for row in rows)


def test_bad_paths_are_refused_before_any_work(folder, command, tmp_path):
    assert "does not exist" in command("batch", folder, tmp_path / "none", "--out", tmp_path / "out")[2]
    assert "another output folder" in command("batch", folder, "--out", folder)[2]
    assert not (tmp_path / "out").exists()
