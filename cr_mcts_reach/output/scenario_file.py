"""Writing a CommonRoad XML file."""

import os
from collections.abc import Iterable

from commonroad.common.file_writer import CommonRoadFileWriter
from commonroad.planning.planning_problem import PlanningProblem, PlanningProblemSet
from commonroad.scenario.scenario import Location, Scenario

from cr_mcts_reach.output.files import replacing


def save_scenario(
    scenario: Scenario, problems: Iterable[PlanningProblem], path: str | os.PathLike[str]
) -> None:
    """The source's header, and with it its authors' credit, is kept."""
    writer = CommonRoadFileWriter(
        scenario,
        PlanningProblemSet(list(problems)),
        author=scenario.author or "",
        affiliation=scenario.affiliation or "",
        source=scenario.source or "",
        tags=sorted(scenario.tags or (), key=lambda tag: tag.value),
        location=scenario.location or Location(),
        decimal_precision=6,
    )
    with replacing(path) as scratch:
        writer.write_to_file(str(scratch))
