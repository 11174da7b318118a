"""Parameters of the level-k planner."""

from dataclasses import dataclass

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.parameters.checks import require_choice, require_count

TOP_LEVEL = 2


@dataclass(frozen=True, kw_only=True)
class LevelK:
    level: int = 2  # of the ego, and of any steered vehicle that `levels` does not list
    levels: tuple[tuple[int, int], ...] = ()  # (vehicle id, level)
    estimate: bool = False  # the ego infers the others' levels from their moves
    iterations: int = 500  # of each search
    neighbours: int = 4  # how many of the nearest recorded vehicles are reasoned about

    def __post_init__(self) -> None:
        require_count("level_k.level", self.level, 0, TOP_LEVEL)
        require_choice("level_k.estimate", self.estimate, (False, True))
        require_count("level_k.iterations", self.iterations, 20, 100_000)
        require_count("level_k.neighbours", self.neighbours, 0, 20)
        for entry in self.levels:
            if not isinstance(entry, tuple) or len(entry) != 2:
                raise InputError(f"level_k.levels must pair vehicle ids with levels, not hold {entry!r}")
            require_count("each vehicle id in level_k.levels", entry[0], 0, 2**63 - 1)
            require_count(f"the level of vehicle {entry[0]} in level_k.levels", entry[1], 0, TOP_LEVEL)
        if len(dict(self.levels)) < len(self.levels):
            raise InputError("level_k.levels lists a vehicle twice")
