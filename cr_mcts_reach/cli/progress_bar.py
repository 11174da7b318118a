"""What the command line shows on a terminal while it works."""

import json
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from cr_mcts_reach import progress


class _Bar:
    """One line for the present stage, which is wiped when the work ends. Another process draws it."""

    def __init__(self) -> None:
        self._shown: tuple[str, float | None] | None = None
        # The painter inherits the mask, and so outlives Ctrl-C to wipe the line.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            self._painter: Any = subprocess.Popen(
                [sys.executable, Path(__file__).with_name("bar_painter.py")],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=sys.stderr.fileno(),
                bufsize=0,
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def show(self, stage: str, share: float | None) -> None:
        shown: tuple[str, float | None] = (stage, None if share is None else round(share, 2))
        if share is not None and share >= 1:
            shown = (progress.WORKING, None)
        if shown != self._shown:
            self._shown = shown
            self.restore()

    def wipe(self) -> None:
        with suppress(OSError, ValueError):
            self._painter.stdin.write(b"null\n")
            self._painter.stdout.read(1)

    def restore(self) -> None:
        if self._shown is not None:
            with suppress(OSError, ValueError):
                self._painter.stdin.write(f"{json.dumps(self._shown)}\n".encode())

    def close(self) -> None:
        with suppress(OSError, ValueError):
            self._painter.stdin.write(b"\n")  # a process that a plug-in has forked may keep the pipe open
        self._painter.stdin.close()
        self._painter.wait()
        self._painter.stdout.close()


class _AboveBar:
    """A terminal's stream, whose lines do not mix with the bar."""

    def __init__(self, stream: Any, bar: _Bar) -> None:
        self._stream, self._bar = stream, bar

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._bar.wipe()
        self._stream.write(text)
        if text.endswith("\n"):
            self._stream.flush()
            self._bar.restore()
        return len(text)


@contextmanager
def showing_progress() -> Iterator[Callable[[], None]]:
    """On a terminal, show how far long work has come. Yields a function that removes the bar early."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    bar = _Bar()
    with ExitStack() as stack:
        stack.callback(bar.close)
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            if stream.isatty():
                above: Any = _AboveBar(stream, bar)
                stack.enter_context(redirect(above))
        stack.enter_context(progress.listening(bar.show))
        progress.report("loading")
        yield bar.close
