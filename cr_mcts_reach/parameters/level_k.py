"""Parameters of the level-k planner."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class LevelK:
    pass
