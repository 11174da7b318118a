"""Where commonroad-io puts an obstacle at each step, for every kind of obstacle, state and shape.

That library adds a shape's own centre to the position without turning it, and turns each member of a group
about its own centre.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from commonroad.geometry.shape import (
    Rectangle,
    Shape,
    occupancy_shape_from_state,
    shape_group_occupancy_shape_from_state,
)
from commonroad.prediction.prediction import SetBasedPrediction
from commonroad.scenario.obstacle import DynamicObstacle, EnvironmentObstacle, PhantomObstacle
from commonroad.scenario.state import CustomState

from cr_mcts_reach.arrays import Floats, Record, Records
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import speeds_along
from cr_mcts_reach.poses import Pose, as_numbers, as_poses, new_poses, positions_of
from cr_mcts_reach.reading.bodies import is_towing
from cr_mcts_reach.reading.values import middle, value_range
from cr_mcts_reach.scene.filling import filled
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.outlines import Outlines, boxes_around, outlines_of, placed
from cr_mcts_reach.scene.shapes import convex_pieces, geometry, is_finite, members

MOST_STEPS = 1_000_000
DRIVEN = {"car", "truck", "bus", "motorcycle", "taxi", "priorityVehicle", "bicycle", "unknown"}
_WIDEST_SWEEP = 5000.0  # [m]
_MOVED = 1e-3  # [m] from which two positions give a direction


class Recording(NamedTuple):
    """What the scenario, or a prediction in its place, says of one obstacle."""

    first: int  # scenario step
    poses: Records  # [T] of POSE, for the centre of `size` at each step
    size: tuple[float, float]  # [m] length and width of a rectangle that holds it at every pose
    static: bool = False
    driven: bool = False  # a vehicle with a trajectory
    outlines: Outlines | None = None  # its occupancy, unless that is the whole rectangle
    acceleration: float = 0.0  # [m/s²] used only if there is a single pose
    phantom: bool = False
    kind: str = "unknown"  # its CommonRoad type
    sparse: bool = False  # some steps between its occupancies have none, and were filled
    initial_speed: float | None = None  # [m/s] as stated, if the speeds in `poses` come from the positions

    @property
    def last(self) -> int:
        return self.first + len(self.poses) - 1


Replacements = Mapping[int, Recording | None]  # by obstacle id, in place of the scenario's; None is absent


class _Placement(NamedTuple):
    first: int
    poses: Records  # [T] of POSE, still without speeds
    size: tuple[float, float]
    outlines: Outlines | None
    sparse: bool = False


def centre(position: Any) -> Floats:
    """[2] an exact position, or the middle of an uncertain one."""
    if isinstance(position, np.ndarray | list | tuple):
        return np.asarray(position, dtype=float)[:2]
    return np.array(geometry(position).centroid.coords[0])


def recorded_states(obstacle: Any) -> list[Any]:
    """The initial state, and then those of the trajectory if there is one."""
    trajectory = getattr(getattr(obstacle, "prediction", None), "trajectory", None)
    return [obstacle.initial_state, *(() if trajectory is None else trajectory.state_list)]


def not_a_number(obstacle_id: int) -> InputError:
    return InputError(f"obstacle {obstacle_id} has a position, heading or size that is not a number")


def occupies_space(obstacle: Any) -> bool:
    """False for a phantom without any occupancy."""
    if not isinstance(obstacle, PhantomObstacle):
        return True
    return obstacle.prediction is not None and bool(obstacle.prediction.occupancy_set)


def recording_of(obstacle: Any, dt: float) -> Recording:
    """Of a static, dynamic, environment or phantom obstacle. `dt` [s] is the scenario's time step."""
    phantom = isinstance(obstacle, PhantomObstacle)
    static = not phantom and not isinstance(obstacle, DynamicObstacle)
    set_based = isinstance(getattr(obstacle, "prediction", None), SetBasedPrediction)
    initial: Any = getattr(obstacle, "initial_state", None)
    first, poses, size, outlines, sparse = _from_sets(obstacle, dt) if set_based else _from_states(obstacle)
    stated = 0.0 if static or phantom else max(middle(initial.velocity or 0.0), 0.0)
    # Positions are the one field that every kind of state has.
    poses["speed"] = speeds_along(positions_of(poses), dt) if len(poses) > 1 else stated
    _require_modest(obstacle, poses["speed"].max() * dt, *(() if static else size))
    return Recording(
        first,
        poses,
        size,
        static=static,
        driven=not static and not set_based and obstacle.obstacle_type.value in DRIVEN,
        outlines=outlines,
        acceleration=middle(getattr(initial, "acceleration", None) or 0.0),
        phantom=phantom,
        kind="unknown" if phantom else obstacle.obstacle_type.value,
        sparse=sparse,
        initial_speed=stated,
    )


