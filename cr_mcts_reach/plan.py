"""What a planner hands to the reach step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Trajectory, Witness
from cr_mcts_reach.result import Caveat, Decision, Reliance
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.traffic import Pieces


class NoSafeSchedule(Exception):
    """A planner found no collision-free plan. The message is one line and says what was in the way."""


class Partner(NamedTuple):
    """Another steered vehicle, as the ego of a scene of its own."""

    scene: Scene
    witness: Witness
    caveats: tuple[Caveat, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """A witness over N steps, and the bounds around it within which the reachable set is computed."""

    witness: Witness
    intervals: Floats  # [N, 2] m/s² along the path
    lateral_intervals: Floats  # [N, 2] m/s² across it
    lanes: tuple[int, int] | None  # the columns of Lanes that the set may use; None: all that go its way
    s_limit: Floats  # [N + 1] the most s that red lights and stop lines allow
    collision_free_share: float | None = None
    cost: float | None = None
    tube: Floats | None = None  # [N + 1, 8] windows that keep the set of a long plan to its one maneuver
    occupancy: Pieces | None = None  # what the set must avoid, if that is not the scene's traffic
    reactions: Mapping[int, tuple[Floats | None, ...]] = field(default_factory=dict)  # its changed outlines
    relies_on: tuple[Reliance, ...] = ()
    speed_deficits: Mapping[int, Floats] = field(default_factory=dict)  # [N + 1] of those who react
    partners: Mapping[int, Trajectory] = field(default_factory=dict)  # other vehicles that it steers
    steered: Mapping[int, Partner] = field(default_factory=dict)  # the same, each as it sees the scene
    alternatives: tuple["Plan", ...] = ()  # other maneuvers, best first
    decisions: tuple[Decision, ...] = ()
    notes: tuple[str, ...] = ()
    caveats: tuple[Caveat, ...] = ()
