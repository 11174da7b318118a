"""Put every planner's results on thesis/ and public/ through check_result.py and check_safety.py.

python -m benchmarks.safety [--horizons 3] [--seeds 0] [--planners sp-mcts] [--scenarios Lohmar] [--json FILE]
"""

import argparse
import json
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from commonroad.planning.planning_problem import PlanningProblemSet

import cr_mcts_reach as crm
from benchmarks.checkers import Checkers, Document
from benchmarks.common import median, print_table
from benchmarks.hard_scenes import UNSUITABLE
from benchmarks.jobs import answers
from cr_mcts_reach.output.result_file import to_json
from cr_mcts_reach.planners.registry import PLANNERS

HORIZONS = (3.0, 6.0)  # [s]
SEEDS = (0, 1, 2)
TRAFFIC = ("predicted", "reactive")
_STANDING = 0.1  # [m/s] below which progress has no meaning


@dataclass(frozen=True)
class Row:
    scenario: str
    planner: str
    horizon: float
    traffic: str
    seed: int
    status: str = "ok"  # or refused, unsuitable or crash
    reason: str | None = None
    faults: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()
    area: float | None = None  # [m²] of the first corridor's last step
    progress: float | None = None  # the distance driven, over the initial speed times the horizon

    def __str__(self) -> str:
        run = f"{self.scenario}, {self.planner}, {self.horizon:g} s, {self.traffic}, seed {self.seed}"
        return f"{run}: {'; '.join(self.faults) or f'{self.status}: {self.reason}'}"


def check_scenario(
    file: Path,
    *,
    horizons: Sequence[float] = HORIZONS,
    seeds: Sequence[int] = SEEDS,
    planners: Sequence[str] = tuple(PLANNERS),
    traffic: Sequence[str] = TRAFFIC,
) -> list[Row]:
    """One row for each combination. The checkers lie beside the folder that holds the file's folder."""
    checkers, loaded = Checkers(file.absolute().parents[2], file), crm.load_scene(file)
    problems, rows = PlanningProblemSet(list(loaded.problems)), list[Row]()
    for horizon in horizons:
        scene = crm.load_scene(loaded.scenario, problems, config=crm.Config(horizon=horizon))
        runs = [Row(file.stem, p, horizon, t, seed) for p, t, seed in product(planners, traffic, seeds)]
        rows += _completed(runs, scene, checkers)
    return rows


def _completed(runs: list[Row], scene: "crm.Scene", checkers: Checkers) -> Iterator[Row]:
    # The original set does not depend on the plan, so it is computed and serialised once.
    original: list[Document] = []
    for run in runs:
        wanted = run.traffic == "predicted" and not original
        try:
            result = crm.compute(
                scene, original=wanted, planner=run.planner, traffic=run.traffic, seed=run.seed
            )
            document = json.loads(to_json(result))
        except Exception as error:
            unsuitable = isinstance(error, crm.InputError) and UNSUITABLE in str(error)
            status = "unsuitable" if unsuitable else "crash"
            yield replace(run, status=status, reason=f"{type(error).__name__}: {error}")
            continue
        original = document["sets"]["original"] = original or document["sets"]["original"]
        if not result.ok:
            yield replace(run, status="refused", reason=result.reason)
            continue
        faults = checkers.safety_faults(document)
        # A result that steers a recorded vehicle is reactive, whatever was asked for.
        if run.traffic == result.traffic == "predicted":
            faults = faults + checkers.result_faults(document)
        yield replace(
            run,
            faults=tuple(faults),
            caveats=tuple(caveat["kind"] for caveat in document.get("caveats", ())),
            area=result.corridors[0].steps[-1].area,
            progress=_progress(document),
        )


def _progress(document: Document) -> float | None:
    speed, witness = document["start"]["speed"], document["witness"]
    distance = witness[-1]["s"] - witness[0]["s"]
    return float(distance / (speed * np.ptp(document["times"]))) if speed >= _STANDING else None


def _print_summary(rows: list[Row]) -> None:
    groups: dict[tuple[str, str, str], list[Row]] = {}
    for row in sorted(rows, key=lambda row: list(PLANNERS).index(row.planner)):
        groups.setdefault((row.planner, f"{row.horizon:g} s", row.traffic), []).append(row)
    counts = ["applies", "ok", "faults", "no_way_out", "crashes"]
    print_table(
        ["planner", "horizon", "traffic", *counts, "median area [m²]", "median progress"],
        (
            [
                *key,
                sum(row.status != "unsuitable" for row in group),
                sum(row.status == "ok" for row in group),
                sum(bool(row.faults) for row in group),
                sum("no_way_out" in row.caveats for row in group),
                sum(row.status == "crash" for row in group),
                median((row.area for row in group), ".1f"),
                median((row.progress for row in group), ".0%"),
            ]
            for key, group in groups.items()
        ),
    )


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--horizons", type=float, nargs="+", default=HORIZONS)
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS)
    parser.add_argument("--planners", nargs="+", choices=PLANNERS, default=tuple(PLANNERS))
    parser.add_argument("--traffic", nargs="+", choices=TRAFFIC, default=TRAFFIC)
    parser.add_argument("--scenarios", nargs="+", default=[""], metavar="NAME", help="or parts of names")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--json", type=Path, metavar="FILE", help="write every row")
    options = parser.parse_args(arguments)
    if not (folder := os.environ.get("CR_MCTS_REACH_SCENARIOS")):
        parser.error("set CR_MCTS_REACH_SCENARIOS to the folder that holds thesis/ and public/")
    files = [file for part in ("thesis", "public") for file in sorted(Path(folder, part).glob("*.xml"))]
    files = [file for file in files if any(name in file.name for name in options.scenarios)]
    if not files:
        parser.error(f"no scenario in {folder} matches")
    grid = {key: getattr(options, key) for key in ("horizons", "seeds", "planners", "traffic")}
    rows: list[Row] = []
    for found in answers(partial(check_scenario, **grid), files, options.jobs):
        rows += found
        for row in found:
            if row.faults or row.status == "crash":
                print(row, flush=True)
    _print_summary(rows)
    for row in rows:
        if row.status == "refused":
            print(row)
    if options.json:
        options.json.write_text(json.dumps([asdict(row) for row in rows], indent=1) + "\n", encoding="utf-8")
    return int(any(row.faults or row.status == "crash" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
