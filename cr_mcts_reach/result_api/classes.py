"""`Result` and `Corridor`. Their methods only hand the data on to the module that does the work."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, cast

import shapely
from commonroad.geometry.shape import Shape
from numpy.typing import ArrayLike

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.output.folder import save_folder
from cr_mcts_reach.output.framing import Framing, Limits, Rotation
from cr_mcts_reach.output.summary import summary
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.reach.convex import bounds_in
from cr_mcts_reach.reach.terminal import region_of, restricted
from cr_mcts_reach.result import Bounds, CorridorData, ResultData


@dataclass(frozen=True, eq=False, repr=False)
class Corridor(CorridorData):
    """The part of a reachable set in which the ego makes one maneuver.

    Attributes:
        steps: the N + 1 sets of positions and speeds, from the start to the horizon.
        maneuvers: the relation to each road user who constrains the corridor, nearest first.
        label: the maneuver in words.
        witness: the verified trajectory, if this corridor holds it.
    """

    _origin: tuple[ResultData, ResultData] | None = None  # what `optimize` verifies against

    def optimize(self) -> Witness:
        """Find a smooth trajectory of a single-track car inside the corridor, and verify it.

        It minimises jerk and steering rate within `bounds()`; docs/corridors.md explains how. If the witness
        reaches the goal, so does this trajectory. Where no smoother one passes, it is the witness itself.

        Returns:
            N + 1 states in both frames, with `speed` [m/s] and `steering_angle` [rad].

        Raises:
            NoSafeSchedule: if the corridor has no witness, and no trajectory in it passes the verifier.
            InputError: for a result that was loaded without its scenario.
        """
        from cr_mcts_reach.optimization.standalone import optimized_in

        return optimized_in(self, self._origin)

    def bounds(self) -> Bounds:
        """Reduce the corridor to one box per step, for planners that need convex constraints.

        Each is the largest rectangle in (s, d) that lies in the corridor and holds the witness. Without a
        witness, it holds the middle of the step's largest box.

        Returns:
            `time` [N + 1], and [N + 1, 2] lower and upper bounds on `s`, `d` [m], `v_s` and `v_d` [m/s].
        """
        return bounds_in(self)

    @type_checked
    def to_driving_corridor(self, *, behind_centre: float = 0.0) -> tuple[Any, Any]:
        """Convert the corridor to commonroad-reach's own objects.

        Args:
            behind_centre: [m] by which the planner's reference point lies behind the body's centre. For a
                planner that steers the rear axle, give that axle's distance.

        Returns:
            A `DrivingCorridor`, and the `CurvilinearCoordinateSystem` that it lies in.

        Raises:
            InputError: if commonroad-reach's corridors cannot be imported for want of system libraries.
        """
        from cr_mcts_reach.reach.native import driving_corridor

        return driving_corridor(self, behind_centre)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(ResultData):
    """Reachable sets, corridors and the plan behind them, over N steps.

    Unless `ok`, there is no plan: `reason` says why, and the only set is `original`.

    Attributes:
        scenario_id: the scenario's CommonRoad id.
        planning_problem_id: the id of the ego's planning problem.
        planner: the planner's name.
        seed: the seed of its random numbers.
        parameters: the whole configuration, as nested dictionaries.
        status: "ok" or "no_safe_schedule".
        reason: why there is no safe schedule, or None.
        traffic: "predicted", or "reactive" if an obstacle may leave its prediction.
        dt: the planning step [s].
        ego_length: the length of the ego's body [m].
        ego_width: its width [m].
        desired_speed: the speed aimed for [m/s].
        times: [N + 1] scenario times [s].
        start: the ego's `x`, `y` [m], `orientation` [rad] and `speed` [m/s], as a named tuple.
        goal: [n, 2] outlines of the goal region [m], if there is one.
        route: lanelet ids.
        frame: converts between (x, y) and (s, d) along the reference path.
        classes: the class of each road user nearby, by id: direct, indirect, influence or non_influence.
        intervals: [N, 2] the schedule, as bounds on the acceleration along the path [m/s²].
        lateral_intervals: [N, 2] the same across the path [m/s²].
        witness: one verified trajectory that obeys the intervals and lies in the set.
        original: N + 1 sets of all that the ego can reach within its limits; empty if not computed.
        interaction_aware: N + 1 sets of what it can reach within the intervals.
        corridors: the parts of that set with one maneuver each. The first holds the witness.
        cost: the search's cost of the schedule, if the planner has one.
        collision_free_share: the share of trajectories sampled from the schedule that hit nothing.
        uses_oncoming_lane: whether the plan needs one.
        relies_on: the vehicles that must give way for the plan to be safe.
        reactions: by obstacle id, N + 1 outlines [n, 2] or None, which replace its prediction.
        predictions: the obstacles that differ from the scenario's, as docs/result-format.md describes them.
        decisions: the options that the search weighed.
        alternatives: one result per maneuver, best first, if alternatives were asked for.
        partners: the result of each other controlled vehicle, by id.
        notes: remarks in words.
        caveats: what you must know before you use an ok result.
        timings: seconds spent in each stage.
        scenario: the CommonRoad `Scenario`. It is not saved.
        problems: its planning problems. They are not saved either.
    """

    corridors: tuple[Corridor, ...] = ()
    alternatives: tuple["Result", ...] = ()
    partners: Mapping[int, "Result"] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        others = {
            "alternatives": tuple(map(replace, self.alternatives)),
            "partners": {key: replace(partner) for key, partner in self.partners.items()},
        }
        vars(self).update(others)
        for part in (self, *self.alternatives, *self.partners.values()):
            vars(part)["corridors"] = tuple(as_corridor(one, (part, self)) for one in part.corridors)

    def corridors_to_goal(self) -> tuple[Corridor, ...]:
        """Cut the corridors down to what passes through the goal region within the horizon.

        Returns:
            One corridor for each that reaches the goal, so possibly none.

        Raises:
            InputError: if the goal has no position.
        """
        if not self.goal:
            raise InputError("the planning problem's goal has no position to restrict corridors to")
        region = shapely.union_all([shapely.make_valid(shapely.Polygon(outline)) for outline in self.goal])
        return self._restricted(region, list(range(len(self.times))))

    @type_checked
    def corridors_ending_in(self, shape: Shape | shapely.Geometry | ArrayLike) -> tuple[Corridor, ...]:
        """Cut the corridors down to what lies in a shape at the horizon, and what leads there.

        Args:
            shape: a CommonRoad shape, a shapely polygon or [n, 2] corners, in the scenario's frame [m].

        Returns:
            One corridor for each that ends in the shape, so possibly none.

        Raises:
            InputError: if the shape has no area.
        """
        return self._restricted(shape, [len(self.times) - 1])

    def _restricted(self, shape: Any, steps: list[int]) -> tuple[Corridor, ...]:
        region = region_of(shape)
        parts = (restricted(corridor, region, steps) for corridor in self.corridors)
        return tuple(cast(Corridor, part) for part in parts if part is not None)

    def _repr_html_(self) -> str:
        from cr_mcts_reach.output.pictures.report import notebook_view

        return notebook_view(self)

    def summary(self) -> str:
        """The maneuver, speeds, intervals, caveats and timings as text, as the command line prints them."""
        return summary(self)

    @type_checked
    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        plot: bool = True,
        rotate: Rotation | None = None,
        margin: float | None = None,
        limits: Limits | None = None,
    ) -> Path:
        """Write `result.json`, which `load_result` reads back.

        Args:
            folder: created if need be. Earlier files of the same names are replaced.
            plot: also write `comparison.png`, if the result has its `scenario`.
            rotate: as in `save_picture`.
            margin: as in `save_picture`.
            limits: as in `save_picture`.

        Returns:
            The path of `result.json`.

        Raises:
            InputError: if a file cannot be written.
        """
        return save_folder(self, Path(folder), plot, Framing(rotate, margin, limits))


def as_corridor(data: CorridorData, origin: tuple[ResultData, ResultData]) -> Corridor:
    """The same data with the public methods. `origin` is the result that holds it, and that one's whole."""
    return Corridor(data.steps, data.maneuvers, data.label, data.witness, origin)


def as_result(data: ResultData) -> Result:
    """The same data with the public methods, also on its corridors, alternatives and partners."""
    nested: dict[str, Any] = {
        "alternatives": tuple(map(as_result, data.alternatives)),
        "partners": {key: as_result(partner) for key, partner in data.partners.items()},
    }
    return Result(**_fields_of(data) | nested)


def _fields_of(data: ResultData) -> dict[str, Any]:
    return {one.name: getattr(data, one.name) for one in fields(data)}
