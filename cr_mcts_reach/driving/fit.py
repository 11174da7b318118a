"""Where in each lane the whole body fits on the road: a quick estimate for searches and sampling."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from cr_mcts_reach.arrays import Floats, kernel
from cr_mcts_reach.driving.room import strip_near, strips_along
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.scene.body_room import body_poses, side_rooms
from cr_mcts_reach.scene.frame import CURVATURE, SPACING, station_of
from cr_mcts_reach.scene.lanes import OWN, Lanes
from cr_mcts_reach.scene.road import Road
from cr_mcts_reach.scene.surface import HALF_WIDTH
from cr_mcts_reach.vehicle.single_track import Car

_SLACK = 0.02  # [m]
_CURVE_SLACK = 2.0  # [m²] times the curvature: a driver gains this much by cutting a short curve
_EDGE_ROOM = 0.1  # [m] that a body on a centre line keeps from the road's edge, where there is that much
_MOST_SHIFT = 0.8  # [m] by which a centre line may be moved for that
_FORESIGHT = 12.0  # [m] before a narrowing from which the centre line moves over


class Fit(NamedTuple):
    """Where one size of body fits on the road while it corners steadily along the path."""

    offsets: Floats  # [stations, COLUMNS, 2] the least and the most d of its centre; reversed if none
    lanes: Lanes  # with centre lines moved into those offsets, and lanes ending where they are too narrow


_known: WeakKeyDictionary[Road, dict[tuple[float, float], Fit]] = WeakKeyDictionary()


def fit_of(road: Road, ego: Ego) -> Fit:
    """The fit of the ego's body, computed once for each road and size."""
    by_size, size = _known.setdefault(road, {}), ego.half_size
    if size not in by_size:
        lanes = road.lanes
        offsets, slack = np.empty((*lanes.centre.shape, 2)), np.empty(len(lanes.centre))
        strips = strips_along(road.frame, road.area)
        _fit(road.frame.table, strips, lanes.centre, road.car, size, offsets, slack)
        _measure_eased_bends(road, size, offsets)
        # Before a lane's first place with room, the map is only just beginning. That is no narrowing.
        first = (offsets[..., 0] <= offsets[..., 1]).argmax(axis=0)
        offsets = offsets[np.maximum(np.arange(len(offsets))[:, None], first), np.arange(len(first))]
        widened = offsets + slack[:, None, None] * [-1, 1]
        blocked = ~(widened[..., 0] <= widened[..., 1])
        s = SPACING * np.arange(len(blocked))[:, None]
        narrowing = np.minimum.accumulate(np.where(blocked, s + size[0] - SPACING, np.inf)[::-1])[::-1]
        centre = _within(lanes.centre, offsets, blocked)
        by_size[size] = Fit(widened, lanes._replace(centre=centre, end=np.minimum(lanes.end, narrowing)))
    return by_size[size]


def _measure_eased_bends(road: Road, size: tuple[float, float], offsets: Floats) -> None:
    """Correct the path's own `offsets` by the body's true poses, as cornering is far from steady there."""
    s = SPACING * np.arange(len(offsets))
    rows = road.eased & (road.lanes.lanelet[:, OWN] >= 0) & (s < road.end - 2 * size[0])
    if rows.any():
        edges = road.area.edges_around(road.frame.points, HALF_WIDTH)
        offsets[rows, OWN] = side_rooms(body_poses(road.frame, road.car)[rows], edges, size) * [-1, 1]


def _within(centre: Floats, offsets: Floats, blocked: np.ndarray) -> Floats:
    """Each centre line, shifted as much as the tightest place just ahead demands."""
    room = np.minimum(np.diff(offsets)[..., 0] / 2, _EDGE_ROOM)
    shift = np.clip(centre, offsets[..., 0] + room, offsets[..., 1] - room) - centre
    # Where a lane ends, moving over is a lane change, and that is for the search to decide.
    shift[blocked | (np.abs(shift) > _MOST_SHIFT)] = 0.0
    count = round(_FORESIGHT / SPACING)
    ahead = np.lib.stride_tricks.sliding_window_view(np.pad(shift, ((0, count - 1), (0, 0))), count, axis=0)
    early = np.maximum(ahead.max(axis=2), 0.0) + np.minimum(ahead.min(axis=2), 0.0)
    return np.asarray(centre + np.where(shift * early < 0, shift, early))


@kernel
def _fit(
    table: Floats,
    strips: Floats,
    centre: Floats,
    car: Car,
    size: tuple[float, float],
    offsets: Floats,
    slack: Floats,
) -> None:
    """Fill `offsets` [stations, COLUMNS, 2] with the range of d [m] in which the body is on the road.

    `size` is half its length and width [m]. `slack` [stations] gets the tolerance of each range [m].
    """
    half_length, half_width = size
    for i in range(len(table)):
        curvature = min(max(table[i, CURVATURE], -0.25), 0.25)
        slack[i] = _SLACK + _CURVE_SLACK * abs(curvature)
        for column in range(centre.shape[1]):
            low, high = -np.inf, np.inf
            for ahead in (half_length, 0.0, -half_length):
                right, left = strip_near(strips, station_of(table, i * SPACING + ahead), centre[i, column])
                # The body is a tangent to the curve at its rear axle.
                aside = -curvature * ahead * (car.rear_axle + ahead / 2)
                if right < centre[i, column] + half_length and left > centre[i, column] - half_length:
                    low, high = max(low, right + half_width - aside), min(high, left - half_width - aside)
                elif ahead >= 0.0:  # the rear may still overhang the beginning of the map
                    low, high = np.inf, -np.inf
            offsets[i, column, 0], offsets[i, column, 1] = max(min(low, 1e3), -1e3), min(max(high, -1e3), 1e3)
