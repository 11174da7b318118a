"""Rectangles, circles, polygons and groups of them."""

from xml.etree.ElementTree import Element

import numpy as np
from commonroad.geometry.shape import Circle, Polygon, Rectangle, Shape, ShapeGroup

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.reading.elements import (
    Slip,
    angle,
    coordinates,
    fields,
    number,
    points,
    required,
    size,
    unknown,
)

RECTANGLE = ("length", "width", "orientation", "center")


def shape_in(node: Element) -> Shape:
    """The one shape within an element, or the group of several."""
    members = [single_shape(child) for child in node]
    if not members:
        raise Slip(node, "is empty")
    return members[0] if len(members) == 1 else ShapeGroup(members)


def single_shape(node: Element) -> Shape:
    if node.tag == "rectangle":
        return rectangle(node, fields(node, RECTANGLE))
    if node.tag == "circle":
        found = fields(node, ("radius", "center"))
        return Circle(size(required(node, found, "radius")), _centre(found))
    if node.tag != "polygon":
        raise unknown(node)
    fields(node, (), ("point",))
    if not len(vertices := points(node)):
        raise Slip(node, "has no point")
    # A point or a line is a flat polygon, but a ring needs four corners.
    is_ring = len(vertices) > 3 or (len(vertices) == 3 and (vertices[0] != vertices[2]).any())
    return Polygon(vertices if is_ring else vertices[np.minimum([0, 1, 1, 0], len(vertices) - 1)])


def rectangle(node: Element, found: dict[str, Element]) -> Rectangle:
    length, width = size(required(node, found, "length")), size(required(node, found, "width"))
    orientation = angle(number(found["orientation"])) if "orientation" in found else 0.0
    return Rectangle(length, width, _centre(found), orientation)


def _centre(found: dict[str, Element]) -> Floats:
    return np.array(coordinates(found["center"])) if "center" in found else np.zeros(2)
