"""An endless, empty one-way road in the planners' own terms, for the papers' studies that need no map."""

import numpy as np

from cr_mcts_reach.arrays import records_of
from cr_mcts_reach.planners.common.predictions import OWNER, Predictions
from cr_mcts_reach.planners.common.road import LANE, WISH, Roadway
from cr_mcts_reach.planners.common.rules import LINE, StopLines
from cr_mcts_reach.scene.footprints import BOX, Footprints
from cr_mcts_reach.scene.frame import SPACING, Frame
from cr_mcts_reach.scene.lanes import COLUMNS

NOBODY_ELSE = Predictions(
    Footprints(np.zeros(2, np.int64), np.empty(0, BOX), np.empty((0, 2))), np.empty(0, OWNER)
)
_MOST_VEHICLES = 8


def straight_road(count: int, width: float, *, first_column: int = 0, desired_speed: float = 0.0) -> Roadway:
    """So many lanes of this width [m]. The rightmost is centred on d = 0, and is the lane `first_column`."""
    lane = np.tile(np.arange(COLUMNS) - first_column, (2, 1))
    present = (lane >= 0) & (lane < count)
    sides = (present & (lane < count - 1), present & (lane > 0))
    return Roadway(
        table=Frame.along(np.array([[0.0, 0.0], [SPACING, 0.0]])).table,
        lanes=records_of(LANE, lane * width, np.inf, np.inf, np.inf, present, *sides),
        edges=np.tile((np.arange(COLUMNS + 1) - first_column - 0.5) * width, (2, 1)),
        slopes=np.zeros(2),
        wishes=records_of(
            WISH, np.full((_MOST_VEHICLES, 2), desired_speed), desired_speed, np.inf, 0, COLUMNS - 1
        ),
        stops=StopLines(np.empty(0, LINE), np.empty((0, 1), bool)),
        map_end=np.inf,
        lane_changes=True,
        dt=1.0,
    )
