"""Both ends of a pipe to a child process that may crash or hang. Messages are pickled."""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

ENDED = (OSError, EOFError, pickle.UnpicklingError)  # what `Child.ask` raises if the process ends first
END_TIMEOUT = 3.0  # [s] for an idle child to remove its temporary files
_GRACE = 5  # [s] after its timeout, at which a hung child ends itself if its parent is gone
_FOLDERS = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "TMPDIR")  # may be relative to the parent's working directory


class Child:
    """A process that runs one of our modules. Whatever it prints goes to `errors`."""

    def __init__(self, module: str, errors: IO[bytes] | int = subprocess.DEVNULL) -> None:
        folders = {key: str(Path(os.environ[key]).absolute()) for key in _FOLDERS if os.environ.get(key)}
        self.process = subprocess.Popen(
            [sys.executable, "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            cwd=Path(__file__).parents[1],  # so that it imports this very package
            env={**os.environ, **folders, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the parent alone
        )
        self.timed_out = False

    def ask(self, message: object, timeout: float, is_news: Callable[[Any], bool] = lambda _: False) -> Any:
        """The first reply that `is_news` does not take. The child is killed after `timeout` [s]."""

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
            while is_news(answer := pickle.load(self.process.stdout)):
                pass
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

    def cause_of_death(self) -> str:
        """Of a child that has stopped answering."""
        code = self.close(END_TIMEOUT)  # its own exit status says more than our signal
        return str(signal.strsignal(-code)) if code < 0 else f"exit status {code}"


class Parent:
    """The other end, within the child."""

    def __init__(self) -> None:
        self._replies = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # whatever a library prints must not land among the replies

    def requests(self) -> Iterator[Any]:
        with suppress(EOFError):
            while True:
                yield pickle.load(sys.stdin.buffer)

    def reply(self, message: object) -> None:
        try:
            pickle.dump(message, self._replies)
            self._replies.flush()
        except BrokenPipeError:  # the parent has gone
            os._exit(0)

    @contextmanager
    def waiting_at_most(self, timeout: float) -> Iterator[None]:
        """The process ends if the block takes much longer than the parent waits [s]."""
        signal.alarm(math.ceil(timeout) + _GRACE)
        try:
            yield
        finally:
            signal.alarm(0)
