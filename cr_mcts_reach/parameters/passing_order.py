"""Parameters of the passing-order planner."""

from dataclasses import dataclass
from typing import Literal

from cr_mcts_reach.parameters.checks import require_between, require_choice, require_count


@dataclass(frozen=True, kw_only=True)
class PassingOrder:
    """docs/passing-order.md explains each."""

    strategy: Literal["mcts", "plain-mcts", "fifo", "exact"] = "mcts"
    nodes: int = 1000
    exploration: float = 0.05  # C
    partial_weight: float = 0.85  # ω
    gap_straight: float = 1.5  # [s] that a vehicle keeps a subzone to itself
    gap_left: float = 2.0  # [s]
    gap_right: float = 1.5  # [s]
    control_zone: float = 150.0  # [m] before the junction
    acceleration: float = 3.0  # [m/s²] the most that a speed profile asks for
    clearance: float = 0.5  # [m] kept around every vehicle where there is room

    def __post_init__(self) -> None:
        require_choice("passing_order.strategy", self.strategy, ("mcts", "plain-mcts", "fifo", "exact"))
        require_count("passing_order.nodes", self.nodes, 1, 1_000_000)
        require_between("passing_order.exploration", self.exploration, 0, 100)
        require_between("passing_order.partial_weight", self.partial_weight, 0, 1)
        for name in ("gap_straight", "gap_left", "gap_right"):
            require_between(f"passing_order.{name}", getattr(self, name), 0, 10)
        require_between("passing_order.control_zone", self.control_zone, 10, 500)
        require_between("passing_order.acceleration", self.acceleration, 0.5, 20)
        require_between("passing_order.clearance", self.clearance, 0, 5)
