"""Stock commonroad-reach with its own defaults and the thesis's acceleration bounds: the yardstick.

Run as a script, it is the least that a user of the stock library would write: `stock.py SCENARIO`.
"""

import sys
from pathlib import Path
from typing import Any

import commonroad_reach
from commonroad.common.file_reader import CommonRoadFileReader
from commonroad_reach.data_structure.configuration import Configuration
from commonroad_reach.data_structure.reach.reach_interface import ReachableSetInterface
from omegaconf import OmegaConf


def configuration(
    scenario: Any,
    problem: Any,
    steps: int = 30,
    interval: tuple[float, float] = (-6.0, 7.0),
    changes: dict[str, Any] | None = None,
) -> Any:
    """ConfigurationBuilder would parse sys.argv and print, so its default files are merged here."""
    folder = Path(commonroad_reach.__file__).parent / "configurations_default"
    settings: Any = OmegaConf.create({file.stem: OmegaConf.load(file) for file in folder.glob("*.yaml")})
    settings.general.name_scenario = str(scenario.scenario_id)
    settings.planning.steps_computation = steps
    settings.vehicle.ego.a_lon_min, settings.vehicle.ego.a_lon_max = interval
    settings.debug.save_config = settings.debug.verbose_info = 0
    for dotted_key, value in (changes or {}).items():
        OmegaConf.update(settings, dotted_key, value)
    config = Configuration(settings)
    config.update(scenario=scenario, planning_problem=problem)
    return config


if __name__ == "__main__":
    loaded, problems = CommonRoadFileReader(sys.argv[1]).open()
    first = next(iter(problems.planning_problem_dict.values()))
    ReachableSetInterface(configuration(loaded, first)).compute_reachable_sets(verbose=False)
