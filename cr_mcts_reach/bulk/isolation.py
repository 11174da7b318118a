"""Running tasks in child processes, which are replaced when they crash or hang."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from cr_mcts_reach.bulk.task import CRASHED, TIMEOUT, News, Outcome, Task, WarmUp

_START_TIMEOUT = 900.0  # [s] for importing and compiling, on a crowded machine
_END_TIMEOUT = 3.0  # [s] for an idle child to remove its temporary files
_FOLDERS = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "TMPDIR")  # may be relative to the parent's working directory


class _Child:
    def __init__(self) -> None:
        home = str(Path(__file__).parents[2])
        folders = {key: str(Path(os.environ[key]).absolute()) for key in _FOLDERS if os.environ.get(key)}
        self.process = subprocess.Popen(
            [sys.executable, "-m", "cr_mcts_reach.bulk.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=home,  # so that it imports this very package
            env={**os.environ, **folders, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the parent alone
        )
        self.warm: set[WarmUp] = set()
        self.compiling = self.timed_out = False

    def ask(self, message: object, timeout: float, on_notice: Callable[[str], None]) -> Any:
        """Raises OSError, EOFError or UnpicklingError if the process ends first."""

        def expire() -> None:
            self.timed_out = True
            self.process.kill()

        assert self.process.stdin and self.process.stdout
        timer = threading.Timer(timeout, expire)
        timer.daemon = True
        timer.start()
        try:
            pickle.dump(message, self.process.stdin)
            self.process.stdin.flush()
            while isinstance(answer := pickle.load(self.process.stdout), News):
                self.compiling = answer.compiling
                if answer.cache_notice:
                    on_notice(answer.cache_notice)
            return answer
        finally:
            timer.cancel()

    def dismiss(self) -> None:
        """An idle child ends by itself after this."""
        with suppress(OSError):
            self.process.stdin.close()  # type: ignore[union-attr]

    def close(self, patience: float = 0.0) -> int:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(patience)
        self.process.kill()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                pipe.close()  # type: ignore[union-attr]
        return self.process.wait()


class Pool:
    """As many children as there are threads in `solve` at one time."""

    def __init__(self) -> None:
        self._lock, self._closed = threading.Lock(), False
        self._idle: list[_Child] = []
        self._busy: set[_Child] = set()
        self.cache_notice: str | None = None  # of a child that cannot cache

    def is_compiling(self) -> bool:
        with self._lock:
            return any(child.compiling for child in self._busy)

    def _note(self, notice: str) -> None:
        self.cache_notice = notice

    def solve(self, task: Task) -> Outcome:
        with self._lock:
            if self._closed:
                return Outcome(CRASHED, "the run was stopped")
            while self._idle and self._idle[-1].process.poll() is not None:
                self._idle.pop().close()
            child = self._idle.pop() if self._idle else _Child()
            self._busy.add(child)
        warm_up = WarmUp(task.config.planner, task.config.traffic, task.solve)
        try:
            if warm_up not in child.warm:
                child.ask(warm_up, _START_TIMEOUT, self._note)
                child.warm.add(warm_up)
            outcome: Outcome = child.ask(task, task.timeout, self._note)
        except (OSError, EOFError, pickle.UnpicklingError):
            code = child.close(_END_TIMEOUT)  # its own exit status says more than our signal
            cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            outcome = Outcome(CRASHED, f"the worker process died ({cause})")
            if warm_up not in child.warm:
                cause = f"not ready after {_START_TIMEOUT:g} s" if child.timed_out else cause
                outcome = Outcome(CRASHED, f"the worker process did not start ({cause})")
            elif child.timed_out:
                outcome = Outcome(TIMEOUT, f"no result after {task.timeout:g} s")
        with self._lock:
            self._busy.discard(child)
            self._idle.append(child)
        return outcome

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for child in self._busy:
                child.process.kill()
            for child in self._idle:
                child.dismiss()
            while self._idle:
                self._idle.pop().close(_END_TIMEOUT)


_RESIDENT = Pool()


def solve_here(task: Task) -> Outcome:
    """For a cluster's worker, whose children stay until it ends."""
    outcome = _RESIDENT.solve(task)
    return replace(outcome, cache_notice=_RESIDENT.cache_notice)
