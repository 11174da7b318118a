"""One planning situation: a road, the ego's state on it, and everyone else over the horizon."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from commonroad.planning.planning_problem import PlanningProblem
from commonroad.scenario.scenario import Scenario
from numpy.typing import ArrayLike

from cr_mcts_reach.arrays import Floats, Ints, Records
from cr_mcts_reach.config import MAX_SPEED, Config
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import (
    Occupancies,
    Trajectory,
    Witness,
    distances,
    numbers_in,
    trajectory_from,
)
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.parameters.checks import require_between
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.poses import POSE, positions_of
from cr_mcts_reach.reading.values import middle
from cr_mcts_reach.scene.footprints import Footprints, first_hit, footprints_of
from cr_mcts_reach.scene.frame import SPACING, Frame, wrapped
from cr_mcts_reach.scene.lanelets import roads_at
from cr_mcts_reach.scene.lanes import ABSENT, OWN, lane_at
from cr_mcts_reach.scene.open_map import scenario_on
from cr_mcts_reach.scene.recording import Replacements
from cr_mcts_reach.scene.road import Road, build_road
from cr_mcts_reach.scene.start import Start, checked_state, farthest, start_on
from cr_mcts_reach.scene.steerable import LeftOut, Vehicle, candidates
from cr_mcts_reach.scene.stops import AT_REST, AT_THE_LINE, Stop
from cr_mcts_reach.scene.supplied import observed, supplied_obstacles, supplied_predictions
from cr_mcts_reach.scene.tracks import Track, track_along, tracks_of, tracks_with
from cr_mcts_reach.scene.traffic import Pieces, Traffic, traffic_over
from cr_mcts_reach.traffic.overlap import Rectangle
from cr_mcts_reach.vehicle.governor import Governor, governor_of
from cr_mcts_reach.vehicle.single_track import Car

PLANNING_STEP = 0.1  # [s] aimed for, unless `dt` is set
DEFAULT_SPEED = 15.0  # [m/s]
LOOK_AHEAD, LOOK_BEHIND = 60.0, 30.0  # [m] beyond what the ego can reach, for gaps to others
_LEAP = (0.5, 4.0)  # [m/s] the least and the most gain between two scenes that may be a plan's own doing
_PARKED = 1.0  # [m/s] a goal's speed up to which it asks for a stop
_NEW_FRAME = 1.0  # [m] by which the gap to a line may differ once the road is rebuilt
_STILL_ON_PATH = 0.7  # [rad] from the path's heading, up to which a new state keeps the old frame


@dataclass(frozen=True, eq=False, repr=False)
class Scene:
    """One planning situation, made by `load_scene`. It is immutable; `replanned` gives a later one.

    Positions are those of a vehicle's centre, and times are the scenario's. Only the members that the API
    reference lists are public.

    Attributes:
        scenario: the CommonRoad scenario as it was loaded, without any replaced obstacles or predictions.
            It holds the recording, so a planner should take its predictions from `others`.
        problem: the ego's planning problem.
        problems: all planning problems that came with the scenario, the ego's included.
        config: the parameters of the run.
        start: the ego's centre at `times[0]`, with `x`, `y`, `s` and `d` [m], `orientation` [rad], `speed`,
            `v_s` and `v_d` [m/s], `acceleration` [m/s²] and `steering_angle` [rad].
    """

    scenario: Scenario
    problem: PlanningProblem
    problems: tuple[PlanningProblem, ...]
    config: Config
    road: Road
    tracks: tuple[Track, ...]
    start: Start
    time_step: int  # of the scenario
    stood_at: frozenset[tuple[int, int]] = frozenset()  # earlier stops, as ids of problem and lanelet
    replacements: Replacements = field(default_factory=dict)  # where `tracks` differ from the scenario
    given_obstacles: Replacements = field(default_factory=dict)  # the same, before any given prediction
    driven: Mapping[int, Trajectory] = field(default_factory=dict)  # from which some `tracks` were made
    planning_step: float | None = None  # [s] aimed for, in place of the configured one
    held_speed: float = 0.0  # [m/s] that earlier scenes have shown to be usual where there is no limit
    fixed_steps: int | None = None  # in place of the configured horizon
    guessed_paths: Mapping[int, Records] | None = None  # if the others' future is unknown; by id, of POSE

    def __repr__(self) -> str:
        return f"Scene({self.scenario.scenario_id} at {self.times[0]:g} s)"

    @property
    def ego(self) -> Ego:
        """The ego's `length` and `width` [m], and its limits such as `a_min` and `a_max` [m/s²]."""
        return self.config.ego

    @property
    def car(self) -> Car:
        """The axles and limits of the ego's vehicle type."""
        return self.road.car

    @property
    def governor(self) -> Governor:
        return governor_of(self.ego)

    @property
    def ego_id(self) -> int:
        """The id of the ego's planning problem."""
        return int(self.problem.planning_problem_id)

    @property
    def ego_state(self) -> Trajectory:
        """The start as a trajectory with one entry."""
        size = (self.ego.length, self.ego.width)
        state = trajectory_from(self.times[:1], np.array([self.start.pose], POSE), size)
        return replace(state, vehicle_type=self.config.vehicle_type)

    @property
    def frame(self) -> Frame:
        """The coordinates along the route: s [m] along its reference path, and d [m] to the left of it."""
        return self.road.frame

    @property
    def as_driven(self) -> Scenario:
        """The scenario on the map that is driven on, whose ends may be open."""
        return scenario_on(self.scenario, self.road.area.network)

    @property
    def stride(self) -> int:
        """Scenario steps per planning step."""
        return self._stride_near(self.planning_step or self.config.dt or PLANNING_STEP)

    def _stride_near(self, step: float) -> int:
        return max(round(step / self.scenario.dt), 1)

    @property
    def dt(self) -> float:
        """The planning step [s]: the multiple of the scenario's step nearest to `config.dt`, or to 0.1."""
        return round(self.stride * float(self.scenario.dt), 12)

    @property
    def step_notes(self) -> tuple[str, ...]:
        """Why the planning step is not the one that was asked for, if so."""
        asked = self.config.dt
        if asked is None or math.isclose(asked, self.dt, rel_tol=1e-6):
            return ()
        why = f"it must be a whole multiple of the scenario's {self.scenario.dt:g} s"
        if self.stride != self._stride_near(asked):
            why += ", and every start and goal time must lie on a step"
        return (f"the planning step is {self.dt:g} s, not the {asked:g} s asked for, as {why}",)

    @property
    def steps(self) -> int:
        """The number N of planning steps, which together cover at least the horizon."""
        return self.fixed_steps or max(math.ceil(self.config.horizon / self.dt - 1e-6), 1)

    @property
    def period(self) -> int:
        """Planning steps per decision."""
        return max(round(self.config.search.decision_period / self.dt), 1)

    @cached_property
    def scenario_steps(self) -> Ints:
        """[N + 1] the scenario's step at each planning step."""
        return self.time_step + self.stride * np.arange(self.steps + 1)

    @cached_property
    def times(self) -> Floats:
        """[N + 1] the scenario times [s] from the present to the horizon, `dt` apart."""
        return np.round(self.scenario_steps * float(self.scenario.dt), 9)

    @cached_property
    def travel(self) -> Floats:
        """[N + 1, 2] the least and the most s that the ego can have without reversing."""
        elapsed, speed = self.dt * np.arange(self.steps + 1), self.start.v_s
        braking = np.minimum(elapsed, speed / -self.ego.a_min)
        least = speed * braking + self.ego.a_min * braking**2 / 2
        most = farthest(speed, self.ego.a_max, elapsed, self.car.top_speed)
        return np.minimum(self.start.s + np.column_stack([least, most]), self.frame.length)

    @property
    def look_ahead(self) -> float:
        """At least twice the braking distance [m]."""
        return max(LOOK_AHEAD, self.start.v_s**2 / -self.ego.a_min)

    @cached_property
    def traffic(self) -> Traffic:
        """The others who are near, over the horizon."""
        radius = self.travel[-1, 1] - self.start.s + self.look_ahead + LOOK_BEHIND
        return traffic_over(self.tracks, self.scenario_steps, self.dt, self.start.position, radius)

    @property
    def others(self) -> dict[int, Trajectory]:
        """The predictions of the obstacles nearby, static ones included, by id and over `times`.

        The states are NaN while an obstacle is absent. For a shape other than a rectangle, and for
        occupancies, the trajectory is that of a rectangle that holds it.
        """
        traffic = self.traffic
        rows = zip(traffic.ids.tolist(), traffic.poses, traffic.size, strict=True)
        return {key: trajectory_from(self.times, poses, size) for key, poses, size in rows}

    @property
    def steerable(self) -> dict[int, Trajectory]:
        """The present states, by id, of the vehicles that a planner may steer besides the ego.

        These are the other planning problems and the obstacles in `config.controlled`, if they are on the
        map now and not in another vehicle's place. Each trajectory has one entry.
        """
        return {
            key: trajectory_from(self.times[:1], np.array([one.pose], POSE), one.size)
            for key, one in self.candidates.items()
            if isinstance(one, Vehicle)
        }

    @cached_property
    def candidates(self) -> dict[int, Vehicle | LeftOut]:
        """The state of each other planning problem and `controlled` obstacle, or why it is not steered."""
        # A recorded ego's size says nothing of the planning problems' vehicles.
        problems = self.problems if self.config.ego_id is None else ()
        named = {int(problem.planning_problem_id): problem for problem in problems}
        named |= {key: None for key in self.config.controlled if key not in named}
        named.pop(self.ego_id, None)
        if not named:
            return {}
        start, size = self.start, (self.ego.length, self.ego.width)
        ego = Vehicle(self.ego_id, start.x, start.y, start.orientation, start.speed, size)
        return candidates(ego, named, self.tracks, self.scenario_steps[:2], self.on_map)

    @type_checked
    def along_path(self, speeds: ArrayLike, offsets: ArrayLike | None = None) -> Trajectory:
        """The ego's trajectory over `times` if it follows the reference path from its start.

        Args:
            speeds: one speed along the path [m/s], or [N + 1] of them. The first is replaced by the start's,
                and a negative one counts as standing.
            offsets: one d [m], or [N + 1] of them, to the left of the path. The default is the start's.
        """
        v_s = self._per_step(speeds, "speeds")
        d = self._per_step(self.start.d if offsets is None else offsets, "offsets")
        s = self.start.s + distances(np.append(self.start.v_s, np.maximum(v_s[1:], 0.0)), self.dt)
        motion = Trajectory.through(self.times, *self.frame.to_cartesian(s, d).T)
        ego = self.ego
        return replace(motion, length=ego.length, width=ego.width, vehicle_type=self.config.vehicle_type)

    def _per_step(self, values: ArrayLike, name: str) -> Floats:
        array = numbers_in(np.atleast_1d(values), name)
        if len(array) not in (1, len(self.times)):
            raise InputError(f"{name} must be one number or {len(self.times)}, not {len(array)}")
        return np.broadcast_to(array, self.times.shape)

    @cached_property
    def footprints(self) -> Footprints:
        """Their predicted occupancy as boxes in (s, d)."""
        return self.footprints_of(self.traffic.pieces)

    def footprints_of(self, pieces: Pieces) -> Footprints:
        """Of those pieces of `traffic` that the ego could touch or follow."""
        window = self.travel + np.array([-LOOK_BEHIND, self.look_ahead])
        return self.footprints_within(window, self.traffic._replace(pieces=pieces))

    def footprints_within(self, bounds: Floats, traffic: Traffic) -> Footprints:
        """Of the traffic on the lanes beside the path, within [steps, 2] bounds on s [m] at each step."""
        window, pieces = self.frame.stations(bounds), traffic.pieces
        lanes, rows = self.road.lanes, slice(window[0, 0], window[-1, 1] + 1)
        present = lanes.direction[rows] != ABSENT
        right = lanes.edges[rows, :-1][present].min(initial=self.start.d) - self.ego.length
        left = lanes.edges[rows, 1:][present].max(initial=self.start.d) + self.ego.length
        pieces = pieces.beside(self.frame.points[rows], max(-right, left) + 1.0)
        return footprints_of(self.frame.table, window, (float(right), float(left)), pieces, traffic.poses)

    @property
    def desired_speed(self) -> float:
        """The speed [m/s] that the ego should aim for. It is never above `ego.v_max`.

        It is the configured speed, or else the goal's, or else the highest speed limit within reach. Without
        any of those it is the planning problem's initial speed, and at least 15.
        """
        return min(self._wanted_speed, self.governor.v_max)

    @property
    def unsigned_speed(self) -> float:
        """For a road without a limit [m/s]. The present speed has no part in it, or it would drift."""
        first, here = self.frame.stations([self.road.origin, self.start.s])
        passed = self.road.speed_limit[first : here + 1]
        lifted = passed[np.isfinite(passed)][-1:].tolist()  # the end of a limit is no reason to brake
        return float(
            max(DEFAULT_SPEED, middle(self.problem.initial_state.velocity), self.held_speed, *lifted)
        )

    @property
    def _wanted_speed(self) -> float:
        if self.config.desired_speed is not None:
            return float(self.config.desired_speed)
        here, farthest_station = self.frame.stations([self.start.s, self.travel[-1, 1]])
        limits = self.road.speed_limit[here : farthest_station + 1]
        usual = float(limits[np.isfinite(limits)].max()) if math.isfinite(limits[0]) else self.unsigned_speed
        goal = self.road.goal
        if goal.speed is None or self.parking_place is not None:
            return min(usual, MAX_SPEED)
        # A range that starts at zero only says how fast the ego may be.
        return min(goal.speed, MAX_SPEED if goal.least_speed > 0 else max(usual, self.start.speed))

    @property
    def parking_place(self) -> float | None:
        """The s at which to come to rest, if the goal ahead asks for that."""
        goal = self.road.goal
        if goal.s is None or goal.speed is None or goal.speed > _PARKED:
            return None
        return sum(goal.s) / 2

    def has_stopped_at(self, stop: Stop) -> bool:
        """Whether the ego stands at this line, or has stood there and not yet left it behind."""
        gap = stop.s - self.start.s - self.ego.length / 2
        if gap < -self.ego.length:
            return False  # on a ring, the line binds again
        if (self.problem.planning_problem_id, stop.lanelet) in self.stood_at:
            return gap < AT_THE_LINE + _NEW_FRAME
        return gap < AT_THE_LINE and self.start.speed < AT_REST

    def having_driven(self, track: Track) -> "Scene":
        """The scene that remembers the stops on this track up to now, for an ego that drove it."""
        past = track.poses[: max(self.time_step - track.first + 1, 0)]
        rests = positions_of(past)[past["speed"] < AT_REST]
        if not len(rests):
            return replace(self, stood_at=frozenset())
        # Only the latest rest can be at the line that the vehicle is now leaving.
        s = self.frame.to_curvilinear(rests[-1], (self.start.s - LOOK_BEHIND, self.start.s + SPACING))[0, 0]
        then = replace(self, start=self.start._replace(s=float(s), speed=0.0), stood_at=frozenset())
        return replace(self, stood_at=then._stops_made())

    def _stops_made(self) -> frozenset[tuple[int, int]]:
        return frozenset(
            (self.problem.planning_problem_id, stop.lanelet)
            for stop in self.road.stops + self.road.side_stops
            if stop.halt and self.has_stopped_at(stop)
        )

    def hit(self, step: int, x: float, y: float, orientation: float) -> int | None:
        """The id of an obstacle that the ego's rectangle touches in this pose at this step."""
        heading, half_size = (math.cos(orientation), math.sin(orientation)), self.ego.half_size
        row = first_hit(self.footprints, step, Rectangle(float(x), float(y), *heading, *half_size))
        return None if row < 0 else int(self.traffic.ids[row])

    def on_map(self, x: float, y: float) -> bool:
        """Whether the point lies on a lanelet for vehicles."""
        return bool(roads_at(self.road.area.network, np.array([x, y]), 0.0))

    @type_checked
    def replanned(
        self,
        *,
        time: float,
        position: tuple[float, float] | Floats,
        orientation: float,
        speed: float,
        acceleration: float = 0.0,
        steering_angle: float | None = None,
        obstacles: Iterable[Any] | Mapping[int, Any] | None = None,
        predictions: Mapping[int, Trajectory | Occupancies] | None = None,
    ) -> "Scene":
        """The scene from another state of the ego, and with news of the other road users if there are any.

        The route, frame and road surface are kept, unless the state lies off them. Stops made at stop signs,
        obstacles and predictions are remembered, so in a loop call this on the latest scene.

        A road user whom you give is extended when its prediction ends, and stays until it leaves the map or
        you remove it. An ignored obstacle stays ignored. If the configuration has a `predictor`, that
        predicts all moving road users anew, yours included.

        Args:
            time: the scenario time [s], which is rounded to a step.
            position: (x, y) of the ego's centre [m].
            orientation: the body's heading [rad].
            speed: the ego's speed [m/s]. Without a speed limit, the default desired speed follows it only if
                it leaps up by more than the ego could accelerate, or by 4 m/s.
            acceleration: the ego's acceleration [m/s²].
            steering_angle: the front wheels' angle [rad]. Without it, they are taken to follow the lane.
            obstacles: CommonRoad obstacles. Each replaces the one with its id, or is added, and all others
                stay. In a dict by id, None removes an obstacle. Their time steps are the scenario's, and
                their ids must not belong to a planning problem or to a part of the map.
            predictions: by id, for moving road users who are present at `time`, new `obstacles` included.
                Each goes on from the state that the scenario or `obstacles` gives that road user then. All
                other predictions stay.
        """
        require_between("time", time, 0, 1e9)
        state = checked_state(position, orientation, speed, acceleration)
        if steering_angle is not None:
            require_between("steering_angle", steering_angle, -self.car.max_steering, self.car.max_steering)
        start = start_on(self.road, state, guess=self.start.s, steering_angle=steering_angle)
        road, held = self.road, self._held_speed_at(time, state.speed)
        distance = float(farthest(state.speed, self.ego.a_max, self.config.horizon, self.car.top_speed))
        distance += LOOK_AHEAD
        on_lane = road.lanes.direction[road.frame.stations(start.s), start.lane] != ABSENT and start.s > -1e-6
        aligned = abs(wrapped(orientation - float(road.frame.heading(start.s)))) < _STILL_ON_PATH
        if not (on_lane and aligned) or (road.cut_short and start.s + distance > road.end):
            route = (
                self.config.route if on_lane and start.s < road.end and self._on_given_route(start) else ()
            )
            road = build_road(self.scenario, self.problem, state, distance, self.config, route)
            road, held = replace(road, area=self.road.area), max(held, self.unsigned_speed)
            start = start_on(road, state, guess=road.origin, steering_angle=steering_angle)
        time_step = round(time / self.scenario.dt)
        stood_at = self._stops_made() if time_step >= self.time_step else frozenset()
        scene = replace(self, road=road, start=start, time_step=time_step, stood_at=stood_at, held_speed=held)
        if obstacles is not None:
            problems = [problem.planning_problem_id for problem in self.problems]
            news = supplied_obstacles(obstacles, self.scenario, problems)
            scene = replace(scene.with_replacements(news), given_obstacles={**self.given_obstacles, **news})
        return scene if predictions is None else scene._with_predictions(predictions)

    def _held_speed_at(self, time: float, speed: float) -> float:
        """A leap in speed is the caller's doing, so the new speed is as good as an initial one."""
        gain = np.clip(self.ego.a_max * (time - self.times[0]), *_LEAP)
        return speed if speed > max(self.start.speed, self.unsigned_speed) + gain else self.held_speed

    def starting_like(self, other: "Scene") -> "Scene":
        """This scene, replanned from the other's time and state."""
        start, steering = other.start, self.car.max_steering
        scene = self.replanned(
            time=float(other.times[0]),
            position=start.position,
            orientation=start.orientation,
            speed=start.speed,
            acceleration=start.acceleration,
            steering_angle=min(max(start.steering_angle, -steering), steering),
        )
        return replace(scene, held_speed=other.unsigned_speed)

    def _with_predictions(self, predictions: Mapping[int, Trajectory | Occupancies]) -> "Scene":
        ignored, tracks = self.config.ignored_obstacles, self.tracks
        if isinstance(predictions, Mapping):
            predictions = {key: one for key, one in predictions.items() if key not in ignored}
        if any(one is not self.given_obstacles.get(key) for key, one in self.replacements.items()):
            # An earlier prediction does not say where someone truly is by now.
            tracks = tracks_of(self.as_driven, ignored, self.given_obstacles)
        present = observed(tracks, self.time_step)
        try:
            return self.with_replacements(supplied_predictions(predictions, present, float(self.scenario.dt)))
        except InputError as error:
            raise InputError(f"replanned was given {error}") from None

    def with_replacements(self, changes: Replacements) -> "Scene":
        """The scene in which these obstacles are replaced, added or removed. Ignored ones stay ignored."""
        merged = {**self.replacements, **changes}
        merged = {key: one for key, one in merged.items() if key not in self.config.ignored_obstacles}
        if not merged:
            return self
        return replace(self, tracks=tracks_with(self.tracks, merged, self.as_driven), replacements=merged)

    def continued(self, witness: Witness, k: int) -> "Scene":
        """The scene from step k of a car's motion in it, in the same frame and against the same traffic."""
        assert witness.speed is not None and witness.steering_angle is not None
        series = {name: float(values[k]) for name, values in vars(witness).items() if name != "time"}
        lanes, station = self.road.lanes, int(self.frame.stations(witness.s[k]))
        lane = lane_at(lanes.edges, station, series["d"], self.start.lane)
        acceleration = float(witness.v_s[k] - witness.v_s[k - 1]) / self.dt
        start = Start(
            **series,
            acceleration=acceleration,
            lane=OWN if lanes.direction[station, lane] == ABSENT else lane,
        )
        time_step = self.time_step + k * self.stride
        return replace(self, start=start, time_step=time_step, stood_at=self._stops_made())

    def _on_given_route(self, start: Start) -> bool:
        return bool(
            set(self.road.lanes.lanelet[self.frame.stations(start.s)].tolist()) & set(self.config.route)
        )

    def with_trajectories(self, trajectories: Mapping[int, Trajectory]) -> "Scene":
        """The scene in which these vehicles, old or new, drive as given in place of their predictions."""
        tracks = {track.obstacle_id: track for track in self.tracks}
        others = [track for track in self.tracks if track.obstacle_id not in trajectories]
        tracks |= {
            key: track_along(key, motion, self.as_driven, others) for key, motion in trajectories.items()
        }
        return replace(self, tracks=tuple(tracks.values()), driven={**self.driven, **trajectories})
