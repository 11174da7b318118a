"""Static, dynamic, environment and phantom obstacles."""

import math
from enum import Enum, auto
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from commonroad.common.reader.file_reader_xml import SignalSeriesFactory, SignalStateFactory
from commonroad.common.util import Interval
from commonroad.geometry.shape import Circle, Polygon, Shape, ShapeGroup, occupancy_shape_from_state
from commonroad.prediction.prediction import Occupancy, SetBasedPrediction
from commonroad.scenario.obstacle import (
    DynamicObstacle,
    EnvironmentObstacle,
    ObstacleType,
    PhantomObstacle,
    StaticObstacle,
)
from commonroad.scenario.trajectory import Trajectory

from cr_mcts_reach.reading import bodies
from cr_mcts_reach.reading.bodies import Body
from cr_mcts_reach.reading.elements import (
    NotFinite,
    Slip,
    choice,
    ends_of,
    exact_or_interval,
    fields,
    required,
    steps,
    text,
)
from cr_mcts_reach.reading.recordings import completed_states, fill_orientations, with_common_fields
from cr_mcts_reach.reading.repairs import Note
from cr_mcts_reach.reading.shapes import shape_in
from cr_mcts_reach.reading.states import Values, initial_state_of, state_of, values_in
from cr_mcts_reach.reading.values import middle, value_range

OBSTACLE_TAGS = ("staticObstacle", "dynamicObstacle", "obstacle", "environmentObstacle", "phantomObstacle")
_STANDING = ("role", "type", "shape", "initialState", "initialSignalState", "signalSeries")
_MOVING = (*_STANDING, "trajectory", "occupancySet", "wheelbase")
_ENDLESS = 10_000  # steps
_SAME_PLACE = 0.01  # [m]


class Pivot(Enum):
    """What a file's polygons turn about. That depends on the version of commonroad-io that wrote it."""

    CENTROID = auto()
    ORIGIN = auto()
    EITHER = auto()


class Setting(NamedTuple):
    """What an obstacle needs to know of the rest of its file."""

    dt: float  # [s]
    pivot: Pivot


def pivot_in(root: Element, obstacles: list[Element]) -> Pivot:
    """Since 2026 commonroad-io writes a shift into every obstacle's rectangle, and before that into none."""
    shapes = [
        shape for node in obstacles if node.tag != "environmentObstacle" for shape in node.findall("shape/*")
    ]
    if any(shape.find(".//originXShift") is not None for shape in shapes):
        return Pivot.ORIGIN
    if stated := root.get("pivot"):
        return Pivot.__members__.get(stated, Pivot.EITHER)
    older = root.get("commonRoadVersion") == "2018b" or any(shape.tag == "rectangle" for shape in shapes)
    return Pivot.CENTROID if older else Pivot.EITHER


def obstacle_in(node: Element, key: int, setting: Setting, note: Note) -> Any:
    """The obstacle, with the id `key`."""
    if node.tag == "phantomObstacle":
        found = fields(node, ("type", "occupancySet"), note=note)
        return PhantomObstacle(key, _occupancies(found.get("occupancySet"), note))
    found = fields(node, _MOVING, note=note)
    kind, shape = choice(found.get("type"), ObstacleType.UNKNOWN, note), required(node, found, "shape")
    if node.tag == "environmentObstacle":
        fields(node, ("type", "shape"), note=lambda _: None)
        return EnvironmentObstacle(key, kind, shape_in(shape))
    if "wheelbase" in found and len(shape) > 1:
        raise Slip(found["wheelbase"], "joins a group of shapes, which only <semiTrailerTruckShape> can")
    body = bodies.body_in(shape, note)
    if not _is_static(node, found):
        moving = DynamicObstacle(
            key, kind, **_moving(node, found, body, setting, note), **_signals(found, note)
        )
        if any(body.offset):
            moving.centre_offset = body.offset
        return moving
    for tag in ("trajectory", "occupancySet"):
        if tag in found and len(found[tag]):
            raise Slip(found[tag], "belongs to a static obstacle, which cannot move")
    return StaticObstacle(key, kind, **_standing(node, found, body, setting, note), **_signals(found, note))


def _is_static(node: Element, found: dict[str, Element]) -> bool:
    if node.tag != "obstacle":
        return node.tag == "staticObstacle"
    role = required(node, found, "role")
    if text(role) not in ("static", "dynamic"):
        raise Slip(role, f'is "{text(role):.40}", but must be static or dynamic')
    return text(role) == "static"


def _standing(
    node: Element, found: dict[str, Element], body: Body, setting: Setting, note: Note
) -> dict[str, Any]:
    state = values_in(found["initialState"], note) if "initialState" in found else {}
    if "position" not in state:
        if not _has_own_place(body.shape):
            raise Slip(found.get("initialState", node), "lacks <position>")
        note("there is no position, so the shape is taken to be in its place")
        state = {"orientation": 0.0, **state, "position": np.zeros(2)}
    if "time_step" not in state:
        note("there is no time, so it stands from the start")
    if "orientation" not in state and not isinstance(body.shape, Circle):
        note("there is no orientation, so it is taken to be 0")
    state = {"time_step": 0, "orientation": 0.0} | state
    return _placed(found["shape"], body, [state], setting, note)[0]


