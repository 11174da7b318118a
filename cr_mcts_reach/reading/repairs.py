"""What was repaired or passed over in a file, in words."""

from collections.abc import Callable

from commonroad.scenario.scenario import Scenario

from cr_mcts_reach.errors import printable

Note = Callable[[str], None]  # records a repair to one part of the file
_MOST_NAMED = 8  # parts in one message


class Repairs:
    """Gathers the parts that needed the same repair into one message."""

    def __init__(self) -> None:
        self._ids: dict[tuple[str, str], dict[object, None]] = {}

    def of(self, kind: str, key: object = None) -> Note:
        """The means to note a repair to one part, such as ("obstacle", 7)."""
        return lambda words: self._ids.setdefault((kind, words), {}).update({key: None})

    def attach_to(self, scenario: Scenario) -> None:
        """The messages travel with the scenario, into its copies and to worker processes too."""
        scenario.repairs = tuple(
            printable(f"{_named(kind, list(ids))}: {words}")[:300] for (kind, words), ids in self._ids.items()
        )


def repairs_of(scenario: Scenario) -> tuple[str, ...]:
    """One line for each kind of repair. A scenario that was not read here has none."""
    return tuple(getattr(scenario, "repairs", ()))


def _named(kind: str, ids: list[object]) -> str:
    if len(ids) == 1:
        return kind if ids[0] is None else f"{kind} {ids[0]}"
    more = f" and {len(ids) - _MOST_NAMED} more" if len(ids) > _MOST_NAMED else ""
    return f"{kind}s {', '.join(map(str, ids[:_MOST_NAMED]))}{more}"
