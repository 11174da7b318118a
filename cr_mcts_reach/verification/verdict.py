"""What the verifier finds."""

from dataclasses import dataclass

from cr_mcts_reach.errors import printable

HITS, OFF_ROAD = "witness hits", "witness off road"
UNDRIVABLE, BEYOND_GRIP = "undrivable", "beyond grip"
CORRIDOR_HITS, CORRIDOR_OFF_ROAD = "corridor hits", "corridor off road"
NO_WAY_OUT, FALSE_OVERTAKE = "no way out", "false overtake"
WRONG_START, INCONSISTENT = "wrong start", "inconsistent"


@dataclass(frozen=True)
class Fault:
    """One broken promise.

    Attributes:
        kind: such as "witness hits". docs/safety.md lists the kinds.
        message: a whole clause, which names the time and the obstacle.
        time: the scenario time at which the fault first shows [s].
        obstacle_id: the road user concerned, if there is one.
        part: such as "alternative 2" or "vehicle 102", or None for the ego's own plan.
    """

    kind: str
    message: str
    time: float
    obstacle_id: int | None = None
    part: str | None = None

    def __str__(self) -> str:
        return f"{self.kind}: {'' if self.part is None else f'in {self.part}, '}{self.message}"


@dataclass(frozen=True)
class Verdict:
    """What `verify` has found.

    Attributes:
        faults: every broken promise.
        notes: what was taken as given, such as obstacles that were left out.
    """

    faults: tuple[Fault, ...]
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether there is no fault. The verdict's own truth value is the same."""
        return not self.faults

    def __bool__(self) -> bool:
        return self.ok

    def summary(self) -> str:
        """One line for each fault and note."""
        lines = [*map(str, self.faults)] or ["ok: no fault"]
        return "\n".join(printable(line) for line in (*lines, *(f"note: {note}" for note in self.notes)))
