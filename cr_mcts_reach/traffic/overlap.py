"""Exact overlap tests by separating axes."""

from typing import NamedTuple

from cr_mcts_reach.arrays import Floats, kernel


class Rectangle(NamedTuple):
    """A body's centre [m], the cosine and sine of its heading, and half its size [m]."""

    x: float
    y: float
    cos: float
    sin: float
    half_length: float
    half_width: float


@kernel
def rectangle_hits_polygon(body: Rectangle, vertices: Floats, first: int, end: int) -> bool:
    """Whether a rectangle touches the convex, counter-clockwise polygon `vertices[first:end]`, [n, 2]."""
    x, y, cos, sin, half_length, half_width = body
    along_low = across_low = 1e30
    along_high = across_high = -1e30
    for i in range(first, end):
        dx, dy = vertices[i, 0] - x, vertices[i, 1] - y
        along, across = dx * cos + dy * sin, dy * cos - dx * sin
        along_low, along_high = min(along_low, along), max(along_high, along)
        across_low, across_high = min(across_low, across), max(across_high, across)
    if across_low > half_width or across_high < -half_width:
        return False
    if along_low > half_length or along_high < -half_length:
        return False
    previous = end - 1
    for i in range(first, end):
        out_x, out_y = vertices[i, 1] - vertices[previous, 1], vertices[previous, 0] - vertices[i, 0]
        extent = half_length * abs(out_x * cos + out_y * sin) + half_width * abs(out_y * cos - out_x * sin)
        if (x - vertices[i, 0]) * out_x + (y - vertices[i, 1]) * out_y > extent:
            return False
        previous = i
    return True


@kernel
def rectangles_overlap(a: Rectangle, b: Rectangle) -> bool:
    """Whether two rectangles touch: none of their four edge directions separates them."""
    dx, dy = b.x - a.x, b.y - a.y
    cos, sin = abs(a.cos * b.cos + a.sin * b.sin), abs(a.sin * b.cos - a.cos * b.sin)
    return (
        abs(dx * a.cos + dy * a.sin) <= a.half_length + b.half_length * cos + b.half_width * sin
        and abs(dy * a.cos - dx * a.sin) <= a.half_width + b.half_length * sin + b.half_width * cos
        and abs(dx * b.cos + dy * b.sin) <= b.half_length + a.half_length * cos + a.half_width * sin
        and abs(dy * b.cos - dx * b.sin) <= b.half_width + a.half_length * sin + a.half_width * cos
    )
