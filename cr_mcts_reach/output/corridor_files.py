"""Corridors as files for other programs."""

import copy
import json
import pickle
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from commonroad.geometry.shape import Polygon, Rectangle, ShapeGroup
from commonroad.prediction.prediction import Occupancy, SetBasedPrediction
from commonroad.scenario.obstacle import DynamicObstacle, ObstacleType
from commonroad.scenario.state import InitialState

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.output.files import replacing, write_csv, write_text
from cr_mcts_reach.output.scenario_file import save_scenario
from cr_mcts_reach.result import Bounds, CorridorData, ResultData
from cr_mcts_reach.scene.replacements import replacements_in, scenario_under

_FRAME = "The scenario's own Cartesian frame, in metres. These are not longitudes and latitudes."


def save_csv(corridors: Sequence[CorridorData], bounds: Sequence[Bounds], path: Path) -> None:
    """Write one row per corridor and step, with the box that `bounds` gives for it."""
    sides = [f"{axis}_{side}" for axis in ("s", "d", "v_s", "v_d") for side in ("min", "max")]
    rows: list[Sequence[object]] = [("corridor", "maneuver", "time", *sides)]
    for rank, (corridor, own) in enumerate(zip(corridors, bounds, strict=True)):
        table = np.round(np.column_stack(own), 6) + 0.0
        rows += [(rank, corridor.label, *row) for row in table.tolist()]
    write_csv(path, rows)


def save_geojson(result: ResultData, corridors: Sequence[CorridorData], path: Path) -> None:
    """Write one feature per corridor and step, with its outlines in the scenario's frame."""

    def feature(geometry: shapely.Geometry, **properties: object) -> dict[str, Any]:
        rounded = shapely.transform(shapely.orient_polygons(geometry), lambda points: np.round(points, 6))
        return {"type": "Feature", "properties": properties, "geometry": shapely.geometry.mapping(rounded)}

    features = [
        feature(
            shapely.MultiPolygon([(outline, []) for outline in step.polygons]),
            corridor=rank,
            maneuver=corridor.label,
            time=step.time,
        )
        for rank, corridor in enumerate(corridors)
        for step in corridor.steps
    ]
    document = {
        "type": "FeatureCollection",
        "scenario_id": result.scenario_id,
        "frame": {"name": "local", "unit": "m", "point": "the ego's centre", "description": _FRAME},
        "features": features,
    }
    write_text(path, json.dumps(document) + "\n")


def save_xml(result: ResultData, corridors: Sequence[CorridorData], path: Path) -> None:
    """Write the scenario with one more obstacle per corridor. These get the highest ids, in order of rank."""
    if result.scenario is None:
        raise InputError("the CommonRoad export needs the scenario that the result was computed for")
    scenario = copy.deepcopy(scenario_under(result.scenario, replacements_in(result.predictions)))
    first_id = max([scenario.generate_object_id(), *(p.planning_problem_id + 1 for p in result.problems)])
    x, y, orientation, speed = result.start
    for rank, corridor in enumerate(corridors):
        steps = np.rint(result.times / scenario.dt).astype(int).tolist()
        occupancies = []
        for before, now, earlier, step in zip(
            steps, steps[1:], corridor.steps, corridor.steps[1:], strict=False
        ):
            # Scenario steps between two of ours get the hull of both.
            hull = shapely.multipoints(np.vstack([*earlier.polygons, *step.polygons])).convex_hull
            occupancies += [
                Occupancy(k, Polygon(np.array(hull.exterior.coords))) for k in range(before + 1, now)
            ]
            shapes = [Polygon(outline) for outline in step.polygons]
            occupancies.append(Occupancy(now, shapes[0] if len(shapes) == 1 else ShapeGroup(shapes)))
        scenario.add_objects(
            DynamicObstacle(
                first_id + rank,
                ObstacleType.CAR,
                Rectangle(result.ego_length, result.ego_width),
                InitialState(steps[0], np.array([x, y]), orientation, speed, 0.0, 0.0, 0.0),
                SetBasedPrediction(steps[0] + 1, occupancies),
            )
        )
    save_scenario(scenario, result.problems, path)


def save_pickle(driving_corridors: list[tuple[Any, Any]], path: Path) -> None:
    """Write pairs of commonroad-reach's `DrivingCorridor` and its coordinate system."""
    with replacing(path) as scratch:
        scratch.write_bytes(pickle.dumps(driving_corridors))
