"""What the oracle reads and what it reports."""

from enum import Enum
from typing import Any, NamedTuple

Document = dict[str, Any]  # result.json, parsed


class Kind(Enum):
    WITNESS_HITS = "witness hits"
    WITNESS_OFF_ROAD = "witness off road"
    UNDRIVABLE = "undrivable"
    BEYOND_GRIP = "beyond grip"
    CORRIDOR_HITS = "corridor hits"
    CORRIDOR_OFF_ROAD = "corridor off road"
    NO_WAY_OUT = "no way out"
    FALSE_OVERTAKE = "false overtake"
    OUTSIDE_INTERVALS = "witness outside intervals"
    OUTSIDE_SET = "witness outside set"
    OUTSIDE_CORRIDOR = "witness outside corridor"


class Fault(NamedTuple):
    kind: Kind
    time: float  # [s] of the scenario
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.kind.value} at {self.time:.2f} s" + (f" ({self.detail})" if self.detail else "")
