"""One vehicle's fixed path in cells, and which of them other road users occupy at each step."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cr_mcts_reach.arrays import Floats, Record, Records, kernel, record_type, records_of
from cr_mcts_reach.motion import Witness, distances, poses_along
from cr_mcts_reach.planners.common.assembly import witness_from_speeds
from cr_mcts_reach.planners.common.lateral import Steering, line_to_centre
from cr_mcts_reach.planners.common.road import EGO, Roadway, roadway_of
from cr_mcts_reach.planners.passing_order.profile import CELL, top_speed
from cr_mcts_reach.poses import is_present, positions_of
from cr_mcts_reach.scene.footprints import bounding_circle
from cr_mcts_reach.scene.frame import SPACING
from cr_mcts_reach.scene.lanes import OWN
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.scene.traffic import Pieces, pieces_of
from cr_mcts_reach.traffic.overlap import Rectangle, rectangle_hits_polygon

Contact = NDArray[np.int8]  # [K + 1, cells] 0, NEAR or TOUCHING
NEAR, TOUCHING = 1, 2
_ROUNDING = (0.6 * CELL, 0.08)  # [m] along and across: the vehicle may be anywhere within its cell
_UNMOVED = 0.01  # [m] the same in cell 0, so that a car in a tight queue can at least stay where it is
_STANDING_ROOM = 3.0  # the clearance ahead and behind is this many times the one to the sides
_GENTLE_STEERING = (1.0, 0.5, 0.25)  # the gain, braking share and lag of `Steering`
_SLOWEST = 5.0  # [m/s] for which the way back to the lane's centre is laid out
_STEEPEST = 0.8  # [rad] to the path
_BODY = record_type(Rectangle._fields)
_IN_LANE = 1.5  # [m] from the path


@dataclass(frozen=True, eq=False)
class Course:
    """`scene` has this vehicle as its ego. Distances count from its present position."""

    scene: Scene
    binding_steps: int  # the plan's horizon, which the scene looks beyond
    is_ego: bool

    @cached_property
    def distance(self) -> Floats:
        """[cells] m."""
        scene = self.scene
        reach = top_speed(scene.start.v_s, scene.desired_speed) * scene.steps * scene.dt
        return np.arange(0.0, max(min(reach, scene.frame.length - scene.start.s), 2 * CELL), CELL)

    @cached_property
    def road(self) -> Roadway:
        """The road with this vehicle as its only one."""
        return roadway_of([self.scene], self.scene.steps)

    @cached_property
    def cap(self) -> Floats:
        """[cells] m/s from which all limits ahead can be met in comfort."""
        stations = self.scene.frame.stations(self.scene.start.s + self.distance)
        return self.road.wishes["top_speed"][EGO, stations]

    @cached_property
    def curvature(self) -> Floats:
        """[cells] 1/m."""
        return np.ascontiguousarray(self.scene.frame.curvature(self.scene.start.s + self.distance))

    @cached_property
    def _line(self) -> tuple[Floats, Floats]:
        """[cells] d and its slope, as the vehicle steers from its present pose to the centre of the lane."""
        start = self.scene.start
        frame = self.scene.frame
        line = np.empty((2, len(self.distance)))
        angle = np.clip(frame.angle_to(start.s, start.orientation), -_STEEPEST, _STEEPEST)
        # Beside a user's own reference path, the lane's centre is not at d = 0.
        stations = SPACING * np.arange(len(frame.table))
        centre = np.interp(start.s + self.distance, stations, self.scene.road.lanes.centre[:, OWN])
        drift = np.gradient(centre, CELL)
        line[:, 0] = start.d - centre[0], math.tan(angle) * frame.stretch(start.s, start.d) - drift[0]
        steering = Steering(float(self.scene.ego.a_lateral), *_GENTLE_STEERING)
        line_to_centre(steering, max(start.v_s, _SLOWEST), CELL, line[0], line[1])
        return line[0] + centre, line[1] + drift

    def travelled(self, speeds: Floats) -> Floats:
        """[K + 1] m at these speeds."""
        return distances(speeds, self.scene.dt)

    def witness(self, speeds: Floats) -> Witness:
        """The motion along the course at [K + 1] speeds."""
        slope = np.interp(self.travelled(speeds), self.distance, self._line[1])
        return witness_from_speeds(self.scene, speeds, speeds * slope)

    def occupancy(self, speeds: Floats) -> Pieces:
        """The vehicle's rectangle at each step, at [K + 1] speeds."""
        witness, ego = self.witness(speeds), self.scene.ego
        corners = rectangles(poses_along(witness), ego.length, ego.width)
        return pieces_of(corners, np.zeros(len(corners), np.int64), np.arange(len(corners)))

    @cached_property
    def full_stop(self) -> Floats:
        """[K + 1] speeds under the hardest braking."""
        scene = self.scene
        return np.maximum(scene.start.v_s + scene.ego.a_min * scene.dt * np.arange(scene.steps + 1), 0.0)

    def gaps_in_lane(self, poses: Records) -> Floats:
        """How far ahead (behind: negative) each of [n] poses is; NaN unless it is in the same lane."""
        frame, gaps = self.scene.frame, np.full(len(poses), np.nan)
        present = is_present(poses)
        s, d = frame.to_curvilinear(positions_of(poses)[present]).T
        in_lane = (np.abs(d) < _IN_LANE) & (
            np.cos(poses["orientation"][present] - frame.heading(s)) > math.cos(_STEEPEST)
        )
        gaps[present] = np.where(in_lane, s - self.scene.start.s, np.nan)
        return gaps

    @cached_property
    def _bodies(self) -> Records:
        """[cells] a rectangle that holds the vehicle anywhere within the cell."""
        frame, s, (d, slope) = self.scene.frame, self.scene.start.s + self.distance, self._line
        heading = frame.heading(s) + np.arctan2(slope, frame.stretch(s, d))
        margins = np.tile(_ROUNDING, (len(s), 1))
        margins[0], margins[1, 0] = _UNMOVED, CELL
        half_size = (margins + self.scene.ego.half_size).T
        return records_of(_BODY, *frame.to_cartesian(s, d).T, np.cos(heading), np.sin(heading), *half_size)

    def contact(self, *occupancies: Pieces) -> Contact:
        """Where and when the vehicle would touch these occupancies, or come nearer than its clearance."""
        grid = np.zeros((self.scene.steps + 1, len(self.distance)), np.int8)
        for pieces in occupancies:
            _mark(self._bodies, float(self.scene.config.passing_order.clearance), pieces, grid)
        return grid


