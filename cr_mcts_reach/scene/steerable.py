"""Who can be steered besides the ego, and their present states. Every planner goes by this."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from commonroad.planning.planning_problem import PlanningProblem

from cr_mcts_reach.arrays import Ints
from cr_mcts_reach.poses import Pose
from cr_mcts_reach.reading.values import middle, value_range
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.tracks import Track, centre
from cr_mcts_reach.traffic.overlap import Rectangle, rectangles_overlap

_SKID = 0.7  # [m/s] sideways, from which a recorded orientation is taken not to be the direction of travel
_MOVE = 0.1  # [m] within a step, from which positions show that direction
_STRAIGHT = 0.005  # [1/m] of curvature
_MOST_GRIP = 17.25  # [m/s²] of any recorded car, with room for noise
_ABSENT = "it is not on the map at this time"


class LeftOut(Exception):
    """A vehicle cannot be steered. The message says why, and calls it "it"."""


class Vehicle(NamedTuple):
    """A vehicle's present state in the scenario's frame, in SI units. It has a problem, a track or both."""

    id: int
    x: float
    y: float
    orientation: float
    speed: float
    size: tuple[float, float]
    problem: PlanningProblem | None = None
    track: Track | None = None

    @property
    def pose(self) -> Pose:
        return Pose(self.x, self.y, self.orientation, self.speed)

    @property
    def body(self) -> Rectangle:
        """Its outline."""
        heading = (math.cos(self.orientation), math.sin(self.orientation))
        return Rectangle(self.x, self.y, *heading, self.size[0] / 2, self.size[1] / 2)


def drivers_now(tracks: tuple[Track, ...], steps: Ints) -> dict[int, Vehicle]:
    """The driven vehicles with an exact state at the first of two scenario `steps`, by id."""
    found = {}
    for track in tracks:
        if (
            not track.reacts
            or track.outlines is not None
            or track.first > steps[0]
            or track.has_left(steps[0])
        ):
            continue
        (x, y, orientation, speed), (next_x, next_y, next_orientation, _) = track.poses_at(steps).tolist()
        course = math.atan2(next_y - y, next_x - x)
        move, turn = math.hypot(next_x - x, next_y - y), abs(wrapped(next_orientation - orientation))
        skids = move > _MOVE and speed > 4 * _SKID and speed * abs(math.sin(course - orientation)) > _SKID
        # In a turn that a car can drive, its centre truly moves at an angle to its body.
        if skids and not _STRAIGHT < turn / move < _MOST_GRIP / speed**2:
            orientation = course
        if not math.isnan(x):
            found[track.obstacle_id] = Vehicle(
                track.obstacle_id, x, y, orientation, speed, track.size, track=track
            )
    return found


def candidates(
    ego: Vehicle,
    named: Mapping[int, PlanningProblem | None],
    tracks: tuple[Track, ...],
    steps: Ints,
    on_map: Callable[[float, float], bool],
) -> dict[int, Vehicle | LeftOut]:
    """For each `named` id, the vehicle at the first of two scenario `steps`, or why it cannot be steered.

    A vehicle with a track is where that says, as in closed loop. Any other is at its initial state.
    """
    drivers = drivers_now(tracks, steps)
    tracked = {track.obstacle_id: track for track in tracks}
    found: dict[int, Vehicle | LeftOut] = {}
    taken = [ego, *drivers.values()]
    for key, problem in named.items():
        if key in drivers:
            found[key] = _if_on_map(drivers[key]._replace(problem=problem), on_map)
        elif key in tracked and (tracked[key].outlines is not None or not tracked[key].reacts):
            found[key] = LeftOut("it is not a driven vehicle with an exact state")
        elif key in tracked or problem is None or value_range(problem.initial_state.time_step)[0] > steps[0]:
            found[key] = LeftOut(_ABSENT)
        else:
            state = problem.initial_state
            x, y = centre(state.position).tolist()
            vehicle = Vehicle(key, x, y, middle(state.orientation), middle(state.velocity), ego.size, problem)
            # A planning problem in another's place is an alternative to it, or that vehicle's twin.
            twin = next((other for other in taken if rectangles_overlap(vehicle.body, other.body)), None)
            found[key] = (
                LeftOut(f"it starts in the same place as {twin.id}") if twin else _if_on_map(vehicle, on_map)
            )
            taken += [] if twin else [vehicle]
    return found


def _if_on_map(vehicle: Vehicle, on_map: Callable[[float, float], bool]) -> Vehicle | LeftOut:
    finite = math.isfinite(vehicle.x + vehicle.y + vehicle.orientation + vehicle.speed)
    return vehicle if finite and on_map(vehicle.x, vehicle.y) else LeftOut(_ABSENT)
