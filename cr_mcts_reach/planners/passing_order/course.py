"""One vehicle's fixed path in cells, and which of them other road users occupy at each step."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cr_mcts_reach.arrays import Bools, Floats, kernel
from cr_mcts_reach.motion import Witness, distances
from cr_mcts_reach.planners.common.assembly import witness_from_speeds
from cr_mcts_reach.planners.common.road import Limits, limits_of
from cr_mcts_reach.planners.passing_order.profile import CELL, top_speed
from cr_mcts_reach.scene.footprints import bounding_circle
from cr_mcts_reach.scene.frame import wrapped
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.scene.traffic import Pieces, pieces_of
from cr_mcts_reach.traffic.overlap import rectangle_hits_polygon

Contact = NDArray[np.int8]  # [K + 1, cells] 0, NEAR or TOUCHING
NEAR, TOUCHING = 1, 2
_ROUNDING = (0.6 * CELL, 0.08)  # [m] along and across: the vehicle may be anywhere within its cell
_UNMOVED = 0.01  # [m] the same in cell 0, so that a car in a tight queue can at least stay where it is
_STANDING_ROOM = 3.0  # the clearance ahead and behind is this many times the one to the sides
_SHORTEST_RETURN = 12.0  # [m] within which a vehicle steers back to the centre of its lane
_STEEPEST = 0.8  # [rad] to the path
_IN_LANE = 1.5  # [m] from the path


@dataclass(frozen=True, eq=False)
class Course:
    """`scene` has this vehicle as its ego. Distances count from its present position."""

    scene: Scene
    binding_steps: int  # the plan's horizon, which the scene looks beyond

    @cached_property
    def distance(self) -> Floats:
        """[cells] m."""
        scene = self.scene
        reach = top_speed(scene.start.v_s, scene.desired_speed) * scene.steps * scene.dt
        return np.arange(0.0, max(min(reach, scene.frame.length - scene.start.s), 2 * CELL), CELL)

    @cached_property
    def limits(self) -> Limits:
        return limits_of(self.scene)

    @cached_property
    def cap(self) -> Floats:
        """[cells] m/s."""
        return self.limits.approach[self.scene.frame.stations(self.scene.start.s + self.distance)]

    @cached_property
    def curvature(self) -> Floats:
        """[cells] 1/m."""
        return np.ascontiguousarray(self.scene.frame.curvature(self.scene.start.s + self.distance))

    def _offset(self, distance: Floats) -> tuple[Floats, Floats]:
        """d and its slope: a cubic from the present pose to the centre of the lane."""
        start, frame = self.scene.start, self.scene.frame
        angle = np.clip(wrapped(start.orientation - float(frame.heading(start.s))), -_STEEPEST, _STEEPEST)
        slope = math.tan(angle) * max(1 - float(frame.curvature(start.s)) * start.d, 0.2)
        a_lateral = self.scene.ego.a_lateral
        duration = max(math.sqrt(6 * abs(start.d) / a_lateral), 4 * abs(start.v_d) / a_lateral, 2.0)
        span = max(_SHORTEST_RETURN, start.v_s * duration)
        u = np.minimum(distance / span, 1.0)
        d = (1 - u) ** 2 * (start.d * (1 + 2 * u) + slope * span * u)
        return d, (1 - u) * (slope * (1 - 3 * u) - 6 * start.d * u / span)

    @cached_property
    def poses(self) -> Floats:
        """[cells, 4] x, y, and the cosine and sine of the orientation."""
        frame, s = self.scene.frame, self.scene.start.s + self.distance
        d, slope = self._offset(self.distance)
        heading = frame.heading(s) + np.arctan2(slope, np.maximum(1 - frame.curvature(s) * d, 0.2))
        return np.column_stack([frame.to_cartesian(s, d), np.cos(heading), np.sin(heading)])

    def travelled(self, speeds: Floats) -> Floats:
        return distances(speeds, self.scene.dt)

    def witness(self, speeds: Floats) -> Witness:
        return witness_from_speeds(self.scene, speeds, speeds * self._offset(self.travelled(speeds))[1])

    def occupancy(self, speeds: Floats) -> Pieces:
        witness, ego = self.witness(speeds), self.scene.ego
        corners = rectangles(
            np.column_stack([witness.x, witness.y, witness.orientation]), ego.length, ego.width
        )
        return pieces_of(corners, np.zeros(len(corners), np.int64), np.arange(len(corners)))

    @cached_property
    def full_stop(self) -> Floats:
        """[K + 1] speeds under the hardest braking."""
        scene = self.scene
        return np.maximum(scene.start.v_s + scene.ego.a_min * scene.dt * np.arange(scene.steps + 1), 0.0)

    def gaps_in_lane(self, poses: Floats) -> Floats:
        """How far ahead (behind: negative) each of [n, ≥3] poses is; NaN unless it is in the same lane."""
        frame, gaps = self.scene.frame, np.full(len(poses), np.nan)
        present: Bools = ~np.isnan(poses[:, 0])
        s, d = frame.to_curvilinear(poses[present, :2]).T
        in_lane = (np.abs(d) < _IN_LANE) & (
            np.cos(poses[present, 2] - frame.heading(s)) > math.cos(_STEEPEST)
        )
        gaps[present] = np.where(in_lane, s - self.scene.start.s, np.nan)
        return gaps

    @cached_property
    def _bodies(self) -> Floats:
        """[cells, 2] half the length and width of a rectangle that holds the vehicle."""
        margins = np.tile(_ROUNDING, (len(self.distance), 1))
        margins[0], margins[1, 0] = _UNMOVED, CELL
        return margins + np.array([self.scene.ego.length, self.scene.ego.width]) / 2

    def contact(self, *occupancies: Pieces) -> Contact:
        scene = self.scene
        grid = np.zeros((scene.steps + 1, len(self.distance)), np.int8)
        for pieces in occupancies:
            _mark(self.poses, self._bodies, float(scene.config.passing_order.clearance), pieces, grid)
        return grid


@kernel
def _mark(poses: Floats, bodies: Floats, clearance: float, pieces: Pieces, grid: Contact) -> None:
    for piece in range(len(pieces.step)):
        first, end, step = pieces.offsets[piece], pieces.offsets[piece + 1], pieces.step[piece]
        centre_x, centre_y, radius = bounding_circle(pieces.vertices, first, end)
        cell = 0
        while cell < len(poses):
            x, y, cos, sin = poses[cell, 0], poses[cell, 1], poses[cell, 2], poses[cell, 3]
            body = (bodies[cell, 0], bodies[cell, 1])
            wide = (body[0] + _STANDING_ROOM * clearance, body[1] + clearance)
            apart = math.sqrt((x - centre_x) ** 2 + (y - centre_y) ** 2) - radius - wide[0] - wide[1]
            if apart < 0 and rectangle_hits_polygon(
                x, y, cos, sin, wide[0], wide[1], pieces.vertices, first, end
            ):
                hit = rectangle_hits_polygon(x, y, cos, sin, body[0], body[1], pieces.vertices, first, end)
                for row in range(max(step, 0), len(grid) if step < 0 else step + 1):
                    grid[row, cell] = max(grid[row, cell], TOUCHING if hit else NEAR)
            # Outside a curve the cells are further apart than CELL, but not twice as far.
            cell += max(int(apart / (2 * CELL)), 1)
