"""The process that draws the progress bar on its standard error.

A thread would stand still during a call that holds Python's lock, such as parsing a large file. This runs as
a script and imports nothing of the package, so that it starts at once.

Each line of input is `[stage, share]` in JSON. `null` wipes the bar until the next line, and is answered with
one byte once that is done. An empty line ends it.
"""

import json
import os
import select
import shutil
import time
from contextlib import suppress
from typing import Any

_PATIENCE = 2.0  # [s] of work before a bar appears
_TICK = 0.2  # [s]
_MEASURED = "{desc:<22}{percentage:3.0f}% |{bar:30}| {elapsed}"
_UNMEASURED = "{desc:<22}{elapsed}"


class _Painter:
    def __init__(self) -> None:
        self._began = time.time()
        self._due = time.monotonic() + _PATIENCE
        self._shown: tuple[str, float | None] | None = None
        self._bar: Any = None

    def take(self, line: bytes) -> None:
        self._shown = json.loads(line)
        if self._shown is None:
            self.wipe()
            self._due = max(self._due, time.monotonic() + _TICK)
            os.write(1, b"\n")

    def paint(self) -> None:
        if self._shown is None or time.monotonic() < self._due:
            return
        stage, share = self._shown
        if self._bar is None:
            from tqdm import tqdm

            # A terminal that states no size would get no bar.
            size = os.get_terminal_size(2)
            columns, lines = size if all(size) else shutil.get_terminal_size()
            self._bar = tqdm(total=1.0, bar_format="{desc}", leave=False, ncols=columns - 1, nrows=lines)
            self._bar.start_t = self._began
        self._bar.bar_format = _UNMEASURED if share is None else _MEASURED
        self._bar.n = share or 0.0
        self._bar.set_description_str(stage)
        self._due = time.monotonic() + _TICK

    def wipe(self) -> None:
        if self._bar is not None:
            self._bar.clear()


def main() -> None:
    painter, unfinished = _Painter(), b""
    with suppress(OSError):  # the terminal or the command has gone
        while True:
            if select.select([0], [], [], _TICK)[0]:
                received = os.read(0, 65536)
                *lines, unfinished = (unfinished + received).split(b"\n")
                if not received or b"" in lines:
                    break
                for line in lines:
                    painter.take(line)
            painter.paint()
        painter.wipe()
    os._exit(0)


if __name__ == "__main__":
    main()
