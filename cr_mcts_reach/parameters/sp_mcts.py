"""Parameters of the single-player search over acceleration intervals."""

from dataclasses import dataclass, fields
from typing import Literal

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.parameters.checks import (
    require_between,
    require_choice,
    require_count,
    require_interval,
)
from cr_mcts_reach.parameters.driving import Ego

Intervals = tuple[tuple[float, float], ...]

# [m/s²] Zhang (2023), table 3.2, for the default `a_min` and `a_max`
ACTION_SETS: dict[str, Intervals] = {
    "overlapping": ((-6.0, -3.0), (-4.0, -1.0), (-2.0, 2.0), (1.0, 5.0), (4.0, 7.0)),
    "disjoint": ((-6.0, -3.0), (-3.0, -1.0), (-1.0, 1.0), (1.0, 4.0), (4.0, 7.0)),
}
MAX_ACTIONS = 32
MAX_ITERATIONS = 1_000_000
MAX_SECONDS = 600


def scaled_to(ego: Ego, acceleration: float) -> float:
    """The acceleration [m/s²] that takes as much of this ego's limit as the given one does of the default."""
    if acceleration < 0:
        return float(max(acceleration * (ego.a_min / Ego.a_min), ego.a_min))
    return float(min(acceleration * (ego.a_max / Ego.a_max), ego.a_max))


@dataclass(frozen=True, kw_only=True)
class Search:
    actions: Literal["overlapping", "disjoint"] | Intervals = "overlapping"
    iterations: int = 1000  # in all, shared among the decisions
    time_budget: float | None = None  # [s] replaces `iterations`; the result then depends on the machine
    decision_period: float = 0.5  # [s]
    paths: int = 5  # K, sampled per action
    exploration: float = 0.3  # C
    uncertainty: float = 0.01  # D, for rewards in (0, 1]
    visit_threshold: int = 4  # ρ
    selection_probability: float = 0.3  # p, of descending although the node could be expanded
    collision_threshold: float = 0.4  # ρ_c
    reach_threshold: float = 0.5  # ρ_r
    refine: bool = True  # also try steady schedules, and single changes to the best one

    def __post_init__(self) -> None:
        if isinstance(self.actions, str):
            require_choice("search.actions", self.actions, tuple(ACTION_SETS))
        elif not 1 <= len(self.actions) <= MAX_ACTIONS:
            raise InputError(f"search.actions needs 1 to {MAX_ACTIONS} intervals, not {len(self.actions)}")
        for index, interval in enumerate(self.intervals):
            require_interval(f"search.actions[{index}]", interval, -20, 20)
        require_count("search.iterations", self.iterations, 1, MAX_ITERATIONS)
        if self.time_budget is not None:
            require_between("search.time_budget", self.time_budget, 0.001, MAX_SECONDS)
        require_between("search.decision_period", self.decision_period, 0.05, 10)
        require_count("search.paths", self.paths, 1, 50)
        require_between("search.exploration", self.exploration, 0, 1e6)
        require_between("search.uncertainty", self.uncertainty, 0, 1e6)
        require_count("search.visit_threshold", self.visit_threshold, 1, 1000)
        for name in ("selection_probability", "collision_threshold", "reach_threshold"):
            require_between(f"search.{name}", getattr(self, name), 0, 1)

    @property
    def intervals(self) -> Intervals:
        return ACTION_SETS[self.actions] if isinstance(self.actions, str) else self.actions

    def intervals_for(self, ego: Ego) -> Intervals:
        """A named set is scaled to the ego's limits. A user's own list stays as it is."""
        if not isinstance(self.actions, str):
            return self.actions
        return tuple((scaled_to(ego, low), scaled_to(ego, high)) for low, high in self.intervals)


@dataclass(frozen=True, kw_only=True)
class Weights:
    """Cost weights. Terms that accrue along a path are averaged over the horizon."""

    reference: float = 0.15  # j_r, per metre from the centre of the route's lane
    speed: float = 0.2  # j_v, per m/s from the desired speed
    distance: float = 1.0  # j_d, times 1 / (1 m + gap), ahead and behind
    goal: float = 0.2  # j_g, per horizon's travel that the goal is still away
    collision: float = 3.0  # j_c, times the collision rate
    time: float = 0.1  # j_t, per horizon until the goal is reached
    acceleration: float = 0.03  # per (m/s²)², along and across
    jerk: float = 0.01  # per (m/s²)² of change from one step to the next, summed
    courtesy: float = 0.05  # per (m/s²)² of braking forced on each other vehicle
    closing: float = 0.3  # per (m/s²)² of braking that is still needed at the horizon
    lane_change: float = 0.5  # each
    oncoming: float = 0.3  # while in an oncoming lane
    rules: float = 20.0  # for running a stop, and per m/s above a speed or curve limit

    def __post_init__(self) -> None:
        for field in fields(self):
            require_between(f"weights.{field.name}", getattr(self, field.name), 0, 1000)