def _from_sets(obstacle: Any, dt: float) -> _Placement:
    initial = getattr(obstacle, "initial_state", None)
    occupancies = list(obstacle.prediction.occupancy_set)
    if initial is not None:
        occupancies.insert(0, obstacle.occupancy_at_time(initial.time_step))
    shapes = [occupancy.shape for occupancy in occupancies]
    _require_finite(obstacle, *shapes)
    spans = np.array([value_range(occupancy.time_step) for occupancy in occupancies])
    first, last = spans.min() if initial is None else spans[0, 0], spans.max()
    _require_brief(obstacle, last - first)
    rows: list[list[Floats]] = [[] for _ in range(int(last - first) + 1)]
    # Two intervals that share a step both hold next to it, so that step takes both.
    for index, (begin, end) in enumerate((spans - first).astype(np.int64).tolist()):
        pieces = convex_pieces(shapes[index])
        for row in range(max(begin, int(initial is not None and index > 0)), end + 1):
            rows[row] += pieces
    known = [row for row, pieces in enumerate(rows) if pieces]
    for begin, end in itertools.pairwise(known):
        if end - begin > 1:
            rows[begin + 1 : end] = filled(rows[begin], rows[end], end - begin, dt)
    if initial is None:
        dx, dy = centre(shapes[spans[:, 1].argmax()]) - centre(shapes[spans[:, 0].argmin()])
        heading = math.atan2(dy, dx) if math.hypot(dx, dy) > _MOVED else 0.0
    else:
        heading = middle(initial.orientation)
    placement = _shaped(int(first), outlines_of(rows), np.full(len(rows), heading))
    return placement._replace(sparse=len(known) < len(rows))


def _from_states(obstacle: Any) -> _Placement:
    shape, prediction = obstacle.obstacle_shape, getattr(obstacle, "prediction", None)
    later_shape = shape if prediction is None else prediction.shape
    _require_finite(obstacle, shape, *([] if later_shape is shape else [later_shape]))
    states = _states(obstacle)
    _require_brief(obstacle, max(states) - min(states))
    first, path = min(states), _path(states)
    if not np.isfinite(as_numbers(path)).all():
        raise not_a_number(obstacle.obstacle_id)
    exact = not any(
        state.is_uncertain_position or state.is_uncertain_orientation for state in states.values()
    )
    if not exact or not _alike(shape, later_shape) or is_towing(prediction):
        rows = [_occupancy(obstacle, states, first + row, pose) for row, pose in enumerate(path)]
        return _shaped(first, outlines_of([convex_pieces(row) for row in rows]), path["orientation"])
    only, *others = members(shape)
    if others or not isinstance(only, Rectangle):
        return _shaped(first, placed(shape, path), path["orientation"])
    # Of the rectangle's four sides, the front is the one that faces most nearly the state's way.
    quarters = 0 if isinstance(obstacle, EnvironmentObstacle) else round(only.orientation / (math.pi / 2))
    length, width = (only.width, only.length) if quarters % 2 else (only.length, only.width)
    # commonroad-io adds the rectangle's own centre without turning it.
    offset = Pose(only.center[0], only.center[1], only.orientation - quarters * math.pi / 2, speed=0.0)
    return _Placement(first, as_poses(as_numbers(path) + offset), (float(length), float(width)), None)


def _shaped(first: int, outlines: Outlines, headings: Floats) -> _Placement:
    centres, size = boxes_around(outlines, headings)
    return _Placement(first, new_poses(centres[:, 0], centres[:, 1], headings), size, outlines)


def _require_finite(obstacle: Any, *shapes: Shape) -> None:
    if not all(members(shape) for shape in shapes):
        raise InputError(f"obstacle {obstacle.obstacle_id} has an empty group of shapes")
    if not all(is_finite(shape) for shape in shapes):
        raise not_a_number(obstacle.obstacle_id)


