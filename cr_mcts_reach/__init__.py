"""Interaction-aware reachable sets and driving corridors for CommonRoad.

Names are imported on first use, so that importing the package costs nothing.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if not (3, 10) <= sys.version_info[:2] <= (3, 11):
    raise ImportError("cr-mcts-reach needs Python 3.10 or 3.11, the only ones that commonroad-reach supports")

if TYPE_CHECKING:
    from cr_mcts_reach.bulk.run import batch
    from cr_mcts_reach.checking import verify
    from cr_mcts_reach.config import Config
    from cr_mcts_reach.errors import InputError, PluginError
    from cr_mcts_reach.examples import example_path
    from cr_mcts_reach.motion import Occupancies, Trajectory, Witness
    from cr_mcts_reach.output.pictures.saving import save_picture
    from cr_mcts_reach.output.pictures.sets import plot_comparison, plot_sets
    from cr_mcts_reach.output.pictures.st import plot_st
    from cr_mcts_reach.pipeline import compute
    from cr_mcts_reach.plan import NoSafeSchedule
    from cr_mcts_reach.planners.custom import Planner
    from cr_mcts_reach.result_api.classes import Corridor, Result
    from cr_mcts_reach.result_api.exports import save_corridors
    from cr_mcts_reach.result_api.loading import load_result
    from cr_mcts_reach.scene.loading import load_scene
    from cr_mcts_reach.scene.predictor import Observation, Predictor
    from cr_mcts_reach.scene.scene import Scene
    from cr_mcts_reach.simulation.comparison import compare
    from cr_mcts_reach.simulation.interface import TrajectoryPlanner
    from cr_mcts_reach.simulation.run import simulate
    from cr_mcts_reach.solving.run import solve

__version__ = "0.7.0"

_HOMES = {
    "Config": "config",
    "Corridor": "result_api.classes",
    "InputError": "errors",
    "NoSafeSchedule": "plan",
    "Observation": "scene.predictor",
    "Occupancies": "motion",
    "Planner": "planners.custom",
    "PluginError": "errors",
    "Predictor": "scene.predictor",
    "Result": "result_api.classes",
    "Scene": "scene.scene",
    "Trajectory": "motion",
    "TrajectoryPlanner": "simulation.interface",
    "Witness": "motion",
    "batch": "bulk.run",
    "compare": "simulation.comparison",
    "simulate": "simulation.run",
    "compute": "pipeline",
    "example_path": "examples",
    "load_result": "result_api.loading",
    "load_scene": "scene.loading",
    "plot_comparison": "output.pictures.sets",
    "plot_sets": "output.pictures.sets",
    "plot_st": "output.pictures.st",
    "save_corridors": "result_api.exports",
    "save_picture": "output.pictures.saving",
    "solve": "solving.run",
    "verify": "checking",
}
__all__ = [
    "Config",
    "Corridor",
    "InputError",
    "NoSafeSchedule",
    "Observation",
    "Occupancies",
    "Planner",
    "PluginError",
    "Predictor",
    "Result",
    "Scene",
    "Trajectory",
    "TrajectoryPlanner",
    "Witness",
    "batch",
    "compare",
    "compute",
    "example_path",
    "load_result",
    "load_scene",
    "plot_comparison",
    "plot_sets",
    "plot_st",
    "save_corridors",
    "save_picture",
    "simulate",
    "solve",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from cr_mcts_reach.cache_notice import drop_matplotlib_notice

    drop_matplotlib_notice()
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
