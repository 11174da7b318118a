"""Everything that a run can be told."""

import os
from dataclasses import dataclass, field
from typing import Any, Literal

from cr_mcts_reach.config_file import overlay, read_mapping
from cr_mcts_reach.parameters.checks import require_between, require_choice, require_count, require_interval
from cr_mcts_reach.parameters.driving import Drivers, Ego, Rules
from cr_mcts_reach.parameters.level_k import LevelK
from cr_mcts_reach.parameters.parallel_update import ParallelUpdate
from cr_mcts_reach.parameters.passing_order import PassingOrder
from cr_mcts_reach.parameters.sp_mcts import Search, Weights
from cr_mcts_reach.parameters.tactical import Tactical
from cr_mcts_reach.planners.registry import PLANNERS

MAX_HORIZON = 60.0  # [s]
MAX_SPEED = 100.0  # [m/s]
MAX_ALTERNATIVES = 10

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "thesis": {
        "lateral": False,
        "adaptive": False,
        "rules": {"stops": False, "speed_limits": False},
        "ego": {"a_curve": 1000.0},
        "search": {"iterations": 60, "refine": False},
        "weights": {"acceleration": 0.0, "jerk": 0.0, "courtesy": 0.0, "closing": 0.0},
    },
}


@dataclass(frozen=True, kw_only=True)
class Config:
    """All parameters of a run; docs/configuration.md explains each."""

    planner: str = "sp-mcts"
    horizon: float = 3.0  # [s]
    desired_speed: float | None = None  # [m/s] None: the goal's, then the speed limit, then 15
    seed: int = 0
    traffic: Literal["predicted", "reactive"] = "predicted"
    lateral: bool = True  # search over lane changes too
    adaptive: bool = True  # narrow the intervals to the chosen maneuver
    alternatives: int = 0  # how many distinct maneuvers to return, the chosen one included
    route: tuple[int, ...] = ()  # lanelet ids; empty: plan it
    ignored_obstacles: tuple[int, ...] = ()
    controlled: tuple[int, ...] = ()  # obstacles that a cooperative planner steers
    ego: Ego = field(default_factory=Ego)
    rules: Rules = field(default_factory=Rules)
    drivers: Drivers = field(default_factory=Drivers)
    search: Search = field(default_factory=Search)
    weights: Weights = field(default_factory=Weights)
    tactical: Tactical = field(default_factory=Tactical)
    level_k: LevelK = field(default_factory=LevelK)
    parallel_update: ParallelUpdate = field(default_factory=ParallelUpdate)
    passing_order: PassingOrder = field(default_factory=PassingOrder)

    def __post_init__(self) -> None:
        require_choice("planner", self.planner, tuple(PLANNERS))
        require_between("horizon", self.horizon, 0.1, MAX_HORIZON)
        if self.desired_speed is not None:
            require_between("desired_speed", self.desired_speed, 0, MAX_SPEED)
        require_count("seed", self.seed, 0, 2**63 - 1)
        require_choice("traffic", self.traffic, ("predicted", "reactive"))
        require_count("alternatives", self.alternatives, 0, MAX_ALTERNATIVES)
        if not isinstance(self.search.actions, str):
            for index, interval in enumerate(self.search.actions):
                require_interval(f"search.actions[{index}]", interval, self.ego.a_min, self.ego.a_max)

    @classmethod
    def load(cls, path: str | os.PathLike[str] | None = None, *, preset: str | None = None) -> "Config":
        """A preset (the argument, else the file's `preset` key) with a YAML or JSON file on top."""
        mapping = {} if path is None else read_mapping(path)
        return cls().updated(**(mapping if preset is None else {**mapping, "preset": preset}))

    def updated(self, /, **changes: Any) -> "Config":
        """A copy with these keys changed. A section takes a dict: `search={"iterations": 5000}`."""
        preset = changes.pop("preset", "default")
        require_choice("preset", preset, tuple(PRESETS))
        base = overlay(self, PRESETS[preset]) if PRESETS[preset] else self
        return overlay(base, changes) if changes else base