def _moving(
    node: Element, found: dict[str, Element], body: Body, setting: Setting, note: Note
) -> dict[str, Any]:
    nodes, sets = list[Element](), None
    if "trajectory" in found:
        own_shape = fields(found["trajectory"], ("shape",), ("state",)).get("shape")
        if not (nodes := found["trajectory"].findall("state")):
            note("the trajectory is empty, and is ignored")
    if not nodes:
        sets = _occupancies(found.get("occupancySet"), note)
    elif "occupancySet" in found:
        note("there is a trajectory, so the <occupancySet> is ignored")
    if "initialState" in found:
        nodes.insert(0, found["initialState"])
    elif nodes:
        note("there is no initial state, so the first of the trajectory is taken")
    else:
        raise Slip(node, "lacks <initialState>")
    states = completed_states(nodes, sets and sets.initial_time_step, setting.dt, note)
    start, prediction = _placed(found["shape"], body, states, setting, note)
    if prediction is not None and own_shape is not None:  # only protobuf gives the prediction a shape
        prediction = _placed(own_shape, bodies.body_in(own_shape, note), states, setting, note)[1]
    return start | {"prediction": prediction or sets}


def _placed(
    node: Element, body: Body, states: list[Values], setting: Setting, note: Note
) -> tuple[dict[str, Any], Any]:
    """The arguments `obstacle_shape` and `initial_state`, and the prediction if there are later states."""
    if isinstance(body.shape, ShapeGroup) and any(map(bodies.is_uncertain, states)):
        raise Slip(node, "is a group in an uncertain state, for which CommonRoad defines no occupancy")
    if setting.pivot is not Pivot.CENTROID and _pivot_matters(body.shape, states):
        if setting.pivot is Pivot.EITHER:
            note("versions of commonroad-io turn this polygon about different points, so both places count")
            return _in_both_places(body.shape, states)
        body = bodies.about_its_origin(body.shape)
    if any(body.offset) or body.trailer is not None:
        fill_orientations(states)
        states = bodies.centred(node, body, states)
    if body.trailer is not None:
        # commonroad-io adds the two angles, and accepts the sum only within two turns.
        for state in states:
            for name in ("orientation", "hitch_angle"):
                state[name] = math.remainder(state.get(name, 0.0), math.tau)
    start = {"obstacle_shape": bodies.shape_at(body, states[0]), "initial_state": initial_state_of(states[0])}
    if body.trailer is not None:
        start["initial_state"].hitch_angle = states[0]["hitch_angle"]
    if len(states) == 1:
        return start, None
    later = [state_of(state) for state in with_common_fields(states[1:], note)]
    return start, bodies.prediction_of(body, Trajectory(later[0].time_step, later))


def _pivot_matters(shape: Shape, states: list[Values]) -> bool:
    if not isinstance(shape, Polygon) or any(map(bodies.is_uncertain, states)):
        return False  # all versions put a rectangle around an uncertain state
    sines = (abs(math.sin(middle(state.get("orientation", math.pi)) / 2)) for state in states)
    return 2 * float(np.hypot(*shape.center)) * max(sines) > _SAME_PLACE


def _in_both_places(polygon: Polygon, states: list[Values]) -> tuple[dict[str, Any], Any]:
    fill_orientations(states)
    turned = [polygon.translate_rotate(np.zeros(2), state["orientation"]) for state in states]
    # The second member is given so that turning it about its centroid leaves it where it belongs.
    other = Polygon(polygon.vertices - polygon.center + turned[0].center)
    start = {"obstacle_shape": ShapeGroup([polygon, other]), "initial_state": initial_state_of(states[0])}
    sets = [
        Occupancy(
            state["time_step"],
            ShapeGroup(
                [
                    occupancy_shape_from_state(polygon, state_of(state)),
                    Polygon(outline.vertices + state["position"]),
                ]
            ),
        )
        for state, outline in zip(states[1:], turned[1:], strict=True)
    ]
    return start, SetBasedPrediction(sets[0].time_step, sets) if sets else None


def _has_own_place(shape: Shape) -> bool:
    members = shape.shapes if isinstance(shape, ShapeGroup) else [shape]
    return any(isinstance(member, Polygon) or member.center.any() for member in members)


def _occupancies(node: Element | None, note: Note) -> SetBasedPrediction | None:
    if node is None:
        return None
    fields(node, (), ("occupancy",))
    sets = []
    for child in node:
        found = fields(child, ("shape", "time"))
        sets.append(
            Occupancy(_time(required(child, found, "time"), note), shape_in(required(child, found, "shape")))
        )
    if not sets:
        note("the occupancy set is empty, and is ignored")
        return None
    return SetBasedPrediction(int(min(value_range(one.time_step)[0] for one in sets)), sets)


def _time(node: Element, note: Note) -> int | Interval:
    try:
        return exact_or_interval(node, steps)
    except NotFinite:
        start = steps(ends_of(node)[0])
        note(f"an occupancy without a finite end is taken to last for {_ENDLESS:,} steps")
        return Interval(start, start + _ENDLESS)


def _signals(found: dict[str, Element], note: Note) -> dict[str, Any]:
    """Indicators and brake lights. No planner reads them, but they stay in exports."""
    try:
        return {
            "initial_signal_state": SignalStateFactory.create_from_xml_node(found.get("initialSignalState")),
            "signal_series": SignalSeriesFactory.create_from_xml_node(found.get("signalSeries")),
        }
    except Exception:  # the library raises a bare Exception, among others
        note("the signal states cannot be read, and are ignored")
        return {}
