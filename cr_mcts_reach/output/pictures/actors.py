"""Who is where in a picture."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import Trajectory, poses_along
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.poses import Pose, new_poses
from cr_mcts_reach.reading.values import middle
from cr_mcts_reach.result import S_MAX, S_MIN, ResultData
from cr_mcts_reach.scene.open_map import as_driven
from cr_mcts_reach.scene.replacements import replacements_in
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.scene.tracks import Track, centre, track_along, tracks_of
from cr_mcts_reach.scene.traffic import Traffic, traffic_over

# [m/s] Only a moving body is drawn with its heading, which a steered one should always show.
_SHOWS_HEADING = 1.0


class Body(NamedTuple):
    """A road user at one time, in [n, 2] convex pieces. `name` is its id, if it is an obstacle."""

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


def scenario_of(result: ResultData) -> Any:
    """The result's scenario, on the map that was driven on."""
    if result.scenario is None:
        raise InputError("a picture needs the scenario: use load_result(path, scenario=...)")
    return as_driven(result.scenario, result.parameters.get("map_end", "wall"))


def traffic_in(result: ResultData, *, partners: bool = False, as_recorded: bool = False) -> Traffic:
    """The traffic to draw, without ignored obstacles.

    Other steered vehicles are left out, unless they are wanted as planned (`partners`) or `as_recorded`.
    """
    # The steered are dropped only afterwards, so that the others are extended as they were for the plan.
    ignored = result.parameters.get("ignored_obstacles", ())
    tracks = tracks_of(scenario_of(result), ignored, replacements_in(result.predictions))
    steered = result.steered_obstacles - (set(result.partners) if as_recorded else set())
    others = tuple(track for track in tracks if track.obstacle_id not in steered)
    planned = tuple(
        track_along(key, witness_motion(one), result.scenario)
        for key, one in result.partners.items()
        if partners and one.witness is not None
    )
    return _traffic(others + planned, result.scenario, result.times)


def witness_motion(result: ResultData) -> Trajectory:
    """The witness of an ok result, with its speed along the path."""
    w = result.witness
    assert w is not None
    return Trajectory(w.time, w.x, w.y, w.orientation, w.v_s, result.ego_length, result.ego_width)


def acceleration_limits(result: ResultData) -> tuple[float, float]:
    """The ego's least and greatest acceleration along the path [m/s²]."""
    ego = result.parameters.get("ego", {})
    return float(ego.get("a_min", Ego.a_min)), float(ego.get("a_max", Ego.a_max))


def start_on_path(result: ResultData) -> Floats:
    """[2] the s and d [m] of the start. A set shows where to look, if the path passes a place twice."""
    first = (result.interaction_aware or result.original or [None])[0]
    near = None
    if first is not None and len(first.boxes):
        near = (first.boxes[0, S_MIN] - 1, first.boxes[0, S_MAX] + 1)
    return np.asarray(result.frame.to_curvilinear(result.start.position, near)[0])


def bodies_at(traffic: Traffic, k: int) -> list[Body]:
    """Everyone who is present at step k."""
    pieces = traffic.pieces.where(np.isin(traffic.pieces.step, (k, -1)))
    polygons = np.split(pieces.vertices, pieces.offsets[1:-1])
    bodies = []
    for row in np.unique(pieces.owner):
        outlines = [polygons[p] for p in np.flatnonzero(pieces.owner == row)]
        pose = Pose(*traffic.poses[row, k].item())
        bodies.append(Body(int(traffic.ids[row]), outlines, pose, not traffic.predicted[row, k]))
    return bodies


def car_at(pose: Pose, length: float, width: float) -> Body:
    """A rectangle of this size [m] at a pose."""
    return Body(None, [rectangles(new_poses(*pose), length, width)], pose)


def car_on_path(result: ResultData, s: float, d: float) -> Body:
    """The ego's body at these curvilinear coordinates [m], turned along the path."""
    x, y = result.frame.to_cartesian(s, d)
    return car_at(
        Pose(x, y, float(result.frame.heading(s)), _SHOWS_HEADING), result.ego_length, result.ego_width
    )


def start_of(problem: Any, result: ResultData) -> Body:
    """Another planning problem at its start. It has the size of the result's ego."""
    state = problem.initial_state
    x, y = centre(state.position)
    pose = Pose(x, y, middle(state.orientation), _SHOWS_HEADING)
    return car_at(pose, result.ego_length, result.ego_width)


def car_along(motion: Trajectory, time: float) -> Body | None:
    """The vehicle at a scenario time [s], or None if it is not under way then."""
    for i in np.flatnonzero(np.isclose(motion.time, time)):
        pose = Pose(motion.x[i], motion.y[i], motion.orientation[i], _SHOWS_HEADING)
        return car_at(pose, motion.length, motion.width)
    return None


def steered_at(result: ResultData, k: int) -> list[tuple[int | None, ResultData, int]]:
    """The ego and each partner that is under way at the ego's step k: its label, result and own step."""
    found: list[tuple[int | None, ResultData, int]] = [(None, result, k)]
    for key, partner in result.partners.items():
        found += [
            (key, partner, int(own)) for own in np.flatnonzero(np.isclose(partner.times, result.times[k]))
        ]
    return found


def ego_at(result: ResultData, k: int) -> Body:
    """The ego's body at step k of the witness, or at the start if there is no witness."""
    witness = result.witness
    pose = result.start if witness is None else Pose(*poses_along(witness)[k].item())
    return car_at(pose._replace(speed=_SHOWS_HEADING), result.ego_length, result.ego_width)
