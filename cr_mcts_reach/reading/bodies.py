"""An obstacle's body, including those that only commonroad-io 2026 knows: shifted origins, trucks, trailers.

They are restated in the terms of the installed version, where a state's position is the body's centre.
"""

import math
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from commonroad.common.util import Interval
from commonroad.geometry.shape import Polygon, Rectangle, Shape, ShapeGroup
from commonroad.prediction.prediction import TrajectoryPrediction
from commonroad.scenario.trajectory import Trajectory

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.reading.elements import NotFinite, Slip, angle, coordinates, fields, number, required, size
from cr_mcts_reach.reading.repairs import Note
from cr_mcts_reach.reading.shapes import RECTANGLE, rectangle, shape_in
from cr_mcts_reach.reading.states import Values
from cr_mcts_reach.reading.values import middle

_TRUCK = ("length", "width", "wheelbase", "distFromRearToRearAxle", "cabinLength", "distFromRearAxleToHitch")
_TRAILER = ("length", "width", "wheelbase", "distFromFrontToHitch")


class Trailer(NamedTuple):
    shape: Rectangle
    hitch: float  # [m] ahead of the tractor's centre
    arm: float  # [m] from the hitch back to the trailer's centre


class Body(NamedTuple):
    shape: Shape
    offset: tuple[float, float] = (0.0, 0.0)  # [m] of its centre, ahead and to the left of a state's position
    trailer: Trailer | None = None


class TowingPrediction(TrajectoryPrediction):
    """A tractor's trajectory with hitch angles. The base class loses the lengths that it is given."""

    wheelbase_lengths: list[float] | None = None


def offset_of(obstacle: object) -> tuple[float, float]:
    """How far [m] its states were moved, ahead and to the left, from the positions that its file gave."""
    return getattr(obstacle, "centre_offset", (0.0, 0.0))


def is_towing(prediction: object) -> bool:
    return getattr(prediction, "wheelbase_lengths", None) is not None


def body_in(node: Element, note: Note) -> Body:
    """Of an obstacle's <shape>."""
    only = node[0] if len(node) == 1 else node
    if only.tag == "truckShape":
        return _truck(only)
    if only.tag == "semiTrailerTruckShape":
        return _semi_trailer(only)
    if only.tag != "rectangle":
        return Body(shape_in(node))
    found = fields(only, (*RECTANGLE, "originXShift"))
    for tag, read in (("center", coordinates), ("orientation", number)):
        try:
            if tag in found:
                read(found[tag])
        except NotFinite:
            note(f"the <{tag}> of the shape is not finite, so that of the states counts alone")
            del found[tag]
    shape, shift = rectangle(only, found), number(found["originXShift"]) if "originXShift" in found else 0.0
    if shift and (shape.orientation or shape.center.any()):
        raise Slip(found["originXShift"], "cannot be combined with a centre or an orientation")
    return Body(shape, (-shift, 0.0))


def about_its_origin(polygon: Polygon) -> Body:
    """commonroad-io 2026 turns a polygon about the state's position, older versions about its centroid."""
    x, y = polygon.center.tolist()
    return Body(Polygon(polygon.vertices - polygon.center), (x, y))


def centred(node: Element, body: Body, states: list[Values]) -> list[Values]:
    """The states, which all have an orientation, with the body's centre as their position."""
    if body.trailer is not None and any(map(is_uncertain, states)):
        raise Slip(node, "is a semi-trailer in an uncertain state, for which CommonRoad defines no occupancy")
    moved = []
    for state in states:
        if any(body.offset) and isinstance(state["orientation"], Interval):
            raise Slip(node, "is off its origin, and so has no occupancy at an uncertain orientation")
        position, shift = state["position"], _turned(body.offset, middle(state["orientation"]))
        position = position.translate_rotate(shift, 0.0) if isinstance(position, Shape) else position + shift
        moved.append(state | {"position": position})
    return moved


def is_uncertain(state: Values) -> bool:
    return isinstance(state["position"], Shape) or any(
        isinstance(state.get(name), Interval) for name in ("orientation", "hitch_angle")
    )


def shape_at(body: Body, state: Values) -> Shape:
    """The shape that commonroad-io places rightly at this one centred state.

    It adds a member's own centre without turning it, so the trailer's is given in the scenario's axes.
    """
    if body.trailer is None:
        return body.shape
    trailer, heading, hitch_angle = body.trailer, state["orientation"], state["hitch_angle"]
    centre = _turned((trailer.hitch, 0.0), heading) - _turned((trailer.arm, 0.0), heading + hitch_angle)
    towed = Rectangle(trailer.shape.length, trailer.shape.width, centre, angle(hitch_angle))
    return ShapeGroup([body.shape, towed])


def prediction_of(body: Body, trajectory: Trajectory) -> TrajectoryPrediction:
    if (trailer := body.trailer) is None:
        return TrajectoryPrediction(trajectory, body.shape)
    # commonroad-io goes back by half of the first length to the hitch, and by half of the second from there.
    lengths = [-2 * trailer.hitch, 2 * trailer.arm]
    return TowingPrediction(trajectory, ShapeGroup([body.shape, trailer.shape]), wheelbase_lengths=lengths)


def _truck(node: Element) -> Body:
    found = fields(node, ("truckDims", "originXShift"))
    dimensions = required(node, found, "truckDims")
    length, width = _dimensions(dimensions, _TRUCK, "length", "width")
    if "originXShift" in found:
        shift = number(found["originXShift"])
    else:  # the origin is then the rear axle
        shift = _dimensions(dimensions, _TRUCK, "distFromRearToRearAxle")[0] - length / 2
    return Body(Rectangle(length, width), (-shift, 0.0))


def _semi_trailer(node: Element) -> Body:
    found = fields(node, ("truckShape", "trailerDims"))
    tractor = _truck(required(node, found, "truckShape"))
    dimensions = next(found["truckShape"].iter("truckDims"))
    to_hitch = _dimensions(dimensions, _TRUCK, "distFromRearToRearAxle", "distFromRearAxleToHitch")
    length, width, overhang = _dimensions(
        required(node, found, "trailerDims"), _TRAILER, "length", "width", "distFromFrontToHitch"
    )
    hitch = sum(to_hitch) - tractor.shape.length / 2
    return tractor._replace(trailer=Trailer(Rectangle(length, width), hitch, length / 2 - overhang))


def _dimensions(node: Element, known: tuple[str, ...], *wanted: str) -> list[float]:
    found = fields(node, known)
    return [(size if tag in ("length", "width") else number)(required(node, found, tag)) for tag in wanted]


def _turned(offset: tuple[float, float], heading: float) -> Floats:
    (ahead, left), cos, sin = offset, math.cos(heading), math.sin(heading)
    return np.array([ahead * cos - left * sin, ahead * sin + left * cos])
