"""Obstacles that differ from the scenario's, as a result saves them and as CommonRoad objects."""

import copy
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from commonroad.geometry.shape import Polygon, Rectangle, Shape, ShapeGroup
from commonroad.prediction.prediction import Occupancy, SetBasedPrediction, TrajectoryPrediction
from commonroad.scenario.obstacle import DynamicObstacle, ObstacleType, StaticObstacle
from commonroad.scenario.scenario import Scenario
from commonroad.scenario.state import CustomState, InitialState
from commonroad.scenario.trajectory import Trajectory as StateList

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.poses import Pose, as_numbers, as_poses
from cr_mcts_reach.scene.outlines import Outlines, boxes_around, outlines_of
from cr_mcts_reach.scene.recording import Recording, Replacements

_LATEST = 2**53  # scenario step


def entries_of(replacements: Replacements) -> tuple[dict[str, Any], ...]:
    """A result's `predictions`. Nothing is rounded, so that they are extended just as they were."""
    return tuple(
        {"obstacle_id": key, **({"absent": True} if recording is None else _entry(recording))}
        for key, recording in sorted(replacements.items())
    )


def _entry(recording: Recording) -> dict[str, Any]:
    outlines, rows = recording.outlines, range(len(recording.poses))
    return {
        "type": recording.kind,
        "static": recording.static,
        "driven": recording.driven,
        "phantom": recording.phantom,
        "length": recording.size[0],
        "width": recording.size[1],
        "acceleration": recording.acceleration,
        "first_step": recording.first,
        "poses": as_numbers(recording.poses).tolist(),
        "occupancy": outlines and [[piece.tolist() for piece in _pieces(outlines, row)] for row in rows],
    }


def _pieces(outlines: Outlines, row: int) -> list[Floats]:
    return outlines.at(np.array([row])).polygons()


def replacements_in(entries: Iterable[Mapping[str, Any]]) -> Replacements:
    """The reverse of `entries_of`, for entries that may come from an edited file."""
    try:
        return {int(one["obstacle_id"]): None if one.get("absent") else _recording(one) for one in entries}
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"the result is damaged: its predictions cannot be read ({error!r:.80})") from error


def _recording(entry: Mapping[str, Any]) -> Recording:
    poses = as_poses(_table(entry["poses"], columns=len(Pose._fields), least=1))
    first = int(entry["first_step"])
    length, width, acceleration = (float(entry[key]) for key in ("length", "width", "acceleration"))
    if not (
        0 <= first < _LATEST and min(length, width) >= 0 and math.isfinite(length + width + acceleration)
    ):
        raise ValueError("a step or size is out of range")
    outlines = None
    if entry["occupancy"] is not None:
        if len(entry["occupancy"]) != len(poses) or not any(entry["occupancy"]):
            raise ValueError("poses and occupancy differ in length")
        rows = [[_table(piece, columns=2, least=3) for piece in row] for row in entry["occupancy"]]
        outlines = outlines_of(rows)
    return Recording(
        first,
        poses,
        (length, width),
        static=bool(entry["static"]),
        driven=bool(entry["driven"]),
        outlines=outlines,
        acceleration=acceleration,
        phantom=bool(entry["phantom"]),
        kind=ObstacleType(entry["type"]).value,
    )


def _table(rows: Any, *, columns: int, least: int) -> Floats:
    table = np.array(rows, dtype=float)
    if table.ndim != 2 or table.shape[1] != columns or len(table) < least or not np.isfinite(table).all():
        raise ValueError(f"expected rows of {columns} numbers")
    return table


def scenario_under(scenario: Scenario, replacements: Replacements) -> Scenario:
    """A copy of the scenario that holds the replacements, or the scenario itself if there are none."""
    if not replacements:
        return scenario
    changed = copy.deepcopy(scenario)
    changed.remove_obstacle([one for one in changed.obstacles if one.obstacle_id in replacements])
    for key, recording in replacements.items():
        if recording is not None:
            changed.add_objects(_obstacle(key, recording))
    return changed


def _obstacle(key: int, recording: Recording) -> DynamicObstacle | StaticObstacle:
    kind, outlines = ObstacleType(recording.kind), recording.outlines
    shape = Rectangle(*recording.size)
    states = [
        (recording.first + row, np.array([x, y]), math.remainder(orientation, math.tau), speed)
        for row, (x, y, orientation, speed) in enumerate(recording.poses.tolist())
    ]
    initial = InitialState(*states[0], recording.acceleration, 0.0, 0.0)
    if recording.static:
        if outlines is not None:
            shape, initial.orientation = _shape([one - initial.position for one in outlines.polygons()]), 0.0
        return StaticObstacle(key, kind, shape, initial)
    if outlines is None:
        later = [CustomState(time_step=k, position=p, orientation=o, velocity=v) for k, p, o, v in states[1:]]
        prediction = TrajectoryPrediction(StateList(recording.first + 1, later), shape) if later else None
        return DynamicObstacle(key, kind, shape, initial, prediction)
    first, *rest = np.unique(outlines.row).tolist()
    shape = Rectangle(*boxes_around(outlines.at(np.array([first])), recording.poses["orientation"][:1])[1])
    sets = [Occupancy(recording.first + row, _shape(_pieces(outlines, row))) for row in rest]
    prediction = SetBasedPrediction(sets[0].time_step, sets) if sets else None
    return DynamicObstacle(key, kind, shape, initial, prediction)


def _shape(pieces: list[Floats]) -> Shape:
    return Polygon(pieces[0]) if len(pieces) == 1 else ShapeGroup([Polygon(piece) for piece in pieces])
