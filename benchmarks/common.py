"""What the benchmarks over the public scenarios share."""

import itertools
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import cr_mcts_reach as crm


def scenario_folder() -> Path:
    """The checkers lie beside it."""
    folder = os.environ.get("CR_MCTS_REACH_SCENARIOS")
    if not folder:
        sys.exit("set CR_MCTS_REACH_SCENARIOS to the folder that holds public/")
    return Path(folder).absolute()


def files_in(part: str) -> list[Path]:
    return sorted((scenario_folder() / part).glob("*.xml"))


def public_files() -> list[Path]:
    return files_in("public")


def seconds(job: Callable[[], Any], repeats: int = 3) -> float:
    """The fastest of a few runs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        job()
        times.append(time.perf_counter() - began)
    return min(times)


def process_cost(*arguments: str) -> tuple[float, float, int]:
    """Seconds, peak megabytes and exit status of one Python process."""
    began = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    return time.perf_counter() - began, usage.ru_maxrss / 1024, status


def replan(scene: "crm.Scene") -> "crm.Result":
    """Search, interaction-aware set and corridors, from a new state of a loaded scene."""
    start = scene.start
    moved = scene.replanned(
        time=scene.times[0], position=(start.x, start.y), orientation=start.orientation, speed=start.speed
    )
    return crm.compute(moved, original=False)


def median(values: Iterable[float | None], form: str) -> str:
    """Of the values that are known, formatted for a table."""
    known = [value for value in values if value is not None]
    return format(statistics.median(known), form) if known else "-"


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    names = list(header)
    for row in itertools.chain([names, ["---"] * len(names)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
