"""The curvilinear frame: s is arc length along a reference path, d the offset to its left."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cr_mcts_reach.arrays import Floats, Ints, inlined, kernel
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.parameters.arguments import type_checked

SPACING = 0.5  # [m] between stations
X, Y, COS, SIN, CURVATURE = range(5)
SMOOTHING = 16.0  # [m] over which the curvature is averaged for a vehicle far from the path
_NEAR = 8.0  # [m]
_LEAST_STRETCH = 0.2  # keeps speeds finite near the centre of a curve


def _stretch(curvature: Any, d: Any) -> Any:
    """1 − κ·d: metres driven at the offset `d` [m] per metre of s, on a path of this `curvature` [1/m]."""
    return np.maximum(1.0 - curvature * d, _LEAST_STRETCH)


def all_within_pi(angles: Any) -> Any:
    """`wrapped` for an array."""
    return (angles + math.pi) % math.tau - math.pi


# The same two formulas for compiled code, on single numbers
stretch = kernel(_stretch)
within_pi = inlined(all_within_pi)


def arc_lengths(points: Floats) -> Floats:
    """[n] metres along a polyline of [n, 2] points."""
    return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])


def points_at(points: Floats, distances: Floats) -> Floats:
    """Points at these arc lengths along a polyline, clamped to its ends."""
    lengths = arc_lengths(points)
    return np.column_stack([np.interp(distances, lengths, axis) for axis in points.T])


def resampled(points: Floats) -> Floats:
    """The polyline with its points SPACING apart."""
    return points_at(points, np.arange(0.0, arc_lengths(points)[-1] + 1e-9, SPACING))


def nearest_on(points: Floats, position: Floats) -> tuple[float, float, float]:
    """Arc length, distance and heading of the polyline's point that is nearest to a position."""
    edges = np.diff(points, axis=0)
    lengths = np.hypot(*edges.T)
    along = np.clip(np.sum((position - points[:-1]) * edges, axis=1) / np.maximum(lengths, 1e-9), 0, lengths)
    feet = points[:-1] + edges * (along / np.maximum(lengths, 1e-9))[:, None]
    distances = np.where(lengths > 1e-9, np.hypot(*(position - feet).T), np.inf)
    i = int(np.argmin(distances))
    return float(lengths[:i].sum() + along[i]), float(distances[i]), math.atan2(edges[i, 1], edges[i, 0])


def wrapped(angle: float) -> float:
    """The same angle within ±π."""
    return math.remainder(angle, math.tau)


@dataclass(frozen=True, eq=False)
class Frame:
    """Converts between the scenario's (x, y) and the coordinates (s, d) of a reference path.

    s is the distance along the path, and d is the offset to its left.
    """

    table: Floats  # one row per station, SPACING apart: x, y, cos and sin of the heading, curvature

    @classmethod
    def along(cls, points: Floats) -> "Frame":
        """The frame of points that are already SPACING apart."""
        dx, dy = np.gradient(points, axis=0).T
        heading = np.unwrap(np.arctan2(dy, dx))
        curvature = np.gradient(heading, SPACING)
        return cls(np.column_stack([points, np.cos(heading), np.sin(heading), curvature]))

    @property
    def points(self) -> Floats:
        """[stations, 2] the reference path."""
        return self.table[:, :2]

    @property
    def length(self) -> float:
        """The s [m] of the last station."""
        return (len(self.table) - 1) * SPACING

    def stations(self, s: ArrayLike) -> Ints:
        """The index of the station nearest to each s."""
        return np.clip(np.rint(np.asarray(s) / SPACING).astype(np.int64), 0, len(self.table) - 1)

    def _rows(self, s: ArrayLike) -> Floats:
        position = np.asarray(s, dtype=float) / SPACING
        index = np.clip(np.floor(position).astype(np.int64), 0, len(self.table) - 2)
        share = (position - index)[..., None]
        return self.table[index] * (1 - share) + self.table[index + 1] * share

    @type_checked
    def heading(self, s: ArrayLike) -> Floats:
        """The path's direction [rad] at each s [m]."""
        rows = self._rows(s)
        return np.arctan2(rows[..., SIN], rows[..., COS])

    def angle_to(self, s: ArrayLike, orientation: Floats | float) -> Floats:
        """From the path's heading at each s to an orientation, within ±π."""
        return all_within_pi(orientation - self.heading(s))

    @type_checked
    def curvature(self, s: ArrayLike) -> Floats:
        """The path's curvature [1/m] at each s [m]; positive in a left turn."""
        return self._rows(s)[..., CURVATURE]

    def stretch(self, s: ArrayLike, d: ArrayLike, *, over: float = 0.0) -> Floats:
        """Metres driven at offset d per metre of s, with the curvature averaged `over` so many metres."""
        if not over:
            return _stretch(self.curvature(s), d)
        turn = self.angle_to(np.subtract(s, over / 2), self.heading(np.add(s, over / 2)))
        return _stretch(turn / over, d)

    @type_checked
    def to_cartesian(self, s: ArrayLike, d: ArrayLike) -> Floats:
        """Convert s and d [m] to [..., 2] positions (x, y). Their shapes must be equal, or broadcast."""
        rows = self._rows(s)
        offset = np.asarray(d) / np.hypot(rows[..., COS], rows[..., SIN])
        return np.stack([rows[..., X] - offset * rows[..., SIN], rows[..., Y] + offset * rows[..., COS]], -1)

    @type_checked
    def to_curvilinear(self, positions: ArrayLike, near: tuple[float, float] | None = None) -> Floats:
        """Convert [n, 2] positions (x, y) to [n, 2] pairs (s, d).

        If the path passes a place twice, give the range of s to search in as `near`.
        """
        xy = np.array(positions, dtype=float)
        if xy.size % 2 or (xy.ndim > 1 and xy.shape[-1] > 2):
            raise InputError(f"positions must be pairs (x, y), not an array of the shape {xy.shape}")
        xy = xy.reshape(-1, 2)
        first, last = self.stations(near or (0.0, self.length))
        projected = np.empty_like(xy)
        _project(self.table, int(first), int(last), xy, projected)
        return projected

    def projected_near(self, positions: Floats, s: Floats) -> Floats:
        """[n, 2] (s, d) of [n, 2] positions, each of which lies within some metres of its own `s`."""
        projected = np.empty((len(s), 2))
        _project_each(self.table, self.stations(s[:, None] + [-_NEAR, _NEAR]), positions, projected)
        return projected

    def followed(self, positions: Floats, s: float, dt: float) -> tuple[Floats, Floats, Floats, Floats]:
        """s, d, v_s and v_d, each [n], of a vehicle at [n, 2] positions `dt` [s] apart, from near `s` on."""
        reach = 2.0 * float(arc_lengths(positions)[-1]) + 5.0
        along, across = self.to_curvilinear(positions, (s - 5.0, s + reach)).T
        v_s, v_d = np.gradient([along, across], dt, axis=1, edge_order=2 if len(along) > 2 else 1)
        return along, across, v_s, v_d


