"""Tasks on a Dask cluster, and one line on the cause if the cluster cannot do them."""

import logging
import math
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from cr_mcts_reach import __version__
from cr_mcts_reach.bulk.executors import Executor
from cr_mcts_reach.bulk.release import source_digest
from cr_mcts_reach.bulk.task import CRASHED, Outcome, Task
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.extras import missing_extra

_CONNECT_TIMEOUT = 10  # [s]
_ANSWER_TIMEOUT = 30  # [s] after which a silent scheduler counts as lost
_CLOSE_TIMEOUT = 3  # [s]
_ROLL_CALL = 1.0  # [s] between two questions to the scheduler
_LOGGERS = ("distributed", "distributed.client", "tornado.application", "asyncio")
_SAME_CODE = "install the same code on every worker and restart it"


def _errand() -> Callable[..., tuple[str, str | None, bytes]]:
    """The function that a worker runs. It returns the worker's address, why it is unfit, and the outcome.

    A scheduler unpickles whatever it passes on. This inner function travels as code, uses no name from
    outside, and takes and returns only bytes and text, so the scheduler does not need this package.
    """

    def errand(version: str, digest: str, task: bytes, dask_worker: Any = None) -> Any:
        import pickle

        from distributed import get_worker

        address = (dask_worker or get_worker()).address
        try:
            import cr_mcts_reach

            if cr_mcts_reach.__version__ != version:
                return address, f"has cr-mcts-reach {cr_mcts_reach.__version__}, not {version}", b""
        except (ImportError, AttributeError) as error:
            return address, f"cannot import cr-mcts-reach ({error})", b""
        try:
            from cr_mcts_reach.bulk.release import source_digest
        except ImportError:
            same = False
        else:
            same = source_digest() == digest
        if not same:
            return address, f"has other code under the same version of cr-mcts-reach, {version}", b""
        if not task:
            return address, None, b""
        try:
            from cr_mcts_reach.bulk.isolation import solve_here

            return address, None, pickle.dumps(solve_here(pickle.loads(task)))
        except Exception as error:
            return address, f"cannot run cr-mcts-reach ({type(error).__name__}: {error})", b""

    return errand


class _Cluster:
    def __init__(self, client: Any, address: str, jobs: int | None, wait: float) -> None:
        self._client, self._address, self._jobs, self._wait = client, address, jobs, wait
        self._executor = client.get_executor(pure=False)
        self._threads: dict[str, int] = {}  # by worker
        self._called, self._staffed = -math.inf, time.monotonic()

    def submit(self, task: Task) -> "Future[Any]":
        self._call_roll()
        with self._talking():
            future: Future[Any] = self._executor.submit(
                _errand(), __version__, source_digest(), pickle.dumps(task)
            )
        return future

    def outcome_of(self, finished: "Future[Any]") -> Outcome:
        from distributed import KilledWorker

        if finished.cancelled():
            raise self._lost("it has stopped, or has cancelled the work")
        if isinstance(error := finished.exception(), KilledWorker):
            return Outcome(CRASHED, "several Dask workers died while they had this scenario")
        if error is not None:
            cause = f"{type(error).__name__}: {error}"[:300]
            raise InputError(f"the Dask cluster at {self._address} cannot run a task: {cause}")
        worker, fault, pickled = finished.result()
        _require_fit(worker, fault)
        outcome: Outcome = pickle.loads(pickled)
        if outcome.source not in (None, source_digest()):
            _require_fit(worker, "has had its cr-mcts-reach changed while it ran")
        return outcome

    def slots(self) -> int:
        return self._jobs or 2 * sum(self._threads.values()) or 1

    def delay(self) -> str | None:
        self._call_roll()
        if self._threads:
            return None
        if self._called - self._staffed >= self._wait:
            raise InputError(
                f"the Dask scheduler at {self._address} has had no workers for {self._wait:g} s; "
                f"start one with `dask worker {self._address}`, or allow more time with --wait (wait=)"
            )
        return "waiting for workers"

    def _call_roll(self) -> None:
        """Ask who is there, and check the newcomers. Each task checks its worker again."""
        if time.monotonic() - self._called < _ROLL_CALL:
            return
        if self._client.status != "running":
            raise self._lost("it has stopped")
        with self._talking():
            known, self._threads = self._threads, self._client.nthreads(callback_timeout=_ANSWER_TIMEOUT)
        if newcomers := sorted(set(self._threads) - set(known)):
            for worker, fault, _ in self._answers_of(newcomers):
                _require_fit(worker, fault)
        self._called = time.monotonic()
        if self._threads or known:
            self._staffed = self._called

    def _answers_of(self, workers: list[str]) -> list[Any]:
        arguments = (__version__, source_digest(), b"")
        try:
            answers = self._client.run(
                _errand(), *arguments, workers=workers, on_error="ignore", callback_timeout=_CONNECT_TIMEOUT
            )
        except Exception:  # a worker that is busy or has just left is no reason to stop
            return []
        return list(answers.values())

    @contextmanager
    def _talking(self) -> Iterator[None]:
        """What Dask raises on a broken connection depends on the moment."""
        try:
            yield
        except Exception as error:
            raise self._lost("it does not answer") from error

    def _lost(self, cause: str) -> InputError:
        return InputError(
            f"lost the Dask scheduler at {self._address}: {cause}; once it runs again, repeat this to resume"
        )


def _require_fit(worker: str, fault: str | None) -> None:
    if fault is not None:
        raise InputError(f"the Dask worker {worker} {fault}; {_SAME_CODE}")


@contextmanager
def cluster(address: str, jobs: int | None, wait: float) -> Iterator[Executor]:
    """`wait` is how long the cluster may be without workers [s]."""
    try:
        from distributed import Client
    except ImportError as error:
        raise missing_extra("a scheduler", "dask") from error

    class BoundedClient(Client):
        def start(self, **options: Any) -> None:
            """Dask would wait forever for the greeting of a frozen scheduler, or of its dashboard's port."""
            super().start(callback_timeout=1.5 * _CONNECT_TIMEOUT, **options)

        def __del__(self) -> None:
            """One that failed to start would hang here, and then print a traceback."""

    with _silenced():
        try:
            client = BoundedClient(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
        except Exception as error:  # whatever else listens there can cause any error
            cause = str(error)[:300] or "what listens there does not answer like one"
            raise InputError(f"cannot reach the Dask scheduler at {address}: {cause}") from error
        try:
            yield _Cluster(client, address, jobs, wait)
        finally:
            with suppress(Exception):
                client.close(timeout=_CLOSE_TIMEOUT)


@contextmanager
def _silenced() -> Iterator[None]:
    """Dask logs a traceback for each failure that is reported here in one line."""
    levels = {logger: logger.level for logger in map(logging.getLogger, _LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
