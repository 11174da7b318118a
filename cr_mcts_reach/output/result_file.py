"""result.json: writing it, and reading it back."""

import json
import os
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.decoding import read_bytes
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.output.result_checks import require_well_formed
from cr_mcts_reach.poses import Pose
from cr_mcts_reach.result import Caveat, CorridorData, Decision, Maneuver, Option, Reliance, ResultData, Step
from cr_mcts_reach.scene.frame import Frame

FORMAT_VERSION = 1
MAX_BYTES = 1_000_000_000
_AXES = ("s", "d", "v_s", "v_d")
_DIGITS = 6
_PLAIN = (
    "scenario_id",
    "planning_problem_id",
    "planner",
    "seed",
    "parameters",
    "status",
    "reason",
    "traffic",
    "dt",
    "desired_speed",
    "timings",
)
_PLAIN_PLAN = ("cost", "collision_free_share", "uses_oncoming_lane")
_WITNESS = tuple(field.name for field in fields(Witness))
_SINGLE_TRACK = ("speed", "steering_angle")  # files of the first release lack these


def to_json(result: ResultData) -> str:
    """The text of `result.json`, with arrays rounded to six decimals."""
    return (
        json.dumps(_document(result), allow_nan=False, separators=(",", ":"), default=np.generic.item) + "\n"
    )


def _document(result: ResultData) -> dict[str, Any]:
    document = {
        "format_version": FORMAT_VERSION,
        **{key: getattr(result, key) for key in _PLAIN},
        "ego": {"length": result.ego_length, "width": result.ego_width},
        "times": _rounded(result.times),
        "start": dict(zip(Pose._fields, result.start, strict=True)),
        "goal": [_rounded(outline) for outline in result.goal],
        "route": result.route,
        "classes": [{"obstacle_id": key, "class": value} for key, value in result.classes.items()],
        "reference_path": _rounded(result.reference_path),
        **({"predictions": result.predictions} if result.predictions else {}),
        **_plan(result),
        "alternatives": [_plan(other) for other in result.alternatives],
        "partners": [_document(other) for other in result.partners.values()],
    }
    document["sets"] = {"original": [_step(step) for step in result.original], **document["sets"]}
    return document


def _rounded(values: Floats) -> Any:
    return (np.round(values, _DIGITS) + 0.0).tolist()


def _plan(result: ResultData) -> dict[str, Any]:
    witness = result.witness
    keys = [key for key in _WITNESS if getattr(witness, key, None) is not None]
    states = _rounded(np.column_stack([getattr(witness, key) for key in keys])) if keys else []
    caveats = [
        {key: value for key, value in asdict(one).items() if value is not None} for one in result.caveats
    ]
    # A plan from an older file was never searched for caveats, so it must not claim to have none.
    is_older = witness is not None and witness.speed is None and not caveats
    return {
        "maneuver": result.maneuver,
        "maneuvers": _maneuvers(result.maneuvers),
        **{key: getattr(result, key) for key in _PLAIN_PLAN},
        "notes": result.notes,
        **({} if is_older else {"caveats": caveats}),
        "intervals": _rounded(result.intervals),
        "lateral_intervals": _rounded(result.lateral_intervals),
        "witness": [dict(zip(keys, state, strict=True)) for state in states],
        "relies_on": [asdict(reliance) for reliance in result.relies_on],
        "reactions": [
            {"obstacle_id": key, "occupancy": [None if part is None else _rounded(part) for part in outlines]}
            for key, outlines in result.reactions.items()
        ],
        "decisions": [asdict(decision) for decision in result.decisions],
        "sets": {"interaction_aware": [_step(step) for step in result.interaction_aware]},
        "corridors": [
            {
                "label": corridor.label,
                "maneuvers": _maneuvers(corridor.maneuvers),
                "steps": [
                    {**_step(step), "polygons": [_rounded(p) for p in step.polygons]}
                    for step in corridor.steps
                ],
            }
            for corridor in result.corridors
        ],
    }


def _maneuvers(maneuvers: tuple[Maneuver, ...]) -> list[dict[str, Any]]:
    return [
        {"obstacle_id": m.obstacle_id, "class": m.vehicle_class, "relation": m.relation} for m in maneuvers
    ]


