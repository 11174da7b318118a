"""SUMO in a process of its own, so that it can neither hang nor crash ours, nor print."""

import importlib.util
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cr_mcts_reach.child_process import ENDED, Child
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.extras import missing_extra

Call = tuple[Any, ...]  # the name of a function of libsumo, such as "vehicle.add", and its arguments

_WORKER = "cr_mcts_reach.simulation.sumo.worker"


class Session:
    """Each failure is an InputError."""

    def __init__(self, child: Child, timeout: float, log: Path) -> None:
        self._child, self._timeout, self._log = child, timeout, log

    def call(self, doing: str, *calls: Call) -> list[Any]:
        """The answer to each call. `doing` completes a message such as "SUMO failed while …"."""
        try:
            answers: list[Any] | str = self._child.ask((calls, self._timeout), self._timeout)
        except ENDED:
            cause = self._child.cause_of_death()
            if self._child.timed_out:
                raise InputError(
                    f"SUMO gave no answer for {self._timeout:g} s (sumo.timeout) while {doing}"
                ) from None
            raise InputError(f"SUMO crashed while {doing} ({cause})") from None
        if isinstance(answers, str):
            raise InputError(f"SUMO failed while {doing}: {self._first_error() or answers:.300}")
        return answers

    def _first_error(self) -> str:
        """The exception itself often says no more than "Process Error"."""
        lines = self._log.read_text(errors="replace").splitlines()
        return next((line.removeprefix("Error: ") for line in lines if line.startswith("Error: ")), "")


def require_sumo() -> None:
    if importlib.util.find_spec("libsumo") is None:
        raise missing_extra('world "sumo"', "sumo")


@contextmanager
def session_on(files: Mapping[str, str], options: Mapping[str, object], timeout: float) -> Iterator[Session]:
    """A simulation that has loaded these texts, each as the file for its option."""
    try:
        temporary = tempfile.TemporaryDirectory()
        paths = {option: Path(temporary.name, f"{option}.xml").absolute() for option in files}
        for option, text in files.items():
            paths[option].write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"SUMO's files cannot be written: {error.strerror or error}") from None
    log = Path(temporary.name, "errors.log")
    with log.open("wb") as errors:
        child = Child(_WORKER, errors)
    try:
        session = Session(child, timeout, log)
        command = ["sumo", *(f"--{option}={value}" for option, value in {**options, **paths}.items())]
        session.call("loading the map", ("start", command))
        yield session
    finally:
        child.close()
        temporary.cleanup()
