"""What a user hands to the verifier, checked for completeness and put into its terms."""

import math
import os
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from commonroad.common.solution import CommonRoadSolutionReader, Solution
from commonroad.planning.goal import GoalRegion
from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.scenario import Scenario
from commonroad.scenario.state import InitialState
from commonroad.scenario.trajectory import Trajectory as StateList

from cr_mcts_reach.arrays import latest_where
from cr_mcts_reach.config import Config
from cr_mcts_reach.decoding import MAX_SCENARIO_BYTES, decoded, read_bytes
from cr_mcts_reach.driving.replay import at_scenario_steps, scenario_steps, single_track_states
from cr_mcts_reach.driving.tracking import CarState
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import Trajectory, VehicleState, Witness, checked_trajectory, numbers_in
from cr_mcts_reach.parameters.checks import require_count
from cr_mcts_reach.parameters.vehicle_types import DEFAULT_TYPE, VEHICLE_TYPES, size_of
from cr_mcts_reach.result import ResultData
from cr_mcts_reach.scene import lanelets as net
from cr_mcts_reach.scene.frame import Frame, nearest_on, resampled
from cr_mcts_reach.scene.road import build_road
from cr_mcts_reach.scene.start import CREEPING_BACK
from cr_mcts_reach.vehicle.single_track import car_of, slip_angle
from cr_mcts_reach.verification.world import WAY_OUT

_FARTHEST = 2e4  # [m] that a trajectory may span
_LONGEST = 100_000  # scenario steps
_ONWARD = 100.0  # [m] of path beyond what a way out needs
_STANDING = 1e-9  # [m/s] a point mass has a heading only while it moves

_Size = dict[str, float]  # the `length` and `width` [m]


def require_whole(result: ResultData, scenario_dt: float) -> Config:
    """Raise InputError unless an ok result's parts fit together. Returns what the verifier needs."""
    witness, count = result.witness, len(result.times)
    if witness is None or not result.corridors or count < 2:
        raise InputError("the result is damaged: it is called ok, but lacks a witness or a corridor")
    series = [values for values in vars(witness).values() if values is not None]
    lengths = {
        *map(len, (*series, result.interaction_aware, result.corridors[0].steps, *result.reactions.values()))
    }
    if lengths | {len(result.intervals) + 1, len(result.lateral_intervals) + 1} != {count}:
        raise InputError(f"the result is damaged: not all of its series have {count} steps")
    try:
        stride, first = round(result.dt / scenario_dt), round(result.times[0] / scenario_dt)
        times = (first + stride * np.arange(count)) * scenario_dt
        timely = (
            stride > 0 and first >= 0 and np.allclose([result.times, witness.time], times, rtol=0, atol=1e-5)
        )
        boxes = [step.boxes for step in result.corridors[0].steps]
        outlines = [outline for one in result.reactions.values() for outline in one if outline is not None]
        finite = all(np.isfinite(values).all() for values in (*series, *boxes, *outlines, result.frame.table))
        finite &= all(
            outline.ndim == 2 and outline.shape[1] == 2 and len(outline) > 2 for outline in outlines
        )
        size = {"length": result.ego_length, "width": result.ego_width}
        ego, ignored = {**result.parameters["ego"], **size}, result.parameters["ignored_obstacles"]
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the result is damaged: {error!r}") from error
    if not timely or stride * count > _LONGEST:
        raise InputError(
            f"the result's times are not evenly spaced steps of the scenario's {scenario_dt:g} s"
        )
    if not finite:
        raise InputError(
            "the result is damaged: it holds a state, box or outline that is not made of numbers"
        )
    map_end = result.parameters.get("map_end", "wall")
    return Config().updated(
        ego=ego, ignored_obstacles=ignored, vehicle_type=vehicle_type_of(result), map_end=map_end
    )


def vehicle_type_of(result: ResultData) -> int:
    """A file from before there was a choice names none."""
    vehicle_type: int = result.parameters.get("vehicle_type", DEFAULT_TYPE)
    return vehicle_type