def _step(step: Step) -> dict[str, Any]:
    return {
        "time": step.time,
        "boxes": [dict(zip(_AXES, box, strict=True)) for box in _rounded(step.boxes.reshape(-1, 4, 2))],
    }


def read_result(path: str | os.PathLike[str]) -> ResultData:
    """Read a `result.json`, or the one in a folder. Raises InputError if it is missing or damaged."""
    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    data = read_bytes(file, MAX_BYTES)
    try:
        document = json.loads(data, parse_constant=_refuse)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not valid JSON: {error}") from error
    if not isinstance(document, dict) or "format_version" not in document:
        raise InputError(f"{file} is not a result: it has no format_version")
    if document["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{file} has format {document['format_version']}; this release reads format {FORMAT_VERSION}"
        )
    try:
        return from_document(document)
    except KeyError as error:
        raise InputError(f"{file} is damaged: it lacks {error}") from error
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise InputError(f"{file} is damaged: {error}") from error


def _refuse(constant: str) -> float:
    raise ValueError(f"it holds {constant}")


def from_document(document: dict[str, Any]) -> ResultData:
    """The result in a parsed `result.json`. A damaged one raises KeyError, TypeError or the like."""
    frame = Frame.along(np.array(document["reference_path"], dtype=float))
    shared = ResultData(
        **{key: document[key] for key in _PLAIN},
        ego_length=document["ego"]["length"],
        ego_width=document["ego"]["width"],
        times=np.array(document["times"], dtype=float),
        start=Pose(*(float(document["start"][key]) for key in Pose._fields)),
        goal=tuple(np.array(outline, dtype=float) for outline in document["goal"]),
        route=tuple(document["route"]),
        frame=frame,
        classes={entry["obstacle_id"]: entry["class"] for entry in document["classes"]},
        predictions=tuple(document.get("predictions", ())),
        original=_read_steps(document["sets"]["original"], frame),
    )
    alternatives = tuple(_read_plan(other, shared) for other in document["alternatives"])
    partners = {other["planning_problem_id"]: from_document(other) for other in document["partners"]}
    return replace(_read_plan(document, shared), alternatives=alternatives, partners=partners)


def _read_plan(document: dict[str, Any], shared: ResultData) -> ResultData:
    states = document["witness"]
    keys = [key for key in _WITNESS if key not in _SINGLE_TRACK or any(key in state for state in states)]
    series = {key: np.array([state[key] for state in states], dtype=float) for key in keys}
    witness = Witness(**series) if states else None
    result = replace(
        shared,
        **{key: document[key] for key in _PLAIN_PLAN},
        notes=tuple(document["notes"]),
        caveats=tuple(Caveat(**caveat) for caveat in document.get("caveats", ())),
        intervals=np.array(document["intervals"], dtype=float).reshape(-1, 2),
        lateral_intervals=np.array(document["lateral_intervals"], dtype=float).reshape(-1, 2),
        witness=witness,
        relies_on=tuple(Reliance(**reliance) for reliance in document["relies_on"]),
        reactions={
            entry["obstacle_id"]: tuple(
                None if part is None else np.array(part, dtype=float) for part in entry["occupancy"]
            )
            for entry in document["reactions"]
        },
        decisions=tuple(
            Decision(
                entry["time"],
                tuple(Option(**{**o, "interval": tuple(o["interval"])}) for o in entry["options"]),
            )
            for entry in document["decisions"]
        ),
        interaction_aware=_read_steps(document["sets"]["interaction_aware"], shared.frame),
        corridors=tuple(
            CorridorData(
                _read_steps(corridor["steps"], shared.frame),
                tuple(Maneuver(m["obstacle_id"], m["class"], m["relation"]) for m in corridor["maneuvers"]),
                corridor["label"],
                None if rank else witness,
            )
            for rank, corridor in enumerate(document["corridors"])
        ),
    )
    require_well_formed(result)
    return result


def _read_steps(steps: list[dict[str, Any]], frame: Frame) -> tuple[Step, ...]:
    found = []
    for step in steps:
        boxes = np.array([[box[axis] for axis in _AXES] for box in step["boxes"]], dtype=float).reshape(-1, 8)
        found.append(Step(float(step["time"]), boxes, frame))
        if "polygons" in step:
            vars(found[-1])["polygons"] = [np.array(polygon, dtype=float) for polygon in step["polygons"]]
    return tuple(found)
