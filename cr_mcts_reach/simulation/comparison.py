"""`compare`: every planner that suits a scene, side by side."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cr_mcts_reach.config import ConfigSource
from cr_mcts_reach.errors import InputError, PluginError
from cr_mcts_reach.output.files import write_csv
from cr_mcts_reach.output.kinds import Model
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.pipeline import compute, configured, prepared, require_free_start
from cr_mcts_reach.planners.registry import PLANNERS, planner_of
from cr_mcts_reach.plugins import checked, installed, name_of, started
from cr_mcts_reach.result_api.classes import Result
from cr_mcts_reach.scene.loading import Problem, Source, reconfigured
from cr_mcts_reach.scene.predictor import predicted
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.simulation.run import Simulation, simulate

_COLUMNS = (
    "planner",
    "steers",
    "area ratio",
    "collision-free",
    "feasible",
    "goal",
    "distance m",
    "plan ms",
    "first maneuver",
)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The outcome of `compare`. All attributes but `notes` are mappings by the planner's name.

    Attributes:
        results: each planner's `Result` for the initial state, as `compute` returns it.
        simulations: each planner's drive in closed loop, as `simulate` returns it.
        skipped: the reason for each planner that does not suit the scene.
        failed: the error of each installed planner that failed and that you did not ask for by name.
        notes: remarks on the configuration, which hold for all planners.
    """

    results: Mapping[str, Result]
    simulations: Mapping[str, Simulation]
    skipped: Mapping[str, str]
    failed: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return self.summary()

    def _rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [_COLUMNS]
        for name, result in self.results.items():
            metrics = self.simulations[name].metrics
            verdicts = (metrics[key] for key in ("collision_free", "feasible", "goal_reached"))
            rows.append(
                (
                    name,
                    str(len(metrics["steered"])),
                    "" if result.area_ratio is None else f"{result.area_ratio:.3f}",
                    *({True: "yes", False: "no", None: ""}[verdict] for verdict in verdicts),
                    f"{metrics['distance']:.1f}",
                    f"{metrics['median_plan_time'] * 1e3:.0f}",
                    result.maneuver if result.ok else f"no safe schedule: {result.reason}",
                )
            )
        blank = [""] * (len(_COLUMNS) - 2)
        rows += [(name, *blank, f"does not apply: {reason}") for name, reason in self.skipped.items()]
        return rows + [(name, *blank, f"error: {error}") for name, error in self.failed.items()]

    def summary(self) -> str:
        """The table that the command prints."""
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])

    @type_checked
    def save(self, folder: str | os.PathLike[str], *, plot: bool = True) -> None:
        """Write the table as planners.csv, and a picture of all planners as planners.png.

        Args:
            folder: where the files go.
            plot: whether to draw the picture.
        """
        if plot:
            from cr_mcts_reach.output.pictures.drives import save_planner_comparison

            runs = {name: (result, self.simulations[name].ego) for name, result in self.results.items()}
            save_planner_comparison(runs, Path(folder) / "planners.png")
        write_csv(Path(folder) / "planners.csv", self._rows())


@type_checked
def compare(
    source: Source | Scene,
    problem: Problem = None,
    *,
    config: ConfigSource = None,
    duration: float | None = None,
    planners: Sequence[object] = (),
    model: Model = "PM",
    **changes: Any,
) -> Comparison:
    """Run `compute` and `simulate` with each planner: the built-in ones, the installed ones and your own.

    A planning problem that a planner does not steer is not on the road. So two drives compare fairly only
    if they steer the same vehicles.

    Args:
        source: a CommonRoad file, a `Scenario`, or a `Scene` from `load_scene` or `Scene.replanned`.
        problem: the id of a planning problem in the file, or a `Scenario`'s `PlanningProblem`.
        config: the configuration, in any form that `compute` takes. Its `planner` takes part too.
        duration: the longest time to drive [s], as in `simulate`.
        planners: more planners of your own. Their names must differ.
        model: the vehicle model for which the drives are judged, as in `simulate`.
        changes: keys of `Config`, which hold for all planners. `planner=mine` adds one planner.

    Returns:
        Each planner's result and drive, or the reason why it has none.

    Raises:
        InputError: for input that cannot be used, or if a plug-in that you asked for fails.
    """
    config = configured(source, config, changes)
    asked = _by_name([config.planner, *planners])
    scene = prepared(source, problem, config, {})
    require_free_start(scene)
    results, simulations, skipped, failed = {}, {}, {}, {}
    for name, planner in ({name: name for name in (*PLANNERS, *installed("planner"))} | asked).items():
        # Each run starts its plug-ins anew, so a class carries nothing over from one to the next.
        own = reconfigured(scene, config.updated(planner=planner))
        try:
            if (reason := _unsuitable(own)) is not None:
                skipped[name] = reason
            else:
                results[name], simulations[name] = compute(own), simulate(own, duration=duration, model=model)
        except PluginError as error:
            if name in asked or name in PLANNERS:
                raise
            failed[name] = str(error)
    return Comparison(results, simulations, skipped, failed, config.notes)


def _by_name(planners: Sequence[object]) -> dict[str, object]:
    found: dict[str, object] = {}
    for planner in (checked("planner", one) for one in planners):
        name = planner if isinstance(planner, str) else name_of(started("planner", planner))
        if found.setdefault(name, planner) != planner:
            raise InputError(f'two planners are called "{name}"; give each a `name` of its own')
    return found


def _unsuitable(scene: Scene) -> str | None:
    """`simulate` asks the planner about the recording, and `compute` about the predictions."""
    planner = planner_of(scene.config)
    reason: str | None = planner.unsuitable(scene)
    if reason is None and scene.config.predictor is not None:
        reason = planner.unsuitable(predicted(scene))
    return reason
