"""Which part of the map a picture shows, and how it is turned."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.output.framing import Framing
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.shapes import turned

_MARGIN = 4.0  # [m]
_SMALLEST = np.array([30.0, 12.0])  # [m] so that a waiting ego is shown with its surroundings
_ASPECTS = (0.4, 10.0)  # width over height
_LEVEL = math.radians(1.0)  # a road that is this close to level is not turned
_TIGHTER = 0.8  # of the bulk, for which a view gives up the first of its directions
_OBLONG = 1.6  # length over width
_WIDEST, _LARGEST = 220.0, 9000.0  # [m] and [m²], beyond which cars are too small to see


class View(NamedTuple):
    """A rectangle [m] of the map, once that is turned counter-clockwise about its origin by `angle` [rad]."""

    angle: float
    centre: Floats  # [2]
    size: Floats  # [2] width and height

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """Left, bottom, right and top, on the turned map."""
        (left, bottom), (right, top) = self.centre - self.size / 2, self.centre + self.size / 2
        return left, bottom, right, top

    @property
    def is_readable(self) -> bool:
        return bool(self.size.max() <= _WIDEST and self.size.prod() <= _LARGEST)

    def area(self, beyond: float = 0.0) -> shapely.Polygon:
        """What it shows in the scenario's frame, and so many metres around that."""
        box = shapely.box(*self._replace(size=self.size + 2 * beyond).bounds)
        return shapely.transform(box, lambda corners: turned(corners, -self.angle))


@dataclass(frozen=True)
class Subject:
    """What a view is to hold: [n, 2] `points` [m]. `headings` [rad] may point right, the best one first."""

    points: Floats
    headings: Sequence[float]


def view_of(subject: Subject, framing: Framing) -> View:
    """The view that fits the subject, unless the user has set limits."""
    first, *others = (_fitted(subject.points, angle, framing) for angle in _angles(subject, framing))
    best = min(others, key=_bulk, default=first)
    return best if _bulk(best) < _TIGHTER * _bulk(first) else first


def views_of(subjects: Sequence[Subject], framing: Framing) -> list[View]:
    """A view of each subject, all of one size and so at one scale."""
    views = [view_of(subject, framing) for subject in subjects]
    size = np.max([view.size for view in views], axis=0)
    return [view._replace(size=size) for view in views]


def is_first(views: Sequence[View], index: int) -> bool:
    """Whether this view differs from the one before it, and so needs a scale and a north arrow of its own."""
    return index == 0 or views[index] is not views[index - 1]


def covered_by(views: Sequence[View], beyond: float = 0.0) -> shapely.Geometry:
    """All that the views show, and so many metres around that."""
    return shapely.union_all([view.area(beyond) for view in views])


def heading_of(points: Floats) -> float:
    """The direction [rad] from the first of [n, 2] points to the last."""
    dx, dy = points[-1] - points[0]
    return math.atan2(dy, dx)


def _bulk(view: View) -> float:
    """Its area [m²]. An upright view counts as a square, since it takes as much of a page."""
    return float(view.size.max() * view.size[1])


def _angles(subject: Subject, framing: Framing) -> list[float]:
    if (angle := framing.angle) is not None:
        return [angle]
    headings = (*subject.headings, *_longest_side(subject))
    return [0.0 if abs(heading) < _LEVEL else -heading for heading in headings]


def _longest_side(subject: Subject) -> list[float]:
    """The direction [rad] of an oblong subject, the way that the ego goes. A junction has none."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(shapely.multipoints(subject.points)))
    sides = sorted(np.diff(corners, axis=0), key=lambda side: math.hypot(*side))
    if not sides or math.hypot(*sides[-1]) < _OBLONG * math.hypot(*sides[0]):
        return []
    heading = math.atan2(sides[-1][1], sides[-1][0])
    return [heading if math.cos(heading - subject.headings[-1]) >= 0 else wrapped(heading + math.pi)]


def _fitted(points: Floats, angle: float, framing: Framing) -> View:
    if framing.limits is not None:
        corners = np.reshape(framing.limits, (2, 2)).T
        return View(angle, turned(corners.mean(axis=0), angle), np.ptp(corners, axis=0))
    points = turned(points, angle)
    centre, size = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
    if framing.margin is not None:
        return View(angle, centre, np.maximum(size + 2 * framing.margin, 1.0))
    width, height = np.maximum(size + 2 * _MARGIN, _SMALLEST)
    return View(angle, centre, np.array([max(width, height * _ASPECTS[0]), max(height, width / _ASPECTS[1])]))
