"""The original set against the interaction-aware one."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from cr_mcts_reach.output.files import replacing
from cr_mcts_reach.result import Result
from cr_mcts_reach.scene.shapes import convex_pieces


def save_comparison(result: Result, path: Path) -> None:
    figure = Figure(figsize=(13, 8), layout="constrained")
    rows = (("original", result.original), ("interaction-aware", result.interaction_aware))
    points = np.vstack([part for _, steps in rows for step in steps for part in step.polygons])
    for row, (name, steps) in zip(figure.subplots(2, 3), rows, strict=True):
        for third, axes in enumerate(row, start=1):
            for lanelet in result.scenario.lanelet_network.lanelets:
                axes.fill(*lanelet.polygon.vertices.T, color="0.9", ec="0.7")
            if steps:
                step = steps[(len(steps) - 1) * third // 3]
                for polygon in step.polygons:
                    axes.fill(*polygon.T, color="#0072b2", alpha=0.6)
                for obstacle in result.scenario.static_obstacles + result.scenario.dynamic_obstacles:
                    occupancy = obstacle.occupancy_at_time(round(step.time / result.scenario.dt))
                    for piece in convex_pieces(occupancy.shape) if occupancy else ():
                        axes.fill(*piece.T, color="#d55e00")
                axes.set_title(f"{name}, {step.time:g} s")
            if result.witness is not None:
                axes.plot(result.witness.x, result.witness.y, "k")
            (left, bottom), (right, top) = points.min(axis=0) - 10, points.max(axis=0) + 10
            axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    with replacing(path) as scratch:
        figure.savefig(scratch)
