"""What a run returns. docs/result-format.md describes every field."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.scene.frame import SPACING, Frame

# Columns of Step.boxes
S_MIN, S_MAX, D_MIN, D_MAX, V_S_MIN, V_S_MAX, V_D_MIN, V_D_MAX = range(8)


@dataclass(frozen=True, eq=False)
class Step:
    """A set at one time: the union of `boxes`, [n, 8] with bounds on s, d, v_s and v_d."""

    time: float
    boxes: Floats
    frame: Frame = field(repr=False)

    @cached_property
    def region(self) -> shapely.Geometry:
        """The positions, in (s, d)."""
        return shapely.union_all(shapely.box(*self.boxes[:, [S_MIN, D_MIN, S_MAX, D_MAX]].T))

    @property
    def area(self) -> float:
        return float(self.region.area)

    @cached_property
    def polygons(self) -> list[Floats]:
        """The positions in the scenario's frame, as [n, 2] outlines without holes."""
        dense = shapely.segmentize(_without_holes(self.region.simplify(0)), SPACING)
        mapped = shapely.transform(dense, lambda points: self.frame.to_cartesian(*points.T))
        # Far inside a tight curve, the image of a simple outline can cross itself.
        valid = shapely.make_valid(mapped, method="structure", keep_collapsed=False)
        return [np.array(part.exterior.coords[:-1]) for part in shapely.get_parts(valid) if part.area > 0]


def _without_holes(region: shapely.Geometry) -> list[shapely.Polygon]:
    """Cut across every hole: an outline alone would cover the obstacle in it."""
    parts = []
    for part in shapely.get_parts(region):
        if part.area == 0:
            continue
        if not part.interiors:
            parts.append(part)
            continue
        left, bottom, right, top = part.bounds
        cut = shapely.Polygon(part.interiors[0]).representative_point().x
        for half in (shapely.box(left, bottom, cut, top), shapely.box(cut, bottom, right, top)):
            parts += _without_holes(part.intersection(half))
    return parts


@dataclass(frozen=True)
class Maneuver:
    obstacle_id: int
    vehicle_class: str  # direct, indirect, influence or non_influence
    relation: str  # follow, lead, yield, pass_before or overtake

    def __str__(self) -> str:
        verb = {"yield": "yield to", "pass_before": "pass before"}.get(self.relation, self.relation)
        return f"{verb} {self.obstacle_id}"


@dataclass(frozen=True, eq=False)
class Corridor:
    """A part of a set that shows one maneuver."""

    steps: tuple[Step, ...]
    maneuvers: tuple[Maneuver, ...]
    label: str


@dataclass(frozen=True)
class Reliance:
    """A vehicle that must give way for the plan to be safe."""

    obstacle_id: int
    braking: float  # [m/s²] the hardest, in reaction to the witness
    braking_limit: float  # [m/s²] never exceeded, whatever the ego does in the corridor


@dataclass(frozen=True)
class Option:
    """An action that the search weighed."""

    interval: tuple[float, float]
    lateral: str  # keep, left or right
    visits: int
    value: float  # the best reward seen after it, in (0, 1]
    mean_value: float
    collision_rate: float  # of the sampled paths, over all its visits
    chosen: bool


@dataclass(frozen=True)
class Decision:
    time: float
    options: tuple[Option, ...]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """Sets, corridors and the plan behind them. Unless `ok`, only `reason` and `original` are filled."""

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
    route: tuple[int, ...]
    frame: Frame
    classes: Mapping[int, str]
    intervals: Floats = field(default_factory=lambda: np.empty((0, 2)))
    lateral_intervals: Floats = field(default_factory=lambda: np.empty((0, 2)))
    witness: Witness | None = None
    original: tuple[Step, ...] = ()
    interaction_aware: tuple[Step, ...] = ()
    corridors: tuple[Corridor, ...] = ()
    cost: float | None = None
    collision_free_share: float | None = None
    uses_oncoming_lane: bool = False
    relies_on: tuple[Reliance, ...] = ()
    reactions: Mapping[int, tuple[Floats | None, ...]] = field(default_factory=dict)
    decisions: tuple[Decision, ...] = ()
    alternatives: tuple["Result", ...] = ()
    partners: Mapping[int, "Result"] = field(default_factory=dict)  # of the other controlled vehicles
    notes: tuple[str, ...] = ()
    timings: Mapping[str, float] = field(default_factory=dict)
    scenario: Any = None  # the CommonRoad Scenario, for drawing; not saved

    def __repr__(self) -> str:
        return f"Result({self.scenario_id}: {self.maneuver if self.ok else self.reason})"

    @property
    def ok(self) -> bool:
        return self.status == "ok"

    @property
    def reference_path(self) -> Floats:
        return self.frame.points

    @property
    def maneuvers(self) -> tuple[Maneuver, ...]:
        return self.corridors[0].maneuvers if self.corridors else ()

    @property
    def maneuver(self) -> str:
        """The maneuver in words."""
        return self.corridors[0].label if self.corridors else "none"

    @property
    def area_ratio(self) -> float | None:
        """The last step's interaction-aware area over the original one, if there are both."""
        if not self.original or not self.interaction_aware or self.original[-1].area == 0:
            return None
        return self.interaction_aware[-1].area / self.original[-1].area

    def summary(self) -> str:
        from cr_mcts_reach.output.summary import summary

        return summary(self)

    def save(self, folder: str | os.PathLike[str], *, plot: bool = True) -> Path:
        """Write `result.json` and, if the scenario is at hand, `comparison.png`. Returns the former."""
        from cr_mcts_reach.output.folder import save_folder

        return save_folder(self, Path(folder), plot)
