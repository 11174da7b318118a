"""What a run returns, as data only. docs/result-format.md describes every field.

`cr_mcts_reach.result_api` adds the methods that save, draw and export it.
"""

from cr_mcts_reach.result.explanations import (
    NO_WAY_OUT,
    PREDICTION_ENDED,
    PREDICTION_EXTENDED,
    Caveat,
    Decision,
    Option,
    Reliance,
)
from cr_mcts_reach.result.run import ResultData
from cr_mcts_reach.result.sets import (
    D_MAX,
    D_MIN,
    S_MAX,
    S_MIN,
    V_D_MAX,
    V_D_MIN,
    V_S_MAX,
    V_S_MIN,
    Bounds,
    CorridorData,
    Maneuver,
    Step,
)

__all__ = [
    "D_MAX",
    "D_MIN",
    "NO_WAY_OUT",
    "PREDICTION_ENDED",
    "PREDICTION_EXTENDED",
    "S_MAX",
    "S_MIN",
    "V_D_MAX",
    "V_D_MIN",
    "V_S_MAX",
    "V_S_MIN",
    "Bounds",
    "Caveat",
    "CorridorData",
    "Decision",
    "Maneuver",
    "Option",
    "Reliance",
    "ResultData",
    "Step",
]
