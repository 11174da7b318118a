"""Parameters of the parallel-update planner; docs/parallel-update.md explains each."""

from dataclasses import dataclass

from cr_mcts_reach.parameters.checks import require_between, require_choice, require_count

_RANGES = {
    "exploration": (0, 1e6),
    "discount": (0, 1),
    "parallel_discount": (0, 1),
    "action_duration": (0.01, 5),
    "foresight": (0, 10),
    "time_gap": (0, 5),
    "acceleration": (0.1, 20),
    "deceleration": (0.1, 20),
    "human_acceleration": (0.1, 20),
    "human_deceleration": (0.1, 20),
    "reaction_time": (0.5, 5),
    "imperfection": (0, 1),
    "speed_reward": (0, 1e4),
    "braking_reward": (-1e4, 0),
    "intention_reward": (0, 1e4),
    "intention_range": (0, 1e4),
    "collision_reward": (-1e4, -1),
    "lane_keeping_reward": (0, 1e4),
}


@dataclass(frozen=True, kw_only=True)
class ParallelUpdate:
    rollouts: int = 200  # per decision
    max_depth: int = 12  # actions
    exploration: float = 120.0  # c in Q + c·p·sqrt(ln N / (1 + n)), scaled down where p is 1
    discount: float = 0.99  # γ
    parallel_discount: float = 0.01  # γ_p
    parallel_update: bool = True
    action_preference: bool = True
    tree_reuse: bool = True

    action_duration: float = 0.5  # [s]
    foresight: float = 3.0  # [s] for which a way out must stay free; 0: only a collision is dangerous
    time_gap: float = 0.3  # [s] that a way out keeps to whatever is ahead
    acceleration: float = 2.0  # [m/s²] of a controlled car
    deceleration: float = 3.5  # [m/s²]

    human_acceleration: float = 2.6  # [m/s²]
    human_deceleration: float = 9.0  # [m/s²]
    reaction_time: float = 1.1  # [s]
    imperfection: float = 0.5

    speed_reward: float = 10.0
    braking_reward: float = -12.0  # outweighs the speed reward, else braking and accelerating in turn pays
    intention_reward: float = 30.0
    intention_range: float = 100.0  # [m] before the goal, within which being in its lane is rewarded
    collision_reward: float = -50.0
    lane_keeping_reward: float = 2.0

    def __post_init__(self) -> None:
        require_count("parallel_update.rollouts", self.rollouts, 1, 10_000)
        require_count("parallel_update.max_depth", self.max_depth, 1, 50)
        for name in ("parallel_update", "action_preference", "tree_reuse"):
            require_choice(f"parallel_update.{name}", getattr(self, name), (True, False))
        for name, (low, high) in _RANGES.items():
            require_between(f"parallel_update.{name}", getattr(self, name), low, high)
