"""Whom a planner steers: the ego, the other planning problems, and the obstacles in `controlled`.

Each vehicle becomes the ego of a scene of its own, which holds its start, size, goal and desired speed.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.config import MAX_SPEED
from cr_mcts_reach.planners.common.placement import on_ego_road, recording_in
from cr_mcts_reach.reading.values import middle, value_range
from cr_mcts_reach.scene.goal import goal_region
from cr_mcts_reach.scene.lanes import FORWARD
from cr_mcts_reach.scene.scene import LOOK_AHEAD, Scene
from cr_mcts_reach.scene.steerable import LeftOut, Vehicle, drivers_now
from cr_mcts_reach.scene.tracks import Track

_CRUISING = 5.0  # [m/s] a slower start is taken for pulling away
_STANDING = 1.0  # [m/s] a recording that is never faster does not tell what its driver wants


class Fleet(NamedTuple):
    scenes: dict[int, Scene]  # by vehicle id, the ego first
    notes: tuple[str, ...]  # one on each vehicle that is left out

    @property
    def ego(self) -> Scene:
        """The scene that the planner was given."""
        return next(iter(self.scenes.values()))

    @property
    def partners(self) -> list[int]:
        """The ids of all but the ego."""
        return list(self.scenes)[1:]


def fleet_of(scene: Scene, place: Callable[[Scene, Vehicle], Scene] = on_ego_road) -> Fleet:
    """All who can be steered now. `place` puts a partner into a frame, or raises LeftOut."""
    scenes, notes = {scene.ego_id: scene}, []
    for key, vehicle in scene.candidates.items():
        try:
            if isinstance(vehicle, LeftOut):
                raise vehicle
            own = place(scene, vehicle)
            scenes[key] = replace(own, config=replace(own.config, desired_speed=_desired_speed(own, vehicle)))
        except LeftOut as reason:
            notes.append(f"vehicle {key} is not steered: {reason}")
    return Fleet(scenes, tuple(notes))


def neighbours(fleet: Fleet, radius: float) -> Iterator[tuple[Track, Scene]]:
    """The other drivers on the ego's road within `radius` [m] of a steered vehicle, nearest first.

    Each wants the top speed that it is predicted to have within the horizon.
    """
    scene = fleet.ego
    places = [(own.start.x, own.start.y) for own in fleet.scenes.values()]
    drivers = drivers_now(scene.tracks, scene.scenario_steps[:2])
    distances = {
        key: min(math.dist((one.x, one.y), place) for place in places) for key, one in drivers.items()
    }
    for key in sorted(drivers.keys() - fleet.partners, key=lambda key: (distances[key], key)):
        if distances[key] >= radius:
            return
        try:
            own, track = on_ego_road(scene, drivers[key]), drivers[key].track
            assert track is not None
        except LeftOut:
            continue
        speeds = track.poses_at(scene.scenario_steps)["speed"]
        yield track, replace(own, config=replace(own.config, desired_speed=min(np.nanmax(speeds), MAX_SPEED)))


def why_no_highway(scene: Scene, *, within_reach: bool = False) -> str | None:
    """Why a planner of lane changes has nothing to do in this scene, or None.

    It needs a second lane behind the ego or in sight or, if `within_reach`, where the first plan can get to.
    """
    direction, reach = scene.road.lanes.direction, scene.travel[-1, 1]
    here, reached, seen = scene.frame.stations([scene.start.s, reach, reach + LOOK_AHEAD])
    if direction[here, scene.start.lane] != FORWARD:
        return "the ego is not on a lane that runs its way"
    under_way = scene.time_step > value_range(scene.problem.initial_state.time_step)[0]
    rows = slice(here, reached + 1) if within_reach and not under_way else slice(seen + 1)
    # In closed loop, partners must not be left without a plan once a merge is behind them.
    if (direction[rows] == FORWARD).sum(axis=1).max() > 1 or (under_way and fleet_of(scene).partners):
        return None
    return "it needs two or more lanes in the ego's direction, and the road has only one lane"


def _desired_speed(own: Scene, vehicle: Vehicle) -> float:
    """The speed [m/s] that a partner wants: its goal's, else the limit, else its initial one.

    One that is pulling away or has a goal to drive to wants at least the ego's default. An obstacle wants
    its recording's top speed.
    """
    if vehicle.problem is None:
        speeds = recording_in(own, vehicle).poses["speed"]
        return min(float(speeds.max()), MAX_SPEED) if speeds.max() > _STANDING else own.desired_speed
    initial = middle(vehicle.problem.initial_state.velocity)
    if own.road.goal.speed is not None:
        return own.desired_speed
    station = own.frame.stations(own.start.s)
    if np.isfinite(signed := own.road.lane_limits[station, own.start.lane]):
        return min(float(signed), MAX_SPEED)
    if np.isinf(own.road.speed_limit[station]) and initial >= _CRUISING:
        least = 0.0 if goal_region(vehicle.problem) is None else own.desired_speed
        return min(max(initial, least), MAX_SPEED)
    return own.desired_speed
