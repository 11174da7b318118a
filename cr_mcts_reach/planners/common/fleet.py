"""Whom a planner steers: the ego, the other planning problems, and the obstacles in `controlled`.

Each vehicle becomes the ego of a scene of its own, which holds its start, size, goal and desired speed.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.config import MAX_SPEED
from cr_mcts_reach.planners.common.placement import LeftOut, Vehicle, on_ego_road, recording_in
from cr_mcts_reach.scene.goal import value_range
from cr_mcts_reach.scene.lanes import FORWARD
from cr_mcts_reach.scene.scene import LOOK_AHEAD, Scene
from cr_mcts_reach.scene.tracks import Track, centre, middle
from cr_mcts_reach.traffic.overlap import Rectangle, rectangles_overlap

_STANDING = 1.0  # [m/s] a recording that is never faster does not tell what its driver wants
_SKID = 0.7  # [m/s] sideways, from which a recorded orientation is taken not to be the direction of travel
_ABSENT = "it is not on the map at this time"


class Fleet(NamedTuple):
    scenes: dict[int, Scene]  # by vehicle id, the ego first
    notes: tuple[str, ...]  # one on each vehicle that is left out

    @property
    def ego(self) -> Scene:
        return next(iter(self.scenes.values()))

    @property
    def partners(self) -> list[int]:
        return list(self.scenes)[1:]


def fleet_of(scene: Scene, place: Callable[[Scene, Vehicle], Scene] = on_ego_road) -> Fleet:
    """All who can be steered now. `place` puts a partner into a frame, or raises LeftOut."""
    ego = int(scene.problem.planning_problem_id)
    scenes, notes = {ego: scene}, []
    named = [*(int(problem.planning_problem_id) for problem in scene.problems), *scene.config.controlled]
    for key in list(dict.fromkeys([ego, *named]))[1:]:
        try:
            vehicle = _present(scene, key)
            if vehicle.track is None:
                _require_own_place(scenes, vehicle)
            own = place(scene, vehicle)
            scenes[key] = replace(own, config=replace(own.config, desired_speed=_desired_speed(own, vehicle)))
        except LeftOut as reason:
            notes.append(f"vehicle {key} is not steered: {reason}")
    return Fleet(scenes, tuple(notes))


def neighbours(fleet: Fleet, radius: float) -> Iterator[tuple[Track, Scene]]:
    """The other drivers on the ego's road within `radius` [m] of a steered vehicle, nearest first.

    Each wants the top speed that it is predicted to have within the horizon.
    """
    scene, found = fleet.ego, []
    for track in scene.tracks:
        if track.reacts and track.obstacle_id not in fleet.partners:
            position = track.poses_at(scene.scenario_steps[:1])[0, :2]
            distance = min(math.dist(position, (own.start.x, own.start.y)) for own in fleet.scenes.values())
            found += [(distance, track)] * (distance < radius)
    for _, track in sorted(found, key=lambda entry: entry[0]):
        try:
            own = on_ego_road(scene, _tracked(scene, track))
        except LeftOut:
            continue
        *_, speeds = track.poses_at(scene.scenario_steps).T
        yield track, replace(own, config=replace(own.config, desired_speed=min(np.nanmax(speeds), MAX_SPEED)))


def why_no_highway(scene: Scene) -> str | None:
    """Why a planner of lane changes has nothing to do in this scene, or None."""
    direction = scene.road.lanes.direction
    here, last = scene.frame.stations([scene.start.s, scene.travel[-1, 1] + LOOK_AHEAD])
    if direction[here, scene.start.lane] != FORWARD:
        return "the ego is not on a lane that runs its way"
    if (direction[: last + 1] == FORWARD).sum(axis=1).max() > 1:
        return None
    # In closed loop, partners must not be left without a plan once a merge is behind them.
    if scene.time_step > value_range(scene.problem.initial_state.time_step)[0] and fleet_of(scene).partners:
        return None
    return "it needs two or more lanes in the ego's direction, and the road has only one lane"


def _present(scene: Scene, key: int) -> Vehicle:
    """The state now: that of the vehicle's track if it has one, as in closed loop, else its initial state."""
    problem = next((problem for problem in scene.problems if problem.planning_problem_id == key), None)
    track = next((track for track in scene.tracks if track.obstacle_id == key), None)
    if track is not None:
        vehicle = _tracked(scene, track)._replace(problem=problem)
    elif problem is None or value_range(problem.initial_state.time_step)[0] > scene.time_step:
        raise LeftOut(_ABSENT)
    else:
        state = problem.initial_state
        (x, y), size = centre(state.position).tolist(), (scene.ego.length, scene.ego.width)
        vehicle = Vehicle(key, x, y, middle(state.orientation), middle(state.velocity), size, problem)
    ahead = vehicle.size[0] / 2 * np.array([math.cos(vehicle.orientation), math.sin(vehicle.orientation)])
    if not all(scene.on_map(*(np.array(vehicle.position) + offset)) for offset in (0.0, ahead)):
        raise LeftOut(_ABSENT)
    return vehicle


def _tracked(scene: Scene, track: Track) -> Vehicle:
    if not track.reacts or track.shaped is not None:
        raise LeftOut("it is not a driven vehicle with an exact state")
    (x, y, orientation, speed), (next_x, next_y, _, _) = track.poses_at(scene.scenario_steps[:2]).tolist()
    if math.isnan(x) or track.has_left(scene.time_step):
        raise LeftOut(_ABSENT)
    course = math.atan2(next_y - y, next_x - x)
    if speed > 4 * _SKID and speed * abs(math.sin(course - orientation)) > _SKID:
        orientation = course
    return Vehicle(track.obstacle_id, x, y, orientation, speed, track.size, track=track)


def _require_own_place(scenes: dict[int, Scene], vehicle: Vehicle) -> None:
    """A planning problem in another's place is an alternative to it, or that vehicle's twin."""
    scene = next(iter(scenes.values()))
    taken = {key: (*own.start[:3], own.ego.length, own.ego.width) for key, own in scenes.items()}
    for track in scene.tracks:
        if track.reacts and not track.has_left(scene.time_step):
            taken[track.obstacle_id] = (*track.poses_at(scene.scenario_steps[:1])[0, :3], *track.size)
    body = _rectangle(*vehicle.position, vehicle.orientation, *vehicle.size)
    for key, other in taken.items():
        if rectangles_overlap(body, _rectangle(*map(float, other))):
            raise LeftOut(f"it starts in the same place as {key}")


def _rectangle(x: float, y: float, orientation: float, length: float, width: float) -> Rectangle:
    return Rectangle(x, y, math.cos(orientation), math.sin(orientation), length / 2, width / 2)


def _desired_speed(own: Scene, vehicle: Vehicle) -> float:
    """A planning problem wants what it would want as the ego, and an obstacle its recording's top speed [m/s].

    Where neither a goal nor a sign gives a speed, a vehicle does not slow down to the default.
    """
    if vehicle.problem is None:
        *_, speeds = recording_in(own, vehicle).poses.T
        return min(float(speeds.max()), MAX_SPEED) if speeds.max() > _STANDING else own.desired_speed
    if own.road.goal.speed is None and np.isinf(own.road.speed_limit[own.frame.stations(own.start.s)]):
        return min(max(own.desired_speed, middle(vehicle.problem.initial_state.velocity)), MAX_SPEED)
    return own.desired_speed
