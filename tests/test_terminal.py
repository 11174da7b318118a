"""The bar and Ctrl-C during calls that block. A plug-in's file stands in for the work."""

import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

# Like the XML parser, this call keeps Python's lock. It returns once the test writes to standard input.
LOCKED = """
import ctypes
from cr_mcts_reach import progress
progress.report("loading", 0.25)
ctypes.PyDLL(None).getchar()
print("a line of its own")
"""
# This compilation never returns from a native call, and no signal breaks that call off.
COMPILING = """
import ctypes
from llvmlite.binding import ExecutionEngine
from cr_mcts_reach.arrays import merged
libc, mutex = ctypes.CDLL(None), ctypes.create_string_buffer(128)
libc.pthread_mutex_lock(mutex)
ExecutionEngine._find_module_ptr = lambda *_: libc.pthread_mutex_lock(mutex)
merged(lambda x: x + 1)(1)
"""


@contextmanager
def on_a_terminal(code, folder):
    """Yields the command, and a function that reads until a condition holds. The terminal states no size."""
    (folder / "work.py").write_text(code)
    ours, theirs = pty.openpty()
    flags = ["--out", folder / "out", "--planner", f"{folder}/work.py:missing"]
    command = [sys.executable, "-m", "cr_mcts_reach", "reach", "example:crossing", *flags]
    shown = ""

    def read_until(holds):
        nonlocal shown
        while not holds(shown):
            shown += os.read(ours, 4096).decode(errors="replace")  # raises once the child has ended
        return shown

    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=theirs, stderr=theirs) as child:
        os.close(theirs)
        try:
            yield child, read_until
        finally:
            child.kill()
            os.close(ours)


def screen(shown):
    """The lines that stay visible."""
    lines = []
    for line in shown.split("\n"):
        visible = ""
        for part in line.split("\r"):
            visible = part + visible[len(part) :]
        lines.append(visible.rstrip())
    return lines


def test_the_bar_keeps_moving_while_python_is_locked_and_leaves_no_trace(tmp_path):
    with on_a_terminal(LOCKED, tmp_path) as (child, read_until):
        read_until(lambda shown: len(set(re.findall(r"loading +25% \|.{30}\| (\d\d:\d\d)", shown))) > 1)
        child.stdin.close()
        printed, error, rest = screen(read_until(lambda shown: re.search(r"error: .*\n", shown)))
        assert child.wait(30) == 2
    assert (printed, error[:18], rest) == ("a line of its own", "error: the planner", "")


@pytest.mark.skipif(os.environ.get("NUMBA_DISABLE_JIT") == "1", reason="nothing is compiled")
def test_compiling_is_shown_and_ctrl_c_ends_it_inside_a_native_call(tmp_path):
    with on_a_terminal(COMPILING, tmp_path) as (child, read_until):
        read_until(lambda shown: len(set(re.findall(r"compiling +(\d\d:\d\d)", shown))) > 1)
        child.send_signal(signal.SIGINT)
        assert child.wait(30) == 130
        assert screen(read_until(lambda shown: "interrupted\r\n" in shown)) == ["interrupted", ""]
    assert not (tmp_path / "out").exists()
