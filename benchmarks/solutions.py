"""Solve public and generated planning problems, and put what is saved through the independent checkers.

python -m benchmarks.solutions [--groups goals motorway] [--first 1000] [--count 5] [--jobs 2]
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import cr_mcts_reach as crm
from benchmarks.checkers import Checkers
from benchmarks.common import files_in, median, print_table, scenario_folder
from benchmarks.jobs import answers
from benchmarks.solution_checker import CHECKER_CRASHED, solution_faults
from cr_mcts_reach.output.scenario_file import save_scenario
from cr_mcts_reach.planners.common.caveats import RULE_BROKEN
from scenarios.goals import FAMILIES
from scenarios.motorway import dense_motorway

FOLDERS = ("goals", "thesis", "public")
COUNTS = {"motorway": 100} | dict.fromkeys(FAMILIES, 20)
FIRST_SEED = 1000  # development used lower ones
_FALLBACK = "the solution is the witness"  # how the result's note begins


class Case(NamedTuple):
    group: str
    source: Path | int  # a file, or a generator's seed

    def __str__(self) -> str:
        return f"{self.group} {self.source.stem if isinstance(self.source, Path) else self.source}"


@dataclass(frozen=True)
class Row:
    case: Case
    unsolved: str | None = None  # the reason
    crashed: bool = False
    rejections: tuple[str, ...] = ()  # by check_solution.py
    faults: tuple[str, ...] = ()  # by check_result.py and check_safety.py
    broken_rules: tuple[str, ...] = ()
    fell_back: bool = False
    cost: float | None = None

    @property
    def rejected(self) -> bool:
        return bool(self.rejections) and CHECKER_CRASHED not in self.rejections


def judged(case: Case) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        file = _file_of(case, out)
        try:
            solution = crm.solve(file, original=True)  # check_result.py needs the original set
            solution.save(out, plot=False)
        except Exception as error:
            return Row(case, f"{type(error).__name__}: {error}", crashed=True)
        if not solution.ok:
            return Row(case, solution.reason)
        results = (solution.result, *solution.result.partners.values())
        return Row(
            case,
            rejections=solution_faults(file, out / "solution.xml"),
            faults=tuple(_result_faults(file, out / "result.json")),
            broken_rules=tuple(c.message for one in results for c in one.caveats if c.kind == RULE_BROKEN),
            fell_back=any(note.startswith(_FALLBACK) for one in results for note in one.notes),
            cost=solution.cost,
        )


def _file_of(case: Case, folder: Path) -> Path:
    """A generated problem is written first, so that the solver and the checkers read the same file."""
    if isinstance(case.source, Path):
        return case.source
    file = folder / "scenario.xml"
    if case.group in FAMILIES:
        return FAMILIES[case.group](case.source).write(file)
    scenario, problems = dense_motorway(case.source)
    save_scenario(scenario, problems.planning_problem_dict.values(), file)
    return file


def _result_faults(scenario: Path, result: Path) -> Iterator[str]:
    """A partner has no original set, so only check_safety.py applies to it."""
    checkers = Checkers(scenario_folder().parent, scenario)
    document = json.loads(result.read_text(encoding="utf-8"))
    yield from checkers.result_faults(document)
    for own in (document, *document["partners"]):
        yield from checkers.safety_faults(own)


def _cases(group: str, first: int, count: int | None) -> list[Case]:
    if group in FOLDERS:
        return [Case(group, file) for file in files_in(group)]
    return [Case(group, first + i) for i in range(COUNTS[group] if count is None else count)]


def _print_summary(rows: list[Row]) -> None:
    groups = {name: list(group) for name, group in groupby(rows, lambda row: row.case.group)}
    verdicts = (
        "called solved",
        "accepted",
        "called solved but rejected",
        "checker crashed",
        "results with a fault",
    )
    print_table(
        ("group", "problems", *verdicts, "rule_broken", "fell back to the witness", "median SM1"),
        (
            (
                name,
                len(group),
                sum(row.unsolved is None for row in group),
                sum(row.unsolved is None and not row.rejections for row in group),
                sum(row.rejected for row in group),
                sum(CHECKER_CRASHED in row.rejections for row in group),
                sum(bool(row.faults) for row in group),
                sum(bool(row.broken_rules) for row in group),
                sum(row.fell_back for row in group),
                median((row.cost for row in group), ".0f"),
            )
            for name, group in (groups | {"all": rows}).items()
        ),
    )
    for row in rows:
        if row.unsolved is not None:
            print(f"{'Crashed' if row.crashed else 'Unsolved'}, {row.case}: {row.unsolved}")
    for row in rows:
        lists = {"Not accepted": row.rejections, "Faulty": row.faults, "Rule broken": row.broken_rules}
        for heading, findings in lists.items():
            if findings:
                print(f"{heading}, {row.case}: {'; '.join(findings)}")


def main(arguments: Sequence[str] | None = None) -> int:
    groups = (*FOLDERS, *COUNTS)
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--groups", nargs="+", choices=groups, default=groups)
    parser.add_argument("--first", type=int, default=FIRST_SEED, metavar="SEED")
    parser.add_argument(
        "--count", type=int, metavar="N", help="per family; by default 100 motorways, else 20"
    )
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args(arguments)
    cases = [case for group in options.groups for case in _cases(group, options.first, options.count)]
    rows = list(answers(judged, cases, options.jobs))
    _print_summary(rows)
    return int(any(row.crashed or row.rejections or row.faults for row in rows))


if __name__ == "__main__":
    sys.exit(main())
