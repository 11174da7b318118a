"""The child process: tasks on stdin, outcomes on stdout, both pickled."""

import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cr_mcts_reach import cache_notice, progress
from cr_mcts_reach.bulk.parcel import unpacked
from cr_mcts_reach.bulk.release import source_digest
from cr_mcts_reach.bulk.task import BAD_INPUT, CRASHED, News, Outcome, Task, WarmUp
from cr_mcts_reach.child_process import Parent
from cr_mcts_reach.errors import InputError, printable
from cr_mcts_reach.examples import example_path
from cr_mcts_reach.pipeline import compute
from cr_mcts_reach.plugins import KINDS
from cr_mcts_reach.reading.files import parse_scenario
from cr_mcts_reach.solving.run import Solution, solve


def outcome_of(task: Task) -> Outcome:
    try:
        plugins = {key: unpacked(KINDS[key], parcel) for key, parcel in task.parcels.items()}
        job = solve if task.solve else compute
        found = job(parse_scenario(task.files), config=task.config, **plugins)
        result, cost = (found.result, found.cost) if isinstance(found, Solution) else (found, None)
        with tempfile.TemporaryDirectory() as folder:
            found.save(folder, plot=task.plot)
            files = {file.name: file.read_bytes() for file in Path(folder).iterdir()}
    except InputError as error:
        return Outcome(BAD_INPUT, str(error))
    except Exception as error:
        return Outcome(CRASHED, printable(f"{type(error).__name__}: {error}"))
    figures = {
        "scenario_id": result.scenario_id,
        "planning_problem_id": result.planning_problem_id,
        "maneuver": result.maneuver if result.ok else None,
        "area_ratio": result.area_ratio,
        "collision_free_share": result.collision_free_share,
        "distance": None if result.witness is None else float(result.witness.s[-1] - result.witness.s[0]),
        "caveats": len(result.caveats),
        "caveat_kinds": " ".join(dict.fromkeys(caveat.kind for caveat in result.caveats)),
        "seconds": sum(result.timings.values()),
        "sm1_cost": cost,
    }
    return Outcome(result.status, result.reason or "", figures, files)


def _warm_up(wanted: WarmUp) -> None:
    for example in map(example_path, ("crossing", "dense_merge")):
        with suppress(InputError):
            compute(example, planner=wanted.planner, traffic=wanted.traffic, original=False)
        if wanted.solve:
            solve(example)


def main() -> None:
    parent, source, compiling = Parent(), source_digest(), False

    def tell_of_compiling(stage: str, share: float | None) -> None:
        nonlocal compiling
        if compiling != (stage == progress.COMPILING):
            compiling = not compiling
            parent.reply(News(compiling))

    with (
        progress.listening(tell_of_compiling),
        cache_notice.shown_by(lambda message: parent.reply(News(compiling, message))),
    ):
        for request in parent.requests():
            if isinstance(request, WarmUp):
                _warm_up(request)
                parent.reply(None)
                continue
            with parent.waiting_at_most(request.timeout):
                outcome = outcome_of(request)
            parent.reply(replace(outcome, source=source))


if __name__ == "__main__":
    main()
