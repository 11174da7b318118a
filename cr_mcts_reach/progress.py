"""How far long work has come. The library only reports it, and the command line shows it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Gets the name of a stage, and the share of it that is done, or None if nobody can tell.
Listener = Callable[[str, float | None], None]
COMPILING, WORKING = "compiling", "working"

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_latest: ContextVar[tuple[str, float | None]] = ContextVar("latest", default=(WORKING, None))


def report(stage: str, share: float | None = None) -> None:
    """Tell the listener, if there is one."""
    if (listener := _listener.get()) is not None:
        _latest.set((stage, share))
        listener(stage, share)


@contextmanager
def during(stage: str) -> Iterator[None]:
    """A stage of unknown length that interrupts another."""
    interrupted = _latest.get()
    report(stage)
    try:
        yield
    finally:
        report(*interrupted)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token, earlier = _listener.set(listener), _latest.set((WORKING, None))
    try:
        yield
    finally:
        _listener.reset(token)
        _latest.reset(earlier)
