"""How the search uses a Sight: advice for the steered path, and the cost that is left at the horizon."""

import math

from cr_mcts_reach.arrays import Record, inlined
from cr_mcts_reach.planners.common.road import Roadway
from cr_mcts_reach.planners.sp_mcts.sight.values import Sight, look_ahead
from cr_mcts_reach.scene.frame import station_of
from cr_mcts_reach.scene.lanes import NARROWEST

SAVING = 2.5  # by which a search may lower the cost-to-go within its horizon, and be rewarded for it
_LINEAR, _TAIL = 6.0, 1.5  # beyond the first, a cost-to-go counts only by its logarithm times the second


@inlined
def is_sighted(sight: Sight) -> bool:
    return sight.grid.layers > 0


@inlined
def outlook(sight: Sight, road: Roadway, path: Record, k: int, target: int) -> tuple[float, float]:
    """The cost-to-go of a path that steers for the lane `target` at step k, and the best acceleration."""
    i = station_of(road.table, path.s)
    width = max(road.edges[i, target + 1] - road.edges[i, target], NARROWEST)
    return look_ahead(sight, path, k, target, (road.lanes[i, target].centre - path.d) / width)


@inlined
def tempered(cost: float) -> float:
    """A cost-to-go on the scale of the search's other costs, so that a lost goal excuses no collision."""
    return max(cost, 0.0) if cost < _LINEAR else _LINEAR + _TAIL * math.log1p(cost - _LINEAR)
