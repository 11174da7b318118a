"""Where tasks run: on this machine, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

from cr_mcts_reach.bulk.isolation import Pool, solve_here
from cr_mcts_reach.bulk.task import Outcome, Task
from cr_mcts_reach.errors import InputError

_CONNECT_TIMEOUT = 10  # [s]


class Executor(NamedTuple):
    submit: Callable[[Task], "Future[Outcome]"]
    slots: Callable[[], int]  # how many tasks to keep in flight; each holds a whole file


@contextmanager
def local(jobs: int) -> Iterator[Executor]:
    pool = Pool()
    with ThreadPoolExecutor(jobs) as threads:
        try:
            yield Executor(lambda task: threads.submit(pool.solve, task), lambda: jobs)
        finally:
            pool.close()


@contextmanager
def cluster(address: str, jobs: int | None) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("a scheduler needs the dask extra: pip install distributed") from error
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from error
    with client:
        executor = client.get_executor(pure=False)
        yield Executor(
            lambda task: executor.submit(solve_here, task),
            lambda: jobs or 2 * sum(client.nthreads().values()) or 1,
        )
