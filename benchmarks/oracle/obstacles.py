"""Where everyone but the ego is, at any moment."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import shapely
from commonroad.scenario.obstacle import DynamicObstacle, Obstacle
from commonroad.scenario.scenario import Scenario

from benchmarks.oracle.faults import Document
from benchmarks.oracle.geometry import Array, Poses, as_complex, as_pairs, parts_of, region_of
from benchmarks.oracle.motion import Motion

_INSTANT = 1e-6  # [s]
_ALWAYS = np.array([-1e9, 1e9])  # [s]


class Rigid:
    """A fixed outline whose pose changes linearly between recorded ones."""

    def __init__(self, outline: shapely.Geometry, track: Poses) -> None:
        self._outline, self._track = outline, track
        self._radius = np.abs(as_complex(shapely.get_coordinates(outline))).max()
        shapely.prepare(outline)

    def touches(self, times: Array, corners: Array) -> Array:
        """Each body is moved into the outline's frame, where one prepared geometry serves for all times."""
        track, middle = self._track, corners.mean(axis=1)
        origin = np.interp(times, track.time, track.centre)
        near = self._present(times) & (abs(middle - origin) <= self._radius + abs(corners[:, 0] - middle))
        back = np.exp(-1j * np.interp(times[near], track.time, track.heading))
        local = (corners[near] - origin[near, None]) * back[:, None]
        near[near] = shapely.intersects(self._outline, shapely.polygons(as_pairs(local)))
        return near

    def centre(self, time: float) -> complex | None:
        return complex(np.interp(time, self._track.time, self._track.centre)) if self._present(time) else None

    def _present(self, times: Any) -> Any:
        return (times > self._track.time[0] - _INSTANT) & (times < self._track.time[-1] + _INSTANT)


class Snapshots:
    """An occupancy that is known only at the times `first + k * dt`."""

    def __init__(self, region: Callable[[int], shapely.Geometry | None], first: float, dt: float) -> None:
        self._region, self._first, self._dt = cache(region), first, dt

    def touches(self, times: Array, corners: Array) -> Array:
        steps = np.rint((times - self._first) / self._dt).astype(int)
        known = abs(self._first + steps * self._dt - times) < _INSTANT
        regions = np.array([self._region(step) for step in steps[known].tolist()], object)
        shapely.prepare(regions)
        known[known] = shapely.intersects(regions, shapely.polygons(as_pairs(corners[known])))
        return known

    def centre(self, time: float) -> complex | None:
        region = self._region(round((time - self._first) / self._dt))
        return None if region is None else complex(*region.centroid.coords[0])


def obstacles_of(document: Document, scenario: Scenario) -> list[tuple[int, Rigid | Snapshots]]:
    """With their ids. The result's reactions and its partners' witnesses replace the recordings."""
    replaced: dict[int, Rigid | Snapshots] = {}
    for reaction in document["reactions"]:
        regions = {k: shapely.Polygon(ring) for k, ring in enumerate(reaction["occupancy"]) if ring}
        replaced[reaction["obstacle_id"]] = Snapshots(regions.get, document["times"][0], document["dt"])
    for partner in document["partners"]:
        x, y = partner["ego"]["length"] / 2, partner["ego"]["width"] / 2
        track = Motion(partner["witness"]).densely()
        replaced[partner["planning_problem_id"]] = Rigid(shapely.box(-x, -y, x, y), track)
    skipped = {*replaced, *document["parameters"]["ignored_obstacles"]}
    recorded = [
        (obstacle.obstacle_id, part)
        for obstacle in scenario.obstacles
        if obstacle.obstacle_id not in skipped
        for part in _recorded(obstacle, scenario.dt)
    ]
    return [*recorded, *replaced.items()]


def _recorded(obstacle: Obstacle, dt: float) -> Iterator[Rigid | Snapshots]:
    if not hasattr(obstacle, "prediction"):
        region = _occupied(obstacle, 0)
        middle = complex(*region.centroid.coords[0])
        yield Rigid(_about(region, middle), Poses(_ALWAYS, np.full(2, middle), np.zeros(2)))
    elif states := _exact_states(obstacle):
        times = dt * np.array([state.time_step for state in states])
        positions = as_complex([state.position for state in states])
        headings = np.unwrap([state.orientation for state in states])
        # commonroad-io turns each part about its own centre, and does not turn that centre's offset.
        for part in parts_of(obstacle.obstacle_shape):
            pivot = complex(*part.center)
            yield Rigid(_about(region_of(part), pivot), Poses(times, positions + pivot, headings))
    else:
        yield Snapshots(partial(_occupied, obstacle), 0.0, dt)


def _exact_states(obstacle: Obstacle) -> list[Any]:
    """Empty for a set-based prediction, or where a pose is uncertain or incomplete."""
    if not isinstance(obstacle, DynamicObstacle) or not hasattr(obstacle.prediction, "trajectory"):
        return []
    states = [obstacle.initial_state, *obstacle.prediction.trajectory.state_list]
    exact = all(
        isinstance(state.position, np.ndarray) and np.isscalar(getattr(state, "orientation", None))
        for state in states
    )
    return states if exact else []


def _occupied(obstacle: Obstacle, step: int) -> shapely.Geometry:
    occupancy = obstacle.occupancy_at_time(step)
    return None if occupancy is None else region_of(occupancy.shape)


def _about(region: shapely.Geometry, origin: complex) -> shapely.Geometry:
    return shapely.transform(region, lambda points: points - np.array([origin.real, origin.imag]))
