"""check_result.py and check_safety.py, made fast enough for many results of one scenario.

Their rules run unchanged. Only their file reading is replaced, and what they would compute again is kept.
"""

import hashlib
import json
import os
import runpy
from collections.abc import Callable, Hashable
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import shapely
from commonroad.common.file_reader import CommonRoadFileReader

Document = dict[str, Any]
_MOTION = ("times", "dt", "ego", "start", "witness", "reactions", "partners")


class Checkers:
    """For results of one scenario file, whose parameters differ in nothing that the checkers read."""

    def __init__(self, folder: Path, file: Path) -> None:
        self._scenario, self._problems = CommonRoadFileReader(str(file)).open()
        self._result, self._safety = (_names(folder / f"check_{name}.py") for name in ("result", "safety"))
        self._originals: dict[int, tuple[Document, Any]] = {}
        self._verdicts: dict[Hashable, list[str]] = {}
        self._speed_up_result()
        self._speed_up_safety()

    def result_faults(self, document: Document) -> list[str]:
        """Share the original set's steps between documents: their unions are kept by identity."""
        for step in document["sets"]["original"]:
            if id(step) not in self._originals:
                region = self._plain_area(step)
                kept = SimpleNamespace(area=region.area, buffer=cache(region.buffer))
                self._originals[id(step)] = step, kept
        sets = document["sets"]
        key = (
            id(sets["original"][0]),
            _digest(sets["interaction_aware"], document["intervals"], _plan(document)),
        )
        if key not in self._verdicts:
            self._verdicts[key] = _check(self._result, document)
        return self._verdicts[key]

    def safety_faults(self, document: Document) -> list[str]:
        document = document | {"partners": [other["planning_problem_id"] for other in document["partners"]]}
        key = _digest(_plan(document))
        if key not in self._verdicts:
            faults = _check(self._safety, document)
            self._verdicts[key] = [f"{kind} {size}" for kind, size in faults.items()]
        return self._verdicts[key]

    def _speed_up_result(self) -> None:
        names, scenario = self._result, self._scenario
        outlines = [lanelet.polygon.shapely_object for lanelet in scenario.lanelet_network.lanelets]
        # The whole road poses as one lanelet, so that its union is built once.
        road = SimpleNamespace(
            buffer=cache(lambda by: shapely.union_all([one.buffer(by) for one in outlines]))
        )
        lanelet = SimpleNamespace(polygon=SimpleNamespace(shapely_object=road))
        merged = SimpleNamespace(
            dt=scenario.dt,
            static_obstacles=scenario.static_obstacles,
            dynamic_obstacles=scenario.dynamic_obstacles,
            lanelet_network=SimpleNamespace(lanelets=[lanelet]),
        )
        self._plain_area = names["area"]
        names["CommonRoadFileReader"] = _reader(merged, self._problems)
        names["occupancy"] = _kept(names["occupancy"], lambda _, obstacle, time: (obstacle.obstacle_id, time))
        names["area"] = lambda step: (
            self._originals[id(step)][1] if id(step) in self._originals else self._plain_area(step)
        )

    def _speed_up_safety(self) -> None:
        names, scenario = self._safety, self._scenario
        plain_world = names["World"]
        road = _kept(lambda result: plain_world(scenario, result).road, lambda _: None)
        roadless = SimpleNamespace(dt=scenario.dt, lanelet_network=SimpleNamespace(lanelets=[]))
        obstacles: dict[bytes, Callable[[int], Any]] = {}

        def world(_: Any, result: Document) -> Any:
            made = plain_world(roadless, result)
            made.scenario, made.road = scenario, road(result)
            if not result["reactions"]:
                made.obstacles = obstacles.setdefault(_digest(result["partners"]), made.obstacles)
            return made

        def motion(made: Any) -> bytes:
            return _digest([made.result[key] for key in _MOTION])

        names["World"] = world
        names["CommonRoadFileReader"] = _reader(scenario, self._problems)
        names["swept_depth"] = _kept(names["swept_depth"], motion)
        # Kept per step, since different witnesses often begin alike.
        names["state_transition_feasibility"] = _kept(
            names["state_transition_feasibility"], lambda a, b, _, dt: (_state(a), _state(b), dt)
        )


def _names(script: Path) -> dict[str, Any]:
    """The globals that the script's functions see; run_path returns only a copy of them."""
    names: dict[str, Any] = runpy.run_path(str(script))["check"].__globals__
    return names


def _check(names: dict[str, Any], document: Document) -> Any:
    names["json"] = SimpleNamespace(load=lambda _: document)
    return names["check"](os.devnull, os.devnull)["faults"]


def _reader(scenario: Any, problems: Any) -> Callable[[str], Any]:
    return lambda _: SimpleNamespace(open=lambda: (scenario, problems))


def _kept(function: Callable[..., Any], key_of: Callable[..., Hashable]) -> Callable[..., Any]:
    known: dict[Hashable, Any] = {}

    def lookup(*arguments: Any) -> Any:
        if (key := key_of(*arguments)) not in known:
            known[key] = function(*arguments)
        return known[key]

    return lookup


def _plan(document: Document) -> list[Any]:
    keys = (*_MOTION, "reference_path", "maneuvers", "caveats")
    return [[step["boxes"] for step in document["corridors"][0]["steps"]], *map(document.get, keys)]


def _state(state: Any) -> tuple[float, ...]:
    return (*state.position, state.orientation, state.velocity, state.steering_angle)


def _digest(*values: Any) -> bytes:
    return hashlib.sha256(json.dumps(values).encode()).digest()
