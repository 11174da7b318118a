"""Parameters of the tactical planner."""

from dataclasses import dataclass

from cr_mcts_reach.parameters.checks import require_between, require_count


@dataclass(frozen=True, kw_only=True)
class Tactical:
    """docs/tactical.md explains each."""

    cooperation: float = 1.0  # λ
    iterations: int = 3000  # for the first stage; each later one gets half as many
    exploration: float = 2.0  # C of UCB1
    players: int = 3  # the most vehicles that take decisions, the ego included
    stage: float = 1.0  # [s] Δt between decisions
    lookahead: float = 8.0  # [s] T_final
    acceleration: float = 1.5  # [m/s²] a_acc
    lateral_gain: float = 0.8  # [1/s] K_P,d
    lane_change_weight: float = 3.0  # per lane change
    speed_weight: float = 1.0  # per m/s and second
    acceleration_weight: float = 1.0  # per (m/s²)² and second
    distance_weight: float = 10.0  # per 1/m and second
    invalid_weight: float = 10_000.0

    def __post_init__(self) -> None:
        require_between("tactical.cooperation", self.cooperation, 0, 1)
        require_count("tactical.iterations", self.iterations, 1, 1_000_000)
        require_between("tactical.exploration", self.exploration, 0, 100)
        require_count("tactical.players", self.players, 1, 6)
        require_between("tactical.stage", self.stage, 0.2, 5)
        require_between("tactical.lookahead", self.lookahead, 1, 30)
        require_between("tactical.acceleration", self.acceleration, 0.1, 10)
        require_between("tactical.lateral_gain", self.lateral_gain, 0.1, 2)
        for term in ("lane_change", "speed", "acceleration", "distance", "invalid"):
            require_between(f"tactical.{term}_weight", getattr(self, f"{term}_weight"), 0, 1e9)
