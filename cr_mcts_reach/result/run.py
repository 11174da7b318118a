"""Everything that one run has found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.poses import Pose
from cr_mcts_reach.result.explanations import Caveat, Decision, Reliance
from cr_mcts_reach.result.sets import CorridorData, Maneuver, Step
from cr_mcts_reach.scene.frame import Frame


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ResultData:
    """The fields of a `Result`, which describes them, and what follows directly from them."""

    scenario_id: str
    planning_problem_id: int
    planner: str
    seed: int
    parameters: Mapping[str, Any]
    status: Literal["ok", "no_safe_schedule"]
    reason: str | None = None
    traffic: str
    dt: float
    ego_length: float
    ego_width: float
    desired_speed: float
    times: Floats
    start: Pose
    goal: tuple[Floats, ...]
    route: tuple[int, ...]
    frame: Frame
    classes: Mapping[int, str]
    intervals: Floats = field(default_factory=lambda: np.empty((0, 2)))
    lateral_intervals: Floats = field(default_factory=lambda: np.empty((0, 2)))
    witness: Witness | None = None
    original: tuple[Step, ...] = ()
    interaction_aware: tuple[Step, ...] = ()
    corridors: tuple[CorridorData, ...] = ()
    cost: float | None = None
    collision_free_share: float | None = None
    uses_oncoming_lane: bool = False
    relies_on: tuple[Reliance, ...] = ()
    reactions: Mapping[int, tuple[Floats | None, ...]] = field(default_factory=dict)
    predictions: tuple[Mapping[str, Any], ...] = ()  # the obstacles that differ from the scenario's
    decisions: tuple[Decision, ...] = ()
    alternatives: tuple["ResultData", ...] = ()
    partners: Mapping[int, "ResultData"] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    caveats: tuple[Caveat, ...] = ()
    timings: Mapping[str, float] = field(default_factory=dict)
    scenario: Any = None
    problems: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        vars(self).update(start=Pose(*self.start))  # a user may give a plain tuple to `dataclasses.replace`

    def __repr__(self) -> str:
        return f"Result({self.scenario_id}: {self.maneuver if self.ok else self.reason})"

    @property
    def ok(self) -> bool:
        """Whether a plan was found and passed the verifier. Read `caveats` too."""
        return self.status == "ok"

    @property
    def steered_obstacles(self) -> set[int]:
        """The ids whose recordings are replaced by plans. A road user may merely share the ego's id."""
        return {self.planning_problem_id} - set(self.classes) | set(self.partners)

    @property
    def reference_path(self) -> Floats:
        """[n, 2] the points [m] of the path along which s is measured, 0.5 m apart."""
        return self.frame.points

    @property
    def maneuvers(self) -> tuple[Maneuver, ...]:
        """The first corridor's relation to each road user who constrains it, nearest first."""
        return self.corridors[0].maneuvers if self.corridors else ()

    @property
    def maneuver(self) -> str:
        """The first corridor's label, such as "yield to 101, stop", or "none" without a plan."""
        return self.corridors[0].label if self.corridors else "none"

    @property
    def area_ratio(self) -> float | None:
        """The interaction-aware set's area over the original's at the horizon; None if either is missing."""
        if not self.original or not self.interaction_aware or self.original[-1].area == 0:
            return None
        return self.interaction_aware[-1].area / self.original[-1].area
