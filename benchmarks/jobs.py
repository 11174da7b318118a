"""Run a benchmark's tasks on several cores."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

Task = TypeVar("Task")
Answer = TypeVar("Answer")


def answers(work: Callable[[Task], Answer], tasks: Iterable[Task], jobs: int) -> Iterator[Answer]:
    """In the order of the tasks. A single job runs in this process, where a debugger can follow it."""
    if jobs <= 1:
        yield from map(work, tasks)
    else:
        with ProcessPoolExecutor(jobs) as pool:
            yield from pool.map(work, tasks)
