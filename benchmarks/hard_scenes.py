"""Look for results that are wrongly called ok, in generated scenes that an independent oracle judges.

python -m benchmarks.hard_scenes [--first SEED] [--count 2000] [--jobs 2] [--verbose]
"""

import argparse
import json
import sys
import traceback
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import cr_mcts_reach as crm
from benchmarks.common import print_table
from benchmarks.jobs import answers
from benchmarks.oracle import Fault, braking_suffices, judge
from cr_mcts_reach.output.result_file import to_json
from scenarios.builder import Sketch
from scenarios.hard import family_of, hard_scene

UNSUITABLE = "does not suit this scene"  # tells that InputError from the others


@dataclass(frozen=True)
class Outcome:
    seed: int
    planner: str
    status: Literal["ok", "refused", "crash"]
    reason: str = ""
    faults: tuple[Fault, ...] = ()
    no_way_out: bool = False  # as the result's own caveat admits
    needless: bool = False  # refused although full braking would have done

    def __str__(self) -> str:
        verdict = "wrong ok" if self.faults else "needlessly refused" if self.needless else self.status
        cause = "; ".join(map(str, self.faults)) or self.reason
        return f"seed {self.seed} ({family_of(self.seed)}, {self.planner}): {verdict}: {cause}"


def outcome_of(seed: int) -> Outcome:
    sketch, changes = hard_scene(seed)
    try:
        document = json.loads(to_json(_computed(sketch, changes)))
    except Exception as error:  # Every scene is valid input, so an InputError is a crash too.
        frame = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"{type(error).__name__}: {error} ({Path(frame.filename).name}:{frame.lineno})"
        return Outcome(seed, changes["planner"], "crash", cause)
    planner = document["planner"]
    if document["status"] != "ok":
        needless = braking_suffices(document, sketch.scenario)
        return Outcome(seed, planner, "refused", document["reason"], needless=needless)
    faults = judge(document, sketch.scenario, sketch.problem.initial_state)
    admitted = any(caveat["kind"] == "no_way_out" for caveat in document.get("caveats", ()))
    return Outcome(seed, planner, "ok", faults=tuple(faults), no_way_out=admitted)


def _computed(sketch: Sketch, changes: dict[str, Any]) -> "crm.Result":
    try:
        return crm.compute(sketch.scenario, sketch.problem, original=False, **changes)
    except crm.InputError as error:
        if UNSUITABLE not in str(error):
            raise
    changes["planner"] = "sp-mcts"
    return crm.compute(sketch.scenario, sketch.problem, original=False, **changes)


def _row(name: str, outcomes: list[Outcome]) -> list[object]:
    statuses = Counter(outcome.status for outcome in outcomes)
    kinds = Counter(fault.kind.value for outcome in outcomes for fault in outcome.faults)
    return [
        name,
        len(outcomes),
        statuses["ok"],
        statuses["refused"],
        sum(outcome.needless for outcome in outcomes),
        sum(outcome.no_way_out for outcome in outcomes),
        sum(bool(outcome.faults) for outcome in outcomes),
        ", ".join(f"{kind} {count}" for kind, count in kinds.most_common()),
        statuses["crash"],
    ]


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--verbose", action="store_true", help="list every refusal, not only the needless")
    options = parser.parse_args(arguments)
    outcomes: list[Outcome] = []
    families: dict[str, list[Outcome]] = {}
    for outcome in answers(outcome_of, range(options.first, options.first + options.count), options.jobs):
        outcomes.append(outcome)
        families.setdefault(family_of(outcome.seed), []).append(outcome)
        listed = outcome.status == "crash" or (options.verbose and outcome.status == "refused")
        if listed or outcome.faults or outcome.needless:
            print(outcome, flush=True)
    print_table(
        ["family", "scenes", "ok", "refused", "needlessly", "no_way_out", "wrong ok", "by kind", "crashes"],
        [_row(name, group) for name, group in {**families, "all": outcomes}.items()],
    )
    return int(any(outcome.faults or outcome.status == "crash" for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