@kernel
def _hits(body: Record, clearance: float, vertices: Floats, first: int, end: int) -> bool:
    half_size = (body.half_length + _STANDING_ROOM * clearance, body.half_width + clearance)
    return rectangle_hits_polygon(
        Rectangle(body.x, body.y, body.cos, body.sin, *half_size), vertices, first, end
    )


@kernel
def _mark(bodies: Records, clearance: float, pieces: Pieces, grid: Contact) -> None:
    for piece in range(len(pieces.step)):
        first, end, step = pieces.offsets[piece], pieces.offsets[piece + 1], pieces.step[piece]
        x, y, radius = bounding_circle(pieces.vertices, first, end)
        cell, reach = 0, radius + (1.0 + _STANDING_ROOM) * clearance
        while cell < len(bodies):
            body, level = bodies[cell], 0
            apart = (
                math.sqrt((body.x - x) ** 2 + (body.y - y) ** 2) - reach - body.half_length - body.half_width
            )
            if apart < 0 and _hits(body, clearance, pieces.vertices, first, end):
                level = TOUCHING if _hits(body, 0.0, pieces.vertices, first, end) else NEAR
            for row in range(max(step, 0), 0 if level == 0 else len(grid) if step < 0 else step + 1):
                grid[row, cell] = max(grid[row, cell], level)
            # Outside a curve the cells are further apart than CELL, but not twice as far.
            cell += max(int(apart / (2 * CELL)), 1)
