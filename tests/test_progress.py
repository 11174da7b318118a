"""Long work shows a bar on a terminal only, and Ctrl-C ends it cleanly."""

import fcntl
import os
import pty
import signal
import struct
import subprocess
import sys
import termios

import cr_mcts_reach as crm
from cr_mcts_reach import progress


def test_the_stages_of_a_solve_are_reported():
    heard = []
    with progress.listening(lambda stage, share: heard.append((stage, share))):
        crm.solve(crm.example_path("crossing"))
    assert {stage for stage, share in heard if share} >= {"looking ahead", "searching", "computing a set"}
    assert all(share is None or 0 <= share <= 1 for _, share in heard)


def test_a_pipe_gets_no_bar(command, tmp_path):
    code, _, error = command(
        "reach", "example:crossing", "--time-budget", 2.5, "--out", tmp_path, "--no-plot"
    )
    assert (code, error) == (0, "")


def test_a_terminal_gets_a_bar_and_ctrl_c_leaves_nothing_behind(tmp_path):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    arguments = ["solve", "example:crossing", "--time-budget", "200", "--out", str(tmp_path / "out")]
    child = subprocess.Popen([sys.executable, "-m", "cr_mcts_reach", *arguments], stderr=theirs)
    shown = b""
    try:
        os.close(theirs)
        while b"searching" not in shown or b"% |" not in shown:
            shown += os.read(ours, 4096)  # raises once the child has ended
        child.send_signal(signal.SIGINT)
        while b"interrupted" not in shown:
            shown += os.read(ours, 4096)
        assert child.wait(30) == 130
    finally:
        child.kill()
        os.close(ours)
    assert b"Traceback" not in shown and not (tmp_path / "out").exists()
