"""`compare`: every planner that suits a scene, side by side."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cr_mcts_reach.config import Config
from cr_mcts_reach.output.files import write_csv
from cr_mcts_reach.pipeline import compute, prepared, require_free_start
from cr_mcts_reach.planners.registry import PLANNERS, planner_module
from cr_mcts_reach.result_api.classes import Result
from cr_mcts_reach.scene.loading import Problem, Source, reconfigured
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
    """By planner: the sets from the start, the closed-loop drive, or why the planner does not apply."""

    results: Mapping[str, Result]
    simulations: Mapping[str, Simulation]
    skipped: Mapping[str, str]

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
        return rows + [(name, *blank, f"does not apply: {reason}") for name, reason in self.skipped.items()]

    def summary(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

    def save(self, folder: str | os.PathLike[str], *, plot: bool = True) -> None:
        """Write planners.csv and planners.png."""
        if plot:
            from cr_mcts_reach.output.pictures.drives import save_planner_comparison

            runs = {name: (result, self.simulations[name].ego) for name, result in self.results.items()}
            scenario = next(iter(self.results.values())).scenario
            save_planner_comparison(scenario, runs, Path(folder) / "planners.png")
        write_csv(Path(folder) / "planners.csv", self._rows())


def compare(
    source: Source | Scene,
    problem: Problem = None,
    *,
    config: Config | None = None,
    duration: float | None = None,
    **changes: Any,
) -> Comparison:
    """Run `compute` and `simulate` with each planner. The arguments are those of `simulate`."""
    scene = prepared(source, problem, config, changes)
    require_free_start(scene)
    results, simulations, skipped = {}, {}, {}
    for name in PLANNERS:
        own = reconfigured(scene, scene.config.updated(planner=name))
        if (reason := planner_module(name).unsuitable(own)) is not None:
            skipped[name] = reason
        else:
            results[name], simulations[name] = compute(own), simulate(own, duration=duration)
    return Comparison(results, simulations, skipped)
