"""Who is where in a picture."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import Trajectory, poses_along
from cr_mcts_reach.poses import Pose, new_poses
from cr_mcts_reach.result import ResultData
from cr_mcts_reach.scene.open_map import as_driven
from cr_mcts_reach.scene.replacements import replacements_in
from cr_mcts_reach.scene.shapes import rectangles, without_holes
from cr_mcts_reach.scene.tracks import Track, track_along, tracks_of
from cr_mcts_reach.scene.traffic import Traffic, traffic_over


class Body(NamedTuple):
    """A road user at one time, with [n, 2] outlines. `name` is the id to label it with."""

    name: int | None
    outlines: list[Floats]
    pose: Pose
    assumed: bool = False  # its prediction has ended


def traffic_of(scenario: Any, times: Floats, without: Collection[int]) -> Traffic:
    """The scenario's obstacles at these times [s], but for the ignored ones in `without`."""
    return _traffic(tracks_of(scenario, without), scenario, times)


def _traffic(tracks: tuple[Track, ...], scenario: Any, times: Floats) -> Traffic:
    steps = np.rint(times / scenario.dt).astype(np.int64)
    return traffic_over(tracks, steps, float(times[1] - times[0]), np.zeros(2), np.inf)


def traffic_in(result: ResultData, *, partners: bool = False) -> Traffic:
    """The traffic to draw, without ignored obstacles. Other steered vehicles are included if `partners`."""
    if result.scenario is None:
        raise InputError("a picture needs the scenario: use load_result(path, scenario=...)")
    # The steered are dropped only afterwards, so that the others are extended as they were for the plan.
    ignored = result.parameters.get("ignored_obstacles", ())
    scenario = as_driven(result.scenario, result.parameters.get("map_end", "wall"))
    tracks = tracks_of(scenario, ignored, replacements_in(result.predictions))
    steered = result.steered_obstacles
    others = tuple(track for track in tracks if track.obstacle_id not in steered)
    planned = tuple(
        track_along(
            key,
            Trajectory(w.time, w.x, w.y, w.orientation, w.v_s, one.ego_length, one.ego_width),
            result.scenario,
        )
        for key, one in result.partners.items()
        if partners and (w := one.witness) is not None
    )
    return _traffic(others + planned, result.scenario, result.times)


def bodies_at(traffic: Traffic, k: int) -> list[Body]:
    """Everyone who is present at step k."""
    pieces = traffic.pieces.where(np.isin(traffic.pieces.step, (k, -1)))
    polygons = np.split(pieces.vertices, pieces.offsets[1:-1])
    bodies = []
    for row in np.unique(pieces.owner):
        outlines = [polygons[p] for p in np.flatnonzero(pieces.owner == row)]
        if len(outlines) > 1:
            whole = shapely.union_all([shapely.Polygon(outline) for outline in outlines])
            outlines = [np.array(part.exterior.coords) for part in without_holes(whole)]
        pose = Pose(*traffic.poses[row, k].item())
        bodies.append(Body(int(traffic.ids[row]), outlines, pose, not traffic.predicted[row, k]))
    return bodies


def car_at(name: int | None, pose: Pose, length: float, width: float) -> Body:
    """A rectangle of this size [m] at a pose."""
    return Body(name, [rectangles(new_poses(*pose), length, width)], pose)


def steered_at(result: ResultData, k: int) -> list[tuple[int | None, ResultData, int]]:
    """The ego and each partner that is under way at the ego's step k: its label, result and own step."""
    found: list[tuple[int | None, ResultData, int]] = [(None, result, k)]
    for key, partner in result.partners.items():
        found += [
            (key, partner, int(own)) for own in np.flatnonzero(np.isclose(partner.times, result.times[k]))
        ]
    return found


def ego_at(result: ResultData, k: int, name: int | None = None) -> Body:
    """The ego's body at step k of the witness, or at the start if there is no witness."""
    witness = result.witness
    pose = result.start if witness is None else Pose(*poses_along(witness)[k].item())
    # Only a moving body is drawn with its heading, which the ego should always show.
    return car_at(name, pose._replace(speed=1.0), result.ego_length, result.ego_width)
