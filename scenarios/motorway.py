"""Seeded problems in dense motorway traffic, each solvable by construction.

The ego is simulated as one of the vehicles. It is then removed, and the goal is put at one of its late poses.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from random import Random
from typing import NamedTuple

import numpy as np
import shapely
from commonroad.common.common_lanelet import LaneletType
from commonroad.common.util import AngleInterval, Interval
from commonroad.planning.goal import GoalRegion
from commonroad.planning.planning_problem import PlanningProblemSet
from commonroad.scenario.lanelet import Lanelet
from commonroad.scenario.obstacle import ObstacleType
from commonroad.scenario.scenario import Scenario
from commonroad.scenario.state import CustomState

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.driving.replay import single_track_states
from cr_mcts_reach.motion import Trajectory, poses_along
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.parameters.vehicle_types import DEFAULT_TYPE
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.simulation.conversion import obstacle_of
from cr_mcts_reach.traffic.idm import Idm, desired_gap, free_acceleration, interaction_braking
from cr_mcts_reach.vehicle.single_track import car_of
from cr_mcts_reach.verification.boundary import boundary_fault
from cr_mcts_reach.verification.drivability import replayed
from scenarios.builder import Sketch, area, beside

_CAR = car_of(DEFAULT_TYPE)
DT = 0.1  # [s]
GOAL_SIZE = (2.2, 1.8)  # [m]
GOAL_STEPS, GOAL_SPEEDS, GOAL_TURN = 10, 6.0, 0.087  # the window's steps, its range [m/s], and ± [rad]
CLEARANCE = 0.25  # [m] that the removed ego keeps from everyone
_KINDS = (  # share, type, and the ranges of length and width [m]
    (0.88, ObstacleType.CAR, (3.8, 5.6), (1.6, 2.1)),
    (0.08, ObstacleType.TRUCK, (7.0, 13.0), (2.3, 2.6)),
    (0.04, ObstacleType.MOTORCYCLE, (2.0, 2.5), (0.7, 0.9)),
)
_BEHIND, _BULGE = 15.0, 0.03  # [m] of road before s = 0, and by which its ends bulge
_WAVE_SPEED = 5.0  # [m/s] at which stop-and-go waves run upstream
_HARDEST_BRAKING, _ASKED_BRAKING = 6.0, 3.5  # [m/s²] of anyone, and what a lane change may ask for
_GENTLE_BRAKING = 2.0  # [m/s²] for a wave, or to make room
_STEEPEST, _FASTEST_ACROSS = 0.2, 1.5  # [rad], [m/s] of a lane change
_STEERING_RATE = 0.25  # [rad/s]
_CHANGING_SHARE = 0.15  # of the other vehicles


class _Lane(NamedTuple):
    """The speed that a lane's drivers want, and the wave that holds them below it."""

    speed: float  # [m/s]
    wave_depth: float  # share of the speed
    wave_length: float  # [m]
    wave_phase: float  # [rad]

    def speed_at(self, s: float, time: float) -> float:
        phase = math.tau * (s + _WAVE_SPEED * time) / self.wave_length + self.wave_phase
        return self.speed * (1 - self.wave_depth * (1 + math.sin(phase)) / 2)


class _Road(NamedTuple):
    """An arc. s runs along the rightmost lane's centre, and d to its left [m]."""

    lanes: list[_Lane]
    lane_width: float  # [m]
    curvature: float  # [1/m]
    heading: float  # [rad] at s = 0

    def points(self, s: Floats, d: Floats | float) -> np.ndarray:
        """Positions as complex numbers."""
        turn = self.curvature * s
        chord = s * np.sinc(turn / math.tau) * np.exp(0.5j * turn)
        return np.asarray((chord + 1j * d * np.exp(1j * turn)) * np.exp(1j * self.heading))


@dataclass(eq=False)
class _Vehicle:
    """A single-track car. s and d are those of its rear axle, and `angle` is its heading to the road."""

    kind: ObstacleType
    length: float
    width: float
    idm: Idm
    lane: int  # that it steers for
    s: float
    d: float
    speed: float
    bias: float  # [m] from the lane's centre, about which it wanders
    wander_phase: float  # [rad]
    angle: float = 0.0
    steering: float = 0.0
    wanted_lane: int | None = None
    changes_from: float = 0.0  # [s]
    history: list[tuple[float, float, float, float, float]] = field(default_factory=list)


def dense_motorway(seed: int) -> tuple[Scenario, PlanningProblemSet]:
    """3 to 6 lanes with 25 to 45 vehicles, and a small goal up to two lanes over and 6 to 10 s away."""
    sketch, _ = motorway_with_answer(seed)
    return sketch.scenario, sketch.problems


