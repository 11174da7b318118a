"""`batch`: the main job for many files."""

import hashlib
import json
import os
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from cr_mcts_reach import __version__
from cr_mcts_reach.bulk import executors
from cr_mcts_reach.bulk.inputs import SUMMARY, scenario_files
from cr_mcts_reach.bulk.parcel import fingerprint_of, packed
from cr_mcts_reach.bulk.task import BAD_INPUT, CRASHED, DEFAULT_TIMEOUT, NO_SAFE_SCHEDULE, OK, Outcome, Task
from cr_mcts_reach.config import Config
from cr_mcts_reach.decoding import MAX_SCENARIO_BYTES, read_bytes
from cr_mcts_reach.errors import InputError, printable
from cr_mcts_reach.output.files import remove, replacing, write_csv, write_text
from cr_mcts_reach.output.kinds import SOLUTION
from cr_mcts_reach.parameters.checks import require_between, require_count

COLUMNS = (
    "file",
    "status",
    "reason",
    "scenario_id",
    "planning_problem_id",
    "maneuver",
    "area_ratio",
    "collision_free_share",
    "distance",
    "seconds",
    "path",
    "caveats",
    "caveat_kinds",
)
_RECEIPT = ".batch.json"
Row = dict[str, Any]


def batch(
    paths: Iterable[str | os.PathLike[str]] | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    config: Config | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    plot: bool = False,
    solve: bool = False,
    progress: Callable[[int, int, Row], None] | None = None,
    **changes: Any,
) -> list[Row]:
    """Write `out/<file name>/result.json` for every scenario in these files and folders, and summary.csv.

    Each scenario runs in a worker process. A result that is there already is kept if the file, the
    configuration and the plug-ins are the same.

    Args:
        paths: CommonRoad files, and folders to search for .xml and .pb files.
        out: the folder to write to.
        config: defaults to `Config()`.
        jobs: how many scenarios run at a time. The default is one for each core.
        scheduler: the address of a Dask cluster to run on, in place of this machine.
        timeout: for each scenario [s].
        plot: also draw comparison.png for each, or solution.png if `solve`.
        solve: run `solve` in place of `compute`. It adds each solution.xml, and the column `sm1_cost`.
        progress: called after each scenario with the number done, the total and its row.
        changes: keys of `Config`, such as `horizon=5` or `planner=MyPlanner()`.

    Returns:
        The rows of summary.csv, as dicts by column. A scenario that fails has a row that says why.

    Raises:
        InputError: before anything runs, for bad arguments or a plug-in that cannot be sent to a worker.
    """
    config, parcels = packed((config or Config()).updated(**changes))
    folder, settings = Path(out), f"{__version__} {config} {plot} {solve}{fingerprint_of(parcels)}"
    require_between("timeout", timeout, 0.01, 1e6)
    if jobs is not None:
        require_count("jobs", jobs, 1, 1024)
    files = scenario_files([paths] if isinstance(paths, str | os.PathLike) else paths, folder)
    columns = (*COLUMNS, "sm1_cost") if solve else COLUMNS
    rows: dict[str, Row] = {}
    running: dict[Future[Outcome], tuple[str, str]] = {}

    def enter(name: str, row: Row) -> None:
        rows[name] = {column: row.get(column) for column in columns} | {
            "file": name,
            "path": str(files[name]),
        }
        if progress:
            progress(len(rows), len(files), rows[name])

    def collect() -> None:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            name, fingerprint = running.pop(future)
            enter(name, _stored(folder / name, fingerprint, _outcome_of(future), solve))

    with ExitStack() as stack:
        pool = executors.cluster(scheduler, jobs) if scheduler else executors.local(jobs or _cores())
        executor = stack.enter_context(pool)
        stack.callback(lambda: _write_summary(folder, [rows[name] for name in files if name in rows]))
        for name, file in files.items():
            try:
                content = read_bytes(file, MAX_SCENARIO_BYTES)
            except InputError as error:
                enter(name, {"status": BAD_INPUT, "reason": str(error)})
                continue
            fingerprint = hashlib.sha256(settings.encode() + content).hexdigest()
            if earlier := _finished(folder / name, fingerprint):
                enter(name, earlier)
                continue
            task = Task(file.name, content, config, plot, timeout, parcels, solve)
            running[executor.submit(task)] = (name, fingerprint)
            while len(running) >= executor.slots():
                collect()
        while running:
            collect()
    return [rows[name] for name in files]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _outcome_of(future: "Future[Outcome]") -> Outcome:
    try:
        return future.result()
    except Exception as error:  # a cluster gave up on the task
        return Outcome(CRASHED, printable(f"{type(error).__name__}: {error}")[:300])


def _stored(folder: Path, fingerprint: str, outcome: Outcome, solving: bool) -> Row:
    """The receipt goes last, so that a result counts as done only once it is whole."""
    row: Row = {"status": outcome.status, "reason": outcome.reason}
    row |= {
        key: round(value, 4) if isinstance(value, float) else value for key, value in outcome.figures.items()
    }
    if outcome.status in (OK, NO_SAFE_SCHEDULE):
        if solving and SOLUTION not in outcome.files:
            remove(folder / SOLUTION)
        for name, content in outcome.files.items():
            with replacing(folder / Path(name).name) as scratch:
                scratch.write_bytes(content)
        digest = hashlib.sha256(outcome.files["result.json"]).hexdigest()
        receipt = {"input": fingerprint, "result": digest, "row": row, "files": sorted(outcome.files)}
        write_text(folder / _RECEIPT, json.dumps(receipt))
    return row


def _finished(folder: Path, fingerprint: str) -> Row | None:
    try:
        receipt = json.loads((folder / _RECEIPT).read_bytes())
        digest = hashlib.sha256((folder / "result.json").read_bytes()).hexdigest()
        if not all((folder / Path(name).name).is_file() for name in receipt.get("files", ())):
            return None
        return (
            dict(receipt["row"]) if (receipt["input"], receipt["result"]) == (fingerprint, digest) else None
        )
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _write_summary(folder: Path, rows: list[Row]) -> None:
    if rows:
        write_csv(folder / SUMMARY, [rows[0].keys(), *(row.values() for row in rows)])
