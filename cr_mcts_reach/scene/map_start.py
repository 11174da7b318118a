"""The first metres of a map, where a normal of the path cuts only a corner of the road."""

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.scene.frame import SPACING

_FLARE = 0.4  # [m/m] an edge that moves outwards faster than this is the map's, not the lane's
_LONGEST = 15.0  # [m] along the path that a slanted start edge may span


def with_square_start(strips: Floats) -> Floats:
    """[stations, n, 2] ranges of d on the road, in which the road has its full width from the first station.

    A driver would take the wedge behind a slanted start edge for a narrowing, and wait before it. This only
    guides the search and the steering. Whether the body is on the road is judged by the true outline.
    """
    under = (strips[..., 0] <= 0.0) & (strips[..., 1] >= 0.0)
    begin = int(under.any(axis=1).argmax())
    rows = np.arange(begin, min(begin + round(_LONGEST / SPACING), len(strips)))
    widening = np.diff(strips[rows, under[rows].argmax(axis=1)], axis=0) * [-1, 1]
    full = begin + int(np.append(widening.max(axis=1) < _FLARE * SPACING, False).argmax())
    return strips[np.maximum(np.arange(len(strips)), full)]
