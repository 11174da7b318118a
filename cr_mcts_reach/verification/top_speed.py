"""Whether a motion, and a result's sets, keep to `ego.v_max`."""

from collections.abc import Iterator

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.result import V_S_MAX, ResultData
from cr_mcts_reach.vehicle.governor import ceilings, governor_of
from cr_mcts_reach.verification.verdict import UNDRIVABLE, Fault
from cr_mcts_reach.verification.world import World

_TOLERANCE = 0.02  # [m/s]


def speed_faults(world: World, times: Floats, speeds: Floats, subject: str) -> Iterator[Fault]:
    """The first of [n] speeds that is above `v_max`, and above what firm braking from the first leaves."""
    governor = governor_of(world.ego)
    allowed = ceilings(governor, float(speeds[0]), times)
    if (too_fast := speeds > allowed + _TOLERANCE).any():
        k = int(too_fast.argmax())
        message = f"{subject} is {speeds[k]:.2f} m/s at {times[k]:g} s, and ego.v_max is {governor.v_max:g}"
        if allowed[k] > governor.v_max:
            message += f"; braking from the start leaves {allowed[k]:.2f}"
        yield Fault(UNDRIVABLE, message, float(times[k]))


def set_speed_faults(world: World, result: ResultData) -> Iterator[Fault]:
    """The same for the highest speed along the path at each step of the set and of each corridor."""
    if world.ego.v_max is None:
        return
    assert result.witness is not None
    named = [("the set", result.interaction_aware), *(("a corridor", one.steps) for one in result.corridors)]
    for name, steps in named:
        highest = [result.witness.v_s[0], *(step.boxes[:, V_S_MAX].max(initial=0.0) for step in steps[1:])]
        times = np.array([step.time for step in steps])
        yield from speed_faults(world, times, np.array(highest), f"the highest speed in {name}")
