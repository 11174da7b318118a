"""Where tasks run. This machine is one such place, and `cluster.py` has the other."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

from cr_mcts_reach import cache_notice, progress
from cr_mcts_reach.bulk.isolation import Pool
from cr_mcts_reach.bulk.task import CRASHED, Outcome, Task
from cr_mcts_reach.errors import printable


class Executor(Protocol):
    def submit(self, task: Task) -> "Future[Any]": ...

    def outcome_of(self, finished: "Future[Any]") -> Outcome:
        """Raises InputError if the run cannot go on."""

    def slots(self) -> int:
        """How many tasks to keep in flight; each holds a whole file."""

    def delay(self) -> str | None:
        """What holds the tasks up, as a stage for the progress bar. Raises InputError if that is for good."""


class _Local:
    def __init__(self, pool: Pool, threads: ThreadPoolExecutor, jobs: int) -> None:
        self._pool, self._threads, self._jobs = pool, threads, jobs

    def submit(self, task: Task) -> "Future[Outcome]":
        return self._threads.submit(self._pool.solve, task)

    def outcome_of(self, finished: "Future[Outcome]") -> Outcome:
        self._pass_on_notice()
        try:
            return finished.result()
        except Exception as error:  # no process could be started
            return Outcome(CRASHED, printable(f"{type(error).__name__}: {error}")[:300])

    def slots(self) -> int:
        return self._jobs

    def delay(self) -> str | None:
        self._pass_on_notice()
        return progress.COMPILING if self._pool.is_compiling() else None

    def _pass_on_notice(self) -> None:
        if self._pool.cache_notice:
            cache_notice.pass_on(self._pool.cache_notice)


@contextmanager
def local(jobs: int) -> Iterator[Executor]:
    pool = Pool()
    with ThreadPoolExecutor(jobs) as threads:
        try:
            yield _Local(pool, threads, jobs)
        finally:
            pool.close()
