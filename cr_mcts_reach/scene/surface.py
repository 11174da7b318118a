"""The paved surface as a raster in the curvilinear frame, built only where it is asked for."""

import numpy as np
from commonroad.scenario.lanelet import LaneletNetwork

from cr_mcts_reach.arrays import Bools, Floats, kernel
from cr_mcts_reach.scene.frame import CURVATURE, Frame, normal_crossing
from cr_mcts_reach.scene.lanelets import is_for_cars

CELL = 0.1  # [m] across the path
HALF_WIDTH = 25.0  # [m] of the raster, and so of any set
CELLS = round(2 * HALF_WIDTH / CELL)
CELL_CENTRES = (np.arange(CELLS) + 0.5) * CELL - HALF_WIDTH
CRACK = 0.15  # [m] each lanelet is grown by this, which closes the gaps between neighbours
FOLD = 0.9  # share of a curve's radius beyond which the frame folds over itself
_CHUNK = 128  # stations


class Surface:
    """The raster of one frame. Each station's normal is cut with the lanelets, so nothing is projected."""

    def __init__(self, network: LaneletNetwork, frame: Frame) -> None:
        self._frame = frame
        self._strips = [
            np.hstack([lanelet.left_vertices[:, :2], lanelet.right_vertices[:, :2]]).astype(float)
            for lanelet in network.lanelets
        ]
        self._for_cars = np.array([is_for_cars(lanelet) for lanelet in network.lanelets])
        corners = [strip.reshape(-1, 2) for strip in self._strips]
        self._low = np.array([points.min(axis=0) for points in corners])
        self._high = np.array([points.max(axis=0) for points in corners])
        self._chunks: dict[int, Bools] = {}

    def paved(self, first: int, end: int) -> Bools:
        """[end − first, CELLS] whether each cell of these stations is on a lanelet for cars."""
        chunks = range(first // _CHUNK, (end - 1) // _CHUNK + 1)
        for chunk in chunks:
            if chunk not in self._chunks:
                self._chunks[chunk] = self._build(chunk)
        offset = chunks[0] * _CHUNK
        return np.concatenate([self._chunks[chunk] for chunk in chunks])[first - offset : end - offset]

    def _build(self, chunk: int) -> Bools:
        first = max(chunk * _CHUNK - 1, 0)
        table = self._frame.table[first : (chunk + 1) * _CHUNK + 1]
        low, high = table[:, :2].min(axis=0) - HALF_WIDTH, table[:, :2].max(axis=0) + HALF_WIDTH
        paved = np.zeros((len(table), CELLS), bool)
        near = np.all((self._high >= low) & (self._low <= high), axis=1)
        for index in np.flatnonzero(near & self._for_cars):
            _paint(table, self._strips[index], paved)
        paved[1:-1] |= paved[:-2] & paved[2:]  # a normal may fall between two successive lanelets
        paved &= table[:, CURVATURE, None] * CELL_CENTRES < FOLD
        return paved[chunk * _CHUNK - first :][:_CHUNK]


@kernel
def _paint(table: Floats, strip: Floats, paved: Bools) -> None:
    """Set the cells of `paved` [stations, CELLS] that lie on one lanelet.

    `strip` has rows (left x, left y, right x, right y). Each two successive rows span a quadrilateral.
    """
    for i in range(len(table)):
        for j in range(len(strip) - 1):
            low, high = np.inf, -np.inf
            for edge in range(4):
                row_a, column_a = j + edge // 2, 2 * ((edge + 1) // 2 % 2)
                row_b, column_b = j + (edge + 1) % 4 // 2, 2 * ((edge + 2) // 2 % 2)
                ax, ay = strip[row_a, column_a], strip[row_a, column_a + 1]
                d = normal_crossing(table, i, ax, ay, strip[row_b, column_b], strip[row_b, column_b + 1])
                if d == d:
                    low, high = min(low, d), max(high, d)
            if low <= high:
                begin = int((low - CRACK + HALF_WIDTH) / CELL + 0.5)
                end = int((high + CRACK + HALF_WIDTH) / CELL + 0.5)
                for cell in range(max(begin, 0), min(end, CELLS)):
                    paved[i, cell] = True
