"""Parameters of the tactical planner."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Tactical:
    pass
