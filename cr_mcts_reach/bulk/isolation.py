"""Running tasks in child processes, which are replaced when they crash or hang."""

import threading
from dataclasses import replace
from typing import Any

from cr_mcts_reach.bulk.task import CRASHED, TIMEOUT, News, Outcome, Task, WarmUp
from cr_mcts_reach.child_process import END_TIMEOUT, ENDED, Child

_START_TIMEOUT = 900.0  # [s] for importing and compiling, on a crowded machine


class _Child(Child):
    def __init__(self) -> None:
        super().__init__("cr_mcts_reach.bulk.worker")
        self.warm: set[WarmUp] = set()
        self.compiling = False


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

    def _ask(self, child: _Child, message: object, timeout: float) -> Any:
        def is_news(reply: object) -> bool:
            if isinstance(reply, News):
                child.compiling, self.cache_notice = reply.compiling, reply.cache_notice or self.cache_notice
            return isinstance(reply, News)

        return child.ask(message, timeout, is_news)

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
                self._ask(child, warm_up, _START_TIMEOUT)
                child.warm.add(warm_up)
            outcome: Outcome = self._ask(child, task, task.timeout)
        except ENDED:
            cause = child.cause_of_death()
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
                self._idle.pop().close(END_TIMEOUT)


_RESIDENT = Pool()


def solve_here(task: Task) -> Outcome:
    """For a cluster's worker, whose children stay until it ends."""
    outcome = _RESIDENT.solve(task)
    return replace(outcome, cache_notice=_RESIDENT.cache_notice)
