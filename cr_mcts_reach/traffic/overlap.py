"""Exact overlap tests by separating axes."""

from cr_mcts_reach.arrays import Floats, kernel


@kernel
def rectangle_hits_polygon(
    x: float,
    y: float,
    cos: float,
    sin: float,
    half_length: float,
    half_width: float,
    vertices: Floats,
    first: int,
    end: int,
) -> bool:
    """Whether a rectangle touches the convex, counter-clockwise polygon `vertices[first:end]`."""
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
def rectangles_overlap(
    dx: float,
    dy: float,
    cos_a: float,
    sin_a: float,
    half_length_a: float,
    half_width_a: float,
    cos_b: float,
    sin_b: float,
    half_length_b: float,
    half_width_b: float,
) -> bool:
    """Whether two rectangles whose centres are (dx, dy) apart touch."""
    cos, sin = abs(cos_a * cos_b + sin_a * sin_b), abs(sin_a * cos_b - cos_a * sin_b)
    return (
        abs(dx * cos_a + dy * sin_a) <= half_length_a + half_length_b * cos + half_width_b * sin
        and abs(dy * cos_a - dx * sin_a) <= half_width_a + half_length_b * sin + half_width_b * cos
        and abs(dx * cos_b + dy * sin_b) <= half_length_b + half_length_a * cos + half_width_a * sin
        and abs(dy * cos_b - dx * sin_b) <= half_width_b + half_length_a * sin + half_width_a * cos
    )
