"""What is written above and below a picture of a result."""

from cr_mcts_reach.result import PREDICTION_EXTENDED, ResultData

_MOST_NOTES = 6


def headline(result: ResultData) -> str:
    """A picture's title: the scenario and its maneuver, or why there is none."""
    return f"{result.scenario_id}: {result.maneuver if result.ok else f'no safe schedule ({result.reason})'}"


def warnings_of(result: ResultData) -> list[str]:
    """Whom the plan relies on, and its caveats. Of several of one kind, the first stands for the rest."""
    lines = []
    if result.relies_on:
        drivers = ", ".join(f"{one.obstacle_id} ({one.braking:.1f} m/s²)" for one in result.relies_on)
        lines.append(f"The plan relies on braking by {drivers}.")
    kinds: dict[str, list[str]] = {}
    for key, one in ((None, result), *result.partners.items()):
        for caveat in one.caveats:
            whose = "" if key is None else f"for car {key}, "
            kinds.setdefault(caveat.kind, []).append(whose + caveat.message)
    for kind in sorted(kinds, key=lambda kind: kind == PREDICTION_EXTENDED):
        first, *others = kinds[kind]
        lines.append(f"Caveat {kind}: {first}" + (f" (and {len(others)} more)." if others else "."))
    if len(lines) > _MOST_NOTES:
        lines[_MOST_NOTES - 1 :] = ["The result has further caveats."]
    return lines


def notes_on(result: ResultData) -> list[str]:
    """What is written below a picture."""
    return warnings_of(result) + clock_note(result)


def clock_note(result: ResultData) -> list[str]:
    """Empty unless the ego starts later than the scenario."""
    late = (
        f"Pictures count from the start, which is at {result.times[0]:g} s in the scenario and in messages."
    )
    return [late] * bool(result.times[0])
