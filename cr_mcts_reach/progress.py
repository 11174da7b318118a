"""How far long work has come. The library only reports it, and the command line shows it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float], None]  # gets the name of a stage, and the share of it that is done

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(stage: str, share: float) -> None:
    """Tell the listener, if there is one."""
    if (listener := _listener.get()) is not None:
        listener(stage, share)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