def _require_brief(obstacle: Any, steps: float) -> None:
    if not steps <= MOST_STEPS:
        raise InputError(f"obstacle {obstacle.obstacle_id} is predicted for more than {MOST_STEPS:,} steps")


def _require_modest(obstacle: Any, *lengths: float) -> None:
    """Collisions are swept in short stretches, which would take hours for such a motion."""
    if max(lengths) > _WIDEST_SWEEP:
        key = obstacle.obstacle_id
        raise InputError(
            f"obstacle {key} covers more than {_WIDEST_SWEEP / 1000:g} km within one step; "
            f"if that is a glitch, leave it out with --ignore {key} (ignored_obstacles)"
        )


def _step(state: Any) -> int:
    return int(value_range(state.time_step)[0])


def _states(obstacle: Any) -> dict[int, Any]:
    """By scenario step, in order. The shape of an environment obstacle is in its place already."""
    if isinstance(obstacle, EnvironmentObstacle):
        return {0: CustomState(time_step=0, position=np.zeros(2), orientation=0.0)}
    first, states = _step(obstacle.initial_state), dict[int, Any]()
    for state in recorded_states(obstacle):
        states.setdefault(_step(state), state)
    return {step: states[step] for step in sorted(states) if step >= first}


def _path(states: dict[int, Any]) -> Records:
    """[T] poses without speeds, one per step. The orientation is unwrapped, and gaps are interpolated."""
    steps, points = list(states), np.array([centre(state.position) for state in states.values()])
    headings = [0.0]
    for state, (dx, dy) in zip(states.values(), np.diff(points, axis=0, prepend=points[:1]), strict=True):
        if (orientation := getattr(state, "orientation", None)) is not None:
            headings.append(middle(orientation))
        elif getattr(state, "velocity_y", None) is not None and getattr(state, "velocity", None) is not None:
            headings.append(math.atan2(middle(state.velocity_y), middle(state.velocity)))
        else:
            headings.append(math.atan2(dy, dx) if math.hypot(dx, dy) > _MOVED else headings[-1])
    every = np.arange(steps[0], steps[-1] + 1)
    return new_poses(*(np.interp(every, steps, c) for c in (*points.T, np.unwrap(headings[1:]))))


def _alike(one: Shape, other: Shape) -> bool:
    """commonroad-io warns when it compares shapes of different kinds."""
    a, b = members(one), members(other)
    return one is other or (list(map(type, a)) == list(map(type, b)) and a == b)


def _towing_occupancy(prediction: Any, states: dict[int, Any], step: int, pose: Record) -> Shape:
    known = [step] if step in states else list(states)
    angles = [getattr(states[key], "hitch_angle", None) or 0.0 for key in known]
    hitch_angle, heading = (
        wrapped(float(np.interp(step, known, np.unwrap(angles)))),
        wrapped(pose.orientation),
    )
    state = CustomState(
        time_step=step, position=positions_of(pose), orientation=heading, hitch_angle=hitch_angle
    )
    return shape_group_occupancy_shape_from_state(
        prediction.shape.shapes, state, prediction.wheelbase_lengths
    )


def _occupancy(obstacle: Any, states: dict[int, Any], step: int, pose: Record) -> Shape:
    """The shape at one step. Unlike `occupancy_at_time`, this also answers between two states."""
    state = states.get(step)
    if state is obstacle.initial_state:
        return obstacle.occupancy_at_time(state.time_step).shape
    if is_towing(obstacle.prediction):
        return _towing_occupancy(obstacle.prediction, states, step, pose)
    position = state.position if state is not None and state.is_uncertain_position else positions_of(pose)
    uncertain = state is not None and state.is_uncertain_orientation
    orientation = states[step].orientation if uncertain else math.remainder(pose.orientation, math.tau)
    try:
        filled = CustomState(time_step=step, position=position, orientation=orientation)
        return occupancy_shape_from_state(obstacle.prediction.shape, filled)
    except (ValueError, AttributeError):
        raise InputError(
            f"obstacle {obstacle.obstacle_id} has a group of shapes in an uncertain state, "
            "for which CommonRoad defines no occupancy"
        ) from None
