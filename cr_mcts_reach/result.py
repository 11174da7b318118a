"""What a run returns. docs/result-format.md describes every field."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.scene.frame import SPACING, Frame
from cr_mcts_reach.scene.shapes import without_holes

NO_WAY_OUT = "no_way_out"  # the kind of caveat that waives the promise of a way out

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
        dense = shapely.segmentize(without_holes(self.region.simplify(0)), SPACING)
        mapped = shapely.transform(dense, lambda points: self.frame.to_cartesian(*points.T))
        # Far inside a tight curve, the image of a simple outline can cross itself.
        valid = shapely.make_valid(mapped, method="structure", keep_collapsed=False)
        return [np.array(part.exterior.coords[:-1]) for part in shapely.get_parts(valid) if part.area > 0]


@dataclass(frozen=True)
class Maneuver:
    obstacle_id: int
    vehicle_class: str  # direct, indirect, influence or non_influence
    relation: str  # follow, lead, yield, pass_before or overtake

    def __str__(self) -> str:
        verb = {"yield": "yield to", "pass_before": "pass before"}.get(self.relation, self.relation)
        return f"{verb} {self.obstacle_id}"


class Bounds(NamedTuple):
    """`time` is [N + 1]; the others are [N + 1, 2], each a lower and an upper bound."""

    time: Floats
    s: Floats
    d: Floats
    v_s: Floats
    v_d: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Corridor:
    """A part of a set that shows one maneuver."""

    steps: tuple[Step, ...]
    maneuvers: tuple[Maneuver, ...]
    label: str
    witness: Witness | None = None  # if this corridor holds it

    def __repr__(self) -> str:
        return f"Corridor({self.label})"

    def bounds(self) -> Bounds:
        """One box per step: the largest that lies inside the corridor and holds its witness."""
        from cr_mcts_reach.reach.convex import bounds_in

        return bounds_in(self)

    def to_driving_corridor(self, *, behind_centre: float = 0.0) -> tuple[Any, Any]:
        """commonroad-reach's `DrivingCorridor`, and the `CurvilinearCoordinateSystem` that it lies in.

        For a planner that steers the rear axle, give that axle's distance as `behind_centre` [m].
        """
        from cr_mcts_reach.reach.native import driving_corridor

        return driving_corridor(self, behind_centre)


@dataclass(frozen=True)
class Reliance:
    """A vehicle that must give way for the plan to be safe."""

    obstacle_id: int
    braking: float  # [m/s²] the hardest, in reaction to the witness
    braking_limit: float  # [m/s²] never exceeded, whatever the ego does in the corridor


@dataclass(frozen=True)
class Caveat:
    """Something that a user must know about an ok result. docs/safety.md lists the kinds."""

    kind: str
    message: str
    obstacle_id: int | None = None
    time: float | None = None  # [s]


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
    times: Floats  # [N + 1]
    start: tuple[float, float, float, float]  # the ego's x, y, orientation and speed
    goal: tuple[Floats, ...]  # outlines of the goal region, if there is one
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
    caveats: tuple[Caveat, ...] = ()
    timings: Mapping[str, float] = field(default_factory=dict)
    scenario: Any = None  # the CommonRoad Scenario, for drawing; not saved
    problems: tuple[Any, ...] = ()  # its planning problems; not saved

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

    def corridors_to_goal(self) -> tuple[Corridor, ...]:
        """The parts of the corridors that pass through the goal region within the horizon, if any."""
        if not self.goal:
            raise InputError("the planning problem's goal has no position to restrict corridors to")
        region = shapely.union_all([shapely.make_valid(shapely.Polygon(outline)) for outline in self.goal])
        return self._restricted(region, list(range(len(self.times))))

    def corridors_ending_in(self, shape: Any) -> tuple[Corridor, ...]:
        """Those that end in a CommonRoad shape, a shapely polygon or a list of (x, y) corners, if any."""
        return self._restricted(shape, [len(self.times) - 1])

    def _restricted(self, shape: Any, steps: list[int]) -> tuple[Corridor, ...]:
        from cr_mcts_reach.reach.terminal import region_of, restricted

        region = region_of(shape)
        return tuple(filter(None, (restricted(corridor, region, steps) for corridor in self.corridors)))

    def _repr_html_(self) -> str:
        from cr_mcts_reach.output.pictures.report import notebook_view

        return notebook_view(self)

    def summary(self) -> str:
        from cr_mcts_reach.output.summary import summary

        return summary(self)

    def save(self, folder: str | os.PathLike[str], *, plot: bool = True) -> Path:
        """Write `result.json` and, if the scenario is at hand, `comparison.png`. Returns the former."""
        from cr_mcts_reach.output.folder import save_folder

        return save_folder(self, Path(folder), plot)
