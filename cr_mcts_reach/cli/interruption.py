"""Ctrl-C, which must also end work that cannot take a KeyboardInterrupt."""

import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from cr_mcts_reach.cli.common import INTERRUPTED

_DEFAULT = signal.default_int_handler


@contextmanager
def interruptible(farewell: Callable[[], None]) -> Iterator[None]:
    """After Ctrl-C the block raises KeyboardInterrupt, whatever a library makes of that.

    Inside the compiler, it calls `farewell` and ends the process instead. One call to LLVM can take many
    seconds, and LLVM calls back into Python, where an exception would be printed and then forgotten.
    """
    main = threading.main_thread()
    if threading.current_thread() is not main or signal.getsignal(signal.SIGINT) is not _DEFAULT:
        yield
        return
    pressed, ending = False, threading.Lock()

    def end_if_compiling(frame: FrameType | None) -> None:
        if _is_compiling(frame) and ending.acquire(blocking=False):
            try:
                farewell()
            finally:
                os._exit(INTERRUPTED)

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal pressed
        pressed = True
        end_if_compiling(frame)
        if not ending.locked():
            raise KeyboardInterrupt

    def watch() -> None:
        """Python runs `handle` only once a native call has returned, but it writes to this pipe at once."""
        with os.fdopen(heard, "rb", buffering=0) as signals:
            while number := signals.read(1):
                if number[0] == signal.SIGINT:
                    end_if_compiling(sys._current_frames().get(main.ident or 0))

    heard, told = os.pipe()
    os.set_blocking(told, False)
    threading.Thread(target=watch, daemon=True).start()
    earlier = signal.set_wakeup_fd(told)
    signal.signal(signal.SIGINT, handle)
    try:
        yield
    except (Exception, SystemExit) as error:
        if pressed:  # an interrupted import raises ImportError, and an interrupted Cython build exits
            raise KeyboardInterrupt from error
        raise
    finally:
        signal.signal(signal.SIGINT, _DEFAULT)
        signal.set_wakeup_fd(earlier)
        os.close(told)


def _is_compiling(frame: FrameType | None) -> bool:
    modules = (str(caller.f_globals.get("__name__")) for caller, _ in traceback.walk_stack(frame))
    return frame is not None and any(name.startswith(("numba.", "llvmlite.")) for name in modules)
