"""What blocks the ego in a result without a plan."""

import re
from typing import NamedTuple

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.output.pictures.actors import bodies_at, car_on_path, start_on_path
from cr_mcts_reach.result import ResultData
from cr_mcts_reach.scene.traffic import Traffic

_BRAKING = -6.0  # [m/s²] if a result does not state the ego's limit


class Obstruction(NamedTuple):
    obstacles: tuple[int, ...] = ()
    step: int | None = None  # at which the best attempt failed, if that is within the horizon
    map_end: float | None = None  # [m] ahead of the start, if the ego runs off it


class PlainTry(NamedTuple):
    """A simple drive along the lane, whose failure shows a reader why there is no plan."""

    course: Floats  # [N + 1, 2] s and d [m]
    manner: str  # in words; empty if the drive would show nothing, as it misses whoever is blamed


def obstruction_of(result: ResultData) -> Obstruction:
    """As far as `reason` names it. That sentence is all that a result file says on the matter."""
    if result.ok or not result.reason:
        return Obstruction()
    ids = re.findall(r"\bobstacle (-?\d{1,30})\b", result.reason)
    moment = re.search(r"\bat (?:about )?(\d{1,9}(?:\.\d+)?) s\b", result.reason)
    step = round((float(moment[1]) - result.times[0]) / result.dt) if moment else -1
    end = re.search(r"(?:end of the map,|the map ends) (\d{1,9}) m ahead", result.reason)
    return Obstruction(
        tuple(map(int, ids)),
        step if 0 <= step < len(result.times) else None,
        float(end[1]) if end else None,
    )


def plain_try(result: ResultData, traffic: Traffic, obstruction: Obstruction) -> PlainTry:
    """Full braking, or holding the speed if only that runs into a road user who is blamed."""
    a_min = float(result.parameters.get("ego", {}).get("a_min", _BRAKING))
    braking = PlainTry(_course(result, a_min), f"braking at {-a_min:g} m/s²")
    if not obstruction.obstacles:
        return braking
    holding = PlainTry(_course(result, 0.0), "holding its speed")
    failing = (one for one in (braking, holding) if _hits(result, one.course, traffic, obstruction.obstacles))
    return next(failing, holding._replace(manner=""))


def _course(result: ResultData, acceleration: float) -> Floats:
    (s, d), speed = start_on_path(result), max(result.start.speed, 0.0)
    time = result.times - result.times[0]
    if acceleration < 0:
        time = np.minimum(time, speed / -acceleration)
    return np.column_stack([s + speed * time + acceleration * time**2 / 2, np.full(len(time), d)])


def _hits(result: ResultData, course: Floats, traffic: Traffic, obstacles: tuple[int, ...]) -> bool:
    return any(
        shapely.Polygon(outline).intersects(shapely.Polygon(car_on_path(result, s, d).outlines[0]))
        for k, (s, d) in enumerate(course)
        for body in bodies_at(traffic, k)
        if body.name in obstacles
        for outline in body.outlines
    )
