"""A result in a few lines of text."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import printable
from cr_mcts_reach.result import ResultData

_BLOCK = 0.5  # [s]


def interval_text(intervals: Floats, dt: float) -> str:
    """[N, 2] intervals [m/s²] in words: their hull over each half second, with equal neighbours joined."""
    size = max(round(_BLOCK / dt), 1)
    blocks = np.split(intervals, range(size, len(intervals), size))
    named = [(f"[{round(b.min(), 1) + 0.0:g}, {round(b.max(), 1) + 0.0:g}]", len(b) * dt) for b in blocks]
    runs = itertools.groupby(named, key=lambda entry: entry[0])
    return ", ".join(f"{name} for {sum(duration for _, duration in run):g} s" for name, run in runs)


def in_words(result: ResultData) -> str:
    """The maneuver as a sentence or two."""
    if result.witness is None:
        return f"There is no safe schedule: {result.reason}."
    first, last = result.witness.v_s[[0, -1]]
    pace = f"{'speeds up' if last > first else 'slows down'} from {first:.1f} to {last:.1f} m/s"
    pace = pace if abs(last - first) > 0.5 else f"holds about {first:.1f} m/s"
    distance, duration = np.ptp(result.witness.s), np.ptp(result.times)
    return f"Maneuver: {result.maneuver}. The ego {pace} and covers {distance:.0f} m in {duration:g} s."


def summary(result: ResultData) -> str:
    """The text that the command line prints."""
    return table_of(summary_rows(result))


def summary_rows(result: ResultData) -> list[tuple[str, str]]:
    """The summary as pairs of a heading and its text."""
    rows = [("scenario", f"{result.scenario_id}, planning problem {result.planning_problem_id}")]
    if result.witness is not None:
        speeds = result.witness.v_s
        rows += [
            ("maneuver", result.maneuver),
            ("speed", f"{speeds[0]:.1f} to {speeds[-1]:.1f} m/s, desired {result.desired_speed:.1f}"),
            ("intervals", interval_text(result.intervals, result.dt) + " (m/s²)"),
        ]
        if result.area_ratio is not None:
            rows.append(
                ("area", f"{result.area_ratio:.1%} of the original set at {result.original[-1].time:g} s")
            )
        if (share := result.collision_free_share) is not None:
            rows.append(("sampled", f"{share:.1%} of the schedule's trajectories are collision-free"))
    else:
        rows.append(("status", f"no safe schedule: {result.reason}"))
    rows += [
        ("relies on", f"{r.obstacle_id} braking at up to {r.braking:.1f} m/s²") for r in result.relies_on
    ]
    rows += [(f"option {rank}", option_text(one)) for rank, one in enumerate(result.alternatives, start=1)]
    rows += [(f"car {key}", other.maneuver) for key, other in result.partners.items()]
    return rows + _closing_rows(result)


def option_text(alternative: ResultData) -> str:
    """Its maneuver, with its cost and the kinds of its caveats."""
    remarks = [] if alternative.cost is None else [f"cost {alternative.cost:.2f}"]
    remarks += dict.fromkeys(caveat.kind for caveat in alternative.caveats)
    return alternative.maneuver + (f" ({', '.join(remarks)})" if remarks else "")


def solution_summary(
    result: ResultData, maneuvers: Mapping[int, Sequence[tuple[float, str]]], cost: float | None
) -> str:
    """The text that `solve` prints. `maneuvers` holds each planning problem's, with their times [s]."""
    rows = [("scenario", result.scenario_id)]
    if not result.ok:
        rows.append(("status", f"no solution: {result.reason}"))
    for part in (result, *result.partners.values()):
        if part.witness is not None:
            way = f"{np.ptp(part.witness.s):.0f} m in {np.ptp(part.times):g} s"
            rows.append(("solved", f"planning problem {part.planning_problem_id}, {way}"))
            rows += [(f"{time:8.1f} s", words) for time, words in maneuvers[part.planning_problem_id]]
    if result.ok:
        rows.append(
            ("cost", "CommonRoad's evaluator cannot compute SM1 here" if cost is None else f"SM1 {cost:.1f}")
        )
    return table_of(rows + _closing_rows(result))


def _closing_rows(result: ResultData) -> list[tuple[str, str]]:
    """Caveats, notes and timings."""
    rows = [("caveat", f"{caveat.kind}: {caveat.message}") for caveat in result.caveats]
    for key, other in result.partners.items():
        rows += [("caveat", f"{caveat.kind}, for car {key}: {caveat.message}") for caveat in other.caveats]
    said = {caveat.message for caveat in result.caveats}
    rows += [("note", note) for note in result.notes if note not in said]
    stages = ", ".join(f"{stage} {seconds * 1e3:.0f}" for stage, seconds in result.timings.items())
    rows.append(("time", f"{sum(result.timings.values()) * 1e3:.0f} ms ({stages})"))
    return rows


def table_of(rows: list[tuple[str, str]]) -> str:
    """Pairs of a heading and its text as two aligned columns."""
    return "\n".join(f"{name:<10} {printable(text)}" for name, text in rows)