def motorway_with_answer(seed: int) -> tuple[Sketch, Trajectory]:
    """The same problem, and the track of the removed ego, which solves it."""
    random = Random(seed)
    # These are drawn once, or the draws that fail would leave mostly easy problems.
    lanes, lanes_over = random.randint(3, 6), random.randint(0, 2)
    last_step = random.randint(70 if lanes_over < 2 else 85, 100)
    while (drawn := _drawn(random, lanes, lanes_over, last_step)) is None:
        pass
    drawn[0].scenario.scenario_id.configuration_id = abs(seed) + 1
    return drawn


def _drawn(random: Random, lanes: int, lanes_over: int, last_step: int) -> tuple[Sketch, Trajectory] | None:
    """None if the ego does not get to its lane or leaves the road, or if anyone collides."""
    road = _road(random, lanes)
    vehicles = _queues(random, road, random.randint(25, 45) + 1)
    ego = _chosen_ego(random, vehicles, lanes, lanes_over)
    _simulate(road, vehicles, last_step)
    arrival = last_step - random.randint(1, GOAL_STEPS - 1)
    _, d, angle, _, _ = ego.history[arrival]
    if round(d / road.lane_width) != ego.wanted_lane or abs(angle) > GOAL_TURN * 0.8:
        return None
    # The map ends soon after the ego's track, so that those ahead of it drive off.
    end = max(ego.s + random.uniform(20, 45), max(one.history[0][0] for one in vehicles) + 20)
    answer, others = _track(road, ego, end), [one for one in vehicles if one is not ego]
    tracks = [_track(road, one, end) for one in others]
    if _any_collision(answer, tracks) or replayed(single_track_states(answer, _CAR), answer.time, 1, _CAR)[0]:
        return None
    sketch = Sketch("Motorway", dt=DT, duration=last_step * DT)
    sketch.scenario.add_objects(_lanelets(road, end))
    if boundary_fault(sketch.scenario, answer) is not None:
        return None
    for vehicle, track in zip(others, tracks, strict=True):
        sketch.scenario.add_objects(obstacle_of(sketch.next_id(), track, DT, vehicle.kind))
    sketch.ego((answer.x[0], answer.y[0]), float(answer.speed[0]), float(answer.orientation[0]))
    sketch.problem.goal = _goal(random, answer, arrival, wrapped(answer.orientation[arrival] - angle))
    return sketch, answer


def _road(random: Random, count: int) -> _Road:
    speed = random.uniform(7, 18)
    lanes = [
        _Lane(
            speed * random.uniform(0.75, 1.25),
            random.choice([0.15, 0.4, 0.95]),
            random.uniform(100, 220),
            random.uniform(0, math.tau),
        )
        for _ in range(count)
    ]
    # The solution checker can crash on the collinear points of a turned road that is perfectly straight.
    curvature = random.choice([-1, 1]) / random.choice([20_000, random.uniform(800, 4000)])
    return _Road(lanes, random.uniform(3.4, 3.8), curvature, random.uniform(-math.pi, math.pi))


def _lanelets(road: _Road, end: float) -> list[Lanelet]:
    """From right to left, up to s = `end`. The map's ends bulge a little, so that they are not collinear."""
    bounds = []
    for index in range(len(road.lanes) + 1):
        bulge = _BULGE * index * (len(road.lanes) - index)
        s = np.linspace(-_BEHIND - bulge, end + bulge, math.ceil(end / 5))
        points = road.points(s, (index - 0.5) * road.lane_width)
        bounds.append(np.column_stack([points.real, points.imag]))
    lanelets = [
        Lanelet(left, (left + right) / 2, right, number, lanelet_type={LaneletType.HIGHWAY})
        for number, (right, left) in enumerate(pairwise(bounds), start=1)
    ]
    for right, left in pairwise(lanelets):
        beside(right, left)
    return lanelets


