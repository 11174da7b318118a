"""What the command line shows while it works."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import cr_mcts_reach
from cr_mcts_reach import progress

_PATIENCE = 2.0  # [s] of work before a bar appears


class _Bar:
    """One line for the present stage, which is wiped when the work ends."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._bar: Any = None

    def show(self, stage: str, share: float) -> None:
        if self._bar is None:
            if time.monotonic() - self._began < _PATIENCE:
                return
            from tqdm import tqdm

            layout = "{desc:<22}{percentage:3.0f}% |{bar:30}|"
            self._bar = tqdm(desc=stage, total=1.0, bar_format=layout, leave=False, miniters=0)
        self._bar.set_description_str(stage, refresh=False)
        self._bar.n = 0.0
        self._bar.update(min(share, 1.0))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


@contextmanager
def showing_progress() -> Iterator[None]:
    """Say so once if Numba has to compile. On a terminal, also show how far long work has come."""
    from numba.core import event

    bar = _Bar()

    class Announcer(event.Listener):
        announced = False

        def on_start(self, started: Any) -> None:
            own = started.data["dispatcher"].py_func.__module__.startswith(cr_mcts_reach.__name__)
            if own and not self.announced:
                self.announced = True
                bar.close()
                message = "Compiling on first use; this takes about a minute per planner and is cached."
                print(message, file=sys.stderr, flush=True)

        def on_end(self, ended: Any) -> None:
            pass

    with ExitStack() as stack:
        stack.enter_context(event.install_listener("numba:compile", Announcer()))
        if sys.stderr.isatty():
            stack.enter_context(progress.listening(bar.show))
            stack.callback(bar.close)
        yield
