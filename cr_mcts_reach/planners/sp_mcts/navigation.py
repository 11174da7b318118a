"""Which goal state to head for, on which road, and how far ahead to look for it."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from commonroad.planning.planning_problem import PlanningProblem

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import VehicleState
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.sp_mcts.guidance import Guidance, guidance_for
from cr_mcts_reach.planners.sp_mcts.planner import plan_towards
from cr_mcts_reach.planners.sp_mcts.sight.aim import goal_steps
from cr_mcts_reach.planners.sp_mcts.sight.build import SPARE_SPEED
from cr_mcts_reach.scene.detours import other_routes
from cr_mcts_reach.scene.goal import each_goal_state, goal_states, is_only_a_time
from cr_mcts_reach.scene.road import build_road
from cr_mcts_reach.scene.scene import LOOK_AHEAD, Scene
from cr_mcts_reach.scene.start import start_on

LONGEST_WAY = 300.0  # [s] to a goal

_CRAWLING = 4.0  # [m/s] the least mean speed to a goal that is reckoned with at first
_WAITING = 10.0  # [s] more
_RETRY = 2.0  # [s] after which a closed loop looks again for a way to a goal that was out of reach


class Destination(NamedTuple):
    scene: Scene  # whose problem has one goal state, and whose road leads there
    seconds: float  # from its start, within which to arrive


def destinations_of(scene: Scene) -> list[Destination]:
    """One for each goal state whose time has not passed."""
    found = []
    for problem in each_goal_state(scene.problem):
        first, last = (steps * scene.dt for steps in goal_steps(scene, goal_states(problem)[0]))
        if last > 0 and first <= min(last, LONGEST_WAY):
            own = _heading_for(scene, problem, max(first, 0.0))
            # A goal that is only a time is reached as soon as that begins.
            patience = scene.config.horizon * (first <= 0) if is_only_a_time(problem) else _patience(own)
            found.append(Destination(own, min(last, max(first, 0.0) + patience, LONGEST_WAY)))
    return found


def detours_to(destinations: list[Destination]) -> list[Destination]:
    """The same goal states by other routes."""
    found = []
    for scene, _ in destinations:
        for route in other_routes(scene):
            with suppress(InputError):  # the route does not begin where the ego is
                routed = replace(scene, config=replace(scene.config, route=route))
                found += destinations_of(_on_road(routed, scene.problem, LOOK_AHEAD))
    return found


def _patience(scene: Scene) -> float:
    """The seconds that the way to the goal may take. It bounds the sight of a goal that stays open."""
    distance = 0.0 if scene.road.goal.s is None else max(scene.road.goal.s[0] - scene.start.s, 0.0)
    recorded = max((track.last for track in scene.tracks if not track.static), default=0) - scene.time_step
    lights = [light for stop in scene.road.stops for light in stop.lights]
    cycles = sum(part.duration for light in lights for part in light.traffic_light_cycle.cycle_elements)
    held_up = (max(recorded, 0) + cycles) * scene.scenario.dt
    speed = min(max(scene.desired_speed / 2, _CRAWLING), max(scene.desired_speed, 0.1))
    return float(math.ceil(distance / speed + held_up + _WAITING))


def _heading_for(scene: Scene, problem: PlanningProblem, seconds: float) -> Scene:
    """The scene on a road to this problem's goal, that is long enough to drive on for so many seconds."""
    start, road = scene.start, scene.road
    distance = (max(start.speed, scene.desired_speed) + SPARE_SPEED) * seconds + LOOK_AHEAD
    ends_on_road = road.goal.s is not None and road.goal.s[1] + LOOK_AHEAD < road.end
    if problem is scene.problem and (ends_on_road or not road.cut_short or start.s + distance <= road.end):
        return scene
    return _on_road(scene, problem, distance)


def _on_road(scene: Scene, problem: PlanningProblem, distance: float) -> Scene:
    start = scene.start
    state = VehicleState(start.position, start.orientation, start.speed, start.acceleration)
    road = replace(
        build_road(scene.scenario, problem, state, distance, scene.config, scene.config.route),
        area=scene.road.area,
    )
    return replace(
        scene, problem=problem, road=road, start=start_on(road, state, road.origin, start.steering_angle)
    )


class Navigator:
    """Keeps a sight from one decision of a closed loop to the next. It breaks no rule to reach the goal."""

    def __init__(self) -> None:
        self._guidance: Guidance | None = None
        self._latest: Scene | None = None  # on the road of that guidance
        self._next_try = -math.inf  # [s]

    def plan(self, scene: Scene) -> Plan | None:
        """A plan that heads for the goal. None if the goal is out of reach, or no such plan is safe."""
        own, guidance = self.course(scene)
        with suppress(NoSafeSchedule):
            return None if own is None else plan_towards(own, guidance)
        return None

    def course(self, scene: Scene) -> tuple[Scene | None, Guidance | None]:
        """The scene on a road to the goal, and the guidance for it. The first is None if there is no way."""
        own = None if self._latest is None else _moved(self._latest, scene)
        if not (own and self._guidance and self._guidance.suits(own) and self._guidance.reaches_goal(own)):
            if scene.times[0] < self._next_try:
                return None, None
            self._guidance = _best_guidance(scene)
            own = None if self._guidance is None else self._guidance.scene
            self._next_try = scene.times[0] + _RETRY * (own is None)
        self._latest = own
        return own, self._guidance


def _moved(earlier: Scene, scene: Scene) -> Scene:
    """The scene with the goal state and the road of an earlier one."""
    if scene.road is earlier.road:
        return replace(scene, problem=earlier.problem)
    return replace(scene, problem=earlier.problem, road=earlier.road, start=earlier.start).starting_like(
        scene
    )


def _best_guidance(scene: Scene) -> Guidance | None:
    """For the goal state that is the cheapest to reach. Any drive reaches one that only names a time."""
    direct = [one for one in destinations_of(scene) if not is_only_a_time(one.scene.problem)]
    return _reaching(direct) or _reaching(detours_to(direct))


def _reaching(destinations: list[Destination], *, lawless: bool = False) -> Guidance | None:
    cheapest = guidances_to(destinations, lawless=lawless)[:1]
    return next((one for one in cheapest if one.reaches_goal(one.scene)), None)


def takes_a_breach(scene: Scene) -> bool:
    """Whether a sight sees a way to the goal only if rules may be broken."""
    return _reaching(destinations_of(scene), lawless=True) is not None and _best_guidance(scene) is None


def guidances_to(destinations: list[Destination], *, lawless: bool = False) -> list[Guidance]:
    """The cheapest first, so those that see no way to their goals come last."""
    found = filter(None, (guidance_for(*one, lawless=lawless) for one in destinations))
    return sorted(found, key=lambda one: one.cost_from(one.scene))