def _queues(random: Random, road: _Road, count: int) -> list[_Vehicle]:
    """Each vehicle joins the front of the shortest queue, so that all lanes are filled equally far."""
    vehicles, fronts = [], [random.uniform(0, 10) for _ in road.lanes]
    for _ in range(count):
        lane = int(np.argmin(fronts))
        _, kind, lengths, widths = random.choices(_KINDS, [entry[0] for entry in _KINDS])[0]
        length, width = random.uniform(*lengths), random.uniform(*widths)
        idm = Idm(random.uniform(1.2, 2.2), 2.5, random.uniform(0.5, 1.1), random.uniform(1.5, 2.5), 0.0)
        speed = road.lanes[lane].speed_at(fronts[lane], 0.0) * random.uniform(0.85, 1.0)
        bias = random.uniform(-1, 1) * min((road.lane_width - width) / 2 - 0.35, 0.5)
        s, d = fronts[lane] + length / 2, lane * road.lane_width + bias
        vehicle = _Vehicle(kind, length, width, idm, lane, s, d, speed, bias, random.uniform(0, math.tau))
        vehicle.steering = math.atan(_CAR.wheelbase * road.curvature)
        if random.random() < _CHANGING_SHARE:
            vehicle.wanted_lane = random.choice(_lanes_at(lane, 1, len(road.lanes)))
            vehicle.changes_from = random.uniform(0, 6)
        fronts[lane] += length + desired_gap(idm, speed, speed) * random.uniform(1.0, 1.6)
        vehicles.append(vehicle)
    return vehicles


def _lanes_at(lane: int, distance: int, count: int) -> list[int]:
    return [other for other in range(count) if abs(other - lane) == distance]


