"""A result on its map, one moment at a time."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.output.pictures import style
from cr_mcts_reach.output.pictures.actors import (
    Body,
    bodies_at,
    car_on_path,
    ego_at,
    scenario_of,
    start_of,
    steered_at,
    traffic_in,
)
from cr_mcts_reach.output.pictures.marks import Mark, body_marks, joined, line_through
from cr_mcts_reach.output.pictures.obstruction import Obstruction, PlainTry, obstruction_of, plain_try
from cr_mcts_reach.output.pictures.road import goal_marks, road_marks
from cr_mcts_reach.output.pictures.stop_lines import stop_lines_of, stop_marks
from cr_mcts_reach.result import PREDICTION_EXTENDED, ResultData
from cr_mcts_reach.scene.goal import goal_outlines
from cr_mcts_reach.scene.traffic import Traffic

BOTH = tuple(style.SET_NAMES)
_LOOKING_AHEAD = 60.0  # [m] beyond the plan, within which a stop line is the ego's
_WITHOUT_A_PLACE = (PREDICTION_EXTENDED, "repaired")  # caveats whose time says nothing of the witness
_HALF_LANE = 2.0  # [m]


class Stage:
    """Turns a result into marks. Raises InputError if the result lacks its scenario."""

    def __init__(self, result: ResultData) -> None:
        self.result = result
        self.scenario = scenario_of(result)
        self.traffic = traffic_in(result)
        self.obstruction = obstruction_of(result)
        self.names = _names_in(result, self.obstruction)
        self.stop_lines = stop_lines_of(self.scenario.lanelet_network, result.route, self._way())

    @cached_property
    def course(self) -> Floats:
        """[N + 1, 2] the ego's s and d [m]: the witness's, or else those of a plain try in its lane."""
        if (witness := self.result.witness) is not None:
            return np.column_stack([witness.s, witness.d])
        return self._try.course

    def backdrop(self, area: shapely.Geometry) -> list[Mark]:
        """What does not move."""
        goals = [goal for one in (self.result, *self.result.partners.values()) for goal in one.goal]
        return road_marks(self.scenario.lanelet_network, area) + goal_marks(goals)

    def moment(self, k: int, sets: Sequence[str] = BOTH) -> list[Mark]:
        """Step k with these sets. The original set knows of no plan, so alone it is shown without one."""
        result, planned = self.result, "interaction_aware" in sets
        marks = [
            Mark(style.SETS[name], joined(steps[k].polygons))
            for name in BOTH
            if name in sets and (steps := getattr(result, name))
        ]
        marks.append(Mark(style.START, shapely.Point(result.start.position)))
        if not result.ok:
            marks += self._attempt(k)
        elif planned:
            marks += self._plans(k)
        elif k == 0:
            marks += body_marks(ego_at(result, 0), style.EGO_BODY)
        marks += self._road_users(k, planned) + stop_marks(self.stop_lines, self.scenario_step(k))
        return marks + (self.caveats(k) if planned else [])

    def caveats(self, k: int) -> list[Mark]:
        """A dot where the witness was when each kind of caveat began to apply, once that time has come."""
        witness, marks = self.result.witness, {}
        for caveat in self.result.caveats:
            if witness is not None and caveat.time is not None and caveat.kind not in _WITHOUT_A_PLACE:
                step = int(np.abs(witness.time - caveat.time).argmin())
                if step <= k and caveat.kind not in marks:
                    place = shapely.Point(witness.x[step], witness.y[step])
                    marks[caveat.kind] = Mark(style.CAVEAT, place, caveat.kind.replace("_", " "))
        return list(marks.values())

    def scenario_step(self, k: int) -> int:
        return round(float(self.result.times[k] / self.scenario.dt))

    def look_of(self, obstacle: int | None) -> style.Look:
        if obstacle in self.obstruction.obstacles:
            return style.BLOCKER
        name = "" if obstacle is None else self.result.classes.get(obstacle, "")
        return style.VEHICLES.get(name, style.VEHICLES["non_influence"])

    def ego(self, k: int) -> Body:
        """Its body at step k of `course`."""
        if self.result.ok or k == 0:
            return ego_at(self.result, k)
        return car_on_path(self.result, *self.course[k])

    def map_end(self) -> list[Mark]:
        """The end of the map, if that is what blocks the ego."""
        if self.obstruction.map_end is None:
            return []
        (s, d), across = self.course[0], np.array([-_HALF_LANE, _HALF_LANE])
        ends = self.result.frame.to_cartesian(s + self.obstruction.map_end, d + across)
        return [Mark(style.WALL, line_through(ends), "end of the map")]

    def blocked_partner(self, k: int) -> list[Mark]:
        """The start and the goal of another planning problem, if that is the one without a plan."""
        key, result = self.obstruction.partner, self.result
        for problem in (one for one in result.problems if one.planning_problem_id == key):
            body = start_of(problem, result)
            start = Mark(style.START, shapely.Point(body.pose.position), f"start of {key}")
            marks = [start] if k else body_marks(body, style.EGO_BODY._replace(name=""), f"{key} is blocked")
            return marks + goal_marks(goal_outlines(problem))
        return []

    @cached_property
    def _recorded(self) -> Traffic:
        return traffic_in(self.result, as_recorded=True) if self.result.partners else self.traffic

    @cached_property
    def _try(self) -> PlainTry:
        return plain_try(self.result, self.traffic, self.obstruction)

    def _way(self) -> shapely.Geometry:
        """The ego's course, and its lane for some way after that."""
        (s, d), frame = self.course[-1], self.result.frame
        ahead = np.arange(s, min(s + _LOOKING_AHEAD, frame.length), 1.0)
        return line_through(np.vstack([frame.to_cartesian(*self.course.T), frame.to_cartesian(ahead, d)]))

    def _plans(self, k: int) -> list[Mark]:
        marks = []
        for name, one, own in steered_at(self.result, k):
            if one.witness is None:
                continue
            points = np.column_stack([one.witness.x, one.witness.y])
            corridor = style.FIRST_CORRIDOR if name is None else style.PARTNER_CORRIDOR
            body = style.EGO_OUTLINE._replace(name="steered vehicle" if self.result.partners else "ego")
            label = str(name) if name is not None else "ego" if self.result.partners else ""
            marks += [
                *body_marks(ego_at(one, own), body, label),
                Mark(corridor, joined(one.corridors[0].steps[own].polygons)),
                Mark(style.DRIVEN, line_through(points[: own + 1])),
                Mark(style.AHEAD, line_through(points[own:])),
            ]
        return marks

    def _attempt(self, k: int) -> list[Mark]:
        """Without a plan, the ego is shown in the plain try, which makes clear why that fails."""
        look = style.UNPLANNED_EGO._replace(name=f"ego {self._try.manner}") if k else style.EGO_BODY
        return body_marks(self.ego(k), look) + self.map_end() + self.blocked_partner(k)

    def _road_users(self, k: int, planned: bool) -> list[Mark]:
        """The other road users at step k. Unless `planned`, nobody reacts to the ego."""
        marks = []
        order = {key: rank for rank, key in enumerate(self.names)}  # in which labels choose their places
        bodies = bodies_at(self.traffic if planned else self._recorded, k)
        for body in sorted(bodies, key=lambda body: order.get(body.name or 0, len(order))):
            marks += self._road_user(body, k, planned)
        return marks

    def _road_user(self, body: Body, k: int, planned: bool) -> list[Mark]:
        key = -1 if body.name is None else body.name
        look, label = self.look_of(key), self.names.get(key, "")
        reaction = self.result.reactions.get(key) if planned else None
        if reaction and (outline := reaction[k]) is not None:
            return [Mark(style.REACTING._replace(name=look.name, fill=look.fill), joined([outline]), label)]
        if body.assumed and look is not style.BLOCKER:
            look = style.EXTENDED._replace(name=look.name, fill=look.fill)
        return body_marks(body, look, label if planned or not label else str(key))


def _names_in(result: ResultData, obstruction: Obstruction) -> dict[int, str]:
    """The label of each road user who matters. In dense traffic, most have an extended prediction."""
    warned = [one.obstacle_id for one in result.caveats if one.kind != PREDICTION_EXTENDED]
    met = [one.obstacle_id for one in result.maneuvers]
    # Of a queue that brakes in turn, only those near the ego are named.
    braking = [one.obstacle_id for one in sorted(result.relies_on, key=lambda one: -one.braking)]
    near = [key for key in braking if result.classes.get(key) != "non_influence"]
    names = {
        key: str(key)
        for key in (*obstruction.obstacles, obstruction.partner, *met, *result.partners, *warned, *near)
        if key is not None
    }
    return names | {key: f"{key} must brake" for key in braking[:1]}
