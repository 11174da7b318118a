"""`batch`: the main job for many files."""

import hashlib
import os
from collections.abc import Callable, Iterable
from concurrent import futures
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cr_mcts_reach import __version__, cache_notice
from cr_mcts_reach.bulk.cluster import cluster
from cr_mcts_reach.bulk.executors import Executor, local
from cr_mcts_reach.bulk.inputs import scenario_files
from cr_mcts_reach.bulk.parcel import fingerprint_of, packed
from cr_mcts_reach.bulk.receipts import RECEIPT, Row, finished, stored
from cr_mcts_reach.bulk.task import BAD_INPUT, DEFAULT_TIMEOUT, DEFAULT_WAIT, Task
from cr_mcts_reach.config import ConfigSource, as_config
from cr_mcts_reach.decoding import File
from cr_mcts_reach.destination import require_writable
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.output.files import write_csv
from cr_mcts_reach.output.kinds import SUMMARY, reach_files, solve_files
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.parameters.checks import require_between, require_count
from cr_mcts_reach.progress import report
from cr_mcts_reach.reading.files import files_of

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
_GLANCE = 0.25  # [s] between two looks at the executor


@type_checked
def batch(
    paths: Iterable[str | os.PathLike[str]] | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    config: ConfigSource = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    wait: float = DEFAULT_WAIT,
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
        config: a `Config`, or a dict or YAML file of keys that change the defaults.
        jobs: how many scenarios run at a time. The default is one for each core.
        scheduler: the address of a Dask cluster to run on, in place of this machine.
        timeout: the time allowed for each scenario, by default 300 s.
        wait: how long a cluster may be without workers, by default 20 s.
        plot: also draw comparison.png for each, or solution.png if `solve`.
        solve: run `solve` in place of `compute`. It adds each solution.xml, and the column `sm1_cost`.
        progress: called after each scenario with the number done, the total and its row.
        changes: keys of `Config`, such as `horizon=5` or `planner=MyPlanner()`.

    Returns:
        The rows of summary.csv, as dicts by column. A scenario that fails has a row that says why.

    Raises:
        InputError: before anything runs, for bad arguments or a plug-in that cannot be sent to a worker,
            and for an `out` that cannot be written. Also for a cluster that cannot do the work; the finished
            results and their summary are then kept, and the same call resumes.
    """
    config, parcels = packed(as_config(config).updated(**changes))
    folder, settings = Path(out), f"{__version__} {config} {plot} {solve}{fingerprint_of(parcels)}"
    require_between("timeout", timeout, 0.01, 1e6)
    require_between("wait", wait, 0, 1e6)
    if jobs is not None:
        require_count("jobs", jobs, 1, 1024)
    files = scenario_files([paths] if isinstance(paths, str | os.PathLike) else paths, folder)
    written = (*(solve_files(plot) if solve else reach_files(plot)), RECEIPT)
    require_writable([folder / SUMMARY, *(folder / name / file for name in files for file in written)])

    def task_of(file: Path) -> tuple[Task, str]:
        """The task carries the file's content. Its fingerprint tells whether an earlier result holds."""
        parts = tuple(File(Path(name).name, data) for name, data in files_of(file))
        task = Task(parts, config, plot, timeout, parcels, solve)
        return task, hashlib.sha256(b"".join([settings.encode(), *(data for _, data in parts)])).hexdigest()

    run = _Run(files, folder, task_of, solve, progress)
    with cluster(scheduler, jobs, wait) if scheduler else local(jobs or _cores()) as executor:
        try:
            run.complete(executor)
        finally:
            run.write_summary()
    return [run.rows[name] for name in files]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class _Run:
    files: dict[str, Path]  # by the name of their output folder, like the rows
    folder: Path
    task_of: Callable[[Path], tuple[Task, str]]
    solving: bool
    on_row: Callable[[int, int, Row], None] | None
    rows: dict[str, Row] = field(default_factory=dict)
    running: "dict[Future[Any], tuple[str, str]]" = field(default_factory=dict)  # names and fingerprints

    def complete(self, executor: Executor) -> None:
        for name, file in self.files.items():
            try:
                task, fingerprint = self.task_of(file)
            except InputError as error:
                self._enter(name, {"status": BAD_INPUT, "reason": str(error)})
                continue
            if earlier := finished(self.folder / name, fingerprint):
                self._enter(name, earlier)
                continue
            self.running[executor.submit(task)] = (name, fingerprint)
            while len(self.running) >= executor.slots():
                self._collect(executor)
        while self.running:
            self._collect(executor)

    def write_summary(self) -> None:
        """A run that ends early still lists the results that an earlier run left for the remaining files."""
        for name, file in self.files.items():
            with suppress(InputError, OSError):
                is_left = name not in self.rows and (self.folder / name / RECEIPT).exists() and file.is_file()
                if is_left and (earlier := finished(self.folder / name, self.task_of(file)[1])):
                    self.rows[name] = self._in_columns(name, earlier)
        if rows := [self.rows[name] for name in self.files if name in self.rows]:
            write_csv(self.folder / SUMMARY, [rows[0].keys(), *(row.values() for row in rows)])

    def _collect(self, executor: Executor) -> None:
        """Store what finishes within a moment. A failure of the executor costs no finished result."""
        failure = None
        for future in futures.wait(self.running, _GLANCE, futures.FIRST_COMPLETED).done:
            name, fingerprint = self.running.pop(future)
            try:
                outcome = executor.outcome_of(future)
            except InputError as error:
                failure = error
                continue
            if outcome.cache_notice:
                cache_notice.pass_on(outcome.cache_notice)
            self._enter(name, stored(self.folder / name, fingerprint, outcome, self.solving))
        if failure is not None:
            raise failure
        if len(self.rows) < len(self.files):
            delay = executor.delay()
            report(delay or "scenarios", None if delay else len(self.rows) / len(self.files))

    def _enter(self, name: str, row: Row) -> None:
        self.rows[name] = self._in_columns(name, row)
        if self.on_row:
            self.on_row(len(self.rows), len(self.files), self.rows[name])

    def _in_columns(self, name: str, row: Row) -> Row:
        columns = (*COLUMNS, "sm1_cost") if self.solving else COLUMNS
        return {column: row.get(column) for column in columns} | {"file": name, "path": str(self.files[name])}
