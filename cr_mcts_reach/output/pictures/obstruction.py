"""What blocks the ego in a result without a plan."""

import re
from typing import NamedTuple

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import distances
from cr_mcts_reach.output.pictures.actors import acceleration_limits, bodies_at, car_on_path, start_on_path
from cr_mcts_reach.result import ResultData
from cr_mcts_reach.scene.traffic import Traffic


class Obstruction(NamedTuple):
    obstacles: tuple[int, ...] = ()
    step: int | None = None  # at which the best attempt failed, if that is within the horizon
    map_end: float | None = None  # [m] ahead of the start, if the ego runs off it
    partner: int | None = None  # another steered vehicle, if that is who is blocked


class PlainTry(NamedTuple):
    """A simple drive along the lane, whose failure shows a reader why there is no plan."""

    course: Floats  # [N + 1, 2] s and d [m]
    manner: str  # in words


def obstruction_of(result: ResultData) -> Obstruction:
    """As far as `reason` names it. That sentence is all that a result file says on the matter."""
    if result.ok or not result.reason:
        return Obstruction()
    ids = re.findall(r"\bobstacle (-?\d{1,30})\b", result.reason)
    moment = re.search(r"\bat (?:about )?(\d{1,9}(?:\.\d+)?) s\b", result.reason)
    step = round((float(moment[1]) - result.times[0]) / result.dt) if moment else -1
    end = re.search(r"(?:end of the map,|the map ends) (\d{1,9}) m ahead", result.reason)
    whose = re.search(r"\b(?:in planning problem|vehicle) (-?\d{1,30})\b", result.reason)
    partner = int(whose[1]) if whose and int(whose[1]) != result.planning_problem_id else None
    return Obstruction(
        tuple(map(int, ids)),
        step if 0 <= step < len(result.times) else None,
        float(end[1]) if end and partner is None else None,
        partner,
    )


def plain_try(result: ResultData, traffic: Traffic, obstruction: Obstruction) -> PlainTry:
    """The best evasion that still runs into someone who is blamed, such as braking for a leader."""
    a_min, a_max = acceleration_limits(result)
    top_speed = result.parameters.get("ego", {}).get("v_max") or np.inf
    braking, holding, fleeing = (
        PlainTry(_course(result, a_min), f"braking at {-a_min:g} m/s²"),
        PlainTry(_course(result, 0.0), "holding its speed"),
        PlainTry(_course(result, a_max, top_speed), f"accelerating at {a_max:g} m/s²"),
    )
    if obstruction.partner is not None:
        return holding
    if not obstruction.obstacles:
        return braking
    blamed = [body.pose.position for body in bodies_at(traffic, 0) if body.name in obstruction.obstacles]
    is_chased = bool(blamed) and result.frame.to_curvilinear(blamed)[:, 0].max() < holding.course[0, 0]
    tries = (fleeing, holding, braking) if is_chased else (braking, holding)
    return next((one for one in tries if _hits(result, one.course, traffic, obstruction.obstacles)), holding)


def _course(result: ResultData, acceleration: float, top_speed: float = np.inf) -> Floats:
    (s, d), speed = start_on_path(result), max(result.start.speed, 0.0)
    speeds = np.clip(speed + acceleration * (result.times - result.times[0]), 0.0, max(top_speed, speed))
    return np.column_stack([s + distances(speeds, result.dt), np.full(len(speeds), d)])


def _hits(result: ResultData, course: Floats, traffic: Traffic, obstacles: tuple[int, ...]) -> bool:
    return any(
        shapely.Polygon(outline).intersects(shapely.Polygon(car_on_path(result, s, d).outlines[0]))
        for k, (s, d) in enumerate(course)
        for body in bodies_at(traffic, k)
        if body.name in obstacles
        for outline in body.outlines
    )