@kernel
def station_of(table: Floats, s: float) -> int:
    """The row of a frame's table that is nearest to s [m]."""
    return min(max(int(s / SPACING + 0.5), 0), len(table) - 1)


@kernel
def pose_at(table: Floats, s: float, d: float) -> tuple[float, float, float, float]:
    """x, y, and the cosine and sine of the path's heading."""
    i = min(max(int(s / SPACING), 0), len(table) - 2)
    share = s / SPACING - i
    cos = table[i, COS] + share * (table[i + 1, COS] - table[i, COS])
    sin = table[i, SIN] + share * (table[i + 1, SIN] - table[i, SIN])
    x = table[i, X] + share * (table[i + 1, X] - table[i, X])
    y = table[i, Y] + share * (table[i + 1, Y] - table[i, Y])
    return x - d * sin, y + d * cos, cos, sin


@kernel
def _project(table: Floats, first: int, last: int, positions: Floats, projected: Floats) -> None:
    for n in range(len(positions)):
        x, y = positions[n, 0], positions[n, 1]
        nearest, smallest = first, np.inf
        for i in range(first, last + 1):
            squared = (table[i, X] - x) ** 2 + (table[i, Y] - y) ** 2
            if squared < smallest:
                nearest, smallest = i, squared
        s, d = nearest * SPACING, 0.0
        for _ in range(5):
            foot_x, foot_y, cos, sin = pose_at(table, s, 0.0)
            d = (y - foot_y) * cos - (x - foot_x) * sin
            s += ((x - foot_x) * cos + (y - foot_y) * sin) / max(stretch(table[nearest, CURVATURE], d), 0.5)
        projected[n, 0], projected[n, 1] = s, d


@kernel
def _project_each(table: Floats, stations: Ints, positions: Floats, projected: Floats) -> None:
    for n in range(len(positions)):
        _project(table, stations[n, 0], stations[n, 1], positions[n : n + 1], projected[n : n + 1])


@kernel
def normal_crossing(table: Floats, i: int, ax: float, ay: float, bx: float, by: float) -> float:
    """The d at which the normal of station i crosses the segment from a to b, or NaN."""
    cos, sin = table[i, COS], table[i, SIN]
    ax, ay, bx, by = ax - table[i, X], ay - table[i, Y], bx - table[i, X], by - table[i, Y]
    along_a, along_b = ax * cos + ay * sin, bx * cos + by * sin
    if along_a * along_b > 0.0 or along_a == along_b:
        return np.nan
    share = along_a / (along_a - along_b)
    return (ay + share * (by - ay)) * cos - (ax + share * (bx - ax)) * sin