def given_motions(subject: Any, scenario: Scenario, config: Config | None) -> dict[int | None, Trajectory]:
    """A user's trajectories by planning problem id, or a single one under None.

    A solution's vehicle type always counts. Its size does, and a trajectory's own type and size, unless
    `config` sets another.
    """
    if isinstance(subject, str | os.PathLike):
        subject = _read_solution(subject)
    config = config or Config()
    size = {"length": config.ego.length, "width": config.ego.width}
    if isinstance(subject, StateList):
        return {None: _motion_of(subject, scenario, size, config.vehicle_type)}
    if isinstance(subject, Trajectory | Witness):
        return {None: _filled_in(subject, float(scenario.dt), size, config.vehicle_type)}
    if not isinstance(subject, Solution):
        raise InputError(
            f"expected a result, a Trajectory, a Witness or a Solution, not {type(subject).__name__}"
        )
    if str(subject.scenario_id) != str(scenario.scenario_id):
        raise InputError(
            f"the solution belongs to the scenario {subject.scenario_id}, not to {scenario.scenario_id}"
        )
    motions: dict[int | None, Trajectory] = {}
    for solved in subject.planning_problem_solutions:
        named = solved.vehicle_type.value
        own = size_of(named) if size == size_of(config.vehicle_type) else size
        motions[solved.planning_problem_id] = _motion_of(solved.trajectory, scenario, own, named)
    if not motions:
        raise InputError("the solution holds no trajectory")
    return motions


def _filled_in(given: Trajectory | Witness, dt: float, size: _Size, vehicle_type: int) -> Trajectory:
    """One of this package's own motions, with a size, steering angles and a state at every scenario step."""
    motion = _checked_motion(given)
    steps = scenario_steps(motion, dt)
    if len(steps) < 2 or steps[0] < 0 or steps[-1] - steps[0] >= _LONGEST:
        raise InputError(f"the trajectory must span 1 to {_LONGEST:,} scenario steps, from time 0 or later")
    if max(np.ptp(motion.x), np.ptp(motion.y)) > _FARTHEST:
        raise InputError(f"the trajectory spans over {_FARTHEST:g} m")
    _require_forwards(motion.speed[-1])
    if vehicle_type == DEFAULT_TYPE and isinstance(given, Trajectory):
        vehicle_type = given.vehicle_type
        require_count("the trajectory's vehicle_type", vehicle_type, min(VEHICLE_TYPES), max(VEHICLE_TYPES))
    if size == size_of(DEFAULT_TYPE):
        has_size = motion.length and motion.width
        size = {"length": motion.length, "width": motion.width} if has_size else size_of(vehicle_type)
    motion = replace(motion, length=size["length"], width=size["width"], vehicle_type=vehicle_type)
    # Without steering angles the states would be joined by straight lines, which no car follows in a curve.
    steering = single_track_states(motion, car_of(vehicle_type))["steering_angle"].copy()
    return at_scenario_steps(replace(motion, steering_angle=steering), dt)


def _checked_motion(given: Trajectory | Witness) -> Trajectory:
    if isinstance(given, Trajectory):
        motion = checked_trajectory(given)
    else:
        speed = Trajectory.through(given.time, given.x, given.y).speed if given.speed is None else given.speed
        motion = checked_trajectory(Trajectory(given.time, given.x, given.y, given.orientation, speed))
    if given.steering_angle is None:
        return motion
    steering = numbers_in(given.steering_angle, "a trajectory whose steering_angle")
    if len(steering) != len(motion.time):
        raise InputError(f"a trajectory with {len(motion.time)} times but {len(steering)} steering angles")
    return replace(motion, steering_angle=steering)


def _require_forwards(last_speed: float) -> None:
    if last_speed < -CREEPING_BACK:
        raise InputError(
            "the trajectory ends in reverse, and a way out is only sought forwards; let it end at rest"
        )


def _read_solution(path: str | os.PathLike[str]) -> Solution:
    text = decoded(read_bytes(path, MAX_SCENARIO_BYTES), path)
    if "<CommonRoadSolution" not in text or "<!ENTITY" in text:
        raise InputError(
            f"{path} is not a CommonRoad solution; give the result or solution first, then the scenario"
        )
    try:
        return CommonRoadSolutionReader.fromstring(text[text.index("<CommonRoadSolution") :])
    except Exception as error:  # the reader fails in every way
        raise InputError(f"{path} is not a valid CommonRoad solution: {str(error)[:200]}") from error


