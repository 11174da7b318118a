"""Time and memory at ten times the obstacles, the budget and the horizon, and the command's peak memory.

Each case runs in a process of its own. Memory is that process's peak, libraries included.
"""

import copy
import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.common import print_table, process_cost, public_files, replan, seconds

SCENARIO = "DEU_Flensburg-43_1_T-1"
CASES: dict[str, tuple[int, dict[str, Any]]] = {
    "base": (1, {}),
    "10 × obstacles": (10, {}),
    "10 × budget": (1, {"search": {"iterations": 10_000}}),
    "10 × horizon": (1, {"horizon": 30.0}),
}


def peak_megabytes() -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def measure(case: str) -> dict[str, Any]:
    import cr_mcts_reach as crm

    copies, changes = CASES[case]
    loaded = crm.load_scene(next(file for file in public_files() if file.stem == SCENARIO))
    scenario = loaded.scenario
    # Copies in the same places are the worst case: each is as near to the ego as its original.
    for obstacle in scenario.dynamic_obstacles * (copies - 1):
        twin = copy.copy(obstacle)
        twin._obstacle_id = scenario.generate_object_id()
        scenario.add_objects(twin)
    scene = crm.load_scene(scenario, loaded.problem, config=crm.Config().updated(**changes))
    status = replan(scene).status
    replanning, memory = seconds(partial(replan, scene)), peak_megabytes()
    whole = seconds(partial(crm.compute, scene), 1)
    return {
        "status": status,
        "replan": replanning,
        "memory": memory,
        "whole": whole,
        "whole memory": peak_megabytes(),
    }


def main() -> None:
    found = {
        case: json.loads(subprocess.check_output([sys.executable, "-m", "benchmarks.scaling", case]))
        for case in CASES
    }
    base = found["base"]

    def cell(figures: dict[str, Any], key: str, scale: float) -> str:
        return f"{figures[key] * scale:.0f} ({figures[key] / base[key]:.1f}×)"

    scales = {"replan": 1e3, "memory": 1, "whole": 1e3, "whole memory": 1}
    print_table(
        ("case", "status", "replan ms", "MB", "with the original set, ms", "MB"),
        [
            [case, f["status"], *(cell(f, key, scale) for key, scale in scales.items())]
            for case, f in found.items()
        ],
    )
    largest = sorted(public_files(), key=lambda file: file.stat().st_size)[-5:]
    with tempfile.TemporaryDirectory() as out:
        peaks = [
            process_cost("-m", "cr_mcts_reach", "reach", str(f), "--out", out, "--no-plot")[1]
            for f in largest
        ]
    print(f"\nThe command's peak memory on the five largest files: {max(peaks):.0f} MB")


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1]))) if len(sys.argv) > 1 else main()
