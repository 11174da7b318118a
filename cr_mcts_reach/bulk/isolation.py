"""Running tasks in child processes, which are replaced when they crash or hang."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from cr_mcts_reach.bulk.task import CRASHED, TIMEOUT, Outcome, Task

_START_TIMEOUT = 900.0  # [s] for importing and compiling, on a crowded machine


class _Child:
    def __init__(self) -> None:
        home = str(Path(__file__).parents[2])
        self.process = subprocess.Popen(
            [sys.executable, "-m", "cr_mcts_reach.bulk.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=home,  # so that it imports this very package
            env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the parent alone
        )
        self.warm = self.timed_out = False

    def ask(self, message: object, timeout: float) -> Any:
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
            return pickle.load(self.process.stdout)
        finally:
            timer.cancel()

    def close(self) -> int:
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

    def solve(self, task: Task) -> Outcome:
        with self._lock:
            if self._closed:
                return Outcome(CRASHED, "the run was stopped")
            while self._idle and self._idle[-1].process.poll() is not None:
                self._idle.pop().close()
            child = self._idle.pop() if self._idle else _Child()
            self._busy.add(child)
        try:
            if not child.warm:
                child.ask(task.config, _START_TIMEOUT)
                child.warm = True
            outcome: Outcome = child.ask(task, task.timeout)
        except (OSError, EOFError, pickle.UnpicklingError):
            code = child.close()
            cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            outcome = Outcome(CRASHED, f"the worker process died ({cause})")
            if child.timed_out:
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
            while self._idle:
                self._idle.pop().close()


_RESIDENT = Pool()


def solve_here(task: Task) -> Outcome:
    """For a cluster's worker, whose children stay until it ends."""
    return _RESIDENT.solve(task)