def _chosen_ego(random: Random, vehicles: list[_Vehicle], lanes: int, lanes_over: int) -> _Vehicle:
    """One from the middle of the traffic, which is given the ego's size."""
    middle = vehicles[len(vehicles) // 6 : 2 * len(vehicles) // 3]
    ego = random.choice([one for one in middle if _lanes_at(one.lane, lanes_over, lanes)])
    ego.length, ego.width = Ego.length, Ego.width
    ego.wanted_lane = random.choice(_lanes_at(ego.lane, lanes_over, lanes))
    ego.changes_from = random.uniform(0, 2.0 if lanes_over < 2 else 0.5)
    return ego


def _simulate(road: _Road, vehicles: list[_Vehicle], last_step: int) -> None:
    for step in range(last_step + 1):
        queues = [[one for one in vehicles if _uses(road, one, lane)] for lane in range(len(road.lanes))]
        for vehicle in vehicles:
            vehicle.history.append((vehicle.s, vehicle.d, vehicle.angle, vehicle.speed, vehicle.steering))
            _change_lane(road, vehicle, queues, step * DT)
        signalling = [one for one in vehicles if _next_lane(one, step * DT) is not None]
        accelerations = [_acceleration(road, vehicle, queues, signalling, step * DT) for vehicle in vehicles]
        for vehicle, acceleration in zip(vehicles, accelerations, strict=True):
            _advance(road, vehicle, acceleration, _steering(road, vehicle, step * DT))


def _uses(road: _Road, vehicle: _Vehicle, lane: int) -> bool:
    overlaps = abs(vehicle.d - lane * road.lane_width) < (road.lane_width + vehicle.width) / 2
    return overlaps or vehicle.lane == lane


def _gap(follower: _Vehicle, leader: _Vehicle) -> float:
    return leader.s - follower.s - (leader.length + follower.length) / 2


def _braking(follower: _Vehicle, leader: _Vehicle) -> float:
    return interaction_braking(follower.idm, follower.speed, leader.speed, _gap(follower, leader))


def _next_lane(vehicle: _Vehicle, time: float) -> int | None:
    """The lane that it signals for."""
    wanted = vehicle.wanted_lane
    if wanted is None or wanted == vehicle.lane or time < vehicle.changes_from:
        return None
    return vehicle.lane + (1 if wanted > vehicle.lane else -1)


def _change_lane(road: _Road, vehicle: _Vehicle, queues: list[list[_Vehicle]], time: float) -> None:
    """Steer for the next lane, if no one there has to brake hard for it."""
    lane = _next_lane(vehicle, time)
    if lane is None or abs(vehicle.d - vehicle.lane * road.lane_width) > road.lane_width / 2:
        return
    pairs = [(other, vehicle) if other.s < vehicle.s else (vehicle, other) for other in queues[lane]]
    if all(_braking(*pair) < pair[0].idm.acceleration + _ASKED_BRAKING for pair in pairs):
        vehicle.lane = lane
        queues[lane].append(vehicle)


def _acceleration(
    road: _Road, vehicle: _Vehicle, queues: list[list[_Vehicle]], signalling: list[_Vehicle], time: float
) -> float:
    """It also drops back gently to let someone in, or to get behind someone in the lane that it wants."""
    leaders = [_leader(vehicle, queue) for queue in queues if vehicle in queue]
    merging = [_leader(vehicle, [one for one in signalling if _next_lane(one, time) == vehicle.lane])]
    if (lane := _next_lane(vehicle, time)) is not None:
        merging.append(_leader(vehicle, queues[lane]))
    hard, gentle = (
        max((_braking(vehicle, one) for one in ahead if one), default=0.0) for ahead in (leaders, merging)
    )
    free = free_acceleration(vehicle.idm, vehicle.speed, road.lanes[vehicle.lane].speed_at(vehicle.s, time))
    wanted = min(max(free - gentle, -_GENTLE_BRAKING), max(free, -_GENTLE_BRAKING) - hard)
    return max(wanted, -_HARDEST_BRAKING, -vehicle.speed / DT)


def _leader(vehicle: _Vehicle, others: list[_Vehicle]) -> _Vehicle | None:
    return min((one for one in others if one.s > vehicle.s), key=lambda one: one.s, default=None)


def _steering(road: _Road, vehicle: _Vehicle, time: float) -> float:
    """The next steering angle: the offset sets a heading, and the heading a curvature."""
    aim = vehicle.lane * road.lane_width + vehicle.bias + 0.2 * math.sin(0.7 * time + vehicle.wander_phase)
    speed = max(vehicle.speed, 3.0)
    steepest = min(_STEEPEST, _FASTEST_ACROSS / speed)
    angle = min(max(0.8 * (aim - vehicle.d) / speed, -steepest), steepest)
    wanted = math.atan(_CAR.wheelbase * (road.curvature + 2.0 * (angle - vehicle.angle) / speed))
    return min(max(wanted, vehicle.steering - _STEERING_RATE * DT), vehicle.steering + _STEERING_RATE * DT)


def _advance(road: _Road, vehicle: _Vehicle, acceleration: float, steering: float) -> None:
    """One step of the single-track model, by the midpoint rule."""
    distance = (vehicle.speed + acceleration * DT / 2) * DT
    stretch = 1 - road.curvature * vehicle.d
    turn = distance * (
        math.tan((vehicle.steering + steering) / 2) / _CAR.wheelbase - road.curvature / stretch
    )
    vehicle.s += distance * math.cos(vehicle.angle + turn / 2) / stretch
    vehicle.d += distance * math.sin(vehicle.angle + turn / 2)
    vehicle.angle += turn
    vehicle.speed, vehicle.steering = max(vehicle.speed + acceleration * DT, 0.0), steering


def _track(road: _Road, vehicle: _Vehicle, end: float) -> Trajectory:
    """Of its centre, until that leaves the map at s = `end`."""
    s, d, angle, speed, steering = np.array(
        [row for row in vehicle.history if row[0] + _CAR.rear_axle <= end]
    ).T
    heading = road.heading + road.curvature * s + angle
    heading += wrapped(heading[0]) - heading[0]
    centre, time = (
        road.points(s, d) + _CAR.rear_axle * np.exp(1j * heading),
        np.round(np.arange(len(s)) * DT, 9),
    )
    return Trajectory(time, centre.real, centre.imag, heading, speed, vehicle.length, vehicle.width, steering)


def _any_collision(answer: Trajectory, others: list[Trajectory]) -> bool:
    grown = replace(answer, length=answer.length + 2 * CLEARANCE, width=answer.width + 2 * CLEARANCE)
    bodies = np.full((len(answer.time), len(others) + 1), None)
    for column, track in enumerate([grown, *others]):
        corners = rectangles(poses_along(track), track.length, track.width)
        bodies[: len(corners), column] = shapely.polygons(corners)
    return any(np.not_equal(*shapely.STRtree(row).query(row, "intersects")).any() for row in bodies)


def _goal(random: Random, answer: Trajectory, arrival: int, heading: float) -> GoalRegion:
    """Around the answer's state at step `arrival`, along the road's `heading` there, until its last step."""
    offset = complex(random.uniform(-0.5, 0.5), random.uniform(-0.4, 0.4)) * np.exp(1j * heading)
    centre = (answer.x[arrival] + offset.real, answer.y[arrival] + offset.imag)
    slowest, last = (
        max(float(answer.speed[arrival]) - random.uniform(1, GOAL_SPEEDS - 1), 0.0),
        len(answer.time) - 1,
    )
    state = CustomState(
        time_step=Interval(last - GOAL_STEPS, last),
        position=area(centre, *GOAL_SIZE, heading),
        velocity=Interval(slowest, slowest + GOAL_SPEEDS),
        orientation=AngleInterval(heading - GOAL_TURN, heading + GOAL_TURN),
    )
    return GoalRegion([state])
