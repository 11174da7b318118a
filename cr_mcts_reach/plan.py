"""What a planner hands to the reach step."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Trajectory, Witness
from cr_mcts_reach.result import Caveat, Decision, Reliance
from cr_mcts_reach.scene.traffic import Pieces


class NoSafeSchedule(Exception):
    """A planner found no collision-free plan. The message is one line and says what was in the way."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    witness: Witness
    intervals: Floats  # [N, 2] m/s² along the path
    lateral_intervals: Floats  # [N, 2] m/s² across it
    lanes: tuple[int, int] | None  # the columns of Lanes that the set may use; None: all that go its way
    s_limit: Floats  # [N + 1] the most s that red lights and stop lines allow
    collision_free_share: float
    cost: float | None = None
    occupancy: Pieces | None = None  # what the set must avoid, if that is not the scene's traffic
    relies_on: tuple[Reliance, ...] = ()
    speed_deficits: Mapping[int, Floats] = field(default_factory=dict)  # [N + 1] of those who react
    partners: Mapping[int, Trajectory] = field(default_factory=dict)  # other vehicles that it steers
    alternatives: tuple["Plan", ...] = ()  # other maneuvers, best first
    decisions: tuple[Decision, ...] = ()
    notes: tuple[str, ...] = ()
    caveats: tuple[Caveat, ...] = ()