def _motion_of(trajectory: StateList, scenario: Scenario, size: _Size, vehicle_type: int) -> Trajectory:
    states, dt = trajectory.state_list, scenario.dt

    def series(name: str) -> np.ndarray | None:
        values = [vars(state).get(name) for state in states]
        return None if any(value is None for value in values) else np.array(values, dtype=float)

    try:
        names = ("time_step", "position", "orientation", "velocity", "velocity_y", "steering_angle")
        steps, points, heading, speed, sideways, steering = map(series, names)
    except (TypeError, ValueError) as error:
        raise InputError("the trajectory needs exact states, not intervals or shapes") from error
    if points is None:
        raise InputError(
            "the trajectory has no positions; for an input vector, give the states that it leads to"
        )
    if heading is None and speed is not None and sideways is not None:
        heading, speed = np.arctan2(sideways, speed), np.hypot(speed, sideways)
        moving = speed > _STANDING
        heading = heading[latest_where(moving, moving.argmax())]
        if not moving.any() and (under := net.lanelets_at(scenario.lanelet_network, points[0, :2], 0.0)):
            heading[:] = nearest_on(net.centre_line(under[0]), points[0, :2])[2]
    if steps is None or heading is None or not 2 <= len(states) <= _LONGEST:
        raise InputError("the trajectory needs two or more states, each with a position and a heading")
    if steps[0] < 0 or (np.diff(steps) != 1).any():
        raise InputError("the trajectory needs a state at every time step from its first to its last")
    known = [values for values in (points, heading, speed, steering) if values is not None]
    if not all(np.isfinite(values).all() for values in known) or np.ptp(points, axis=0).max() > _FARTHEST:
        raise InputError(f"the trajectory holds a value that is not a number, or spans over {_FARTHEST:g} m")
    x, y = points[:, 0], points[:, 1]
    if speed is None:
        speed = np.abs(np.gradient(x + 1j * y, dt, edge_order=2 if len(x) > 2 else 1))
    _require_forwards(speed[-1])
    body = (size["length"], size["width"], steering, vehicle_type)
    return Trajectory(np.round(steps * dt, 9), x, y, np.unwrap(heading), speed, *body)


def onward_frames(scenario: Scenario, motion: Trajectory) -> list[Frame]:
    """A frame that spans the motion, then one along each lane on which it could go on."""
    position, heading = np.array([motion.x[-1], motion.y[-1]]), float(motion.orientation[-1])
    speed, network = abs(float(motion.speed[-1])), scenario.lanelet_network
    distance = speed * WAY_OUT + _ONWARD
    line = position + np.outer([-_ONWARD, distance], [math.cos(heading), math.sin(heading)])
    corners = [[motion.x.min() - 1, motion.y.min() - 1], [motion.x.max() + 1, motion.y.max() + 1]]
    frames = [Frame.along(resampled(np.array(corners)))]
    problem = PlanningProblem(0, InitialState(0, position, heading, speed, 0.0, 0.0, 0.0), GoalRegion([]))
    state = VehicleState(position, heading, speed)
    # A solution may name CommonRoad's truck, for which no road is laid.
    config = Config(vehicle_type=motion.vehicle_type) if motion.vehicle_type in VEHICLE_TYPES else Config()
    for lanelet in net.lanelets_at(network, position, heading):
        for route in [(lanelet.lanelet_id, after) for after in lanelet.successor] or [(lanelet.lanelet_id,)]:
            with suppress(InputError):  # for a lane that merely crosses
                frames.append(build_road(scenario, problem, state, distance, config, route).frame)
    return [*frames, Frame.along(resampled(line))]


def witness_in(frame: Frame, motion: Trajectory) -> Witness:
    """The motion's last two states, in both frames."""
    car = car_of(motion.vehicle_type)
    states = single_track_states(motion, car)[-2:]
    x, y, orientation, speed, steering = (states[name] for name in CarState._fields)
    s, d = frame.to_curvilinear(np.column_stack([x, y])).T
    slip = np.array([slip_angle(car, angle) for angle in steering])
    course, stretch = orientation + slip - frame.heading(s), frame.stretch(s, d)
    v_s, v_d = speed / np.cos(slip) * [np.cos(course) / stretch, np.sin(course)]
    return Witness(motion.time[-2:], x, y, orientation, s, d, np.maximum(v_s, 0.0), v_d, speed, steering)
