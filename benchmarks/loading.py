"""The time that our reader takes, as a share of commonroad-io's on the same files.

python -m benchmarks.loading
"""

import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from commonroad.common.file_reader import CommonRoadFileReader

from benchmarks.common import public_files
from cr_mcts_reach.reading.files import read_scenario

_REPEATS = 3


def _seconds(read: Callable[[Path], object], file: Path) -> float:
    times = []
    for _ in range(_REPEATS):
        began = time.perf_counter()
        read(file)
        times.append(time.perf_counter() - began)
    return min(times)


def main() -> None:
    warnings.simplefilter("ignore")
    texts = public_files()
    for name, files in (("XML", texts), ("protobuf", sorted(texts[0].parents[1].glob("formats/*.pb")))):
        ratios = [
            _seconds(read_scenario, file)
            / _seconds(lambda path: CommonRoadFileReader(str(path)).open(), file)
            for file in files
        ]
        print(f"{name}: {len(files)} files, median {np.median(ratios):.2f}, worst {max(ratios):.2f}")


if __name__ == "__main__":
    main()
