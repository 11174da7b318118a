"""Standard output and error that may be closed, full or without UTF-8, at no cost to the work."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from cr_mcts_reach.errors import InputError


class _Forgiving:
    """A stream that discards everything after its first failure."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.failure: OSError | None = None
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._forgiven():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._forgiven():
            self._stream.flush()

    @contextmanager
    def _forgiven(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            with suppress(OSError):
                _discard(self._stream.fileno())  # Python flushes the stream once more as it exits


def _discard(descriptor: int) -> None:
    nowhere = os.open(os.devnull, os.O_RDWR)
    if nowhere != descriptor:
        os.dup2(nowhere, descriptor)
        os.close(nowhere)


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Within the block, printing never raises."""
    # A closed descriptor would go to the next file that is opened, and with it what a library prints.
    for descriptor in (0, 1, 2):
        try:
            os.fstat(descriptor)
        except OSError:
            _discard(descriptor)
    with ExitStack() as stack:
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            forgiving: Any = _Forgiving(stream or stack.enter_context(Path(os.devnull).open("w")))
            stack.enter_context(redirect(forgiving))
            stack.callback(forgiving.flush)
        yield


def require_printed() -> None:
    """Raise InputError if standard output was lost. A reader that has left, such as `head`, wants no more."""
    sys.stdout.flush()
    failure = getattr(sys.stdout, "failure", None)
    if failure is not None and not isinstance(failure, BrokenPipeError):
        raise InputError(f"cannot write to standard output: {failure.strerror or failure}")
